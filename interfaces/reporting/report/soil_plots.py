"""Plots of the bench permeameter and of the compaction curve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....analysis.soil_tools.compaction import dry_density_at_saturation, unit_weight_kn_per_m3
from .figure import COLOURS, new_figure

Document = dict[str, Any]

_MOST_IN_LEGEND = 8


def permeability_figure(document: Document) -> Figure:
    """Velocity against gradient, and beside it k against void ratio when there are several."""
    several = len(document["specimens"]) > 1
    figure = new_figure(10 if several else 6.5, 4.4)
    at = "at the test's temperature" if document["trials"][0]["k20_m_per_s"] is None else "at 20 °C"
    _darcy(figure.add_subplot(1, 1 + several, 1), document, at)
    if several:
        _against_void_ratio(figure.add_subplot(1, 2, 2), document, at)
    return figure


def _k(entry: Document) -> float:
    return entry["k20_m_per_s"] or entry["k_m_per_s"]


def _darcy(axes: Axes, document: Document, at: str) -> None:
    for i, specimen in enumerate(document["specimens"]):
        colour = COLOURS[i % len(COLOURS)]
        trials = [document["trials"][number - 1] for number in specimen["trials"]]
        for used, face in ((True, colour), (False, "white")):
            gradients = [t["gradient"] for t in trials if t["used"] == used]
            velocities = [t["gradient"] * _k(t) for t in trials if t["used"] == used]
            axes.plot(gradients, velocities, "o", color=colour, markerfacecolor=face)
        reach = 1.05 * max(t["gradient"] for t in trials)
        name = "" if specimen["void_ratio"] is None else f"e = {specimen['void_ratio']:.3f}, "
        label = f"{name}k = {_k(specimen):.2e} m/s" if i < _MOST_IN_LEGEND else None
        axes.plot([0, reach], [0, reach * _k(specimen)], color=colour, label=label)
    if not all(t["used"] for t in document["trials"]):
        axes.plot([], [], "o", color="grey", markerfacecolor="white", label="left out")
    axes.set(title="Velocity against gradient", xlabel="Hydraulic gradient", ylabel=f"Velocity {at} (m/s)")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left")


def _against_void_ratio(axes: Axes, document: Document, at: str) -> None:
    specimens = document["specimens"]
    axes.semilogy([s["void_ratio"] for s in specimens], [_k(s) for s in specimens], "o", label="measured")
    if line := document["line"]:
        axes.plot(line["void_ratio"], line["k_m_per_s"], color=COLOURS[0], label=f"Ck = {document['ck']:.3g}")
    if k := document["field_k_m_per_s"]:
        axes.plot(document["field_void_ratio"], k, "D", color=COLOURS[1], label=f"field, {k:.2e} m/s")
    axes.set(title="k against void ratio", xlabel="Void ratio", ylabel=f"k {at} (m/s)")
    axes.legend(loc="upper left")


def compaction_figure(document: Document) -> Figure:
    figure = new_figure(7, 4.8)
    axes = figure.add_subplot()
    points, curve = document["points"], document["curve"]
    axes.plot(curve["water_content_pct"], curve["dry_density_g_per_cm3"], color=COLOURS[0])
    water_pct = [p["water_content_pct"] for p in points]
    axes.plot(
        water_pct, [p["dry_density_g_per_cm3"] for p in points], "o", color=COLOURS[0], label="measured"
    )
    if densest := document["max_dry_density_g_per_cm3"]:
        optimum_pct = document["optimum_water_content_pct"]
        label = f"optimum: {densest:.3f} g/cm³ at {optimum_pct:.1f} %"
        axes.plot(optimum_pct, densest, "D", color=COLOURS[1], label=label)
    if span := document["water_content_range_pct"]:
        level = densest * document["specified_pct"] / 100
        axes.plot(
            span, [level, level], color=COLOURS[2], label=f"{document['specified_pct']:g} % of the maximum"
        )
    axes.margins(0.1, 0.15)
    if gs := document["specific_gravity"]:
        # The points set the view, with room for the zero-air-voids line; the lines run out of it.
        bottom, top = axes.get_ylim()
        axes.set(xlim=axes.get_xlim(), ylim=(bottom, max(top, dry_density_at_saturation(water_pct[-1], gs))))
        across = np.linspace(max(axes.get_xlim()[0], 0), axes.get_xlim()[1], 100)
        for saturation, style in ((1.0, "-"), (0.9, "--"), (0.8, ":")):
            label = f"zero air voids, Gs {gs:g}" if saturation == 1 else f"{100 * saturation:g} % saturated"
            density = dry_density_at_saturation(across, gs, saturation)
            axes.plot(across, density, style, color=COLOURS[-1], linewidth=1, label=label)
    water = unit_weight_kn_per_m3(1.0)
    weight = axes.secondary_yaxis(
        "right", functions=(lambda d: np.multiply(d, water), lambda g: np.divide(g, water))
    )
    weight.set_ylabel("Dry unit weight (kN/m³)")
    axes.set(
        title=f"Compaction curve: {document['kind']}",
        xlabel="Water content (%)",
        ylabel="Dry density (g/cm³)",
    )
    figure.legend(loc="outside lower center", ncols=3)
    return figure

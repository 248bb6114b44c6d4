"""Plots of the bench permeameter and of the compaction curve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....analysis.soil_tools.compaction import dry_density_at_saturation, unit_weight_kn_per_m3
from ....config.formatting import Notation, format_number
from ...presentation.quantities import ANY_K, VOID_RATIO
from .figure import COLOURS, new_figure

Document = dict[str, Any]

PAGE = Notation.TYPESET
_MOST_IN_LEGEND = 8


def permeability_figure(document: Document) -> Figure:
    """Velocity against gradient, and beside it k against void ratio when there are several."""
    several = len(document["specimens"]) > 1
    figure = new_figure(10 if several else 6.5, 4.4)
    at = "at the test's temperature" if document["trials"][0]["k20_m_per_s"] is None else "at 20 °C"
    _darcy(figure.add_subplot(1, 2 if several else 1, 1), document, at)
    if several:
        _against_void_ratio(figure.add_subplot(1, 2, 2), document, at)
    return figure


def _k(entry: Document) -> float:
    return entry["k20_m_per_s"] or entry["k_m_per_s"]


def _specimen_label(specimen: Document) -> str:
    k = f"k = {ANY_K.format_with_unit(_k(specimen), PAGE)}"
    if specimen["void_ratio"] is None:
        return k
    return f"e = {VOID_RATIO.format(specimen['void_ratio'], PAGE)}, {k}"


def _darcy(axes: Axes, document: Document, at: str) -> None:
    for i, specimen in enumerate(document["specimens"]):
        colour = COLOURS[i % len(COLOURS)]
        trials = [document["trials"][number - 1] for number in specimen["trials"]]
        for used, face in ((True, colour), (False, "white")):
            gradients = [t["gradient"] for t in trials if t["used"] == used]
            velocities = [t["gradient"] * _k(t) for t in trials if t["used"] == used]
            axes.plot(gradients, velocities, "o", color=colour, markerfacecolor=face)
        reach = 1.05 * max(t["gradient"] for t in trials)
        label = _specimen_label(specimen) if i < _MOST_IN_LEGEND else None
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
    line = document["line"]
    if line:
        axes.plot(
            line["void_ratio"],
            line["k_m_per_s"],
            color=COLOURS[0],
            label=f"Ck = {format_number(document['ck'], PAGE)}",
        )
    field_k = document["field_k_m_per_s"]
    if field_k:
        label = f"field, {ANY_K.format_with_unit(field_k, PAGE)}"
        axes.plot(document["field_void_ratio"], field_k, "D", color=COLOURS[1], label=label)
    axes.set(title="k against void ratio", xlabel="Void ratio", ylabel=f"k {at} (m/s)")
    axes.legend(loc="upper left")


def compaction_figure(document: Document) -> Figure:
    figure = new_figure(7, 4.8)
    axes = figure.add_subplot()
    points = document["points"]
    curve = document["curve"]
    axes.plot(curve["water_content_pct"], curve["dry_density_g_per_cm3"], color=COLOURS[0])
    water_pct = [p["water_content_pct"] for p in points]
    axes.plot(
        water_pct, [p["dry_density_g_per_cm3"] for p in points], "o", color=COLOURS[0], label="measured"
    )
    densest = document["max_dry_density_g_per_cm3"]
    if densest:
        optimum_pct = document["optimum_water_content_pct"]
        label = f"optimum: {densest:.3f} g/cm³ at {optimum_pct:.1f} %"
        axes.plot(optimum_pct, densest, "D", color=COLOURS[1], label=label)
    span = document["water_content_range_pct"]
    if span:
        level = densest * document["specified_pct"] / 100
        axes.plot(
            span, [level, level], color=COLOURS[2], label=f"{document['specified_pct']:g} % of the maximum"
        )
    axes.margins(0.1, 0.15)
    if document["specific_gravity"]:
        _saturation_lines(axes, document["specific_gravity"], wettest_pct=water_pct[-1])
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


def _saturation_lines(axes: Axes, gravity: float, wettest_pct: float) -> None:
    """The points set the view, with room for the zero-air-voids line. The lines run out of it."""
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    axes.set(xlim=(left, right), ylim=(bottom, max(top, dry_density_at_saturation(wettest_pct, gravity))))
    across = np.linspace(max(left, 0), right, 100)
    lines = (
        (1.0, "-", f"zero air voids, Gs {gravity:g}"),
        (0.9, "--", "90 % saturated"),
        (0.8, ":", "80 % saturated"),
    )
    for saturation, dashes, label in lines:
        density = dry_density_at_saturation(across, gravity, saturation)
        axes.plot(across, density, dashes, color=COLOURS[-1], linewidth=1, label=label)

"""The client's plots of a whole test. Each shows the reported values, and no others."""

from dataclasses import replace

from ....acquisition.results.model import Results, Step
from ....analysis.curve.result import REPORTED_YIELD
from ....config.formatting import Notation
from ...presentation.axes import K_AXIS, MV_AXIS, STRESS_AXIS, cv_axis
from ...presentation.cells import cv_symbol, value_of
from ...presentation.content import Plot, PlotAxis, PlotSeries
from ...presentation.plots import compression_plot, curve_construction
from ...presentation.quantities import ANY_MV, REPORTED_CV, REPORTED_K, VOID_RATIO, Quantity
from ..client_values import cumulative_settlements_mm, for_the_client

_FIRST_LOADING = "Loading"
_NEUTRAL_COLOUR = 6
_E0_OVERHANG = 1.5  # its line starts at the lowest stress over this, so that it shows clear of the curve


def client_curve(results: Results, page: Notation) -> Plot | None:
    """e against log σ′, with e₀ and the lines of the reported Cc and Cr."""
    curve = results.curve
    plot = compression_plot(results)
    series = [each for each in plot.series if not each.guide]
    stresses_kpa = [kpa for each in series for kpa, e in zip(each.x, each.y, strict=True) if kpa and e]
    if not stresses_kpa:
        return _settlement_curve(results)
    if len(stresses_kpa) < 2 and len(results.increments) < 2:
        return None
    series[0] = replace(series[0], label="")
    initial = results.specimen.initial_void_ratio or results.specimen.void_ratio
    if initial:
        across = [min(stresses_kpa) / _E0_OVERHANG, max(stresses_kpa)]
        label = f"e₀ = {VOID_RATIO.format(initial, page)}"
        series.append(PlotSeries(across, [initial, initial], "dashed", label, _NEUTRAL_COLOUR, guide=True))
    for colour, (key, label) in enumerate((("cc", "Line of Cc"), ("cr", "Line of Cr")), 1):
        drawing = curve.constructions.get(key)
        if drawing and drawing.lines:  # the first is the reported one; the rest are slopes of parts
            line = drawing.lines[0]
            series.append(PlotSeries(line.x, line.y, "dashed", label, colour, guide=True))
    return replace(plot, series=series, caption="")


def _settlement_curve(results: Results) -> Plot | None:
    """In place of the compression curve, for a specimen whose void ratio is not known."""
    steps = results.increments
    totals_mm = cumulative_settlements_mm(steps)
    stresses_kpa = [step.stress_kpa.value for step in steps]
    if not totals_mm or sum(map(bool, stresses_kpa)) < 2:
        return None
    axis = PlotAxis("Cumulative settlement (mm)", downward=True)
    series = [PlotSeries(stresses_kpa, totals_mm, "curve")]
    return Plot("Settlement against effective stress", STRESS_AXIS, axis, series)


def yield_construction(results: Results, page: Notation) -> Plot | None:
    plot = curve_construction(results.curve, REPORTED_YIELD, page)
    return plot and replace(plot, title=f"Preconsolidation pressure: {plot.title}", caption="")


def trends(results: Results) -> list[Plot]:
    """mv, Cv and k against stress, where there are two values or more."""
    steps = for_the_client(results).increments
    symbol = cv_symbol(steps)
    branches = _branches(steps)
    found = []
    for title, axis, quantity in (
        ("Compressibility", MV_AXIS, ANY_MV),
        ("Coefficient of consolidation", cv_axis(symbol), REPORTED_CV),
        ("Permeability", K_AXIS, REPORTED_K),
    ):
        series = _against_stress(branches, quantity)
        if sum(len(each.x) for each in series) > 1:
            found.append(Plot(title, STRESS_AXIS, axis, series))
    return found


def _branches(steps: list[Step]) -> dict[str, list[Step]]:
    branches: dict[str, list[Step]] = {_FIRST_LOADING: [], "Unloading": [], "Reloading": []}
    highest_kpa = 0.0
    for step in steps:
        stress_kpa = step.stress_kpa.value
        if not stress_kpa:
            continue
        if step.direction == "unloading":
            branches["Unloading"].append(step)
        else:
            branches[_FIRST_LOADING if stress_kpa > highest_kpa else "Reloading"].append(step)
        highest_kpa = max(highest_kpa, stress_kpa)
    return branches


def _against_stress(branches: dict[str, list[Step]], quantity: Quantity) -> list[PlotSeries]:
    """Only first loading is joined up, as the others would zigzag through it."""
    series = []
    for colour, (name, steps) in enumerate(branches.items()):
        drawn = [step for step in steps if (value_of(quantity, step).value or 0) > 0]
        if drawn:
            stresses_kpa = [step.stress_kpa.value for step in drawn]
            values = [value_of(quantity, step).value for step in drawn]
            if name == _FIRST_LOADING:
                series.append(PlotSeries(stresses_kpa, values, "curve"))
            else:
                series.append(PlotSeries(stresses_kpa, values, "dots", name, colour))
    return series

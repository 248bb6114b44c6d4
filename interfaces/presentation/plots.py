"""The plots of a whole test, and of several tests side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...acquisition.results.model import ConstantRateStage, Results, Saturation, Step
from ...analysis.curve.drawing import CurveAxis, CurveLine
from ...analysis.curve.result import Curve
from ...config.formatting import Notation
from .axes import DEGREE_AXIS, K_AXIS, MV_AXIS, STRESS_AXIS, VOID_RATIO_AXIS, cv_axis, log_axis, scaled
from .cells import cv_symbol, value_of
from .content import MOST_DOTS, Plot, PlotAxis, PlotSeries
from .quantities import (
    ANY_CV,
    ANY_MV,
    CURVE,
    CV,
    MEASURED_K,
    REPORTED_CV,
    REPORTED_K,
    STRESS,
    USUAL_CV,
    VOID_RATIO,
    Quantity,
)

_NEUTRAL_COLOUR = 6
_CONSTANT_RATE_COLOUR = 5  # after those of the methods


def saturation_plot(saturation: Saturation) -> Plot:
    stage = saturation.in_run
    checks = stage.checks if stage else []
    pressures_kpa = [check.back_pressure_kpa for check in checks]
    series = [PlotSeries(pressures_kpa, [check.b for check in checks], "curve")]
    when_empty = "No saturation stage has run."
    across = PlotAxis("Back pressure (kPa)", includes=(0, 100))
    if stage and stage.target_b:
        when_empty = "Appears with the first B check."
        reach_kpa = 2 * max([*across.includes, *filter(None, pressures_kpa)])  # beyond the end of the axis
        level = [stage.target_b, stage.target_b]
        label = f"Target, {stage.target_b:g}"
        series.append(PlotSeries([0, reach_kpa], level, "dashed", label, _NEUTRAL_COLOUR, guide=True))
    return Plot("Saturation", across, PlotAxis("B", includes=(0.8, 1)), series, when_empty=when_empty)


def compression_plot(results: Results) -> Plot:
    """The curve, with the lines of Cc and Cr, and the steps that are not on it as they have not finished."""
    points = results.curve.points
    series = [PlotSeries(points.stress_kpa, points.void_ratio, "curve", "Test")]
    drawings = [results.curve.constructions.get(key) for key in ("cc", "cr")]
    series += _dashed(line for drawing in drawings if drawing for line in drawing.lines)
    finished = [step for step in results.increments if step.finished]
    if finished and len(points.stress_kpa) >= MOST_DOTS:
        stresses_kpa = [step.end_stress_kpa for step in finished]
        series.append(PlotSeries(stresses_kpa, _values(VOID_RATIO, finished), "dots", "End of a step"))
    series += _unfinished(results.increments)
    return Plot(
        "Void ratio against effective stress",
        STRESS_AXIS,
        VOID_RATIO_AXIS,
        series,
        caption="A point at zero stress is off this scale." if 0 in points.stress_kpa else "",
        when_empty="Appears with the first load step.",
    )


def _unfinished(steps: Iterable[Step]) -> list[PlotSeries]:
    """A step under way is left out until its effective stress is known."""
    unfinished = [step for step in steps if not step.finished]
    shown = [step for step in unfinished if step.final_stress_kpa.value or not step.under_way]
    if not shown:
        return []
    stresses_kpa = [step.end_stress_kpa for step in shown]
    return [PlotSeries(stresses_kpa, _values(VOID_RATIO, shown), "dots", "Not finished", _NEUTRAL_COLOUR)]


def curve_construction(curve: Curve, name: str, notation: Notation) -> Plot | None:
    """How the curve's quantity of this name was found, if it was."""
    drawing = curve.constructions.get(name)
    if drawing is None:
        return None
    style = "dots" if name == "ck" else "curve"  # k is scattered about its line
    series = [PlotSeries(drawing.series.x, drawing.series.y, style, screen_label="Test")]
    series += _dashed(drawing.lines)
    series += [PlotSeries([point.x], [point.y], "point", screen_label=point.name) for point in drawing.points]
    pick = drawing.pick
    if pick:
        label = f"{pick.name} = {CURVE.named(name).format_with_unit(pick.x, notation)}"
        series.append(PlotSeries([pick.x], [pick.y], "pick", label))
    return Plot(drawing.title, _axis(drawing.x_axis), _axis(drawing.y_axis), series, drawing.remark or "")


def _axis(axis: CurveAxis) -> PlotAxis:
    return PlotAxis(axis.label, log=axis.scale == "log")


def _dashed(lines: Iterable[CurveLine]) -> list[PlotSeries]:
    numbered = enumerate(lines, 1)
    return [PlotSeries(line.x, line.y, "dashed", line.name, colour, guide=True) for colour, line in numbered]


def _values(quantity: Quantity, steps: Iterable[Step]) -> list[float | None]:
    return [value_of(quantity, step).value for step in steps]


def void_ratio_against_k(curve: Curve) -> Plot:
    series = [PlotSeries(curve.points.k_m_per_s, curve.points.void_ratio, "dots")]
    when_empty = "Appears once a finished step has a k."
    return Plot("Void ratio and k", K_AXIS, VOID_RATIO_AXIS, series, when_empty=when_empty)


def k_on_loading(results: Results) -> Plot | None:
    return _on_loading(results, "Measured k on loading", K_AXIS, MEASURED_K)


def cv_on_loading(results: Results) -> Plot | None:
    symbol = cv_symbol(results.increments)
    methods = [*USUAL_CV, CV.named("pore_pressure")]
    return _on_loading(results, f"Direct and graphical {symbol} on loading", cv_axis(symbol), methods)


def _on_loading(results: Results, title: str, axis: PlotAxis, methods: Iterable[Quantity]) -> Plot | None:
    """A swelling step at the same stress is another quantity, and is left out."""
    loads = _loads(results)
    series = _against_stress(loads, methods)
    if len(loads) < 2 or not series:
        return None
    return Plot(title, STRESS_AXIS, axis, series)


def _loads(results: Results) -> list[Step]:
    return [step for step in results.increments if step.stress_kpa.value and step.direction != "unloading"]


def _against_stress(steps: Sequence[Step], methods: Iterable[Quantity]) -> list[PlotSeries]:
    """A series for each method that gave a value."""
    series = []
    for colour, method in enumerate(methods):
        values = _values(method, steps)
        if any(values):
            series.append(PlotSeries(_values(STRESS, steps), values, "marks", method.label, colour))
    return series


def plots_so_far(results: Results) -> list[Plot]:
    """What a screen shows while the test runs. Each plot is there from the start, though empty."""
    symbol = cv_symbol(results.increments)
    return [
        saturation_plot(results.saturation),
        compression_plot(results),
        void_ratio_against_k(results.curve),
        _through_the_test(results, "Reported k", K_AXIS, REPORTED_K),
        _through_the_test(results, "Compressibility, mv", MV_AXIS, ANY_MV),
        _through_the_test(results, f"Reported {symbol}", cv_axis(symbol), REPORTED_CV),
    ]


def _through_the_test(results: Results, title: str, axis: PlotAxis, quantity: Quantity) -> Plot:
    series = _against_stress(_loads(results), [quantity])
    # Unloading is drawn apart, as its values would zigzag through the loading curve.
    unloads = [step for step in results.increments if step.direction == "unloading"]
    series += [replace(each, style="dots", label="") for each in _against_stress(unloads, [quantity])]
    for stage in results.continuous_stages:
        values = getattr(stage, quantity.name)
        series.append(PlotSeries(stage.stress_kpa, values, "line", "Constant rate", _CONSTANT_RATE_COLOUR))
    return Plot(title, STRESS_AXIS, axis, series, when_empty="Appears once a step has gone far enough.")


def cv_against_degree_by_step(results: Results, notation: Notation) -> Plot | None:
    series = []
    for number, step in results.numbered_steps():
        if step.inverse and step.inverse.against_degree["degree"]:
            fitted = step.inverse.against_degree
            label = f"{number}: {STRESS.format_with_unit(step.stress_kpa.value, notation)}"
            degrees_pct = scaled(fitted["degree"], 100)
            series.append(PlotSeries(degrees_pct, fitted[ANY_CV.key], "line", label, colour=len(series)))
    if len(series) < 2:
        return None
    symbol = cv_symbol(results.increments)
    title = f"{symbol} against degree of consolidation"
    return Plot(title, DEGREE_AXIS, cv_axis(symbol), series, "From the inverse fit.")


def constant_rate_plots(stage: ConstantRateStage) -> list[Plot]:
    wanted = (
        (VOID_RATIO.label, VOID_RATIO_AXIS, stage.void_ratio),
        ("Permeability", K_AXIS, stage.k_m_per_s),
        ("Compressibility", MV_AXIS, stage.mv_m2_per_mn),
        ("Coefficient of consolidation", log_axis(ANY_CV), stage.cv_m2_per_year),
    )
    return [
        Plot(title, STRESS_AXIS, axis, [PlotSeries(stage.stress_kpa, values, "readings")])
        for title, axis, values in wanted
        if any(values)
    ]


# Several tests, each under the name that its series is to have.
NamedTests = Sequence[tuple[str, Results]]


def compared_curves(tests: NamedTests) -> Plot:
    series = []
    for colour, (name, results) in enumerate(tests):
        points = results.curve.points
        series.append(PlotSeries(points.stress_kpa, points.void_ratio, "curve", name, colour))
    return Plot("Compression curve", STRESS_AXIS, VOID_RATIO_AXIS, series)


def compared_mv(tests: NamedTests) -> Plot:
    return Plot("mv on loading", STRESS_AXIS, MV_AXIS, _compared(tests, STRESS, ANY_MV))


_NONE_BY_METHOD = "None of these tests has a value by this method."


def compared_cv(tests: NamedTests, method: Quantity) -> Plot:
    series = _compared(tests, STRESS, method)
    return Plot("Cv on loading", STRESS_AXIS, log_axis(ANY_CV), series, when_empty=_NONE_BY_METHOD)


def compared_k(tests: NamedTests, method: Quantity) -> Plot:
    series = _compared(tests, method, VOID_RATIO)
    return Plot("Permeability on loading", K_AXIS, VOID_RATIO_AXIS, series, when_empty=_NONE_BY_METHOD)


def _compared(tests: NamedTests, x: Quantity, y: Quantity) -> list[PlotSeries]:
    series = []
    for colour, (name, results) in enumerate(tests):
        loads = [step for step in _loads(results) if step.finished]
        series.append(PlotSeries(_values(x, loads), _values(y, loads), "curve", name, colour))
    return series

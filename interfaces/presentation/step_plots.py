"""The plots of one step: its readings, each Cv construction on them, and the inverse fit."""

import math
from dataclasses import dataclass, replace

from ...acquisition.results.model import Step
from ...analysis.cv.construction import RuledLines
from ...analysis.cv.drawing import CvDrawing, TimePoint
from ...analysis.physics.theory import cv_m2_per_year
from ...config.formatting import Notation, format_duration, format_number
from ...config.methods import RULED_LINES
from .axes import (
    DEGREE_AXIS,
    LOG_TIME_AXIS,
    ROOT_TIME_AXIS,
    SIGNAL_AXES,
    VOLUME_AXIS,
    cv_axis,
    minutes,
    scaled,
)
from .cells import cell_of, cv_symbol, value_of
from .content import Plot, PlotAxis, PlotSeries, SeriesStyle, TableCell
from .quantities import ANY_CV, CV, MEASURED_K

_SIGNAL_NAMES = {
    "settlement_mm": "Settlement",
    "outflow_mm3": "Outflow",
    "excess_pore_kpa": "Excess pore pressure",
}
_NO_READINGS = "This step has no such readings."
_ROOM_AFTER_PICK = 1.1  # a pick set by hand may lie beyond the construction's own span
_ML_PER_MM3 = 1e-3
_LEFT_OUT_COLOUR = 6  # grey


def _readings(step: Step, signal: str) -> list[PlotSeries]:
    """Those that were used, and then any that were left out. A wild one does not stretch the axes."""
    values = getattr(step.series, signal)
    series = [PlotSeries(minutes(step.series.time_s), values, "readings", screen_label="Readings")]
    times_s = [time_s for span in step.left_out for time_s in span.series.time_s]
    left_out = [value for span in step.left_out for value in getattr(span.series, signal)]
    if any(value is not None for value in left_out):
        series.append(
            PlotSeries(minutes(times_s), left_out, "crosses", "Left out", _LEFT_OUT_COLOUR, guide=True)
        )
    return series


def readings_plot(step: Step, signal: str, time_axis: PlotAxis = LOG_TIME_AXIS) -> Plot:
    series = _readings(step, signal)
    return Plot(_SIGNAL_NAMES[signal], time_axis, SIGNAL_AXES[signal], series, when_empty=_NO_READINGS)


def volume_plot(step: Step, diameter_mm: float | None) -> Plot:
    """The water that left, beside the volume that the specimen lost. A leak or air parts them."""
    times_min = minutes(step.series.time_s)
    series = [PlotSeries(times_min, scaled(step.series.outflow_mm3, _ML_PER_MM3), "line", "Water out")]
    if diameter_mm:
        area_mm2 = math.pi * diameter_mm**2 / 4
        lost_ml = scaled(step.series.settlement_mm, area_mm2 * _ML_PER_MM3)
        series.append(PlotSeries(times_min, lost_ml, "dashed", "Specimen's loss", colour=1))
    return Plot("Volume change", ROOT_TIME_AXIS, VOLUME_AXIS, series, when_empty=_NO_READINGS)


def live_step_plots(step: Step, diameter_mm: float | None) -> list[Plot]:
    """What a screen shows of the step under way."""
    return [
        replace(readings_plot(step, "settlement_mm", ROOT_TIME_AXIS), title="Settlement, root time"),
        replace(readings_plot(step, "settlement_mm"), title="Settlement, log time"),
        replace(readings_plot(step, "excess_pore_kpa"), title="Dissipation"),
        volume_plot(step, diameter_mm),
    ]


def inverse_fit_plot(step: Step) -> Plot | None:
    if step.inverse is None or not step.k_m_per_s.inverse.value:
        return None
    fitted = step.inverse.fitted
    model = PlotSeries(minutes(fitted["time_s"]), fitted["settlement_mm"], "line", colour=1)
    return Plot(
        MEASURED_K.named("inverse").label,
        LOG_TIME_AXIS,
        SIGNAL_AXES["settlement_mm"],
        [*_readings(step, "settlement_mm"), model],
        "The finite-strain model, on the readings.",
    )


def cv_against_degree(step: Step) -> Plot | None:
    if step.inverse is None or not step.inverse.against_degree["degree"]:
        return None
    fitted = step.inverse.against_degree
    band = (fitted["cv_low_m2_per_year"], fitted["cv_high_m2_per_year"])
    series = [PlotSeries(scaled(fitted["degree"], 100), fitted[ANY_CV.key], "line", band=band)]
    symbol = cv_symbol([step])
    caption = "From the inverse fit, with its 95 % interval."
    return Plot(f"{symbol} against degree", DEGREE_AXIS, cv_axis(symbol, log=False), series, caption)


@dataclass(frozen=True)
class CvConstruction:
    """One graphical method on a step's readings, with all that a screen needs to let it be redrawn."""

    method: str
    label: str
    plot: Plot  # the pick is its last series; with no pick, it has the readings alone
    cv_label: str
    cv: TableCell
    pick_name: str | None = None
    pick_s: float | None = None
    by_hand: bool = False
    automatic_s: float | None = None
    automatic_cv: str | None = None
    formula: str | None = None
    remark: str | None = None
    can_be_ruled: bool = False  # the method has lines that a person may draw
    ruled: RuledLines | None = None  # where they are taken hold of, with times in s
    moved: tuple[str, ...] = ()


def cv_construction(step: Step, method: str, notation: Notation) -> CvConstruction:
    quantity = CV.named(method)
    symbol = cv_symbol([step])
    bare = CvConstruction(
        method=method,
        label=quantity.label,
        plot=replace(_readings_to_pick_on(step, method), title=quantity.label),
        cv_label=cv_axis(symbol).label,
        cv=cell_of(quantity, value_of(quantity, step), notation),
        can_be_ruled=method in RULED_LINES,
    )
    drawing = step.constructions.get(method)
    if drawing is None:
        return bare
    drawn = replace(
        bare,
        plot=_construction_plot(step, drawing),
        pick_name=drawing.pick.name,
        pick_s=drawing.pick.time_s,
        by_hand=drawing.overridden,
        automatic_s=drawing.automatic_time_s,
        remark=drawing.remark,
        ruled=drawing.ruled,
        moved=drawing.moved,
    )
    if not drawing.drainage_path_mm:
        return drawn
    at_one_second = cv_m2_per_year(drawing.time_factor, drawing.drainage_path_mm, time_s=1.0)
    automatic_cv = None
    if drawing.automatic_time_s:
        automatic_cv = quantity.format(at_one_second / drawing.automatic_time_s, notation)
    time_factor = format_number(drawing.time_factor, notation)
    path_mm = format_number(drawing.drainage_path_mm, notation, decimals=2)
    formula = f"{symbol} = {time_factor} × ({path_mm} mm)² / {drawing.pick.name}"
    return replace(drawn, automatic_cv=automatic_cv, formula=formula)


def _readings_to_pick_on(step: Step, method: str) -> Plot:
    if method == "pore_pressure":
        return readings_plot(step, "excess_pore_kpa")
    signal = "outflow_mm3" if step.signal == "volume" else "settlement_mm"
    if method in ("root_time", "linear_root_time"):
        return readings_plot(step, signal, ROOT_TIME_AXIS)
    return readings_plot(step, signal)


def _construction_plot(step: Step, drawing: CvDrawing) -> Plot:
    series = _readings(step, drawing.signal)
    for line in drawing.lines:
        times_min = minutes(line.time_s)
        series.append(PlotSeries(times_min, line.value, "line", colour=1, guide=True, screen_label=line.name))
    series += [_point(point, "point") for point in drawing.points]
    series.append(_point(drawing.pick, "pick"))
    first_s, last_s = drawing.span_s
    if drawing.axis == "log":  # the first or the last reading may be one that was left out
        shown_s = [time_s for span in step.left_out for time_s in span.series.time_s if time_s > 0]
        first_s, last_s = min(first_s, *shown_s, last_s), max(first_s, *shown_s, last_s)
    first_min, last_min = minutes([first_s, max(last_s, _ROOM_AFTER_PICK * drawing.pick.time_s)])
    time_axis = replace(
        LOG_TIME_AXIS, log=drawing.axis == "log", exponent=drawing.exponent, limits=(first_min, last_min)
    )
    caption = f"{drawing.pick.name} = {format_duration(drawing.pick.time_s)}"
    return Plot(drawing.title, time_axis, SIGNAL_AXES[drawing.signal], series, caption)


def _point(point: TimePoint, style: SeriesStyle) -> PlotSeries:
    return PlotSeries(minutes([point.time_s]), [point.value], style, point.name)

"""What is shown of a file's results before it is imported: enough to see that it was read rightly."""

from dataclasses import replace

from ...acquisition.results.model import Results
from .axes import LOG_TIME_AXIS, SIGNAL_AXES, minutes
from .content import MOST_DOTS, Plot, PlotSeries, ResultTable
from .plots import compression_plot
from .quantities import STEP, STRESS
from .tables import step_columns, table_by_step
from .wire import SCREEN_NOTATION

MOST_STEPS_DRAWN = 30
_TITLES = {
    "settlement_mm": "Settlement in each step",
    "outflow_mm3": "Outflow in each step",
    "excess_pore_kpa": "Excess pore pressure in each step",
}
# No Cv or k: the reported ones are known only after the inverse fit, which is too slow for a preview.
_CHECKS = STEP.only("duration_s", "settlement_mm", "void_ratio", "t50_s", "t90_s")


def preview_table(results: Results) -> ResultTable | None:
    if not results.increments:
        return None
    timed = any(step.duration_s for step in results.increments)
    quantities = _CHECKS if timed else _CHECKS.without("duration_s")
    return table_by_step(
        results, step_columns(results, quantities, SCREEN_NOTATION), SCREEN_NOTATION, "Steps"
    )


def preview_plots(results: Results) -> list[Plot]:
    plots = [_readings_plot(results, signal) for signal in _TITLES]
    if len(results.curve.points.stress_kpa) > 1:
        plots.append(replace(compression_plot(results), when_empty=""))
    return [plot for plot in plots if plot.series]


def _readings_plot(results: Results, signal: str) -> Plot:
    series = []
    for number, step in list(results.numbered_steps())[:MOST_STEPS_DRAWN]:
        readings = getattr(step.series, signal)
        if not any(readings or ()):
            continue
        label = f"Step {number}"
        if step.stress_kpa.value is not None:
            label = f"{number}: {STRESS.format_with_unit(step.stress_kpa.value, SCREEN_NOTATION)}"
        style = "curve" if len(readings) < MOST_DOTS else "line"
        series.append(PlotSeries(minutes(step.series.time_s), readings, style, label, colour=len(series)))
    return Plot(_TITLES[signal], LOG_TIME_AXIS, SIGNAL_AXES[signal], series)

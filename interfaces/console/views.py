"""What each of the console's screens is sent: tables, plots and text that are ready to draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...acquisition.results.model import Results
from ...acquisition.stages.registry import procedure_for
from ...analysis.values import Value
from ...config.formatting import format_duration, format_number
from ...config.test import TestFile
from ..presentation.cells import cell_of
from ..presentation.content import Plot, ResultTable, TableCell, TableColumn
from ..presentation.plots import plots_so_far
from ..presentation.quantities import STEP, STRESS, VOID_RATIO
from ..presentation.screen import Tile, latest_tiles
from ..presentation.step_plots import live_step_plots
from ..presentation.tables import step_title
from ..presentation.wire import SCREEN_NOTATION

FORECAST_FIGURES = 2  # a plan is only a rough forecast


@dataclass(frozen=True)
class LiveStepView:
    title: str
    coverage: str  # how much of the step its plots show
    warnings: list[str]
    plots: list[Plot]


@dataclass(frozen=True)
class LiveView:
    tiles: list[Tile]
    step: LiveStepView | None
    plots: list[Plot]  # none until there are results


def live_view(results: Results | None, b: float | None) -> LiveView:
    tiles = latest_tiles(results, b, SCREEN_NOTATION)
    if results is None:
        return LiveView(tiles, None, [])
    return LiveView(tiles, _latest_step(results), plots_so_far(results))


def _latest_step(results: Results) -> LiveStepView | None:
    if not results.increments:
        return None
    number, step = results.numbered_steps()[-1]
    title = step_title(number, step, SCREEN_NOTATION)
    plots = live_step_plots(step, results.specimen.diameter_mm)
    if step.under_way:  # its warnings wait until it has ended
        return LiveStepView(title, f"The first {format_duration(step.duration_s)}", [], plots)
    return LiveStepView(title, "Finished", [caveat.text for caveat in step.warnings], plots)


@dataclass(frozen=True)
class PlanView:
    outline: str  # to be read before the test is started
    tiles: list[Tile]
    passes: list[str]  # the checks against the rig that it has passed
    stages: ResultTable


def plan_view(test: TestFile, plan: Mapping[str, Any]) -> PlanView:
    """`plan` is the document of docs/planning.md."""
    void_ratio = cell_of(VOID_RATIO, Value(plan["soil"]["void_ratio"]), SCREEN_NOTATION)
    duration = {key: format_duration(time_s) for key, time_s in plan["duration_s"].items()}
    travel = {key: format_number(mm, figures=FORECAST_FIGURES) for key, mm in plan["travel_mm"].items()}
    tiles = [
        Tile("Duration", TableCell(duration["expected"]), f"{duration['low']} to {duration['high']}"),
        Tile(
            STEP.named("settlement_mm").label,
            TableCell(f"{travel['expected']} mm"),
            f"{travel['low']} to {travel['high']} mm",
        ),
        Tile(VOID_RATIO.label, void_ratio, "at the start"),
    ]
    if plan["prompts"]["high"]:
        attended = TableCell(format_duration(plan["attended_s"]["expected"]))
        tiles.append(Tile("Someone must attend", attended, f"about {plan['prompts']['expected']} prompts"))
    passes = [check["message"] for check in plan["checks"] if check["verdict"] == "yes"]
    if plan["saturation"]:
        passes.append(plan["saturation"]["message"])
    return PlanView(_outline(test, void_ratio.text), tiles, passes, _stage_times(plan["stages"]))


def _outline(test: TestFile, void_ratio: str) -> str:
    specimen = test.specimen
    highest_kpa = max((procedure_for(stage).target_stress_kpa or 0 for stage in test.stages), default=0)
    return (
        f"{specimen.diameter_mm:g} mm across, {specimen.height_mm:g} mm high, void ratio {void_ratio}; "
        f"{len(test.stages)} stages, up to {STRESS.format_with_unit(highest_kpa, SCREEN_NOTATION)}."
    )


def _stage_times(stages: list[Mapping[str, Any]]) -> ResultTable:
    titles = [f"{stage['number']}. {stage['title']}" for stage in stages]
    times = [format_duration(stage["duration_s"]["expected"]) for stage in stages]
    columns = [TableColumn.of_texts("Stage", titles), TableColumn.of_texts("About", times)]
    return ResultTable(columns, "Expected time of each stage", row_labels=1)

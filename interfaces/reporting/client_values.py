"""The values that a client is given for each step, in the report and in the workbook's summary."""

from dataclasses import replace
from itertools import accumulate

from ...acquisition.results.model import ConstantHead, Results, Step
from ...analysis.values import missing
from ...config.formatting import Notation
from ..presentation.content import TableColumn
from ..presentation.quantities import STEP, STRESS, Quantity
from ..presentation.tables import step_columns, step_number_cell

RESULTS = STEP.only(
    "settlement_mm",
    "void_ratio",
    "mv_m2_per_mn",
    "c_alpha",
    "cv_m2_per_year",
    "cv_method",
    "k_m_per_s",
    "k_method",
)
_READS_HIGH = missing("the falling-head formula was chosen for it, and is known to read high")


def for_the_client(results: Results) -> Results:
    """Without any k that is known to read high, even if someone has chosen it."""
    return replace(results, increments=[_without_high_k(step) for step in results.increments])


def steps_of_high_k(results: Results) -> list[int]:
    return [number for number, step in results.numbered_steps() if _has_high_k(step)]


def _has_high_k(step: Step) -> bool:
    return step.reported.k_method.value == "falling_head"


def _without_high_k(step: Step) -> Step:
    if not _has_high_k(step):
        return step
    withheld = dict.fromkeys(("k_m_per_s", "k_low_m_per_s", "k_high_m_per_s", "k_method"), _READS_HIGH)
    return replace(step, reported=replace(step.reported, **withheld))


def cumulative_settlements_mm(steps: list[Step]) -> list[float]:
    """From the start of the first step. It is empty unless every step's settlement is known."""
    known_mm = [step.settlement_mm.value for step in steps if step.settlement_mm.value is not None]
    return list(accumulate(known_mm)) if len(known_mm) == len(steps) else []


def nominal_stress(results: Results) -> Quantity:
    """A file's stress may be a transducer's reading, and its 479.9 kPa is then a load of 480."""
    return replace(STRESS, decimals=0) if results.source else STRESS


def stress_columns(results: Results, notation: Notation) -> list[TableColumn]:
    """Each step's number and nominal stress."""
    numbers = [step_number_cell(number, step) for number, step in results.numbered_steps()]
    return [TableColumn("Step", numbers), *step_columns(results, [nominal_stress(results)], notation)]


def flows_of_no_step(results: Results) -> list[ConstantHead]:
    """The permeability stages that follow no load step, whose k the table of steps therefore lacks."""
    run = results.run
    if run is None:
        return []
    of_steps = {step.in_run.stage for step in results.increments if step.in_run}
    strained = {stage.stage for stage in run.constant_rate}
    alone = set()
    follows_step = False
    for stage in run.stages:
        if stage.id in of_steps | strained:
            follows_step = stage.id in of_steps
        elif not follows_step:
            alone.add(stage.id)
    return [flow for flow in run.permeability if flow.stage in alone]

"""Skempton's B and the swelling, from the readings, so that a corrected calibration reaches them."""

from collections.abc import Iterator

from ....analysis.physics.skempton import skempton_b
from ....analysis.values import Caveat, CaveatKind, Value, missing
from ....config.formatting import format_duration
from ....config.stages import Saturate
from ...record.marks import BCheck, HeightKept, ShutForB, WaitRanOut
from ...record.state import Ending, StageState
from ...stages.saturation import NOTABLE_HEAVE
from ..model import MeasuredB, Saturation, SaturationInRun
from .run_view import TARE_POLLS, RunView

LEAST_RISE_KPA = 1.0  # B from a smaller rise of stress would be mostly noise
LEAST_HEAVE = 0.001  # of the height: less may be the cell's own give, or the room's temperature


def saturation(view: RunView) -> Saturation:
    stages = view.begun("saturate")
    checks = [check for stage in stages for check in _checks(view, stage)]
    b = Value(checks[-1].b) if checks else missing("no B check was made")
    if not stages:
        return Saturation(b, SaturationInRun(target_b=None, outcome=None, back_pressure_kpa=None, checks=[]))
    last = stages[-1]
    assert isinstance(last.settings, Saturate)
    back_kpa = view.levels(view.until_s(last)).get("back_kpa")
    in_run = SaturationInRun(
        target_b=last.settings.target_b,
        outcome=last.outcome or None,
        back_pressure_kpa=back_kpa,
        checks=checks,
        swelling_pressure_kpa=_swelling_pressure_kpa(view, last),
        heave_pct=_heave_pct(view, last),
        method=last.settings.method,
        water_taken_in_mm3=_water_taken_in_mm3(view, stages),
    )
    return Saturation(b, in_run)


def saturation_warnings(view: RunView, saturated: Saturation) -> Iterator[Caveat]:
    in_run = saturated.in_run
    if in_run is None:
        return
    if in_run.outcome not in (None, Ending.SATURATED):
        b = saturated.b.value
        reached = "with no B" if b is None else f"at B = {b:.2f}"
        text = f"Saturation ended {reached}, short of {in_run.target_b:g}: {in_run.outcome}."
        yield Caveat(text, CaveatKind.UNFINISHED, about=("b",))
    for stage in view.begun("saturate"):
        yield from _waits_ran_out(stage)
        yield from _doubts_about_swelling(stage, in_run)


def _waits_ran_out(stage: StageState) -> Iterator[Caveat]:
    waits = stage.find_all(WaitRanOut)
    if not waits:
        return
    count = "A wait" if len(waits) == 1 else f"{len(waits)} waits"
    text = (
        f"{count} of {format_duration(waits[0].wait_s)} ran out in saturation before the pore pressure had "
        "settled. B may read high, and the specimen may not be saturated throughout."
    )
    yield Caveat(text, CaveatKind.UNFINISHED, about=("b",))


def _doubts_about_swelling(stage: StageState, in_run: SaturationInRun) -> Iterator[Caveat]:
    if in_run.heave_pct and in_run.heave_pct > 100 * NOTABLE_HEAVE:
        text = (
            f"The specimen swelled by {in_run.heave_pct:.1f} % of its height in saturation, so it was "
            "loaded from a looser state than it was sampled in."
        )
        yield Caveat(text, CaveatKind.DISTURBED)
    kept = stage.find(HeightKept)
    if kept and kept.bound == "most":
        text = "The swelling pressure is a lower bound: the stress reached max_swelling_kpa."
        yield Caveat(text, CaveatKind.UNFINISHED)
    elif kept and kept.bound == "least":
        text = "The swelling pressure is an upper bound: the specimen did not swell under the least stress."
        yield Caveat(text, CaveatKind.UNFINISHED)
    elif kept and stage.reached(WaitRanOut, 1):
        text = "The swelling pressure may read low, as the specimen may not have finished taking in water."
        yield Caveat(text, CaveatKind.UNFINISHED)


def _swelling_pressure_kpa(view: RunView, stage: StageState) -> float | None:
    kept = stage.find(HeightKept)
    levels = view.levels(kept.time_s, TARE_POLLS) if kept else {}
    if not {"stress_kpa", "back_kpa"} <= levels.keys():
        return None
    return levels["stress_kpa"] - levels["back_kpa"]


def _heave_pct(view: RunView, stage: StageState) -> float | None:
    """None where it did not swell."""
    heave = -view.levels(view.until_s(stage)).get("settlement_mm", 0.0) / view.specimen.height_mm
    return 100 * heave if heave > LEAST_HEAVE else None


def _water_taken_in_mm3(view: RunView, stages: list[StageState]) -> float | None:
    """Through the drain and the base together, less any give of the lines that the rig file states."""
    taken_mm3 = 0.0
    for stage in stages:
        first = view.samples(stage.started_s or 0.0, view.until_s(stage), most=2)[:1]
        before = view.levels(stage.started_s or 0.0) or (first[0].values if first else {})
        after = view.levels(view.until_s(stage))
        if "outflow_mm3" not in before.keys() & after.keys():
            return None
        taken_mm3 += before["outflow_mm3"] - after["outflow_mm3"]
        if "inflow_mm3" in before.keys() & after.keys():
            taken_mm3 += after["inflow_mm3"] - before["inflow_mm3"]
    return taken_mm3


def _checks(view: RunView, stage: StageState) -> Iterator[MeasuredB]:
    for mark in stage.find_all(BCheck):
        before = view.levels(stage.marked(ShutForB, mark.number).time_s)
        after = view.levels(mark.time_s)
        if not {"stress_kpa", "pore_kpa"} <= before.keys() & after.keys():
            continue
        rise_kpa = after["stress_kpa"] - before["stress_kpa"]
        if rise_kpa >= LEAST_RISE_KPA:
            b = skempton_b(after["pore_kpa"] - before["pore_kpa"], rise_kpa)
            yield MeasuredB(mark.time_s, before.get("back_kpa"), rise_kpa, b)

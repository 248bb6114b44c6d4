"""What only a run can tell: its rig, its stages, what went wrong, and where the water went."""

import datetime
import math
from dataclasses import replace
from importlib.metadata import version

from ....analysis.values import Value, missing
from ....config.phases import AnySpecimen
from ...record.amendments import amended
from ...record.entries import Event
from ...record.marks import Swelling, Unloaded
from ...record.reader import Record
from ...stages.registry import procedure_for
from ..model import (
    ConstantHead,
    ConstantRateStage,
    FinalWaterContent,
    OperatorAction,
    RigUsed,
    RunDetails,
    Software,
    StageSummary,
    Step,
    WaterTotals,
)
from .run_view import BEFORE_LOADING_POLLS, RunView, raised_alarms
from .spans import spans

LEAST_VOLUME_MM3 = 100.0  # a balance of less would only compare the two gauges' noise


def run_details(
    view: RunView, steps: list[Step], flows: list[ConstantHead], strained: list[ConstantRateStage]
) -> RunDetails:
    details = details_of_any_run(view.record, view.events, steps, view.specimen.diameter_mm)
    return replace(
        details,
        rig=_rig(view),
        permeability=flows,
        constant_rate=strained,
        final_water_content=_final_water_content(view.specimen, _final_void_ratio(view, steps)),
        stages=_stages(view),
        gaps=view.gaps,
    )


def details_of_any_run(
    record: Record, events: list[Event], steps: list[Step], diameter_mm: float | None
) -> RunDetails:
    """All that an imported run has. It ends at its last step, with no rig and no stages."""
    about = record.about
    started = datetime.datetime.fromtimestamp(about["created_unix_s"], datetime.UTC)
    last_void_ratio = steps[-1].void_ratio.value if steps else None
    facts = amended(record.original_facts, events)
    return RunDetails(
        id=about["id"],
        started=started.isoformat(timespec="seconds"),
        software=Software(recorded_by=about["software"], analysed_by=version("rowecell")),
        sample=facts.sample,
        rig=RigUsed(name=record.rig_name, sensors=[], corrections={}, instruments={}),
        permeability=[],
        constant_rate=[],
        water_balance=_water_balance(steps, area_mm2=math.pi * (diameter_mm or 0.0) ** 2 / 4),
        final_water_content=_final_water_content(facts.specimen, last_void_ratio),
        stages=[],
        gaps=[],
        alarms=raised_alarms(events),
        operator_actions=[_operator_action(event) for event in events if event.kind == "operator"],
    )


def _rig(view: RunView) -> RigUsed:
    wired = view.record.rig
    sensors = []
    for role, sensor in view.rig.sensors.items():
        driver = wired.devices[wired.sensors[role].device].driver
        sensors.append({"role": role, "driver": driver, **sensor.model_dump(mode="json")})
    return RigUsed(
        name=view.rig.name,
        sensors=sensors,
        corrections=view.rig.corrections.model_dump(mode="json"),
        instruments=view.record.about.get("instruments", {}),
    )


def _water_balance(steps: list[Step], area_mm2: float) -> Value[WaterTotals]:
    """Swelling counts like settlement, so that an unloading does not cancel a load."""
    water_mm3 = 0.0
    moved_mm = 0.0
    for step in steps:
        outflow_mm3 = step.outflow_mm3.value
        settlement_mm = step.settlement_mm.value
        if outflow_mm3 and settlement_mm:
            water_mm3 += outflow_mm3 if settlement_mm > 0 else -outflow_mm3
            moved_mm += abs(settlement_mm)
    specimen_mm3 = moved_mm * area_mm2
    if specimen_mm3 < LEAST_VOLUME_MM3:
        return Value(WaterTotals(), "it needs the outflow and settlement of a load step")
    return Value(WaterTotals(water_mm3, specimen_mm3, ratio=water_mm3 / specimen_mm3))


def _final_water_content(specimen: AnySpecimen, void_ratio: float | None) -> FinalWaterContent:
    gravity = specimen.specific_gravity
    measured = missing("give it with `rowe water-content`")
    if specimen.final_water_pct:
        measured = Value(specimen.final_water_pct)
    if gravity is None:
        return FinalWaterContent(void_ratio, None, measured, None)
    return FinalWaterContent(
        computed_void_ratio=void_ratio,
        computed_pct=None if void_ratio is None else 100 * void_ratio / gravity,
        measured_pct=measured,
        measured_void_ratio=None if measured.value is None else measured.value * gravity / 100,
    )


def _final_void_ratio(view: RunView, steps: list[Step]) -> float | None:
    """From when the drain was last open: taking the pressures off lets air out, but no water in."""
    if not view.state.zero:
        return None
    shut_s = view.end_s
    for stage in view.begun("finish"):
        if stage.reached(Swelling) and stage.reached(Unloaded):
            shut_s = stage.marked(Unloaded).time_s
        elif stage.started_s:
            shut_s = stage.started_s
    last = spans(view)[-1] if steps else None
    if last and last.end_s >= shut_s and steps[-1].duration_s:  # its pressures may have been lost before then
        shut_s = min(shut_s, last.zero_s + steps[-1].duration_s)
    settlement_mm = view.levels(shut_s, BEFORE_LOADING_POLLS).get("settlement_mm")
    return None if settlement_mm is None else view.specimen.void_ratio_at(settlement_mm)


def _stages(view: RunView) -> list[StageSummary]:
    return [
        StageSummary(
            id=stage.id,
            type=stage.settings.type,
            title=procedure_for(stage.settings).title,
            settings=stage.settings.model_dump(),
            started_s=stage.started_s,
            ended_s=stage.ended_s,
            outcome=stage.outcome or None,
        )
        for stage in view.state.stages
    ]


def _operator_action(event: Event) -> OperatorAction:
    left_out = {"request", "by"}
    if event.name == "calibration":
        left_out.add("text")  # a whole rig file
    details = {key: value for key, value in event.data.items() if key not in left_out}
    return OperatorAction(event.time_s, event.unix_s, event.name, event.data["by"], details)

"""A run's results document: a function of its record alone."""

import datetime
from functools import partial
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

from ...analysis.curve.analyze import analyze_curve
from ...config.formatting import format_duration
from ...config.methods import TRUSTED_K
from ..control.status import status_word
from ..record.folder import is_owned
from ..record.reader import Record
from ..stages.progress import title
from .cache import cached
from .constant_rate import constant_rate
from .increments import increment, picks, spans, undrained_response
from .run_view import RunView
from .saturation import saturation
from .seepage import seepage

Document = dict[str, Any]


def run_results(folder: str | PathLike[str], *, inverse: bool = True) -> Document:
    """The document of docs/results.md, during a run or after it. The `inverse` fit is the slow part."""
    view = RunView(Record(Path(folder)))
    state, saturated = view.state, saturation(view)
    permeability = [seepage(view, stage) for stage in view.begun("permeability")]
    increments = _increments(view, permeability, saturated["b"], inverse)
    strained = [
        _constant_rate(view, stage.id) for stage in view.begun("constant_rate") if "straining" in stage.marks
    ]
    document = {
        "status": status_word(state, not state.outcome and is_owned(view.record.folder)),
        "duration_s": view.end_s,
        "saturation": saturated,
        "increments": increments,
        "permeability": permeability,
        "constant_rate": strained,
        "curve": _curve(view, increments, strained),
        "water_balance": _water_balance(view, increments),
        "final_water_content": _final_water_content(view),
        **_description(view),
        **_history(view),
    }
    return document | {"notes": _notes(document), "warnings": _warnings(document)}


def _calibration(view: RunView) -> object:
    """Whatever changes how a raw reading is understood."""
    reversals = [(event.name, event.data) for event in view.state.reversals]
    return view.record.about["id"], view.rig.sensors, view.rig.corrections, reversals, view.state.distrust


def _increments(
    view: RunView, permeability: list[Document], b: float | None, inverse: bool
) -> list[Document]:
    order = [stage.id for stage in view.state.stages]
    changes = [order.index(stage.id) for stage in view.begun("load", "unload", "constant_rate")]
    entries: list[Document] = []
    for number, span in enumerate(spans(view), 1):
        index = order.index(span.stage.id)
        after = order[index : min((i for i in changes if i > index), default=len(order))]
        flows = [entry for entry in permeability if entry["stage"] in after]
        flow = max(
            reversed(flows), key=lambda entry: (entry["k_m_per_s"] is not None, entry["steady"]), default=None
        )
        earlier = [s.settings.model_dump().get("stress_kpa") for s in view.state.stages[:index]]
        arguments = (
            flow and flow["k_m_per_s"],
            max(filter(None, earlier), default=None),
            picks(view, number),
            inverse,
        )
        inputs = (
            _calibration(view),
            span.end_s,
            span.stage.outcome,
            view.alarms_in(span.loaded_s, span.end_s),
            arguments,
        )
        entry = cached(
            view.record.folder, f"increment-{number}", inputs, partial(increment, view, span, *arguments)
        )
        response, reasons = undrained_response(view, span, b)
        entry["notes"] |= reasons | ({"constant_head": flow["note"]} if flow and flow["note"] else {})
        entry["warnings"] += flow["warnings"] if flow else []
        if entries and not entries[-1]["consolidated"]:
            entry["warnings"].append(
                "The step before had not finished, and its settlement runs on into this one."
            )
        entries.append(entry | response | {"stage": span.stage.id, "start_s": span.zero_s})
        entries[-1]["complete"] = span.stage.ended_s is not None
    return entries


def _constant_rate(view: RunView, stage_id: int) -> Document:
    stage = view.state.by_id(stage_id)
    inputs = (
        _calibration(view),
        view.until_s(stage),
        view.alarms_in(stage.started_s or 0.0, view.until_s(stage)),
    )
    return cached(
        view.record.folder, f"constant-rate-{stage_id}", inputs, partial(constant_rate, view, stage)
    )


def _curve(view: RunView, increments: list[Document], strained: list[Document]) -> Document:
    by_stage: dict[int, list[tuple[Any, Any, Any]]] = {
        entry["stage"]: list(zip(entry["stress_kpa"], entry["void_ratio"], entry["k_m_per_s"], strict=True))
        for entry in strained
    }
    for entry in increments:
        if entry["complete"] and entry["consolidated"]:
            k = next((entry["k_m_per_s"][key] for key in TRUSTED_K if entry["k_m_per_s"][key]), None)
            by_stage[entry["stage"]] = [
                (entry["final_stress_kpa"] or entry["stress_kpa"], entry["void_ratio"], k)
            ]
    points = [p for stage in view.state.stages for p in by_stage.get(stage.id, ()) if None not in p[:2]]
    stress_kpa, void_ratio, k_m_per_s = ([point[index] for point in points] for index in range(3))
    return analyze_curve(
        stress_kpa, void_ratio, k_m_per_s, initial_void_ratio=view.specimen.initial_void_ratio
    )


def _water_balance(view: RunView, increments: list[Document]) -> Document:
    """Swelling counts like settlement, so that an unloading does not cancel a load."""
    both = [
        (e["outflow_mm3"], e["settlement_mm"]) for e in increments if e["outflow_mm3"] and e["settlement_mm"]
    ]
    water_mm3 = sum(mm3 if mm > 0 else -mm3 for mm3, mm in both)
    specimen_mm3 = sum(abs(mm) for _, mm in both) * view.specimen.area_mm2
    if specimen_mm3 < 100:
        return dict.fromkeys(("water_mm3", "specimen_mm3", "ratio"))
    return {"water_mm3": water_mm3, "specimen_mm3": specimen_mm3, "ratio": water_mm3 / specimen_mm3}


def _final_water_content(view: RunView) -> Document:
    """From when the drain was last open: taking the pressures off lets air out, but no water in."""
    shut_s = view.end_s
    for stage in view.begun("finish"):
        swelled = "swelling" in stage.marks and stage.marks.get("unloaded")
        shut_s = swelled.time_s if swelled else stage.started_s or shut_s
    settlement_mm = view.levels(shut_s, polls=4).get("settlement_mm") if view.state.zero else None
    void_ratio = None if settlement_mm is None else view.specimen.void_ratio_at(settlement_mm)
    given = view.named("operator", "water_content")
    measured_pct, gravity = given[-1].data["pct"] if given else None, view.specimen.specific_gravity
    return {
        "computed_void_ratio": void_ratio,
        "computed_pct": void_ratio and 100 * void_ratio / gravity,
        "measured_pct": measured_pct,
        "measured_void_ratio": measured_pct and measured_pct * gravity / 100,
    }


def _description(view: RunView) -> Document:
    record, rig = view.record, view.rig
    sensors = [
        {"role": role, "driver": record.rig.devices[record.rig.sensors[role].device].driver}
        | sensor.model_dump(mode="json")
        for role, sensor in rig.sensors.items()
    ]
    return {
        "id": record.about["id"],
        "simulated": record.simulated,
        "started": datetime.datetime.fromtimestamp(record.about["created_unix_s"], datetime.UTC).isoformat(
            "T", "seconds"
        ),
        "software": {"recorded_by": record.about["software"], "analysed_by": version("rowecell")},
        "sample": view.test.sample.model_dump(),
        "specimen": view.specimen.model_dump() | {"initial_void_ratio": view.specimen.initial_void_ratio},
        "rig": {
            "name": rig.name,
            "sensors": sensors,
            "corrections": rig.corrections.model_dump(mode="json"),
            "instruments": record.about.get("instruments", {}),
        },
    }


def _history(view: RunView) -> Document:
    stages = [
        {"id": s.id, "type": s.settings.type, "title": title(s.settings), "settings": s.settings.model_dump()}
        | {"started_s": s.started_s, "ended_s": s.ended_s, "outcome": s.outcome or None}
        for s in view.state.stages
    ]
    actions = [
        {"time_s": event.time_s, "unix_s": event.unix_s, "action": event.name}
        | {
            key: value
            for key, value in event.data.items()
            if key != "request" and (key, event.name) != ("text", "calibration")
        }
        for event in view.events
        if event.kind == "operator"
    ]
    gaps = [{"from_s": from_s, "to_s": to_s} for from_s, to_s in view.gaps_s]
    return {"stages": stages, "gaps": gaps, "alarms": view.alarms, "operator_actions": actions}


def _notes(document: Document) -> dict[str, str]:
    reasons = (
        ("b", document["saturation"]["b"], "no B check was made"),
        (
            "water_balance",
            document["water_balance"]["ratio"],
            "it needs the outflow and settlement of a load step",
        ),
        (
            "measured_pct",
            document["final_water_content"]["measured_pct"],
            "give it with `rowe water-content`",
        ),
    )
    return {key: why for key, value, why in reasons if value is None}


def _warnings(document: Document) -> list[str]:
    warnings, saturated, final = [], document["saturation"], document["final_water_content"]
    if saturated["outcome"] not in (None, "saturated"):
        reached = "with no B" if saturated["b"] is None else f"at B = {saturated['b']:.2f}"
        warnings.append(
            f"Saturation ended {reached}, short of {saturated['target_b']:g}: {saturated['outcome']}."
        )
    if (ratio := document["water_balance"]["ratio"]) and abs(ratio - 1) > 0.1:
        warnings.append(
            f"The water that left is {ratio:.0%} of the volume that the specimen lost. "
            "Suspect a leak, air, or a calibration."
        )
    if (
        final["measured_pct"]
        and final["computed_pct"]
        and abs(final["measured_pct"] / final["computed_pct"] - 1) > 0.05
    ):
        warnings.append(
            f"The final water content is {final['measured_pct']:.1f} %, but the void ratio gives "
            f"{final['computed_pct']:.1f} %. Check the initial void ratio, Gs and the gauge's calibration."
        )
    if gaps := document["gaps"]:
        lost_s = sum(gap["to_s"] - gap["from_s"] for gap in gaps)
        warnings.append(
            f"The record has {len(gaps)} gap{'s' * (len(gaps) > 1)}, {format_duration(lost_s)} in all."
        )
    if alarms := document["alarms"]:
        warnings.append(f"Alarms were raised: {', '.join(dict.fromkeys(alarm['key'] for alarm in alarms))}.")
    if any(action["action"] == "calibration" for action in document["operator_actions"]):
        warnings.append("These results use a calibration that was corrected after the readings were taken.")
    return warnings

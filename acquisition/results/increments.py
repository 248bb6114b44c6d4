"""From a load stage's part of the record to its entry in the results."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analysis.increment.analyze import analyze_increment
from ...analysis.physics.skempton import skempton_a
from ...analysis.readings import Array, IncrementReadings
from ...config.formatting import format_duration
from ...config.stages import Load
from ..record.entries import Event
from ..record.state import StageState
from ..rig.samples import Signal
from .run_view import RunView, column, typical

# The mean excess pressure over the one at the transducer, late in consolidation.
MEAN_EXCESS = {"one-way": 2 / math.pi, "two-way": 0.0, "radial-out": 0.45, "radial-in": 1.0}
_UPSETS = (
    "leak",
    "blocked drain",
    "valve passing",
    "overpressure",
    "set-point",
    "near diaphragm",
    "flow travel",
)
_CUT_SHORT = {
    "time limit": "reached its time limit",
    "operator": "was ended by the operator",
    "aborted": "was aborted",
    "void ratio reached": "was stopped at the target void ratio",
}


@dataclass(frozen=True)
class Span:
    """An increment runs on through the creep, waits and rest that follow it, until something is changed."""

    stage: StageState
    loaded_s: float
    zero_s: float
    end_s: float


def spans(view: RunView) -> list[Span]:
    found = []
    for stage in view.begun("load", "unload"):
        if draining := stage.marks.get("draining"):
            end = next((e for e in view.events[draining.id :] if _ends_increment(e)), None)
            end_s = end.time_s if end else view.end_s
            zero_s = draining.data["at_s"]
            found.append(Span(stage, stage.marks["loading"].time_s, zero_s, end_s))
    return found


def _ends_increment(event: Event) -> bool:
    if event.kind == "mark":
        return event.name in ("void ratio reached", "rested")
    started = event.kind == "stage" and event.name == "started"
    return started and event.data["settings"]["type"] not in ("creep", "wait", "permeability")


def picks(view: RunView, number: int) -> dict[str, float]:
    latest = {
        e.data["method"]: e.data["pick_s"]
        for e in view.named("operator", "pick")
        if e.data["increment"] == number
    }
    return {method: time_s for method, time_s in latest.items() if time_s is not None}


def increment(
    view: RunView,
    span: Span,
    k_m_per_s: float | None,
    past_kpa: float | None,
    overrides: dict[str, float],
    inverse: bool,
) -> dict[str, Any]:
    step = span.stage.settings
    assert isinstance(step, Load)
    readings = _readings(view, span, past_kpa)
    upset = _upset(view, span, readings)
    entry = analyze_increment(
        readings, constant_head_k_m_per_s=k_m_per_s, overrides=overrides, inverse=inverse and not upset
    )
    entry["stress_kpa"] = step.stress_kpa
    entry["notes"].pop("stress_kpa", None)
    entry["consolidated"] = _consolidated(span, entry, readings)
    if not entry["consolidated"] and not (_pore_read_at_end(readings) and readings.final_stress_kpa):
        why = "consolidation has not gone far enough for the effective stress to be known"
        _withhold(
            entry,
            why,
            "final_stress_kpa",
            "mv_m2_per_mn",
            "direct",
            "direct_cv_from",
            *entry["k_inferred_m_per_s"],
        )
    if upset:
        _withhold_rates(entry, upset)
    entry["warnings"] += _warnings(view, span, entry)
    return entry


def _pore_read_at_end(readings: IncrementReadings) -> bool:
    return readings.excess_pore_kpa is not None and typical(readings.excess_pore_kpa[-5:]) is not None


def _consolidated(span: Span, entry: dict[str, Any], readings: IncrementReadings) -> bool:
    """Whether the last reading is a point of the compression curve."""
    if span.stage.outcome and span.stage.outcome not in _CUT_SHORT:
        return True
    degree = entry["degree_of_consolidation"][
        "from_pore_pressure" if _pore_read_at_end(readings) else "from_settlement"
    ]
    return degree is not None and degree >= 0.9


def _readings(view: RunView, span: Span, past_kpa: float | None) -> IncrementReadings:
    specimen = view.specimen
    before, built = view.levels(span.loaded_s, polls=4), view.levels(span.zero_s, polls=5)
    samples = view.samples(span.zero_s, span.end_s)
    water: Signal = "expelled_mm3" if specimen.drainage == "two-way" else "outflow_mm3"

    def since_loading(signal: Signal, origin: float | None) -> Array | None:
        values = np.append(built.get(signal, math.nan), column(samples, signal))
        return values - origin if origin is not None and np.isfinite(values).any() else None

    start_mm = before.get("settlement_mm", built.get("settlement_mm"))
    net_kpa = column(samples, "stress_kpa") - column(samples, "back_kpa")
    to_kpa = typical(net_kpa[np.isfinite(net_kpa)][-25:])
    excess = None if specimen.drainage == "two-way" else since_loading("excess_kpa", 0.0)
    left_kpa = None if excess is None else typical(excess[-5:])
    delay_s = view.record.last_polls(1, span.end_s)[0].readings["settlement"].delay_s
    return IncrementReadings(
        time_s=np.array([0.0, *(sample.time_s + delay_s - span.zero_s for sample in samples)]),
        settlement_mm=since_loading("settlement_mm", start_mm),
        excess_pore_kpa=excess,
        outflow_mm3=since_loading(water, before.get(water)),
        height_mm=None if start_mm is None else specimen.height_mm - start_mm,
        diameter_mm=specimen.diameter_mm,
        drainage=specimen.drainage,
        well_diameter_mm=specimen.well_mm,
        equal_strain=specimen.equal_strain,
        void_ratio=None if start_mm is None else specimen.void_ratio_at(start_mm),
        stress_from_kpa=effective_kpa(view, before),
        stress_to_kpa=to_kpa,
        final_stress_kpa=_final_stress_kpa(view, to_kpa, left_kpa, built.get("excess_kpa", 0.0)),
        past_stress_kpa=past_kpa,
        temperature_degc=typical(column(samples, "temperature_degc")),
        gaps_s=tuple(
            (max(a - span.zero_s, 0.0), b - span.zero_s)
            for a, b in view.gaps_s
            if b > span.zero_s and a < span.end_s
        ),
    )


def _final_stress_kpa(
    view: RunView, to_kpa: float | None, left_kpa: float | None, built_kpa: float
) -> float | None:
    """None leaves it to the analysis, which knows the isochrone's shape early in a step."""
    if to_kpa is None or left_kpa is None:
        return to_kpa
    late = abs(left_kpa) <= max(0.5 * abs(built_kpa), 1.0)
    return to_kpa - _mean_excess(view) * left_kpa if late else None


def _mean_excess(view: RunView) -> float:
    rigid = view.specimen.drainage == "radial-out" and view.specimen.equal_strain
    return 0.5 if rigid else MEAN_EXCESS[view.specimen.drainage]


def effective_kpa(view: RunView, levels: dict[Signal, float]) -> float | None:
    if "stress_kpa" not in levels or "back_kpa" not in levels:
        return None
    kpa = levels["stress_kpa"] - levels["back_kpa"] - _mean_excess(view) * levels.get("excess_kpa", 0.0)
    return kpa if kpa > 0.5 else 0.0


def _upset(view: RunView, span: Span, readings: IncrementReadings) -> str | None:
    """Why the curve is not one of free drainage under a steady load, if that happened while it mattered."""
    if span.stage.marks["draining"].data["time_uncertain"]:
        return "the drain opened in a gap, so time zero is not known"
    upsets = [
        (a["since_s"], f"the alarm '{a['key']}'")
        for a in view.alarms_in(span.loaded_s, span.end_s)
        if a["key"].endswith(_UPSETS)
    ]
    upsets += [
        (event.data["from_s"], f"the {event.data['valve'].replace('_', ' ')} was found moved")
        for event in view.named("run", "valve_moved")
        if event.time_s > span.loaded_s and event.data["from_s"] < span.end_s
    ]
    if not upsets:
        return None
    at_s, what = min(upsets)
    if (settlement := readings.settlement_mm) is not None:
        before, last = (
            typical(settlement[readings.time_s <= at_s - span.zero_s][-5:]),
            typical(settlement[-5:]),
        )
        ended = span.stage.marks.get("consolidated")
        if ended and before is not None and last and abs(before / last - 1) < 0.03 and "blocked" not in what:
            return None
    return f"the step was disturbed {format_duration(max(at_s - span.zero_s, 0))} after time zero: {what}"


def _withhold(entry: dict[str, Any], why: str, *keys: str) -> None:
    groups = ("cv_m2_per_year", "k_m_per_s", "k_inferred_m_per_s", "compression", "constructions")
    for holder in (entry, *(entry[group] for group in groups)):
        holder.update(dict.fromkeys(holder.keys() & keys))
    entry["notes"] |= dict.fromkeys(keys, why)


def _withhold_rates(entry: dict[str, Any], why: str) -> None:
    """How far the specimen went still stands. How fast it went does not."""
    timed = [*entry["constructions"], *entry["k_inferred_m_per_s"], *entry["compression"]]
    _withhold(entry, why, *timed, "falling_head", "dissipation", "inverse", "t50_s", "t90_s")
    _withhold(entry, why, "c_alpha", "c_alpha_strain")
    if entry["direct_cv_from"] != "constant_head":
        _withhold(entry, why, "direct", "direct_cv_from")
    entry["k_against_degree"] = {key: [] for key in entry["k_against_degree"]}
    entry["warnings"] = [f"No rate is given, as {why}. Void ratio and mv may be affected too."]


def _warnings(view: RunView, span: Span, entry: dict[str, Any]) -> list[str]:
    stage = span.stage
    warnings = [
        f"Alarm in this step: {alarm['message']}" for alarm in view.alarms_in(span.loaded_s, span.end_s)
    ]
    if fallback := stage.marks.get("ending on settlement"):
        warnings.append(f"The step's end was judged on settlement, as {fallback.data['reason']}.")
    if how := _CUT_SHORT.get(stage.outcome):
        warnings.append(f"The step {how} before its own end criteria were met.")
    if stage.marks["draining"].data["by_hand"] and (entry["t50_s"] or math.inf) < 120:
        warnings.append(
            "The drain was opened by hand, and t50 is short: a second's error in time zero matters."
        )
    if (loss := view.rig.corrections.head_loss_kpa) and entry["t50_s"] and entry["outflow_mm3"]:
        drop_kpa = (
            loss(abs(entry["outflow_mm3"]) / 4 / entry["t50_s"]) / 2
        )  # the drain is one line of the two
        if drop_kpa > 0.02 * abs(entry["stress_kpa"] - (entry["stress_from_kpa"] or 0.0)):
            warnings.append(
                f"The drain line held back about {drop_kpa:.1f} kPa at t50. Cv and k from the curve are not "
                "corrected for that, and read low."
            )
    if view.levels(span.zero_s).get("pore_kpa", 0.0) < -10:
        warnings.append(
            "Unloading put the pore water in suction, which may have let air out. Unload in smaller steps."
        )
    for event in view.named("run", "gap"):
        from_s, length_s = event.data["from_s"] - span.zero_s, event.time_s - event.data["from_s"]
        if not span.zero_s < event.time_s <= span.end_s:
            continue
        if length_s > 0.1 * from_s and from_s < 5 * (entry["t90_s"] or math.inf):
            at = format_duration(max(from_s, 0))
            warnings.append(f"A gap of {format_duration(length_s)} hides the curve from {at} on.")
        if event.data.get("uncertain"):
            warnings.append("The computer lost the time of day in a gap, so later times may be wrong.")
    return warnings


def undrained_response(
    view: RunView, span: Span, b: float | None
) -> tuple[dict[str, float | None], dict[str, str]]:
    """Δu/Δσ and Skempton's A of the build-up, and the reasons for whichever is missing."""
    before, built = view.levels(span.loaded_s, polls=4), view.levels(span.stage.marks["built up"].time_s)
    change = {signal: built[signal] - before[signal] for signal in built if signal in before}
    values: dict[str, float | None] = {"pore_pressure_ratio": None, "skempton_a": None}
    if "pore_kpa" not in change or abs(change.get("stress_kpa", 0.0)) < 1:
        return values, dict.fromkeys(values, "the pore pressure's answer to the load was not read")
    values["pore_pressure_ratio"] = change["pore_kpa"] / change["stress_kpa"]
    if "lateral_kpa" not in change:
        return values, {"skempton_a": "A needs the lateral stress, which this rig does not measure"}
    if not b or b <= 0:
        return values, {"skempton_a": "A needs B, and there was no saturation stage"}
    if abs(change["stress_kpa"] - change["lateral_kpa"]) < max(1.0, 0.02 * abs(change["stress_kpa"])):
        return values, {
            "skempton_a": "vertical and lateral stress rose alike, as they do in a saturated specimen"
        }
    values["skempton_a"] = skempton_a(change["pore_kpa"], change["stress_kpa"], change["lateral_kpa"], b)
    return values, {}

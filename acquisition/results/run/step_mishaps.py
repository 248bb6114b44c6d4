"""What went wrong in a step of a run: whether it spoils the rates, and what to warn of."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ....analysis.readings import IncrementReadings
from ....analysis.values import Caveat, CaveatKind
from ....config.formatting import format_duration
from ....config.methods import GRAPHICAL_CV
from ...record.alarms import AlarmKind, alarm_kind
from ...record.marks import Consolidated, Draining, EndingOnSettlement
from ...record.state import Ending
from ..model import Step
from .run_view import RunView, typical
from .spans import Span
from .step_readings import LAST_READINGS

# These change the load on the specimen or its drainage, and so the shape of its curve.
UPSETTING_ALARMS = (
    AlarmKind.LEAK,
    AlarmKind.BLOCKED_DRAIN,
    AlarmKind.VALVE_PASSING,
    AlarmKind.OVERPRESSURE,
    AlarmKind.SET_POINT,
    AlarmKind.NEAR_DIAPHRAGM,
    AlarmKind.END_OF_STROKE,
)
HOW_CUT_SHORT = {
    Ending.TIME_LIMIT: "reached its time limit",
    Ending.OPERATOR: "was ended by the operator",
    Ending.ABORTED: "was aborted",
    Ending.VOID_RATIO_REACHED: "was stopped at the target void ratio",
}
HARMLESS_SHARE = 0.03  # an upset with less than this share of the settlement still to come spoils no pick
SHORT_T50_S = 120.0  # under this, a second's error in time zero is about 1 % of Cv or more
NOTABLE_DROP_SHARE = 0.02  # of the load step, lost in the drain line
SUCTION_KPA = -10.0  # well beyond the transducer's error; dissolved air may come out
NOTABLE_GAP_SHARE = 0.1  # of the step's age; a shorter gap is hardly wider than the polls are apart
SETTLED_T90S = 5  # after this many times t90, a gap hides nothing that a pick rests on


class _Upset(NamedTuple):
    at_s: float
    description: str
    stops_drainage: bool = False


def disturbance(view: RunView, span: Span, readings: IncrementReadings) -> str | None:
    """Why the curve is not one of free drainage under a steady load, if that happened while it mattered."""
    if span.stage.marked(Draining).time_uncertain:
        return "the drain opened in a gap, so time zero is not known"
    first = min(_upsets(view, span), default=None)
    if first is None:
        return None
    age_s = first.at_s - span.zero_s
    ended = span.stage.reached(Consolidated)
    # A blocked drain stops the settlement itself, so a flat curve after it proves nothing.
    if ended and not first.stops_drainage and _had_settled(readings, age_s):
        return None
    return f"the step was disturbed {format_duration(max(age_s, 0))} after time zero: {first.description}"


def _upsets(view: RunView, span: Span) -> Iterator[_Upset]:
    for alarm in view.alarms_in(span.loaded_s, span.end_s):
        kind = alarm_kind(alarm.key)
        if kind in UPSETTING_ALARMS:
            yield _Upset(
                alarm.since_s, f"the alarm '{alarm.key}'", stops_drainage=kind is AlarmKind.BLOCKED_DRAIN
            )
    for event in view.named("run", "valve_moved"):
        from_s = event.data["from_s"]
        if event.time_s > span.loaded_s and from_s < span.end_s:
            yield _Upset(from_s, f"the {event.data['valve'].replace('_', ' ')} was found moved")


def _had_settled(readings: IncrementReadings, age_s: float) -> bool:
    settlement_mm = readings.settlement_mm
    if settlement_mm is None:
        return False
    then_mm = typical(settlement_mm[readings.time_s <= age_s][-LAST_READINGS:])
    last_mm = typical(settlement_mm[-LAST_READINGS:])
    if then_mm is None or not last_mm:
        return False
    return abs(then_mm / last_mm - 1) < HARMLESS_SHARE


def step_warnings(view: RunView, span: Span, step: Step) -> Iterator[Caveat]:
    for alarm in view.alarms_in(span.loaded_s, span.end_s):
        yield Caveat(f"Alarm in this step: {alarm.message}", CaveatKind.ALARM)
    stage = span.stage
    if fallback := stage.find(EndingOnSettlement):
        text = f"The step's end was judged on settlement, as {fallback.reason}."
        yield Caveat(text, CaveatKind.APPARATUS)
    if stage.ending and stage.ending.cut_short:
        how = HOW_CUT_SHORT[stage.ending]
        yield Caveat(f"The step {how} before its own end criteria were met.", CaveatKind.UNFINISHED)
    t50_s = step.t50_s.value
    if stage.marked(Draining).by_hand and t50_s and t50_s < SHORT_T50_S:
        text = "The drain was opened by hand, and t50 is short: a second's error in time zero matters."
        yield Caveat(text, CaveatKind.APPARATUS, about=GRAPHICAL_CV)
    yield from _drain_line_loss(view, step)
    if view.levels(span.zero_s).get("pore_kpa", 0.0) < SUCTION_KPA:
        text = "Unloading put the pore water in suction, which may have let air out. Unload in smaller steps."
        yield Caveat(text, CaveatKind.APPARATUS)
    yield from _gaps(view, span, step)


def _drain_line_loss(view: RunView, step: Step) -> Iterator[Caveat]:
    head_loss = view.rig.corrections.head_loss_kpa
    t50_s = step.t50_s.value
    outflow_mm3 = step.outflow_mm3.value
    if not (head_loss and t50_s and outflow_mm3):
        return
    # Half of the water has left by t50, and on a parabola the flow then is half of the mean so far.
    flow_mm3_per_s = abs(outflow_mm3) / 4 / t50_s
    drop_kpa = head_loss(flow_mm3_per_s) / 2  # the drain is one line of the two
    load_step_kpa = step.stress_kpa.required() - (step.stress_from_kpa.value or 0.0)
    if drop_kpa > NOTABLE_DROP_SHARE * abs(load_step_kpa):
        text = (
            f"The drain line held back about {drop_kpa:.1f} kPa at t50. Cv and k from the curve are not "
            "corrected for that, and read low."
        )
        yield Caveat(text, CaveatKind.APPARATUS, about=(*GRAPHICAL_CV, "dissipation", "inverse"))


def _gaps(view: RunView, span: Span, step: Step) -> Iterator[Caveat]:
    settled_s = SETTLED_T90S * (step.t90_s.value or math.inf)
    for event in view.named("run", "gap"):
        if not span.zero_s < event.time_s <= span.end_s:
            continue
        age_s = event.data["from_s"] - span.zero_s
        length_s = event.time_s - event.data["from_s"]
        if length_s > NOTABLE_GAP_SHARE * age_s and age_s < settled_s:
            since = format_duration(max(age_s, 0))
            yield Caveat(
                f"A gap of {format_duration(length_s)} hides the curve from {since} on.", CaveatKind.GAP
            )
        if event.data.get("uncertain"):
            text = "The computer lost the time of day in a gap, so later times may be wrong."
            yield Caveat(text, CaveatKind.GAP)

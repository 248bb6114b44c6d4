"""What went wrong in a step of a run, as warnings."""

import math
from collections.abc import Iterator

from ....analysis.increment.drain_resistance import drain_sets_the_pace
from ....analysis.increment.result import keys_from_picks
from ....analysis.values import Caveat, CaveatKind
from ....config.formatting import format_duration
from ....config.methods import GRAPHICAL_CV
from ...record.alarms import AlarmKind, alarm_kind
from ...record.marks import BuiltUp, EndingOnSettlement
from ...record.state import Ending
from ...stages.registry import procedure_for
from ..curve_warnings import WHOLE_CURVE
from ..model import Step
from .manual_changes import manual_warnings
from .run_view import RunView
from .spans import Span

# What an alarm puts in doubt, where that is not the whole step.
DOUBTED_BY_ALARM: dict[AlarmKind | None, tuple[str, ...]] = {
    AlarmKind.GAUGE_TRAVEL: ("void_ratio", "mv_m2_per_mn"),
    AlarmKind.GAUGE_JUMP: ("void_ratio", "mv_m2_per_mn"),
    AlarmKind.TRANSDUCER_ZERO: ("stress_kpa", "mv_m2_per_mn"),
}
# These tell of one moment and are never cleared, so they are not taken to last into later steps.
PASSING_ALARMS = (AlarmKind.SLOW_PORE_PRESSURE, AlarmKind.HEAVE, AlarmKind.PRESSURE_LEFT)
HOW_CUT_SHORT = {
    Ending.TIME_LIMIT: "reached its time limit",
    Ending.OPERATOR: "was ended by the operator",
    Ending.ABORTED: "was aborted",
    Ending.VOID_RATIO_REACHED: "was stopped at the target void ratio",
}
SMALL_STEP_KPA = 4.0  # that the pore pressure hardly answers a smaller step is no fault of the rig
SLOW_LOAD_SHARE = 0.25  # of t50: a load that was not all on by then has bent the curve's straight part
WEAK_ANSWER = 0.1  # under B: several times the error of either ratio
SHORT_T50_S = 120.0  # under this, a second's error in time zero is about 1 % of Cv or more
NOTABLE_DROP_SHARE = 0.02  # of the load step, lost in the drain line
SUCTION_KPA = -10.0  # well beyond the transducer's error; dissolved air may come out
NOTABLE_GAP_SHARE = 0.1  # of the step's age; a shorter gap is hardly wider than the polls are apart
SETTLED_T90S = 5  # after this many times t90, a gap hides nothing that a pick rests on


def step_warnings(view: RunView, span: Span, step: Step) -> Iterator[Caveat]:
    yield from _alarms(view, span)
    yield from manual_warnings(view, span.loaded_s, span.end_s)
    stage = span.stage
    if fallback := stage.find(EndingOnSettlement):
        text = f"The step's end was judged on settlement, as {fallback.reason}."
        # Nor can it answer a large unloading, as water takes little suction.
        is_expected = stage.marked(BuiltUp).step_kpa < SMALL_STEP_KPA
        yield Caveat(text, CaveatKind.OTHER if is_expected else CaveatKind.APPARATUS)
    for load in span.loads[:-1]:
        text = (
            f"The stage '{procedure_for(load.settings).title}' was ended before its drain opened, "
            "so its load is part of this step."
        )
        yield Caveat(text, CaveatKind.OTHER)
    if stage.ending and stage.ending.cut_short:
        how = HOW_CUT_SHORT[stage.ending]
        yield Caveat(f"The step {how} before its own end criteria were met.", CaveatKind.UNFINISHED)
    yield from _time_zero(span, step)
    yield from list(_drain_line_loss(view, step)) or _drain_limits_flow(view, step)
    if view.levels(span.zero_s).get("pore_kpa", 0.0) < SUCTION_KPA:
        text = "Unloading put the pore water in suction, which may have let air out. Unload in smaller steps."
        yield Caveat(text, CaveatKind.OTHER)
    yield from _gaps(view, span, step)


def overstress_warnings(view: RunView, span: Span) -> Iterator[Caveat]:
    """A specimen never forgets a stress that it has borne."""
    times = [event for event in view.named("run", "overstressed") if event.time_s <= span.end_s]
    if not times:
        return
    worst = max(times, key=lambda event: event.data.get("kpa", 0.0))
    text = (
        f"The specimen may have been over-stressed, {format_duration(times[0].time_s)} into the test. "
        f"{worst.data['message']} From then on, void ratios and mv may be too low, and Cc, Cr and the "
        "preconsolidation pressure may be wrong."
    )
    yield Caveat(text, CaveatKind.OVERSTRESS, about=("void_ratio", "mv_m2_per_mn", *WHOLE_CURVE))


def weak_answer_warnings(step: Step, b: float | None, is_first: bool) -> Iterator[Caveat]:
    ratio = step.in_run.pore_pressure_ratio.value if step.in_run else None
    load_kpa = step.stress_kpa.required() - (step.stress_from_kpa.value or 0.0)
    if b is None or ratio is None or load_kpa < SMALL_STEP_KPA or ratio > min(b, 1.0) - WEAK_ANSWER:
        return
    text = f"The pore pressure rose by only {ratio:.2f} of this load, though saturation gave B = {b:.2f}. "
    about = ("pore_pressure_ratio", "pore_pressure", "dissipation", "falling_head")
    if is_first:
        text += "Air may be left in the specimen or its lines, and results from pore pressure are less sure."
        yield Caveat(text, CaveatKind.APPARATUS, about)
    else:
        text += "The stiffer a soil, the more any air counts. Results from pore pressure are less sure."
        yield Caveat(text, CaveatKind.OTHER, about)


def _alarms(view: RunView, span: Span) -> Iterator[Caveat]:
    for alarm in view.alarms_in(span.loaded_s, span.end_s):
        kind = alarm_kind(alarm.key)
        has_passed = kind in PASSING_ALARMS and alarm.time_s < span.loaded_s
        if not has_passed and kind is not AlarmKind.OVERSTRESS:
            about = DOUBTED_BY_ALARM.get(kind, ())
            yield Caveat(f"Alarm in this step: {alarm.message}", CaveatKind.ALARM, about)


def _time_zero(span: Span, step: Step) -> Iterator[Caveat]:
    t50_s = step.t50_s.value
    if not t50_s:
        return
    if span.loaded_drained:
        on_s = next(time_s for time_s in step.series.time_s if time_s > 0)  # earlier readings are left out
        if on_s > SLOW_LOAD_SHARE * t50_s:
            text = (
                f"The load was still going on {format_duration(on_s)} after time zero, with the drain open, "
                "and t50 is short. Load so fast a soil with the drain shut."
            )
            yield Caveat(text, CaveatKind.DOUBTFUL_PICK, about=GRAPHICAL_CV)
    elif span.draining.by_hand and t50_s < SHORT_T50_S:
        text = "The drain was opened by hand, and t50 is short: a second's error in time zero matters."
        yield Caveat(text, CaveatKind.DOUBTFUL_PICK, about=GRAPHICAL_CV)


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
            f"The drain line held back about {drop_kpa:.1f} kPa at t50. The graphical Cv and k from "
            "dissipation are not corrected for that, and read low."
        )
        yield Caveat(text, CaveatKind.APPARATUS, about=(*GRAPHICAL_CV, "dissipation"))


def _drain_limits_flow(view: RunView, step: Step) -> Iterator[Caveat]:
    if (
        view.specimen.drainage == "one-way"
        and step.cv_m2_per_year.pore_pressure.value
        and drain_sets_the_pace(step.series)
    ):
        text = (
            "The drain limited the flow: the settlement began at a steady rate, and the pore pressure at "
            "the base fell along with it. Cv and k are lower bounds. Clean or replace the porous discs."
        )
        about = (*keys_from_picks(GRAPHICAL_CV), "direct", "dissipation", "falling_head", "inverse")
        yield Caveat(text, CaveatKind.APPARATUS, about)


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

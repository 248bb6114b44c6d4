"""Interlocks on the three pressures, and on the effective stress in saturation.

A Trip holds the test until the operator continues or, if not `latching`, until its cause goes. One that is
`blocking` cannot be continued while its cause lasts. `shut_in` shuts the specimen's valves.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..record.alarms import AlarmKind
from ..record.state import OutputState
from ..rig.hydraulics import diaphragm_for
from ..rig.outputs import LINES, Line, output_label
from .interlock import URGENT_POLLS, InterlockContext, Trip

REACHED_SHARE = 0.5  # of the tolerance: this near, a pressure has arrived, and must stay from then on
# A regulator working at the rating itself wanders above it by up to the sum of these.
RATING_WANDER_SHARE = 0.002
RATING_WANDER_KPA = 1
VENTED_KPA = 3.0  # below this a line is open to the air, and its transducer shows only its own offset
CLOSE_LEAD_KPA = 3.0  # two regulators' ripple can take up a smaller lead...
RIPPLE_KPA = 0.5  # ...and this much more...
RIPPLE_S = 60.0  # ...but not for this long
CLEARANCE_KPA = 5.0  # that a relief leaves between the diaphragm and the water
OVER_CAP_KPA = 2  # a stage steers right up to its cap, by transducers that may disagree by this
FOLLOWING_KPA = 5.0  # the steps in which a set-point follows a falling pore pressure
OVER_CAP_S = 60.0  # a pore transducer behind a stone lags a rise of stress

# An alarm clears on the safe side of where it trips, so that noise cannot make it come and go. Only the
# limit at the rig's rating has no such margin.
OVERPRESSURE_RESUME_SHARE = 0.5
SET_POINT_RESUME_SHARE = 0.7
NEAR_DIAPHRAGM_RESUME_KPA = 0.5
OVER_CAP_RESUME_KPA = 1


class _Band(NamedTuple):
    """Where a pressure may be: at its set-point, or for a while on its way there."""

    low_kpa: float
    high_kpa: float


class SetPoints:
    """A pressure over its set-point. `LostPressure` judges one that is under it, by the same bands."""

    def __init__(self, restoring: set[Line]) -> None:
        self._restoring = restoring  # recovery keeps here the lines that it is bringing back
        self._reached: dict[Line, OutputState] = {}  # the last command that each line was seen to meet
        self._bands: dict[Line, _Band] = {}

    def lowest_kpa(self, line: Line) -> float:
        """The least that the line should have had at the last poll."""
        return self._bands[line].low_kpa if line in self._bands else -math.inf

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        for line, regulator in LINES.items():
            kpa = context.latest(line)
            if kpa is None or regulator not in context.rig.regulators or _may_be_zero(context, kpa):
                continue
            self._bands[line] = self._band(context, line, kpa)
            most_kpa = self._bands[line].high_kpa
            trip = _overpressure(context, line, kpa, most_kpa) or _over_set_point(
                context, line, kpa, most_kpa
            )
            if trip:
                yield trip

    def _band(self, context: InterlockContext, line: Line, kpa: float) -> _Band:
        output = context.state.output(line)
        if output.asked_s is None:  # nothing has been asked of it yet
            return _Band(-math.inf, math.inf)
        on_its_way = _Band(min(output.value, output.previous), max(output.value, output.previous))
        relieved = output.override is not None  # an interlock has lowered it
        if relieved or line in self._restoring:  # it may then lie anywhere below
            return _Band(-math.inf, on_its_way.high_kpa)
        if output.done_s is None:  # the regulator has not yet taken the command
            return on_its_way
        limits = context.rig.interlocks
        if abs(kpa - output.value) <= REACHED_SHARE * limits.tolerance_kpa(output.value):
            self._reached[line] = output
        overdue = context.poll.time_s - output.done_s > limits.setpoint_time_s
        has_arrived = self._reached.get(line) is output  # each command has an OutputState of its own
        if overdue or has_arrived:
            return _Band(output.value, output.value)
        # Its regulator may be out by more than the tolerance, until it has been trimmed.
        untrimmed_kpa = 0.0 if line in context.state.trims_kpa else limits.tolerance_kpa(output.value)
        return _Band(on_its_way.low_kpa - untrimmed_kpa, on_its_way.high_kpa + untrimmed_kpa)


def _may_be_zero(context: InterlockContext, kpa: float) -> bool:
    """Until the transducers' zeros have been read, a small pressure may be nothing else."""
    return not context.state.zeros_known and kpa < context.rig.interlocks.overpressure_kpa


def _overpressure(context: InterlockContext, line: Line, kpa: float, wanted_kpa: float) -> Trip | None:
    key = AlarmKind.OVERPRESSURE.key(LINES[line])
    allowed_kpa = context.rig.interlocks.overpressure_kpa
    if context.tripped(key):
        allowed_kpa *= OVERPRESSURE_RESUME_SHARE
    rating_kpa = context.rig.max_pressure_kpa
    most_kpa = min(
        wanted_kpa + allowed_kpa, rating_kpa + RATING_WANDER_SHARE * rating_kpa + RATING_WANDER_KPA
    )
    if kpa <= most_kpa:
        return None
    return Trip(
        key,
        f"The {output_label(line)} is {kpa:.0f} kPa, over its limit of {most_kpa:.0f} kPa. "
        "Check its regulator.",
        polls=URGENT_POLLS,
        blocking=True,
        shut_in=True,
        relieve_kpa=_overpressure_relief(context, line, kpa),
    )


def _overpressure_relief(context: InterlockContext, line: Line, kpa: float) -> dict[str, float]:
    """Lower the set-point by as much as the pressure is over it."""
    output = context.state.output(line)
    if output.override is not None:  # once only, or a regulator that does not answer would be set to nothing
        return {}
    floor_kpa = 0.0
    if line == "diaphragm_kpa":  # which must stay above the water, should its regulator recover
        water_kpa = max(context.state.output("back_kpa").value, context.state.output("base_kpa").value)
        floor_kpa = min(output.value, water_kpa + CLEARANCE_KPA)
    over_kpa = kpa - output.value
    return {line: max(output.value - over_kpa, floor_kpa)}


def _over_set_point(context: InterlockContext, line: Line, kpa: float, most_kpa: float) -> Trip | None:
    key = AlarmKind.SET_POINT.key(LINES[line])
    wanted_kpa = context.state.output(line).value
    tolerance_kpa = context.rig.interlocks.tolerance_kpa(wanted_kpa)
    if context.tripped(key):
        tolerance_kpa *= SET_POINT_RESUME_SHARE
    if kpa <= most_kpa + tolerance_kpa:
        return None
    message = f"The {output_label(line)} is {kpa:.1f} kPa where {wanted_kpa:.1f} kPa was set. "
    if context.rig.regulators[LINES[line]].manual:  # the test goes on once a person has put it right
        return Trip(key, message + "Put its regulator right.", latching=False, blocking=True)
    reaches_specimen = line != "base_kpa" or context.open_since_s("base_valve") is not None
    return Trip(key, message + "Check its regulator and its transducer.", shut_in=reaches_specimen)


def water_under_diaphragm(context: InterlockContext) -> Iterator[Trip]:
    """Water at the diaphragm's own pressure lifts it off the specimen."""
    diaphragm_kpa = context.latest("diaphragm_kpa")
    if diaphragm_kpa is None:
        return
    for line in ("back_kpa", "base_kpa"):
        kpa = context.latest(line)
        if kpa is None or kpa < VENTED_KPA or LINES[line] not in context.rig.regulators:
            continue
        if _may_be_zero(context, kpa):
            continue
        key = AlarmKind.NEAR_DIAPHRAGM.key(LINES[line])
        margin_kpa = context.rig.interlocks.diaphragm_margin_kpa
        if context.tripped(key):
            margin_kpa += NEAR_DIAPHRAGM_RESUME_KPA
        if kpa <= diaphragm_kpa - margin_kpa:
            continue
        # A diaphragm that is losing its pressure goes on falling, so get ahead of it by as much again.
        lost_kpa = max(context.state.output("diaphragm_kpa").value - diaphragm_kpa, 0.0)
        relief_kpa = min(diaphragm_kpa - CLEARANCE_KPA - lost_kpa, context.state.output(line).value)
        yield Trip(
            key,
            f"The diaphragm, at {diaphragm_kpa:.1f} kPa, is no longer clear of the {output_label(line)} "
            f"of {kpa:.1f} kPa.",
            polls=URGENT_POLLS,
            for_s=RIPPLE_S if _may_be_ripple(context, line, kpa - diaphragm_kpa) else 0.0,
            shut_in=True,
            relieve_kpa={line: max(relief_kpa, 0.0)},
        )


def _may_be_ripple(context: InterlockContext, line: Line, over_kpa: float) -> bool:
    """Under a very light load the two lines are meant to be close."""
    lead_kpa = context.state.output("diaphragm_kpa").value - context.state.output(line).value
    return lead_kpa < CLOSE_LEAD_KPA and over_kpa < RIPPLE_KPA


def saturation_stress(context: InterlockContext) -> Iterator[Trip]:
    """Effective stress over the stage's cap would consolidate the specimen before its first load."""
    if context.stage is None or context.procedure is None:
        return
    cap = context.procedure.stress_cap(context.state, context.stage)
    stress_kpa = context.latest("stress_kpa")
    pore_kpa = context.latest("pore_kpa")
    if cap is None or not cap.enforced or stress_kpa is None or pore_kpa is None:
        return
    key = AlarmKind.SATURATION_STRESS.key()
    effective_kpa = stress_kpa - pore_kpa
    message = f"The effective stress is {effective_kpa:.1f} kPa, over the cap of {cap.most_kpa:g} kPa."
    water_kpa = context.state.output("back_kpa").value
    allowed_kpa = OVER_CAP_RESUME_KPA if context.tripped(key) else OVER_CAP_KPA
    advice = "Look for a leak at the base, a blocked drain, or a pore transducer that reads low."
    if context.state.held:  # no stage is there to mind it, so the pressures follow the pore pressure down
        water_kpa = min(water_kpa, max(FOLLOWING_KPA * math.floor(pore_kpa / FOLLOWING_KPA), 0.0))
    if context.state.held and not context.drain_may_be_open():
        allowed_kpa = 0.0
        advice = "Air goes on dissolving behind the shut drain while the test is held."
    if effective_kpa > cap.most_kpa + allowed_kpa:
        # Back to an effective stress that the stage knows to be harmless.
        diaphragm_kpa = diaphragm_for(context.rig, water_kpa + cap.relief_kpa)
        relief_kpa = {"back_kpa": water_kpa, "base_kpa": water_kpa, "diaphragm_kpa": diaphragm_kpa}
        lower_kpa = {line: kpa for line, kpa in relief_kpa.items() if kpa < context.state.output(line).value}
        if (context.latest("base_kpa") or 0.0) < water_kpa:  # it may have an alarm of its own for that
            lower_kpa.pop("base_kpa", None)
        yield Trip(key, f"{message} {advice}", for_s=OVER_CAP_S, relieve_kpa=lower_kpa)

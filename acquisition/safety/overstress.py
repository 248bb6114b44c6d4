"""Puts it on the record when the specimen may have borne more than the plan has asked for so far."""

from collections import deque
from collections.abc import Iterator

from ..record.alarms import AlarmKind
from ..record.journal import Journal
from ..record.marks import BuiltUp, Seated
from ..stages.planned_stress import highest_planned_kpa
from .interlock import USUAL_POLLS, InterlockContext, Trip

# The effective stress may pass the plan's by the sum of these, which leaves no mark on the results.
ALLOWED_SHARE = 0.05
ALLOWED_KPA = 1.0
PORE_DRIFT_KPA = 1.5  # that a sound pore transducer may read low by, after days
LASTING_S = 900.0  # a small excess must outlast a regulator's ripple, and its next trim
WORSE_FACTOR = 1.2  # one that has been recorded is recorded again when it has grown by this
LOST_SHARE = 0.5  # of the back pressure: with less left in the pore water, its air comes out


class OverstressWatch:
    """It holds nothing. The harm is done, and the cause has an interlock of its own."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._state = journal.state
        self._over_since_s = 0.0
        self._over_kpa: deque[float] = deque(maxlen=USUAL_POLLS)  # at the last polls, while too high
        self._has_lost = False  # its pressure, which is on the record already
        self._mounted_kpa = 0.0  # the suction that it came with, which is no harm of ours
        self._planned_kpa: float | None = None
        self._planned_at = -1  # the event after which that was worked out

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        self._check_stress(context)
        self._check_for_loss(context)
        yield from ()

    def _check_stress(self, context: InterlockContext) -> None:
        if self._planned_at != self._state.last_event_id:
            self._planned_at = self._state.last_event_id
            self._planned_kpa = highest_planned_kpa(context.rig, self._state)
        effective_kpa = self._effective_kpa(context)
        if self._planned_kpa is None or effective_kpa is None:
            return
        allowed_kpa = (1 + ALLOWED_SHARE) * self._planned_kpa + ALLOWED_KPA
        if effective_kpa <= allowed_kpa:
            # An interlock has just shut the drain, so the few polls before it were no spike.
            if self._over_kpa and self._state.held:
                self._record_stress(max(self._over_kpa))
            self._over_kpa.clear()
            return
        if not self._over_kpa:
            self._over_since_s = context.poll.time_s
        self._over_kpa.append(effective_kpa)
        if len(self._over_kpa) < USUAL_POLLS:
            return
        sure_kpa = min(self._over_kpa)  # which a spike cannot raise
        is_large = sure_kpa > allowed_kpa + context.rig.interlocks.setpoint_kpa
        if is_large or self._is_over_cap() or context.poll.time_s - self._over_since_s > LASTING_S:
            self._record_stress(sure_kpa)

    def _effective_kpa(self, context: InterlockContext) -> float | None:
        """The most that is known of anywhere in the specimen: at an open drain, or at the base."""
        stress_kpa = context.latest("stress_kpa")
        back_kpa = context.latest("back_kpa")
        pore_kpa = context.latest("pore_kpa")
        if stress_kpa is None:
            return None
        found_kpa = []
        if back_kpa is not None and context.drain_may_be_open():
            found_kpa.append(stress_kpa - back_kpa)
        if pore_kpa is not None:
            base_kpa = stress_kpa - pore_kpa - (0.0 if self._is_over_cap() else PORE_DRIFT_KPA)
            if self._still_has_its_suction():
                self._mounted_kpa = max(self._mounted_kpa, base_kpa)
            elif base_kpa > self._mounted_kpa:
                found_kpa.append(base_kpa)
        return max(found_kpa, default=None)

    def _is_over_cap(self) -> bool:
        return self._state.alarmed(AlarmKind.SATURATION_STRESS.key())

    def _still_has_its_suction(self) -> bool:
        state = self._state
        return not any(stage.reached(Seated) or stage.reached(BuiltUp) for stage in state.stages)

    def _record_stress(self, effective_kpa: float) -> None:
        earlier = self._state.overstress
        if earlier and effective_kpa < WORSE_FACTOR * earlier.data.get("kpa", 0.0):
            return
        self._record(
            f"The effective stress reached {effective_kpa:.0f} kPa in part of the specimen, "
            f"where the plan had asked for no more than {self._planned_kpa:.3g} kPa.",
            kpa=effective_kpa,
        )

    def _check_for_loss(self, context: InterlockContext) -> None:
        """With no back pressure, no air was being kept dissolved. A finish lets it out in any case."""
        back_kpa = self._state.output("back_kpa").value
        diaphragm_kpa = context.history.level("diaphragm_kpa")
        water_kpa = context.history.level("pore_kpa")
        if water_kpa is None:
            water_kpa = diaphragm_kpa
        if water_kpa is None or water_kpa >= LOST_SHARE * back_kpa:
            self._has_lost = False
            return
        wanted_kpa = self._state.output("diaphragm_kpa").value
        has_fallen = (diaphragm_kpa or 0.0) < wanted_kpa - context.rig.interlocks.tolerance_kpa(wanted_kpa)
        is_needed = context.stage and context.procedure and context.procedure.needs_pressures(context.stage)
        if back_kpa and has_fallen and is_needed and self._state.held and not self._has_lost:
            self._has_lost = True
            self._record(
                f"The specimen lost its back pressure of {back_kpa:.0f} kPa. It will have given off air, "
                "and may have swelled, or been over-stressed as the pressure came back."
            )

    def _record(self, message: str, **more: float) -> None:
        is_news = self._state.overstress is None
        self._journal.add("run", "overstressed", message=message, **more)
        has_cause = self._state.held or self._state.restoring is not None
        if is_news and not has_cause:
            action = "The test goes on, and this step and every later one say so."
            self._journal.alarm(AlarmKind.OVERSTRESS.key(), message, action, holding=False)

"""Trims each regulator's set-point until its transducer reads the pressure that is wanted."""

import asyncio

from ...config.rig import RigFile
from ..record.alarms import AlarmKind
from ..record.journal import Journal
from ..record.state import OutputState
from .history import FEWEST, History
from .hydraulics import SET_POINT_DECIMALS
from .outputs import LINES, Line, Outputs, output_label
from .poller import Poller

# A pressure is right when it is within the larger of these.
RIGHT_KPA = 0.15  # a transducer's noise
RIGHT_SHARE_OF_STRESS = 0.01  # of the effective stress
ROUGH_KPA = 0.7  # will do at a stop on the way
LEAST_SET_POINT_KPA = 0.1  # zero would vent the line
LIFELESS_KPA = 0.5
MOST_TRIMS = 5  # for one command: a dead band can swallow the first two or three
MOST_TRIM_TOLERANCES = 2  # of the set-point interlock's: a regulator that is further out is faulty
# Each error is measured over this long, which spans a regulator's ripple.
AVERAGING_S = 60.0
STILL_SHARE_OF_ERROR = 0.3  # a pressure that moves more in that time is still on its way
UNANSWERED_KPA = 1.5  # an error this large that trimming has not halved is not the regulator's own
# Between commands, the stress is trimmed down once it is over by the sum of these.
OVER_KPA = 0.5
OVER_SHARE_OF_STRESS = 0.025
SAFE_LEAD_KPA = 2.0  # and up only if the diaphragm has come nearer than this to the water
LOOK_EVERY_S = 300.0


class Trimmer:
    def __init__(
        self, rig: RigFile, outputs: Outputs, journal: Journal, poller: Poller, history: History
    ) -> None:
        self._rig = rig
        self._outputs = outputs
        self._journal = journal
        self._state = journal.state
        self._poller = poller
        self._history = history
        self._ripple_kpa: dict[Line, float] = dict.fromkeys(LINES, 0.0)
        self._looked_s = 0.0
        self._trimmed: dict[Line, tuple[OutputState, float]] = {}  # which command, and when
        self._turn = asyncio.Lock()

    def set_point(self, name: str, wanted: float) -> float:
        """What to send to the device. A valve has no trim, and zero always vents a line."""
        if name not in LINES or not wanted:
            return wanted
        kpa = wanted + self._state.trims_kpa.get(name, 0.0)
        return round(
            min(max(kpa, LEAST_SET_POINT_KPA), self._rig.rating_kpa(LINES[name])), SET_POINT_DECIMALS
        )

    @property
    def ripple_kpa(self) -> float:
        """The worst that a line has shown, to either side."""
        return max(self._ripple_kpa.values())

    async def trim(self, line: Line, roughly: bool = False) -> None:
        """After a command, once the pressure is near. One that has just been trimmed is left alone."""
        output = self._state.output(line)
        done, done_s = self._trimmed.get(line, (None, 0.0))
        if not self._can_trim(line) or (done is output and self._journal.now_s() - done_s < LOOK_EVERY_S):
            return
        async with self._turn:
            right_kpa = max(self._right_kpa(), ROUGH_KPA if roughly else 0.0)
            is_known = line in self._trimmed  # or it may only be passing through, on its way past
            if not (is_known and await self._looks_right(line, right_kpa)):
                await self._correct(line, right_kpa)
        self._trimmed[line] = (output, self._journal.now_s())

    async def _correct(self, line: Line, right_kpa: float) -> None:
        """A trim that is not answered is taken back, or the line would overshoot once it had air again."""
        before_kpa = self._state.trims_kpa.get(line, 0.0)
        first_kpa = error_kpa = await self._settled_error_kpa(line)
        unanswered_kpa = max(UNANSWERED_KPA, abs(first_kpa) / 2)
        try:
            for _ in range(MOST_TRIMS):
                if abs(error_kpa) <= right_kpa + self._ripple_kpa[line] / 4 or self._is_futile(
                    line, error_kpa
                ):
                    return
                await self._adjust(line, self._state.trims_kpa.get(line, 0.0) - error_kpa)
                error_kpa = await self._settled_error_kpa(line)
        except asyncio.CancelledError:
            if abs(error_kpa) > unanswered_kpa:  # the regulator is then found astray, and is set afresh
                self._journal.add("run", "trimmed", line=line, kpa=before_kpa)
            raise
        if abs(error_kpa) > unanswered_kpa:
            await self._adjust(line, before_kpa)
            self._report_unanswered(line, error_kpa)
            await self._poller.next()  # where the hold takes effect, before the stage can do more

    def _is_futile(self, line: Line, error_kpa: float) -> bool:
        """It can go no lower, or it is a lifeless water line that could be wound past the diaphragm."""
        if error_kpa > 0:
            return self.set_point(line, self._state.output(line).value) == LEAST_SET_POINT_KPA
        return line != "diaphragm_kpa" and (self._history.level(line) or 0.0) < LIFELESS_KPA

    async def keep_trimmed(self) -> None:
        """Between commands it only spares the specimen: following a drifting transducer could harm it."""
        now_s = self._journal.now_s()
        if now_s - self._looked_s < LOOK_EVERY_S:
            return
        self._looked_s = now_s
        outputs = [self._state.output(line) for line in ("diaphragm_kpa", "back_kpa")]
        if any(output.pending or now_s - (output.done_s or 0.0) < LOOK_EVERY_S for output in outputs):
            return
        if self._state.held or self._turn.locked() or not self._can_trim("diaphragm_kpa"):
            return
        error_kpa = self._error_kpa("diaphragm_kpa", LOOK_EVERY_S / 2)
        water_kpa = max(self._state.output("back_kpa").value, self._state.output("base_kpa").value)
        lead_kpa = self._state.output("diaphragm_kpa").value - water_kpa
        too_heavy = error_kpa > OVER_KPA + OVER_SHARE_OF_STRESS * self._stress_kpa()
        may_lift = error_kpa < -OVER_KPA and lead_kpa + error_kpa < SAFE_LEAD_KPA
        if too_heavy or may_lift:
            await self._adjust("diaphragm_kpa", self._state.trims_kpa.get("diaphragm_kpa", 0.0) - error_kpa)

    def _can_trim(self, line: Line) -> bool:
        output = self._state.output(line)
        is_free = output.override is None and not self._state.aborting
        return is_free and output.value > 0 and not self._outputs.manual(line)

    def _stress_kpa(self) -> float:
        return self._state.output("diaphragm_kpa").value - self._state.output("back_kpa").value

    def _right_kpa(self) -> float:
        return max(RIGHT_KPA, RIGHT_SHARE_OF_STRESS * self._stress_kpa())

    async def _looks_right(self, line: Line, right_kpa: float) -> bool:
        """A good regulator gets there within a few polls, and is not kept waiting."""
        for _ in range(FEWEST):
            kpa = self._history.latest.values.get(line)
            allowed_kpa = right_kpa + self._ripple_kpa[line] / 2
            if kpa is not None and abs(kpa - self._wanted_kpa(line, 0.0)) <= allowed_kpa:
                await self._poller.burst(1)  # or it may only be passing through
                kpa = self._history.latest.values.get(line, kpa)
                if abs(kpa - self._wanted_kpa(line, 0.0)) <= allowed_kpa:
                    return True
            await self._poller.burst(1)
        return False

    async def _settled_error_kpa(self, line: Line) -> float:
        since_s = self._journal.now_s()
        self._poller.poll_fast()
        for _ in range(FEWEST):
            await self._poller.next()
        while True:
            age_s = self._journal.now_s() - since_s
            error_kpa = self._error_kpa(line, AVERAGING_S)
            still_kpa = max(self._right_kpa(), STILL_SHARE_OF_ERROR * abs(error_kpa))
            is_still = age_s >= AVERAGING_S and self._history.steady(line, still_kpa, AVERAGING_S)
            if is_still or age_s > self._rig.interlocks.setpoint_time_s:
                self._ripple_kpa[line] = self._history.spread(line, FEWEST) or 0.0
                return error_kpa
            await self._poller.next()

    def _error_kpa(self, line: Line, over_s: float) -> float:
        """Nothing, while the transducer cannot be read."""
        kpa = self._history.mean(line, over_s)
        return 0.0 if kpa is None else kpa - self._wanted_kpa(line, over_s)

    def _wanted_kpa(self, line: Line, over_s: float) -> float:
        """The diaphragm follows the back pressure's own error, so that the effective stress is right."""
        wanted_kpa = self._state.output(line).value
        back = self._state.output("back_kpa")
        back_kpa = self._history.mean("back_kpa", over_s) if over_s else self._history.level("back_kpa")
        if line != "diaphragm_kpa" or back_kpa is None or back.commanded_value != back.value:
            return wanted_kpa
        most_kpa = self._rig.interlocks.tolerance_kpa(back.value) / 2  # or its own interlock would trip
        return wanted_kpa + min(max(back_kpa - back.value, -most_kpa), most_kpa)

    async def _adjust(self, line: Line, trim_kpa: float) -> None:
        wanted_kpa = self._state.output(line).value
        most_kpa = MOST_TRIM_TOLERANCES * self._rig.interlocks.tolerance_kpa(wanted_kpa)
        least_kpa = max(-most_kpa, LEAST_SET_POINT_KPA - wanted_kpa)
        trim_kpa = round(min(max(trim_kpa, least_kpa), most_kpa), SET_POINT_DECIMALS)
        self._journal.add("run", "trimmed", line=line, kpa=trim_kpa)
        await self._journal.on_disk()
        if self._can_trim(line):  # an interlock may have lowered it meanwhile
            await self._outputs.try_write(line, self.set_point(line, self._state.output(line).value))

    def _report_unanswered(self, line: Line, error_kpa: float) -> None:
        side = "over" if error_kpa > 0 else "under"
        self._journal.alarm(
            AlarmKind.SET_POINT.key(LINES[line]),
            f"The {output_label(line)} stays {abs(error_kpa):.1f} kPa {side} what is wanted, whatever its "
            "regulator is asked. Check the air supply, the regulator and the transducer.",
            "The test holds until you continue it.",
        )

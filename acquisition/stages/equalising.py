"""Waiting for the pore pressure to follow the back pressure, and telling what is left from an offset."""

from dataclasses import dataclass

from ...config.formatting import format_duration
from ..record.alarms import AlarmKind
from ..record.marks import Mark, WaitRanOut
from ..rig.cell import Cell
from ..rig.history import FEWEST
from .constant_height import HeightKeeper
from .saturation_limits import StressLimits
from .stage_run import StageRun, Stalled

AVERAGING_SHARE = 1 / 5  # of the wait, over which the excess pressure is averaged to quieten noise
STILL_WINDOW_SHARE = 1 / 2  # of the wait
# The last equalising is to within the transducers' noise, as every later excess pressure rests on it.
FINAL_WITHIN_KPA = 0.15
STILL_KPA = 0.12
STILL_SHARE_OF_RIPPLE = 0.4  # the median of a window is good to about this
RIPPLE_POLLS = 16

# Two transducers never quite agree. A small difference that lasts this long, and is still, is their offset.
MOST_UNREAD_OFFSET_KPA = 8.0
DRIFT_KPA = 2.5  # between two poor transducers, since their zeros were read
GAIN_SHARE_OF_BACK = 0.008
OFFSET_LASTS_S = 1800  # and for this long for each kPa
CREEP_OFFSET_KPA = 2.0  # up to this, water that is still leaving is put down to creep
MOVING_COUNTS = 3  # of the settlement gauge or the volume unit
MOVING_STRAIN = 3e-4  # less may be the room's temperature at work on the gauge
MOVING_MM3 = 20.0  # likewise, on the volume unit
USEFUL_SHARE = 0.4  # of the room that was waited for, which will do once the wait has run out
SAME_SHARE = 0.3  # two offsets that agree this well are one
PROGRESS_KPA = 0.5  # a pore pressure that moves less in a whole wait is not following at all


@dataclass(frozen=True, kw_only=True)
class Equalising(Mark):
    """What the marks have in common from which a wait is timed."""

    excess_kpa: float | None = None  # at that time


async def room_under_cap_kpa(run: StageRun, limits: StressLimits) -> float:
    """How much more effective stress the specimen may take. It waits a few polls to see."""
    await run.until(lambda: run.history.level("stress_kpa") is not None)
    return room_now_kpa(run, limits)


def room_now_kpa(run: StageRun, limits: StressLimits) -> float:
    stress_kpa = run.history.level("stress_kpa")
    water_kpa = run.history.level("pore_kpa")
    if water_kpa is None:  # without a pore transducer, judge it at the drain
        water_kpa = run.history.level("back_kpa")
    if stress_kpa is None or water_kpa is None:
        return 0.0
    return limits.most_kpa - (stress_kpa - water_kpa)


async def wait_for_room(
    cell: Cell, run: StageRun, limits: StressLimits, wanted_kpa: float, falling: bool = False
) -> float:
    """With the drain open, until the effective stress can rise this much. Returns by how much it can.

    When the back pressure is `falling` the pore pressure lags above it, and it is that lag which must go.
    """

    def room_kpa() -> float:
        if falling:
            return limits.room_kpa - (run.history.level("excess_kpa") or 0.0)
        return room_now_kpa(run, limits)

    while True:
        wait = _Wait(cell, run, run.now_s(), run.history.level("excess_kpa"))
        from_kpa = room_kpa()

        def is_over(wait: _Wait = wait) -> bool:
            return room_kpa() >= wanted_kpa or wait.shows_offset()

        was_over = await run.until(is_over, wait.since_s, most_s=limits.wait_s)
        if room_kpa() >= wanted_kpa:
            return room_kpa()
        if wait.shows_offset():
            if run.state.last_increment():  # a tare would alter the steps that are over
                return wanted_kpa
            await wait.book_offset()
        elif not was_over:
            is_useful = room_kpa() >= USEFUL_SHARE * wanted_kpa
            _go_on_or_stall(run, limits, wait, is_following=is_useful or room_kpa() - from_kpa > PROGRESS_KPA)
            if is_useful:
                return room_kpa()


def _go_on_or_stall(run: StageRun, limits: StressLimits, wait: "_Wait", is_following: bool) -> None:
    if is_following or wait.is_heaving():
        say_wait_ran_out(run, limits)
        return
    message = f"The pore pressure has not followed the back pressure in {format_duration(limits.wait_s)}"
    if wait.water_in_mm3() > 0:
        raise Stalled(f"{message}, though water keeps going in. Look for a leak at the base.", AlarmKind.LEAK)
    raise Stalled(
        f"{message}, and no water moves. Look for a shut or blocked drain, or a pore transducer that reads "
        "low. If the soil is only very slow, continue.",
        AlarmKind.BLOCKED_DRAIN,
    )


async def equalise(
    cell: Cell,
    run: StageRun,
    limits: StressLimits,
    start: Equalising,
    final: bool = False,
    keeper: HeightKeeper | None = None,
) -> None:
    """Drain until the pore pressure is the back pressure, and any `keeper` is at rest. Tare any offset."""
    await cell.set("drain_valve", 1)
    start = run.mark(start)
    wait = _Wait(cell, run, run.drained_since_s(start.at_s), start.excess_kpa)
    within_kpa = min(limits.steady_kpa, FINAL_WITHIN_KPA if final else limits.room_kpa / 4)

    def has_swelled() -> bool:
        return keeper is None or keeper.is_steady()

    def is_equal() -> bool:
        excess_kpa = wait.excess_kpa()
        if excess_kpa is None or not has_swelled():
            return False
        if abs(excess_kpa) <= within_kpa:  # with an offset, it may only be passing through zero
            return not final or wait.is_still(AVERAGING_SHARE)
        return wait.shows_offset()

    steer = keeper.steer if keeper else None
    if not await run.until(is_equal, wait.since_s, limits.steady_s, limits.wait_s, each_poll=steer):
        if abs(wait.excess_kpa() or 0.0) > limits.steady_kpa or not has_swelled():
            say_wait_ran_out(run, limits)
    elif abs(wait.excess_kpa() or 0.0) > within_kpa and not wait.may_be_creep():
        await wait.book_offset()
    elif final:
        run.tare(0.0)  # records that the zero was checked


def say_wait_ran_out(run: StageRun, limits: StressLimits) -> None:
    """Each goes on the record, and the first of a stage is an alarm too."""
    earlier = run.stage.find_all(WaitRanOut)
    excess_kpa = run.history.level("excess_kpa")
    run.mark(WaitRanOut(number=len(earlier) + 1, wait_s=limits.wait_s, excess_kpa=excess_kpa))
    if not earlier:
        run.warn(
            AlarmKind.SLOW_PORE_PRESSURE,
            f"The pore pressure had not settled after {format_duration(limits.wait_s)}: the soil is very "
            "slow, the pore line holds air, or the drain is partly blocked.",
            "The test goes on, and its results say so.",
        )


class _Wait:
    """One wait with the drain open."""

    def __init__(self, cell: Cell, run: StageRun, since_s: float, start_kpa: float | None) -> None:
        self.since_s = since_s
        self._cell = cell
        self._run = run
        self._history = run.history
        self._start_kpa = start_kpa or 0.0

    @property
    def _age_s(self) -> float:
        return self._run.now_s() - self.since_s

    def excess_kpa(self) -> float | None:
        return self._history.mean("excess_kpa", AVERAGING_SHARE * self._age_s)

    def is_still(self, window_share: float) -> bool:
        ripple_kpa = self._history.spread("back_kpa", RIPPLE_POLLS) or 0.0
        still_kpa = max(STILL_KPA, STILL_SHARE_OF_RIPPLE * ripple_kpa)
        return self._history.steady("excess_kpa", still_kpa, window_share * self._age_s)

    def is_heaving(self) -> bool:
        window_s = STILL_WINDOW_SHARE * self._age_s
        heave_mm = -(self._history.rate("settlement_mm", window_s) or 0.0) * window_s
        noise_mm = MOVING_COUNTS * self._history.resolution("settlement_mm")
        return heave_mm > max(noise_mm, MOVING_STRAIN * self._run.test.specimen.height_mm)

    def water_in_mm3(self) -> float:
        """Through the drain in the later half of the wait. Nothing, if that is too little to be sure of."""
        window_s = STILL_WINDOW_SHARE * self._age_s
        mm3 = -(self._history.rate("outflow_mm3", window_s) or 0.0) * window_s
        least_mm3 = max(MOVING_MM3, MOVING_COUNTS * self._history.resolution("outflow_mm3"))
        return mm3 if abs(mm3) > least_mm3 else 0.0

    def shows_offset(self) -> bool:
        """A real excess pressure moves water. A slow clay moves little, so a large one is watched longer."""
        if self._age_s < OFFSET_LASTS_S or self._run.stage.reached(WaitRanOut, 1):
            return False
        excess_kpa = self.excess_kpa()
        if excess_kpa is None or not self._could_be_offset(excess_kpa):
            return False
        if self._age_s < OFFSET_LASTS_S * abs(excess_kpa) or not self.is_still(STILL_WINDOW_SHARE):
            return False
        if excess_kpa < 0:
            return not self.is_heaving() and self.water_in_mm3() <= 0
        # Creep goes on giving water once the pressure has gone.
        return excess_kpa < max(self._start_kpa / 2, CREEP_OFFSET_KPA) or self.water_in_mm3() >= 0

    def may_be_creep(self) -> bool:
        """It keeps up a small excess pressure that is real, and that a tare would hide."""
        return 0 < (self.excess_kpa() or 0.0) < CREEP_OFFSET_KPA and self.water_in_mm3() < 0

    def _could_be_offset(self, excess_kpa: float) -> bool:
        """With all the tares before it, so that a blocked drain cannot be tared away a little at a time."""
        whole_kpa = excess_kpa + self._run.state.tare_kpa
        if not self._cell.has("base_valve"):  # its zero could not be read at the start
            return abs(whole_kpa) <= MOST_UNREAD_OFFSET_KPA
        return abs(whole_kpa) <= DRIFT_KPA + GAIN_SHARE_OF_BACK * self._cell.back_kpa

    async def book_offset(self) -> None:
        """It is the pore transducer's, unless it shows that the back line was not vented at the start."""
        run = self._run
        offset_kpa = self.excess_kpa() or 0.0
        zeros = run.state.pressure_zeros
        back_zero_kpa = 0.0
        if "back_pressure" in zeros and not self._cell.back_kpa:
            back_zero_kpa = self._cell.rig.calibrated("back_pressure", zeros["back_pressure"])
        if abs(offset_kpa - back_zero_kpa) < SAME_SHARE * back_zero_kpa:
            run.drop_zero("back_pressure")
        else:
            run.tare(offset_kpa)
        await run.poller.burst(FEWEST)

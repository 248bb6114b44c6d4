"""Waiting for the pore pressure to follow the back pressure, and telling what is left from an offset."""

from dataclasses import dataclass

from ...config.formatting import format_duration
from ..record.alarms import AlarmKind
from ..record.marks import Mark, WaitRanOut
from ..rig.cell import Cell
from ..rig.history import FEWEST
from .constant_height import HeightKeeper
from .endings import OFFSET_KPA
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
MOST_OFFSET_KPA = OFFSET_KPA + 1
MOST_FIRST_OFFSET_KPA = 8.0  # where suction hid the pore transducer's zero at the start
OFFSET_LASTS_S = 1800
# But a slow clay is still too, before it has begun to answer. So the difference must have been seen to halve,
# or be no more than the transducers' gains can add.
LIKELY_OFFSET_KPA = 1.0
LIKELY_OFFSET_SHARE_OF_BACK = 0.01
MOVING_COUNTS = 3  # of the settlement gauge or the volume unit
MOVING_STRAIN = 3e-4  # less may be the room's temperature at work on either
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
        if was_over and wait.shows_offset():
            if run.state.last_increment():  # a tare would alter the steps that are over
                return wanted_kpa
            await wait.book_offset()
        elif was_over:
            continue
        elif room_kpa() - from_kpa > PROGRESS_KPA or wait.is_heaving():
            say_wait_ran_out(run, limits)
        else:
            raise Stalled(
                f"The pore pressure has not followed the back pressure in {format_duration(limits.wait_s)}. "
                "Look for a shut or blocked drain, a leak at the base, or a pore transducer that reads low. "
                "If the soil is only very slow, continue."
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
    elif abs(wait.excess_kpa() or 0.0) > within_kpa:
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

    def shows_offset(self) -> bool:
        if self._age_s < OFFSET_LASTS_S or self._run.stage.reached(WaitRanOut, 1):
            return False
        excess_kpa = self.excess_kpa()
        was_zeroed = "pore_pressure" in self._run.state.pressure_zeros or self._run.state.tare
        if excess_kpa is None or abs(excess_kpa) > (MOST_OFFSET_KPA if was_zeroed else MOST_FIRST_OFFSET_KPA):
            return False
        likely_kpa = LIKELY_OFFSET_KPA + LIKELY_OFFSET_SHARE_OF_BACK * self._cell.back_kpa
        if abs(excess_kpa) > max(likely_kpa, abs(self._start_kpa - excess_kpa)):
            return False
        is_drawing_water = excess_kpa < 0 and (self.is_heaving() or self._is_taking_water())
        return self.is_still(STILL_WINDOW_SHARE) and not is_drawing_water

    def _is_taking_water(self) -> bool:
        """As it does, with a real suction, while its air dissolves."""
        window_s = STILL_WINDOW_SHARE * self._age_s
        taken_mm3 = -(self._history.rate("outflow_mm3", window_s) or 0.0) * window_s
        specimen = self._run.test.specimen
        least_mm3 = MOVING_STRAIN * specimen.area_mm2 * specimen.height_mm
        return taken_mm3 > max(least_mm3, MOVING_COUNTS * self._history.resolution("outflow_mm3"))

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

"""Raising the back pressure without stressing the specimen, and letting the pore pressure catch up."""

from ...config.stages import LEAST_ROOM_KPA, Saturate
from ..record.marks import Mark
from ..rig.cell import Cell
from ..rig.history import FEWEST
from .endings import OFFSET_KPA, STILL_WINDOW_SHARE_OF_AGE
from .stage_run import StageRun, Stalled

# The diaphragm leads the back pressure by enough for both regulators' errors, which grow with the pressure.
LEAD_KPA = 4
LEAD_SHARE_OF_BACK = 0.015
LEAST_LEAD_KPA = 3.0  # even under a very light first load
USUAL_ROOM_KPA = 8  # of effective stress above that lead, which sets the size of each rise
SEATING_KPA = 10.0  # the stress to stay under where the first stage is not a load
WORTHWHILE_SHARE = 0.5  # of the largest rise: wait for that much room, so as to make few rises
ARRIVED_KPA = 0.5  # a back pressure this near its target is not worth another rise

AVERAGING_PARTS = 5  # the excess pressure is averaged over the last fifth of the wait, to quieten noise
# The last equalising is to within the transducers' noise, as every later excess pressure rests on it.
FINAL_WITHIN_KPA = 0.15
FINAL_STILL_KPA = 0.12
# Two transducers never quite agree. A small difference that lasts this long, this still, is their offset.
MOST_OFFSET_KPA = OFFSET_KPA + 1
OFFSET_LASTS_S = 1800
OFFSET_STILL_KPA = 0.05


class BackPressureRaised(Mark):
    """The test file's back pressure is in the line, and the pore pressure is catching up."""

    NAME = "before back pressure on"


class BackPressureOn(Mark):
    """No later stage need put the test file's back pressure on."""

    NAME = "back pressure on"


async def apply_back_pressure(
    cell: Cell, run: StageRun, first_stress_kpa: float = SEATING_KPA, saturation: Saturate | None = None
) -> None:
    """The test file's own back pressure goes on once, under as little stress as will do.

    A `saturation` stage sets its own limits, and does its own equalising.
    """
    wanted_kpa = run.test.back_pressure_kpa
    if not wanted_kpa or any(stage.reached(BackPressureOn) for stage in run.state.stages):
        return
    if cell.back_kpa < wanted_kpa or run.reached(BackPressureRaised):
        limits = saturation or _gentle_limits(wanted_kpa, first_stress_kpa)
        await raise_back_pressure(cell, run, limits, wanted_kpa)
        if saturation is None and run.history.level("pore_kpa") is not None:
            await equalise(cell, run, limits, BackPressureRaised(), final=True)
    run.mark(BackPressureOn())


def _gentle_limits(back_kpa: float, first_stress_kpa: float) -> Saturate:
    """Limits that keep the effective stress under the first load, if the regulators allow."""
    lead_kpa = min(LEAD_KPA + LEAD_SHARE_OF_BACK * back_kpa, first_stress_kpa - LEAST_ROOM_KPA)
    lead_kpa = max(lead_kpa, LEAST_LEAD_KPA)
    most_kpa = min(first_stress_kpa, lead_kpa + USUAL_ROOM_KPA)
    most_kpa = max(most_kpa, lead_kpa + LEAST_ROOM_KPA)
    return Saturate(differential_kpa=lead_kpa, max_effective_kpa=most_kpa, max_back_kpa=back_kpa)


async def room_under_cap_kpa(run: StageRun, limits: Saturate) -> float:
    """How much more effective stress the specimen may take. It waits a few polls to see."""
    await run.until(lambda: run.history.level("stress_kpa") is not None)
    stress_kpa = run.history.level("stress_kpa") or 0.0
    water_kpa = run.history.level("pore_kpa")
    if water_kpa is None:  # without a pore transducer, judge it at the drain
        water_kpa = run.history.level("back_kpa") or 0.0
    return limits.max_effective_kpa - (stress_kpa - water_kpa)


async def raise_back_pressure(cell: Cell, run: StageRun, limits: Saturate, to_kpa: float) -> None:
    """Close up to the diaphragm, open the drain, then raise both as fast as the pore pressure follows."""
    largest_rise_kpa = limits.max_effective_kpa - limits.differential_kpa
    last_rise_s = run.now_s()
    while True:
        closed_up_kpa = min(cell.stress_kpa - limits.differential_kpa, limits.max_back_kpa)
        await cell.set_back(max(cell.back_kpa, closed_up_kpa))
        await cell.set_stress(cell.back_kpa + limits.differential_kpa)
        await cell.set("drain_valve", 1)
        short_kpa = to_kpa - cell.back_kpa
        if short_kpa < ARRIVED_KPA:
            return
        worthwhile_kpa = min(WORTHWHILE_SHARE * largest_rise_kpa, short_kpa)
        while (room_kpa := await room_under_cap_kpa(run, limits)) < worthwhile_kpa:
            if run.now_s() - last_rise_s > limits.max_step_time_s:
                raise Stalled(
                    "The pore pressure does not follow the back pressure. Look for a shut or blocked drain, "
                    "or a pore transducer that reads low."
                )
        await cell.set_stress(cell.stress_kpa + min(room_kpa, largest_rise_kpa, short_kpa))
        last_rise_s = run.now_s()


async def equalise(cell: Cell, run: StageRun, limits: Saturate, start: Mark, final: bool = False) -> None:
    """Drain until the pore pressure is the back pressure, timed from the mark `start`. Tare any offset."""
    await cell.set("drain_valve", 1)
    since_s = run.drained_since_s(run.mark(start).at_s)
    within_kpa = min(limits.steady_kpa, FINAL_WITHIN_KPA) if final else limits.steady_kpa

    def mean_excess_kpa() -> float | None:
        return run.history.mean("excess_kpa", (run.now_s() - since_s) / AVERAGING_PARTS)

    def is_equal() -> bool:
        excess_kpa = mean_excess_kpa()
        age_s = run.now_s() - since_s
        if excess_kpa is None:
            return False
        if abs(excess_kpa) <= within_kpa:  # with an offset, it may only be passing through zero
            return not final or run.history.steady("excess_kpa", FINAL_STILL_KPA, age_s / AVERAGING_PARTS)
        may_be_offset = age_s > OFFSET_LASTS_S and abs(excess_kpa) < MOST_OFFSET_KPA
        return may_be_offset and run.history.steady(
            "excess_kpa", OFFSET_STILL_KPA, STILL_WINDOW_SHARE_OF_AGE * age_s
        )

    if not await run.until(is_equal, since_s, least_s=limits.steady_time_s, most_s=limits.max_step_time_s):
        return
    offset_kpa = mean_excess_kpa() or 0.0
    if abs(offset_kpa) <= within_kpa:
        offset_kpa = 0.0
    if offset_kpa or final:  # a tare of nothing records that the zero was checked
        run.tare(offset_kpa)
        await run.poller.burst(FEWEST)

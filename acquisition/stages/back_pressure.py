"""Changing the back pressure without stressing the specimen, at the pace of its pore pressure."""

import math
from dataclasses import dataclass

from ..record.marks import Mark
from ..rig.cell import Cell
from ..rig.history import LEVEL_READINGS
from .equalising import Equalising, equalise, room_under_cap_kpa, wait_for_room
from .saturation_limits import LEAST_LEAD_KPA, LEAST_ROOM_KPA, StressLimits
from .stage_run import StageRun

# The diaphragm leads the back pressure by enough for both transducers' errors, which grow with the pressure.
LEAD_KPA = 4
LEAD_SHARE_OF_BACK = 0.015
USUAL_ROOM_KPA = 8  # of effective stress above that lead, which sets the size of each rise
SEATING_KPA = 10.0  # the stress to stay under where the first stage is not a load
WORTHWHILE_SHARE = 0.5  # of the largest rise: wait for that much room, so as to make few rises
ARRIVED_KPA = 0.5  # a pressure this near its target is not worth another rise
RAMP_RISE_KPA = 2.0  # at a time, on a ramp

# Where a rise may be no larger than this, it would take hundreds of them with the drain open, and a
# regulator's own error would go straight to the soil. So the drain is shut for each, and they are larger.
TIGHT_ROOM_KPA = 5.0
LEAST_GOVERNED_KPA = 10.0  # many regulators cannot give much less, so a light load is not drained under this
SMALLEST_SHARE_OF_ROOM = 0.2  # a smaller rise is not worth making
# Undrained, the soil takes only what the pore water does not. A rise is sized for a B this far under what
# has been seen, and never for more than the second.
B_MARGIN = 0.1
MOST_TRUSTED_B = 0.9
MOST_TRUSTED_KPA = 20.0
TELLING_RISE_KPA = 3.0  # B from a smaller rise is mostly noise
HAND_ROUNDING_KPA = 5.0


@dataclass(frozen=True, kw_only=True)
class BackPressureRaised(Equalising):
    """The test file's back pressure is in the line, and the pore pressure is catching up."""

    NAME = "before back pressure on"


class BackPressureOn(Mark):
    """No later stage need put the test file's back pressure on."""

    NAME = "back pressure on"


async def apply_back_pressure(
    cell: Cell, run: StageRun, first_stress_kpa: float = SEATING_KPA, saturation: StressLimits | None = None
) -> None:
    """The test file's own back pressure goes on once, under as little stress as will do.

    A `saturation` stage sets its own limits, and does its own equalising.
    """
    wanted_kpa = run.test.back_pressure_kpa
    if not wanted_kpa or any(stage.reached(BackPressureOn) for stage in run.state.stages):
        return
    if cell.back_kpa < wanted_kpa or run.reached(BackPressureRaised):
        limits = saturation or _gentle_limits(wanted_kpa, first_stress_kpa)
        await move_back_pressure(cell, run, limits, wanted_kpa)
        if saturation is None and run.history.level("pore_kpa") is not None:
            start = BackPressureRaised(excess_kpa=run.history.level("excess_kpa"))
            await equalise(cell, run, limits, start, final=True)
    run.mark(BackPressureOn())


def _gentle_limits(back_kpa: float, first_stress_kpa: float) -> StressLimits:
    """Limits that keep the effective stress under the first load, if the regulators allow."""
    lead_kpa = min(LEAD_KPA + LEAD_SHARE_OF_BACK * back_kpa, first_stress_kpa / 2)
    lead_kpa = max(round(lead_kpa), LEAST_LEAD_KPA)
    most_kpa = min(first_stress_kpa, lead_kpa + USUAL_ROOM_KPA)
    return StressLimits(lead_kpa, max(most_kpa, lead_kpa + LEAST_ROOM_KPA))


async def move_back_pressure(
    cell: Cell, run: StageRun, limits: StressLimits, to_kpa: float, ramp_kpa_per_s: float | None = None
) -> None:
    """Up or down, as fast as the pore pressure follows. It ends with the drain open, at the limits' lead."""
    rise = UndrainedRise(cell, run, limits)
    has_pore = run.history.level("pore_kpa") is not None
    undrained = has_pore and not ramp_kpa_per_s and (cell.by_hand or limits.room_kpa < TIGHT_ROOM_KPA)
    if undrained and not cell.target("drain_valve") and cell.stress_kpa < LEAST_GOVERNED_KPA:
        await rise.towards(to_kpa + limits.lead_kpa)
    while True:
        began_s = run.now_s()
        await close_up(cell, limits.lead_kpa, max(to_kpa, cell.back_kpa))
        await cell.set("drain_valve", 1)
        short_kpa = to_kpa - cell.back_kpa
        if abs(short_kpa) < (2 * ARRIVED_KPA if cell.by_hand else ARRIVED_KPA):  # a hand rounds both lines
            return
        largest_kpa = min(limits.room_kpa, abs(short_kpa), RAMP_RISE_KPA if ramp_kpa_per_s else math.inf)
        worthwhile_kpa = min(WORTHWHILE_SHARE * limits.room_kpa, largest_kpa)
        room_kpa = await wait_for_room(cell, run, limits, worthwhile_kpa, falling=short_kpa < 0)
        move_kpa = max(min(room_kpa, largest_kpa), ARRIVED_KPA)
        if ramp_kpa_per_s:
            await run.pause(began_s, move_kpa / ramp_kpa_per_s)
        if short_kpa < 0:
            await cell.set_back(cell.back_kpa - move_kpa)
            await cell.set_stress(cell.back_kpa + limits.lead_kpa)
        elif undrained:
            await cell.shut_in()
            await rise.towards(to_kpa + limits.lead_kpa, room_kpa)
        else:
            await cell.set_stress(cell.stress_kpa + move_kpa)


async def close_up(cell: Cell, lead_kpa: float, most_back_kpa: float) -> None:
    """Bring the back pressure up to `lead_kpa` under the stress, or else the stress to it."""
    await cell.set_back(max(cell.back_kpa, min(cell.stress_kpa - lead_kpa, most_back_kpa)))
    await cell.set_stress(cell.back_kpa + lead_kpa)


class UndrainedRise:
    """Raises the stress with the drain shut, in parts that keep the effective stress under its cap."""

    def __init__(self, cell: Cell, run: StageRun, limits: StressLimits, b: float = 0.0) -> None:
        """`b` is Skempton's, if it has been measured at a lower back pressure."""
        self._cell = cell
        self._run = run
        self._limits = limits
        self._b = b

    async def towards(self, top_kpa: float, known_room_kpa: float = -math.inf) -> None:
        """As far as there is room for now. A pore transducer that has drifted may show less than is known."""
        cell = self._cell
        from_kpa = cell.stress_kpa
        from_room_kpa = await room_under_cap_kpa(self._run, self._limits)
        room_kpa = max(from_room_kpa, known_room_kpa)
        while part_kpa := self.next_part_kpa(top_kpa, room_kpa):
            await cell.set_stress(cell.stress_kpa + part_kpa)
            await self._run.poller.burst(LEVEL_READINGS)
            room_kpa = await room_under_cap_kpa(self._run, self._limits)
            risen_kpa = cell.stress_kpa - from_kpa
            if risen_kpa >= TELLING_RISE_KPA:
                self._b = 1 - (from_room_kpa - room_kpa) / risen_kpa

    def next_part_kpa(self, top_kpa: float, room_kpa: float) -> float:
        """Nothing, if no rise is worth making."""
        by_hand = self._cell.by_hand
        left_kpa = top_kpa - self._cell.stress_kpa
        share = WORTHWHILE_SHARE if by_hand else SMALLEST_SHARE_OF_ROOM
        if left_kpa < ARRIVED_KPA or room_kpa < min(share * self._limits.room_kpa, left_kpa):
            return 0.0
        trusted_kpa = room_kpa / (1 - min(max(self._b - B_MARGIN, 0.0), MOST_TRUSTED_B))
        if by_hand:
            return min(_round_for_hand(trusted_kpa), left_kpa)
        # B can mislead, so it is relied on only for what would otherwise be a great many small parts.
        if self._limits.room_kpa < TIGHT_ROOM_KPA:
            return min(max(room_kpa, min(trusted_kpa, MOST_TRUSTED_KPA)), left_kpa)
        return min(room_kpa, left_kpa)


def _round_for_hand(kpa: float) -> float:
    """Down, except for what noise may have taken off."""
    if kpa < HAND_ROUNDING_KPA:
        return max(math.floor(kpa), ARRIVED_KPA)
    return HAND_ROUNDING_KPA * math.floor((kpa + ARRIVED_KPA) / HAND_ROUNDING_KPA)

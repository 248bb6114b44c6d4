"""The rules of manual control, for a free rig and a held run alike, and a safe way to what is asked.

A position gives each of the rig's outputs: a pressure in kPa, or a valve as open (1) or shut (0).
"""

import asyncio
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ..rig.hydraulics import SET_POINT_DECIMALS, diaphragm_for, stress_from
from ..rig.outputs import LINES, output_label
from .pressures import CLEARANCE_KPA, OVER_CAP_KPA

Position = Mapping[str, float]

DIAPHRAGM = "diaphragm_kpa"
VALVE_OF_LINE = {"back_kpa": "drain_valve", "base_kpa": "base_valve"}
ROUNDING_KPA = 0.05  # of set-points that have been read back, or corrected for the diaphragm's loss
LEAST_LEAD_KPA = 0.5  # on the way, however close the two pressures were found
PASSING_KPA = 1.0  # over the limit, on the way only: two pressures cannot move together without some room
# Pressures that move together take turns, so that the specimen feels no more than one step.
STEP_SHARE_OF_LIMIT = 0.2
SMALLEST_STEP_KPA = 2.0
LARGEST_STEP_KPA = 20.0
FINEST_RAMP_KPA = 0.1  # few regulators resolve less


class Hands(Protocol):
    """What works the rig."""

    ramp_period_s: float  # about how long one small step takes it

    async def set(self, name: str, value: float) -> None:
        """Returns once a pressure has arrived."""

    async def effective_kpa(self) -> float | None:
        """At the pore transducer, by a fresh reading. None if that cannot be had."""


@dataclass(frozen=True)
class ManualMove:
    rig: RigFile
    start: Position
    wanted: Position  # the outputs that are to change
    most_stress_kpa: float | None  # effective. None when no specimen is known to be in the cell
    rate_kpa_per_min: float | None = None

    @property
    def end(self) -> Position:
        return {**self.start, **self.wanted}

    @property
    def added_stress_kpa(self) -> float:
        """The effective stress that a specimen would come to, if this adds to it or lets it drain."""
        stress_kpa = self._stress_over_kpa(self.end, "back_kpa")
        grows = stress_kpa > self._stress_over_kpa(self.start, "back_kpa") + ROUNDING_KPA
        opens = any(self.end.get(valve, 0) > self.start.get(valve, 0) for valve in VALVE_OF_LINE.values())
        return stress_kpa if grows or opens else 0.0

    def check(self) -> None:
        """Raises InputError with every rule that it would break."""
        problems = list(self._rating_problems()) or [*self._lift_problems(), *self._stress_problems()]
        if problems:
            raise InputError(*problems, "Nothing was changed.")
        for _ in self._turns(self._largest_step_kpa):  # raises if there is no way there
            pass

    async def carry_out(self, hands: Hands) -> None:
        """Valves shut first and open last. Stopped at any moment, it leaves the rig in a safe position."""
        valves = {name: value for name, value in self.wanted.items() if name not in LINES}
        for name, value in valves.items():
            if not value:
                await hands.set(name, value)
        await self._move_pressures(hands)
        for name, value in valves.items():
            if value:
                await hands.set(name, value)

    # The rules

    def _rating_problems(self) -> Iterator[str]:
        for line, role in LINES.items():
            rating_kpa = self.rig.rating_kpa(role)
            kpa = self.wanted.get(line, 0.0)
            if kpa > rating_kpa:
                yield f"A {output_label(line)} of {kpa:g} kPa is over its rating of {rating_kpa:g} kPa."
            elif kpa < 0:
                yield f"A {output_label(line)} cannot be under 0 kPa."

    def _lift_problems(self) -> Iterator[str]:
        """One that is too close already may always be made better."""
        end = self.end
        for line in VALVE_OF_LINE:
            lead_kpa = _lead_kpa(end, line)
            if lead_kpa < min(CLEARANCE_KPA, _lead_kpa(self.start, line)) - ROUNDING_KPA:
                yield (
                    f"A {output_label(line)} of {end[line]:g} kPa could lift the diaphragm, at "
                    f"{end[DIAPHRAGM]:g} kPa. Keep the diaphragm at least {CLEARANCE_KPA:g} kPa above it."
                )

    def _stress_problems(self) -> Iterator[str]:
        """A stress that is over the limit already may stay behind a shut valve, and may always be lowered."""
        if self.most_stress_kpa is None:
            return
        end = self.end
        for line, valve in VALVE_OF_LINE.items():
            stress_kpa = self._stress_over_kpa(end, line)
            opens = end.get(valve, 0) > self.start.get(valve, 0)
            grows = stress_kpa > self._stress_over_kpa(self.start, line) + ROUNDING_KPA
            is_over = stress_kpa > self.most_stress_kpa + ROUNDING_KPA
            if is_over and (opens or grows) and line in self._bearing_lines(end):
                yield (
                    f"That would over-stress the specimen: {stress_kpa:.4g} kPa over the "
                    f"{output_label(line)}, where it may bear {self.most_stress_kpa:.4g} kPa."
                )

    def _stress_over_kpa(self, position: Position, line: str) -> float:
        return stress_from(self.rig, position[DIAPHRAGM]) - position.get(line, 0.0)

    @staticmethod
    def _bearing_lines(position: Position) -> list[str]:
        """The back pressure counts behind a shut drain too, as a specimen with air in it takes the load."""
        if position.get("base_valve") and "base_kpa" in position:
            return ["back_kpa", "base_kpa"]
        return ["back_kpa"]

    # The way there

    @property
    def _moving(self) -> list[str]:
        return [line for line in LINES if line in self.wanted and self.wanted[line] != self.start[line]]

    @property
    def _largest_step_kpa(self) -> float:
        if self.most_stress_kpa is None or len(self._moving) < 2:
            return math.inf
        return min(max(STEP_SHARE_OF_LIMIT * self.most_stress_kpa, SMALLEST_STEP_KPA), LARGEST_STEP_KPA)

    def _turns(self, step_kpa: float) -> Iterator[dict[str, float]]:
        """In each turn every line takes a step, as far as the others let it. The order in a turn matters."""
        position = dict(self.start)
        for valve in VALVE_OF_LINE.values():
            position[valve] = min(self.start.get(valve, 0), self.end.get(valve, 0))
        while waiting := [line for line in self._moving if position[line] != self.wanted[line]]:
            turn = {}
            for line in waiting:
                kpa = self._next_kpa(position, line, step_kpa)
                if kpa != position[line]:
                    position[line] = turn[line] = kpa
            if not turn:
                raise InputError(
                    "There is no safe way there: the pressures leave each other no room to move. "
                    "Nothing was changed."
                )
            yield turn

    def _next_kpa(self, position: Position, line: str, step_kpa: float) -> float:
        now_kpa = position[line]
        wanted_kpa = self.wanted[line]
        low_kpa, high_kpa = self._room_kpa(position, line)
        if wanted_kpa > now_kpa:
            kpa = max(min(now_kpa + step_kpa, high_kpa, wanted_kpa), now_kpa)
        else:
            kpa = min(max(now_kpa - step_kpa, low_kpa, wanted_kpa), now_kpa)
        if abs(kpa - wanted_kpa) <= ROUNDING_KPA:
            return wanted_kpa
        return now_kpa if abs(kpa - now_kpa) < ROUNDING_KPA else round(kpa, SET_POINT_DECIMALS)

    def _room_kpa(self, position: Position, line: str) -> tuple[float, float]:
        """The least and the most that a line may have, while the others stay where they are."""
        ceilings_kpa = {water: self._ceiling_kpa(water) for water in self._bearing_lines(position)}
        if line != DIAPHRAGM:
            low_kpa = stress_from(self.rig, position[DIAPHRAGM]) - ceilings_kpa.get(line, math.inf)
            return low_kpa, position[DIAPHRAGM] - self._least_lead_kpa(line)
        floors_kpa = [
            position[each] + self._least_lead_kpa(each) for each in VALVE_OF_LINE if position.get(each)
        ]
        total_kpa = min(position.get(water, 0.0) + kpa for water, kpa in ceilings_kpa.items())
        high_kpa = total_kpa if math.isinf(total_kpa) else diaphragm_for(self.rig, total_kpa)
        return max(floors_kpa, default=0.0), high_kpa

    def _ceiling_kpa(self, line: str) -> float:
        """Of the stress over a line, on the way."""
        if self.most_stress_kpa is None:
            return math.inf
        at_the_ends_kpa = [self._stress_over_kpa(position, line) for position in (self.start, self.end)]
        return max(self.most_stress_kpa, *at_the_ends_kpa) + PASSING_KPA

    def _least_lead_kpa(self, line: str) -> float:
        end_kpa = _lead_kpa(self.end, line)
        start_kpa = max(_lead_kpa(self.start, line), LEAST_LEAD_KPA)
        return min(CLEARANCE_KPA, start_kpa, end_kpa)

    async def _move_pressures(self, hands: Hands) -> None:
        step_kpa = self._largest_step_kpa
        rate_kpa_per_s = self.rate_kpa_per_min / 60 if self.rate_kpa_per_min else math.inf
        step_kpa = min(step_kpa, max(rate_kpa_per_s * hands.ramp_period_s, FINEST_RAMP_KPA))
        watches_pore = self.most_stress_kpa is not None and len(self._moving) > 1
        found_kpa = await hands.effective_kpa() if watches_pore else None
        loop = asyncio.get_running_loop()
        position = dict(self.start)
        turned_s = loop.time()
        for turn in self._turns(step_kpa):
            # The wait comes first, and lost time is never made up, so a ramp is never ahead of its rate.
            size_kpa = max(abs(kpa - position[line]) for line, kpa in turn.items())
            await asyncio.sleep(max(turned_s + size_kpa / rate_kpa_per_s - loop.time(), 0.0))
            if found_kpa is not None and turn.get(DIAPHRAGM, 0.0) > position[DIAPHRAGM]:
                await self._let_pore_pressure_follow(hands, found_kpa)
            turned_s = loop.time()
            for line, kpa in turn.items():
                await hands.set(line, kpa)
            position |= turn

    async def _let_pore_pressure_follow(self, hands: Hands, found_kpa: float) -> None:
        """Raised together, the pressures load a specimen that has air in it, until its water catches up."""
        most_kpa = max(self._ceiling_kpa("back_kpa"), found_kpa) + OVER_CAP_KPA
        loop = asyncio.get_running_loop()
        until_s = loop.time() + self.rig.interlocks.setpoint_time_s
        while (effective_kpa := await hands.effective_kpa() or 0.0) > most_kpa:
            if loop.time() > until_s:
                raise Failure(
                    f"The pore pressure does not follow, and the specimen bears {effective_kpa:.0f} kPa. "
                    "The pressures go no higher: let it take in water, and then go on."
                )


def _lead_kpa(position: Position, line: str) -> float:
    """Of the diaphragm over a water line. One that is vented can lift nothing."""
    if not position.get(line):
        return math.inf
    return position[DIAPHRAGM] - position[line]

"""Saturation by back pressure, checked by Skempton's B."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...config.stages import Saturate
from ..record.alarms import AlarmKind
from ..record.marks import BCheck, Mark, NumberedMark, Seated, ShutForB
from ..record.state import Ending, StageState
from ..rig.cell import Cell
from ..rig.history import FEWEST, LEVEL_READINGS
from .back_pressure import apply_back_pressure, equalise, raise_back_pressure, room_under_cap_kpa
from .checks import (
    BACK_LINE,
    PORE_TRANSDUCER,
    KeyProblem,
    Need,
    PlanSoFar,
    back_line_problems,
    diaphragm_problems,
)
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext, StressCap, fraction_of
from .stage_run import StageRun

LEAST_RISE_KPA = 10.0  # B from a smaller rise of stress is mostly the transducers' noise
ACCEPTED_RISE_KPA = 0.9 * LEAST_RISE_KPA  # a rise asked at that size may be read a little short
MIN_BACK_TOLERANCE_KPA = 1  # and so may the one that reaches `min_back_kpa`
# B has stopped rising when this many checks agree this closely. At a low back pressure it creeps up slowly
# with plenty of air still to dissolve, so that counts only past this share of the highest allowed.
PLATEAU_CHECKS = 3
PLATEAU_B = 0.01
PLATEAU_SHARE_OF_MAX_BACK = 0.6

# Each part of a rise is sized for a B this far under the best so far, and never for more than the second.
B_MARGIN = 0.1
MOST_TRUSTED_B = 0.9
SMALLEST_PART_KPA = 1  # a smaller rise is neither made nor divided by
SMALLEST_ROOM_KPA = 0.5  # with less room under the cap, wait for the pore pressure to answer
ROOM_TO_GO_ON_KPA = 2  # with less once it has answered, B is read from the rise so far

USUAL_BACK_KPA = 250.0  # for a forecast: the back pressure that B usually needs
EQUALISING_TIME_FACTOR = 0.1  # for a forecast: allowed for each step's equalising


class Seating(Mark):
    """The first, small effective stress is on, and the drain is open."""

    NAME = "before seated"


@dataclass(frozen=True, kw_only=True)
class RoundBegun(NumberedMark):
    """A round begins: a B check, then a rise of the back pressure."""

    NAME = "step"
    back_kpa: float


class Equalising(NumberedMark):
    """The round's back pressure is in the line, and the pore pressure is catching up."""

    NAME = "before equalised"


class Equalised(NumberedMark):
    """The round is over."""

    NAME = "equalised"


class SaturateProcedure(Procedure[Saturate]):
    stops_at_void_ratio = False
    vital_sensors = ("pore_pressure",)
    watch_blocked_drain = False  # the stage itself stalls if the pore pressure does not follow
    watch_shut_valves = False  # the lines swell as their pressure rises

    @property
    def title(self) -> str:
        return f"Saturate to B = {self.settings.target_b:g}"

    @property
    def highest_stress_kpa(self) -> float:
        return self.settings.max_effective_kpa

    @property
    def highest_back_kpa(self) -> float:
        return self.settings.max_back_kpa

    def stress_cap(self, stage: StageState) -> StressCap | None:
        if not stage.reached(Seated):  # until then the pore pressure is whatever mounting left
            return None
        return StressCap(self.settings.max_effective_kpa, relief_kpa=self.settings.differential_kpa)

    async def put_back_pressure_on(self, cell: Cell, run: StageRun) -> None:
        await apply_back_pressure(cell, run, saturation=self.settings)

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        """Check B undrained; while it is too low, raise the back pressure a step and check again."""
        settings = self.settings
        if not run.reached(Seated):
            await cell.set("base_valve", 0)
            await cell.set_back(cell.back_kpa)
            await cell.set_stress(cell.back_kpa + settings.differential_kpa)
            await equalise(cell, run, settings, Seating())
            run.mark(Seated())

        checks: list[BCheck] = []
        ending = None
        while ending is None:  # after a restart, the rounds that are done replay from their marks
            number = len(checks) + 1
            back_kpa = run.mark(RoundBegun(number=number, back_kpa=cell.back_kpa)).back_kpa
            if not run.reached(BCheck, number):
                await self._check_b(cell, run, number, best_b=max((one.b for one in checks), default=0.0))
            checks.append(run.marked(BCheck, number))
            ending = self._ending(checks, back_kpa)
            if not run.reached(Equalised, number):
                # After the last check, the back pressure only closes up to the diaphragm.
                wanted_kpa = 0.0 if ending else min(back_kpa + settings.step_kpa, settings.max_back_kpa)
                await raise_back_pressure(cell, run, settings, wanted_kpa)
                await equalise(cell, run, settings, Equalising(number=number), final=ending is not None)
                run.mark(Equalised(number=number))

        if ending is not Ending.SATURATED:
            message = f"Saturation ended at B = {checks[-1].b:.2f}, short of {settings.target_b:g}: {ending}."
            run.warn(AlarmKind.NOT_SATURATED, message, "The test goes on, and its results say so.")
        return ending

    def _ending(self, checks: list[BCheck], back_kpa: float) -> Ending | None:
        """None while another round is called for. `back_kpa` is from before the last check."""
        settings = self.settings
        last = checks[-1]
        at_limit = back_kpa >= settings.max_back_kpa - LEAST_RISE_KPA
        b_met = last.b >= settings.target_b and last.rise_kpa >= ACCEPTED_RISE_KPA
        min_back_met = back_kpa + last.rise_kpa >= settings.min_back_kpa - MIN_BACK_TOLERANCE_KPA
        if b_met and (at_limit or min_back_met):
            return Ending.SATURATED
        plateau_from_kpa = max(settings.min_back_kpa, PLATEAU_SHARE_OF_MAX_BACK * settings.max_back_kpa)
        if not b_met and back_kpa >= plateau_from_kpa and _has_levelled(checks):
            return Ending.B_STOPPED_RISING
        if at_limit:
            return Ending.BACK_PRESSURE_LIMIT
        return None

    async def _check_b(self, cell: Cell, run: StageRun, number: int, best_b: float) -> None:
        await cell.shut_in()
        if not run.reached(ShutForB, number):
            await run.poller.burst(FEWEST)
        stress_kpa = await run.reading("stress_kpa")
        pore_kpa = await run.reading("pore_kpa")
        before = run.mark(
            ShutForB(number=number, stress_kpa=stress_kpa, pore_kpa=pore_kpa, asked_kpa=cell.stress_kpa)
        )
        top_kpa = min(before.asked_kpa + self.settings.step_kpa, cell.highest_stress_kpa)
        trusted_b = min(max(best_b - B_MARGIN, 0.0), MOST_TRUSTED_B)
        await self._raise_undrained(cell, run, top_kpa, trusted_b)

        rise_kpa = await run.reading("stress_kpa") - before.stress_kpa
        response_kpa = await run.reading("pore_kpa") - before.pore_kpa
        b = response_kpa / rise_kpa if rise_kpa >= SMALLEST_PART_KPA else 0.0
        run.mark(BCheck(number=number, b=b, rise_kpa=rise_kpa, back_kpa=cell.back_kpa))

    async def _raise_undrained(self, cell: Cell, run: StageRun, top_kpa: float, trusted_b: float) -> None:
        """In parts: whatever share of a rise the pore water does not take, the soil does, under its cap."""
        settings = self.settings
        while True:
            room_kpa = await room_under_cap_kpa(run, settings)
            part_kpa = min(top_kpa - cell.stress_kpa, room_kpa / (1 - trusted_b))
            if part_kpa >= SMALLEST_PART_KPA and room_kpa >= SMALLEST_ROOM_KPA:
                await cell.set_stress(cell.stress_kpa + part_kpa)
                await run.poller.burst(LEVEL_READINGS)
                continue
            await run.until(
                lambda: run.history.steady("pore_kpa", settings.steady_kpa, settings.steady_time_s),
                since_s=run.state.output("diaphragm_kpa").done_s or run.now_s(),
                least_s=settings.steady_time_s,
                most_s=settings.max_step_time_s,
            )
            at_top = top_kpa - cell.stress_kpa < SMALLEST_PART_KPA
            if at_top or await room_under_cap_kpa(run, settings) < ROOM_TO_GO_ON_KPA:
                return

    def progress(self, context: ProgressContext) -> Progress:
        stage = context.stage
        checks = stage.find_all(BCheck)
        fraction = fraction_of(checks[-1].b, self.settings.target_b) if checks else 0.0
        if stage.last_mark_is(RoundBegun) or stage.last_mark_is(ShutForB):
            return Progress("checking B", fraction)
        if stage.last_mark_is(BCheck):
            return Progress("raising the back pressure", fraction)
        return Progress("equalising", fraction)

    def needs(self) -> Iterator[Need]:
        yield Need("saturation", (PORE_TRANSDUCER, *BACK_LINE))

    def order_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        if before.loaded:
            yield KeyProblem("type", "saturation would unload the specimen. Put it before the first load")

    def pressure_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        back_kpa = self.settings.max_back_kpa
        yield from diaphragm_problems(before.rig, "max_back_kpa", back_kpa, self.settings.differential_kpa)
        yield from back_line_problems(before.rig, "max_back_kpa", back_kpa)

    def plan_after(self, before: PlanSoFar) -> PlanSoFar:
        return replace(before, back_kpa=self.settings.max_back_kpa, stress_kpa=self.settings.differential_kpa)

    def forecast_s(self, forecast: StageForecast) -> float:
        settings = self.settings
        forecast.consolidate_to(settings.differential_kpa)
        back_kpa = min(max(settings.min_back_kpa, USUAL_BACK_KPA), settings.max_back_kpa)
        rounds = 1 + math.ceil(back_kpa / settings.step_kpa)
        # A round has two waits: for B, and for equalising.
        round_s = 2 * settings.steady_time_s + EQUALISING_TIME_FACTOR * forecast.time_scale_s
        return min(round_s, 2 * settings.max_step_time_s) * rounds


def _has_levelled(checks: list[BCheck]) -> bool:
    recent = [check.b for check in checks[-PLATEAU_CHECKS:]]
    return len(recent) == PLATEAU_CHECKS and max(recent) - min(recent) < PLATEAU_B

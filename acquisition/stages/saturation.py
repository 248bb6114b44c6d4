"""Saturation by back pressure, checked by Skempton's B."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...config.rig import RigFile
from ...config.stages import Saturate, Stage
from ...config.units import HOUR_S
from ..record.alarms import AlarmKind
from ..record.marks import BCheck, HeightKept, Mark, NumberedMark, Seated, ShutForB, WaitRanOut
from ..record.state import Ending, RunState, StageState
from ..rig.cell import Cell, stress_set_by_hand
from ..rig.history import FEWEST
from .back_pressure import (
    LEAST_GOVERNED_KPA,
    TIGHT_ROOM_KPA,
    BackPressureOn,
    UndrainedRise,
    apply_back_pressure,
    close_up,
    move_back_pressure,
)
from .checks import (
    BACK_LINE,
    PORE_TRANSDUCER,
    KeyProblem,
    Need,
    PlanSoFar,
    back_line_problems,
    diaphragm_problems,
)
from .constant_height import HeightKeeper
from .equalising import (
    Equalising,
    equalise,
    room_now_kpa,
    room_under_cap_kpa,
    say_wait_ran_out,
    wait_for_room,
)
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext, StressCap, fraction_of, worked_by_hand
from .saturation_limits import LEAST_LEAD_KPA, StressLimits, saturation_limits, swelling_limit_kpa
from .stage_run import StageRun

LEAST_RISE_KPA = 10.0  # B from a smaller rise of stress is mostly the transducers' noise
ACCEPTED_RISE_KPA = 0.9 * LEAST_RISE_KPA  # a rise asked at that size may be read a little short
MIN_BACK_TOLERANCE_KPA = 1  # and so may the one that reaches `min_back_kpa`
# B has stopped rising when this many checks agree this closely. At a low back pressure it creeps up slowly
# with plenty of air still to dissolve, so that counts only past this share of the highest allowed.
PLATEAU_CHECKS = 3
PLATEAU_B = 0.01
PLATEAU_SHARE_OF_MAX_BACK = 0.6

SMALLEST_RISE_KPA = 1  # nothing is divided by less
RESERVED_SHARE = 0.2  # of the room under the cap, for the fall of pore pressure as air dissolves
LOOK_AHEAD_POLLS = 4  # which it takes to be sure of a reading, and to open the drain
RAMP_CHECK_KPA = 20.0  # the rise for a B check on a ramp, which should break it as little as possible
# A round takes four prompts on a hand rig, so its rounds are few and large.
HAND_LEAD_KPA = 5.0
HAND_STEP_FACTOR = 2
MOST_RIPPLE_KPA = 0.5  # that is added to the least lead
NOTABLE_HEAVE = 0.01  # of the height: the specimen is then no longer as it was sampled
AT_BOUND_SHARE = 0.01

USUAL_BACK_KPA = 250.0  # for a forecast: the back pressure that B usually needs
EQUALISING_TIME_FACTOR = 0.1  # for a forecast: allowed for each step's equalising


@dataclass(frozen=True, kw_only=True)
class Capped(Mark):
    """The cap on the effective stress that the stage began with."""

    NAME = "capped"
    most_kpa: float


@dataclass(frozen=True, kw_only=True)
class Seating(Equalising):
    """The first, small effective stress is on, and the drain is open."""

    NAME = "before seated"


@dataclass(frozen=True, kw_only=True)
class RampEqualising(Equalising):
    """The first ramp is over, and the pore pressure is catching up."""

    NAME = "before ramped"


class Ramped(Mark):
    """The back pressure is high enough for a first B check."""

    NAME = "ramped"


@dataclass(frozen=True, kw_only=True)
class RoundBegun(NumberedMark):
    """A round begins: a B check, then a rise of the back pressure."""

    NAME = "step"
    back_kpa: float
    stress_kpa: float | None = None  # effective


class RoundSpoilt(NumberedMark):
    """The pressure was lost or changed by hand in the round's B check, which gives no B."""

    NAME = "spoilt"


@dataclass(frozen=True, kw_only=True)
class RoundEqualising(Equalising, NumberedMark):
    """The round's back pressure is in the line, and the pore pressure is catching up."""

    NAME = "before equalised"


class Equalised(NumberedMark):
    """The round is over."""

    NAME = "equalised"


class Heaved(Mark):
    """The operator has been told that the specimen is swelling."""

    NAME = "heaved"


class SaturateProcedure(Procedure[Saturate]):
    stops_at_void_ratio = False
    vital_sensors = ("pore_pressure",)
    watch_blocked_drain = False  # the stage itself stalls if the pore pressure does not follow
    watch_shut_valves = False  # the lines swell as their pressure rises

    @property
    def title(self) -> str:
        at_height = " at constant height" if self.settings.constant_height else ""
        return f"Saturate to B = {self.settings.target_b:g}{at_height}"

    @property
    def highest_stress_kpa(self) -> float:
        return self.settings.max_effective_kpa

    @property
    def highest_back_kpa(self) -> float:
        return self.settings.max_back_kpa

    def stress_cap(self, state: RunState, stage: StageState) -> StressCap | None:
        limits = self._limits(state, stage)
        most_kpa = self.planned_kpa(state, stage)
        if self.settings.constant_height:
            most_kpa = max(
                most_kpa, swelling_limit_kpa(self.settings, _later(state, stage)) + limits.room_kpa
            )
        return StressCap(
            most_kpa, limits.lead_kpa, self.settings.max_back_kpa, enforced=stage.reached(Seated)
        )

    def planned_kpa(self, state: RunState, stage: StageState) -> float:
        """An edit that makes the first load lighter lowers the limits, but cannot take back what was done."""
        capped = stage.find(Capped)
        first_kpa = capped.most_kpa if capped else self.settings.max_effective_kpa
        return max(first_kpa, self._limits(state, stage).most_kpa)

    def attended_s(self, duration_s: float, rig: RigFile) -> float:
        return duration_s if worked_by_hand(rig) else 0.0

    def _limits(self, state: RunState, stage: StageState) -> StressLimits:
        """At constant height, they follow the stress that the latest round began with."""
        limits = saturation_limits(self.settings, _later(state, stage))
        rounds = stage.find_all(RoundBegun) if self.settings.constant_height else []
        return _raised_to(limits, rounds[-1].stress_kpa) if rounds else limits

    def _working_limits(self, cell: Cell, run: StageRun) -> StressLimits:
        limits = self._limits(run.state, run.stage)
        if cell.by_hand:
            return replace(limits, lead_kpa=min(limits.lead_kpa, HAND_LEAD_KPA))
        return _raised_to(limits, LEAST_LEAD_KPA + min(cell.trimmer.ripple_kpa, MOST_RIPPLE_KPA))

    async def put_back_pressure_on(self, cell: Cell, run: StageRun) -> None:
        if not run.stage.marks:
            run.mark(Capped(most_kpa=self._limits(run.state, run.stage).most_kpa))
        if not self.settings.constant_height:  # then it is reached in rounds, which keep the height
            await apply_back_pressure(cell, run, saturation=self._working_limits(cell, run))

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        """Check B undrained; while it is too low, raise the back pressure a step and check again."""
        settings = self.settings
        if not run.reached(Seated):
            await self._seat(cell, run)
        if settings.method == "ramp" and not run.reached(Ramped):
            await self._first_ramp(cell, run)
        number = 0
        ending = None
        while ending is None:  # after a restart, the rounds that are done replay from their marks
            number += 1
            ending = await self._round(cell, run, number)
        if settings.constant_height:
            run.mark(HeightKept(bound=self._bound(cell, run)))
        run.mark(BackPressureOn())
        if ending is not Ending.SATURATED:
            b = run.stage.find_all(BCheck)[-1].b
            message = f"Saturation ended at B = {b:.2f}, short of {settings.target_b:g}: {ending}."
            run.warn(AlarmKind.NOT_SATURATED, message, "The test goes on, and its results say so.")
        return ending

    async def _seat(self, cell: Cell, run: StageRun) -> None:
        limits = self._working_limits(cell, run)
        if not run.reached(Seating):
            await cell.set("base_valve", 0)
            await cell.set_back(cell.back_kpa)
            stress_kpa = limits.lead_kpa
            if self.settings.constant_height:  # it bears its suction already, and would swell under less
                suction_kpa = -cell.rig.calibrated("pore_pressure", run.state.zero["pore_pressure"])
                stress_kpa = min(max(stress_kpa, suction_kpa), self._span_kpa(run)[1])
            elif limits.room_kpa < TIGHT_ROOM_KPA:
                await move_back_pressure(cell, run, limits, max(cell.back_kpa, LEAST_GOVERNED_KPA))
            await cell.set_stress(cell.back_kpa + stress_kpa)
        await self._equalise(cell, run, Seating(excess_kpa=run.history.level("excess_kpa")))
        if not self.settings.constant_height:
            await wait_for_room(cell, run, limits, 0.0)  # for the suction that it was mounted with to go
        run.mark(Seated())

    async def _first_ramp(self, cell: Cell, run: StageRun) -> None:
        settings = self.settings
        limits = self._working_limits(cell, run)
        if settings.constant_height:
            limits = _raised_to(limits, cell.stress_kpa - cell.back_kpa)
        to_kpa = min(
            max(self._least_back_kpa(run) - RAMP_CHECK_KPA, settings.step_kpa), settings.max_back_kpa
        )
        if not run.reached(RampEqualising):
            await move_back_pressure(cell, run, limits, max(to_kpa, cell.back_kpa), self._ramp_kpa_per_s)
        await self._equalise(cell, run, RampEqualising(excess_kpa=run.history.level("excess_kpa")))
        run.mark(Ramped())

    @property
    def _ramp_kpa_per_s(self) -> float | None:
        return self.settings.ramp_kpa_per_h / HOUR_S if self.settings.method == "ramp" else None

    def _least_back_kpa(self, run: StageRun) -> float:
        return max(self.settings.min_back_kpa, run.test.back_pressure_kpa)

    async def _round(self, cell: Cell, run: StageRun, number: int) -> Ending | None:
        """None while another is called for."""
        begun = RoundBegun(number=number, back_kpa=cell.back_kpa, stress_kpa=cell.stress_kpa - cell.back_kpa)
        back_kpa = run.mark(begun).back_kpa
        if not run.reached(BCheck, number) and not run.reached(RoundSpoilt, number):
            await self._check_b(cell, run, number)
        checks = [check for check in run.stage.find_all(BCheck) if check.number <= number]
        is_spoilt = run.reached(RoundSpoilt, number)
        ending = None if is_spoilt else self._ending(checks, back_kpa, self._least_back_kpa(run))
        if run.reached(Equalised, number):
            return ending

        if not run.reached(RoundEqualising, number):
            limits = self._working_limits(cell, run)
            await close_up(cell, limits.lead_kpa, self.settings.max_back_kpa)
            # After the last check, and on a hand rig, the back pressure only closes up to the diaphragm.
            if not (ending or is_spoilt or cell.by_hand):
                to_kpa = min(back_kpa + self.settings.step_kpa, self.settings.max_back_kpa)
                await move_back_pressure(cell, run, limits, max(to_kpa, cell.back_kpa), self._ramp_kpa_per_s)
        start = RoundEqualising(number=number, excess_kpa=run.history.level("excess_kpa"))
        await self._equalise(cell, run, start, final=ending is not None)
        run.mark(Equalised(number=number))
        return ending

    async def _equalise(self, cell: Cell, run: StageRun, start: Equalising, final: bool = False) -> None:
        limits = self._working_limits(cell, run)
        if not self.settings.constant_height:
            await equalise(cell, run, limits, start, final)
            _tell_of_heave(run)
            return
        keeper = HeightKeeper(cell, run, self._span_kpa(run))
        await equalise(cell, run, limits, start, final, keeper)

    def _span_kpa(self, run: StageRun) -> tuple[float, float]:
        """The least and the most effective stress that may keep the height."""
        later = _later(run.state, run.stage)
        least_kpa = saturation_limits(self.settings, later).lead_kpa
        return least_kpa, max(swelling_limit_kpa(self.settings, later), least_kpa)

    def _bound(self, cell: Cell, run: StageRun) -> str | None:
        least_kpa, most_kpa = self._span_kpa(run)
        stress_kpa = cell.stress_kpa - cell.back_kpa
        if stress_kpa <= (1 + AT_BOUND_SHARE) * least_kpa:
            return "least"
        return "most" if stress_kpa >= (1 - AT_BOUND_SHARE) * most_kpa else None

    def _ending(self, checks: list[BCheck], back_kpa: float, least_back_kpa: float) -> Ending | None:
        """`back_kpa` is from before the last check."""
        settings = self.settings
        last = checks[-1]
        at_limit = back_kpa >= settings.max_back_kpa - LEAST_RISE_KPA
        b_met = last.b >= settings.target_b and last.rise_kpa >= ACCEPTED_RISE_KPA
        min_back_met = back_kpa + last.rise_kpa >= least_back_kpa - MIN_BACK_TOLERANCE_KPA
        if b_met and (at_limit or min_back_met):
            return Ending.SATURATED
        plateau_from_kpa = max(least_back_kpa, PLATEAU_SHARE_OF_MAX_BACK * settings.max_back_kpa)
        if not b_met and back_kpa >= plateau_from_kpa and _has_levelled(checks):
            return Ending.B_STOPPED_RISING
        if at_limit:
            return Ending.BACK_PRESSURE_LIMIT
        return None

    async def _check_b(self, cell: Cell, run: StageRun, number: int) -> None:
        shut = run.stage.find(ShutForB, number)
        if shut and shut.time_s < run.state.upset_s:
            run.mark(RoundSpoilt(number=number))
            return
        limits = self._working_limits(cell, run)
        if not shut and cell.target("drain_valve"):
            await wait_for_room(cell, run, limits, limits.room_kpa / 2)  # if equalising ran out of time
        await cell.shut_in()
        if not shut:
            await run.poller.burst(FEWEST)
        stress_kpa = await run.reading("stress_kpa")
        pore_kpa = await run.reading("pore_kpa")
        before = run.mark(
            ShutForB(number=number, stress_kpa=stress_kpa, pore_kpa=pore_kpa, asked_kpa=cell.stress_kpa)
        )
        top_kpa = min(before.asked_kpa + self._check_rise_kpa(cell), cell.highest_stress_kpa)
        await _raise_and_settle(cell, run, limits, top_kpa)

        rise_kpa = await run.reading("stress_kpa") - before.stress_kpa
        response_kpa = await run.reading("pore_kpa") - before.pore_kpa
        b = response_kpa / rise_kpa if rise_kpa >= SMALLEST_RISE_KPA else 0.0
        run.mark(BCheck(number=number, b=b, rise_kpa=rise_kpa, back_kpa=cell.back_kpa))

    def _check_rise_kpa(self, cell: Cell) -> float:
        step_kpa = self.settings.step_kpa
        if self.settings.method == "ramp":
            return min(step_kpa, RAMP_CHECK_KPA)
        if cell.by_hand:
            return max(min(HAND_STEP_FACTOR * step_kpa, self.settings.max_back_kpa - cell.back_kpa), step_kpa)
        return step_kpa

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
        if stress_set_by_hand(before.rig):
            if self.settings.method == "ramp":
                yield KeyProblem("method", 'a ramp cannot be set by hand. Use "steps"')
            if self.settings.constant_height:
                yield KeyProblem("constant_height", "the height cannot be kept by hand. Leave this out")

    def pressure_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        back_kpa = self.settings.max_back_kpa
        yield from diaphragm_problems(before.rig, "max_back_kpa", back_kpa, self.settings.differential_kpa)
        yield from back_line_problems(before.rig, "max_back_kpa", back_kpa)
        if self.settings.constant_height:
            most_kpa = swelling_limit_kpa(self.settings, before.test.stages)
            yield from diaphragm_problems(before.rig, "max_swelling_kpa", back_kpa, most_kpa)

    def plan_after(self, before: PlanSoFar) -> PlanSoFar:
        lead_kpa = saturation_limits(self.settings, before.test.stages).lead_kpa
        return replace(before, back_kpa=self.settings.max_back_kpa, stress_kpa=lead_kpa)

    def forecast_s(self, forecast: StageForecast) -> float:
        settings = self.settings
        forecast.consolidate_to(settings.differential_kpa)
        back_kpa = min(max(settings.min_back_kpa, USUAL_BACK_KPA), settings.max_back_kpa)
        rounds = 1 + math.ceil(back_kpa / settings.step_kpa)
        # A round has two waits: for B, and for equalising.
        round_s = 2 * settings.steady_time_s + EQUALISING_TIME_FACTOR * forecast.time_scale_s
        ramp_s = back_kpa / self._ramp_kpa_per_s if self._ramp_kpa_per_s else 0.0
        return min(round_s, 2 * settings.max_step_time_s) * rounds + ramp_s


def _later(state: RunState, stage: StageState) -> list[Stage]:
    return [later.settings for later in state.stages[state.stages.index(stage) + 1 :]]


def _raised_to(limits: StressLimits, stress_kpa: float | None) -> StressLimits:
    lead_kpa = max(limits.lead_kpa, stress_kpa or 0.0)
    return replace(limits, lead_kpa=lead_kpa, most_kpa=lead_kpa + limits.room_kpa)


async def _raise_and_settle(cell: Cell, run: StageRun, limits: StressLimits, top_kpa: float) -> None:
    """Undrained, to `top_kpa` or as far as the pore pressure leaves room for once it has answered."""
    checks = run.stage.find_all(BCheck)
    is_trusted = cell.by_hand and checks and not run.reached(WaitRanOut, 1)
    aimed = replace(limits, most_kpa=limits.most_kpa - RESERVED_SHARE * limits.room_kpa)
    rise = UndrainedRise(cell, run, aimed, b=checks[-1].b if is_trusted else 0.0)
    while True:
        await rise.towards(top_kpa)
        await _let_pore_pressure_answer(run, limits)
        if not rise.next_part_kpa(top_kpa, await room_under_cap_kpa(run, aimed)):
            return


async def _let_pore_pressure_answer(run: StageRun, limits: StressLimits) -> None:
    since_s = run.state.output("diaphragm_kpa").done_s or run.now_s()

    def is_over() -> bool:
        rate_kpa_per_s = run.history.rate("pore_kpa", limits.steady_s)
        if rate_kpa_per_s is None:
            return False
        age_s = run.now_s() - since_s
        ahead_s = min(age_s, LOOK_AHEAD_POLLS * run.test.sampling.slowest_s)
        coming_kpa = ahead_s * (run.history.rate("pore_kpa", 0.0) or 0.0)
        if coming_kpa < 0 and room_now_kpa(run, limits) + coming_kpa < 0:
            return True  # air is dissolving, and the soil is taking up the stress that the water had
        has_waited = age_s >= limits.steady_s
        return has_waited and abs(rate_kpa_per_s) * limits.steady_s <= limits.steady_kpa

    if not await run.until(is_over, since_s, most_s=limits.wait_s):
        say_wait_ran_out(run, limits)


def _tell_of_heave(run: StageRun) -> None:
    heave = -(run.history.level("settlement_mm") or 0.0) / run.test.specimen.height_mm
    if heave > NOTABLE_HEAVE and not run.reached(Heaved):
        run.mark(Heaved())
        run.warn(
            AlarmKind.HEAVE,
            f"The specimen has swelled by {heave:.1%} of its height in saturation. "
            "For such a soil, saturate with constant_height = true.",
            "The test goes on, and its results say so.",
        )


def _has_levelled(checks: list[BCheck]) -> bool:
    recent = [check.b for check in checks[-PLATEAU_CHECKS:]]
    return len(recent) == PLATEAU_CHECKS and max(recent) - min(recent) < PLATEAU_B

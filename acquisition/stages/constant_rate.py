"""Constant rate of strain, by steering the diaphragm's pressure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ...config.stages import LEAST_STRESS_KPA, ConstantRate
from ...config.units import HOUR_S
from ..record.alarms import AlarmKind
from ..record.marks import RateCut, Strained, Straining
from ..record.state import Ending
from ..rig.cell import Cell
from ..rig.head import drain
from ..rig.hydraulics import diaphragm_for
from .checks import PORE_TRANSDUCER, KeyProblem, Need, PlanSoFar
from .endings import CLEAR_STEP_KPA, dissipated
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext, fraction_of
from .stage_run import StageRun, Stalled

SEATING_KPA = 5.0  # each rise is a share of the stress, so there must be some to start from

# The stress is adjusted once a turn.
STRAIN_PER_TURN = 0.0005
SHORTEST_TURN_S = 5.0  # so that the regulator has answered one turn before the next
POLLS_PER_TURN = 6  # so that a turn is judged by readings taken since the last
# Clay's strain goes with the logarithm of stress, so gains on ln σ per unit of strain suit any stress.
PROPORTIONAL_GAIN = 12.0
INTEGRAL_GAIN = 3.0
MOST_RISE_SHARE = 0.03  # of the stress, in one turn
SMALLEST_RISE_KPA = 0.01  # set-points are rounded to this
ARRIVED_KPA = 2 * SMALLEST_RISE_KPA  # so the target is met to within that rounding

PORE_RATIO_MARGIN = 0.92  # of the limit is steered for; the rest is for the readings' noise and age
LEAST_EXCESS_KPA = 2.0  # is always allowed: less is lost in the transducers' own error
REAL_EXCESS_KPA = 1  # a rise held back at a smaller excess pressure is not recorded as a cut in the rate
STALLED_S = 4 * HOUR_S  # with no room for any rise: far longer than a sound drain needs to make some

# Afterwards this much of the excess pressure is left to go, for at most the straining's time and this more.
RESTED_SHARE = 0.97
EXTRA_REST_S = HOUR_S


class ConstantRateProcedure(Procedure[ConstantRate]):
    needs_driven_diaphragm = True
    vital_sensors = ("pore_pressure",)

    @property
    def title(self) -> str:
        return f"Strain at {self.settings.strain_rate_pct_per_h:g} %/h to {self.settings.stress_kpa:g} kPa"

    @property
    def target_stress_kpa(self) -> float:
        return self.settings.stress_kpa

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        """Strain, then let the excess pressure go, so that the next stage starts from rest."""
        if not run.reached(Strained):
            if cell.stress_kpa - cell.back_kpa < LEAST_STRESS_KPA:
                await cell.set_stress(cell.back_kpa + SEATING_KPA)
            await drain(cell)
            start = run.mark(Straining(settlement_mm=await run.reading("settlement_mm")))
            outcome = await self._strain(cell, run, start)
            run.mark(Strained(outcome=outcome, excess_kpa=await run.reading("excess_kpa")))
        end = run.marked(Strained)
        since_s = run.drained_since_s(end.at_s)
        excess_kpa = max(end.excess_kpa, CLEAR_STEP_KPA)
        run.poller.set_max_period()
        await run.until(
            lambda: dissipated(run.history, excess_kpa, RESTED_SHARE, run.now_s() - since_s),
            since_s,
            most_s=end.at_s - run.marked(Straining).at_s + EXTRA_REST_S,
        )
        return end.outcome

    async def _strain(self, cell: Cell, run: StageRun, start: Straining) -> str:
        """Raise the stress, a turn at a time, until a limit is reached. Returns which."""
        settings = self.settings
        height_mm = run.test.specimen.height_mm - start.settlement_mm
        steering = _Steering(settings, run.now_s())
        run.poller.set_max_period(steering.turn_s / POLLS_PER_TURN)
        turned_s = run.now_s()
        while run.now_s() - run.drained_since_s(start.at_s) < settings.max_time_s:
            await run.pause(turned_s, steering.turn_s)
            passed_s = run.now_s() - turned_s
            turned_s = run.now_s()
            settlement_mm = run.history.level("settlement_mm")
            excess_kpa = run.history.level("excess_kpa")
            if settlement_mm is None or excess_kpa is None:
                continue
            strain = (settlement_mm - start.settlement_mm) / height_mm
            stress_kpa = cell.stress_kpa - cell.back_kpa
            if stress_kpa >= settings.stress_kpa - ARRIVED_KPA:
                return "stress reached"
            if strain >= settings.max_strain_pct / 100:
                return "strain limit"

            rise = steering.next_rise(passed_s, strain, stress_kpa, excess_kpa)
            if rise.held_back and excess_kpa > REAL_EXCESS_KPA:
                run.mark(RateCut())
            if rise.kpa >= SMALLEST_RISE_KPA:
                total_kpa = cell.back_kpa + min(stress_kpa + rise.kpa, settings.stress_kpa)
                await cell.set("diaphragm_kpa", diaphragm_for(cell.rig, total_kpa))
            steering.check_for_stall(rise, turned_s, excess_kpa)
        message = f"The constant-rate stage reached its {settings.max_time_h:g} h limit."
        run.warn(AlarmKind.TIME_LIMIT, message, "The test goes on.")
        return Ending.TIME_LIMIT

    def progress(self, context: ProgressContext) -> Progress:
        if context.stage.reached(Strained):
            return Progress("waiting for the excess pressure to go")
        applied_kpa = context.readings.get("stress_kpa", 0) - context.readings.get("back_kpa", 0)
        return Progress("straining", fraction_of(applied_kpa, self.settings.stress_kpa))

    def needs(self) -> Iterator[Need]:
        yield Need("a constant_rate stage", (PORE_TRANSDUCER,))

    def order_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        if before.test.specimen.drainage != "one-way":
            yield KeyProblem("type", 'a constant_rate stage needs drainage = "one-way"')
        elif before.stress_kpa is not None and self.settings.stress_kpa <= before.stress_kpa:
            yield KeyProblem(
                "stress_kpa", f"the specimen is at {before.stress_kpa:g} kPa already. Give a higher stress"
            )

    def forecast_s(self, forecast: StageForecast) -> float:
        settings = self.settings
        from_void_ratio = forecast.void_ratio
        from_kpa = forecast.stress_kpa
        if settings.stress_kpa <= from_kpa:
            return 0.0
        forecast.consolidate_to(settings.stress_kpa)
        at_strain_limit = from_void_ratio - settings.max_strain_pct / 100 * (1 + from_void_ratio)
        forecast.void_ratio = max(forecast.void_ratio, at_strain_limit)
        forecast.age_s = forecast.time_scale_s

        fall = from_void_ratio - forecast.void_ratio
        at_rate_s = HOUR_S * 100 * fall / (1 + from_void_ratio) / settings.strain_rate_pct_per_h
        # Held at the limit of the pore pressure ratio, the stress grows by e in h²/(2 ratio Cv).
        growth = math.log(settings.stress_kpa / from_kpa)
        at_limit_s = forecast.time_scale_s * growth * 100 / (2 * settings.max_pore_ratio_pct)
        wanted_s = max(at_rate_s, at_limit_s)
        forecast.cut_short = wanted_s > settings.max_time_s
        return min(wanted_s, settings.max_time_s)


@dataclass(frozen=True)
class _Rise:
    kpa: float
    room_kpa: float  # the most that the pore pressure ratio allows
    held_back: bool  # the schedule called for more


class _Steering:
    """Chooses each rise of stress: enough to keep the strain on schedule, if the pore pressure allows."""

    def __init__(self, settings: ConstantRate, now_s: float) -> None:
        self._rate_per_s = settings.strain_rate_pct_per_h / 100 / HOUR_S
        self.turn_s = max(STRAIN_PER_TURN / self._rate_per_s, SHORTEST_TURN_S)
        self._most_pore_ratio = PORE_RATIO_MARGIN * settings.max_pore_ratio_pct / 100
        self._scheduled_strain: float | None = None
        self._last_lag = 0.0  # of the strain behind the schedule
        self._had_room_s = now_s

    def next_rise(self, passed_s: float, strain: float, stress_kpa: float, excess_kpa: float) -> _Rise:
        if self._scheduled_strain is None:  # after a restart too: soil cannot catch up
            self._scheduled_strain = strain
        self._scheduled_strain += self._rate_per_s * passed_s
        lag = min(self._scheduled_strain - strain, MOST_RISE_SHARE / INTEGRAL_GAIN)
        log_rise = PROPORTIONAL_GAIN * (lag - self._last_lag) + INTEGRAL_GAIN * lag
        wanted_kpa = stress_kpa * math.expm1(min(log_rise, MOST_RISE_SHARE))

        # A rise goes to the pore water at first, and adds to the stress that the ratio is taken over.
        most_excess_kpa = max(self._most_pore_ratio * stress_kpa, LEAST_EXCESS_KPA)
        room_kpa = (most_excess_kpa - excess_kpa) / (1 - self._most_pore_ratio)
        held_back = wanted_kpa > room_kpa
        if held_back:  # the schedule slips, or the lag would build up and be made good in a rush
            lag = min(lag, max(room_kpa, 0.0) / stress_kpa / INTEGRAL_GAIN)

        # The stress is never lowered, so a specimen that has run ahead takes the schedule with it.
        self._last_lag = max(lag, -STRAIN_PER_TURN)
        self._scheduled_strain = strain + self._last_lag
        return _Rise(min(wanted_kpa, room_kpa), room_kpa, held_back)

    def check_for_stall(self, rise: _Rise, now_s: float, excess_kpa: float) -> None:
        if rise.kpa >= SMALLEST_RISE_KPA or rise.room_kpa > SMALLEST_RISE_KPA:
            self._had_room_s = now_s
        elif now_s - self._had_room_s > STALLED_S:
            raise Stalled(
                f"The stress cannot be raised: {excess_kpa:.1f} kPa of excess pore pressure does not fall. "
                "Look at the drain and at the pore transducer's zero."
            )

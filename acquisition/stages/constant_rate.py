"""Continuous loading or unloading, by steering the diaphragm's pressure.

One of three things is kept constant: the rate of strain, the rate of loading, or the base's excess pressure.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import TypeVar

from ...config.stages import LEAST_STRESS_KPA, ConstantLoading, ConstantRate, Continuous, ControlledGradient
from ...config.units import HOUR_S
from ..record.alarms import AlarmKind
from ..record.marks import RateCut, Strained, Straining
from ..record.state import Ending, RunState, StageState
from ..rig.cell import Cell
from ..rig.head import drain
from ..rig.hydraulics import diaphragm_for
from .checks import PORE_TRANSDUCER, KeyProblem, Need, PlanSoFar
from .endings import dissipated
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext, fraction_of
from .stage_run import StageRun, Stalled
from .steering import GradientSteering, Steering, StrainSteering, StressSteering, Turn, room_kpa
from .zeros import ZeroAfter, ZeroBefore, read_zero

SEATING_KPA = 5.0  # each change is a share of the stress, so there must be some to start from

SMALLEST_CHANGE_KPA = 0.01  # set-points are rounded to this
ARRIVED_KPA = 2 * SMALLEST_CHANGE_KPA  # so the target is met to within that rounding

REAL_EXCESS_KPA = 1  # a change held back at a smaller excess pressure is not recorded as a cut in the rate
STALLED_S = 4 * HOUR_S  # with no room for any change: far longer than a sound drain needs to make some

# Afterwards this much of the excess pressure is left to go, for at most the straining's time and this more.
RESTED_SHARE = 0.97
EXTRA_REST_S = HOUR_S
RESTED_KPA = 0.25  # or all but this, which is a transducer's noise
ZERO_S = 1200.0  # to read the pore transducer's zero at each end, with the little settlement that is going on

Settings = TypeVar("Settings", ConstantRate, ConstantLoading, ControlledGradient)


class ContinuousProcedure(Procedure[Settings]):
    needs_driven_diaphragm = True
    vital_sensors = ("pore_pressure",)

    @abstractmethod
    def _steering(self, stress_kpa: float) -> Steering: ...

    @abstractmethod
    def _unhindered_s(self, forecast: StageForecast, strain: float, change_kpa: float) -> float:
        """How long this strain and change of stress take, if the pore pressure ratio allows."""

    @property
    def watch_pore_pressure(self) -> bool:
        return not self.settings.unload  # which draws it under the back pressure

    @property
    def target_stress_kpa(self) -> float:
        return self.settings.stress_kpa

    def planned_kpa(self, state: RunState, stage: StageState) -> float | None:
        return None

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        """Strain, then let the excess pressure go, so that the next stage starts from rest."""
        if not run.reached(Strained):
            if cell.stress_kpa - cell.back_kpa < LEAST_STRESS_KPA - ARRIVED_KPA:
                await cell.set_stress(cell.back_kpa + min(SEATING_KPA, self.settings.stress_kpa))
            await drain(cell)
            if not run.reached(Straining):
                await read_zero(run, ZeroBefore, ZERO_S)
            start = run.mark(Straining(settlement_mm=await run.reading("settlement_mm")))
            outcome = await self._strain(cell, run, start)
            run.mark(Strained(outcome=outcome, excess_kpa=await run.reading("excess_kpa")))
        end = run.marked(Strained)
        since_s = run.drained_since_s(end.at_s)
        sign = _sign(self.settings)
        excess_kpa = max(sign * end.excess_kpa, REAL_EXCESS_KPA)
        share = min(RESTED_SHARE, 1 - RESTED_KPA / excess_kpa)
        run.poller.set_max_period()
        await run.until(
            lambda: dissipated(run.history, sign * excess_kpa, share, run.now_s() - since_s),
            since_s,
            most_s=end.at_s - run.marked(Straining).at_s + EXTRA_REST_S,
        )
        await read_zero(run, ZeroAfter, ZERO_S)
        return end.outcome

    async def _strain(self, cell: Cell, run: StageRun, start: Straining) -> str:
        """Change the stress, a turn at a time, until a limit is reached. Returns which."""
        settings = self.settings
        sign = _sign(settings)
        height_mm = run.test.specimen.height_mm - start.settlement_mm
        steering = self._steering(cell.stress_kpa - cell.back_kpa)
        turned_s = had_room_s = run.now_s()
        while run.now_s() - run.drained_since_s(start.at_s) < settings.max_time_s:
            run.poller.set_max_period(steering.turn_s / steering.polls_per_turn)
            await run.pause(turned_s, steering.turn_s)
            passed_s = run.now_s() - turned_s
            turned_s = run.now_s()
            settlement_mm = run.history.level("settlement_mm")
            excess_kpa = run.history.level("excess_kpa")
            if settlement_mm is None or excess_kpa is None:
                continue
            strain = (settlement_mm - start.settlement_mm) / height_mm
            turn = Turn(passed_s, sign * strain, cell.stress_kpa - cell.back_kpa, sign * excess_kpa)
            if sign * (settings.stress_kpa - turn.stress_kpa) <= ARRIVED_KPA:
                return "stress reached"
            if turn.strain >= settings.max_strain_pct / 100:
                return "strain limit"
            if await self._adjust(cell, run, steering, turn):
                had_room_s = turned_s
            elif turned_s - had_room_s > STALLED_S:
                raise Stalled(
                    f"The stress cannot be changed: {excess_kpa:.1f} kPa of excess pore pressure does not "
                    "fall. Look at the drain and at the pore transducer's zero."
                )
        message = f"The constant-rate stage reached its {settings.max_time_h:g} h limit."
        run.warn(AlarmKind.TIME_LIMIT, message, "The test goes on.")
        return Ending.TIME_LIMIT

    async def _adjust(self, cell: Cell, run: StageRun, steering: Steering, turn: Turn) -> bool:
        """Returns whether the pore pressure left room for any change."""
        most_kpa = room_kpa(self.settings, turn, cell.back_kpa)
        wanted_kpa = steering.wanted_kpa(turn, most_kpa)
        if wanted_kpa > most_kpa and turn.excess_kpa > REAL_EXCESS_KPA:
            run.mark(RateCut())
        change_kpa = min(wanted_kpa, most_kpa, abs(self.settings.stress_kpa - turn.stress_kpa))
        if change_kpa >= SMALLEST_CHANGE_KPA:
            total_kpa = cell.stress_kpa + _sign(self.settings) * change_kpa
            await cell.set("diaphragm_kpa", diaphragm_for(cell.rig, total_kpa))
        return most_kpa >= SMALLEST_CHANGE_KPA

    def progress(self, context: ProgressContext) -> Progress:
        if context.stage.reached(Strained):
            return Progress("waiting for the excess pressure to go")
        if not context.stage.reached(Straining):
            return Progress("reading the pore transducer's zero")
        applied_kpa = context.readings.get("stress_kpa", 0) - context.readings.get("back_kpa", 0)
        if self.settings.unload:
            return Progress("unloading", fraction_of(self.settings.stress_kpa, applied_kpa))
        return Progress("straining", fraction_of(applied_kpa, self.settings.stress_kpa))

    def needs(self) -> Iterator[Need]:
        yield Need(f"a {self.settings.type} stage", (PORE_TRANSDUCER,))

    def order_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        settings = self.settings
        if before.test.specimen.drainage != "one-way":
            yield KeyProblem("type", f'a {settings.type} stage needs drainage = "one-way"')
        elif settings.unload and not before.loaded:
            yield KeyProblem("unload", "an unloading needs a load before it. Add one")
        elif (
            before.stress_kpa is not None and _sign(settings) * (settings.stress_kpa - before.stress_kpa) <= 0
        ):
            fix = "Give a lower stress" if settings.unload else "Give a higher stress, or set unload = true"
            yield KeyProblem("stress_kpa", f"the specimen is at {before.stress_kpa:g} kPa already. {fix}")

    def forecast_s(self, forecast: StageForecast) -> float:
        settings = self.settings
        from_void_ratio = forecast.void_ratio
        from_kpa = forecast.stress_kpa
        change_kpa = _sign(settings) * (settings.stress_kpa - from_kpa)
        if change_kpa <= 0:
            return 0.0
        forecast.consolidate_to(settings.stress_kpa)
        at_strain_limit = from_void_ratio - settings.max_strain_pct / 100 * (1 + from_void_ratio)
        forecast.void_ratio = max(forecast.void_ratio, at_strain_limit)
        forecast.age_s = forecast.time_scale_s

        strain = abs(from_void_ratio - forecast.void_ratio) / (1 + from_void_ratio)
        # Held at the limit of the pore pressure ratio, the stress grows by e in h²/(2 ratio Cv).
        growth = abs(math.log(settings.stress_kpa / from_kpa))
        at_limit_s = forecast.time_scale_s * growth * 100 / (2 * settings.max_pore_ratio_pct)
        wanted_s = max(self._unhindered_s(forecast, strain, change_kpa), at_limit_s)
        forecast.cut_short = wanted_s > settings.max_time_s
        return min(wanted_s, settings.max_time_s) + 2 * ZERO_S

    def _title(self, loading_verb: str, how: str) -> str:
        verb = "Unload" if self.settings.unload else loading_verb
        return f"{verb} at {how} to {self.settings.stress_kpa:g} kPa"


class ConstantRateProcedure(ContinuousProcedure[ConstantRate]):
    @property
    def title(self) -> str:
        return self._title("Strain", f"{self.settings.strain_rate_pct_per_h:g} %/h")

    def _steering(self, stress_kpa: float) -> Steering:
        return StrainSteering(self.settings.strain_rate_pct_per_h, self.settings.unload)

    def _unhindered_s(self, forecast: StageForecast, strain: float, change_kpa: float) -> float:
        return HOUR_S * 100 * strain / self.settings.strain_rate_pct_per_h


class ConstantLoadingProcedure(ContinuousProcedure[ConstantLoading]):
    @property
    def title(self) -> str:
        return self._title("Load", f"{self.settings.stress_rate_kpa_per_h:g} kPa/h")

    def _steering(self, stress_kpa: float) -> Steering:
        return StressSteering(self.settings.stress_rate_kpa_per_h, stress_kpa)

    def _unhindered_s(self, forecast: StageForecast, strain: float, change_kpa: float) -> float:
        return HOUR_S * change_kpa / self.settings.stress_rate_kpa_per_h


class ControlledGradientProcedure(ContinuousProcedure[ControlledGradient]):
    @property
    def title(self) -> str:
        return self._title("Load", f"an excess of {self.settings.excess_kpa:g} kPa")

    def _steering(self, stress_kpa: float) -> Steering:
        return GradientSteering(self.settings.excess_kpa)

    def _unhindered_s(self, forecast: StageForecast, strain: float, change_kpa: float) -> float:
        """The stress changes at 2 u Cv/h²."""
        return forecast.time_scale_s * change_kpa / (2 * self.settings.excess_kpa)


def _sign(settings: Continuous) -> int:
    return -1 if settings.unload else 1

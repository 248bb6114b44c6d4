"""A change of back pressure, up or down, that leaves the specimen at its effective stress."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...config.rig import RigFile
from ...config.stages import BackPressure
from ..record.marks import Mark
from ..rig.cell import Cell
from ..rig.head import drain
from .back_pressure import move_back_pressure
from .checks import (
    BACK_LINE,
    PORE_TRANSDUCER,
    KeyProblem,
    Need,
    PlanSoFar,
    back_line_problems,
    diaphragm_problems,
)
from .endings import FALSE_EXCESS_KPA
from .equalising import AVERAGING_SHARE, OFFSET_LASTS_S, STILL_WINDOW_SHARE, say_wait_ran_out
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext, fraction_of, worked_by_hand
from .saturation_limits import LEAST_LEAD_KPA, LEAST_ROOM_KPA, StressLimits
from .stage_run import StageRun

# The two pressures move by turns, so the effective stress must give way: downward, which the soil forgives.
DIP_SHARE = 0.1  # of the effective stress
HAND_DIP_SHARE = 0.3  # each turn is something to ask of the operator
USUAL_DIP_KPA = 6.0  # under a light load, so that the turns are not too many...
MOST_DIP_SHARE = 0.5  # ...but never more than this
FOLLOWED_KPA = 0.3  # an excess pressure, or a change of it, that is within the transducers' noise

# For a forecast.
USUAL_MOVING_S = 1800.0
EQUALISING_TIME_FACTOR = 0.3  # of the last load's time scale: the soil is only swelling and recompressing


@dataclass(frozen=True, kw_only=True)
class Moving(Mark):
    """The back pressure is about to move."""

    NAME = "moving"
    back_kpa: float
    stress_kpa: float  # effective: the stage keeps under it, and ends at it


class Moved(Mark):
    """The new back pressure is in the line, and the effective stress is about to be put back."""

    NAME = "moved"


class BackPressureProcedure(Procedure[BackPressure]):
    vital_sensors = ("pore_pressure",)
    watch_blocked_drain = False  # the stage itself stalls if the pore pressure does not follow
    watch_shut_valves = False  # the lines swell and shrink with their pressure

    @property
    def watch_pore_pressure(self) -> bool:
        return False  # it lags under a rising back pressure

    @property
    def title(self) -> str:
        return f"Back pressure to {self.settings.to_kpa:g} kPa"

    @property
    def highest_back_kpa(self) -> float:
        return self.settings.to_kpa

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        start = run.mark(Moving(back_kpa=cell.back_kpa, stress_kpa=cell.stress_kpa - cell.back_kpa))
        stress_kpa = max(start.stress_kpa, LEAST_LEAD_KPA)
        limits = self._limits(stress_kpa, cell.by_hand)
        if not run.reached(Moved):
            await move_back_pressure(cell, run, limits, self.settings.to_kpa)
            run.mark(Moved())
        await cell.set_stress(cell.back_kpa + stress_kpa)
        await drain(cell)
        since_s = run.drained_since_s(run.marked(Moved).at_s)
        if not await run.until(lambda: _has_followed(run, since_s), since_s, limits.steady_s, limits.wait_s):
            say_wait_ran_out(run, limits)
        return "back pressure changed"

    def _limits(self, stress_kpa: float, by_hand: bool) -> StressLimits:
        share = HAND_DIP_SHARE if by_hand else DIP_SHARE
        dip_kpa = min(max(share * stress_kpa, USUAL_DIP_KPA), MOST_DIP_SHARE * stress_kpa)
        if by_hand:  # so that the set-points are round
            dip_kpa = math.floor(dip_kpa)
        lead_kpa = max(stress_kpa - dip_kpa, LEAST_LEAD_KPA)
        return StressLimits(lead_kpa, max(stress_kpa, lead_kpa + LEAST_ROOM_KPA), self.settings.max_time_s)

    def progress(self, context: ProgressContext) -> Progress:
        if context.stage.reached(Moved):
            return Progress("waiting for the pore pressure to follow")
        start = context.stage.find(Moving)
        if start is None:
            return Progress("changing the back pressure", 0.0)
        moved_kpa = context.readings.get("back_kpa", start.back_kpa) - start.back_kpa
        return Progress(
            "changing the back pressure", fraction_of(moved_kpa, self.settings.to_kpa - start.back_kpa)
        )

    def attended_s(self, duration_s: float, rig: RigFile) -> float:
        return duration_s if worked_by_hand(rig) else 0.0

    def needs(self) -> Iterator[Need]:
        yield Need("a back_pressure stage", (PORE_TRANSDUCER, *BACK_LINE))

    def order_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        if before.stress_kpa is None:
            yield KeyProblem(
                "type",
                "there is no stress to keep yet. Give back_pressure_kpa at the top of the file instead",
            )

    def pressure_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        to_kpa = self.settings.to_kpa
        yield from back_line_problems(before.rig, "to_kpa", to_kpa)
        yield from diaphragm_problems(before.rig, "to_kpa", to_kpa, before.stress_kpa or 0.0)

    def plan_after(self, before: PlanSoFar) -> PlanSoFar:
        return replace(before, back_kpa=self.settings.to_kpa)

    def forecast_s(self, forecast: StageForecast) -> float:
        equalising_s = min(EQUALISING_TIME_FACTOR * forecast.time_scale_s, self.settings.max_time_s)
        forecast.age_s += USUAL_MOVING_S + equalising_s
        return USUAL_MOVING_S + equalising_s


def _has_followed(run: StageRun, since_s: float) -> bool:
    """What is left is not tared, since a tare would alter the steps before this stage too."""
    window_s = STILL_WINDOW_SHARE * (run.now_s() - since_s)
    excess_kpa = run.history.mean("excess_kpa", AVERAGING_SHARE * (run.now_s() - since_s))
    if excess_kpa is None or abs(excess_kpa) > FALSE_EXCESS_KPA:
        return False
    if abs(excess_kpa) <= FOLLOWED_KPA:
        return True
    has_lasted = run.now_s() - since_s > OFFSET_LASTS_S
    return has_lasted and run.history.steady("excess_kpa", FOLLOWED_KPA, window_s)

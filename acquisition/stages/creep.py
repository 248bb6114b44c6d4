"""A creep hold: the last load stays on, drained, for a fixed time."""

import math
from collections.abc import Iterator

from ...config.stages import Creep
from ..record.marks import Mark
from ..rig.cell import Cell
from ..rig.head import drain
from .checks import KeyProblem, PlanSoFar, unloaded_problems
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext, countdown
from .stage_run import StageRun

# For a forecast.
C_ALPHA_OVER_CC = 0.04
YOUNGEST_LOAD_S = 60  # creep goes with the logarithm of the load's age, which must not start from nothing
MOST_FALL_SHARE = 0.5  # of the void ratio, so that it stays positive


class Creeping(Mark):
    """The hold is timed from here."""

    NAME = "creeping"


class CreepProcedure(Procedure[Creep]):
    ends_increment = False

    @property
    def title(self) -> str:
        return f"Creep for {self.settings.time_h:g} h"

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        await drain(cell)
        await run.pause(run.mark(Creeping()).at_s, self.settings.time_s)
        return "time"

    def progress(self, context: ProgressContext) -> Progress:
        creeping = context.stage.find(Creeping)
        if creeping is None:
            return Progress("starting")
        return countdown("creeping", creeping.time_s, self.settings.time_s, context.now_s)

    def order_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        return unloaded_problems(self.settings.type, before)

    def forecast_s(self, forecast: StageForecast) -> float:
        time_s = self.settings.time_s
        decades = math.log10(1 + time_s / max(forecast.age_s, YOUNGEST_LOAD_S))
        fall = C_ALPHA_OVER_CC * forecast.soil.cc * forecast.soil.strain_factor * decades
        forecast.void_ratio -= min(fall, MOST_FALL_SHARE * forecast.void_ratio)
        forecast.age_s += time_s
        return time_s

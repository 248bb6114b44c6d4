"""A wait for a person, a time of day or a duration. It changes nothing on the rig."""

import datetime
from dataclasses import dataclass

from ...config.stages import Wait
from ..record.marks import Mark
from ..rig.cell import Cell
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext, countdown
from .stage_run import StageRun


@dataclass(frozen=True, kw_only=True)
class Waiting(Mark):
    """The wait is fixed here as a duration, so that setting the computer's clock cannot cut it short."""

    NAME = "waiting"
    for_s: float


class WaitProcedure(Procedure[Wait]):
    needs_back_pressure = False
    watch_blocked_drain = False
    ends_increment = False

    @property
    def title(self) -> str:
        if self.settings.time_h:
            return f"Wait for {self.settings.time_h:g} h"
        return f"Wait until {self.settings.until or 'continued'}"

    @property
    def open_ended(self) -> bool:
        return self.settings.time_s is None

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        if self.settings.time_s is not None:
            for_s = self.settings.time_s
        elif self.settings.until is not None:
            for_s = _seconds_until(run.unix_s(), self.settings.until)
        else:
            await self._wait_for_operator(cell, run)
            return "continued"
        waiting = run.mark(Waiting(for_s=for_s))
        await run.pause(waiting.at_s, waiting.for_s)
        return "time"

    async def _wait_for_operator(self, cell: Cell, run: StageRun) -> None:
        def seen() -> bool:
            """No sensor answers for the operator, but the specimen goes on consolidating meanwhile."""
            run.check_void_ratio()
            return False

        await cell.prompts.ask(self.settings.message, seen)

    def progress(self, context: ProgressContext) -> Progress:
        waiting = context.stage.find(Waiting)
        if waiting is None:
            return Progress("waiting for the operator")
        return countdown("waiting", waiting.time_s, waiting.for_s, context.now_s)

    def forecast_s(self, forecast: StageForecast) -> float:
        return self.settings.time_s or 0.0


def _seconds_until(unix_s: float, time_of_day: str) -> float:
    now = datetime.datetime.fromtimestamp(unix_s)
    hour, minute = map(int, time_of_day.split(":"))
    then = now.replace(hour=hour, minute=minute, second=0, microsecond=0)
    if then <= now:
        then += datetime.timedelta(days=1)
    return then.timestamp() - now.timestamp()

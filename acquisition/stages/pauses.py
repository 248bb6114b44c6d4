"""Stages that change nothing: a creep hold, and a wait."""

import datetime

from ...config.stages import Creep, Wait
from ..rig.cell import Cell
from .stage_run import StageRun


async def creep(cell: Cell, run: StageRun, step: Creep) -> str:
    await cell.drain()
    await run.pause(run.mark("creeping")["at_s"], 3600 * step.time_h)
    return "time"


async def wait(cell: Cell, run: StageRun, step: Wait) -> str:
    if step.time_h is None and step.until is None:
        await cell.prompts.ask(step.message, lambda: bool(run.check_void_ratio()))
        return "continued"
    # Fixed once as a duration, so that setting the computer's clock cannot cut it short.
    start = run.mark(
        "waiting", for_s=3600 * step.time_h if step.time_h else _seconds_until(run, step.until or "")
    )
    await run.pause(start["at_s"], start["for_s"])
    return "time"


def _seconds_until(run: StageRun, time_of_day: str) -> float:
    now = datetime.datetime.fromtimestamp(run.unix_s())
    hour, minute = map(int, time_of_day.split(":"))
    then = now.replace(hour=hour, minute=minute, second=0, microsecond=0)
    return (then if then > now else then + datetime.timedelta(days=1)).timestamp() - now.timestamp()

"""From a stage's settings to the function that carries it out."""

from ...config.stages import ConstantRate, Creep, Finish, Load, Permeability, Saturate, Wait
from ..rig.cell import Cell
from .constant_rate import strain_steadily
from .finish import finish
from .loading import consolidate
from .pauses import creep, wait
from .permeability import permeate
from .saturation import equalise, raise_back_pressure, saturate
from .stage_run import StageRun


async def carry_out(cell: Cell, run: StageRun) -> str:
    """Returns why the stage ended. It may be cancelled anywhere, and called again."""
    step = run.stage.settings
    if not isinstance(step, Wait | Finish):
        await _apply_back_pressure(cell, run)
    match step:
        case Saturate():
            return await saturate(cell, run, step)
        case Load():
            return await consolidate(cell, run, step)
        case Permeability():
            return await permeate(cell, run, step)
        case ConstantRate():
            return await strain_steadily(cell, run, step)
        case Creep():
            return await creep(cell, run, step)
        case Wait():
            return await wait(cell, run, step)
        case Finish():
            return await finish(cell, run, step)


async def _apply_back_pressure(cell: Cell, run: StageRun) -> None:
    """The test file's own back pressure goes on before the first load, under as little stress as will do."""
    wanted_kpa, step = run.test.back_pressure_kpa, run.stage.settings
    if not wanted_kpa or any("back pressure on" in stage.marks for stage in run.state.stages):
        return
    if cell.back_kpa < wanted_kpa or run.reached("before back pressure on"):
        first_kpa = step.stress_kpa if isinstance(step, Load) else 10.0
        lead_kpa = max(min(4 + 0.015 * wanted_kpa, first_kpa - 2), 3.0)  # room for the regulators' errors
        most_kpa = max(min(first_kpa, lead_kpa + 8), lead_kpa + 2)
        limits = Saturate(differential_kpa=lead_kpa, max_effective_kpa=most_kpa, max_back_kpa=wanted_kpa)
        await raise_back_pressure(cell, run, step if isinstance(step, Saturate) else limits, wanted_kpa)
        if run.history.level("pore_kpa") is not None and not isinstance(step, Saturate):
            await equalise(cell, run, limits, "back pressure on", last=True)
    run.mark("back pressure on")

"""An orderly finish."""

from ...config.stages import Finish
from ..rig.cell import Cell
from .stage_run import StageRun

STEP_KPA = 50.0
HAND_STEP_KPA = 250.0  # each step is two things to ask of the operator


async def finish(cell: Cell, run: StageRun, step: Finish) -> str:
    """Unload to the seating stress, then bring the water down ahead of the diaphragm, a step at a time."""
    step_kpa = HAND_STEP_KPA if cell.outputs.manual("diaphragm_kpa") else STEP_KPA
    if not run.reached("unloaded"):
        if not run.reached("swelling"):
            await cell.shut_in()
            while (over_kpa := cell.stress_kpa - cell.back_kpa - step.seating_kpa) > 0.5:
                await cell.set_stress(cell.stress_kpa - min(over_kpa, max(over_kpa / 2, step_kpa)))
        if step.swell_time_min:
            since_s = run.mark("swelling")["at_s"]
            await cell.drain()
            await run.pause(since_s, 60 * step.swell_time_min)
        run.mark("unloaded")

    await cell.shut_in()  # so that the specimen keeps its water to the end
    while cell.back_kpa > 0 or cell.target("base_kpa") > 0:
        await cell.set_stress(
            min(cell.stress_kpa, max(cell.back_kpa, cell.target("base_kpa")) + step.seating_kpa)
        )
        await cell.set_back(max(cell.back_kpa - step_kpa, 0.0))
    await cell.set_stress(0.0)
    return "pressures off"

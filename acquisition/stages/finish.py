"""An orderly finish."""

from collections.abc import Iterator

from ...config.stages import Finish
from ..record.marks import Swelling, Unloaded
from ..rig.cell import Cell
from ..rig.head import drain
from .checks import KeyProblem, PlanSoFar
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext
from .stage_run import StageRun

STEP_KPA = 50.0  # the water comes down this far ahead of the diaphragm
HAND_STEP_KPA = 250.0  # each step is two things to ask of the operator
SEATED_KPA = 0.5  # a stress this near the seating stress is not worth another step
USUAL_LOWERING_S = 300  # allowed for in a forecast


class FinishProcedure(Procedure[Finish]):
    needs_back_pressure = False
    stops_at_void_ratio = False
    watch_blocked_drain = False
    watch_shut_valves = False  # the lines shrink as their pressure falls
    watch_pore_pressure = False  # unloading undrained may put the pore water in suction

    @property
    def title(self) -> str:
        return "Finish"

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        """Unload to the seating stress, then bring the water down ahead of the diaphragm, step by step."""
        step_kpa = HAND_STEP_KPA if cell.outputs.manual("diaphragm_kpa") else STEP_KPA
        if not run.reached(Unloaded):
            if not run.reached(Swelling):
                await cell.shut_in()
                await self._unload(cell, step_kpa)
            if self.settings.swell_time_s:
                since_s = run.mark(Swelling()).at_s
                await drain(cell)
                await run.pause(since_s, self.settings.swell_time_s)
            run.mark(Unloaded())
        await cell.shut_in()  # so that the specimen keeps its water to the end
        await self._lower_pressures(cell, step_kpa)
        return "pressures off"

    async def _unload(self, cell: Cell, step_kpa: float) -> None:
        """By halves, until a step is more than that."""
        while (over_kpa := cell.stress_kpa - cell.back_kpa - self.settings.seating_kpa) > SEATED_KPA:
            fall_kpa = min(over_kpa, max(over_kpa / 2, step_kpa))
            await cell.set_stress(cell.stress_kpa - fall_kpa)

    async def _lower_pressures(self, cell: Cell, step_kpa: float) -> None:
        while (water_kpa := max(cell.back_kpa, cell.target("base_kpa"))) > 0:
            await cell.set_stress(min(cell.stress_kpa, water_kpa + self.settings.seating_kpa))
            await cell.set_back(max(cell.back_kpa - step_kpa, 0.0))
        await cell.set_stress(0.0)

    def progress(self, context: ProgressContext) -> Progress:
        if context.stage.reached(Unloaded):
            return Progress("lowering the pressures")
        return Progress("unloading")

    def order_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        if not before.is_last:
            yield KeyProblem("type", "a finish takes off all pressure. Make it the last stage")

    def forecast_s(self, forecast: StageForecast) -> float:
        if self.settings.swell_time_s:
            forecast.consolidate_to(min(self.settings.seating_kpa, forecast.stress_kpa))
        return self.settings.swell_time_s + USUAL_LOWERING_S

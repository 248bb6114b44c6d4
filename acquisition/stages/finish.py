"""An orderly finish."""

from collections.abc import Iterator

from ...config.stages import Finish
from ...config.units import HOUR_S
from ..record.alarms import AlarmKind
from ..record.marks import Mark, Swelling, Unloaded
from ..record.state import StageState
from ..rig.cell import Cell
from ..rig.head import drain
from .checks import KeyProblem, PlanSoFar
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext
from .stage_run import StageRun

STEP_KPA = 50.0  # the water comes down this far ahead of the diaphragm
HAND_STEP_KPA = 250.0  # each step is two things to ask of the operator
SEATED_KPA = 0.5  # a stress this near the seating stress is not worth another step
USUAL_LOWERING_S = 600  # allowed for in a forecast

# Air that comes out of the pore water keeps a pressure in the cell after the lines have lost theirs.
NO_PRESSURE_KPA = 2.0  # within the pore transducer's error
WATCH_S = 300.0  # the pore pressure is watched this long at a time, as air comes out slowly
RISING_KPA = 0.2  # in that time
MOST_VENTING_S = 12 * HOUR_S  # in all


class Venting(Mark):
    """The drain has been opened to let the pore water's own pressure out."""

    NAME = "venting"


class FinishProcedure(Procedure[Finish]):
    needs_back_pressure = False
    stops_at_void_ratio = False
    watch_blocked_drain = False
    watch_shut_valves = False  # the lines shrink as their pressure falls

    @property
    def watch_pore_pressure(self) -> bool:
        return False  # unloading undrained may put the pore water in suction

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
        await self._lower_pressures(cell, run, step_kpa)
        return await _see_pressure_gone(cell, run)

    def needs_pressures(self, stage: StageState) -> bool:
        return bool(self.settings.swell_time_s) and not stage.reached(Unloaded)

    async def _unload(self, cell: Cell, step_kpa: float) -> None:
        """By halves, until a step is more than that."""
        while (over_kpa := cell.stress_kpa - cell.back_kpa - self.settings.seating_kpa) > SEATED_KPA:
            fall_kpa = min(over_kpa, max(over_kpa / 2, step_kpa))
            await cell.set_stress(cell.stress_kpa - fall_kpa)

    async def _lower_pressures(self, cell: Cell, run: StageRun, step_kpa: float) -> None:
        """The drain stays shut, so that the specimen keeps its water, unless that lifts the diaphragm."""
        while (water_kpa := max(cell.back_kpa, cell.target("base_kpa"))) > 0:
            await cell.shut_in()
            await cell.set_stress(min(cell.stress_kpa, water_kpa + self.settings.seating_kpa))
            lifts = (run.history.level("pore_kpa") or 0.0) > cell.stress_kpa + NO_PRESSURE_KPA
            if lifts and not cell.outputs.manual("drain_valve"):
                await _vent(cell, run, cell.stress_kpa)
                await cell.shut_in()
            await cell.set_back(max(cell.back_kpa - step_kpa, 0.0))
        if cell.stress_kpa:
            await cell.shut_in()
        await cell.set_stress(0.0)

    def progress(self, context: ProgressContext) -> Progress:
        if context.stage.reached(Venting):
            return Progress("letting the pore pressure out")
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


async def _vent(cell: Cell, run: StageRun, to_kpa: float) -> None:
    since_s = run.mark(Venting()).at_s
    await cell.set("drain_valve", 1)
    await run.until(lambda: (_pore_kpa(run) or 0.0) <= to_kpa, since_s, most_s=MOST_VENTING_S)


async def _see_pressure_gone(cell: Cell, run: StageRun) -> str:
    """A person is about to undo the bolts."""

    def has_pressure() -> bool:
        return (_pore_kpa(run) or 0.0) > NO_PRESSURE_KPA

    def is_known() -> bool:
        rate_kpa_per_s = run.history.rate("pore_kpa", WATCH_S)
        return has_pressure() or rate_kpa_per_s is None or rate_kpa_per_s * WATCH_S < RISING_KPA

    await run.until(is_known, run.now_s(), least_s=WATCH_S, most_s=MOST_VENTING_S)
    if has_pressure():
        await _vent(cell, run, NO_PRESSURE_KPA)
    left_kpa = _pore_kpa(run)
    if left_kpa is None:
        return "pressures off, but the pore pressure is not known: open the drain before undoing the bolts"
    if left_kpa <= NO_PRESSURE_KPA + RISING_KPA:
        return "pressures off"
    run.warn(
        AlarmKind.PRESSURE_LEFT,
        f"The pore water still has {left_kpa:.0f} kPa, though the lines have none. Do not undo the bolts.",
        "Leave the drain open, open the base valve too, and wait until `rowe check` shows no pore pressure.",
    )
    return f"{left_kpa:.0f} kPa left in the cell"


def _pore_kpa(run: StageRun) -> float | None:
    """A tare made under the back pressure may not hold without it, so the lower of the two is taken."""
    kpa = run.history.level("pore_kpa")
    if kpa is None:
        return None
    return kpa + min(run.state.tare_kpa, 0.0)

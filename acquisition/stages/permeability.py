"""Constant-head permeability."""

import math
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from ...config.stages import Permeability
from ...config.units import RADIAL
from ..record.alarms import AlarmKind
from ..record.marks import BuiltUp, Flowing, Measured, Rested
from ..record.state import Ending
from ..rig.cell import Cell
from ..rig.head import drain, start_seepage, stop_seepage
from ..rig.hydraulics import SET_POINT_DECIMALS, flow_path_mm, head_kpa
from ..rig.poller import DENSE
from .checks import BASE_LINE, OUTFLOW_UNIT, KeyProblem, Need, PlanSoFar, unloaded_problems
from .endings import dissipated
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext
from .stage_run import StageRun

GRADIENTS = ((1e-6, 2.0), (1e-7, 5.0), (1e-8, 10.0), (1e-9, 20.0), (0.0, 30.0))  # for k above each, in m/s
STEEPEST_GRADIENT = GRADIENTS[-1][1]
ASSUMED_K_M_PER_S = 1e-9  # a clay's, where the last load step gave none
LEAST_HEAD_KPA = 1.0  # less is lost in the transducers' own error
# The head unloads the base by as much, so it is kept to a share of the effective stress.
HEAD_SHARE = 0.3  # when the gradient is left to us
MAX_HEAD_SHARE = 0.5  # when the test file gives it

# Water from consolidation would count as seepage, so this much of the last step's excess pressure goes first.
RESTED_SHARE = 0.99
RESTED_KPA = 0.2  # or all but this, which is a transducer's noise
LEAST_EXCESS_KPA = 1  # a step that built up less gives nothing to judge the rest by
MEASURED_SHARE = 0.5  # the later half of the flow is measured, as the first is its approach to steady
STEADY_PARTS = 4  # of the window, whose flows must agree
# Afterwards this much of the head is left to go, so that the next stage starts from rest.
RELEASED_SHARE = 0.95
MOST_RELEASE_PER_FLOW_TIME = 4  # so that a transducer's offset cannot keep the stage waiting

SWELLING_TIME_SHARE = 0.3  # for a forecast: the head unloads the soil, which swells faster than it compresses


class _Flows(NamedTuple):
    out_mm3_per_s: float
    in_mm3_per_s: float


class PermeabilityProcedure(Procedure[Permeability]):
    vital_sensors = ("base_pressure", "outflow")
    ends_increment = False  # its rest is more of the step's consolidation, up to the mark `Rested`

    @property
    def title(self) -> str:
        return "Constant-head permeability"

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        """Let the excess pressure go, drive water through until the flow is steady, then let the head go."""
        if not run.reached(Rested):
            await drain(cell)
            await self._rest(run)
            height_mm = run.test.specimen.height_mm - await run.reading("settlement_mm")
            run.mark(Rested(head_kpa=self._choose_head_kpa(cell, run, height_mm)))
        if not run.reached(Measured):
            if not run.reached(Flowing):
                await start_seepage(cell, run.marked(Rested).head_kpa)
            await self._measure(run, run.mark(Flowing()))
        await stop_seepage(cell)
        await _let_head_go(run)
        if run.marked(Measured).steady:
            return "steady flow"
        message = f"The flow was not steady after {self.settings.max_time_h:g} h of the permeability stage."
        run.warn(AlarmKind.TIME_LIMIT, message, "The test goes on, and the stage's results say so.")
        return Ending.TIME_LIMIT

    async def _rest(self, run: StageRun) -> None:
        load = run.state.last_increment()
        built = load.marked(BuiltUp) if load else None
        since_s = run.drained_since_s(run.stage.started_s or 0.0)
        await run.until(lambda: _has_rested(run, built), since_s, most_s=self.settings.max_time_s)

    def _choose_head_kpa(self, cell: Cell, run: StageRun, height_mm: float) -> float:
        specimen = run.test.specimen
        if self.settings.gradient:
            return round(head_kpa(specimen, self.settings.gradient, height_mm), SET_POINT_DECIMALS)
        gradient = usual_gradient(run.state.rough_k_m_per_s() or ASSUMED_K_M_PER_S)
        wanted_kpa = max(head_kpa(specimen, gradient, height_mm), LEAST_HEAD_KPA)
        return round(min(wanted_kpa, HEAD_SHARE * (cell.stress_kpa - cell.back_kpa)), SET_POINT_DECIMALS)

    async def _measure(self, run: StageRun, flowing: Flowing) -> None:
        # A valve that was shut and opened again starts the approach to steady flow afresh.
        flow_s = max(run.drained_since_s(flowing.at_s), run.state.output("base_valve").done_s or 0.0)
        run.poller.poll_fast(DENSE, flow_s)

        def window_s() -> float:
            """The later half of the flow, but nothing from before a hold or a restart."""
            return min(MEASURED_SHARE * (run.now_s() - flow_s), run.now_s() - run.entered_s)

        def long_and_steady() -> bool:
            return window_s() >= MEASURED_SHARE * self.settings.min_time_s and self._is_steady(
                run, window_s()
            )

        steady = await run.until(long_and_steady, max(flow_s, run.entered_s), most_s=self.settings.max_time_s)
        run.mark(Measured(from_s=run.now_s() - window_s(), steady=steady))

    def _is_steady(self, run: StageRun, window_s: float) -> bool:
        """Enough water has passed, as much came out as went in, and the flow has stopped changing."""
        whole = _flows(run, window_s, ago_s=0.0)
        if whole is None or min(whole) <= 0 or fmean(whole) * window_s < self.settings.min_volume_mm3:
            return False
        if abs(whole.out_mm3_per_s / whole.in_mm3_per_s - 1) > self.settings.flow_ratio_pct / 100:
            return False
        for index in range(STEADY_PARTS):
            part = _flows(run, window_s / STEADY_PARTS, ago_s=index * window_s / STEADY_PARTS)
            if part is None or abs(fmean(part) / fmean(whole) - 1) > self.settings.agreement_pct / 100:
                return False
        return True

    def progress(self, context: ProgressContext) -> Progress:
        if context.stage.reached(Measured):
            return Progress("letting the head go")
        if context.stage.reached(Flowing):
            return Progress("waiting for steady flow")
        return Progress("waiting for the excess pressure to go")

    def needs(self) -> Iterator[Need]:
        yield Need("a permeability stage", (*BASE_LINE, OUTFLOW_UNIT))

    def order_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        return unloaded_problems(self.settings.type, before)

    def pressure_problems(self, before: PlanSoFar) -> Iterator[KeyProblem]:
        if before.stress_kpa is None:
            return
        specimen = before.test.specimen
        gradient = self.settings.gradient
        wanted_kpa = head_kpa(specimen, gradient or STEEPEST_GRADIENT, specimen.height_mm)
        most_kpa = MAX_HEAD_SHARE * before.stress_kpa
        if gradient and wanted_kpa > most_kpa:
            steepest = gradient * most_kpa / wanted_kpa
            yield KeyProblem(
                "gradient",
                f"its {wanted_kpa:.1f} kPa would undo much of the load. Use {steepest:.0f} at most",
            )
        rating_kpa = before.rig.rating_kpa("base")
        if before.back_kpa + min(wanted_kpa, most_kpa) > rating_kpa:
            yield KeyProblem(
                "type",
                f"this needs more than the base line's rating of {rating_kpa:g} kPa. Lower the back pressure",
            )

    def forecast_s(self, forecast: StageForecast) -> float:
        settings = self.settings
        theory = forecast.theory
        flow_mm3_per_s = self._forecast_flow_mm3_per_s(forecast)
        rest_s = max(theory.pore_time_factor(RESTED_SHARE) * forecast.time_scale_s - forecast.age_s, 0.0)
        settling_s = SWELLING_TIME_SHARE * theory.pore_time_factor(RELEASED_SHARE) * forecast.time_scale_s
        passing_s = settings.min_volume_mm3 / MEASURED_SHARE / flow_mm3_per_s
        flowing_s = forecast.within_limits_s(settings, max(passing_s, settling_s))
        release_s = min(settling_s, MOST_RELEASE_PER_FLOW_TIME * flowing_s)
        duration_s = min(rest_s, settings.max_time_s) + flowing_s + release_s
        forecast.seepage_mm3 = flow_mm3_per_s * flowing_s
        forecast.age_s += duration_s
        return duration_s

    def _forecast_flow_mm3_per_s(self, forecast: StageForecast) -> float:
        specimen = forecast.specimen
        height_mm = forecast.height_mm
        k_m_per_s = forecast.soil.k_m_per_s(forecast.past_kpa)
        steepest = HEAD_SHARE * forecast.stress_kpa / head_kpa(specimen, 1.0, height_mm)
        gradient = self.settings.gradient or min(usual_gradient(k_m_per_s), steepest)
        area_mm2 = specimen.area_mm2
        if specimen.drainage in RADIAL:
            shape_factor = 2 * math.pi / math.log(specimen.diameter_mm / specimen.well_mm)
            area_mm2 = shape_factor * height_mm * flow_path_mm(specimen, height_mm)
        return 1000 * k_m_per_s * gradient * area_mm2


def usual_gradient(k_m_per_s: float) -> float:
    return next(gradient for least_m_per_s, gradient in GRADIENTS if k_m_per_s > least_m_per_s)


def _has_rested(run: StageRun, built: BuiltUp | None) -> bool:
    """True, too, where that cannot be told: the flows will not agree until it has, which does as well."""
    if built is None or built.excess_kpa is None or abs(built.excess_kpa) < LEAST_EXCESS_KPA:
        return True
    if run.history.level("excess_kpa") is None:
        return True
    share = min(RESTED_SHARE, 1 - RESTED_KPA / abs(built.excess_kpa))
    return dissipated(run.history, built.excess_kpa, share, run.now_s() - built.time_s)


async def _let_head_go(run: StageRun) -> None:
    if run.history.level("excess_kpa") is None:
        return
    applied_kpa = run.marked(Rested).head_kpa
    since_s = run.marked(Measured).at_s
    await run.until(
        lambda: dissipated(run.history, applied_kpa, RELEASED_SHARE, run.now_s() - since_s),
        since_s,
        most_s=MOST_RELEASE_PER_FLOW_TIME * (since_s - run.marked(Flowing).at_s),
    )


def _flows(run: StageRun, over_s: float, ago_s: float) -> _Flows | None:
    outflow = run.history.rate("outflow_mm3", over_s, ago_s)
    if outflow is None:
        return None
    inflow = run.history.rate("inflow_mm3", over_s, ago_s)
    if inflow is not None:
        return _Flows(outflow, inflow)
    # With no inflow unit, what went in is what came out less the specimen's loss.
    settling_mm_per_s = run.history.rate("settlement_mm", over_s, ago_s)
    if settling_mm_per_s is None:
        return None
    return _Flows(outflow, outflow - settling_mm_per_s * run.test.specimen.area_mm2)

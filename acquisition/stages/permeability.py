"""Permeability under a constant head or at a constant rate of flow, in either direction."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from ...config.rig import RigFile
from ...config.roles import RegulatorRole
from ...config.stages import LEAST_STRESS_KPA, Permeability
from ...config.test import Specimen
from ...config.units import HOUR_S
from ..record.alarms import AlarmKind
from ..record.marks import BuiltUp, Flowing, Mark, Measured, NumberedMark, Rested
from ..record.state import Ending, StageState
from ..rig.cell import Cell
from ..rig.head import drain, resting_back_kpa, set_heads, stop_seepage
from ..rig.history import FEWEST
from ..rig.hydraulics import SET_POINT_DECIMALS, flow_area_mm2, head_kpa
from ..rig.poller import DENSE
from .checks import BACK_LINE, BASE_LINE, OUTFLOW_UNIT, KeyProblem, Need, PlanSoFar, unloaded_problems
from .endings import OFFSET_KPA, dissipated
from .forecast import StageForecast
from .procedure import Procedure, Progress, ProgressContext
from .stage_run import StageRun
from .zeros import ZeroAfter, ZeroBefore, read_zero

GRADIENTS = ((1e-6, 2.0), (1e-7, 5.0), (1e-8, 10.0), (1e-9, 20.0), (0.0, 30.0))  # for k above each, in m/s
STEEPEST_GRADIENT = GRADIENTS[-1][1]
ASSUMED_K_M_PER_S = 1e-9  # a clay's, where the last load step gave none
LEAST_HEAD_KPA = 2.0  # less is lost in the transducers' noise and the regulators' ripple
LEAST_HAND_HEAD_KPA = 5.0  # a hand sets a regulator only to a kPa or two
# The head unloads the base by as much, so it is kept to a share of the effective stress.
HEAD_SHARE = 0.3  # when the gradient is left to us
MAX_HEAD_SHARE = 0.5  # when the test file gives it

# Water from consolidation would count as seepage, so this much of the last step's excess pressure goes first.
RESTED_SHARE = 0.99
RESTED_KPA = 0.2  # or all but this, which is a transducer's noise
LEAST_EXCESS_KPA = 1  # a step that built up less gives nothing to judge the rest by
MEASURED_SHARE = 0.5  # the later half of the flow is measured, as the first is its approach to steady
STEADY_PARTS = 4  # of the window, whose flows must agree
# Two flows that differ by this much, of which the specimen's own movement explains so little, show a leak.
LEAK_SHARE_OF_FLOW = 0.2
MOVEMENT_SHARE_OF_LEAK = 0.2
LEAST_COUNTS = 20  # of a coarse volume-change unit must pass, which leaves a count at 5 %

# The transducers' zeros are read with no head on, before the flow and after it.
ZERO_SHARE_OF_AGE = 0.08  # before: a slow soil's flows are small, and take longer to read
LONGEST_ZERO_S = 2 * HOUR_S
ZERO_SHARE_OF_LIMIT = 0.25  # after: as long as the flow took, but no more than this of `max_time_h`
LEVELLING_S = 30.0  # for the pore transducer to take up the base line's pressure

# Steering the head by the flow.
FLOW_TOLERANCE = 0.05  # of the flow that was asked for
SHORT_SHARE = 0.5  # a flow under this share of it need not be steady before the head is raised...
SHORTFALL_MM3 = 50.0  # ...once it has fallen short by this much, which is beyond the units' noise
MOST_HEAD_FACTOR = 3.0  # in one change
SMALLEST_HEAD_KPA = 0.1  # and the smallest change of it: a regulator does no finer
MOST_HEAD_CHANGES = 8  # a regulator with a dead band may never hit the flow

SWELLING_TIME_SHARE = 0.3  # for a forecast: the head unloads the soil, which swells faster than it compresses
SETTLED_SHARE = 0.95  # of that swelling, by when the flow is steady
USUAL_HEADS = 2  # for a constant rate of flow: a guess, and then the right one


@dataclass(frozen=True, kw_only=True)
class Levelled(Mark):
    """The base line is level with the specimen's water when it is set this much over the back pressure."""

    NAME = "levelled"
    offset_kpa: float


@dataclass(frozen=True, kw_only=True)
class HeadChanged(NumberedMark):
    """The flow has called for another head than the one in the mark `Rested`."""

    NAME = "head"
    head_kpa: float


class _Flows(NamedTuple):
    """Positive in the direction that the stage drives them."""

    out_mm3_per_s: float
    in_mm3_per_s: float


class PermeabilityProcedure(Procedure[Permeability]):
    vital_sensors = ("base_pressure", "outflow")
    ends_increment = False  # its rest is more of the step's consolidation, up to the mark `Rested`

    @property
    def watch_pore_pressure(self) -> bool:
        return not self.settings.reverse  # which leaves the base under the drain's pressure

    @property
    def title(self) -> str:
        title = "Constant-head permeability"
        if self.settings.flow_mm3_per_s:
            title = f"Permeability at {self.settings.flow_mm3_per_s:g} mm³/s"
        return f"{title}, reversed" if self.settings.reverse else title

    async def carry_out(self, cell: Cell, run: StageRun) -> str:
        """Drive water through until the flow is steady, between two readings of the transducers' zeros."""
        if not run.reached(Rested):
            await drain(cell)
            await self._rest(run)
            height_mm = run.test.specimen.height_mm - await run.reading("settlement_mm")
            run.mark(Rested(head_kpa=self._choose_head_kpa(cell, run, height_mm)))
        if not run.reached(Levelled) and not run.reached(Flowing):
            await _level_base_line(cell, run)
        if not run.reached(Measured):
            await self._measure(cell, run)
        if run.state.seeping and not run.reached(ZeroAfter):
            await self._read_zero_after(cell, run)
        await stop_seepage(cell)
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
        await read_zero(run, ZeroBefore, self._zero_before_s(run.now_s() - run.drained_since_s(0.0)))

    def _choose_head_kpa(self, cell: Cell, run: StageRun, height_mm: float) -> float:
        specimen = run.test.specimen
        if self.settings.gradient:
            return round(
                max(head_kpa(specimen, self.settings.gradient, height_mm), SMALLEST_HEAD_KPA),
                SET_POINT_DECIMALS,
            )
        k_m_per_s = run.state.rough_k_m_per_s() or ASSUMED_K_M_PER_S
        wanted_kpa = head_kpa(specimen, self._wanted_gradient(specimen, k_m_per_s, height_mm), height_mm)
        wanted_kpa = max(wanted_kpa, LEAST_HEAD_KPA)
        if cell.outputs.manual("back_kpa" if self.settings.reverse else "base_kpa"):
            wanted_kpa = max(wanted_kpa, LEAST_HAND_HEAD_KPA)
        return round(min(wanted_kpa, HEAD_SHARE * (cell.stress_kpa - cell.back_kpa)), SET_POINT_DECIMALS)

    def _wanted_gradient(self, specimen: Specimen, k_m_per_s: float, height_mm: float) -> float:
        if self.settings.flow_mm3_per_s:
            return self.settings.flow_mm3_per_s / (1000 * k_m_per_s * flow_area_mm2(specimen, height_mm))
        return usual_gradient(k_m_per_s)

    async def _apply(self, cell: Cell, run: StageRun, head_kpa: float) -> None:
        """Either way a face's pressure is raised, so that the effective stress nowhere rises."""
        levelled = run.stage.find(Levelled)
        offset_kpa = levelled.offset_kpa if levelled else 0.0
        if self.settings.reverse:
            await set_heads(cell, offset_kpa, drain_kpa=head_kpa)
        else:
            await set_heads(cell, min(offset_kpa + head_kpa, max(head_kpa, _most_head_kpa(cell))))

    async def _measure(self, cell: Cell, run: StageRun) -> None:
        while not run.reached(Measured):
            await self._apply(cell, run, asked_head_kpa(run.stage))
            await self._watch_flow(cell, run, run.mark(Flowing()))

    async def _watch_flow(self, cell: Cell, run: StageRun, flowing: Flowing) -> None:
        """Until the flow has been measured, or calls for another head."""
        changes = run.stage.find_all(HeadChanged)
        # A valve that was shut and opened again starts the approach to steady flow afresh.
        opened_s = max(run.drained_since_s(flowing.at_s), run.state.output("base_valve").done_s or 0.0)
        flow_s = max([opened_s, *(change.at_s for change in changes)])
        run.poller.poll_fast(DENSE, flow_s)

        def is_steady() -> bool:
            window_s = _window_s(run, flow_s)
            return window_s >= MEASURED_SHARE * self.settings.min_time_s and self._is_steady(run, window_s)

        def better_head_kpa() -> float | None:
            if len(changes) >= MOST_HEAD_CHANGES:
                return None
            return self._better_head_kpa(cell, run, _window_s(run, flow_s))

        ended = await run.until(
            lambda: is_steady() or better_head_kpa() is not None,
            max(opened_s, run.entered_s),
            most_s=self.settings.max_time_s,
        )
        better_kpa = better_head_kpa()
        if ended and better_kpa is not None:
            run.mark(HeadChanged(number=len(changes) + 1, head_kpa=better_kpa))
        else:
            run.mark(Measured(from_s=run.now_s() - _window_s(run, flow_s), steady=ended))

    def _is_steady(self, run: StageRun, window_s: float) -> bool:
        """Enough water has passed, what went in came out or leaked, and the flow has stopped changing."""
        whole = self._flows(run, window_s, ago_s=0.0)
        least_mm3 = max(self.settings.min_volume_mm3, LEAST_COUNTS * run.history.resolution("outflow_mm3"))
        if whole is None or min(whole) <= 0 or fmean(whole) * window_s < least_mm3:
            return False
        balanced = abs(whole.out_mm3_per_s / whole.in_mm3_per_s - 1) <= self.settings.flow_ratio_pct / 100
        if not balanced and not _is_leaking(run, whole, window_s):
            return False
        for index in range(STEADY_PARTS):
            part = self._flows(run, window_s / STEADY_PARTS, ago_s=index * window_s / STEADY_PARTS)
            if part is None or abs(fmean(part) / fmean(whole) - 1) > self.settings.agreement_pct / 100:
                return False
        return True

    def _better_head_kpa(self, cell: Cell, run: StageRun, window_s: float) -> float | None:
        """A constant head changes only if the transducers are so far out that water runs backward."""
        flows = self._flows(run, window_s, ago_s=0.0)
        if flows is None or window_s < LEVELLING_S:
            return None
        wanted_mm3_per_s = self.settings.flow_mm3_per_s or 0.0
        falls_short = (SHORT_SHARE * wanted_mm3_per_s - max(flows)) * window_s > SHORTFALL_MM3
        if not falls_short and not (wanted_mm3_per_s and self._is_steady(run, window_s)):
            return None
        factor = MOST_HEAD_FACTOR
        if fmean(flows) > 0:
            factor = min(wanted_mm3_per_s / fmean(flows), MOST_HEAD_FACTOR)
        asked_kpa = asked_head_kpa(run.stage)
        better_kpa = min(max(factor * asked_kpa, SMALLEST_HEAD_KPA), max(asked_kpa, _most_head_kpa(cell)))
        if abs(factor - 1) <= FLOW_TOLERANCE or abs(better_kpa - asked_kpa) < SMALLEST_HEAD_KPA:
            return None
        return round(better_kpa, SET_POINT_DECIMALS)

    def _flows(self, run: StageRun, over_s: float, ago_s: float) -> _Flows | None:
        outflow = run.history.rate("outflow_mm3", over_s, ago_s)
        if outflow is None:
            return None
        inflow = run.history.rate("inflow_mm3", over_s, ago_s)
        if inflow is None:  # with no inflow unit, what went in is what came out less the specimen's loss
            settling_mm_per_s = run.history.rate("settlement_mm", over_s, ago_s)
            if settling_mm_per_s is None:
                return None
            inflow = outflow - settling_mm_per_s * run.test.specimen.area_mm2
        if self.settings.reverse:
            return _Flows(-inflow, -outflow)
        return _Flows(outflow, inflow)

    async def _read_zero_after(self, cell: Cell, run: StageRun) -> None:
        """With the head off, the specimen comes to rest as fast as its flow became steady."""
        await self._apply(cell, run, 0.0)
        measured = run.marked(Measured)
        for_s = self._zero_after_s((measured.at_s - measured.from_s) / MEASURED_SHARE)
        await run.pause(run.now_s(), (1 - MEASURED_SHARE) * for_s)
        await read_zero(run, ZeroAfter, MEASURED_SHARE * for_s)

    def progress(self, context: ProgressContext) -> Progress:
        if context.stage.reached(Measured):
            return Progress("reading the zeros, with the head off")
        if context.stage.reached(Flowing):
            return Progress("waiting for steady flow")
        return Progress("waiting for the excess pressure to go")

    def attended_s(self, duration_s: float, rig: RigFile) -> float:
        """Nobody can say when the head will be called for, or be done with."""
        parts = [rig.regulators.get("base"), rig.valves.get("base")]
        if self.settings.reverse:
            parts.append(rig.regulators.get("back"))
        return duration_s if any(part and part.manual for part in parts) else 0.0

    def needs(self) -> Iterator[Need]:
        yield Need("a permeability stage", (*BASE_LINE, OUTFLOW_UNIT))
        if self.settings.reverse:
            yield Need("a reversed flow", BACK_LINE)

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
        if self.settings.flow_mm3_per_s:  # which may be steered up to the limit
            wanted_kpa = most_kpa
        line: RegulatorRole = "back" if self.settings.reverse else "base"
        rating_kpa = before.rig.rating_kpa(line)
        if before.back_kpa + min(wanted_kpa, most_kpa) > rating_kpa:
            yield KeyProblem(
                "type",
                f"this needs more than the {line} line's rating of {rating_kpa:g} kPa. "
                "Lower the back pressure",
            )

    def forecast_s(self, forecast: StageForecast) -> float:
        settings = self.settings
        theory = forecast.theory
        flow_mm3_per_s = self._forecast_flow_mm3_per_s(forecast)
        rest_s = max(theory.pore_time_factor(RESTED_SHARE) * forecast.time_scale_s - forecast.age_s, 0.0)
        rest_s = min(rest_s, settings.max_time_s)
        zero_before_s = self._zero_before_s(forecast.age_s + rest_s)
        settling_s = SWELLING_TIME_SHARE * theory.pore_time_factor(SETTLED_SHARE) * forecast.time_scale_s
        passing_s = settings.min_volume_mm3 / MEASURED_SHARE / flow_mm3_per_s
        steady_s = forecast.within_limits_s(settings, max(passing_s, settling_s))
        flowing_s = steady_s
        if settings.flow_mm3_per_s:
            flowing_s = min(USUAL_HEADS * steady_s, settings.max_time_s)
        duration_s = rest_s + zero_before_s + flowing_s + self._zero_after_s(steady_s)
        forecast.seepage_mm3 = flow_mm3_per_s * flowing_s * (-1 if settings.reverse else 1)
        forecast.age_s += duration_s
        return duration_s

    def _forecast_flow_mm3_per_s(self, forecast: StageForecast) -> float:
        specimen = forecast.specimen
        height_mm = forecast.height_mm
        k_m_per_s = forecast.soil.k_m_per_s(forecast.past_kpa)
        kpa_per_gradient = head_kpa(specimen, 1.0, height_mm)
        gradient = self._wanted_gradient(specimen, k_m_per_s, height_mm)
        share = MAX_HEAD_SHARE
        if not self.settings.flow_mm3_per_s:
            gradient = max(gradient, LEAST_HEAD_KPA / kpa_per_gradient)
            share = HEAD_SHARE
        gradient = self.settings.gradient or min(gradient, share * forecast.stress_kpa / kpa_per_gradient)
        return 1000 * k_m_per_s * gradient * flow_area_mm2(specimen, height_mm)

    def _zero_before_s(self, drained_s: float) -> float:
        wanted_s = min(ZERO_SHARE_OF_AGE * drained_s, LONGEST_ZERO_S)
        return max(wanted_s, MEASURED_SHARE * self.settings.min_time_s, LEVELLING_S)

    def _zero_after_s(self, flowed_s: float) -> float:
        return min(max(flowed_s, self.settings.min_time_s), ZERO_SHARE_OF_LIMIT * self.settings.max_time_s)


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


def _is_leaking(run: StageRun, flows: _Flows, window_s: float) -> bool:
    """No wait would then bring the flows together. The results warn of it."""
    settling_mm_per_s = run.history.rate("settlement_mm", window_s)
    lost_mm3_per_s = flows.in_mm3_per_s - flows.out_mm3_per_s
    if settling_mm_per_s is None or lost_mm3_per_s < LEAK_SHARE_OF_FLOW * fmean(flows):
        return False
    return abs(settling_mm_per_s) * run.test.specimen.area_mm2 < MOVEMENT_SHARE_OF_LEAK * lost_mm3_per_s


def asked_head_kpa(stage: StageState) -> float:
    changes = stage.find_all(HeadChanged)
    return changes[-1].head_kpa if changes else stage.marked(Rested).head_kpa


def _most_head_kpa(cell: Cell) -> float:
    """For a head that the stage has corrected or steered. It leaves the diaphragm its lead over the water."""
    stress_kpa = cell.stress_kpa - resting_back_kpa(cell)
    return max(min(MAX_HEAD_SHARE * stress_kpa, stress_kpa - LEAST_STRESS_KPA), HEAD_SHARE * stress_kpa)


async def _level_base_line(cell: Cell, run: StageRun) -> None:
    """Two transducers may disagree by more than the head. The pore transducer shows by how much.

    It reads the specimen's own water, and then the base line's once the valve has opened.
    """
    offset_kpa = 0.0
    if cell.two_way:  # it is level already, for drainage
        offset_kpa = cell.target("base_kpa") - cell.back_kpa
    elif not cell.target("base_valve"):  # or a hold has come between, and the first reading is lost
        offset_kpa = await _base_line_error_kpa(cell, run)
    run.mark(Levelled(offset_kpa=round(min(offset_kpa, _most_head_kpa(cell)), SET_POINT_DECIMALS)))


async def _base_line_error_kpa(cell: Cell, run: StageRun) -> float:
    """How far it falls short of the specimen's water, when it is asked for the back pressure."""
    await run.poller.burst(FEWEST)
    shut_kpa = run.history.mean("excess_kpa")
    await set_heads(cell, 0.0)
    await run.pause(run.now_s(), LEVELLING_S)
    await run.poller.burst(FEWEST)
    open_kpa = run.history.mean("excess_kpa")
    read_kpa = await run.reading("head_kpa")
    misread_kpa = 0.0
    if shut_kpa is not None and open_kpa is not None:
        # Any more than the transducers may be out by is the specimen's own excess pressure.
        misread_kpa = min(max(read_kpa - (open_kpa - shut_kpa), -OFFSET_KPA), OFFSET_KPA)
    if cell.outputs.manual("base_kpa"):  # a hand does not miss by the same amount next time
        return misread_kpa
    return misread_kpa - read_kpa


def _window_s(run: StageRun, since_s: float) -> float:
    """The later half of the time since, but nothing from before a hold or a restart."""
    return min(MEASURED_SHARE * (run.now_s() - since_s), run.now_s() - run.entered_s)

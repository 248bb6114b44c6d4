"""A load or unload increment."""

import math
from collections import deque
from statistics import median

from ...config.stages import Criterion, Load
from ...config.units import WATER_UNIT_WEIGHT_KN_PER_M3
from ..record.alarms import AlarmKind
from ..rig.cell import Cell
from ..rig.poller import DENSE
from ..rig.samples import Signal
from .endings import has_ended
from .stage_run import StageRun

BUILD_UP_WINDOW_S = 90.0
REOPENED_S = 120.0  # a hand valve is reported open a little after time zero
_AT_TIME_ZERO: tuple[Signal, ...] = ("excess_kpa", "settlement_mm", "outflow_mm3")


async def consolidate(cell: Cell, run: StageRun, step: Load) -> str:
    """Load undrained, let the pore pressure build up, then drain until consolidation is over."""
    if not run.reached("built up"):  # after a restart, never shut the drain on a draining specimen
        await cell.shut_in()
        if not run.reached("loading"):
            await run.poller.burst(5)  # the readings that the step is measured from
        before = run.mark("loading", step_kpa=cell.back_kpa + step.stress_kpa - cell.stress_kpa)
        await cell.set_stress(cell.back_kpa + step.stress_kpa)
        await _build_up(run, step, before["step_kpa"])
        run.mark("built up", step_kpa=before["step_kpa"], **_levels(run, _AT_TIME_ZERO))

    start = run.marked("built up")
    if not run.reached("draining"):
        await _open_drain(cell, run, math.copysign(1, start["step_kpa"]))
    await cell.drain()
    zero_s = run.marked("draining")["at_s"]
    # Time spent shut in by an interlock is not consolidation: the step is judged afresh from its reopening.
    since_s = run.drained_since_s(zero_s)
    if since_s > zero_s + REOPENED_S:
        start = start | run.mark(f"reopened {since_s:.0f}", **_levels(run, ("settlement_mm", "outflow_mm3")))
    run.poller.poll_fast(DENSE, since_s)

    def over() -> bool:
        age_s = run.now_s() - since_s
        return all(has_ended(run.history, step, test, start, age_s) for test in _criteria(run, step, start))

    ended = await run.until(over, since_s, least_s=60 * step.min_time_min, most_s=3600 * step.max_time_h)
    run.mark("consolidated", rough_k_m_per_s=_rough_k_m_per_s(run, run.marked("built up"), zero_s))
    if ended:
        return " and ".join(_criteria(run, step, start)).replace("_", " ")
    message = f"The {step.stress_kpa:g} kPa step reached its {step.max_time_h:g} h limit before its end."
    run.warn("time limit", message, "The test goes on, and the step's results say so.")
    return "time limit"


def _levels(run: StageRun, signals: tuple[Signal, ...]) -> dict[str, float]:
    return {signal: level for signal in signals if (level := run.history.mean(signal)) is not None}


async def _build_up(run: StageRun, step: Load, step_kpa: float) -> None:
    def levelled() -> bool:
        rate = run.history.rate("pore_kpa", BUILD_UP_WINDOW_S)
        # A pressure that has turned back will not get any nearer, and may be leaking away.
        return rate is None or rate * BUILD_UP_WINDOW_S * (1 if step_kpa > 0 else -1) <= 0.2 + 0.005 * abs(
            step_kpa
        )

    since_s = run.mark("loaded")["at_s"]
    await run.until(levelled, since_s, least_s=BUILD_UP_WINDOW_S, most_s=60 * step.build_up_time_min)


async def _open_drain(cell: Cell, run: StageRun, sign: float) -> None:
    """Time zero is when the valve opens. Where a hand opens it, the first movement shows when."""
    seen = deque([(run.now_s(), sign * await run.reading("settlement_mm"))] * 5, maxlen=60)
    grain_mm = run.history.resolution("settlement_mm")

    def moved_mm(last: int) -> float:
        """Since the oldest readings, in the load's direction, by the least of the last few."""
        readings = [mm for _, mm in seen]
        return min(readings[-last:]) - median(readings[:5])

    def moving() -> bool:
        run.poller.poll_fast()
        if (mm := run.history.latest.values.get("settlement_mm")) is not None:
            seen.append((run.history.latest.time_s, sign * mm))
        return moved_mm(3) > max(0.02, 10 * grain_mm)

    await cell.drain(moving)
    valve = run.state.output("drain_valve")
    zero_s, by_hand = valve.done_s or run.now_s(), cell.outputs.manual("drain_valve")
    if by_hand and moved_mm(1) > 5 * grain_mm:
        still_mm = median(mm for _, mm in list(seen)[:5]) + 2.5 * grain_mm
        zero_s = max(time_s for time_s, mm in seen if mm <= still_mm) + run.test.sampling.fastest_s / 2
    missed = by_hand and (valve.asked_s or 0.0) < run.entered_s  # it may have been opened during a restart
    run.mark("draining", at_s=zero_s, by_hand=by_hand, time_uncertain=valve.time_uncertain or missed)


def _criteria(run: StageRun, step: Load, start: dict[str, float]) -> list[Criterion]:
    """Those asked for, with settlement standing in, on the record, for a sensor that cannot serve."""
    one_face = run.test.specimen.drainage != "two-way"
    wanted: list[Criterion] = step.end_on or ["dissipation" if one_face else "settlement_rate"]
    built_kpa = start.get("excess_kpa")
    reasons: dict[Criterion, str] = {}
    if built_kpa is None or run.state.alarmed(AlarmKind.SENSOR.key("pore_pressure")):
        reasons["dissipation"] = "the pore pressure could not be read"
    elif abs(built_kpa) < max(2.0, 0.3 * abs(start["step_kpa"])):
        reasons["dissipation"] = "the pore pressure hardly answered the load"
    if "outflow_mm3" not in start or run.state.alarmed(AlarmKind.SENSOR.key("outflow")):
        reasons["volume_rate"] = "the outflow could not be read"
    for criterion in wanted:
        if criterion in reasons:
            run.mark("ending on settlement", reason=reasons[criterion])
    return list(dict.fromkeys("settlement_rate" if test in reasons else test for test in wanted))


def _rough_k_m_per_s(run: StageRun, start: dict[str, float], zero_s: float) -> float | None:
    """Good to a decade, which is all that choosing a gradient needs."""
    now_mm, specimen = run.history.level("settlement_mm"), run.test.specimen
    half_s = run.history.time_past("settlement_mm", start["settlement_mm"], 0.5)
    if now_mm is None or half_s is None or abs(start["step_kpa"]) < 1:
        return None
    height_mm = specimen.height_mm - now_mm
    factor_mm2 = {
        "one-way": 0.197 * height_mm**2,
        "two-way": 0.197 * height_mm**2 / 4,
        "radial-out": 0.07 * specimen.diameter_mm**2 / 4,
        "radial-in": 0.78 * specimen.diameter_mm**2 / 4,
    }[specimen.drainage]
    mv_per_kpa = abs((now_mm - start["settlement_mm"]) / height_mm / start["step_kpa"])
    return factor_mm2 * 1e-6 / max(half_s - zero_s, 1.0) * mv_per_kpa * WATER_UNIT_WEIGHT_KN_PER_M3

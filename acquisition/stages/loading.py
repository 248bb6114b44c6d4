"""A load or unload increment."""

from ...config.stages import Criterion, Load
from ...config.units import WATER_UNIT_WEIGHT_KN_PER_M3
from ..cell import Cell
from ..poller import DENSE
from ..samples import Signal
from ..state import sensor_alarm
from .endings import OFFSET_KPA, has_ended
from .stage_run import StageRun

BUILD_UP_WINDOW_S = 90.0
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
        levels = {signal: run.history.mean(signal) for signal in _AT_TIME_ZERO}
        run.mark(
            "built up", step_kpa=before["step_kpa"], **{k: v for k, v in levels.items() if v is not None}
        )

    start = run.marked("built up")
    if not run.reached("draining"):
        await _open_drain(cell, run)
    await cell.drain()
    zero_s = run.marked("draining")["at_s"]
    run.poller.hurry(DENSE, zero_s)

    def over() -> bool:
        age_s = run.now_s() - zero_s
        return all(has_ended(run.history, step, test, start, age_s) for test in _criteria(run, step, start))

    ended = await run.until(over, zero_s, least_s=60 * step.min_time_min, most_s=3600 * step.max_time_h)
    run.mark("consolidated", rough_k_m_per_s=_rough_k_m_per_s(run, start, zero_s))
    if ended:
        return " and ".join(_criteria(run, step, start)).replace("_", " ")
    message = f"The {step.stress_kpa:g} kPa step reached its {step.max_time_h:g} h limit before its end."
    run.warn("time limit", message, "The test goes on, and the step's results say so.")
    return "time limit"


async def _build_up(run: StageRun, step: Load, step_kpa: float) -> None:
    def levelled() -> bool:
        rate = run.history.rate("pore_kpa", BUILD_UP_WINDOW_S)
        # A pressure that has turned back will not get any nearer, and may be leaking away.
        return rate is None or rate * BUILD_UP_WINDOW_S * (1 if step_kpa > 0 else -1) <= 0.2 + 0.005 * abs(
            step_kpa
        )

    since_s = run.mark("loaded")["at_s"]
    await run.until(levelled, since_s, least_s=BUILD_UP_WINDOW_S, most_s=60 * step.build_up_time_min)


async def _open_drain(cell: Cell, run: StageRun) -> None:
    """Time zero is when the valve opens. Where a hand opens it, the first movement shows when."""
    times_s: list[float] = []
    readings_mm: list[float] = []

    def moving() -> bool:
        run.poller.hurry()
        if (mm := run.history.latest.values.get("settlement_mm")) is not None:
            times_s[:], readings_mm[:] = [*times_s[-9:], run.history.latest.time_s], [*readings_mm[-9:], mm]
        return len(readings_mm) > 4 and min(abs(mm - readings_mm[0]) for mm in readings_mm[-2:]) > 0.006

    await cell.drain(moving)
    valve = run.state.output("drain_valve")
    zero_s, by_hand = valve.done_s or run.now_s(), cell.outputs.manual("drain_valve")
    if readings_mm and abs(readings_mm[-1] - readings_mm[0]) > 0.004:
        still_s = [t for t, mm in zip(times_s, readings_mm, strict=True) if abs(mm - readings_mm[0]) <= 0.002]
        zero_s = still_s[-1] + run.test.sampling.fastest_s / 2
    missed = by_hand and (valve.asked_s or 0.0) < run.entered_s  # it may have been opened during a restart
    run.mark("draining", at_s=zero_s, by_hand=by_hand, time_uncertain=valve.time_uncertain or missed)


def _criteria(run: StageRun, step: Load, start: dict[str, float]) -> list[Criterion]:
    """Those asked for, with settlement standing in, on the record, for a sensor that cannot serve."""
    one_face = run.test.specimen.drainage != "two-way"
    wanted: list[Criterion] = step.end_on or ["dissipation" if one_face else "settlement_rate"]
    built_kpa = start.get("excess_kpa")
    reasons: dict[Criterion, str] = {}
    if built_kpa is None or run.state.alarmed(sensor_alarm("pore_pressure")):
        reasons["dissipation"] = "the pore pressure could not be read"
    elif abs(built_kpa) < max(OFFSET_KPA, 0.3 * abs(start["step_kpa"])):
        reasons["dissipation"] = "the pore pressure hardly answered the load"
    if "outflow_mm3" not in start or run.state.alarmed(sensor_alarm("outflow")):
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

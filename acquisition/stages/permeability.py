"""Constant-head permeability."""

from statistics import fmean

from ...config.stages import Permeability
from ..rig.cell import Cell
from ..rig.hydraulics import head_kpa
from ..rig.poller import DENSE
from .endings import dissipated
from .stage_run import StageRun

GRADIENTS = ((1e-6, 2.0), (1e-7, 5.0), (1e-8, 10.0), (1e-9, 20.0), (0.0, 30.0))  # for k above each, in m/s
HEAD_SHARE = 0.3  # of the effective stress, at most, when the gradient is left to us
LEAST_HEAD_KPA = 1.0


async def permeate(cell: Cell, run: StageRun, step: Permeability) -> str:
    """Let the excess pressure go, drive water through until the flow is steady, then let the head go."""
    if not run.reached("rested"):
        await cell.drain()
        await _rest(run, step)
        run.mark("rested", head_kpa=_head_kpa(cell, run, step, await run.reading("settlement_mm")))
    head = run.marked("rested")["head_kpa"]

    if not run.reached("measured"):
        if not run.reached("flowing"):
            await cell.start_seepage(head)
        first_s = run.mark("flowing")["at_s"]
        # A valve that was shut and opened again starts the approach to steady flow afresh.
        flow_s = max(run.drained_since_s(first_s), run.state.output("base_valve").done_s or 0.0)
        run.poller.poll_fast(DENSE, flow_s)

        def window_s() -> float:
            return min((run.now_s() - flow_s) / 2, run.now_s() - run.entered_s)

        def steady() -> bool:
            return window_s() >= 30 * step.min_time_min and _steady(run, step, window_s())

        is_steady = await run.until(steady, max(flow_s, run.entered_s), most_s=3600 * step.max_time_h)
        run.mark("measured", from_s=run.now_s() - window_s(), steady=is_steady)

    await cell.stop_seepage()
    measured = run.marked("measured")
    if run.history.level("excess_kpa") is not None:
        await run.until(
            lambda: dissipated(run.history, head, 0.95, run.now_s() - measured["at_s"]),
            measured["at_s"],
            most_s=4 * (measured["at_s"] - run.marked("flowing")["at_s"]),
        )
    if measured["steady"]:
        return "steady flow"
    message = f"The flow was not steady after {step.max_time_h:g} h of the permeability stage."
    run.warn("time limit", message, "The test goes on, and the stage's results say so.")
    return "time limit"


async def _rest(run: StageRun, step: Permeability) -> None:
    load = run.state.last_increment()
    built_kpa = load.marks["built up"].data.get("excess_kpa", 0.0) if load else 0.0
    zero_s = load.marks["built up"].time_s if load else 0.0

    def gone() -> bool:
        if run.history.level("excess_kpa") is None or abs(built_kpa) < 1:
            return True  # the flows cannot agree until it has gone, so it is waited for anyway
        return dissipated(run.history, built_kpa, min(0.99, 1 - 0.2 / abs(built_kpa)), run.now_s() - zero_s)

    await run.until(gone, run.drained_since_s(run.stage.started_s or 0.0), most_s=3600 * step.max_time_h)


def _head_kpa(cell: Cell, run: StageRun, step: Permeability, settlement_mm: float) -> float:
    specimen = run.test.specimen
    height_mm = specimen.height_mm - settlement_mm
    if step.gradient:
        return round(head_kpa(specimen, step.gradient, height_mm), 2)
    load = run.state.last_increment()
    ended = load.marks.get("consolidated") if load else None
    k_m_per_s = (ended and ended.data["rough_k_m_per_s"]) or 1e-9
    gradient = next(gradient for least, gradient in GRADIENTS if k_m_per_s > least)
    wanted_kpa = max(head_kpa(specimen, gradient, height_mm), LEAST_HEAD_KPA)
    return round(min(wanted_kpa, HEAD_SHARE * (cell.stress_kpa - cell.back_kpa)), 2)


def _steady(run: StageRun, step: Permeability, window_s: float) -> bool:
    whole = _flows_mm3_per_s(run, window_s, 0.0)
    if whole is None or min(whole) <= 0 or fmean(whole) * window_s < step.min_volume_mm3:
        return False
    if abs(whole[0] / whole[1] - 1) > step.flow_ratio_pct / 100:
        return False
    quarters = [_flows_mm3_per_s(run, window_s / 4, index * window_s / 4) for index in range(4)]
    return all(q and abs(fmean(q) / fmean(whole) - 1) <= step.agreement_pct / 100 for q in quarters)


def _flows_mm3_per_s(run: StageRun, over_s: float, ago_s: float) -> tuple[float, float] | None:
    """Outflow and inflow. With no inflow unit, what went in is what came out less the specimen's loss."""
    outflow, inflow = (run.history.rate(signal, over_s, ago_s) for signal in ("outflow_mm3", "inflow_mm3"))
    if outflow is not None and inflow is None:
        settling = run.history.rate("settlement_mm", over_s, ago_s)
        inflow = None if settling is None else outflow - settling * run.test.specimen.area_mm2
    return None if outflow is None or inflow is None else (outflow, inflow)

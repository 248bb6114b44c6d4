"""Saturation by back pressure, checked by Skempton's B."""

from itertools import count

from ...config.stages import Saturate
from ..rig.cell import Cell
from ..rig.history import FEWEST
from .endings import OFFSET_KPA
from .stage_run import StageRun, Stalled

LEAST_RISE_KPA = 10.0  # B from a smaller rise of stress is mostly the transducers' noise
PLATEAU = 0.01  # B has stopped rising when three checks agree within this


async def saturate(cell: Cell, run: StageRun, step: Saturate) -> str:
    """Check B undrained; while it is too low, raise the back pressure a step and check again."""
    if not run.reached("seated"):
        await cell.set("base_valve", 0)
        await cell.set_back(cell.back_kpa)
        await cell.set_stress(cell.back_kpa + step.differential_kpa)
        await equalise(cell, run, step, "seated")

    checks: list[float] = []
    for number in count(1):
        start = run.mark(f"step {number}", back_kpa=cell.back_kpa)
        check = await _check_b(cell, run, step, number, least_b=max(checks, default=0.0) - 0.1)
        checks.append(check["b"])
        outcome = _verdict(step, checks, check["rise_kpa"], start["back_kpa"])
        if not run.reached(f"equalised {number}"):
            wanted_kpa = 0.0 if outcome else min(start["back_kpa"] + step.step_kpa, step.max_back_kpa)
            await raise_back_pressure(cell, run, step, wanted_kpa)
            await equalise(cell, run, step, f"equalised {number}", last=bool(outcome))
        if outcome:
            if outcome != "saturated":
                message = f"Saturation ended at B = {checks[-1]:.2f}, short of {step.target_b:g}: {outcome}."
                run.warn("saturation", message, "The test goes on, and its results say so.")
            return outcome
    raise AssertionError("unreachable")


def _verdict(step: Saturate, checks: list[float], rise_kpa: float, back_kpa: float) -> str | None:
    at_limit = back_kpa >= step.max_back_kpa - LEAST_RISE_KPA
    met = checks[-1] >= step.target_b and rise_kpa >= 0.9 * LEAST_RISE_KPA
    if met and (at_limit or back_kpa + rise_kpa >= step.min_back_kpa - 1):
        return "saturated"
    # At a low back pressure B creeps up slowly, with plenty of air still to dissolve.
    level = len(checks) >= 3 and max(checks[-3:]) - min(checks[-3:]) < PLATEAU
    if level and not met and back_kpa >= max(step.min_back_kpa, 0.6 * step.max_back_kpa):
        return "B has stopped rising"
    return "the back pressure is at its limit" if at_limit else None


async def _check_b(
    cell: Cell, run: StageRun, step: Saturate, number: int, least_b: float
) -> dict[str, float]:
    if run.reached(f"b {number}"):
        return run.marked(f"b {number}")
    await cell.shut_in()
    if not run.reached(f"shut {number}"):
        await run.poller.burst(FEWEST)
    stress_kpa, pore_kpa = await run.reading("stress_kpa"), await run.reading("pore_kpa")
    before = run.mark(f"shut {number}", stress_kpa=stress_kpa, pore_kpa=pore_kpa, asked_kpa=cell.stress_kpa)
    top_kpa = min(before["asked_kpa"] + step.step_kpa, cell.highest_stress_kpa)
    while True:
        # Whatever share of a rise the pore water does not take, the soil does: keep that under the cap.
        room_kpa = await _room_kpa(run, step)
        rise_kpa = min(top_kpa - cell.stress_kpa, room_kpa / (1 - min(max(least_b, 0.0), 0.9)))
        if rise_kpa >= 1 and room_kpa >= 0.5:
            await cell.set_stress(cell.stress_kpa + rise_kpa)
            await run.poller.burst(3)
            continue
        over_s = 60 * step.steady_time_min
        since_s = run.state.output("diaphragm_kpa").done_s or run.now_s()
        await run.until(
            lambda over_s=over_s: run.history.steady("pore_kpa", step.steady_kpa, over_s),
            since_s,
            least_s=over_s,
            most_s=3600 * step.max_step_time_h,
        )
        if top_kpa - cell.stress_kpa < 1 or await _room_kpa(run, step) < 2:
            break
    rise_kpa = await run.reading("stress_kpa") - before["stress_kpa"]
    response_kpa = await run.reading("pore_kpa") - before["pore_kpa"]
    b = response_kpa / rise_kpa if rise_kpa >= 1 else 0.0
    return run.mark(f"b {number}", b=b, rise_kpa=rise_kpa, back_kpa=cell.back_kpa)


async def _room_kpa(run: StageRun, step: Saturate) -> float:
    """How much more effective stress the specimen may take. Without a pore transducer, at the drain."""
    await run.until(lambda: run.history.level("stress_kpa") is not None)
    levels = [run.history.level(signal) for signal in ("stress_kpa", "pore_kpa", "back_kpa")]
    stress_kpa, pore_kpa, back_kpa = levels
    water_kpa = (back_kpa or 0.0) if pore_kpa is None else pore_kpa
    return step.max_effective_kpa - ((stress_kpa or 0.0) - water_kpa)


async def raise_back_pressure(cell: Cell, run: StageRun, step: Saturate, to_kpa: float) -> None:
    """Close up to the diaphragm, open the drain, then raise both as fast as the pore pressure follows."""
    most_kpa = step.max_effective_kpa - step.differential_kpa
    since_s = run.now_s()
    while True:
        await cell.set_back(
            max(cell.back_kpa, min(cell.stress_kpa - step.differential_kpa, step.max_back_kpa))
        )
        await cell.set_stress(cell.back_kpa + step.differential_kpa)
        await cell.set("drain_valve", 1)
        if (short_kpa := to_kpa - cell.back_kpa) < 0.5:
            return
        while (room_kpa := await _room_kpa(run, step)) < min(most_kpa / 2, short_kpa):
            if run.now_s() - since_s > 3600 * step.max_step_time_h:
                raise Stalled(
                    "The pore pressure does not follow the back pressure. Look for a shut or blocked drain, "
                    "or a pore transducer that reads low."
                )
        await cell.set_stress(cell.stress_kpa + min(room_kpa, most_kpa, short_kpa))
        since_s = run.now_s()


async def equalise(cell: Cell, run: StageRun, step: Saturate, mark: str, last: bool = False) -> None:
    """The `last` time is to within the transducers' noise, as every later excess pressure rests on it."""
    await cell.set("drain_valve", 1)
    since_s = run.drained_since_s(run.mark(f"before {mark}")["at_s"])
    within_kpa = min(step.steady_kpa, 0.15) if last else step.steady_kpa

    def excess_kpa() -> float | None:
        return run.history.mean("excess_kpa", (run.now_s() - since_s) / 5)

    def equal() -> bool:
        kpa, age_s = excess_kpa(), run.now_s() - since_s
        if kpa is None:
            return False
        if abs(kpa) <= within_kpa:  # with an offset, it may only be passing through zero
            return not last or run.history.steady("excess_kpa", 0.12, age_s / 5)
        # Two transducers never quite agree, so a small difference that has stopped changing is none.
        return (
            age_s > 1800 and abs(kpa) < OFFSET_KPA + 1 and run.history.steady("excess_kpa", 0.05, age_s / 2)
        )

    if await run.until(equal, since_s, least_s=60 * step.steady_time_min, most_s=3600 * step.max_step_time_h):
        offset_kpa = excess_kpa() or 0.0
        if last or abs(offset_kpa) > within_kpa:
            run.tare(offset_kpa if abs(offset_kpa) > within_kpa else 0.0)
            await run.poller.burst(FEWEST)
    run.mark(mark)

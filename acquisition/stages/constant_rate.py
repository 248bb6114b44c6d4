"""Constant rate of strain, by steering the diaphragm's pressure."""

import math

from ...config.stages import ConstantRate
from ..rig.cell import Cell
from ..rig.hydraulics import diaphragm_for
from .endings import OFFSET_KPA, dissipated
from .stage_run import StageRun, Stalled

# Clay's strain goes with the logarithm of stress, so gains on ln σ per unit of strain suit any stress.
PROPORTIONAL, INTEGRAL = 12.0, 3.0
STRAIN_PER_TURN = 0.0005
MOST_RISE = 0.03  # of the stress, in one turn
SEATING_KPA = 5.0
LEAST_EXCESS_KPA = 2.0  # is always allowed: less is lost in the transducers' own error
STALLED_S = 4 * 3600.0


async def strain_steadily(cell: Cell, run: StageRun, step: ConstantRate) -> str:
    """Strain, then let the excess pressure go, so that the next stage starts from rest."""
    if not run.reached("strained"):
        outcome = await _strain(cell, run, step)
        run.mark("strained", outcome=outcome, excess_kpa=await run.reading("excess_kpa"))
    end = run.marked("strained")
    since_s = run.drained_since_s(end["at_s"])
    run.poller.set_max_period()
    await run.until(
        lambda: dissipated(run.history, max(end["excess_kpa"], 2 * OFFSET_KPA), 0.97, run.now_s() - since_s),
        since_s,
        most_s=end["at_s"] - run.marked("straining")["at_s"] + 3600,
    )
    return end["outcome"]


async def _strain(cell: Cell, run: StageRun, step: ConstantRate) -> str:
    """Raise the stress as fast as keeps the strain on schedule and the pore pressure ratio in its limit."""
    if cell.stress_kpa - cell.back_kpa < 2:
        await cell.set_stress(cell.back_kpa + SEATING_KPA)
    await cell.drain()
    start = run.mark("straining", settlement_mm=await run.reading("settlement_mm"))
    height_mm = run.test.specimen.height_mm - start["settlement_mm"]
    rate_per_s = step.strain_rate_pct_per_h / 100 / 3600
    turn_s = max(STRAIN_PER_TURN / rate_per_s, 5.0)
    run.poller.set_max_period(turn_s / 6)

    wanted, last_lag, last_s = None, 0.0, run.now_s()
    raised_s = last_s
    while run.now_s() - run.drained_since_s(start["at_s"]) < 3600 * step.max_time_h:
        await run.pause(last_s, turn_s)
        settlement_mm, excess_kpa = run.history.level("settlement_mm"), run.history.level("excess_kpa")
        passed_s, last_s = run.now_s() - last_s, run.now_s()
        if settlement_mm is None or excess_kpa is None:
            continue
        strain, stress_kpa = (
            (settlement_mm - start["settlement_mm"]) / height_mm,
            cell.stress_kpa - cell.back_kpa,
        )
        if stress_kpa >= step.stress_kpa - 0.02:
            return "stress reached"
        if strain >= step.max_strain_pct / 100:
            return "strain limit"

        # After a restart the schedule starts from where the specimen is: soil cannot catch up.
        wanted = (strain if wanted is None else wanted) + rate_per_s * passed_s
        lag = min(wanted - strain, MOST_RISE / INTEGRAL)
        rise_kpa = stress_kpa * math.expm1(min(PROPORTIONAL * (lag - last_lag) + INTEGRAL * lag, MOST_RISE))
        # A rise goes to the pore water at first. The margin is for the readings' noise and age.
        limit = 0.92 * step.max_pore_ratio_pct / 100
        room_kpa = (max(limit * stress_kpa, LEAST_EXCESS_KPA) - excess_kpa) / (1 - limit)
        if rise_kpa > room_kpa:
            rise_kpa, lag = room_kpa, min(lag, max(room_kpa, 0.0) / stress_kpa / INTEGRAL)
            if excess_kpa > 1:
                run.mark("rate cut")
        wanted, last_lag = strain + max(lag, -STRAIN_PER_TURN), max(lag, -STRAIN_PER_TURN)
        if rise_kpa >= 0.01:
            total_kpa = cell.back_kpa + min(stress_kpa + rise_kpa, step.stress_kpa)
            await cell.set("diaphragm_kpa", diaphragm_for(cell.rig, total_kpa))
        if rise_kpa >= 0.01 or room_kpa > 0.01:
            raised_s = last_s
        elif last_s - raised_s > STALLED_S:
            raise Stalled(
                f"The stress cannot be raised: {excess_kpa:.1f} kPa of excess pore pressure does not fall. "
                "Look at the drain and at the pore transducer's zero."
            )
    run.warn(
        "time limit", f"The constant-rate stage reached its {step.max_time_h:g} h limit.", "The test goes on."
    )
    return "time limit"

"""Brings lost pressure back as saturation does: only as fast as the pore pressure follows.

A specimen that has lost its pressure has given off its air, and perhaps some water with it. It is no longer
saturated, so pressure that came back at once would go to the soil.
"""

from dataclasses import replace

from ..rig.cell import Cell
from ..rig.outputs import SPECIMEN_VALVES
from ..stages.back_pressure import ARRIVED_KPA, WORTHWHILE_SHARE, UndrainedRise
from ..stages.equalising import room_under_cap_kpa, wait_for_room
from ..stages.planned_stress import highest_planned_kpa, stress_cap
from ..stages.saturation_limits import LEAST_LEAD_KPA, LEAST_ROOM_KPA, StressLimits
from ..stages.stage_run import StageRun

# The cap is a little over what the specimen has borne, or the last of the stress would never find room.
OVER_KPA = 0.8
OVER_SHARE = 0.03
ROOM_SHARE = 0.4  # of the cap: the specimen swells little under the rest of it


def begin_restoring(cell: Cell) -> None:
    """Records where the rig must get back to, as the way there sets its outputs to other values."""
    state = cell.journal.state
    back_kpa = cell.back_kpa
    stress_kpa = cell.stress_kpa
    cap = stress_cap(state)
    if cap:  # a B check cannot be taken up again
        stress_kpa = min(stress_kpa, back_kpa + cap.relief_kpa)
    valves = {valve: state.output(valve) for valve in SPECIMEN_VALVES if cell.has(valve)}
    cell.journal.add(
        "run",
        "restoring",
        stress_kpa=stress_kpa,
        back_kpa=back_kpa,
        base_kpa=cell.target("base_kpa"),
        # A valve that was about to be opened is left to its stage.
        open_valves=[valve for valve, output in valves.items() if output.value and not output.pending],
    )


async def bring_pressures_back(cell: Cell, run: StageRun) -> None:
    """From pressures that are as the record has them, with the specimen shut in."""
    assert run.state.restoring
    wanted = run.state.restoring.data
    stress_kpa = wanted["stress_kpa"]
    back_kpa = wanted["back_kpa"]
    if cell.stress_kpa > stress_kpa:
        await cell.set_stress(stress_kpa)
    limits = await _limits(cell, run, stress_kpa - back_kpa)
    # A specimen that is still saturated starts at its cap and stays there, so even a little room is used.
    least_room_kpa = OVER_KPA + OVER_SHARE * limits.lead_kpa
    rise = UndrainedRise(cell, run, replace(limits, lead_kpa=limits.most_kpa - least_room_kpa))
    await rise.towards(stress_kpa)
    while (short_kpa := stress_kpa - cell.stress_kpa) >= ARRIVED_KPA:
        await cell.set_back(max(min(cell.stress_kpa - limits.lead_kpa, back_kpa), 0.0))
        await cell.set_stress(max(cell.stress_kpa, cell.back_kpa + LEAST_LEAD_KPA))
        await cell.set("drain_valve", 1)
        room_kpa = await wait_for_room(cell, run, limits, min(WORTHWHILE_SHARE * limits.room_kpa, short_kpa))
        await cell.shut_in()
        await rise.towards(stress_kpa, room_kpa)
    await cell.set_stress(stress_kpa)
    await cell.set_back(back_kpa)
    if "base_valve" in wanted["open_valves"]:
        await cell.set_pressure("base_kpa", wanted["base_kpa"])
    for valve in reversed(SPECIMEN_VALVES):
        await cell.set(valve, float(valve in wanted["open_valves"]))
    cell.journal.add("run", "restored")


async def leave_as_found(cell: Cell) -> None:
    """For a test that is ending. No more stress is left over the back pressure than was meant to be."""
    restoring = cell.journal.state.restoring
    if restoring:
        effective_kpa = restoring.data["stress_kpa"] - restoring.data["back_kpa"]
        await cell.set_stress(min(cell.stress_kpa, cell.back_kpa + effective_kpa))
        cell.journal.add("run", "restored")


async def _limits(cell: Cell, run: StageRun, effective_kpa: float) -> StressLimits:
    """What the specimen bears already, as suction, does it no more harm."""
    borne_kpa = max(highest_planned_kpa(cell.rig, run.state) or 0.0, effective_kpa)
    borne_kpa -= min(await room_under_cap_kpa(run, StressLimits(0.0, borne_kpa)), 0.0)
    lead_kpa = max(min(effective_kpa, (1 - ROOM_SHARE) * borne_kpa), LEAST_LEAD_KPA)
    return StressLimits(lead_kpa, max((1 + OVER_SHARE) * borne_kpa + OVER_KPA, lead_kpa + LEAST_ROOM_KPA))

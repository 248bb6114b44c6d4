"""The person beside a simulated rig: works its hand valves and regulators when the controller asks."""

import asyncio
import time
import uuid

from ...acquisition.control.controller import Controller
from ...acquisition.record.entries import Event
from ...simulators.bench.rig import SimulatedRig

REACTION_S = 4.0
PATIENCE_S = 6 * 3600.0  # of simulated time under an alarm, at full speed


async def stand_in(controller: Controller, bench: SimulatedRig) -> None:
    """Returns when a full-speed run is held for good: nobody could answer before its disk had filled."""
    state, full_speed = controller.state, controller.clock.speed is None
    free_s, seen = controller.clock(), None
    while True:
        await controller.poller.next()
        if not state.held:
            free_s = controller.clock()
        elif full_speed and state.operator_hold:
            time.sleep(0.05)  # a person asked for this, and will take a person's time to come back
        elif full_speed and controller.clock() - free_s > PATIENCE_S:
            return
        if (prompt := state.prompt) and prompt is not seen and ("output" in prompt.data or full_speed):
            seen = prompt
            await _obey(controller, bench, prompt)


async def _obey(controller: Controller, bench: SimulatedRig, prompt: Event) -> None:
    await asyncio.sleep(REACTION_S)
    if (output := prompt.data.get("output", "")) and controller.state.prompt is prompt:
        bench.by_hand(output, prompt.data["value"])
    await asyncio.sleep(REACTION_S)
    if controller.state.prompt is prompt and not controller.state.held and not output.endswith("_kpa"):
        controller.journal.add("operator", "continue", request=uuid.uuid4().hex, by="the simulator")

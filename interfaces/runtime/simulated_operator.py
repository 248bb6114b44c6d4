"""The person beside a simulated rig: works its hand valves and regulators when the controller asks."""

import asyncio
import time
import uuid

from ...acquisition.control.controller import Controller
from ...acquisition.record.entries import Event
from ...simulators.bench.rig import SimulatedRig

REACTION_S = 4.0
LONGEST_HOLD_S = 6 * 3600.0  # of simulated time under an alarm, at full speed
HELD_POLL_S = 0.05  # on the wall's clock, while a person holds a full-speed run


async def simulate_operator(controller: Controller, bench: SimulatedRig) -> None:
    """Returns when a full-speed run is held for good: nobody could answer before its disk had filled."""
    state = controller.state
    full_speed = controller.clock.speed is None
    last_running_s = controller.clock()
    answered = None
    while True:
        await controller.poller.next()
        if not state.held:
            last_running_s = controller.clock()
        elif full_speed and state.operator_hold:
            time.sleep(HELD_POLL_S)  # a person asked for this, and will take a person's time to come back
        elif full_speed and controller.clock() - last_running_s > LONGEST_HOLD_S:
            return
        prompt = state.prompt
        if prompt is None or prompt is answered:
            continue
        # At any lower speed a real person can answer a prompt, though not reach the simulated controls.
        if full_speed or "output" in prompt.data:
            answered = prompt
            await _obey(controller, bench, prompt)


async def _obey(controller: Controller, bench: SimulatedRig, prompt: Event) -> None:
    await asyncio.sleep(REACTION_S)
    output = prompt.data.get("output", "")
    if output and controller.state.prompt is prompt:
        bench.by_hand(output, prompt.data["value"])
    await asyncio.sleep(REACTION_S)
    is_regulator = output.endswith("_kpa")  # the controller sees for itself when one has been set
    if controller.state.prompt is prompt and not controller.state.held and not is_regulator:
        controller.journal.add("operator", "continue", request=uuid.uuid4().hex, by="the simulator")

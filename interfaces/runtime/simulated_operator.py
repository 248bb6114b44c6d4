"""The person beside a simulated rig: works its hand valves and regulators when the controller asks."""

import asyncio
import math
import time
import uuid

from ...acquisition.control.controller import Controller
from ...acquisition.record.alarms import AlarmKind
from ...acquisition.record.entries import Event
from ...acquisition.rig.bridges import is_booking
from ...acquisition.rig.history import LEVEL_READINGS
from ...acquisition.rig.outputs import LINES, Line
from ...simulators.bench.rig import SimulatedRig

REACTION_S = 4.0
# At a regulator's knob.
CAREFUL_KPA = 8.0  # from this near it is turned by the reading, which is more than a regulator is out by
CLOSE_SHARE = 0.3  # of the tolerance that the prompt gives
MOST_OVER_KPA = 10.0  # nobody winds on and on when the reading does not follow
STILL_KPA = 0.3
MOST_LOOKS = 10  # at the reading after each turn
MOST_TURNS = 20
LEAST_KNOB_KPA = 0.1  # any less would turn it off
NEAR_END_SHARE = 0.06  # of the settlement gauge's range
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


async def simulate_reseating(controller: Controller, bench: SimulatedRig) -> None:
    """Whoever gives `rowe reseat` cannot reach a simulated gauge, so it is moved for them."""
    seen = 0
    while True:
        await controller.poller.next()
        if len(controller.state.reseats) > seen:
            seen = len(controller.state.reseats)
            _move_gauge_if_asked(controller, bench)


def _move_gauge_if_asked(controller: Controller, bench: SimulatedRig) -> None:
    """One that is at an end goes to the middle."""
    context = controller.context
    span = context.rig.sensor_range("settlement")
    position_mm = context.converter.position("settlement", context.poll)
    if span is None or position_mm is None or is_booking(controller.state.reseats[-1]):
        return
    low_mm, high_mm = span
    at_an_end = min(position_mm - low_mm, high_mm - position_mm) < NEAR_END_SHARE * (high_mm - low_mm)
    if at_an_end and controller.state.alarmed(AlarmKind.GAUGE_TRAVEL.key()):
        bench.inject("gauge_moved", by_mm=(low_mm + high_mm) / 2 - position_mm)


async def _obey(controller: Controller, bench: SimulatedRig, prompt: Event) -> None:
    await asyncio.sleep(REACTION_S)
    output = prompt.data.get("output", "")
    if "within_kpa" in prompt.data:  # the controller sees for itself when this has been done
        await _turn_knob(controller, bench, prompt)
        return
    if output and controller.state.prompt is prompt:
        bench.by_hand(output, prompt.data["value"])
    await asyncio.sleep(REACTION_S)
    _answer(controller, prompt)


def _answer(controller: Controller, prompt: Event) -> None:
    if controller.state.prompt is prompt and not controller.state.held:
        controller.journal.add("operator", "continue", request=uuid.uuid4().hex, by="the simulator")


async def _turn_knob(controller: Controller, bench: SimulatedRig, prompt: Event) -> None:
    """As a person does: most of the way, and then a little at a time with an eye on the reading."""
    line = prompt.data["output"]
    wanted_kpa = prompt.data["value"]
    knob_kpa = bench.truth().setpoints_kpa[LINES[line]]
    for _ in range(MOST_TURNS):
        if controller.state.prompt is not prompt:
            return
        kpa = controller.history.level(line)
        short_kpa = 0.0 if kpa is None else wanted_kpa - kpa
        if abs(short_kpa) > CAREFUL_KPA:
            knob_kpa += short_kpa - math.copysign(CAREFUL_KPA / 2, short_kpa)
        elif abs(short_kpa) > CLOSE_SHARE * prompt.data["within_kpa"]:
            knob_kpa += short_kpa
        knob_kpa = min(max(knob_kpa, LEAST_KNOB_KPA), wanted_kpa + MOST_OVER_KPA)
        bench.by_hand(line, knob_kpa if wanted_kpa else 0.0)
        await _until_still(controller, line)
    if knob_kpa >= wanted_kpa + MOST_OVER_KPA:  # it has no air, and must not be left wound up
        bench.by_hand(line, wanted_kpa)
    _answer(controller, prompt)  # it is as near as this regulator will go


async def _until_still(controller: Controller, line: Line) -> None:
    before_kpa = math.inf
    for _ in range(MOST_LOOKS):
        await controller.poller.burst(LEVEL_READINGS)
        kpa = controller.history.level(line) or 0.0
        if abs(kpa - before_kpa) < STILL_KPA:
            return
        before_kpa = kpa

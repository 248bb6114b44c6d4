"""Consolidation in time: implicit two-step (BDF2) finite volumes that conserve water exactly.

The solver steps ahead of the clock and readings are interpolated, so its steps depend on the commands
that the rig was given and never on when it was polled.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv  # pyright: ignore[reportAttributeAccessIssue]

from .bodies import CellContents, Conditions, Memory
from .laws import Array, least, most

TOLERANCE = 2e-4  # of the spread of pore pressure, in one step
FLOOR_KPA = 0.0005  # added to that, and far under any transducer's noise
SETTLED = 0.2  # of a step's tolerance: Newton's method stops at a change this small...
SETTLED_ON_THE_MOVE = 4  # ...or this small, where it is also no more than...
SHARE_OF_MOVE = 0.1  # ...this share of how far each node has moved in the step
SHORTEST_STEP_S = 0.02  # a fifth of the fastest polling
INSTANT_S = 1e-9  # too short for anything to creep or dissolve
ITERATIONS = 12
LAST_RESORT_ITERATIONS = 100


class Outlet(NamedTuple):
    """A way out of an end node. Its volume counts water that has left the cell by it."""

    node: int
    pressure_kpa: float
    conductance: float  # mm³/s per kPa
    lowest_mm3: float = -math.inf  # a volume-change unit at the end of its stroke passes no more
    highest_mm3: float = math.inf


class Surroundings(NamedTuple):
    stress_kpa: float
    fluidity: float  # over that at 20 °C
    dryness: float  # 1 as mounted, and 0 once the specimen has had its water
    outlets: tuple[Outlet, ...]


class State(NamedTuple):
    time_s: float
    net_kpa: Array  # applied stress less pore pressure: unlike either, it is still under undrained loading
    water_mm3: Array
    effective_kpa: Array
    memory: Memory
    volumes_mm3: tuple[float, ...]  # by outlet
    summary: tuple[float, ...]  # net stress at the probe, mean effective stress and void ratio, the volumes


def weights(states: list[State], time_s: float) -> tuple[float, ...]:
    """Lagrange's weights for the polynomial through one, two or three states."""
    if len(states) == 1:
        return (1.0,)
    a, b = states[0].time_s, states[1].time_s
    if len(states) == 2:
        return ((b - time_s) / (b - a), (time_s - a) / (b - a))
    c = states[2].time_s
    first = (time_s - b) * (time_s - c) / ((a - b) * (a - c))
    last = (time_s - a) * (time_s - b) / ((c - a) * (c - b))
    return (first, 1 - first - last, last)


def _allowed_kpa(net_kpa: Array) -> float:
    """The error that one step may make."""
    low, high = least(net_kpa), most(net_kpa)
    return FLOOR_KPA + TOLERANCE * (high - low) + 4e-6 * abs(high)


class Solver:
    def __init__(
        self,
        body: CellContents,
        surroundings: Callable[[float], Surroundings],
        passed: Callable[[State], None],
        time_s: float,
        volumes_mm3: tuple[float, ...],
        longest_step_s: float,
    ) -> None:
        """`passed` is given each state that the clock has gone by."""
        self._body, self._surroundings, self._passed = body, surroundings, passed
        self._longest_step_s = longest_step_s
        net_kpa, memory = body.mounted_net_kpa, body.mounted_memory
        at_rest = body.respond(
            net_kpa, body.conditions(surroundings(time_s).stress_kpa, 1.0, memory, INSTANT_S)
        )
        self.mounted = self._state(
            time_s, net_kpa, at_rest.water_mm3, at_rest.void_ratio, memory, volumes_mm3
        )
        self._past = [self.mounted]  # up to three
        self._ahead: State | None = None
        self._changed_s = time_s
        self._step_s, self._floor_s = 1.0, SHORTEST_STEP_S

    def around(self, time_s: float) -> list[State]:
        """The states to interpolate between."""
        while time_s > self._past[-1].time_s:
            if self._ahead is None:
                self._ahead = self._step(math.inf)
            if time_s < self._ahead.time_s:
                return [*self._past[-2:], self._ahead]
            self._accept(self._ahead)
        return self._past[-1:]

    def summary_at(self, time_s: float) -> Sequence[float]:
        states = self.around(time_s)
        if len(states) < 3:
            return np.dot(weights(states, time_s), [state.summary for state in states]).tolist()
        # Every poll comes here several times, and for so few numbers plain Python is quicker than NumPy.
        a, b, c = weights(states, time_s)
        rows = zip(states[0].summary, states[1].summary, states[2].summary, strict=True)
        return [a * first + b * second + c * third for first, second, third in rows]

    def stop_at(self, time_s: float, first_step_s: float) -> None:
        """Call this before the surroundings change."""
        self.around(time_s)
        while time_s - self._past[-1].time_s > 1e-6:
            self._accept(self._step(time_s))
        fresh = len(self._past) == 1 and self._changed_s == time_s
        self._step_s = min(self._step_s, first_step_s) if fresh else first_step_s
        self._floor_s = SHORTEST_STEP_S
        self._past, self._ahead, self._changed_s = [self._past[-1]._replace(time_s=time_s)], None, time_s

    def _accept(self, state: State) -> None:
        self._past, self._ahead = [*self._past[-2:], state], None
        self._passed(state)

    def _step(self, limit_s: float) -> State:
        now_s = self._past[-1].time_s
        # Creep moves no pore pressure for the error estimate to see, so steps also keep to log time.
        step_s = min(self._step_s, self._longest_step_s, max(5.0, 0.3 * (now_s - self._changed_s)))
        while True:
            step_s = min(max(step_s, self._floor_s), limit_s - now_s)
            shortest = step_s <= self._floor_s
            time_s = now_s + step_s
            guess = np.dot(weights(self._past, time_s), [state.net_kpa for state in self._past])
            state = self._solve(time_s, guess, shortest)
            if state is None:
                step_s /= 4
                continue
            error = self._error(state, guess) if len(self._past) > 1 else 0.1
            if error < 4 or shortest:
                # A soil that cannot be followed accurately is followed roughly, rather than for ever.
                # Long steps make large errors, so without a ceiling the floor would feed its own rise.
                floor_s = min(self._floor_s * (1.3 if shortest else 0.95), 0.01 * (now_s - self._changed_s))
                self._floor_s = max(floor_s, SHORTEST_STEP_S)
                self._step_s = step_s * min(2.2, max(0.5, 0.9 * (error + 1e-9) ** (-1 / 3)))
                return state
            step_s *= max(0.2, 0.8 * error ** (-1 / 3))

    def _error(self, state: State, guess: Array) -> float:
        miss = state.net_kpa - guess
        return math.sqrt(self._body.shares.dot(miss * miss)) / _allowed_kpa(state.net_kpa)

    def _solve(self, time_s: float, guess: Array, last_resort: bool) -> State | None:
        last, before = self._past[-1], self._past[-2:][0]
        step_s = time_s - last.time_s
        ratio = step_s / (last.time_s - before.time_s) if before is not last else 0.0
        share, span_s = ratio**2 / (1 + 2 * ratio), step_s * (1 + ratio) / (1 + 2 * ratio)
        water_mm3 = last.water_mm3 + share * (last.water_mm3 - before.water_mm3)
        carried = self._body.carried(last.memory, before.memory, share)
        volumes = [v + share * (v - b) for v, b in zip(last.volumes_mm3, before.volumes_mm3, strict=True)]
        outside = self._surroundings(time_s)
        given = self._body.conditions(outside.stress_kpa, outside.dryness, carried, span_s)
        outlets = list(outside.outlets)

        def stall(index: int, end_mm3: float) -> None:
            """The unit passes what its stroke has left, and no more."""
            water_mm3[outlets[index].node] -= end_mm3 - volumes[index]
            volumes[index], outlets[index] = end_mm3, outlets[index]._replace(conductance=0.0)

        for index, (outlet, volume) in enumerate(zip(outside.outlets, last.volumes_mm3, strict=True)):
            if outlet.conductance and volume in (outlet.lowest_mm3, outlet.highest_mm3):
                outward = outside.stress_kpa - last.net_kpa[outlet.node] > outlet.pressure_kpa
                if outward == (volume == outlet.highest_mm3):
                    stall(index, volume)
        while True:
            found = self._newton(given, outside.fluidity, outlets, water_mm3, guess, last_resort)
            if found is None:
                return None
            pore_kpa = [outside.stress_kpa - found[0].item(node) for node in (0, -1)]
            after = [
                volume + span_s * outlet.conductance * (pore_kpa[outlet.node] - outlet.pressure_kpa)
                for volume, outlet in zip(volumes, outlets, strict=True)
            ]
            overrun = [
                (index, min(max(volume, outlet.lowest_mm3), outlet.highest_mm3))
                for index, (volume, outlet) in enumerate(zip(after, outlets, strict=True))
                if outlet.conductance and not outlet.lowest_mm3 <= volume <= outlet.highest_mm3
            ]
            if not overrun:
                return self._state(time_s, *found, tuple(after))
            stall(*max(overrun, key=lambda over: abs(after[over[0]] - over[1])))

    def _newton(
        self,
        given: Conditions,
        fluidity: float,
        outlets: list[Outlet],
        water_mm3: Array,
        net_kpa: Array,
        last_resort: bool,
    ) -> tuple[Array, Array, Array, Memory] | None:
        """Net stress, water, void ratio and memory at the end of a step."""
        body, stress_kpa, span_s = self._body, given.stress_kpa, given.span_s
        outlets = [outlet for outlet in outlets if outlet.conductance]
        allowed_kpa = _allowed_kpa(net_kpa)
        allowed = LAST_RESORT_ITERATIONS if last_resort else ITERATIONS
        if last_resort:
            net_kpa = self._past[-1].net_kpa
        # Between neighbours, with nothing beyond either end.
        links, flows = np.zeros((2, len(net_kpa) + 1))
        link, flow = links[1:-1], flows[1:-1]
        for iteration in range(1, allowed + 1):
            now = body.respond(net_kpa, given)
            if iteration <= ITERATIONS:  # after that k is held, which is sure to settle
                np.multiply(now.conductance, span_s * fluidity, link)
            np.multiply(link, net_kpa[1:] - net_kpa[:-1], flow)
            surplus = now.water_mm3 - water_mm3 + flows[1:] - flows[:-1]
            diagonal = now.squeeze_mm3_per_kpa + links[1:] + links[:-1]
            if not body.equal_strain:
                diagonal += now.swell_mm3_per_kpa
            for node, pressure_kpa, conductance, _, _ in outlets:
                surplus[node] += span_s * conductance * (stress_kpa - net_kpa.item(node) - pressure_kpa)
                diagonal[node] += span_s * conductance
            beside = -link
            change = strain = dgtsv(beside, diagonal, beside, surplus)[3]
            if body.equal_strain:  # every ring follows the mean: Sherman and Morrison's formula
                spread = dgtsv(beside, diagonal, beside, now.swell_mm3_per_kpa)[3]
                strain = (body.shares @ change) / (1 + body.shares @ spread)
                change = change - spread * strain
            if self._settled(net_kpa, change, allowed_kpa) or (last_resort and iteration == allowed):
                expelled = now.swell_mm3_per_kpa * strain
                water = now.water_mm3 - expelled - now.squeeze_mm3_per_kpa * change
                void_ratio = now.void_ratio - expelled / body.solids_mm3
                return net_kpa + change, water, void_ratio, body.memory(now, strain, change)
            if iteration > 1:  # full steps can hop to and fro across a corner of a law
                change = body.curbed(net_kpa, change, given)
            net_kpa = net_kpa + (change if iteration < 8 or iteration % 3 == 0 else change / 2)
        return None

    def _settled(self, net_kpa: Array, change_kpa: Array, allowed_kpa: float) -> bool:
        """The last change is applied too, and leaves an error of the order of its square.

        That fails at a corner of a law, and a node that is hardly moving may be sitting on its yield stress.
        """
        size_kpa = abs(change_kpa)
        largest_kpa = most(size_kpa)
        if largest_kpa >= min(SETTLED_ON_THE_MOVE * allowed_kpa, 1e-3 * (1 + abs(least(net_kpa)))):
            return False
        if largest_kpa < SETTLED * allowed_kpa:
            return True
        moved_kpa = abs(net_kpa - self._past[-1].net_kpa)
        return most(size_kpa - SHARE_OF_MOVE * moved_kpa) < SETTLED * allowed_kpa

    def _state(
        self, time_s: float, net: Array, water: Array, e: Array, memory: Memory, volumes: tuple[float, ...]
    ) -> State:
        body = self._body
        effective = body.effective_kpa(net)
        means = float(body.shares.dot(effective)), float(body.shares.dot(e))
        summary = (float(body.probe.dot(net)), *means, *volumes)
        return State(time_s, net, water, effective, memory, volumes, summary)

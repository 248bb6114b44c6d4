"""Consolidation in time: implicit two-step (BDF2) finite volumes that conserve water exactly.

The solver steps ahead of the clock and readings are interpolated, so its steps depend on the commands
that the rig was given and never on when it was polled.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv  # pyright: ignore[reportAttributeAccessIssue]

from .bodies import CellContents
from .laws import Array

TOLERANCE = 2e-4  # of the spread of pore pressure, in one step
SHORTEST_STEP_S = 1e-3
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
    outlets: tuple[Outlet, ...]


class State(NamedTuple):
    time_s: float
    net_kpa: Array  # applied stress less pore pressure: unlike either, it is still under undrained loading
    water_mm3: Array
    void_ratio: Array
    plastic: Array
    volumes_mm3: tuple[float, ...]  # by outlet
    summary: tuple[float, ...]  # net stress at the probe, its mean, the mean void ratio, then the volumes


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
    low, high = float(net_kpa.min()), float(net_kpa.max())
    return 0.0005 + TOLERANCE * (high - low) + 4e-6 * abs(high)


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
        """Starts at zero effective stress. `passed` is given each state that the clock has gone by."""
        self._body, self._surroundings, self._passed = body, surroundings, passed
        self._longest_step_s = longest_step_s
        zero = np.zeros_like(body.shares)
        at_rest = body.respond(surroundings(time_s).stress_kpa, zero, zero, 1e-9)
        self.mounted = self._state(time_s, zero, at_rest.water_mm3, at_rest.void_ratio, zero, volumes_mm3)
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
            guess = sum(w * s.net_kpa for w, s in zip(weights(self._past, time_s), self._past, strict=True))
            assert isinstance(guess, np.ndarray)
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
        return math.sqrt(self._body.shares @ (miss * miss)) / _allowed_kpa(state.net_kpa)

    def _solve(self, time_s: float, guess: Array, last_resort: bool) -> State | None:
        last, before = self._past[-1], self._past[-2:][0]
        step_s = time_s - last.time_s
        ratio = step_s / (last.time_s - before.time_s) if before is not last else 0.0
        share, span_s = ratio**2 / (1 + 2 * ratio), step_s * (1 + ratio) / (1 + 2 * ratio)
        water_mm3 = last.water_mm3 + share * (last.water_mm3 - before.water_mm3)
        carried = self._body.carried(last.plastic, before.plastic, share)
        volumes = [v + share * (v - b) for v, b in zip(last.volumes_mm3, before.volumes_mm3, strict=True)]
        outside = self._surroundings(time_s)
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
            found = self._newton(outside, outlets, water_mm3, carried, span_s, guess, last_resort)
            if found is None:
                return None
            pore_kpa = {node: outside.stress_kpa - float(found[0][node]) for node in (0, -1)}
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
        outside: Surroundings,
        outlets: list[Outlet],
        water_mm3: Array,
        carried: Array,
        span_s: float,
        net_kpa: Array,
        last_resort: bool,
    ) -> tuple[Array, Array, Array, Array] | None:
        """Net stress, water, void ratio and plastic compression at the end of a step."""
        body, stress_kpa = self._body, outside.stress_kpa
        outlets = [outlet for outlet in outlets if outlet.conductance]
        settled_kpa = min(0.2 * _allowed_kpa(net_kpa), 1e-3 * (1 + abs(net_kpa.min())))
        allowed = LAST_RESORT_ITERATIONS if last_resort else ITERATIONS
        if last_resort:
            net_kpa = self._past[-1].net_kpa
        link = np.empty(0)
        for iteration in range(1, allowed + 1):
            now = body.respond(stress_kpa, net_kpa, carried, span_s)
            if iteration <= ITERATIONS:  # after that k is held, which is sure to settle
                link = now.conductance * (span_s * outside.fluidity)
            flow = link * (net_kpa[1:] - net_kpa[:-1])
            surplus = now.water_mm3 - water_mm3
            surplus[:-1] += flow
            surplus[1:] -= flow
            diagonal = now.squeeze_mm3_per_kpa + (0.0 if body.equal_strain else now.swell_mm3_per_kpa)
            diagonal[:-1] += link
            diagonal[1:] += link
            for node, pressure_kpa, conductance, _, _ in outlets:
                surplus[node] += span_s * conductance * (stress_kpa - net_kpa[node] - pressure_kpa)
                diagonal[node] += span_s * conductance
            beside = -link
            change = strain = dgtsv(beside, diagonal, beside, surplus)[3]
            if body.equal_strain:  # every ring follows the mean: Sherman and Morrison's formula
                spread = dgtsv(beside, diagonal, beside, now.swell_mm3_per_kpa)[3]
                strain = (body.shares @ change) / (1 + body.shares @ spread)
                change = change - spread * strain
            if abs(change).max() < settled_kpa or (last_resort and iteration == allowed):
                expelled = now.swell_mm3_per_kpa * strain
                water = now.water_mm3 - expelled - now.squeeze_mm3_per_kpa * change
                plastic = now.plastic + now.plastic_per_kpa * strain
                return net_kpa + change, water, now.void_ratio - expelled / body.solids_mm3, plastic
            if iteration > 1:  # full steps can hop to and fro across a corner of a law
                change = body.curbed(net_kpa, change, carried, span_s)
            net_kpa = net_kpa + (change if iteration < 8 or iteration % 3 == 0 else change / 2)
        return None

    def _state(
        self, time_s: float, net: Array, water: Array, e: Array, plastic: Array, volumes: tuple[float, ...]
    ) -> State:
        body = self._body
        summary = (float(body.probe @ net), float(body.shares @ net), float(body.shares @ e), *volumes)
        return State(time_s, net, water, e, plastic, volumes, summary)

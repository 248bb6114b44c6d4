"""Fixing a load step's time zero: when its drain opens or, with the drain open, when its load goes on."""

from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from ..record.entries import Poll
from ..record.marks import Draining, Loading
from ..rig.cell import Cell
from ..rig.head import drain
from ..rig.history import FEWEST
from .stage_run import StageRun

WATCHED_READINGS = 60  # few enough that the gauge's slow drift is not taken for movement
RESTING_READINGS = 5  # the oldest of them, whose median is the gauge at rest
# This much movement, on this many readings running, shows that a hand has opened the valve. It answers the
# prompt in the operator's place, so it is set well clear of noise.
OPENED_MM = 0.02
OPENED_COUNTS = 10
OPENED_READINGS = 3
# Once the valve is known to be open, less movement is enough to date the opening by.
DATING_COUNTS = 5
AT_REST_COUNTS = 2.5
HALF_OF_LOAD = 0.5  # a load that takes time acts as if it had all gone on half-way through (Terzaghi)


class _Reading(NamedTuple):
    time_s: float
    mm: float  # in the load's direction


async def open_drain(cell: Cell, run: StageRun, direction: float) -> None:
    """Time zero is when the valve opens. Where a hand opens it, the first movement shows when."""
    first = _Reading(run.now_s(), direction * await run.reading("settlement_mm"))
    movement = _FirstMovement(run, direction, first)
    await drain(cell, seen=movement.has_begun)

    valve = run.state.output("drain_valve")
    zero_s = valve.done_s or run.now_s()
    time_uncertain = valve.time_uncertain
    by_hand = cell.outputs.manual("drain_valve")
    if by_hand:
        began_s = movement.began_s()
        if began_s is not None:
            zero_s = began_s
        if (valve.asked_s or 0.0) < run.entered_s:  # it may have been opened during a restart
            time_uncertain = True
    run.mark(Draining(at_s=zero_s, by_hand=by_hand, time_uncertain=time_uncertain))


async def load_with_drain_open(
    cell: Cell, run: StageRun, total_kpa: float, from_kpa: float, step_kpa: float
) -> None:
    """Time zero is when half of the step is on. `from_kpa` is the total stress that was read before it."""
    ramp = _LoadRamp(run, from_kpa, step_kpa, by_hand=cell.outputs.manual("diaphragm_kpa"))
    run.poller.set_max_period(run.test.sampling.fastest_s)
    run.poller.listeners.append(ramp.note)
    try:
        await cell.set_stress(total_kpa)
        await run.poller.burst(FEWEST)
    finally:
        run.poller.listeners.remove(ramp.note)
        run.poller.set_max_period()
    # A step that is lost in the transducer's noise, or was not read, is dated by its command.
    done_s = run.state.output("diaphragm_kpa").done_s or run.now_s()
    run.mark(Draining(at_s=done_s, by_hand=ramp.by_hand, time_uncertain=False))


class _LoadRamp:
    """Watches the stress, and marks time zero as soon as it has passed, so that a restart cannot lose it."""

    def __init__(self, run: StageRun, from_kpa: float, step_kpa: float, by_hand: bool) -> None:
        self.by_hand = by_hand
        self._run = run
        self._from_kpa = from_kpa
        self._step_kpa = step_kpa
        self._shares: deque[tuple[float, float]] = deque(maxlen=FEWEST)  # times, and how much was on
        if self._is_half_on():  # it went on during a hold or a restart
            zero_s = run.history.time_past("stress_kpa", from_kpa, HALF_OF_LOAD) or run.now_s()
            zero_s = max(zero_s, run.marked(Loading).at_s)
            run.mark(Draining(at_s=zero_s, by_hand=by_hand, time_uncertain=True))
        self._keep_latest()

    def note(self, poll: Poll) -> None:
        self._keep_latest()
        if self._is_half_on():
            zero_s = self._crossing_s() or poll.time_s
            self._run.mark(Draining(at_s=zero_s, by_hand=self.by_hand, time_uncertain=False))

    def _keep_latest(self) -> None:
        latest = self._run.history.latest
        self._shares.append((latest.time_s, self._share(latest.values.get("stress_kpa"))))

    def _share(self, stress_kpa: float | None) -> float:
        if stress_kpa is None or not self._step_kpa:
            return 0.0
        return (stress_kpa - self._from_kpa) / self._step_kpa

    def _is_half_on(self) -> bool:
        return self._share(self._run.history.level("stress_kpa")) >= HALF_OF_LOAD

    def _crossing_s(self) -> float | None:
        for (before_s, before), (after_s, after) in reversed(list(pairwise(self._shares))):
            if before < HALF_OF_LOAD <= after:
                return before_s + (after_s - before_s) * (HALF_OF_LOAD - before) / (after - before)
        return None


class _FirstMovement:
    """Watches the settlement gauge while the operator is asked to open the drain."""

    def __init__(self, run: StageRun, direction: float, first: _Reading) -> None:
        self._run = run
        self._direction = direction
        self._resolution_mm = run.history.resolution("settlement_mm")
        self._readings = deque([first] * RESTING_READINGS, maxlen=WATCHED_READINGS)

    def has_begun(self) -> bool:
        """Called on each poll, whose reading it keeps."""
        self._run.poller.poll_fast()
        latest = self._run.history.latest
        if "settlement_mm" in latest.values:
            self._readings.append(_Reading(latest.time_s, self._direction * latest.values["settlement_mm"]))
        least_mm = min(reading.mm for reading in list(self._readings)[-OPENED_READINGS:])
        return least_mm - self._resting_mm() > max(OPENED_MM, OPENED_COUNTS * self._resolution_mm)

    def began_s(self) -> float | None:
        """Midway between the last reading at rest and the next. None if too little has moved to tell."""
        resting_mm = self._resting_mm()
        if self._readings[-1].mm - resting_mm <= DATING_COUNTS * self._resolution_mm:
            return None
        still_mm = resting_mm + AT_REST_COUNTS * self._resolution_mm
        last_still_s = max(reading.time_s for reading in self._readings if reading.mm <= still_mm)
        return last_still_s + self._run.test.sampling.fastest_s / 2

    def _resting_mm(self) -> float:
        return median(reading.mm for reading in list(self._readings)[:RESTING_READINGS])

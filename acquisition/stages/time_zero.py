"""Opening the drain on a load step, and fixing the moment at which it opened."""

from collections import deque
from statistics import median
from typing import NamedTuple

from ..record.marks import Draining
from ..rig.cell import Cell
from ..rig.head import drain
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

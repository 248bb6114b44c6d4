"""Telling a move of the settlement gauge from a movement of the specimen."""

from collections.abc import Sequence
from typing import NamedTuple

from ...config.rig import RigFile
from ...config.test import Specimen
from ..record.entries import Poll
from ..record.state import RunState
from .outputs import SPECIMEN_VALVES
from .samples import Converter, Signal

# The least jump is under the least leak, so that it is never taken for one, and between these two.
SHARE_OF_LEAST_LEAK = 0.8
FINEST_JUMP_MM = 0.06  # over two counts of the coarsest gauge
COARSEST_JUMP_MM = 0.1
EXPLAINED_FACTOR = 2.0  # the specimen may move this many times what its water or its pace shows
UNDRAINED_STRAIN_PER_KPA = 0.003  # with no flow: twice what 15 % of air gives at the atmosphere's pressure
STARTING_S = 3.0  # after a valve or a regulator is set, the new pace takes this long to show
CHANGED_KPA = 2.5  # more than a regulator's ripple and a transducer's noise


class GaugeReading(NamedTuple):
    poll: Poll
    mm: float  # the gauge's own position

    @property
    def time_s(self) -> float:
        return self.poll.time_s


def pace_mm_per_s(readings: Sequence[GaugeReading], over_s: float) -> float:
    """At the last of these readings, looking back this long if they allow."""
    last = readings[-1]
    earlier = next((one for one in reversed(readings) if last.time_s - one.time_s >= over_s), readings[0])
    if earlier is last:
        return 0.0
    return (last.mm - earlier.mm) / (last.time_s - earlier.time_s)


class JumpJudge:
    def __init__(self, rig: RigFile, specimen: Specimen, state: RunState, converter: Converter) -> None:
        self._specimen = specimen
        self._state = state
        self._converter = converter
        leak_mm = rig.interlocks.leak_pct / 100 * specimen.height_mm
        self._least_mm = min(max(SHARE_OF_LEAST_LEAK * leak_mm, FINEST_JUMP_MM), COARSEST_JUMP_MM)

    def is_jump(self, sound: Sequence[GaugeReading], reading: GaugeReading) -> bool:
        last = sound[-1]
        if abs(reading.mm - last.mm) < self._least_mm:
            return False
        return self.is_unexplained(last, reading, pace_mm_per_s(sound, reading.time_s - last.time_s))

    def is_unexplained(self, last: GaugeReading, reading: GaugeReading, pace: float) -> bool:
        """The gauge has moved more than the water, the load and the specimen's pace in mm/s can explain."""
        then = self._converter.as_read(last.poll)
        now = self._converter.as_read(reading.poll)
        change: dict[Signal, float] = {signal: now[signal] - then[signal] for signal in now if signal in then}
        if self._anything_may_happen(change, since_s=last.time_s - STARTING_S):
            return False

        elapsed_s = reading.time_s - last.time_s
        water_mm = change.get("expelled_mm3", 0.0) / self._specimen.area_mm2
        explained_mm = (0.0, water_mm, pace * elapsed_s)
        if self._state.output("drain_valve").commanded_value == 0:  # the back pressure does not reach it
            change.pop("back_kpa", None)
        undrained_mm = UNDRAINED_STRAIN_PER_KPA * self._specimen.height_mm * _pressure_change_kpa(change)
        slack_mm = self._least_mm + undrained_mm
        lowest_mm = EXPLAINED_FACTOR * min(explained_mm) - slack_mm
        highest_mm = EXPLAINED_FACTOR * max(explained_mm) + slack_mm
        return not lowest_mm <= reading.mm - last.mm <= highest_mm

    def _anything_may_happen(self, change: dict[Signal, float], since_s: float) -> bool:
        outputs = self._state.outputs
        just_set = [name for name, output in outputs.items() if (output.done_s or 0.0) > since_s]
        if "expelled_mm3" not in change:  # the pace alone is a guide only while nothing changes
            being_set = any(output.pending for output in outputs.values())
            return bool(just_set) or being_set or _pressure_change_kpa(change) > CHANGED_KPA
        # A burst diaphragm lets the specimen swell while water pours out. That is the leak interlock's.
        may_have_burst = change.get("excess_kpa", 0.0) > CHANGED_KPA and change["expelled_mm3"] > 0
        return may_have_burst or any(name in SPECIMEN_VALVES and outputs[name].value for name in just_set)


def _pressure_change_kpa(change: dict[Signal, float]) -> float:
    return abs(change.get("stress_kpa", 0.0)) + abs(change.get("back_kpa", 0.0))

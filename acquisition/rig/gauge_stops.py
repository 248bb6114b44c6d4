"""The times, in a record, that the settlement gauge spent at the end of its travel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...config.rig import RigFile
from ..record.alarms import AlarmKind
from ..record.entries import Event, Poll
from ..record.marks import Draining, Straining
from ..record.reader import Record
from .bridges import Bridge
from .samples import Converter

_CANDIDATE_POLLS = 3  # of which the middle one is no spike


@dataclass
class Stop:
    from_s: float
    to_s: float = math.inf


def stops_at_end(events: Sequence[Event]) -> list[Stop]:
    stops: list[Stop] = []
    for event in events:
        if event.name != AlarmKind.GAUGE_TRAVEL:
            continue
        is_open = bool(stops) and stops[-1].to_s == math.inf
        if event.kind == "cleared" and is_open:
            stops[-1].to_s = event.time_s
        elif event.kind == "alarm" and "since_s" in event.data and not is_open:
            stops.append(Stop(event.data["since_s"]))
    return stops


def last_sound_poll(record: Record, converter: Converter, before_s: float) -> Poll | None:
    readings = []
    for poll in record.last_polls(_CANDIDATE_POLLS, before_s):
        values = converter.as_read(poll)
        if "settlement_mm" in values and "stress_kpa" in values:
            readings.append((values["settlement_mm"], poll))
    if not readings:
        return None
    readings.sort(key=lambda reading: reading[0])
    return readings[len(readings) // 2][1]


def water_is_a_guide(rig: RigFile, events: Sequence[Event], from_s: float, to_s: float) -> bool:
    """Not while water fills the air's place before the first load, nor while it seeps in unmeasured."""
    earlier = [event for event in events if event.time_s <= from_s]
    if not any(Draining.matches(event) or Straining.matches(event) for event in earlier):
        return False
    if "inflow" in rig.sensors:
        return True
    seepage = [event for event in events if (event.kind, event.name) == ("run", "seepage")]
    until_then = [event for event in seepage if event.time_s <= from_s]
    was_seeping = bool(until_then) and until_then[-1].data["on"]
    return not was_seeping and not any(from_s < event.time_s < to_s for event in seepage)


def unbooked_bridges(record: Record, events: Sequence[Event], converter: Converter) -> Iterator[Bridge]:
    """Where the gauge was left at its end, the water stands in for it."""
    for stop in stops_at_end(events):
        if any(bridge.from_s < stop.to_s and stop.from_s < bridge.to_s for bridge in converter.bridges):
            continue
        before = last_sound_poll(record, converter, stop.from_s)
        if before is None or "expelled_mm3" not in converter.as_read(before):
            continue
        if water_is_a_guide(record.rig, events, stop.from_s, stop.to_s):
            yield Bridge(before, None, record.test.specimen.area_mm2, until_s=stop.to_s)

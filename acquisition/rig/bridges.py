"""Stretches of the record in which the settlement gauge did not follow the specimen."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from ...drivers.protocols.instrument import Quality
from ..record.entries import Event, Poll, RawReading


@dataclass(frozen=True)
class Bridge:
    """It keeps raw readings, so that a corrected calibration corrects it too."""

    before: Poll  # the last in which the gauge followed the specimen
    after: Poll | None  # the first at its new seat. None while it is on its way, or if it was not moved
    area_mm2: float | None  # of the specimen. None if the water is no guide to what it did meanwhile
    guessed_mm: float = 0.0  # what it did meanwhile at its earlier pace, for want of the water
    until_s: float = math.inf  # for a gauge that was not moved: when it came off its end

    @property
    def from_s(self) -> float:
        return self.before.time_s

    @property
    def to_s(self) -> float:
        return self.after.time_s if self.after else self.until_s

    def by_water_mm(self, before: Mapping[Any, float], later: Mapping[Any, float]) -> float | None:
        """The settlement between two samples, from the water that left."""
        if self.area_mm2 is None or "expelled_mm3" not in before or "expelled_mm3" not in later:
            return None
        return (later["expelled_mm3"] - before["expelled_mm3"]) / self.area_mm2

    def event_data(self) -> dict[str, Any]:
        return {
            "before": _stored(self.before),
            "after": _stored(self.after) if self.after else None,
            "area_mm2": self.area_mm2,
            "guessed_mm": self.guessed_mm,
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        after = _poll(data["after"]) if data["after"] else None
        return cls(_poll(data["before"]), after, data["area_mm2"], data["guessed_mm"])


def is_booking(reseat: Event) -> bool:
    """The operator's own reseat only asks for one. The controller books it, once it has seen the move."""
    return "bridges" in reseat.data


def booked_bridges(reseats: Iterable[Event]) -> list[Bridge]:
    """A bridge that was booked open is replaced by the next booking."""
    bridges: list[Bridge] = []
    for reseat in filter(is_booking, reseats):
        bridges = [bridge for bridge in bridges if bridge.after]
        bridges += map(Bridge.from_data, reseat.data["bridges"])
    return bridges


def _stored(poll: Poll) -> dict[str, Any]:
    raw = {role: reading.raw for role, reading in poll.readings.items() if reading.raw is not None}
    return {"time_s": poll.time_s, "raw": raw}


def _poll(data: Mapping[str, Any]) -> Poll:
    readings = {role: RawReading(raw, Quality.GOOD, 0.0) for role, raw in data["raw"].items()}
    return Poll(data["time_s"], 0.0, readings)

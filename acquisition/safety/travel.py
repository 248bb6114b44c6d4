"""The interlock on gauges that run out of travel."""

from collections.abc import Iterator
from typing import NamedTuple

from ...config.roles import SensorRole, ValveRole
from ..record.alarms import AlarmKind
from .interlock import InterlockContext, Trip

# Shares of a gauge's range.
END_SHARE = 0.02  # at the top, where it is heading: it trips while it still reads true
END_RESUME_SHARE = 0.03
BOTTOM_SHARE_OF_END = 0.25  # at the bottom, where it is usually set, the margin is smaller
PAST_START_SHARE = 0.004  # more than its noise


class _Gauge(NamedTuple):
    role: SensorRole
    key: str
    reversing_valve: ValveRole | None
    message: str


_GAUGES = (
    _Gauge(
        "settlement",
        AlarmKind.GAUGE_TRAVEL.key(),
        None,
        "The settlement gauge is at the end of its travel. More load would go unmeasured.",
    ),
    _Gauge(
        "outflow",
        AlarmKind.END_OF_STROKE.key("outflow"),
        "outflow_reverse",
        "The outflow unit is at the end of its stroke, where it stops the flow.",
    ),
    _Gauge(
        "inflow",
        AlarmKind.END_OF_STROKE.key("inflow"),
        "inflow_reverse",
        "The inflow unit is at the end of its stroke, where it stops the flow.",
    ),
)


class Travel:
    """A volume-change unit that can be reversed gets this far only in a gap, and is then reversed."""

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        for gauge in _GAUGES:
            if _at_an_end(context, gauge):
                yield Trip(gauge.key, gauge.message, latching=gauge.reversing_valve not in context.rig.valves)


def _at_an_end(context: InterlockContext, gauge: _Gauge) -> bool:
    start = context.at_start(gauge.role)
    position = context.converter.position(gauge.role, context.poll)
    if start is None or position is None:
        return False
    span = context.rig.sensor_range(gauge.role)
    if span is None:
        return False
    low, high = span
    margin = (high - low) * (END_RESUME_SHARE if context.tripped(gauge.key) else END_SHARE)
    # A gauge is set near one end on purpose: there, only going past its start or its range counts.
    past_start = (high - low) * PAST_START_SHARE
    top = max(high - margin, min(start + past_start, high))
    bottom = min(low + BOTTOM_SHARE_OF_END * margin, start - past_start)
    return position > top or position < bottom

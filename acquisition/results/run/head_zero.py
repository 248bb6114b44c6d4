"""The head that drove a flow, free of the transducers' zeros.

By Darcy's law the flow changes in proportion to the head. So the head and the flow are each counted from what
they read with no head on, and an error of zero, a steady leak or slow creep cancels.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ....config.test import Specimen
from ....config.units import RADIAL
from .flow_span import Estimate, FlowSpan

SIGNIFICANT_ERRORS = 3  # a smaller difference may be noise
# The flow at the drain exceeds the mean flow in the specimen by a share of the water that it is giving up.
OPEN_BASE_SHARE = 0.5  # it leaves by both faces alike
SHUT_BASE_SHARE = 0.4  # between 1 - 2/π late in consolidation and 1/2 in creep


class Point(NamedTuple):
    """One span, as one pair of transducers saw it."""

    time_s: float
    head_kpa: Estimate
    flow_mm3_per_s: Estimate  # the mean through the specimen


@dataclass(frozen=True)
class Drive:
    """A head, and the flow that it drove."""

    head_kpa: float
    flow_mm3_per_s: float
    error_share: float = 0.0  # the standard error of their ratio, as a share of it
    zero_kpa: float | None = None  # what the transducers read for no flow; None if that was not read
    drift_kpa: float | None = None  # of that zero, from before the flow to after it; None if not known


def through_flow(span: FlowSpan, specimen: Specimen, *, drain_only: bool, base_open: bool = True) -> Estimate:
    """The flow that the head drove. Water that the specimen gives up is shared between its faces."""
    outflow = span.outflow_mm3_per_s
    inflow = span.inflow_mm3_per_s
    share = _drain_share(specimen) if base_open else SHUT_BASE_SHARE
    if inflow is not None and base_open and not drain_only:
        mm3_per_s = (1 - share) * outflow.value + share * inflow.value
        return Estimate(mm3_per_s, math.hypot((1 - share) * outflow.error, share * inflow.error))
    shrinking = span.shrinking_mm3_per_s
    return Estimate(
        outflow.value - share * shrinking.value, math.hypot(outflow.error, share * shrinking.error)
    )


def _drain_share(specimen: Specimen) -> float:
    """Of water that is given up evenly with both faces open, by the steady solution for an even source."""
    if specimen.drainage not in RADIAL:
        return OPEN_BASE_SHARE
    ratio = specimen.diameter_mm / specimen.well_mm
    well_share = 1 / (2 * math.log(ratio)) - 1 / (ratio**2 - 1)
    return well_share if specimen.drainage == "radial-in" else 1 - well_share


def zeroed_drive(flowing: Point, before: Point | None, after: Point) -> Drive:
    """The zero is the one read after the flow, unless it is seen to have drifted since the one before."""
    drive = _counted_from(flowing, after, drift_kpa=None)
    if before is None or drive.zero_kpa is None:
        return drive
    kpa_per_flow = drive.head_kpa / drive.flow_mm3_per_s
    drift_kpa = drive.zero_kpa - (before.head_kpa.value - kpa_per_flow * before.flow_mm3_per_s.value)
    error_kpa = math.hypot(
        before.head_kpa.error,
        after.head_kpa.error,
        kpa_per_flow * before.flow_mm3_per_s.error,
        kpa_per_flow * after.flow_mm3_per_s.error,
    )
    if abs(drift_kpa) <= SIGNIFICANT_ERRORS * error_kpa:
        return _counted_from(flowing, after, drift_kpa=0.0)
    share = (flowing.time_s - before.time_s) / (after.time_s - before.time_s)
    between = Point(
        flowing.time_s,
        _between(before.head_kpa, after.head_kpa, share),
        _between(before.flow_mm3_per_s, after.flow_mm3_per_s, share),
    )
    return _counted_from(flowing, between, drift_kpa)


def _counted_from(flowing: Point, rest: Point, drift_kpa: float | None) -> Drive:
    head = difference(flowing.head_kpa, rest.head_kpa)
    flow = difference(flowing.flow_mm3_per_s, rest.flow_mm3_per_s)
    if not head.value or not flow.value:
        return Drive(head.value, flow.value)
    return Drive(
        head_kpa=head.value,
        flow_mm3_per_s=flow.value,
        error_share=math.hypot(head.error / head.value, flow.error / flow.value),
        zero_kpa=rest.head_kpa.value - rest.flow_mm3_per_s.value * head.value / flow.value,
        drift_kpa=drift_kpa,
    )


def difference(first: Estimate, second: Estimate) -> Estimate:
    return Estimate(first.value - second.value, math.hypot(first.error, second.error))


def _between(first: Estimate, second: Estimate, share: float) -> Estimate:
    value = first.value + share * (second.value - first.value)
    return Estimate(value, math.hypot((1 - share) * first.error, share * second.error))

"""The flows and pressures over one span of a permeability stage, and their standard errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....analysis.readings import Array
from ...rig.history import middle_mean
from ...rig.samples import Sample, Signal
from .run_view import RunView, column, typical

MOST_SAMPLES = 1500  # more would not sharpen a straight line
FEWEST_SAMPLES = 8  # each half of the span needs a median of its own
SPIKE_FACTOR = 6  # a reading this many times the upper quartile off the line is a spike


class Estimate(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class FlowSpan:
    from_s: float
    to_s: float
    outflow_mm3_per_s: Estimate
    inflow_mm3_per_s: Estimate | None
    shrinking_mm3_per_s: Estimate  # the specimen's loss of volume
    head_kpa: Estimate  # by the two lines' transducers
    excess_kpa: Estimate | None  # the same, by the pore transducer
    inlet_error_kpa: float  # of the difference between those two, in which the regulators' ripple cancels
    settlement_mm: float
    temperature_degc: float | None

    @property
    def middle_s(self) -> float:
        return (self.from_s + self.to_s) / 2

    @property
    def inflow_or_balance_mm3_per_s(self) -> float:
        """With no inflow unit, what went in is what came out less the specimen's loss."""
        if self.inflow_mm3_per_s is None:
            return self.outflow_mm3_per_s.value - self.shrinking_mm3_per_s.value
        return self.inflow_mm3_per_s.value


def flow_span(view: RunView, from_s: float, to_s: float) -> FlowSpan | None:
    """None if there are too few readings."""
    samples = view.samples(from_s, to_s, MOST_SAMPLES)
    time_s = np.array([sample.time_s for sample in samples])
    outflow = slope(time_s, column(samples, "outflow_mm3"))
    shrinking = slope(time_s, column(samples, "settlement_mm") * view.specimen.area_mm2)
    head = _level(time_s, samples, "head_kpa", transducer="base_kpa")
    settlement_mm = typical(column(samples, "settlement_mm"))
    if outflow is None or shrinking is None or head is None or settlement_mm is None:
        return None
    return FlowSpan(
        from_s=from_s,
        to_s=to_s,
        outflow_mm3_per_s=outflow,
        inflow_mm3_per_s=slope(time_s, column(samples, "inflow_mm3")),
        shrinking_mm3_per_s=shrinking,
        head_kpa=head,
        excess_kpa=_level(time_s, samples, "excess_kpa", transducer="pore_kpa"),
        inlet_error_kpa=_error_of_mean(time_s, column(samples, "head_kpa") - column(samples, "excess_kpa")),
        settlement_mm=settlement_mm,
        temperature_degc=typical(column(samples, "temperature_degc")),
    )


def _level(time_s: Array, samples: list[Sample], signal: Signal, transducer: Signal) -> Estimate | None:
    """No number of readings averages away the steps of a coarse transducer."""
    mean = middle_mean(samples, signal)
    if mean is None:
        return None
    readings_kpa = column(samples, transducer)
    steps_kpa = np.diff(np.unique(readings_kpa[np.isfinite(readings_kpa)]))
    rounding_kpa = steps_kpa.min() / math.sqrt(12) if steps_kpa.size else 0.0
    return Estimate(mean, math.hypot(_error_of_mean(time_s, column(samples, signal)), rounding_kpa))


class _Line(NamedTuple):
    slope: float
    error_of_mean: float
    spread_s: float  # the standard deviation of its times


def slope(time_s: Array, values: Array) -> Estimate | None:
    line = _line(time_s, values)
    return None if line is None else Estimate(line.slope, line.error_of_mean / line.spread_s)


def _error_of_mean(time_s: Array, values: Array) -> float:
    line = _line(time_s, values)
    return math.inf if line is None else line.error_of_mean


def _line(time_s: Array, values: Array) -> _Line | None:
    """Least squares, after leaving out the spikes that a line through the halves' medians shows up."""
    good = np.isfinite(values)
    t, y = time_s[good], values[good]
    if len(t) < FEWEST_SAMPLES:
        return None
    half = len(t) // 2
    rough = (np.median(y[half:]) - np.median(y[:half])) / (np.median(t[half:]) - np.median(t[:half]))
    residual = np.abs(y - rough * t - np.median(y - rough * t))
    kept = residual <= SPIKE_FACTOR * np.quantile(residual, 0.75)
    t, y = t[kept] - t[0], y[kept]
    slope, intercept = np.polyfit(t, y, 1)
    scatter = np.std(y - slope * t - intercept, ddof=2)
    return _Line(float(slope), float(scatter / math.sqrt(len(t))), float(np.std(t)))

"""Which of a step's readings were taken under the step's own pressures."""

import numpy as np
from numpy.typing import NDArray

from ...record.marks import BuiltUp
from ...rig.samples import Sample, Signal
from .run_view import RunView, column, typical
from .spans import Span

Rows = NDArray[np.bool_]

LOAD_IS_ON_SHARE = 0.05  # of the step: with no more than this to come, a load has gone on
SETTLING_READINGS = 25  # the last of them show the stress that the step was given
# A pressure is steady within the larger of these of its usual reading.
STEADY_KPA = 0.5
STEADY_DEVIATIONS = 6  # times the median deviation: four standard deviations of the ripple and noise
FAILING_READINGS = 3  # a step's last readings, all off its pressures: one alone may be a spike


def step_samples(view: RunView, span: Span) -> list[Sample]:
    """From when the load was on, to the end or to the last reading before the pressures were lost."""
    samples = view.samples(span.zero_s, span.end_s)
    lost = _pressures_lost(view, span, samples)
    if len(samples) >= FAILING_READINGS and lost[-FAILING_READINGS:].all():
        steady = np.flatnonzero(steady_rows(view, span, samples))
        samples = samples[: steady[-1] + 1] if len(steady) else []
    if span.loaded_drained:
        return samples[_rows_before_load_is_on(view, span, samples) :]
    return samples


def steady_rows(view: RunView, span: Span, samples: list[Sample]) -> Rows:
    """The readings that show both pressures as they usually were, to within their ripple."""
    steady = ~_pressures_lost(view, span, samples)
    kept = steady.copy()
    for signal in _wanted_kpa(view, span):
        kpa = column(samples, signal)
        deviation_kpa = np.abs(kpa - (typical(kpa[kept]) or 0.0))
        ripple_kpa = STEADY_DEVIATIONS * (typical(deviation_kpa[kept]) or 0.0)
        steady &= deviation_kpa <= max(STEADY_KPA, ripple_kpa)
    return steady


def _wanted_kpa(view: RunView, span: Span) -> dict[Signal, float]:
    back_kpa = view.levels(span.loaded_s).get("back_kpa")
    if back_kpa is None:
        return {}
    return {"back_kpa": back_kpa, "stress_kpa": back_kpa + span.target_kpa}


def _pressures_lost(view: RunView, span: Span, samples: list[Sample]) -> Rows:
    """Beyond the interlock's tolerance, both of what was wanted and of what the step began with."""
    lost = np.zeros(len(samples), dtype=bool)
    began = {} if span.loaded_drained else view.levels(span.built_s)
    for signal, wanted_kpa in _wanted_kpa(view, span).items():
        kpa = column(samples, signal)
        tolerance_kpa = view.rig.interlocks.tolerance_kpa(wanted_kpa)
        off_wanted = np.abs(kpa - wanted_kpa) > tolerance_kpa
        off_start = np.abs(kpa - began.get(signal, wanted_kpa)) > tolerance_kpa
        lost |= off_wanted & off_start
    return lost


def _rows_before_load_is_on(view: RunView, span: Span, samples: list[Sample]) -> int:
    stress_kpa = column(samples, "stress_kpa")
    final_kpa = typical(stress_kpa[steady_rows(view, span, samples)][-SETTLING_READINGS:])
    if final_kpa is None:
        return 0
    within_kpa = max(LOAD_IS_ON_SHARE * abs(span.stage.marked(BuiltUp).step_kpa), STEADY_KPA)
    return int(np.argmax(np.abs(stress_kpa - final_kpa) <= within_kpa))

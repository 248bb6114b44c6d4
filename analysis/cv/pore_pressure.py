"""Cv from the dissipation of pore pressure."""

import numpy as np

from ...config.formatting import format_duration
from ..readings import NoFit
from ..signal.smoothing import SmoothCurve, first_crossing
from .construction import Construction, point, polyline
from .log_time import rounded


def pore_pressure(curve: SmoothCurve, load_step_kpa: float | None = None) -> Construction:
    """Half the excess pressure at the undrained face has gone at T = 0.379."""
    initial_kpa, peak_s = initial_excess(curve, load_step_kpa)
    t50_s = _half_time(curve, initial_kpa, peak_s)
    if t50_s is None:
        gone = max(1 + float(curve.value[-1]) / initial_kpa, 0)
        raise NoFit(f"only {gone:.0%} of the excess pore pressure has dissipated, and the method needs 50 %")
    remark = doubt = None
    if peak_s > curve.first_s:
        remark = (
            f"Pore pressure went on rising until {format_duration(peak_s)}: dissipation is "
            "counted from that peak."
        )
        if peak_s > 0.25 * t50_s:
            doubt = "pore pressure peaked late, as it does with air in the base or a slow transducer"
    if curve.first_s > 0.4 * t50_s:
        doubt = (
            f"the first reading, at {format_duration(curve.first_s)}, is too late to show "
            "the initial pressure"
        )
    return Construction(
        *point(curve, t50_s, -initial_kpa / 2),
        degree=0.5,
        time_factor=rounded(curve.theory.pore_time_factor(0.5)),
        span_s=(curve.first_s, curve.last_s),
        lines={
            "initial excess": polyline(curve, [curve.first_s, t50_s], -initial_kpa),
            "half": polyline(curve, [curve.first_s, t50_s], -initial_kpa / 2),
        },
        points={"u0": point(curve, peak_s, -initial_kpa)},
        needs_s=(t50_s / 6, 1.5 * t50_s),
        remark=remark,
        doubt=doubt,
    )


def initial_excess(curve: SmoothCurve, load_step_kpa: float | None = None) -> tuple[float, float]:
    """The size of the excess pressure when drainage began, in kPa, and the time of its peak."""
    excess = -curve.value
    top = int(np.argmax(excess))
    plateau = float(np.median(excess[: top + 1]))
    late_peak = excess[top] > 1.02 * excess[0] + 3 * curve.noise
    peak_kpa, peak_s = (
        (float(excess[top]), float(curve.time_s[top])) if late_peak else (plateau, curve.first_s)
    )
    if peak_kpa <= max(5 * curve.noise, 0.1 * abs(load_step_kpa or 0)):
        raise NoFit(
            "the transducer saw almost no excess pressure: it is at a drained face, or is not connected"
        )
    theory = curve.theory
    initial_kpa = peak_kpa / float(theory.pore_ratio(0))
    if late_peak:
        return initial_kpa, peak_s
    # Average the early readings, allowing for the little that theory says had gone by then.
    for _ in range(8):
        t50_s = _half_time(curve, initial_kpa, peak_s)
        if t50_s is None:
            break
        ratio = theory.pore_ratio(theory.pore_time_factor(0.5) * curve.reading_s / t50_s)
        early = ratio >= 0.97 * ratio[0]
        initial_kpa = float(-curve.reading[early].sum() / ratio[early].sum())
        if ratio[0] < 0.6 or initial_kpa <= 0:
            raise NoFit("most of the excess pore pressure had gone by the first reading")
    return initial_kpa, peak_s


def _half_time(curve: SmoothCurve, initial_kpa: float, peak_s: float) -> float | None:
    after = curve.time_s >= peak_s
    return first_crossing(curve.time_s[after], -curve.value[after] - initial_kpa / 2)

"""Cv by fitting the theoretical curve to the readings."""

import numpy as np

from ..readings import NoFit
from ..signal.smoothing import SmoothCurve, fit_shapes
from .construction import Construction, point, polyline
from .log_time import log_time, rounded
from .root_time import root_time

FITTED_DEGREES = (0.15, 0.9)  # seating lies before these, and creep after
_POOR_FIT = 0.015  # root mean square misfit, as a share of primary consolidation


def least_squares(curve: SmoothCurve) -> Construction:
    """Chan's method: d0, d100 and Cv fitted together, over the primary consolidation that Taylor's finds."""
    theory = curve.theory
    try:
        guide = root_time(curve)
    except NoFit:
        guide = log_time(curve)
    unit_s = guide.time_s / guide.time_factor
    start_s = max(unit_s * theory.time_factor(FITTED_DEGREES[0]), curve.first_s)
    end_s = min(unit_s * theory.time_factor(FITTED_DEGREES[1]), curve.last_s)
    if curve.readings_between(start_s / 2, end_s * 2) < 4:
        raise NoFit("fewer than four readings lie in primary consolidation, too few to fit three unknowns")
    # Even steps of root time weigh the curve alike however it was logged.
    time_s = np.linspace(np.sqrt(start_s), np.sqrt(end_s), 40) ** 2
    value = curve.at(time_s)
    limits_s = (unit_s / 5, unit_s * 5)
    unit_s, (d0, rise) = fit_shapes(time_s, value, np.ones(40), [theory.degree], limits_s)
    if rise <= 0 or not 1.05 * limits_s[0] < unit_s < limits_s[1] / 1.05:
        raise NoFit("the theoretical curve does not fit the readings")
    misfit = float(np.std(value - rise * theory.degree(time_s / unit_s)) / rise)
    drawn_s = np.geomspace(curve.first_s, curve.last_s, 60)
    half = theory.time_factor(0.5)
    return Construction(
        *point(curve, half * unit_s, d0 + rise / 2),
        degree=0.5,
        time_factor=rounded(half),
        span_s=(curve.first_s, curve.last_s),
        lines={"fitted theory": polyline(curve, drawn_s, d0 + rise * theory.degree(drawn_s / unit_s))},
        points={"d0": point(curve, curve.first_s, d0), "d100": point(curve, curve.last_s, d0 + rise)},
        primary=(float(curve.sign * d0), float(curve.sign * (d0 + rise))),
        needs_s=(start_s, 1.3 * end_s),
        remark="Fitted from 15 to 90 % of primary consolidation.",
        doubt=f"theory misses the readings by {misfit:.1%}" if misfit > _POOR_FIT else guide.doubt,
    )

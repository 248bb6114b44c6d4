"""Cv by fitting the theoretical curve to the readings."""

from dataclasses import replace

import numpy as np

from ..readings import NoFit
from ..signal.smoothing import SmoothCurve, fit_shapes
from .construction import U50, Construction, point, polyline, three_figures
from .log_time import log_time
from .root_time import PAST_CUT_TIMES, root_time

FIRST_FITTED_DEGREE = 0.15  # seating lies before this
LAST_FITTED_DEGREE = 0.9  # and creep after this
FEWEST_READINGS = 4  # one more than the unknowns
NEARBY_TIMES = 2  # a reading within this factor of the fitted stretch still shapes the smooth curve in it
FITTED_POINTS = 40  # at which the smooth curve is read for the fit
SEARCH_TIMES = 5  # the fit may be this many times faster or slower than its guide
AT_LIMIT_TIMES = 1.05  # a fit this near an end of the search has found no best value inside it
POOR_FIT_SHARE = 0.015  # of primary consolidation: a larger root mean square misfit is doubted (empirical)
DRAWN_POINTS = 60  # enough for the fitted curve to look smooth


def least_squares(curve: SmoothCurve) -> Construction:
    """Chan's method: d0, d100 and Cv fitted together, over the primary consolidation that Taylor's finds."""
    try:
        guide = root_time(curve)
    except NoFit:
        guide = log_time(curve)
    return fitted_near(curve, guide)


def fitted_near(curve: SmoothCurve, guide: Construction) -> Construction:
    theory = curve.theory
    # 1. Let a graphical method say where primary consolidation lies.
    guide_unit_s = guide.time_s / guide.time_factor  # the time at which the time factor is 1
    start_s = max(guide_unit_s * theory.time_factor(FIRST_FITTED_DEGREE), curve.first_s)
    end_s = min(guide_unit_s * theory.time_factor(LAST_FITTED_DEGREE), curve.last_s)
    if curve.readings_between(start_s / NEARBY_TIMES, end_s * NEARBY_TIMES) < FEWEST_READINGS:
        raise NoFit("fewer than four readings lie in primary consolidation, too few to fit three unknowns")

    # 2. Fit theory to that stretch. Even steps of root time weigh the curve alike however it was logged.
    time_s = np.linspace(np.sqrt(start_s), np.sqrt(end_s), FITTED_POINTS) ** 2
    value = curve.at(time_s)
    fastest_s = guide_unit_s / SEARCH_TIMES
    slowest_s = guide_unit_s * SEARCH_TIMES
    weight = np.ones_like(time_s)
    unit_s, (d0, rise) = fit_shapes(time_s, value, weight, [theory.degree], (fastest_s, slowest_s))
    inside_search = AT_LIMIT_TIMES * fastest_s < unit_s < slowest_s / AT_LIMIT_TIMES
    if rise <= 0 or not inside_search:
        raise NoFit("the theoretical curve does not fit the readings")

    misfit_share = float(np.std(value - rise * theory.degree(time_s / unit_s)) / rise)
    doubt = guide.doubt
    if misfit_share > POOR_FIT_SHARE:
        doubt = f"theory misses the readings by {misfit_share:.1%}"
    made = fitted_theory(curve, unit_s, d0, rise)
    return replace(made, needs_s=(start_s, PAST_CUT_TIMES * end_s), doubt=doubt)


def fitted_theory(curve: SmoothCurve, unit_s: float, d0: float, rise: float) -> Construction:
    """t50 is read off the fitted curve."""
    theory = curve.theory
    t50_s = theory.time_factor(U50) * unit_s
    d100 = d0 + rise
    drawn_s = np.geomspace(curve.first_s, curve.last_s, DRAWN_POINTS)
    return Construction(
        *point(curve, t50_s, d0 + rise / 2),
        degree=U50,
        time_factor=three_figures(theory.time_factor(U50)),
        span_s=(curve.first_s, curve.last_s),
        lines={"fitted theory": polyline(curve, drawn_s, d0 + rise * theory.degree(drawn_s / unit_s))},
        points={"d0": point(curve, curve.first_s, d0), "d100": point(curve, curve.last_s, d100)},
        primary=(float(curve.sign * d0), float(curve.sign * d100)),
        remark="Fitted from 15 to 90 % of primary consolidation.",
    )

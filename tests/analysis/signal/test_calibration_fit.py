import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.analysis.signal.calibration_fit import NoCurve, fit_curve, level, trend


def test_a_line_agrees_with_the_standard_library():
    from statistics import linear_regression

    x, y = [0.1, 1.0, 2.2, 2.9, 4.1], [0.3, 2.4, 5.6, 7.2, 10.3]
    fit, other = fit_curve(list(zip(x, y, strict=True)), "linear"), linear_regression(x, y)
    assert (fit.curve.gain, fit.curve.offset) == pytest.approx((other.slope, other.intercept), rel=1e-6)
    assert fit.residuals[2] == pytest.approx(5.6 - other.intercept - 2.2 * other.slope, abs=1e-6)


@given(st.floats(-1e6, 1e6), st.floats(1e4, 1e7), st.floats(-0.2, 0.2), st.integers(2, 4))
def test_a_polynomial_survives_its_rounding_on_any_converters_counts(start, span, bend, degree):
    shares = np.linspace(0, 1, 9).tolist()
    fit = fit_curve([(start + s * span, 100 * (s + bend * s * s)) for s in shares], "polynomial", degree)
    assert fit.worst < 1e-3
    assert fit.one_way


def test_a_table_averages_the_way_up_and_the_way_down():
    fit = fit_curve([(0, 0), (1.98, 5), (4, 12), (2.02, 5), (0, 0)], "table")
    assert fit.curve.table == [[0, 0], [2, 5], [4, 12]]
    assert fit.worst == pytest.approx(0.07)


@pytest.mark.parametrize(
    ("points", "form"),
    [([], "linear"), ([(1, 0), (1, 5)], "table"), ([(0, 0), (1, 1), (2, 5)], "polynomial")],
)
def test_too_few_points_are_refused(points, form):
    with pytest.raises(NoCurve, match="different points"):
        fit_curve(points, form)


def test_a_spike_moves_neither_a_level_nor_a_trend():
    values = np.random.default_rng(0).normal(5, 0.1, 80)
    values[70] = 500
    assert level(values)[0] == pytest.approx(5, abs=0.04)
    assert trend(range(80), values + 0.3 * np.arange(80)).rate == pytest.approx(0.3, abs=0.002)


def test_a_trends_interval_holds_the_truth_19_times_in_20():
    random, time_s = np.random.default_rng(1), np.arange(0, 600, 5.0)
    found = [trend(time_s, np.round(0.01 * time_s + random.normal(0, 2, 120))) for _ in range(400)]
    assert 0.92 < np.mean([abs(rate - 0.01) <= uncertainty for rate, uncertainty in found]) < 0.98

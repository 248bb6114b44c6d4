"""Cc, Cr and the preconsolidation pressure through chosen points, against hand calculations."""

import math

import pytest

from rowecell.analysis.curve.analyze import compression_curve, with_in_situ_stress
from rowecell.analysis.curve.by_hand import ChosenPoint, redrawn

STRESS_KPA = [12.5, 25, 50, 100, 200, 400, 800, 200, 50, 200, 1600]
VOID_RATIO = [1.20, 1.19, 1.175, 1.13, 1.00, 0.86, 0.74, 0.77, 0.81, 0.79, 0.62]
CYCLE = math.log10(2)


@pytest.fixture(scope="module")
def automatic():
    return with_in_situ_stress(compression_curve(STRESS_KPA, VOID_RATIO, None, 1.21), 50)


def through(curve, method=None, **lines):
    chosen = {
        name: [ChosenPoint(*each) if isinstance(each, tuple) else ChosenPoint(each) for each in points]
        for name, points in lines.items()
    }
    return redrawn(curve, chosen, method)


def test_cc_and_cr_are_the_slopes_between_the_points(automatic):
    curve = through(automatic, cc=[400, 790], cr=[800, 200])
    assert (curve.cc.value, curve.cr.value) == pytest.approx((0.12 / CYCLE, 0.03 / (2 * CYCLE)))
    assert (curve.cc.by_hand, curve.cr.by_hand, curve.ck.by_hand) == (True, True, False)
    assert (curve.preconsolidation_kpa.casagrande.by_hand, curve.reported) == (True, automatic.reported)
    assert [point.x for point in curve.constructions["cc"].points] == pytest.approx([400, 800])


def test_cr_may_be_taken_on_reloading_or_before_yield(automatic):
    assert through(automatic, cr=[(50, 2), (200, 3)]).cr.value == pytest.approx(0.02 / (2 * CYCLE))
    curve = through(automatic, cr=[12.5, 25])
    assert curve.cr.value == pytest.approx(0.01 / CYCLE)
    assert curve.reported == automatic.reported


def test_the_reported_pressure_is_where_the_two_lines_meet(automatic):
    reported = through(automatic, before_yield=[12.5, 25], after_yield=[200, 400]).reported
    # In doublings from 25 kPa: 1.19 − 0.01 n = 1.00 + 0.14 (3 − n).
    expected_kpa = 25 * 2 ** (0.23 / 0.13)
    assert (reported.preconsolidation_kpa.value, reported.ocr.value) == pytest.approx(
        (expected_kpa, expected_kpa / 50)
    )
    assert (reported.preconsolidation_low_kpa.value, reported.ocr.by_hand) == (None, True)


def test_casagrande_bisects_at_the_chosen_bend_and_can_be_reported(automatic):
    curve = through(automatic, "casagrande", bend=[50], cc=[200, 400])
    # On paper where the virgin line has a slope of 1 in 2. The tangent is the chord of the two neighbours.
    scale = 0.5 / 0.14
    bisector = math.tan(math.atan(scale * 0.06 / 2) / 2) / scale
    doublings = (1.00 + 2 * 0.14 - 1.175) / (0.14 - bisector)
    assert curve.reported.preconsolidation_kpa.value == pytest.approx(50 * 2**doublings)
    assert curve.constructions["preconsolidation_kpa"].title == "Casagrande"


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ({"cc": [300, 400]}, "no point at 300 kPa"),
        ({"cc": [400, 410]}, "two points"),
        ({"cr": [(50, 2), (100, 1)]}, "does not fall"),
        ({"bend": [12.5]}, "on each side"),
    ],
)
def test_points_that_the_curve_cannot_use_are_passed_over_with_a_warning(automatic, lines, reason):
    curve = through(automatic, **lines)
    assert (curve.cc, curve.cr, curve.reported) == (automatic.cc, automatic.cr, automatic.reported)
    assert reason in curve.warnings[-1].text

"""Printed values are from Abbasi, "A new empirical equation for compression behavior of unconsolidated
clayey soils", which also quotes the 16 specimens of Park & Koumoto 2004."""

import csv
import re

import numpy as np
import pytest

from rowecell.analysis.soil_tools.correlation_checks import check_cc, refit_cc
from rowecell.analysis.soil_tools.correlations import estimate_cc, estimate_cv, estimate_void_ratio
from rowecell.analysis.soil_tools.index_properties import IndexProperties
from rowecell.config.errors import InputError
from tests.support import PUBLISHED

# Liquid limit, plasticity index, Gs, water content, e0, Cc
PARK_KOUMOTO = [
    (66.0, 32.3, 2.676, 49.9, 1.377, 0.32),
    (66.0, 32.3, 2.676, 58.3, 1.626, 0.35),
    (66.0, 32.3, 2.676, 66.1, 1.776, 0.37),
    (50.4, 32.8, 2.618, 31.5, 0.896, 0.23),
    (50.4, 32.8, 2.618, 40.7, 1.075, 0.27),
    (50.4, 32.8, 2.618, 45.4, 1.2, 0.31),
    (72.1, 34.8, 2.638, 53.1, 1.388, 0.28),
    (72.1, 34.8, 2.638, 60.8, 1.694, 0.38),
    (72.1, 34.8, 2.638, 67.7, 1.851, 0.42),
    (81.7, 39.7, 2.556, 56.2, 1.59, 0.33),
    (81.7, 39.7, 2.556, 65.8, 1.796, 0.4),
    (81.7, 39.7, 2.556, 78.4, 2.059, 0.45),
    (86.6, 42.3, 2.616, 61.2, 1.721, 0.34),
    (86.6, 42.3, 2.616, 76.9, 2.123, 0.4),
    (86.6, 42.3, 2.616, 89.2, 2.415, 0.53),
    (78.6, 47.5, 2.543, 93.3, 2.37, 0.56),
]
SOILS = [IndexProperties(ll, ll - pi, None, w, e0, None, gs) for ll, pi, gs, w, e0, _ in PARK_KOUMOTO]
MEASURED_CC = [row[-1] for row in PARK_KOUMOTO]


@pytest.mark.parametrize(
    ("key", "rmse"),
    [
        ("abbasi", 0.0601),
        ("azzouz_ll", 0.0683),
        ("hough", 0.0743),
        ("park_koumoto", 0.0806),
        ("burland", 0.0994),
        ("bowles", 0.1129),
        ("nagaraj", 0.1539),
        ("mayne", 0.1897),
        ("terzaghi_peck", 0.2041),
        ("azzouz_e0", 0.2218),
        ("al_khafaji_andersland", 0.2245),  # printed as 0.2117, which its formula and the data do not give
        ("azzouz_e0_ll", 0.2252),  # printed as 0.2470, likewise
        ("nishida", 0.3792),
        ("koppula", 0.5611),
    ],
)
def test_the_14_rmse(key, rmse):
    assert refit_cc(SOILS, MEASURED_CC)["published"][key]["rmse"] == pytest.approx(rmse, abs=5e-5)


def test_every_formula_gives_what_its_own_text_says():
    soil = IndexProperties(50, 20, None, 40, 1.2, None, 2.64)
    values = {"LL": 50, "w": 40, "e0": 1.2, "ρd": 1.2, "eL": 1.32, "ep": 0.528}
    estimates = estimate_cc(soil)
    assert len(estimates) == 21
    for estimate in estimates.values():
        written = re.sub(r"(?<=\d) (?=[(a-zA-Zρ])", "*", estimate.formula).replace("−", "-")
        assert estimate.value == pytest.approx(eval(written, dict(values)))


def test_abbasis_seven_regressions():
    estimates = estimate_cc(IndexProperties(50, None, None, 40, 1.2, None, 2.64))
    keys = ("e0", "w", "density", "ll", "e0_ll", "w_ll", "density_ll")
    worked = [0.2892, 0.276, 0.3298, 0.307, 0.2948, 0.253, 0.3142]
    assert [estimates[f"abbasi_{key}"].value for key in keys] == pytest.approx(worked)


def test_refit_on_abbasis_78_specimens():
    rows = list(csv.DictReader((PUBLISHED / "abbasi_cc_78_specimens.csv").read_text().splitlines()))
    soils = [IndexProperties(float(row["liquid_limit_pct"]), void_ratio=float(row["e0"])) for row in rows]
    fits = {tuple(f["coefficients"]): f for f in refit_cc(soils, [float(row["cc"]) for row in rows])["fits"]}
    by_e0, by_ll = fits["e0",], fits["LL",]
    assert (by_e0["coefficients"]["e0"], by_e0["constant"]) == pytest.approx((0.284, -0.048), abs=5e-4)
    assert by_ll["coefficients"]["LL"] == pytest.approx(0.0066, abs=5e-5)
    assert by_ll["constant"] == pytest.approx(-0.043, abs=5e-4)
    assert (by_e0["r_squared"], by_ll["r_squared"]) == pytest.approx((0.82, 0.35), abs=5e-3)


def test_the_left_out_rmse_is_that_of_really_leaving_each_out():
    e0, cc = np.array(PARK_KOUMOTO)[:, -2:].T
    errors = [np.polyval(np.polyfit(np.delete(e0, i), np.delete(cc, i), 1), e0[i]) - cc[i] for i in range(16)]
    fits = refit_cc(SOILS, MEASURED_CC, IndexProperties(void_ratio=3))["fits"]
    fit = next(fit for fit in fits if list(fit["coefficients"]) == ["e0"])
    assert fit["left_out_rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert fit["cc"] == pytest.approx(np.polyval(np.polyfit(e0, cc, 1), 3))
    assert fit["extrapolated"]


@pytest.mark.parametrize("soils", [SOILS[:3], [SOILS[0]] * 8])
def test_too_few_or_identical_specimens_are_scored_but_not_refitted(soils):
    refit = refit_cc(soils, MEASURED_CC[: len(soils)])
    assert refit["published"]["abbasi"]["specimens"] == len(soils)
    assert not refit["fits"]
    assert "Nothing was refitted" in refit["warnings"][0]


def test_abbasis_line_stops_at_the_initial_void_ratio():
    soil = IndexProperties(dry_density_g_per_cm3=1.2, specific_gravity=2.64)
    assert estimate_void_ratio(soil, 100).value == pytest.approx(1.564 - 2 * 0.328)
    assert estimate_void_ratio(soil, 1).value == pytest.approx(1.2)


def test_cv_in_square_metres_a_year():
    cv = estimate_cv(IndexProperties(40, shrinkage_limit_pct=10, specific_gravity=2.5), 100)
    assert cv["raju"].value == pytest.approx(3.302e-4 * 1e-4 * 3.15576e7, rel=1e-3)
    assert cv["sridharan_nagaraj"].value == pytest.approx(1.7706e-7 * 3.15576e7, rel=1e-3)


@pytest.mark.parametrize(("liquid_limit_pct", "warned"), [(22, True), (23, False), (74, False), (75, True)])
def test_only_abbasi_states_a_range(liquid_limit_pct, warned):
    estimates = estimate_cc(IndexProperties(liquid_limit_pct, void_ratio=1))
    assert bool(estimates["abbasi"].warnings) == warned
    assert not estimates["terzaghi_peck"].warnings


def test_a_formula_without_its_inputs_or_below_zero_gives_a_reason():
    estimates = estimate_cc(IndexProperties(void_ratio=0.3))
    assert (estimates["mayne"].value, estimates["mayne"].note) == (None, "needs the liquid limit")
    assert estimates["nishida"].value is None
    assert "no positive Cc" in estimates["nishida"].note


@pytest.mark.parametrize(("cc", "said"), [(0.3, "within"), (0.6, "above"), (0.1, "below")])
def test_checking_a_measured_cc(cc, said):
    check = check_cc(IndexProperties(dry_density_g_per_cm3=1.2), cc)
    assert check["expected_cc"] == pytest.approx(0.328)
    assert check["agrees"] == (said == "within")
    assert said in check["verdict"]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"liquid_limit_pct": 0.34}, "liquid limit is 0.34 %"),
        ({"void_ratio": float("nan")}, "void ratio is nan"),
        ({"dry_density_g_per_cm3": 1200}, "dry density is 1200"),
        ({"liquid_limit_pct": 22, "plastic_limit_pct": 34}, "swapped"),
        ({"dry_density_g_per_cm3": 2.9}, "do not fit together"),
    ],
)
def test_impossible_properties_are_refused(given, said):
    with pytest.raises(InputError, match=said):
        estimate_cc(IndexProperties(**given))


def test_properties_that_disagree_are_pointed_out():
    _, remarks = IndexProperties(None, None, None, 60, 1.0, 1.6, 2.7).completed()
    assert "dry density of 1.35" in remarks[0]
    assert "saturation of 162 %" in remarks[1]

import csv

import numpy as np
import pytest

from rowecell.analysis.physics.permeability import (
    constant_head_k,
    direct_cv_m2_per_year,
    falling_head_k,
    radial_k,
    shape_corrected_k,
)
from rowecell.analysis.physics.skempton import skempton_a, skempton_b
from rowecell.analysis.physics.water import viscosity_ratio
from rowecell.analysis.readings import IncrementReadings
from rowecell.config.errors import InputError
from tests.reference.nonlinear_clay import NonlinearClay
from tests.reference.terzaghi import T50, analyze, logged_s, record, terzaghi
from tests.support import PUBLISHED


def test_10_kpa_across_20_mm_is_a_gradient_of_51():
    assert 1e-3 / constant_head_k(1.0, 10.0, 1.0, 20.0) == pytest.approx(51, abs=0.05)


def test_radial_flow_is_constant_head_flow_through_each_ring_in_turn():
    radii_mm = np.linspace(2.5, 50, 20_001)
    faces_mm2 = np.pi * (radii_mm[1:] + radii_mm[:-1]) * 30
    head_kpa = np.sum(0.4 / faces_mm2 / 1e3 / 2e-9 * 9.81 * np.diff(radii_mm) / 1e3)
    assert radial_k(0.4, head_kpa, 30, 100, 5) == pytest.approx(2e-9, rel=1e-5)


def test_direct_cv_of_the_papers_table():
    # Abbasi, Rahimi & Fakher. Four printed values do not follow from their own k and mv.
    recomputed = {("0.8", "120"): 2.86, ("1.5", "30"): 4.98, ("1.5", "60"): 5.03, ("1.5", "960"): 3.22}
    with (PUBLISHED / "abbasi_rowe_cell.csv").open(encoding="utf-8") as table:
        rows = [row for row in csv.DictReader(table) if row["cv_direct_m2_per_year"]]
    assert len(rows) == 12
    for row in rows:
        expected = recomputed.get(
            (row["water_content_over_ll"], row["stress_kpa"]), float(row["cv_direct_m2_per_year"])
        )
        assert direct_cv_m2_per_year(float(row["k_m_per_s"]), float(row["mv_m2_per_mn"])) == pytest.approx(
            expected, rel=0.015
        )


def test_the_constant_of_direct_cv():
    assert direct_cv_m2_per_year(1.0, 1.0) == pytest.approx(3.217e9, rel=1e-4)


@pytest.mark.parametrize(
    ("degree", "time_factor", "too_high"), [(0.2, 0.0314, 3.2), (0.6, 0.286, 1.57), (0.9, 0.848, 1.57)]
)
def test_the_falling_head_formula_reads_high_on_terzaghis_solution(degree, time_factor, too_high):
    cv_mm2_per_s, final_mm, height_mm, step_kpa = 0.1, 0.01, 20, 50
    true = cv_mm2_per_s / 1e6 * final_mm / height_mm / step_kpa * 9.81
    factors = time_factor * np.array([0.99, 1.01])
    settled, left = terzaghi(factors)
    duration_s = np.ptp(factors) * height_mm**2 / cv_mm2_per_s
    k = falling_head_k(np.ptp(settled) * final_mm, *(step_kpa * left), duration_s, 1.0, height_mm)
    assert k / true == pytest.approx(too_high, rel=0.01)
    assert shape_corrected_k(k, degree) == pytest.approx(true, rel=0.005)


def test_k_from_dissipation_on_a_linear_soil_from_settlement_or_outflow():
    readings = record(logged_s(600), 600, primary_mm=0.3, diameter_mm=100)
    outflow = record(
        logged_s(600), 600, primary_mm=0.3, diameter_mm=100, outflow_mm3=2 * 7854 * readings.settlement_mm
    )
    true = T50 * 0.0198**2 / 600 * 0.3 / 20 / 50 * 9.81
    k = analyze(readings)["k_m_per_s"]
    assert (k["dissipation"], k["falling_head"]) == pytest.approx((true, true * np.pi / 2), rel=0.03)
    assert analyze(outflow)["k_m_per_s"]["dissipation"] == pytest.approx(2 * true, rel=0.03)


@pytest.mark.parametrize("load_ratio", [0.5, 2, 3])
@pytest.mark.parametrize("cc_over_ck", [0.5, 1, 1.5])
def test_shape_corrected_k_on_nonlinear_clay(load_ratio, cc_over_ck):
    time_s, settlement_mm, excess_kpa, k = NonlinearClay(ck=0.3 / cc_over_ck).increment(60, 60 * load_ratio)
    noise = np.random.default_rng(1).normal(size=(2, len(time_s)))
    readings = IncrementReadings(
        time_s,
        settlement_mm + 0.03 + 0.001 * noise[0],
        excess_kpa + 0.2 * noise[1],
        height_mm=30,
        stress_from_kpa=60,
        stress_to_kpa=60 * load_ratio,
    )
    entry = analyze(readings)
    table = {key: np.array(column) for key, column in entry["k_against_degree"].items()}
    middle = (table["degree"] >= 0.4) & (table["degree"] <= 0.9)
    true = np.interp(table["time_s"][middle], time_s, k)
    assert len(true) == 11
    assert table["dissipation_m_per_s"][middle] == pytest.approx(true, rel=0.1)
    assert entry["k_m_per_s"]["dissipation"] == pytest.approx(k[-1], rel=0.1)
    if load_ratio > 1:
        assert table["falling_head_m_per_s"][middle] / true == pytest.approx(1.475, abs=0.225)


def test_the_secant_mv_of_a_doubled_load_is_1_4_times_the_tangent_at_its_end():
    clay = NonlinearClay(cc=0.1)
    time_s, settlement_mm, excess_kpa, _ = clay.increment(60, 120)
    readings = IncrementReadings(
        time_s, settlement_mm, excess_kpa, height_mm=30, stress_from_kpa=60, stress_to_kpa=120
    )
    tangent = clay.cc / np.log(10) / 120 / (1 + clay.void_ratio) * 1e3
    assert analyze(readings)["mv_m2_per_mn"] / tangent == pytest.approx(1.4, abs=0.02)


@pytest.mark.parametrize(("degc", "ratio"), [(10, 1.304), (20, 1.0), (22, 0.953), (30, 0.796)])
def test_viscosity(degc, ratio):
    assert viscosity_ratio(degc) == pytest.approx(ratio, abs=0.002)


def test_skemptons_coefficients():
    assert skempton_b(48, 50) == 0.96
    assert skempton_a(0.96 * (30 + 0.4 * 20), 50, 30, 0.96) == pytest.approx(0.4)


@pytest.mark.parametrize(
    "impossible",
    [
        lambda: constant_head_k(1, 0, 1, 1),
        lambda: radial_k(1, 1, 30, 100, 100),
        lambda: falling_head_k(1, 10, -1, 1, 1, 1),
        lambda: direct_cv_m2_per_year(1e-9, 0),
        lambda: shape_corrected_k(1e-9, 50),
        lambda: skempton_b(1, 0),
        lambda: skempton_a(1, 5, 5, 1),
    ],
)
def test_impossible_values_are_bad_input(impossible):
    with pytest.raises(InputError):
        impossible()

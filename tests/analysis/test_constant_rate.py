import json

import numpy as np
import pytest

from rowecell.analysis.constant_rate import analyze_constant_rate
from tests.reference.nonlinear_clay import NonlinearClay


def strained(clay, mm_per_s, duration_s, noise_kpa=0.1, **options):
    channels = np.array(clay.constant_rate(30, mm_per_s, duration_s))
    channels += np.random.default_rng(1).normal(size=channels.shape) * [
        [0],
        [0.001],
        [noise_kpa],
        [noise_kpa],
    ]
    channels[3, 400], channels[1, 500] = 900, np.nan
    entry = analyze_constant_rate(*channels, height_mm=clay.height_mm, void_ratio=clay.void_ratio, **options)
    json.dumps(entry, allow_nan=False)
    return entry, {
        key: np.array(values, dtype=float)
        for key, values in entry.items()
        if key not in ("notes", "warnings")
    }


@pytest.mark.parametrize("ck", [0.25, 0.3, 0.6])
def test_k_mv_and_cv_follow_the_clays_laws(ck):
    clay = NonlinearClay(ck=ck)
    _, found = strained(clay, 3e-5, 120_000)
    given = np.isfinite(found["cv_m2_per_year"])
    e, stress_kpa = found["void_ratio"][given], found["stress_kpa"][given]
    mv = clay.cc / np.log(10) / stress_kpa / (1 + e) * 1e3
    assert len(given) == 100 and given.sum() > 90
    assert e == pytest.approx(clay.void_ratio - clay.cc * np.log10(stress_kpa / 30), abs=0.002)
    assert found["k_m_per_s"][given] == pytest.approx(clay.k(e), rel=0.03)
    assert found["mv_m2_per_mn"][given] == pytest.approx(mv, rel=0.03)
    assert found["cv_m2_per_year"][given] == pytest.approx(3.217e9 * clay.k(e) / mv, rel=0.04)


def test_b_equal_to_r_reads_a_sixth_low():
    (_, steady), (_, published) = (
        strained(NonlinearClay(), 3e-5, 60_000, b_over_r=ratio) for ratio in (0, 1)
    )
    assert np.nanmean(published["k_m_per_s"] / steady["k_m_per_s"]) == pytest.approx(5 / 6)


def test_the_start_up_is_left_out_and_too_fast_a_test_is_warned_of():
    entry, found = strained(NonlinearClay(), 1e-4, 40_000)
    assert np.isnan(found["k_m_per_s"][:6]).all()
    assert "settling" in entry["notes"]["k_m_per_s"]
    assert "more slowly" in entry["warnings"][0]


def test_a_base_pressure_lost_in_noise_gives_mv_and_no_k():
    entry, found = strained(NonlinearClay(k_m_per_s=1e-6), 3e-5, 120_000)
    assert np.isnan(found["k_m_per_s"]).all() and np.isfinite(found["mv_m2_per_mn"]).sum() > 90
    assert "No k or Cv" in entry["warnings"][0]


@pytest.mark.parametrize("rows", [0, 1, 3, 10])
def test_a_test_that_has_only_begun(rows):
    time_s = np.arange(rows, dtype=float)
    entry = analyze_constant_rate(time_s, 0 * time_s, time_s, time_s, height_mm=30, void_ratio=None)
    assert entry["cv_m2_per_year"] == entry["void_ratio"] == [None] * rows

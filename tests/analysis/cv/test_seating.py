"""A platen that beds in over some seconds draws the same bend as a fast soil."""

import numpy as np
import pytest

from rowecell.analysis.readings import IncrementReadings
from rowecell.interfaces import FileOptions, analyze_file
from tests.reference.terzaghi import SETTLEMENT_METHODS, T50, analyze, doubted, terzaghi


def bedding_in(t50_s, last_s, seating_mm):
    time_s = np.r_[0, np.geomspace(1, last_s, 80)]
    degree, _ = terzaghi(T50 * time_s / t50_s)
    settlement_mm = 0.6 * degree + seating_mm * (1 - np.exp(-time_s / 10))
    return IncrementReadings(time_s, settlement_mm.round(4), height_mm=20, drainage="two-way")


@pytest.mark.parametrize(("t50_s", "last_s"), [(5000, 60), (5000, 200), (2000, 400), (7000, 3000)])
def test_seating_is_not_taken_for_the_consolidation_that_is_yet_to_come(t50_s, last_s):
    entry = analyze(bedding_in(t50_s, last_s, seating_mm=0.12))
    given = [method for method in SETTLEMENT_METHODS if entry["cv_m2_per_year"][method]]
    assert given
    assert all(doubted(entry, method) for method in given)
    assert entry["degree_of_consolidation"]["from_settlement"] is None


def test_a_step_that_has_only_bedded_in_is_unfinished(tmp_path):
    readings = bedding_in(7000, 600, seating_mm=0.12)
    table = np.c_[readings.time_s, readings.settlement_mm]
    np.savetxt(tmp_path / "step.csv", table, "%.4f", ",", header="time_s,settlement_mm", comments="")
    results = analyze_file(tmp_path / "step.csv", FileOptions(height_mm=20, drainage="two-way"))
    assert results["increments"][0]["consolidated"] is False


def test_a_fast_soil_that_is_read_for_long_enough_has_no_doubt():
    entry = analyze(bedding_in(15, 1800, seating_mm=0))
    assert entry["t50_s"] == pytest.approx(15, rel=0.03)
    assert not doubted(entry, "root_time")
    assert entry["degree_of_consolidation"]["from_settlement"] == pytest.approx(1, abs=0.01)

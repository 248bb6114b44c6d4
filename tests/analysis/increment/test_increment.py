import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rowecell.analysis.increment.analyze import analyze_increment
from rowecell.analysis.readings import IncrementReadings
from tests.reference.nonlinear_clay import NonlinearClay
from tests.reference.terzaghi import analyze, logged_s, record, rig_s, terzaghi

KNOWN = {"stress_from_kpa": 50.0, "stress_to_kpa": 100.0, "void_ratio": 1.0, "diameter_mm": 100.0}
GROUPS = ("cv_m2_per_year", "k_m_per_s", "k_inferred_m_per_s", "compression", "degree_of_consolidation")


def assert_complete(entry):
    """Every key is there, it is all JSON, and every null has its reason."""
    assert json.loads(json.dumps(entry, allow_nan=False)) == entry
    assert len(entry) == 34
    for group in (entry, entry["constructions"], *(entry[name] for name in GROUPS)):
        assert all(entry["notes"].get(key) for key, value in group.items() if value is None)
    for table in (entry["series"], entry["k_against_degree"]):
        assert len({len(column) for column in table.values()}) == 1


def test_the_specimens_state_after_the_step():
    entry = analyze(record(logged_s(600), 600, primary_mm=0.95, **KNOWN), constant_head_k_m_per_s=1e-9)
    assert_complete(entry)
    found = [entry[key] for key in ("height_mm", "void_ratio", "mv_m2_per_mn")]
    assert found == pytest.approx([19.0, 0.9, 1.0], rel=0.005)
    assert entry["direct_cv_from"] == "constant_head"
    assert entry["cv_m2_per_year"]["direct"] == pytest.approx(3.217, rel=0.005)
    cv = entry["cv_m2_per_year"]["log_time"]
    assert entry["k_inferred_m_per_s"]["from_log_time"] == pytest.approx(cv / 3.217e9, rel=0.005)
    assert entry["warnings"] == []


def test_mv_is_on_the_stress_that_was_reached():
    measured = analyze(record(logged_s(600), 600, primary_mm=0.95, final_stress_kpa=90.0, **KNOWN))
    assert measured["mv_m2_per_mn"] == pytest.approx(1.25, rel=0.005)
    unfinished = analyze(record(rig_s(600, 0.5), 600, seating_mm=0, **KNOWN))
    assert unfinished["mv_m2_per_mn"] == pytest.approx(1.0, rel=0.01)
    assert any("only 76% consolidation" in warning for warning in unfinished["warnings"])


def test_compression_is_split_and_its_tail_gives_c_alpha():
    entry = analyze(record(logged_s(200), 200, creep_mm=0.04, **KNOWN))
    parts = entry["compression"]
    assert sum(parts.values()) == pytest.approx(entry["settlement_mm"])
    assert list(parts.values()) == pytest.approx([0.05, 1.0, 0.077], abs=0.012)
    assert (entry["c_alpha_strain"], entry["c_alpha"]) == pytest.approx((0.002, 0.004), rel=0.05)


def test_times_need_no_height():
    entry = analyze(record(logged_s(600), 600, height_mm=None))
    assert_complete(entry)
    assert (entry["t50_s"], entry["t90_s"]) == pytest.approx((600, 2586), rel=0.02)
    assert "height" in entry["notes"]["log_time"]


def test_two_way_drainage_quarters_cv_and_k():
    readings = record(logged_s(600), 600, **KNOWN)
    one, two = analyze(readings), analyze(replace(readings, drainage="two-way"))
    for group, key in (("cv_m2_per_year", "root_time"), ("k_m_per_s", "dissipation")):
        assert two[group][key] == pytest.approx(one[group][key] / 4)


def test_measured_k_is_brought_to_20_degrees_and_timed_cv_is_not():
    time_s, settlement_mm, excess_kpa, _ = NonlinearClay().increment(50, 100)
    readings = IncrementReadings(time_s[::3], settlement_mm[::3], excess_kpa[::3], height_mm=30, **KNOWN)
    plain, cold = (analyze_increment(replace(readings, temperature_degc=degc)) for degc in (None, 10))
    assert_complete(cold)
    for key in ("falling_head", "dissipation", "inverse"):
        assert cold["k_m_per_s"][key] / plain["k_m_per_s"][key] == pytest.approx(1.304, rel=0.003)
    assert cold["cv_m2_per_year"]["log_time"] == plain["cv_m2_per_year"]["log_time"]
    assert cold["direct_cv_from"] == "inverse"


def test_a_leak_and_a_reversed_gauge_are_warned_of():
    readings = record(logged_s(600), 600, **KNOWN)
    leaking = analyze(replace(readings, outflow_mm3=readings.settlement_mm * 7854 * 1.3))
    assert leaking["water_balance"] == pytest.approx(1.3, rel=0.001)
    assert any("leak" in warning for warning in leaking["warnings"])
    reversed_gauge = analyze(replace(readings, settlement_mm=-readings.settlement_mm))
    assert reversed_gauge["mv_m2_per_mn"] is reversed_gauge["k_m_per_s"]["dissipation"] is None
    assert any("swelled under a higher stress" in warning for warning in reversed_gauge["warnings"])


def test_a_cv_that_falls_during_the_step_is_warned_of():
    time_s = logged_s(600)
    slowing, _ = terzaghi(0.06 * ((1 + time_s / 60) ** 0.6 - 1))
    warnings = " ".join(analyze(record(time_s, 3000, settlement_mm=slowing))["warnings"])
    assert "Cv is not constant" in warnings
    assert "The methods disagree" in warnings


def test_a_live_increment_is_answered_at_every_length():
    readings = record(rig_s(120, 1.4), 120, **KNOWN)
    for rows in range(0, len(readings.time_s), 3):
        channels = (readings.time_s, readings.settlement_mm, readings.excess_pore_kpa)
        entry = analyze(IncrementReadings(*(channel[:rows] for channel in channels), height_mm=20, **KNOWN))
        assert_complete(entry)
        assert entry["t50_s"] in (None, pytest.approx(120, rel=0.05))
        assert entry["t90_s"] in (None, pytest.approx(517, rel=0.05))
    assert entry["t50_s"] and entry["t90_s"]


def test_a_long_record_is_averaged_for_plotting():
    time_s = np.arange(0, 86400, 0.5)
    entry = analyze(
        IncrementReadings(time_s, np.interp(time_s, logged_s(600), record(logged_s(600), 600).settlement_mm))
    )
    assert 200 < len(entry["series"]["time_s"]) <= 300
    assert set(entry["series"]["outflow_mm3"]) == {None}
    assert entry["t50_s"] == pytest.approx(600, rel=0.03)


_SIZES = st.sampled_from([None, 0.0, 0.5, 20.0, 100.0, float("nan")])
_STEPS = st.one_of(st.floats(-0.2, 1), st.sampled_from([0.0, 50.0, -50.0]))


@settings(max_examples=80, deadline=None)
@given(
    rows=st.lists(
        st.tuples(st.sampled_from([0, 0.5, 2, 60, 9000]), _STEPS, _STEPS, st.integers(0, 20)), max_size=40
    ),
    drainage=st.sampled_from(["one-way", "two-way", "radial-out", "radial-in"]),
    known=st.fixed_dictionaries(dict.fromkeys([*KNOWN, "height_mm", "temperature_degc"], _SIZES)),
)
def test_any_readings_give_a_complete_entry(rows, drainage, known):
    steps = np.array(rows, dtype=float).reshape(-1, 4)
    time_s, settlement_mm, fall_kpa, _ = np.cumsum(steps, axis=0).T
    settlement_mm[steps[:, 3] == 20] = np.nan
    readings = IncrementReadings(time_s, settlement_mm, 20 - fall_kpa, drainage=drainage, **known)
    assert_complete(analyze(readings))


def test_the_graphical_methods_do_without_scipy():
    check = "import sys, rowecell.analysis.increment; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0

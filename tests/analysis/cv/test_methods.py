from dataclasses import replace

import numpy as np
import pytest

from rowecell.analysis.readings import IncrementReadings
from rowecell.config.errors import InputError
from rowecell.config.units import SECONDS_PER_YEAR
from tests.reference import barron
from tests.reference.terzaghi import (
    METHODS,
    SETTLEMENT_METHODS,
    T50,
    analyze,
    doubted,
    hand_read_s,
    logged_s,
    record,
    rig_s,
    unit_time_s,
)


def assert_finds(entry, t50_s, methods=METHODS, within=0.05):
    found = {key: unit_time_s(entry, key) * T50 for key in methods}
    assert found == pytest.approx(dict.fromkeys(methods, t50_s), rel=within)


def kept(readings, rows, **changes):
    channels = {key: getattr(readings, key)[rows] for key in ("time_s", "settlement_mm", "excess_pore_kpa")}
    return replace(readings, **channels, **changes)


@pytest.mark.parametrize("t50_s", [30, 100, 450, 2000, 9000, 36_000])
@pytest.mark.parametrize("times_s", [logged_s, hand_read_s])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_method_finds_terzaghis_cv(t50_s, times_s, sign):
    entry = analyze(record(times_s(t50_s), t50_s, primary_mm=0.6 * sign, seating_mm=0.05 * sign))
    path_m = (20 - 0.65 * sign / 2) / 1e3
    for key in METHODS:
        assert entry["cv_m2_per_year"][key] == pytest.approx(
            T50 * path_m**2 / t50_s * SECONDS_PER_YEAR, rel=0.05
        )
    assert entry["direction"] == ("loading" if sign > 0 else "unloading")


def test_each_pick_stands_at_its_published_point():
    made = analyze(record(logged_s(600), 600))["constructions"]
    degrees, factors = (
        (0.5, 0.9, 0.22, 0.7, 0.6, 0.5, 0.5),
        (0.197, 0.848, 0.0385, 0.405, 0.286, 0.197, 0.379),
    )
    assert tuple(made[key]["degree"] for key in METHODS) == degrees
    assert [made[key]["time_factor"] for key in METHODS] == pytest.approx(factors, rel=0.003)


def test_taylors_lines_can_be_checked_with_a_ruler():
    made = analyze(record(logged_s(600), 600))["constructions"]["root_time"]
    straight, flatter = (np.polyfit(np.sqrt(line["time_s"]), line["value"], 1) for line in made["lines"])
    assert straight[0] / flatter[0] == pytest.approx(1.15)
    assert np.polyval(flatter, np.sqrt(made["pick"]["time_s"])) == pytest.approx(made["pick"]["value"])
    assert (straight[1], made["pick"]["value"]) == pytest.approx((0.05, 0.95), abs=0.005)


@pytest.mark.parametrize("equal_strain", [False, True])
@pytest.mark.parametrize(
    ("drainage", "well_mm"), [("radial-out", None), ("radial-in", None), ("radial-in", 20.0)]
)
def test_every_method_finds_radial_cv_and_k(drainage, well_mm, equal_strain):
    time_s, cv_m2_per_s = logged_s(600), 5e-7
    factor, noise = cv_m2_per_s * time_s / 0.05**2, np.random.default_rng(1).normal(size=(2, len(time_s)))
    # The tappings, and the 5 mm well when none is given, are those of docs/methods.md.
    if drainage == "radial-out":
        solution = barron.outward(factor, equal_strain=equal_strain)
        tapped = solution.excess_at(0.0)
    else:
        solution = barron.inward(factor, equal_strain=equal_strain, well=(well_mm or 5) / 100)
        tapped = solution.excess_at(0.55)
    readings = IncrementReadings(
        time_s,
        0.5 * solution.degree() + 0.001 * noise[0],
        np.where(time_s > 0, 50 * tapped, 50) + 0.2 * noise[1],
        height_mm=30,
        diameter_mm=100,
        drainage=drainage,
        well_diameter_mm=well_mm,
        equal_strain=equal_strain,
    )
    entry = analyze(readings)
    for key in METHODS:
        assert entry["cv_m2_per_year"][key] == pytest.approx(cv_m2_per_s * SECONDS_PER_YEAR, rel=0.05)
    assert entry["k_m_per_s"]["dissipation"] == pytest.approx(cv_m2_per_s * 0.5 / 30 / 50 * 9.81, rel=0.05)
    assert "vertical" in entry["notes"]["falling_head"]


def test_volume_serves_where_there_is_no_settlement():
    readings = record(logged_s(600), 600)
    volume = replace(readings, settlement_mm=None, outflow_mm3=readings.settlement_mm * 7854, diameter_mm=100)
    entry = analyze(volume)
    assert (entry["signal"], entry["constructions"]["log_time"]["signal"]) == ("volume", "outflow_mm3")
    for key in METHODS:
        assert entry["cv_m2_per_year"][key] == pytest.approx(
            analyze(readings)["cv_m2_per_year"][key], rel=1e-3
        )


def test_a_stage_ended_on_pore_pressure_has_no_tail_and_still_a_log_time_cv():
    entry = analyze(record(rig_s(600, 1.31), 600))
    assert_finds(entry, 600)
    assert "no secondary tail" in entry["constructions"]["log_time"]["remark"]
    assert entry["c_alpha_strain"] is None


@pytest.mark.parametrize("until_factor", [0.03, 0.1, 0.3, 0.6])
@pytest.mark.parametrize("primary_mm", [0.1, 1.0])
def test_an_increment_stopped_short_gets_a_reason(until_factor, primary_mm):
    entry = analyze(record(rig_s(900, until_factor), 900, primary_mm=primary_mm))
    assert [entry["cv_m2_per_year"][key] for key in SETTLEMENT_METHODS] == [None] * 6
    assert "stop before the end" in entry["notes"]["log_time"]


def test_consolidation_over_before_the_first_reading_gets_a_reason():
    entry = analyze(record(np.arange(0, 86400, 60.0), 8, creep_mm=0.02))
    assert set(entry["cv_m2_per_year"].values()) == {None}


def test_creep_alone_is_not_consolidation():
    time_s = logged_s(600)
    entry = analyze(IncrementReadings(time_s, 0.1 * np.log10(1 + 20 * time_s), height_mm=20))
    assert set(entry["cv_m2_per_year"].values()) == {None}


def test_creep_that_speeds_up_late_is_not_taken_for_primary_consolidation():
    readings = record(logged_s(30), 30, primary_mm=0.3, creep_mm=0.05)
    late = readings.settlement_mm + 0.4 * np.log10(1 + readings.time_s / 20_000)
    entry = analyze(replace(readings, settlement_mm=late))
    assert_finds(entry, 30, ("log_time", "root_time"), within=0.15)


def test_bedding_in_larger_than_the_consolidation_is_left_out():
    readings = record(logged_s(600), 600)
    bedded = readings.settlement_mm - 2 * np.expm1(-readings.time_s / 1.5)
    entry = analyze(replace(readings, settlement_mm=bedded))
    assert_finds(entry, 600)
    assert entry["compression"]["initial_mm"] == pytest.approx(2.05, abs=0.02)


def test_a_knocked_gauge_is_closed_up_and_reported():
    readings = record(logged_s(600), 600)
    entry = analyze(replace(readings, settlement_mm=readings.settlement_mm + 0.2 * (readings.time_s > 500)))
    assert_finds(entry, 600)
    [warning] = entry["warnings"]
    assert float(warning.split("jumped by ")[1].split()[0]) == pytest.approx(0.2, abs=0.005)


def test_spikes_and_bad_readings_are_left_out_even_at_the_ends():
    readings = record(logged_s(600), 600)
    spiked = readings.settlement_mm.copy()
    spiked[[1, 60, 61, 110, 130, 150, 199]] = [9, -3, -3, np.nan, 9.9e37, 0.2, 5]
    entry = analyze(replace(readings, settlement_mm=spiked))
    assert_finds(entry, 600)
    assert entry["settlement_mm"] == pytest.approx(1.05, abs=0.005)
    assert "5 settlement readings were far off the curve and left out." in entry["warnings"]


def test_a_coarse_dial_repeated_rows_and_no_zero_row():
    readings = record(logged_s(600), 600, primary_mm=0.4)
    coarse = replace(readings, settlement_mm=np.round(readings.settlement_mm, 2))
    assert_finds(analyze(kept(coarse, np.repeat(np.arange(1, 200), 2))), 600)


def test_times_rounded_to_the_minute_are_refused_for_a_fast_soil():
    readings = record(logged_s(120), 120)
    entry = analyze(replace(readings, time_s=np.floor(readings.time_s / 60) * 60))
    assert entry["t50_s"] is None
    assert "rounded to 60 s" in entry["notes"]["log_time"]


@pytest.mark.parametrize("gap_s", [(0, 200), (100, 400), (300, 2000), (1500, 3000), (2000, 80_000)])
def test_a_gap_never_moves_an_answer_in_silence(gap_s):
    readings = record(logged_s(600), 600, creep_mm=0.1)
    whole = analyze(readings)
    outside = (readings.time_s <= gap_s[0]) | (readings.time_s >= gap_s[1])
    entry = analyze(kept(readings, outside, gaps_s=(gap_s,)))
    assert any("gap" in text for text in [*entry["warnings"], *entry["notes"].values()])
    for key in METHODS:
        if (cv := entry["cv_m2_per_year"][key]) is None:
            assert "gap" in entry["notes"][key]
        elif cv != pytest.approx(whole["cv_m2_per_year"][key], rel=0.02):
            assert doubted(entry, key)


def test_a_short_late_gap_is_not_worth_a_warning():
    assert analyze(record(logged_s(600), 600, gaps_s=((40_000, 40_600),)))["warnings"] == []


def test_an_override_gives_the_cv_and_keeps_the_automatic_pick():
    readings = record(logged_s(600), 600)
    automatic, entry = analyze(readings), analyze(readings, overrides={"log_time": 900})
    made = entry["constructions"]["log_time"]
    assert (entry["t50_s"], made["overridden"], made["automatic_time_s"]) == (900, True, automatic["t50_s"])
    assert entry["cv_m2_per_year"]["log_time"] * 900 == pytest.approx(
        automatic["cv_m2_per_year"]["log_time"] * automatic["t50_s"]
    )


@pytest.mark.parametrize("key", METHODS)
def test_an_override_stands_where_the_method_found_nothing(key):
    entry = analyze(record(rig_s(900, 0.1), 900), overrides={key: 300})
    finished = analyze(record(logged_s(900), 900))["constructions"][key]
    made = entry["constructions"][key]
    assert (made["automatic_time_s"], made["time_factor"]) == (None, finished["time_factor"])
    assert entry["cv_m2_per_year"][key] > 0
    assert key not in entry["notes"]


@pytest.mark.parametrize("overrides", [{"taylor": 10}, {"log_time": 0}, {"log_time": float("nan")}])
def test_an_impossible_override_is_bad_input(overrides):
    with pytest.raises(InputError):
        analyze(record(logged_s(600), 600), overrides=overrides)


def test_a_dial_that_has_stopped_shows_no_creep_at_all():
    readings = record(hand_read_s(300), 300, noise_mm=0, void_ratio=1.0)
    assert analyze(replace(readings, settlement_mm=readings.settlement_mm.round(3)))["c_alpha"] == 0

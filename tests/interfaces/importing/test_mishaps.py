"""Resets, clocks, wild readings and wrong units, on curves whose truth is known."""

import csv
from collections import Counter

import numpy as np
import pytest

from rowecell.config.errors import InputError
from rowecell.interfaces.importing.document import analyze_file
from rowecell.interfaces.importing.options import FileOptions
from tests.interfaces.importing import mishaps
from tests.interfaces.importing.mishaps import SQUARES_S, curve_mm, read, write
from tests.support import shared_data

HAND_MM = curve_mm(SQUARES_S).round(3)
LOGGED_S = np.arange(0, 20001, 20.0)
LOGGED_MM = curve_mm(LOGGED_S).round(3)
SEEDS = range(6)


@pytest.fixture
def given(tmp_path):
    return lambda columns, **options: read(write(tmp_path / "readings.csv", columns), **options)


def shifted(values, row, by):
    return values + by * (np.arange(len(values)) >= row)


def changed(values, rows, to):
    values = values.copy()
    values[rows] = to
    return values


def settled_mm(stages):
    return [stage.settlement_mm[np.isfinite(stage.settlement_mm)][-1] for stage in stages]


@pytest.mark.parametrize("kind", [*mishaps.HEALTHY, *mishaps.CAUSES], ids=lambda kind: kind.__name__)
def test_drawn_files_are_read_rightly_or_the_cause_is_named(kind, tmp_path):
    verdicts = Counter(mishaps.verdict(kind, seed, tmp_path) for seed in SEEDS)
    # A few in a hundred cannot be told from a soil: docs/importing.md has the rates.
    assert verdicts["right"] + verdicts["warned"] + verdicts["refused"] >= len(SEEDS) - 1, verdicts


@pytest.mark.parametrize("by_mm", [-3, -0.1, 0.3, 4])
@pytest.mark.parametrize("row", [4, 9, 13])
def test_a_reset_is_bridged_and_its_line_named(given, row, by_mm):
    stages, _, warnings, _ = given({"time_s": SQUARES_S, "dial_mm": shifted(5 + HAND_MM, row, by_mm)})
    assert stages[0].settlement_mm == pytest.approx(HAND_MM, abs=0.005)
    assert "reset" in warnings
    assert f"line {row + 2} " in warnings


@pytest.mark.parametrize("runs_on", [True, False])
@pytest.mark.parametrize("row", [10, 16])
def test_a_reset_leaves_the_next_increment_alone(given, row, runs_on):
    first_mm = shifted(HAND_MM, row, -0.6)
    columns = {
        "time_s": np.tile(SQUARES_S, 2),
        "settlement_mm": np.r_[first_mm, runs_on * first_mm[-1] + HAND_MM],
    }
    stages, _, warnings, _ = given(columns)
    assert settled_mm(stages) == pytest.approx([HAND_MM[-1]] * 2, abs=0.016)
    assert warnings.count("reset") == 1


def test_a_small_reset_between_loads(given):
    columns = {"time_s": np.tile(SQUARES_S, 2), "dial_mm": 5 + np.r_[HAND_MM, HAND_MM[-1] - 0.2 + HAND_MM]}
    stages, _, warnings, _ = given(columns)
    assert settled_mm(stages) == pytest.approx([HAND_MM[-1]] * 2)
    assert "reset" in warnings


def test_a_logger_reads_on_while_the_gauge_is_wound_back(given):
    dial_mm = changed(shifted(5 + LOGGED_MM, 300, -4), [300, 301, 302], [5.1, 3.7, 1.2])
    stages, _, warnings, skipped = given({"time_s": LOGGED_S, "dial_mm": dial_mm})
    assert settled_mm(stages) == pytest.approx([LOGGED_MM[-1]], abs=0.005)
    assert "reset" in warnings
    assert "line 302, line 303, line 304" in skipped


@pytest.mark.parametrize("rows", [[40], [40, 41], slice(20, 90), slice(30, None, 25)])
def test_readings_that_come_back_are_no_reset(given, rows):
    stages, _, warnings, skipped = given({"time_s": LOGGED_S, "dial_mm": changed(5 + LOGGED_MM, rows, 0)})
    assert np.isnan(stages[0].settlement_mm[rows]).all()
    assert settled_mm(stages) == pytest.approx([LOGGED_MM[-1]])
    assert "reset" not in warnings
    assert "far off its curve" in skipped


@pytest.mark.parametrize("rows", [slice(5), slice(900, None)])
def test_a_dead_channel_at_either_end(given, rows):
    stages, _, warnings, _ = given({"time_s": LOGGED_S, "dial_mm": changed(5 + LOGGED_MM, rows, 0)})
    assert np.isnan(stages[0].settlement_mm[rows]).all()
    assert "--start-s" not in warnings


def test_a_jump_that_the_outflow_shares_is_the_specimens(given):
    moved_mm = shifted(LOGGED_MM, 400, 0.5)
    stages, _, warnings, _ = given({"time_s": LOGGED_S, "dial_mm": moved_mm, "volume_mm3": 4418 * moved_mm})
    assert settled_mm(stages) == pytest.approx([moved_mm[-1]])
    assert not warnings


def test_a_burette_that_was_emptied(given):
    volume_mm3 = 4418 * LOGGED_MM
    stages, _, warnings, _ = given({"time_s": LOGGED_S, "volume_mm3": shifted(volume_mm3, 60, -3000)})
    assert stages[0].outflow_mm3 == pytest.approx(volume_mm3, abs=10)
    assert "reset" in warnings


def test_a_dial_that_wraps_round_its_face(given):
    stages, _, warnings, _ = given({"time_s": SQUARES_S, "Dial (0.002 mm)": (30 + 500 * HAND_MM) % 100})
    assert stages[0].settlement_mm == pytest.approx(HAND_MM)
    assert "a turn of 0.2 mm" in warnings


@pytest.mark.parametrize("label", [{}, {"step": LOGGED_S * 0 + 1}, {"stress_kpa": LOGGED_S * 0 + 100}])
def test_a_counter_that_rolls_over(given, label):
    (stage,), _, warnings, _ = given({"time_ms": LOGGED_S * 1000 % 4294967, "dial_mm": LOGGED_MM} | label)
    assert stage.time_s == pytest.approx(LOGGED_S)
    assert "clock" in warnings


def test_the_time_that_a_logger_was_off_is_found_from_the_movement(given):
    kept = (LOGGED_S <= 400) | (LOGGED_S >= 700)
    time_s = shifted(LOGGED_S, 35, -700)[kept]
    (stage,), _, warnings, _ = given({"time_s": time_s, "dial_mm": LOGGED_MM[kept]})
    assert stage.time_s == pytest.approx(LOGGED_S[kept], abs=40)
    assert "clock" in warnings


def test_a_load_too_small_to_move_the_specimen_is_no_clock(given):
    dial_mm = np.r_[HAND_MM, HAND_MM[-1] + (0.004 * HAND_MM).round(3)]
    stages, _, warnings, _ = given({"time_s": np.tile(SQUARES_S, 2), "dial_mm": dial_mm})
    assert len(stages) == 2
    assert not warnings


@pytest.mark.parametrize("first_row", [0, 1])
@pytest.mark.parametrize("column", ["strain_pct", "void_ratio", "height_mm"])
def test_a_file_that_starts_part_way_through_a_test(given, column, first_row):
    height_mm = 15 - curve_mm(SQUARES_S, immediate=0)
    values = {"strain_pct": 100 - 5 * height_mm, "void_ratio": 3 * height_mm / 20 - 1, "height_mm": height_mm}
    columns = {"time_s": SQUARES_S[first_row:], column: values[column][first_row:]}
    stages, specimen, warnings, _ = given(columns, void_ratio=2)
    assert (specimen.height_mm, specimen.void_ratio) == pytest.approx((15, 1.25), abs=0.002)
    assert settled_mm(stages) == pytest.approx([15 - height_mm[-1]], abs=0.002)
    assert "strain of 25 %" in warnings


def test_the_results_start_from_the_height_that_the_strain_gives(tmp_path):
    path = write(tmp_path / "readings.csv", {"time_s": SQUARES_S[:5], "strain_pct": 25 + 5 * HAND_MM[:5]})
    (step,) = analyze_file(path, FileOptions(height_mm=20, void_ratio=2))["increments"]
    assert step["height_mm"] == pytest.approx(15 - HAND_MM[4])
    assert step["void_ratio"] == pytest.approx(1.25 - 3 * HAND_MM[4] / 20)


def test_a_strain_that_leaves_no_pores_is_refused(given):
    with pytest.raises(InputError, match="strain of 45 %"):
        given({"time_s": SQUARES_S, "strain_pct": 45 + HAND_MM}, void_ratio=0.6)


def test_error_codes_are_known_in_any_unit_and_only_where_impossible(given):
    divisions = 500 * HAND_MM
    stages, _, _, skipped = given({"time_s": SQUARES_S, "Dial (0.002 mm)": changed(divisions, [5, 6], -999)})
    assert np.isnan(stages[0].settlement_mm[5:7]).all()
    assert "error code -999 on line 7, line 8" in skipped
    _, _, _, skipped = given({"time_s": SQUARES_S, "Dial (0.002 mm)": 999 - divisions[-1] + divisions})
    assert not skipped


@pytest.mark.parametrize("last_line", ["864", "86400,", "86400,1", "86400,12."])
def test_a_last_line_that_is_cut_short(tmp_path, last_line):
    path = write(tmp_path / "readings.csv", {"time_s": SQUARES_S[:-1], "dial_mm": 11.5 + HAND_MM[:-1]})
    path.write_text(f"{path.read_text()}\n{last_line}")
    stages, _, warnings, skipped = read(path)
    assert settled_mm(stages) == pytest.approx([HAND_MM[-2]])
    assert "line 18" in skipped
    assert "--start-s" not in warnings


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"time_s": 60 * np.sqrt(SQUARES_S / 60).round(2)}, {}, "square roots of usual"),
        ({"time_s": 7 * np.sqrt(SQUARES_S)}, {}, "straight line against time"),
        ({"time_s": SQUARES_S / 60}, {}, "--unit time="),
        ({"time_s": SQUARES_S * 60}, {}, "--unit time="),
        ({}, {"height_mm": 9000}, "Cv of about"),
        ({"settlement_mm": HAND_MM / 1000}, {}, "very little for a soil"),
        ({"settlement_mm": HAND_MM * 10}, {"stress_kpa": (50, 100)}, "gauge factor"),
        ({"settlement_mm": shifted(HAND_MM, 1, 2)}, {}, "starting reading"),
        ({"settlement_mm": HAND_MM - curve_mm(np.maximum(SQUARES_S - 3000, 0), 5000)}, {}, "both ways"),
        ({}, {"stress_kpa": (200, 100)}, "settles under a falling load"),
        ({"volume_mm3": 4.418 * HAND_MM}, {"diameter_mm": 75}, "1000 times too small"),
        ({"volume_mm3": 4418 * HAND_MM}, {"diameter_mm": 37.5}, "75 mm across"),
        ({"volume_ml": 4418 * HAND_MM}, {}, "--unit volume="),
    ],
)
def test_what_no_soil_does_is_named(given, columns, options, words):
    _, _, warnings, _ = given({"time_s": SQUARES_S, "settlement_mm": HAND_MM} | columns, **options)
    assert words in warnings


def test_real_increments_draw_no_warning_and_are_carried_across_a_reset(given):
    folder = shared_data("real/increments")
    with (folder / "index.csv").open() as index:
        listed = [row for row in csv.DictReader(index) if row["file"].startswith("bro")]
    for row in listed:
        time_s, moved_mm = np.loadtxt(folder / row["file"], delimiter=",", skiprows=1, unpack=True)
        stress_kpa = (float(row["stress_from_kpa"]), float(row["stress_to_kpa"]))
        options = {"height_mm": float(row["height_mm"]), "stress_kpa": stress_kpa}
        assert not read(folder / row["file"], **options)[2], row["file"]
        stages, *_ = given({"time_s": time_s, "dial_mm": shifted(moved_mm, 60, -moved_mm[60])}, **options)
        assert settled_mm(stages) == pytest.approx([moved_mm[-1]], abs=0.01), row["file"]


@pytest.mark.parametrize(("remark", "kept_mm"), [("", 0), ("flooded", 0.5)])
def test_a_remark_keeps_a_jump_that_looks_like_a_reset(given, remark, kept_mm):
    remarks = [remark * (row == 13) for row in range(len(SQUARES_S))]
    stages, *_ = given({"time_s": SQUARES_S, "dial_mm": shifted(HAND_MM, 13, 0.5), "Remarks": remarks})
    assert settled_mm(stages) == pytest.approx([HAND_MM[-1] + kept_mm], abs=0.005)

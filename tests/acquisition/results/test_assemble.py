"""A run and a file take one road to their results."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rowecell.acquisition import run_results
from rowecell.acquisition.results.model import TestedSpecimen
from rowecell.analysis.readings import IncrementReadings
from rowecell.analysis.values import CaveatKind
from rowecell.interfaces import FileOptions, analyze_file, export_run
from rowecell.interfaces.importing.document import results_of_file
from rowecell.interfaces.importing.file_steps import logged_results
from rowecell.interfaces.importing.options import ImportLog, LoggedTest
from tests.bench import FINISH, PERMEABILITY, SATURATED, Bench, load
from tests.reference.terzaghi import T50, terzaghi

T50_S = 600
LOADS_KPA = (50, 100, 200, 400)
STEP_MM = 0.8
SPECIMEN = FileOptions(height_mm=20, void_ratio=1.2, drainage="one-way", stress_kpa=(25, 50))
CC = STEP_MM / 20 * 2.2 / np.log10(2)
DAY_S = 86400


def write_test(path, lengths_s, *, readings=60, movement=None, pore_kpa=None):
    """Equal steps of settlement for each doubling of the load, each read until its own length."""
    lines = ["step,time_s,stress_kpa,settlement_mm" + (",excess_pore_kpa" if pore_kpa else "")]
    start_mm = 0.0
    for number, (stress_kpa, length_s) in enumerate(zip(LOADS_KPA, lengths_s, strict=False), 1):
        time_s = np.r_[0, np.geomspace(1, DAY_S, readings)]
        time_s = time_s[time_s <= length_s * 1.001]
        degree, left = terzaghi(T50 * time_s / T50_S)
        columns = [start_mm + STEP_MM * (movement(time_s) if movement else degree)]
        if pore_kpa:
            columns.append(pore_kpa(left * stress_kpa / 2))
        for at_s, *values in zip(time_s, *columns, strict=True):
            lines.append(",".join(map(str, (number, at_s, stress_kpa, *values))))
        start_mm = columns[0][-1]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


@pytest.mark.parametrize("last_s", [2, 60, 360, 1500])
def test_a_files_unfinished_last_step_stays_out_of_the_curve(tmp_path, last_s):
    results = results_of_file(write_test(tmp_path / "a.csv", [DAY_S, DAY_S, DAY_S, last_s]), SPECIMEN)
    *finished, last = results.increments
    assert results.curve.cc.value == pytest.approx(CC, rel=0.002)
    assert results.curve.points.stress_kpa == [50, 100, 200]
    assert [step.consolidated for step in results.increments] == [True, True, True, False]
    assert not any(step.warnings for step in finished)
    assert last.mv_m2_per_mn.value is None
    assert "not gone far enough" in last.mv_m2_per_mn.note
    assert [caveat.kind for caveat in last.void_ratio.warnings] == [CaveatKind.UNFINISHED]


def test_so_does_one_in_the_middle_and_the_next_says_so(tmp_path):
    results = analyze_file(write_test(tmp_path / "a.csv", [DAY_S, 500, DAY_S, DAY_S]), SPECIMEN)
    assert results["curve"]["points"]["stress_kpa"] == [50, 200, 400]
    assert results["increments"][2]["warnings"] == [
        "The step before had not finished, and its settlement runs on into this one."
    ]


def test_a_step_that_only_creeps_is_finished_though_it_has_no_s_shape(tmp_path):
    def creep(time_s):
        return np.log1p(time_s) / np.log1p(DAY_S)

    results = analyze_file(write_test(tmp_path / "a.csv", [DAY_S] * 3, movement=creep), SPECIMEN)
    assert all(step["t50_s"] is None and step["consolidated"] for step in results["increments"])
    assert results["curve"]["cc"] == pytest.approx(CC, rel=0.01)


def test_an_offset_transducer_does_not_make_a_step_unfinished(tmp_path):
    path = write_test(tmp_path / "a.csv", [DAY_S], pore_kpa=lambda excess_kpa: excess_kpa + 8)
    (step,) = analyze_file(path, SPECIMEN)["increments"]
    assert step["degree_of_consolidation"]["from_pore_pressure"] < 0.9
    assert step["consolidated"]


def test_a_step_starts_from_the_stress_that_was_reached_unless_its_start_is_typed(tmp_path):
    path = write_test(tmp_path / "a.csv", [3400, 3400], pore_kpa=lambda excess_kpa: excess_kpa)
    first, second = analyze_file(path, SPECIMEN)["increments"]
    assert second["stress_from_kpa"] == first["final_stress_kpa"] == pytest.approx(48.3, abs=0.5)
    (typed,) = analyze_file(path, replace(SPECIMEN, stage=2, stress_kpa=(50, 100)))["increments"]
    assert typed["stress_from_kpa"] == 50


def test_a_start_that_is_not_the_last_load_is_kept():
    """As a GDSLAB file gives it, measured after a ramp that is not analysed."""
    time_s = np.r_[0, np.geomspace(1, 3400, 60)]
    degree, left = terzaghi(T50 * time_s / T50_S)
    stages = {
        number: IncrementReadings(time_s, degree, 25 * left, stress_from_kpa=from_kpa, stress_to_kpa=to_kpa)
        for number, from_kpa, to_kpa in ((1, 25, 50), (3, 200, 225), (4, 225, 225))
    }
    results = logged_results(Path("a.gds"), LoggedTest(stages, TestedSpecimen()), FileOptions(), ImportLog())
    assert [step.stress_from_kpa.value for step in results.increments] == [25, 200, 225]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Its steps end at 95 % dissipation, and only the second is left to rest."""
    stages = [load(30), load(60), PERMEABILITY, load(120), load(240), FINISH]
    return Bench(tmp_path_factory.mktemp("results") / "run", stages, soil=SATURATED).run().folder


def test_a_runs_exported_readings_give_the_runs_results(run, tmp_path):
    of_run = run_results(run)
    export_run(run, "csv", tmp_path / "readings.csv", readings=True)
    specimen, first = of_run["specimen"], of_run["increments"][0]
    options = FileOptions(
        height_mm=specimen["height_mm"],
        diameter_mm=specimen["diameter_mm"],
        void_ratio=specimen["void_ratio"],
        drainage=specimen["drainage"],
        stress_kpa=(first["stress_from_kpa"], first["stress_kpa"]),
    )
    of_file = analyze_file(tmp_path / "readings.csv", options)

    assert len(of_run["increments"]) == 4
    # The first direct Cv rests on an inverse fit from no stress, where models nearly tie, a few % apart.
    direct = [each["increments"][0]["cv_m2_per_year"].pop("direct") for each in (of_run, of_file)]
    assert direct[1] == pytest.approx(direct[0], rel=0.05)
    for ours, theirs in zip(of_run["increments"], of_file["increments"], strict=True):
        assert None not in ours["cv_m2_per_year"].values()
        for key in ("void_ratio", "mv_m2_per_mn", "cv_m2_per_year"):
            assert theirs[key] == pytest.approx(ours[key], rel=0.01), (ours["stress_kpa"], key)
    assert of_run["curve"]["cc"] > 0
    assert of_file["curve"]["cc"] == pytest.approx(of_run["curve"]["cc"], rel=0.01)


def test_the_specimens_void_ratio_is_the_initial_one_for_a_run_and_a_file(run, tmp_path):
    specimen = run_results(run, inverse=False)["specimen"]
    saturated = specimen["water_content_pct"] / 100 * specimen["specific_gravity"]
    assert specimen["void_ratio"] == specimen["initial_void_ratio"] == pytest.approx(saturated)
    assert analyze_file(write_test(tmp_path / "a.csv", [DAY_S]), SPECIMEN)["specimen"]["void_ratio"] == 1.2

import csv
import datetime

import openpyxl
import pytest

from rowecell.acquisition.record.reader import Record
from rowecell.config.errors import InputError
from rowecell.interfaces.reporting.exports import export_run, sheets
from rowecell.interfaces.reporting.exports.tables import ExportTable
from tests.support import rowe

FORMULAS = ["=1+1", "+1", "-2+3", "@SUM(A1)", "\t=1", " =1", "＝1"]


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def folder(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "tables"
    assert rowe("export", run, "--format", "csv", "--out", path).returncode == 0
    return path


def test_one_csv_file_holds_the_increments(run, results, tmp_path):
    export_run(run, "csv", tmp_path / "one.csv")
    rows = rows_of(tmp_path / "one.csv")
    for row, step in zip(rows, results["increments"], strict=True):
        assert float(row["mv_m2_per_mn"]) == pytest.approx(step["mv_m2_per_mn"], rel=1e-9)
        assert float(row["cv_log_time_m2_per_year"]) == pytest.approx(
            step["cv_m2_per_year"]["log_time"], rel=1e-9
        )
    assert [(row["overridden"], row["simulated"]) for row in rows] == [("", "true"), ("root_time", "true")]
    assert rows[0]["k_constant_head_m_per_s"] == ""
    assert "k_constant_head_m_per_s: no permeability stage" in rows[0]["notes"]


def test_every_poll_is_there_raw_and_calibrated(run, folder, results):
    rows = rows_of(folder / "readings.csv")
    assert len(rows) == Record(run).poll_count()
    silent = [row for row in rows if row["pore_pressure_quality"] == "no_reply"]
    assert {(row["pore_kpa"], row["pore_pressure_raw"]) for row in silent} == {("", "")}
    last = [row for row in rows if row["step"] == "2"][-1]
    assert float(last["pore_kpa"]) == pytest.approx(100 * float(last["pore_pressure_raw"]))  # from bar
    assert float(last["void_ratio"]) == pytest.approx(results["increments"][1]["void_ratio"], abs=0.001)
    assert float(last["step_time_s"]) == pytest.approx(results["increments"][1]["duration_s"], abs=61)


def test_the_readings_alone_are_the_folders(run, folder, tmp_path):
    export_run(run, "csv", tmp_path / "r.csv", readings=True)
    assert (tmp_path / "r.csv").read_bytes() == (folder / "readings.csv").read_bytes()


def test_every_column_is_explained_with_its_unit(folder):
    glossary = {(row["table"], row["column"]): row for row in rows_of(folder / "columns.csv")}
    assert all(row["meaning"] for row in glossary.values())
    assert {("increments", name) for name in rows_of(folder / "increments.csv")[0]} <= glossary.keys()
    assert glossary["permeability", "k_m_per_s"]["unit"] == "m/s"
    assert "not measured" in glossary["increments", "k_inferred_from_log_time_m_per_s"]["meaning"]


def test_names_and_events_survive(folder):
    about = {row["item"]: row["value"] for row in rows_of(folder / "about.csv")}
    assert (about["sample.project"], about["sample.project_id"]) == ("سد لار (Lar) ۲", "'=1+1")
    assert "SIMULATED" in about
    assert {"alarm", "operator", "command"} <= {row["kind"] for row in rows_of(folder / "events.csv")}


def test_the_workbook_has_the_same_tables_and_no_formula(run, folder, tmp_path):
    export_run(run, "xlsx", tmp_path / "run.xlsx")
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    assert set(book.sheetnames[1:]) == {path.stem for path in folder.iterdir()}
    for sheet in book.worksheets[1:]:
        assert sheet.max_row - 1 == len(rows_of(folder / f"{sheet.title}.csv"))
        assert all(cell.data_type != "f" for row in sheet for cell in row)
    assert ("sample.project_id", "=1+1") in book["about"].values
    assert isinstance(book["readings"]["B2"].value, datetime.datetime)
    headings, first, _ = book["increments"].values
    assert first[headings.index("stress_kpa")] == 30


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    rows = [[text] for text in (*FORMULAS, "#N/A", "a\x00b", -1.5)]
    sheets.write_csv(ExportTable("t", ["x"], rows), tmp_path / "t.csv")
    sheets.write_workbook([ExportTable("t", ["x"], rows)], tmp_path / "t.xlsx")
    assert [row["x"] for row in rows_of(tmp_path / "t.csv")] == [
        *(f"'{f}" for f in FORMULAS),
        "#N/A",
        "a b",
        "-1.5",
    ]
    _, *cells, number = openpyxl.load_workbook(tmp_path / "t.xlsx")["t"]["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (text, "s") for text in (*FORMULAS, "#N/A", "a b")
    ]
    assert number.value == -1.5


@pytest.mark.parametrize(("count", "lengths"), [(0, [1]), (8, [5, 5]), (9, [5, 5, 2])])
def test_rows_past_excels_limit_go_on_in_further_sheets(tmp_path, monkeypatch, count, lengths):
    monkeypatch.setattr(sheets, "EXCEL_ROWS", 5)
    sheets.write_workbook([ExportTable("readings", ["n"], ([n] for n in range(count)))], tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert [sheet.max_row for sheet in book] == lengths
    assert [n for sheet in book for (n,) in sheet.values if n != "n"] == list(range(count))


def test_an_unfinished_test_is_marked(unfinished, tmp_path):
    assert export_run(unfinished, "csv", tmp_path / "i.csv") == [
        "The test is interrupted, and the export says so."
    ]
    (row,) = rows_of(tmp_path / "i.csv")
    assert (row["complete"], row["test_status"]) == ("false", "interrupted")


def test_a_run_with_no_readings_exports_headings_alone(unstarted, tmp_path):
    export_run(unstarted, "csv", tmp_path / "tables")
    assert rows_of(tmp_path / "tables" / "readings.csv") == []
    assert len(rows_of(tmp_path / "tables" / "stages.csv")) == 3


def test_a_folder_replaces_an_export_but_no_other_file(unstarted, tmp_path):
    export_run(unstarted, "csv", tmp_path)
    export_run(unstarted, "csv", tmp_path)
    (tmp_path / "readings.csv").write_text("time_s,settlement_mm\n")
    with pytest.raises(InputError, match="would be lost"):
        export_run(unstarted, "csv", tmp_path)
    assert (tmp_path / "readings.csv").read_text() == "time_s,settlement_mm\n"


@pytest.mark.parametrize(
    ("format", "name", "options", "message"),
    [
        ("csv", "run.sqlite", {}, "ends in .csv"),
        ("xlsx", "run.sqlite", {}, "ends in .xlsx"),
        ("ags", "run.sqlite", {}, "ends in .ags"),
        ("csv", "starting.json", {}, "its own files"),
        ("csv", "inbox", {}, "its own files"),
        ("csv", "a.xlsx", {}, "ends in .csv"),
        ("json", "a.json", {}, "no format"),
        ("csv", "a.csv", {"cons": True}, "for --format ags"),
        ("xlsx", "a.xlsx", {"readings": True}, "for one .csv"),
        ("ags", "a.ags", {"cv": "best"}, "no such method"),
    ],
)
def test_a_bad_request_writes_nothing(unstarted, format, name, options, message):
    with pytest.raises(InputError, match=message):
        export_run(unstarted, format, unstarted / name, **options)
    assert name == "run.sqlite" or not (unstarted / name).exists()
    assert Record(unstarted).about["id"]

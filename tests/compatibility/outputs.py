"""Writes the outputs that are frozen. The same code serves the release that froze them, and the test."""

import tempfile
from contextlib import chdir, closing
from pathlib import Path

import openpyxl

from rowecell.interfaces.telemetry.summary import summary
from tests.compatibility.command_line import printed, printed_json
from tests.compatibility.documents import write_json
from tests.support import stored_run

INPUTS = Path(__file__).parent / "inputs"
FROZEN = Path(__file__).parent / "frozen"
RUNS = ("format_1", "format_1_eventful")
IMPORTS = {
    "one_increment": "one_increment.csv --height-mm 30 --drainage one-way --diameter-mm 100 --void-ratio 1.2 "
    "--stress-kpa 100 200 --back-pressure-kpa 0",
    "whole_test": "whole_test.csv --height-mm 20 --drainage two-way --void-ratio 1.1",
    "pick": "settlement_only.csv --height-mm 20 --drainage two-way --pick root_time=1200",
    "curve": "curve.csv --void-ratio 1.2",
    "constant_rate": "constant_rate.csv --height-mm 25 --void-ratio 1.2",
    "two_specimens": "two_specimens.ags",
    "gdslab": "gdslab.gds --stress-kpa 25 50",
}
CASES = (*RUNS, *IMPORTS)
READINGS_KEPT_ONE_IN = 12


def write_outputs(case: str, folder: Path) -> None:
    folder.mkdir(parents=True)
    if case in IMPORTS:
        with chdir(INPUTS):
            write_json(folder / "results.json", printed_json("analyze", *IMPORTS[case].split()))
    else:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            _write_run(stored_run(case, Path(scratch)), folder)


def _write_run(run: Path, folder: Path) -> None:
    results = printed_json("results", run)
    write_json(folder / "results.json", results)
    write_json(folder / "summary.json", summary(results))

    printed("export", run, "--format", "csv", "--out", folder / "csv")
    _thin(folder / "csv" / "readings.csv")

    printed("export", run, "--format", "ags", "--out", folder / "plain.ags")
    printed("export", run, "--format", "ags", "--out", folder / "with_cons.ags", "--cons")

    printed("export", run, "--format", "xlsx", "--out", run / "workbook.xlsx")
    write_json(folder / "workbook.json", _headings_by_sheet(run / "workbook.xlsx"))


def _thin(path: Path) -> None:
    """A reading that is lost or added still shows, as it shifts all those after it."""
    headings, *rows = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([headings, *rows[::READINGS_KEPT_ONE_IN], rows[-1]]))


def _headings_by_sheet(path: Path) -> dict[str, dict[str, str]]:
    with closing(openpyxl.load_workbook(path, read_only=True)) as workbook:
        return {sheet.title: dict.fromkeys(next(sheet.values), "heading") for sheet in workbook}

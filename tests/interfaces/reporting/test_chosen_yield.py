"""A preconsolidation pressure that a person has settled has no range, and every deliverable says how."""

import pytest

from rowecell.acquisition.record.reader import Record
from rowecell.interfaces import send
from rowecell.interfaces.reporting.exports.ags_groups import run_groups
from rowecell.interfaces.reporting.exports.exported import exported_run
from rowecell.interfaces.reporting.options import ReportOptions
from rowecell.interfaces.reporting.report.blocks import Panel
from rowecell.interfaces.reporting.report.compose import compose
from rowecell.interfaces.runtime.importing import import_file
from tests.interfaces.reporting.test_report import plots_in
from tests.support import ROOT


@pytest.fixture
def exported(tmp_path):
    import_file(ROOT / "tests/compatibility/inputs/curve.csv", tmp_path / "run", {})
    send(tmp_path / "run", "choose", "jsmith", preconsolidation="casagrande", reason="The client's rule")
    return exported_run(Record(tmp_path / "run"))


def test_the_report_names_the_method_and_draws_it_once(exported):
    report = compose(exported.results, ReportOptions(full=True))
    first = next(block for block in report.blocks if isinstance(block, Panel))
    casagrande_kpa = exported.results.curve.preconsolidation_kpa.casagrande.value
    assert dict(first.facts)["Preconsolidation σ′p"].endswith(f"{casagrande_kpa:.3g} kPa (Casagrande)")
    assert sum("Casagrande" in plot.title for plot in plots_in(report)) == 1


def test_the_ags_file_names_the_method(exported):
    (general,) = run_groups(exported, False, None)["ESCG"]
    assert "The yield stress is by the method that was chosen: Casagrande." in general["ESCG_REM"]

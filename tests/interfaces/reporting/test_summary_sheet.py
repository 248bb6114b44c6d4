import io

import openpyxl
import pytest

from rowecell.acquisition.results.run.results import results_of_run
from rowecell.config.errors import InputError
from rowecell.config.shown_units import ShownUnits
from rowecell.interfaces.reporting.exports import export_run
from rowecell.interfaces.reporting.exports.summary_sheet import add_summary
from rowecell.interfaces.reporting.logo import logo_from
from rowecell.interfaces.reporting.options import ReportOptions
from tests.interfaces.reporting.test_logo import picture
from tests.support import stored_run


def summary_of(results, **options):
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    add_summary(results, ReportOptions(**options), book)
    book.save(saved)
    return openpyxl.load_workbook(saved).active


def charted(sheet):
    """Each chart's numbers, as a spreadsheet would look them up."""

    def cells(source):
        return [cell.value for (cell,) in sheet[source.numRef.f.partition("!")[2].replace("$", "")]]

    return [(cells(chart.series[0].xVal), cells(chart.series[0].yVal)) for chart in sheet._charts]


def test_its_charts_draw_its_own_numbers_in_the_chosen_units(run):
    results = results_of_run(run)
    units = ShownUnits.named("kgf/cm2", k="cm/s")
    sheet = summary_of(results, units=units, logo=logo_from(picture(), "logo"))
    (stresses, void_ratios), _, _, (_, k) = charted(sheet)
    assert stresses == pytest.approx([30 / 98.0665, 60 / 98.0665])
    assert void_ratios == pytest.approx([step.void_ratio.value for step in results.increments])
    assert k == pytest.approx([100 * step.reported.k_m_per_s.value for step in results.increments])
    cells = [cell for row in sheet for cell in row]
    assert {"=1+1", "kgf/cm²", "SIMULATED: not a real specimen"} <= {cell.value for cell in cells}
    assert all(cell.data_type != "f" for cell in cells)
    assert len(sheet._images) == 1


def test_a_constant_rate_stage_is_charted_from_the_table_below(tmp_path):
    results = results_of_run(stored_run("format_1_eventful", tmp_path), inverse=False)
    (stage,) = results.continuous_stages
    stresses, void_ratios = charted(summary_of(results))[-1]
    assert (stresses, void_ratios) == (pytest.approx(stage.stress_kpa), pytest.approx(stage.void_ratio))


def test_units_are_refused_for_a_format_whose_own_are_fixed(run, tmp_path):
    with pytest.raises(InputError, match="for --format xlsx"):
        export_run(run, "ags", tmp_path / "r.ags", stress_unit="tsf")

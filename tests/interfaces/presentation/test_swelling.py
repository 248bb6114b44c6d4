"""A swelling pressure and a heave are shown only where saturation found them."""

import shutil
from dataclasses import replace

from rowecell.acquisition.results.run.results import results_of_run
from rowecell.analysis.documents import to_document
from rowecell.config.formatting import Notation
from rowecell.interfaces import write_report
from rowecell.interfaces.cli.views.results import show_results
from rowecell.interfaces.presentation.screen import latest_tiles
from tests.support import ROOT


def test_the_terminal_the_console_and_the_report_show_them(tmp_path, capsys):
    plain = results_of_run(shutil.copytree(ROOT / "tests/stored/format_1", tmp_path / "run"), inverse=False)
    in_run = replace(plain.saturation.in_run, swelling_pressure_kpa=83.2, heave_pct=1.26)
    swollen = replace(plain, saturation=replace(plain.saturation, in_run=in_run))

    def tiles(results):
        return {tile.label: tile.cell.text for tile in latest_tiles(results, None, Notation.PLAIN)}

    added = dict(tiles(swollen).items() - tiles(plain).items())
    assert added == {"Swelling pressure (kPa)": "83.2", "Heave in saturation (%)": "1.3"}

    show_results(swollen)
    assert "swelling pressure 83.2 kPa; heave in saturation 1.3 %" in " ".join(
        capsys.readouterr().out.split()
    )

    write_report(to_document(swollen), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Swelling pressure" in page
    assert "83.2" in page

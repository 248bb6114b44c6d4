"""The client's pages: what they carry, what they never do, and their units."""

import json
import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from rowecell.acquisition.results.model import OperatorAction
from rowecell.acquisition.results.run.results import results_of_run
from rowecell.analysis.curve.by_hand import ChosenPoint, redrawn
from rowecell.analysis.values import Caveat, CaveatKind, Value
from rowecell.config.errors import InputError
from rowecell.config.formatting import Notation
from rowecell.config.shown_units import ShownUnits
from rowecell.interfaces.importing.document import results_of_file
from rowecell.interfaces.importing.options import FileOptions
from rowecell.interfaces.presentation.restating import restated
from rowecell.interfaces.reporting.options import ReportOptions
from rowecell.interfaces.reporting.report import pdf, write_report
from rowecell.interfaces.reporting.report.blocks import Bullets, Heading, Paragraph, Report
from rowecell.interfaces.reporting.report.client_remarks import client_remarks
from rowecell.interfaces.reporting.report.compose import compose
from rowecell.interfaces.reporting.report.departures import departures
from rowecell.interfaces.reporting.report.drawing import Plotter
from tests.interfaces.reporting.test_report import plots_in
from tests.support import ROOT, pages_of

PAGE = Notation.TYPESET
AMERICAN = ShownUnits.named("TSF", "cm^2/s", "cm/s")


@pytest.fixture(scope="module")
def typed(run):
    return results_of_run(run)


@pytest.fixture
def paged(tmp_path, monkeypatch):
    """A report's pages as text, with each plot's place left blank, as drawing is slow."""
    monkeypatch.setattr(Plotter, "bitmap", lambda *_: Image.new("RGB", (1, 1)))

    def pages(report):
        (tmp_path / "r.pdf").write_bytes(pdf.render(report))
        return pages_of(tmp_path / "r.pdf")

    return pages


def with_actions(results, *actions):
    done = [OperatorAction(9000.0, 0.0, name, "jsmith (console, 10.1.2.3)", data) for name, data in actions]
    return replace(results, run=replace(results.run, operator_actions=done))


def with_steps(results, count):
    return replace(results, increments=[results.increments[n % 2] for n in range(count)])


def test_it_carries_what_the_forms_ask_for(typed, paged):
    options = ReportOptions(laboratory="Acme Soils", report_number="R-17", revision="B")
    pages = paged(compose(typed, options))
    for page in pages:
        assert re.search(r"Job Borehole Sample Depth Specimen =1\+1 BH1 1 2\.00 m", page)
        assert all(text in page for text in ("Acme Soils", "R-17", "Revision B"))
    text = " ".join(pages)
    in_run = typed.increments[1].in_run
    for told in (
        "Initial 30.00 1.70 1.13 51.0 1.351",  # 51 % and Gs 2.65, saturated
        "Loading Free strain",
        "Water taken in",
        f"Last B {typed.saturation.b.value:.3f}",
        f"2 60 {in_run.diaphragm_kpa:.0f} {in_run.back_pressure_kpa:.0f}",
        f"{in_run.dissipation_pct:.0f} {in_run.cumulative_settlement_mm:.3f}",
        "Step 2: loading from 30 to 60 kPa",
        "How the values were derived",
        "Step 2, root time: the pick is moved to 90 min. Reason: a cracked edge.",
    ):
        assert told in text
    assert not re.search("[Ff]alling|@night|HYPERLINK|BS 1377|conform", text)


def test_the_curve_has_e0_and_one_line_for_cc(typed):
    curve = plots_in(compose(typed, ReportOptions()))[0]
    assert [series.label for series in curve.series if series.label] == ["e₀ = 1.351", "Line of Cc"]


def test_the_evidence_follows_and_draws_nothing_twice(typed):
    client = compose(typed, ReportOptions())
    full = compose(typed, ReportOptions(full=True))
    assert full.blocks[: len(client.blocks) + 1] == [*client.blocks, Heading("Evidence", new_page=True)]
    drawn = [repr(plot.series) for plot in plots_in(full)]
    assert len(set(drawn)) == len(drawn) > len(plots_in(client))


@pytest.mark.parametrize(("count", "most_pages"), [(7, 7), (15, 11), (24, 16)])
def test_the_first_page_is_signed_and_steps_go_two_to_a_page(typed, paged, count, most_pages):
    pages = paged(compose(with_steps(typed, count), ReportOptions()))
    assert "Approved by" in pages[0]
    assert "Void ratio against effective stress" in pages[0 if count <= 15 else 1]
    assert len(pages) <= most_pages


def test_a_last_few_lines_take_a_section_with_them(paged):
    sections = [[Heading(f"Part {n}"), Bullets(["line"] * 10)] for n in range(4)]
    blocks = [block for section in sections for block in section] + [Paragraph("end")] * 8
    first, last = paged(Report("T", "", "", "", blocks))
    assert "Part 3" in last
    assert "Part 0" in first


def test_what_was_done_is_told_with_its_reason_but_not_its_doer(typed):
    amended = {
        "message": "Gs changed; client changed from Wrong Ltd to Right Ltd.",
        "reason": "pycnometer",
        "changes": {"specimen.specific_gravity": 2.7, "sample.client": "Right Ltd"},
    }
    numbered = {"message": "Number changed.", "reason": "-", "changes": {"sample.report_number": "7"}}
    pick = {"increment": 1, "method": "log_time", "pick_s": 60.0, "reason": "a slip"}
    results = with_actions(
        typed, ("hold", {}), ("amend", amended), ("amend", numbered), ("pick", pick), ("undo", {"change": 1})
    )
    told = " ".join(departures(results, PAGE))
    assert "The operator held the test once, in the saturation stage." in told
    assert "Specific gravity was amended to 2.7 after the start. Reason: pycnometer." in told
    assert not re.search("Number|Wrong Ltd|a slip|jsmith|10.1.2.3", told)


@pytest.mark.parametrize(
    "place",
    ["/dev/ttyUSB0", "C:\\Users\\jo\\run", "socket://10.0.0.7:4001", "192.168.1.20", "nas.lab:5432", "COM3"],
)
def test_no_remark_has_an_address_a_path_or_a_command(typed, place):
    text = f"There is no answer on {place}. It passed 2 mm³/s for 1/2 h. Try `rowe check`."
    (first, *_) = client_remarks(replace(typed, warnings=(Caveat(text),)), PAGE)
    assert first == "There is no answer on …. It passed 2 mm³/s for 1/2 h."


def test_only_warnings_that_bear_on_a_reported_value_reach_the_client(typed, paged):
    step = typed.increments[0]
    method = step.reported.cv_method.value
    warnings = [Caveat("Of mine.", about=(method,)), Caveat("Of another.", CaveatKind.OTHER, ("inflection",))]
    results = replace(typed, increments=[step.warned(warnings), typed.increments[1]])
    client, _, evidence = " ".join(paged(compose(results, ReportOptions(full=True)))).partition("Evidence")
    assert ("Of mine." in client, "Of another." in client) == (True, False)
    assert ("Of mine." in evidence, "Of another." in evidence) == (False, True)


def test_a_measured_stress_in_a_remark_becomes_the_nominal_one(typed):
    first, second = typed.increments
    steps = [replace(first, final_stress_kpa=Value(29.83)), replace(second, final_stress_kpa=Value(59.71))]
    results = replace(typed, increments=steps, warnings=(Caveat("It bends from 29.83 to 59.71 kPa."),))
    assert client_remarks(results, PAGE)[0] == "It bends from 30 to 60 kPa."


def test_a_falling_head_k_is_withheld_even_when_it_was_chosen(typed, paged):
    step = typed.increments[1]
    chosen = replace(step.reported, k_m_per_s=Value(7.77e-9), k_method=Value("falling_head"))
    results = replace(typed, increments=[typed.increments[0], replace(step, reported=chosen)])
    text = " ".join(paged(compose(results, ReportOptions())))
    assert "7.77×" not in text
    assert (
        "Step 2. k not given: the falling-head formula was chosen for it, and is known to read high" in text
    )


def test_tables_plots_and_sentences_are_all_in_the_chosen_units(typed, paged):
    step = typed.increments[1]
    reported = replace(step.reported, k_m_per_s=Value(2.5e-9), cv_m2_per_year=Value(3.15576))
    results = replace(typed, increments=[typed.increments[0], replace(step, reported=reported)])
    report = compose(results, ReportOptions(full=True, units=AMERICAN))
    pages = paged(report)
    assert re.search(r"2 0\.627 .* 1\.00×10⁻³ [a-z ]+ 2\.50×10⁻⁷", pages[0])  # 1 tsf is 95.76 kPa
    assert "Step 2: loading from 0.313 to 0.627 tsf" in " ".join(pages)
    assert not re.search(r"(?<!per )(?<!/)kPa|m²/year|(?<!c)m/s", " ".join(pages) + repr(plots_in(report)))
    curve = plots_in(report)[0]
    assert curve.x.label == "Effective stress (tsf)"
    assert curve.series[0].x == pytest.approx([kpa / 95.7605 for kpa in typed.curve.points.stress_kpa])


def test_sentences_are_restated_and_other_units_left_alone():
    metric = Notation(typeset=False, units=ShownUnits.named("kg/cm2", k="cm/s"))
    text = "Step 2: 49.03 to 196.1 kPa, at 98.07 kPa/h, k 2.5e-09 m/s, 3 mm³/kPa, 5 mm/s, 2 m²/year."
    expected = "Step 2: 0.5 to 2 kgf/cm², at 1 kgf/cm²/h, k 2.5e-7 cm/s, 3 mm³/kPa, 5 mm/s, 2 m²/year."
    assert restated(text, metric) == expected


def test_every_stress_of_a_refused_choice_of_points_is_restated(typed):
    curve = redrawn(typed.curve, {"cc": [ChosenPoint(9000), ChosenPoint(9500)]}, None)
    (text,) = [each.text for each in curve.warnings if "are not used" in each.text]
    listed = restated(text, Notation(True, AMERICAN)).partition("it has")[2]
    loads_kpa = [each.stress_kpa for each in curve.lines.points if each.first_loading]
    shown_tsf = [float(number) for number in re.findall(r"\d[\d.]*", listed)]
    assert shown_tsf == pytest.approx([kpa / 95.7605 for kpa in loads_kpa], rel=0.01)


def test_a_quoted_text_is_not_restated():
    metric = Notation(typeset=False, units=ShownUnits.named("kg/cm2"))
    text = 'Preparation is now "Preloaded to 100 kPa"; total stress in the ground is now 98.07 kPa.'
    assert restated(text, metric) == text.replace("98.07 kPa", "1 kgf/cm²")


@given(
    st.lists(st.sampled_from(["1", "2.5", "e-9", "-", " ", ", ", " to ", " kPa", " m/s", "."])).map("".join)
)
def test_any_sentence_is_unchanged_in_the_usual_units_and_converted_only_once(text):
    assert restated(text, PAGE) == text
    once = restated(text, Notation(True, AMERICAN))
    assert restated(once, Notation(True, AMERICAN)) == once


def test_a_document_saved_by_the_first_release_reports_a_cv_a_k_and_a_yield_stress(paged, tmp_path):
    saved = json.loads((ROOT / "tests/compatibility/frozen/0.1.0/whole_test/results.json").read_bytes())
    write_report(saved, tmp_path / "old.pdf")
    first = pages_of(tmp_path / "old.pdf")[0]
    cv = saved["increments"][1]["cv_m2_per_year"]["root_time"]
    assert re.search(rf"{cv:#.3g} root time \S+ inferred, root time", first)
    assert f"{saved['curve']['preconsolidation_kpa']['casagrande']:.3g} kPa (Casagrande)" in first


def test_with_no_void_ratio_the_first_page_plots_settlement():
    results = results_of_file(ROOT / "tests/compatibility/inputs/whole_test.csv", FileOptions(height_mm=20))
    curve = plots_in(compose(results, ReportOptions()))[0]
    assert curve.y.label == "Cumulative settlement (mm)"
    assert curve.series[0].y[-1] == pytest.approx(20 - results.increments[-1].height_mm.value)


def test_an_unknown_unit_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="kPa, tsf, kgf/cm2"):
        ShownUnits.named(stress="psi")

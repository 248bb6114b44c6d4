import math
import re
import subprocess
from dataclasses import replace

import pytest
from fpdf import FPDF
from hypothesis import given
from hypothesis import strategies as st

from rowecell.acquisition.results.model import Results
from rowecell.acquisition.results.run.results import results_of_run, run_results
from rowecell.analysis.documents import from_document, to_document
from rowecell.analysis.values import Caveat, CaveatKind
from rowecell.config.errors import InputError
from rowecell.interfaces.importing.document import analyze_file
from rowecell.interfaces.importing.options import FileOptions
from rowecell.interfaces.presentation.content import Plot, PlotAxis, PlotSeries, ResultTable, TableColumn
from rowecell.interfaces.reporting.options import ReportOptions
from rowecell.interfaces.reporting.report import pdf, typeface, write_report
from rowecell.interfaces.reporting.report.blocks import Bullets, Heading, Panel, Plots, Report
from rowecell.interfaces.reporting.report.compose import compose
from rowecell.interfaces.reporting.report.drawing import Plotter
from tests.support import pages_of, program, rowe, shared_data, stored_run

FULL = ReportOptions(full=True)


def composed(document):
    return compose(from_document(Results, document), FULL)


def printed(report, folder):
    """The pages' text, without the plots, which are slow."""
    blocks = [block for block in report.blocks if not isinstance(block, Plots | Panel)]
    (folder / "text.pdf").write_bytes(pdf.render(replace(report, blocks=blocks)))
    return pages_of(folder / "text.pdf")


def plots_of(document):
    return plots_in(composed(document))


def plots_in(report):
    found = []
    for block in report.blocks:
        if isinstance(block, Plots):
            found += block.plots
        elif isinstance(block, Panel):
            found += [block.plot, *block.beside]
    return found


@pytest.fixture(scope="module")
def pages(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "new folder" / "Report.PDF"
    assert rowe("report", run, "--full", "--out", path).stdout == f"Wrote {path}\n"
    return pages_of(path)


def test_the_first_page_has_the_results_and_room_to_sign(pages, results):
    step = results["increments"][1]
    cv = step["cv_m2_per_year"]
    assert f"2 60 {step['settlement_mm']:.3f} {step['void_ratio']:.3f}" in pages[0]
    assert f"{step['reported']['cv_m2_per_year']:#.3g} inverse" in pages[0]
    assert f"{cv['direct']:#.3g} {cv['log_time']:#.3g} †{cv['root_time']:#.3g}" in " ".join(pages[1:])
    assert pages[0].count("Signature") == 3
    assert re.search(r"which list \d+ departures? and \d+ remarks", pages[0])


def test_every_page_is_marked_and_numbered(pages):
    for n, page in enumerate(pages, 1):
        assert "SIMULATED" in page
        assert f"Page {n} of {len(pages)}" in page


def test_the_report_tells_how_the_test_went(pages):
    text = " ".join(pages)
    for told in (
        "Outcome Saturated",
        "Constant-head permeability",
        "pore pressure sensor does not answer",
        "Without readings",
        "a cracked edge",
        "t90 = 90 min†",
        "Inferred k is Cv × mv × γw: it is not a measurement",
        "Step 1. Constant head: no permeability stage",
        "12.5 + 2.5 x",
        "Recorded by Rowecell",
    ):
        assert told in text


def test_names_are_printed_as_typed(pages):
    for name in ("<script>alert(1)</script>", "{nb} **A** $x^2$", 'Müller "Geo", Söhne', "=1+1"):
        assert name in pages[0]


def test_real_and_finished_data_has_no_stamp(results, tmp_path):
    assert "SIMULATED" not in " ".join(printed(composed(results | {"simulated": False}), tmp_path))


@pytest.mark.parametrize(
    ("status", "stamp"),
    [("running", "Test still running"), ("held", "Test on hold"), ("aborted", "Test aborted")],
)
def test_an_unfinished_test_says_so_on_every_page(results, tmp_path, status, stamp):
    assert all(stamp in page for page in printed(composed(results | {"status": status}), tmp_path))


def test_an_interrupted_radial_step_is_provisional_and_horizontal(unfinished, tmp_path):
    write_report(run_results(unfinished), tmp_path / "r.pdf", full=True)
    pages = pages_of(tmp_path / "r.pdf")
    assert all("Test interrupted" in page for page in pages)
    assert "* Not finished: provisional" in pages[0]
    assert "Coefficient of consolidation, Ch" in " ".join(pages)


def test_a_run_with_no_readings_has_a_report(unstarted, tmp_path):
    write_report(run_results(unstarted), tmp_path / "r.pdf")
    assert "no load increment" in pages_of(tmp_path / "r.pdf")[0]


def test_each_construction_is_drawn_with_its_pick_on_its_own_axis(results):
    plots = {plot.title: plot for plot in plots_of(results)}  # the last of each title is step 2's
    drawn = results["increments"][1]["constructions"]
    assert {found["title"] for found in drawn.values() if found} <= plots.keys()
    root_time = plots[drawn["root_time"]["title"]]
    assert (root_time.series[-1].x, root_time.x.exponent) == (pytest.approx([90]), 0.5)
    assert plots[drawn["log_time"]["title"]].series[-1].x == pytest.approx(
        [results["increments"][1]["t50_s"] / 60]
    )
    assert {"Cv against degree", "Direct and graphical Cv on loading", "Permeability index"} <= plots.keys()


def test_a_constant_rate_stage_has_its_own_section(results, tmp_path):
    values = {"time_s": [0, 60], "stress_kpa": [50, 123], "void_ratio": [1.0, 0.9], "pore_ratio": [0.1, 0.1]}
    absent = {key: [None, None] for key in ("k_m_per_s", "mv_m2_per_mn", "cv_m2_per_year")}
    stage = {"stage": 4, "notes": {"k_m_per_s": "it is lost in noise"}, "warnings": ["The rate was cut."]}
    stages = [one | {"type": "constant_rate"} if one["id"] == 4 else one for one in results["stages"]]
    strained = results | {"constant_rate": [stage | values | absent], "stages": stages}
    text = " ".join(printed(composed(strained), tmp_path))
    for told in (
        "Constant rate of strain, stage 4",
        "123 0.900",
        "k: it is lost in noise",
        "The rate was cut",
    ):
        assert told in text


def test_a_value_has_one_name_and_the_same_digits_in_the_terminal_and_the_report(tmp_path):
    """With no height there is no Cv, so that both give t90."""
    rows = [f"{time_s},{math.tanh(math.sqrt(time_s / 2000)):.4f}" for time_s in range(0, 30_000, 50)]
    (tmp_path / "step.csv").write_text("\n".join(["time_s,settlement_mm", *rows]))
    options = ("--pick", "root_time=4437", "--report", tmp_path / "r.pdf")
    terminal = rowe("analyze", tmp_path / "step.csv", *options).stdout
    first_page = pages_of(tmp_path / "r.pdf")[0]
    for text in (terminal, first_page):
        assert "t90" in text
        assert "4440" in text
        assert "4437" not in text


def test_a_runs_values_and_labels_agree_in_the_terminal_and_the_report(run, tmp_path):
    results = results_of_run(run)
    terminal = rowe("results", run, "--all").stdout.split()
    report = " ".join(printed(compose(results, FULL), tmp_path)).split()
    step = results.increments[0]
    for value in (step.mv_m2_per_mn, step.cv_m2_per_year.least_squares):
        assert f"{value.value:#.3g}" in set(terminal) & set(report)
    digits, exponent = f"{step.k_m_per_s.inverse.value:.2e}".split("e")
    assert f"{digits}e{int(exponent)}" in terminal
    assert any(word.startswith(f"{digits}×10") for word in report)
    assert {"Stress", "Inverse", "Inflection", "Dissipation"} <= set(terminal) & set(report)


def test_after_two_edits_of_the_plan_seven_stages_are_numbered_one_to_seven(tmp_path):
    folder = stored_run("format_1_eventful", tmp_path)
    results = results_of_run(folder)
    assert [stage.id for stage in results.run.stages] == [1, 2, 3, 6, 9, 10, 11]
    text = " ".join(printed(compose(results, FULL), tmp_path))
    stages = text.partition("Ended on")[2].partition("Alarms")[0]
    numbers = re.findall(r"(\d+) (?:\d\*? )?(?:Load|Constant-head|Strain|Unload|Finish)", stages)
    assert numbers == list("1234567")
    assert "End stage test Stage 4" in text
    for shown in (text, rowe("results", folder).stdout):
        assert "Constant rate of strain, stage 5" in shown
        assert not re.search(r"[Ss]tage (6|9)\b", shown)


def test_alarms_are_counted_by_their_kind_and_a_saved_document_keeps_every_warning(run, tmp_path):
    results = results_of_run(run)
    alarms = [Caveat(f"Trouble number {n}.", CaveatKind.ALARM) for n in range(3)]
    results = replace(results, increments=[results.increments[0].warned(alarms)])
    assert "Trouble number" not in " ".join(printed(compose(results, FULL), tmp_path))
    saved = " ".join(printed(composed(to_document(results)), tmp_path))
    assert all(alarm.text in saved for alarm in alarms)


def test_an_increment_of_unknown_height_gives_its_times(tmp_path):
    document = analyze_file(shared_data("real/increments/vlab_nitk.csv"))
    pages = printed(composed(document), tmp_path)
    assert "t50 t90" in pages[0]
    assert "Cv, k not given: the specimen's height is not known" in " ".join(pages)


def test_a_curve_alone_shows_each_preconsolidation_construction(tmp_path):
    document = analyze_file(shared_data("real/curves/wallaceburg_clay.csv"))
    write_report(document, tmp_path / "r.pdf", full=True)
    first, second, third, *_ = pages_of(tmp_path / "r.pdf")
    assert f"{document['curve']['reported']['preconsolidation_kpa']:.3g} kPa" in first
    assert "(asymptotes; range" in first
    assert "Asymptotes" in second
    assert all(method in third for method in ("Casagrande", "Pacheco Silva", "Bilogarithmic"))


def test_each_specimen_of_an_ags_file_is_reported_beside_the_laboratory(tmp_path):
    document = analyze_file(shared_data("real/files/portadown.ags"), FileOptions())
    document["specimens"] = document["specimens"][:2]
    text = " ".join(printed(composed(document), tmp_path))
    assert text.count("Beside the laboratory's own values") == text.count("Approved by") == 2


def test_the_html_needs_nothing_else_and_keeps_its_stamp_in_print(results, tmp_path):
    chromium = program("chromium")
    from playwright.sync_api import sync_playwright

    write_report(results, tmp_path / "r.html", full=True)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto((tmp_path / "r.html").as_uri())
        assert [url for url in fetched if not url.startswith("data:")] == [page.url]
        assert page.locator("script").count() == 0
        assert page.locator("dd", has_text="<script>alert(1)</script>").is_visible()
        assert page.locator("dd", has_text="سد لار").evaluate("e => getComputedStyle(e).direction") == "rtl"
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == len(
            plots_of(results)
        )
        page.pdf(path=tmp_path / "printed.pdf")
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 390
    pages = pages_of(tmp_path / "printed.pdf")
    assert len(pages) > 4
    assert all("SIMULATED" in text for text in pages)


def words_left_to_right(text, folder):
    (folder / "w.pdf").write_bytes(pdf.render(Report("", "", "", "", [Heading(text, minor=True)])))
    boxes = subprocess.run([program("pdftotext"), "-bbox", folder / "w.pdf", "-"], capture_output=True).stdout
    found = re.findall(r'xMin="([\d.]+)" yMin="(\d\d\.\d+)" xMax="([\d.]+)"[^>]*>([^<]+)<', boxes.decode())
    return [(word, float(end) - float(x)) for x, _, end, word in sorted(found, key=lambda w: float(w[0]))]


def test_persian_runs_right_to_left_around_latin_and_its_letters_join(tmp_path):
    words = words_left_to_right("سسس A1 لار B2", tmp_path)
    assert [word if word.isascii() else "fa" for word, _ in words] == ["B2", "fa", "A1", "fa"]
    ((_, alone_pt),) = words_left_to_right("س", tmp_path)
    assert words[-1][1] < 2.7 * alone_pt  # joined forms are narrower than three isolated ones


def test_a_script_with_no_font_is_named_and_not_boxed(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(typeface, "_system_fonts", list)
    (page,) = printed(Report("T", "", "", "", [Bullets(["Lab 土"])]), tmp_path)
    assert "Lab [U+571F]" in page
    assert all("(CJK)" in text and "fonts-noto-cjk" in text for text in (page, caplog.text))


def test_a_character_outside_the_house_font_is_borrowed(tmp_path, monkeypatch):
    broken = tmp_path / "broken.ttf"
    broken.write_bytes(b"not a font")
    fonts = [(str(broken), {0x210A}), (str(typeface._BUNDLED / "STIXGeneral.ttf"), {0x210A})]
    monkeypatch.setattr(typeface, "_system_fonts", lambda: fonts)
    (page,) = printed(Report("T", "", "", "", [Bullets(["Lab ℊ"])]), tmp_path)
    assert "Lab ℊ" in page
    assert "No font" not in page


@pytest.fixture(scope="module")
def typesetter():
    document = FPDF()
    document.add_page()
    return typeface.Typesetter(document)


@given(st.text(st.characters(max_codepoint=0x6FF) | st.sampled_from(" \n\u200c\u202e土\ud800"), max_size=120))
def test_any_text_wraps_within_its_column_and_prints(typesetter, text):
    for line in typesetter.lines(text, typeface.Style(8), 40):
        assert typesetter.width_mm(line.text, line.style) < 44  # joining changes a broken word's width
        typesetter.put(line, 10, 10)


def test_long_tables_and_notes_run_on_under_their_headings(tmp_path):
    cells = [f"row{n}." for n in range(100)] + ["line\n" * 200 + "end."]
    pages = printed(
        Report("T", "", "", "", [ResultTable([TableColumn.of_texts("Detail", cells, words=True)])]), tmp_path
    )
    assert all("Detail" in page for page in pages)
    assert [" ".join(pages).count(word) for word in ("row", "line", "end.")] == [100, 200, 1]


@pytest.mark.parametrize("values", [[], [None, None], [0, 0], [-1, 1e-12], [1e-11, 1e3]])
def test_degenerate_values_still_plot_and_leave_nothing_on_the_next(values):
    plotter, plain = Plotter(), Plot("", PlotAxis("x"), PlotAxis("y"), [PlotSeries([0, 1], [0, 1], "curve")])
    before = plotter.bitmap(plain, (60, 45)).tobytes()
    traces = [PlotSeries(values, values, style, "label") for style in ("curve", "pick")]
    assert (
        plotter.bitmap(Plot("", PlotAxis("a", log=True), PlotAxis("b"), traces), (60, 45)).tobytes() != before
    )
    assert plotter.bitmap(plain, (60, 45)).tobytes() == before


def test_a_wrong_ending_is_refused_and_the_record_kept(run):
    before = (run / "run.sqlite").read_bytes()
    done = rowe("report", run, "--out", run / "run.sqlite")
    assert done.returncode == 2
    assert ".pdf" in done.stderr
    assert (run / "run.sqlite").read_bytes() == before


def test_a_failure_keeps_the_old_report(results, tmp_path, monkeypatch):
    def full_disk(report):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pdf, "render", full_disk)
    (tmp_path / "r.pdf").write_text("signed")
    with pytest.raises(InputError, match="No space left"):
        write_report(results, tmp_path / "r.pdf")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["signed"]

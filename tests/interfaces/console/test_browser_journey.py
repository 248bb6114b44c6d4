"""From an empty folder and a running bench to a report, in Chromium and with no other command."""

import datetime
import re

import pytest
from playwright.sync_api import expect

from rowecell.acquisition.planning.preflight import load_rig
from rowecell.acquisition.results.run.results import run_results
from rowecell.config.source import Source
from tests.bench import SATURATED, edited
from tests.interfaces.console.benches import running_bench
from tests.interfaces.console.browsing import PATIENCE_MS, open_tab, press
from tests.interfaces.console.consoles import end_detached, serving
from tests.interfaces.console.rig_browsing import describe_rig_on_bench, open_step
from tests.support import pages_of

SPEED = 150
GAIN_ERROR = 0.02  # of the diaphragm's transducer, for the calibration to find
SOIL = SATURATED | {
    "permeability": {"k_m_per_s": 3e-8},
    "sensors": {"diaphragm_pressure": {"gain_error_pct": 100 * GAIN_ERROR}},
}


def calibrate_the_diaphragm_transducer(page):
    open_step(page, "Calibrate")
    press(page, "Calibrate: Diaphragm pressure")
    press(page.get_by_role("dialog"), "Begin")
    expect(page.get_by_role("dialog")).to_have_count(0)
    for number, kpa in enumerate((800, 400, 0), 1):
        page.get_by_label("Diaphragm pressure knob (kPa)").fill(str(kpa))
        press(page, "Turn the diaphragm pressure knob")
        expect(page.locator("[data-reference=diaphragm_kpa]")).to_have_text(f"{kpa}.00")
        page.get_by_label(f"Point {number}, in kPa").fill(str(kpa))
        press(page, "Take this point")
        expect(page.get_by_label(f"Point {number + 1}, in kPa")).to_be_visible()
    press(page, "Finish")
    press(page, "Keep this calibration")
    expect(page.get_by_role("row", name="Diaphragm pressure")).to_contain_text("Today")


def run_one_load(page, name):
    open_step(page, "Flush and mount")
    press(page, "A fresh specimen")
    page.get_by_label("Work the bench for me").check()
    open_step(page, "Start")
    page.get_by_role("link", name="Set up a test on this rig").click()
    page.get_by_label("Name of the run").fill(name)
    figures = {"diameter_mm": 100, "height_mm": 30, "water_content_pct": 51, "specific_gravity": 2.65}
    for key, value in figures.items():
        page.locator(f"[name='specimen.{key}']").fill(str(value))
    page.locator("[name='sampling.fastest_s']").fill("4")
    page.locator("[name='sampling.slowest_s']").fill("30")
    press(page, "Remove stage 1")
    while page.get_by_role("button", name="Remove stage 3", exact=True).count():
        press(page, "Remove stage 2")
    page.locator("[name='stages 1.stress_kpa']").fill("60")
    press(page, "Start the test…")
    press(page.get_by_role("dialog"), "Start on the rig")
    expect(page.locator("#identity .pill").last).to_have_text("complete", timeout=4 * PATIENCE_MS)


def amend_the_specific_gravity(page):
    open_tab(page, "Specimen")
    page.get_by_label("Specific gravity", exact=True).fill("2,75")
    expect(page.get_by_text("If saved:")).to_be_visible()
    page.get_by_label("Reason").fill("By pycnometer")
    press(page, "Save the amendment")
    expect(page.locator(".history")).to_contain_text("At first 2.65")


def redraw_the_tangent_and_report_its_cv(page):
    open_tab(page, "Review")
    press(page, re.compile("^Log time"))
    page.get_by_role("slider", name="Tangent, second point").press("Shift+ArrowRight")
    page.get_by_label("Reason").fill("Through the steepest readings")
    press(page, "Record this construction")
    press(page, "Report this Cv")
    expect(page.locator("[data-reported=cv]")).to_contain_text("by log time")


def text_of_downloaded_report(page):
    with page.expect_download() as download:
        press(page, "Report, PDF")
    return " ".join(pages_of(download.value.path()))


def test_from_an_empty_folder_to_a_report(page, tmp_path, monkeypatch):
    monkeypatch.setenv("ROWE_STATE_DIR", str(tmp_path / "state"))
    soil, lab = tmp_path / "soil.toml", tmp_path / "lab"
    soil.write_text(edited("soil.toml", SOIL).text, "utf-8")
    lab.mkdir()
    run = lab / "BH1"
    bench = running_bench(tmp_path / "bench", "--rig", "hand", "--soil", soil, "--speed", SPEED)
    with bench, serving(lab) as url:
        describe_rig_on_bench(page, url, "Hand rig")
        calibrate_the_diaphragm_transducer(page)
        written = Source.read(lab / "Hand rig.toml")
        curve = load_rig(written).sensors["diaphragm_pressure"].calibration
        assert curve.gain == pytest.approx(1600 / 16 / (1 + GAIN_ERROR), rel=0.002)  # 4-20 mA is 0-1600 kPa
        assert datetime.date.today() - curve.date <= datetime.timedelta(days=1)
        assert "# Copy each sensor's `signal` and `range` from its label." in written.text

        try:
            run_one_load(page, run.name)
        finally:
            end_detached(run)
        amend_the_specific_gravity(page)
        redraw_the_tangent_and_report_its_cv(page)
        report = text_of_downloaded_report(page)

    results = run_results(run)
    (step,) = results["increments"]
    assert step["stress_kpa"] == 60
    assert results["specimen"]["void_ratio"] == pytest.approx(0.51 * 2.75)
    assert step["constructions"]["log_time"]["overridden"]
    assert step["reported"]["cv_m2_per_year"] == step["cv_m2_per_year"]["log_time"]
    assert f"{step['reported']['cv_m2_per_year']:.3g}" in report
    assert "By pycnometer" in report
    assert "Through the steepest readings" in report

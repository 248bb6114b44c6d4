"""The Import screen in headless Chromium."""

import pytest
from playwright.sync_api import expect

from rowecell.interfaces import run_results
from rowecell.interfaces.cli.saved_options import FOLDER_VARIABLE
from tests.interfaces.console.accessibility import assert_accessible
from tests.interfaces.console.browsing import PHONE, press
from tests.interfaces.console.consoles import serving
from tests.support import ROOT

SHEETS = ROOT / "tests" / "interfaces" / "importing" / "sheets"
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.querySelector("h1").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


def test_a_sheet_with_its_loads_side_by_side_is_dropped_corrected_and_imported(page, tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "options"))
    served = tmp_path / "runs"
    served.mkdir()
    sheet = SHEETS / "side_kpa.csv"
    with serving(served) as url:
        page.goto(url)
        expect(page.get_by_role("heading", name="Runs", exact=True)).to_be_visible()
        page.evaluate(DROP, ["<b>BH1.csv", sheet.read_text()])
        expect(page.locator(".problems")).to_contain_text("do not say their unit")
        expect(page.get_by_role("button", name="Import as a run")).to_be_disabled()
        expect(page.get_by_label("What column 3 is")).to_have_value("dial")
        expect(page.get_by_role("columnheader").nth(2)).to_contain_text("Load: 100 kPa")
        assert_accessible(page)

        page.locator(".problems").get_by_role("button").first.click()
        expect(page.get_by_label("Unit of column 2")).to_be_focused()
        page.get_by_label("Unit of column 2").select_option("mm")
        expect(
            page.get_by_role("figure", name="Settlement in each step").locator(".trace")
        ).not_to_have_count(0)
        expect(page.locator(".cautions")).to_contain_text("Without the Height there will be no Cv")
        page.get_by_label("Height (mm)").fill("20,0")
        page.get_by_label("Void ratio at the start").fill("1")
        page.get_by_label("Drainage").select_option("two-way")
        page.get_by_label("Stresses (kPa)").fill("25 50 100 200")
        expect(page.get_by_role("figure", name="Void ratio against effective stress")).to_be_visible()
        press(page, "Save the options…")
        page.get_by_label("Name of the options").fill("Frame 1")
        press(page, "Save")
        expect(page.get_by_label("Use saved options")).to_have_value("frame 1")

        # The next sheet has the saved unit and drainage, and none of this specimen's figures.
        page.get_by_label("Choose a file").set_input_files(sheet)
        expect(page.locator(".problems")).to_contain_text("side_kpa.csv")
        expect(page.get_by_label("Height (mm)")).to_have_value("")
        page.get_by_label("Height (mm)").fill("20")
        page.get_by_label("Use saved options").select_option("frame 1")
        expect(page.get_by_label("Drainage")).to_have_value("two-way")
        page.get_by_label("Name of the run").fill("BH1")
        expect(page.get_by_role("button", name="Import as a run")).to_be_enabled()
        page.set_viewport_size(PHONE)
        page.emulate_media(color_scheme="dark")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        assert_accessible(page)
        press(page, "Import as a run")
        expect(page).to_have_url(f"{url}#/run/BH1/review")

    assert [path.name for path in served.iterdir()] == ["BH1"]
    steps = run_results(served / "BH1")["increments"]
    # The sheet was written from Terzaghi's series, with these settlements and a t50 of 298 s.
    assert [step["stress_kpa"] for step in steps] == [50, 100, 200]
    assert [step["settlement_mm"] for step in steps] == pytest.approx([0.499, 0.797, 0.997], abs=0.002)
    cv_m2_per_year = 0.197 * (0.01975 / 2) ** 2 / 298 * 365.25 * 86400
    assert steps[0]["cv_m2_per_year"]["log_time"] == pytest.approx(cv_m2_per_year, rel=0.03)

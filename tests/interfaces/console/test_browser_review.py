"""The Review screen in Chromium: redrawing, leaving out, choosing and undoing."""

import re

import pytest

from rowecell.interfaces import run_results
from tests.interfaces.console.accessibility import assert_accessible
from tests.interfaces.console.browsing import actions, press
from tests.interfaces.console.consoles import HOSTILE, serving
from tests.interfaces.reviewed import MISREAD_S, MISREAD_STEP, imported_sheet

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def run(page, tmp_path, tmp_path_factory):
    folder = imported_sheet(tmp_path / "run", tmp_path_factory)
    with serving(folder) as url:
        page.goto(f"{url}#/run/run/review")
        press(page, f"Step {MISREAD_STEP}")
        expect(page.get_by_role("heading", name=f"Step {MISREAD_STEP}: ")).to_be_visible()
        yield folder


def drag(page, name, across_px, down_px):
    grip = page.get_by_role("slider", name=name)
    grip.hover()
    box = grip.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + across_px, box["y"] + box["height"] / 2 + down_px, steps=2)
    page.mouse.up()


def step_of(run):
    return run_results(run)["increments"][MISREAD_STEP - 1]


def test_redraw_a_tangent_and_choose_what_is_reported_then_undo(page, run):
    automatic = step_of(run)
    drag(page, "Tangent, second point", -30, -230)
    expect(page.locator(".problems")).to_contain_text("slopes against the readings")
    expect(page.get_by_role("button", name="Record this construction")).to_be_disabled()
    press(page, "Discard")

    press(page, re.compile("^Root time"))
    page.get_by_role("slider", name="Straight part, second point").press("Shift+ArrowUp")
    press(page, "Record this construction")
    expect(page.get_by_text("This is the step's reported Cv.")).to_be_visible()
    press(page, re.compile("^Log time"))
    drag(page, "Tangent, second point", 60, 0)
    expect(page.get_by_role("button", name="Record this construction")).to_be_enabled()
    previewed = float(page.locator("#picked-cv").inner_text())
    assert actions(run) == ["redraw"]
    page.get_by_label("Reason").fill(HOSTILE)
    press(page, "Record this construction")
    expect(page.locator(".unreported")).to_contain_text("Your construction is not the reported one.")
    assert_accessible(page)
    press(page, "Report this Cv")
    expect(page.locator("[data-reported=cv]")).to_contain_text("by log time")
    reported = step_of(run)["reported"]
    assert reported["cv_m2_per_year"] == pytest.approx(previewed, rel=0.006)
    assert reported["cv_m2_per_year"] != pytest.approx(automatic["cv_m2_per_year"]["log_time"], rel=0.01)
    expect(page.locator(".card", has_text="Changes by hand")).to_contain_text(HOSTILE)

    page.get_by_label("k to report").select_option("from_log_time")
    page.get_by_label("Choose for").select_option("test")
    press(page, "Record this choice")
    press(page, "Undo change 4")
    press(page, "Undo it")
    expect(page.locator(".card", has_text="Changes by hand")).to_contain_text("undone by")
    assert actions(run) == ["redraw", "redraw", "choose", "choose", "undo"]
    assert page.locator("main script, main img").count() == 0


def test_leave_out_a_reading_and_choose_the_points_of_cc(page, run):
    press(page, "Leave out readings")
    for _ in range(6):
        page.get_by_role("slider", name="Reading to leave out").press("ArrowRight")
    press(page, "Leave out")
    expect(page.locator("path.crosses")).to_be_visible()
    assert [span["from_s"] for span in step_of(run)["left_out"]] == [MISREAD_S]
    assert_accessible(page)
    press(page, "Put back: The reading at 4 min")
    expect(page.locator("path.crosses")).to_have_count(0)

    automatic = run_results(run)["curve"]["cc"]
    page.get_by_role("checkbox", name="50 kPa").check()
    press(page, "Record these points")
    expect(page.get_by_role("button", name="Back to automatic points")).to_be_visible()
    assert run_results(run)["curve"]["cc"] < 0.9 * automatic

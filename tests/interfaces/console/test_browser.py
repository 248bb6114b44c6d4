"""The console in headless Chromium, used as a technician uses it."""

import http.server
import re
import threading
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from rowecell.acquisition.record.reader import Record
from rowecell.acquisition.results.run.results import run_results
from rowecell.config.formatting import format_clock, format_duration, format_number
from tests.bench import SATURATED, edited, load
from tests.interfaces.console.accessibility import assert_accessible
from tests.interfaces.console.browsing import PHONE, actions, open_tab, press
from tests.interfaces.console.consoles import (
    CONTROL,
    HOSTILE,
    TOKENS,
    VIEW,
    WAIT,
    end_detached,
    interrupted_run,
    serving,
)


def test_set_up_watch_and_steer_a_simulated_test(page, tmp_path):
    fault = {"kind": "silence", "target": "pore_gauge", "at_s": 120, "count": 60}
    (tmp_path / "soil.toml").write_text(edited("soil.toml", SATURATED | {"faults": [fault]}).text, "utf-8")
    state, dialog, run = page.locator("#identity .pill").last, page.get_by_role("dialog"), tmp_path / "BH1 رس"
    with serving(tmp_path) as url:
        page.goto(url)
        page.get_by_role("link", name="Set up a test").click()
        page.get_by_label("Name of the run").fill(run.name)
        page.get_by_label("Speed").select_option("300")
        page.locator("[name='specimen.name']").fill(HOSTILE)
        page.locator("[name='stages 2.stress_kpa']").fill("9000")
        expect(page.locator(".problems")).to_contain_text("Stage 2, Effective stress (kPa): 9000 kPa over")
        expect(page.get_by_role("button", name="Start the test…")).to_be_disabled()
        for _ in range(5):
            press(page, "Remove stage 2")
        page.locator("[data-place='stages 1.type'] select").select_option("wait")
        page.get_by_label("Message").fill(WAIT["message"])
        press(page, "+ Wait")
        expect(page.locator(".passes")).to_contain_text("The diaphragm needs")
        press(page, "Start the test…")
        try:
            press(dialog, "Start the simulation")
            expect(page.locator("#identity strong")).to_have_text(HOSTILE)
            expect(page.locator("[data-signal=diaphragm_kpa] .figure")).to_have_text(re.compile(r"\d kPa"))
            expect(page.get_by_role("figure", name="Pressures").locator(".trace").first).to_be_attached()

            alarm = page.locator(".notice", has_text="pore pressure sensor.")
            expect(alarm).to_contain_text("Alarm, now over")
            press(alarm, "Acknowledge")
            expect(alarm).to_have_count(0)

            press(page, "Hold")
            expect(state).to_have_text("held")
            press(page, "Continue")
            expect(state).to_have_text("running")

            expect(page.locator(".notice.ask")).to_contain_text(WAIT["message"])
            press(page, "Done, continue")
            expect(page.locator(".stage")).to_contain_text("Stage 2 of 3")

            open_tab(page, "Control")
            page.get_by_label("Note").fill(HOSTILE)
            press(page, "Add note")
            expect(page.get_by_role("list", name="Event log")).to_contain_text(HOSTILE)
            press(page, "Edit the stages…")
            press(dialog, "+ Creep")
            press(dialog, "Show the changes")
            expect(dialog.locator("[data-place='stages 1.time_h']")).to_contain_text("required")
            dialog.locator("[data-place='stages 1.type'] select").select_option("wait")
            press(dialog, "Show the changes")
            press(dialog, "Use these stages")
            expect(page.locator(".stage")).to_contain_text("Stage 2 of 4")
            press(page, "Abort…")
            press(dialog, "Cancel")
            press(page, "End this stage…")
            press(dialog, "End the stage")
            expect(page.locator(".stage")).to_contain_text("Stage 3 of 4")
            press(page, "Abort…")
            press(dialog, "Abort and unload")
            expect(state).to_have_text("aborted")
            done = ["acknowledge", "hold", "continue", "continue", "note", "plan", "end_stage", "abort"]
            assert actions(run) == done
        finally:
            end_detached(run)
    assert (tmp_path / f"{run.name}.toml").read_text("utf-8") == Record(run).sources["test"].text


def test_move_a_pick_and_download_the_report(page, finished):
    automatic = run_results(finished)["increments"][0]["cv_m2_per_year"]["root_time"]
    cv, standing = page.locator("#picked-cv"), page.locator(".pick-figures")
    with serving(finished) as url:
        page.goto(f"{url}#/run/run/review")
        page.get_by_role("group", name="Method").get_by_role("button", name=re.compile("^Root time")).click()
        assert float(cv.inner_text()) == pytest.approx(automatic, rel=0.006)
        page.get_by_role("slider", name="t90").hover()
        page.mouse.down()
        page.mouse.move(400, 500, steps=3)
        page.mouse.up()
        expect(standing).to_contain_text("Not recorded yet")
        expect(cv).not_to_have_class("outdated")
        previewed = float(cv.inner_text())
        assert previewed > 1.2 * automatic
        assert actions(finished) == []

        page.get_by_label("Reason").fill(HOSTILE)
        press(page, "Record this construction")
        expect(page.locator(".card", has_text="Changes by hand")).to_contain_text(HOSTILE)
        recorded = run_results(finished)["increments"][0]["cv_m2_per_year"]["root_time"]
        assert previewed == pytest.approx(recorded, rel=0.006)

        with page.expect_download() as download:
            press(page, "Report, PDF")
        assert download.value.suggested_filename == "run.pdf"
        assert download.value.path().read_bytes().startswith(b"%PDF")

        press(page, "Back to automatic")
        expect(page.locator(".card", has_text="Changes by hand")).to_contain_text("automatic again")
        expect(standing).not_to_contain_text("By hand")
        assert float(cv.inner_text()) == pytest.approx(automatic, rel=0.006)


def test_the_browser_writes_numbers_and_times_as_python_does(page, tmp_path):
    numbers = [0, 4437, -4437, 0.99996, 60, 2.504e-9, 9.9996e-5, 1.234e-4, 999_949, 1.5e7, -0.0004, 12.3456]
    times_s = [0, 0.1234, 45, 199.4, 200, 750, 7199, 7200, 11_520, 359_999, 360_000, 2_600_000]
    script = """async ([numbers, times]) => {
        const {formatClock, formatDuration, formatNumber} = await import("./format.js");
        return [
            numbers.map((x) => [{}, {figures: 4}, {decimals: 2}].map((digits) => formatNumber(x, digits))),
            times.map((t) => [formatDuration(t), formatClock(t)]),
        ];
    }"""
    with serving(tmp_path) as url:
        page.goto(url)
        written_numbers, written_times = page.evaluate(script, [numbers, times_s])
    assert written_numbers == [
        [
            format_number(x, trimmed=True),
            format_number(x, figures=4, trimmed=True),
            format_number(x, decimals=2),
        ]
        for x in numbers
    ]
    assert written_times == [[format_duration(time_s), format_clock(time_s)] for time_s in times_s]


def test_a_pick_moves_with_the_arrow_keys_and_can_be_typed_and_discarded(page, finished):
    step = run_results(finished)["increments"][0]
    automatic = step["cv_m2_per_year"]["log_time"]
    cv = page.locator("#picked-cv")
    time_min = page.get_by_label("Time of the pick (min)")
    with serving(finished) as url:
        page.goto(f"{url}#/run/run/review")
        page.get_by_role("slider", name="t50").focus()
        for _ in range(3):
            page.keyboard.press("Shift+ArrowRight")
        assert 60 * float(time_min.input_value()) > 1.1 * step["t50_s"]
        for _ in range(2):  # the same time is previewed again after it has been discarded
            time_min.fill("30")
            expect(cv).to_have_text(format_number(automatic * step["t50_s"] / 1800))
            press(page, "Discard")
            expect(cv).to_have_text(format_number(automatic))
    assert actions(finished) == []


def test_every_screen_fits_a_phone(page, finished):
    page.set_viewport_size(PHONE)
    ready = {
        "": ".runs .card",
        "new": ".problems",
        "run/run/live": ".two .trace",
        "run/run/control": ".log li",
        "run/run/review": ".handle",
    }
    with serving(finished.parent) as url:
        for screen, selector in ready.items():
            page.goto(f"{url}#/{screen}")
            expect(page.locator(selector).first).to_be_attached()
            assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"], screen
            assert page.locator("main script, main img").count() == 0
            assert_accessible(page)


def test_stale_values_and_a_lost_connection_are_obvious(page, tmp_path):
    folder = interrupted_run(tmp_path / "run")
    with serving(folder) as url:
        page.goto(url)
        expect(page.locator(".stale")).to_contain_text("STALE")
        expect(page.locator(".notice.bad")).to_contain_text("The test is interrupted.")
    expect(page.locator("#link")).to_contain_text("Connection lost.")
    expect(page).to_have_title(re.compile("^NO CONNECTION"))
    expect(page.get_by_role("button", name="Resume")).to_be_disabled()
    assert_accessible(page)
    with serving(folder, port=urlsplit(url).port):
        expect(page.locator("#link")).to_be_empty()
        try:
            press(page, "Resume")
            press(page, "Resume the test")
            expect(page.locator("#identity .pill").last).to_have_text("complete")
        finally:
            end_detached(folder)


def test_tokens_unlock_viewing_and_control_apart(page, finished):
    with serving(finished, TOKENS) as url:
        page.goto(f"{url}#/run/run/control")
        page.get_by_label("Token").fill("not-the-token-at-all")
        press(page, "Open")
        expect(page.locator("#toast")).to_contain_text("not a token")
        assert_accessible(page)
        page.get_by_label("Token").fill(VIEW)
        press(page, "Open")
        expect(page.get_by_role("button", name="Add note")).to_be_disabled()
        press(page, "Watching only: lock")
        page.get_by_label("Token").fill(CONTROL)
        press(page, "Open")
        page.get_by_label("Final water content").fill("۴۱٫۵")
        press(page, "Record")
        expect(page.get_by_role("list", name="Event log")).to_contain_text("Water content")
    assert run_results(finished)["final_water_content"]["measured_pct"] == 41.5


def test_another_page_in_the_same_browser_cannot_send_a_command(page, tmp_path):
    folder = interrupted_run(tmp_path / "run")
    attempts = """async (url) => {
        const json = {method: "POST", body: "{}", headers: {"content-type": "application/json"}};
        const untyped = {method: "POST", mode: "no-cors", body: new Blob(["{}"])};
        const ways = [json, {...json, mode: "no-cors"}, untyped];
        await Promise.allSettled(ways.map((way) => fetch(url, way)));
    }"""
    # It answers every request with an error page, which is page enough.
    other = http.server.ThreadingHTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler)
    threading.Thread(target=other.serve_forever, daemon=True).start()
    with other, serving(folder) as url:
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        page.evaluate(attempts, f"{url}api/runs/run/actions/hold")
        other.shutdown()
        assert actions(folder) == []
        page.goto(url)
        page.evaluate(attempts, f"{url}api/runs/run/actions/hold")
        assert actions(folder) == ["hold"]  # so it was the origin that was refused


def test_a_doubtful_load_needs_a_tick_and_a_gauge_is_reseated(page, tmp_path):
    dialog = page.get_by_role("dialog")
    run = interrupted_run(tmp_path / "run", [WAIT, load(30), load(60)])
    with serving(tmp_path) as url:
        page.goto(url)
        page.get_by_role("link", name="Set up a test").click()
        page.get_by_label("Name of the run").fill("new")
        page.locator("[name='stages 3.stress_kpa']").fill("600")
        expect(page.locator("[data-place='stages 3.stress_kpa']")).to_contain_text("20 times")
        press(page, "Start the test…")
        press(dialog, "Start the simulation")
        expect(dialog).to_contain_text("tick the box")
        press(dialog, "Cancel")

        page.goto(f"{url}#/run/run/control")
        press(page, "Edit the stages…")
        dialog.locator("[name='stages 2.stress_kpa']").fill("600")
        press(dialog, "Show the changes")
        press(dialog, "Back")
        press(dialog, "Show the changes")
        expect(dialog.get_by_role("list", name="Changes")).to_contain_text(
            "Effective stress (kPa): from 60 to 600"
        )
        press(dialog, "Use these stages")
        expect(dialog).to_contain_text("tick the box")
        assert actions(run) == []
        assert_accessible(page)
        dialog.get_by_label("I have checked these figures").check()
        press(dialog, "Use these stages")
        expect(page.get_by_role("list", name="Event log")).to_contain_text("stress_kpa from 60 to 600")
        press(page, "Re-seat gauge…")
        press(dialog, "Book the move")
        expect(dialog).to_have_count(0)
    assert actions(run) == ["plan", "reseat"]
    assert not (tmp_path / "new.toml").exists()

"""Working the reference rig by hand, in Chromium."""

import pytest
from playwright.sync_api import expect

from rowecell.acquisition.planning.preflight import load_rig
from rowecell.config.source import Source
from tests.interfaces.console.accessibility import assert_accessible
from tests.interfaces.console.benches import running_bench, truth
from tests.interfaces.console.browsing import open_tab, press
from tests.interfaces.console.consoles import serving
from tests.interfaces.console.rig_browsing import describe_rig_on_bench, open_step
from tests.support import wait_until


def test_flush_the_lines_by_hand_and_be_refused_an_overpressure(page, tmp_path, monkeypatch):
    monkeypatch.setenv("ROWE_STATE_DIR", str(tmp_path / "state"))
    lab = tmp_path / "lab"
    lab.mkdir()
    dialog, job = page.get_by_role("dialog"), page.locator(".job")
    with running_bench(tmp_path / "bench", "--mount", "empty", "--speed", 10) as bench, serving(lab) as url:
        describe_rig_on_bench(page, url, "Reference rig")
        assert load_rig(Source.read(lab / "Reference rig.toml")).speed == 10
        open_step(page, "Flush and mount")

        press(page, "Set the diaphragm pressure")
        dialog.get_by_label("Diaphragm pressure (kPa)").fill("50")
        press(dialog, "Set")
        expect(dialog).to_contain_text("would over-stress the specimen")
        press(dialog, "Cancel")

        page.get_by_label("The cell holds").select_option("No specimen")
        press(page, "Flush…")
        press(dialog, "Set")
        expect(job).to_contain_text("Set: diaphragm pressure 20 kPa")
        expect(page.locator(".cell")).to_contain_text("Base open")
        wait_until(lambda: truth(bench)["base_kpa"] > 9 and truth(bench)["outflow_mm3"] > 1000)
        flushing = truth(bench)
        assert flushing["valves"]["base"] and flushing["valves"]["drain"]
        assert flushing["base_kpa"] == pytest.approx(10, abs=1)
        assert min(flushing["inflow_mm3"], flushing["outflow_mm3"]) > 900

        page.get_by_role("button", name="Set the diaphragm pressure").press("Enter")
        dialog.get_by_label("Diaphragm pressure (kPa)").fill("3000")
        press(dialog, "Set")
        expect(dialog).to_contain_text("3000 kPa is over its rating of 2500 kPa")
        press(dialog, "Cancel")

        press(page, "Shut the drain valve")
        press(dialog, "Shut")
        expect(job).to_contain_text("Set: drain valve shut")
        assert_accessible(page)
        open_tab(page, "Runs")
        expect(page.get_by_role("heading", name="Runs")).to_be_visible()
        left = truth(bench)
    assert left["setpoints_kpa"] == {"diaphragm": 20, "back": 0, "base": 10}
    assert left["valves"]["base"] and not left["valves"]["drain"]
    assert left["worst_lift_kpa"] <= 0

"""The Specimen screen, and its routes."""

import pytest

from rowecell.acquisition.record.reader import Record
from tests.interfaces.console.accessibility import assert_accessible
from tests.interfaces.console.browsing import PHONE, actions, open_tab, press
from tests.interfaces.console.consoles import CONTROL, HOSTILE, TOKENS, VIEW, client, serving
from tests.support import stored_run

AMEND = "/api/runs/format_2/actions/amend"
PREVIEW = "/api/runs/format_2/facts/preview"


@pytest.fixture
def run(tmp_path):
    return stored_run("format_2", tmp_path)


def bearer(token):
    return {"authorization": f"Bearer {token}"}


@pytest.mark.parametrize("path", [AMEND, PREVIEW])
def test_only_the_control_token_amends_and_only_from_the_page_itself(run, path):
    console, count = client(run, TOKENS), Record(run).event_count()
    body = {"changes": {"gs": 2.7}, "reason": "measured"}
    foreign = bearer(CONTROL) | {"origin": "http://other.example"}
    refusals = [console.post(path, json=body, headers=headers) for headers in ({}, bearer(VIEW), foreign)]
    assert [reply.status_code for reply in refusals] == [401, 403, 403]
    for wrong in ({"changes": {"gs": [2.7]}}, {"changes": {"client": "x" * 1_000_000}}):
        assert console.post(path, json=body | wrong, headers=bearer(CONTROL)).status_code in (400, 413)
    assert Record(run).event_count() == count

    assert console.post(path, json=body, headers=bearer(CONTROL)).status_code == 200
    assert Record(run).event_count() == count + (path == AMEND)


def test_gs_is_previewed_amended_and_shown_with_its_history(page, run):
    from playwright.sync_api import expect

    with serving(run) as url:
        page.goto(url)
        open_tab(page, "Specimen")
        page.get_by_label("Specific gravity").fill("27")
        expect(page.locator(".wrong")).to_contain_text("Specific gravity")
        page.get_by_label("Specific gravity").fill("2,7")
        page.get_by_label("Client").fill(HOSTILE)
        expect(page.get_by_text("If saved:").locator("..")).to_contain_text("from 1.351 to 1.377")
        assert "amend" not in actions(run)

        page.get_by_label("Reason").fill(HOSTILE)
        page.get_by_label("Your name").fill("Ann")
        press(page, "Save the amendment")
        history = page.locator(".fact", has_text="Specific gravity").locator(".history")
        expect(history).to_contain_text("At first 2.65")
        expect(history).to_contain_text(f"Ann (console, 127.0.0.1): {HOSTILE}")
        assert Record(run).facts.specimen.specific_gravity == 2.7

        page.set_viewport_size(PHONE)
        page.get_by_label("Final dry mass").fill("165")
        expect(page.get_by_label("I have checked these figures")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert_accessible(page)

"""The steps of the Rig screen that several tests in Chromium take."""

from playwright.sync_api import expect

from tests.interfaces.console.browsing import PATIENCE_MS, press
from tests.support import wait_until


def open_step(page, name):
    page.get_by_role("list", name="Steps").get_by_role("link", name=name).click()
    expect(page.locator("[aria-current=step]")).to_have_text(name)


def describe_rig_on_bench(page, url, ready):
    """From an empty folder, until its channels are seen to read."""
    page.goto(url)
    page.get_by_role("link", name="Prepare the rig").click()
    press(page, f"Choose: {ready}")
    press(page.get_by_role("dialog"), "Add the rig")
    open_step(page, "Ports")
    press(page, "Use this bench")
    expect(page.get_by_role("heading", level=1)).to_contain_text("simulated")
    open_step(page, "Channels")
    wait_until(lambda: _has_passed_its_check(page), timeout_s=PATIENCE_MS / 1000)


def _has_passed_its_check(page):
    """A busy computer can make the bench miss a reply, which the check rightly reports."""
    if page.locator(".problems").count():
        press(page, "Check again")
    return page.get_by_text("Every instrument answers").count()

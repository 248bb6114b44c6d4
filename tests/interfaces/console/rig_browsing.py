"""The steps of the Rig screen that several tests in Chromium take."""

from playwright.sync_api import expect

from tests.interfaces.console.browsing import press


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
    expect(page.locator(".passes")).to_contain_text("Every instrument answers")

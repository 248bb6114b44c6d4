"""What the tests in Chromium share."""

from rowecell.acquisition.record.reader import Record

PATIENCE_MS = 90_000
PHONE = {"width": 360, "height": 740}
LAPTOP = {"width": 1366, "height": 768}


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def open_tab(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()


def actions(folder):
    return [event.name for event in Record(folder).events() if event.kind == "operator"]

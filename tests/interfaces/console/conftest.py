import pytest

from tests.interfaces.console.browsing import PATIENCE_MS
from tests.interfaces.console.consoles import finished_run
from tests.support import program


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright  # which Wine does without

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@pytest.fixture
def page(browser):
    """Fails its test on a script error, a breach of the content policy, or a request to another computer."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 1000}), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda sent: "//127.0.0.1:" in sent.url or faults.append(sent.url))
    yield page
    page.close()
    assert faults == []


@pytest.fixture
def finished(tmp_path, tmp_path_factory):
    return finished_run(tmp_path / "run", tmp_path_factory)

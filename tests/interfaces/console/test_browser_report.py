"""The download panel: its units, and the logo."""

from playwright.sync_api import expect

from tests.interfaces.console.accessibility import assert_accessible
from tests.interfaces.console.browsing import press
from tests.interfaces.console.consoles import serving
from tests.interfaces.reporting.test_logo import picture


def test_the_units_and_the_logo_go_into_the_report(page, finished):
    def choose(name, data):
        page.get_by_label("Choose a logo").set_input_files(
            {"name": name, "mimeType": "image/png", "buffer": data}
        )

    with serving(finished) as url:
        page.goto(f"{url}#/run/run/review")
        press(page, "Units and logo")
        page.get_by_label("Stress in").select_option("tsf")
        choose("drawing.png", b"<svg/>")
        expect(page.get_by_role("dialog")).to_contain_text("is not a PNG or a JPEG")
        choose("logo.jpg", picture("JPEG"))
        expect(page.get_by_role("img", name="The logo")).to_be_visible()
        assert_accessible(page)
        press(page, "Done")
        with page.expect_download() as download:
            press(page, "Report, HTML")
    report = download.value.path().read_text(encoding="utf-8")
    assert "<td>0.627</td>" in report
    assert "data:image/png" in report
    assert "Evidence" not in report

"""Makes the manual's screenshots from the product itself, in Chromium.

    python -m docs.screenshots [NAME ...] [--demo RUN]

Run it in the project's folder, with the Python of the tests. It needs `chromium` and Poppler's `pdftoppm`.
The rehearsal is the one that docs/guide.md describes, so it also shows whether those steps still work.
"""

import argparse
import io
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from PIL import Image, ImageOps
from playwright.sync_api import Locator, Page, expect, sync_playwright

from rowecell.config import notes
from rowecell.interfaces.cli import saved_options
from tests.interfaces.console.benches import running_bench
from tests.interfaces.console.browsing import PATIENCE_MS, open_tab, press
from tests.interfaces.console.consoles import end_detached, serving
from tests.interfaces.console.rig_browsing import describe_rig_on_bench, open_step
from tests.support import ROOT, program, rowe, wait_until

IMAGES = ROOT / "docs" / "images"
SHEET = ROOT / "tests" / "interfaces" / "importing" / "sheets" / "side_kpa.csv"
WIDTH_PX = 1200
HEIGHT_PX = 760
MOST_BYTES = 150_000  # each new picture stays in the history for good
REHEARSAL_SPEED = 200
REHEARSAL_S = 1200  # several times what it takes on an idle computer
DEMO_S = 1200
REPORT_DPI = 90
PAGE_MARGIN_PX = 12
DESK_COLOUR = "#d9dde1"
SPECIMEN = {
    "Diameter (mm)": "100",
    "Height (mm)": "30",
    "Specific gravity": "2.65",
    "Water content (%)": "51",
}
REPLACE_TEXT = """([old, shown]) => {
    const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) texts.currentNode.data = texts.currentNode.data.replaceAll(old, shown);
}"""


@dataclass(frozen=True)
class Studio:
    """A page and an empty folder, for the pictures of one scene."""

    page: Page
    folder: Path
    wanted: set[str]
    demo: Path | None

    def shoot(self, name: str, part: Locator | None = None, height_px: int = HEIGHT_PX) -> None:
        """The top of the page, or one part of it."""
        if name not in self.wanted:
            return
        self.page.set_viewport_size({"width": WIDTH_PX, "height": height_px})
        self.page.evaluate("scrollTo(0, 0)")
        self.page.mouse.move(0, 0)
        self.page.evaluate(REPLACE_TEXT, [f"{self.folder}{os.sep}", ""])
        self.page.locator("#toast").evaluate("toast => toast.replaceChildren()")
        picture = (part or self.page).screenshot()
        self.keep(name, Image.open(io.BytesIO(picture)))

    def keep(self, name: str, picture: Image.Image) -> None:
        path = IMAGES / f"{name}.png"
        picture.convert("RGB").quantize(dither=Image.Dither.NONE).save(path, optimize=True)
        size = path.stat().st_size
        if size > MOST_BYTES:
            raise SystemExit(f"{path.name} has {size} bytes. Show less, so that it is under {MOST_BYTES}.")
        print(f"{path.name}: {size // 1000} kB", flush=True)

    def new_lab(self) -> Path:
        lab = self.folder / "lab"
        lab.mkdir()
        return lab

    def copy_of_demo(self) -> Path:
        run = self.new_lab() / "demo"
        if self.demo:
            shutil.copytree(self.demo, run)
        else:
            rowe("demo", "--out", run, timeout=DEMO_S).check_returncode()
        return run


def calibrating(studio: Studio) -> None:
    page = studio.page
    options = ("--rig", "hand", "--rig-quality", "usual", "--mount", "steel", "--speed", 50)
    bench = running_bench(studio.folder / "bench", *options)
    with bench, serving(studio.new_lab()) as url:
        describe_rig_on_bench(page, url, "Hand rig")
        open_step(page, "Calibrate")
        press(page, "Calibrate: Diaphragm pressure")
        press(page.get_by_role("dialog"), "Begin")
        for number, kpa in enumerate((0, 800, 1500, 1000, 400), 1):
            page.get_by_label("Diaphragm pressure knob (kPa)").fill(str(kpa))
            press(page, "Turn the diaphragm pressure knob")
            page.wait_for_timeout(2000)  # as a person would, for the gauge to come to rest
            reference = page.locator("[data-reference=diaphragm_kpa]").inner_text()
            page.get_by_label(f"Point {number}, in kPa").fill(reference)
            press(page, "Take this point")
            expect(page.get_by_label(f"Point {number + 1}, in kPa")).to_be_visible()
        press(page, "Finish")
        expect(page.get_by_role("button", name="Keep this calibration")).to_be_visible()
        studio.shoot("calibrate", height_px=860)


def flushing(studio: Studio) -> None:
    page = studio.page
    with running_bench(studio.folder / "bench", "--mount", "empty"), serving(studio.new_lab()) as url:
        describe_rig_on_bench(page, url, "Reference rig")
        open_step(page, "Flush and mount")
        page.get_by_label("Fill the reservoirs").check()
        page.get_by_label("Close the cell").check()
        page.get_by_label("The cell holds").select_option("No specimen")
        press(page, "Flush…")
        press(page.get_by_role("dialog"), "Set")
        expect(page.locator(".job")).to_contain_text("Set: diaphragm pressure")
        expect(page.locator(".cell")).to_contain_text("Base open")
        studio.shoot("flush", height_px=950)


def rehearsing(studio: Studio) -> None:
    page, lab = studio.page, studio.new_lab()
    bench = running_bench(studio.folder / "bench", "--rig", "hand", "--speed", REHEARSAL_SPEED)
    with bench, serving(lab) as url:
        describe_rig_on_bench(page, url, "Hand rig")
        open_step(page, "Start")
        page.get_by_label("Work the bench for me").check()
        page.get_by_role("link", name="Set up a test on this rig").click()
        page.get_by_label("Name of the run").fill("rehearsal")
        for label, value in SPECIMEN.items():
            page.get_by_label(label, exact=True).fill(value)
        expect(page.get_by_role("button", name="Start the test…")).to_be_enabled()
        studio.shoot("set-up", height_px=900)
        if studio.wanted == {"set-up"}:
            return
        press(page, "Start the test…")
        try:
            press(page.get_by_role("dialog"), "Start on the rig")
            wait_for_the_last_load(page, f"{url}api/runs/rehearsal/status", progress=0.6)
            studio.shoot("rehearsal", height_px=900)
            expect(page.locator("#identity .pill").last).to_have_text("complete", timeout=1000 * REHEARSAL_S)
        finally:
            end_detached(lab / "rehearsal")
        open_tab(page, "Review")
        with page.expect_download():
            press(page, "Report, PDF")


def watching(studio: Studio) -> None:
    """On the simulator, which needs no bench panel above the cell."""
    page, lab = studio.page, studio.new_lab()
    with serving(lab) as url:
        page.goto(f"{url}#/new")
        page.get_by_label("Name of the run").fill("BH1")
        page.get_by_label("Name", exact=True).fill("BH1, 2.0 m")
        press(page, "Start the test…")
        try:
            press(page.get_by_role("dialog"), "Start the simulation")
            wait_for_the_last_load(page, f"{url}api/runs/BH1/status", progress=0.9)
            studio.shoot("console", height_px=820)
        finally:
            page.goto("about:blank")  # or the console would still be analysing when its folder is removed
            end_detached(lab / "BH1")


def wait_for_the_last_load(page: Page, status_url: str, progress: float) -> None:
    def is_there() -> bool:
        page.wait_for_timeout(500)
        stage = page.request.get(status_url).json()["stage"]
        return bool(stage) and "120 kPa" in stage["title"] and (stage["progress"] or 0) > progress

    expect(page.locator(".cell")).to_be_visible()
    wait_until(is_there, timeout_s=REHEARSAL_S)


def reviewing(studio: Studio) -> None:
    page = studio.page
    with serving(studio.copy_of_demo()) as url:
        page.goto(f"{url}#/run/demo/review")
        press(page, "Step 4")
        heading = page.get_by_role("heading", name="Step 4: ")
        expect(heading).to_be_visible()
        press(page, re.compile("^Log time"))
        page.get_by_role("slider", name="Tangent, second point").press("Shift+ArrowRight")
        page.get_by_label("Reason").fill("Tangent redrawn")
        expect(page.get_by_role("button", name="Record this construction")).to_be_enabled()
        studio.shoot("review", page.locator(".card", has=heading))
        press(page, "Discard")

        open_tab(page, "Specimen")
        page.get_by_label("Specific gravity").fill("2.71")
        page.get_by_label("Reason").fill("Pycnometer")
        page.get_by_label("Your name").fill("Technician")
        expect(page.locator(".proposed")).to_be_visible()
        studio.shoot("amend")


def reporting(studio: Studio) -> None:
    """The first page, beside the last but one, which has two steps."""
    report = studio.folder / "report.pdf"
    rowe("report", studio.copy_of_demo(), "--out", report, timeout=DEMO_S).check_returncode()
    subprocess.run(
        [program("pdftoppm"), "-png", "-r", str(REPORT_DPI), report, studio.folder / "page"], check=True
    )
    paths = sorted(studio.folder.glob("page-*.png"))
    first = ImageOps.expand(Image.open(paths[0]), PAGE_MARGIN_PX, DESK_COLOUR)
    both = Image.new("RGB", (2 * first.width - PAGE_MARGIN_PX, first.height), DESK_COLOUR)
    both.paste(first)
    both.paste(Image.open(paths[-2]), (first.width, PAGE_MARGIN_PX))
    studio.keep("report", both)


def importing(studio: Studio) -> None:
    page = studio.page
    with serving(studio.new_lab()) as url:
        page.goto(f"{url}#/import")
        page.get_by_label("Choose a file").set_input_files(SHEET)
        page.get_by_label("Unit of column 2").select_option("mm")
        page.get_by_label("Height (mm)").fill("20")
        page.get_by_label("Void ratio at the start").fill("1")
        page.get_by_label("Drainage").select_option("two-way")
        page.get_by_label("Stresses (kPa)").fill("25 50 100 200")
        expect(page.get_by_role("figure", name="Void ratio against effective stress")).to_be_visible()
        expect(page.get_by_role("button", name="Import as a run")).to_be_enabled()
        studio.shoot("import", height_px=1100)


SCENES: dict[Callable[[Studio], None], set[str]] = {
    calibrating: {"calibrate"},
    flushing: {"flush"},
    rehearsing: {"set-up", "rehearsal"},
    watching: {"console"},
    reviewing: {"review", "amend"},
    reporting: {"report"},
    importing: {"import"},
}


def main() -> None:
    every_name = set().union(*SCENES.values())
    listed = ", ".join(sorted(every_name))
    parser = argparse.ArgumentParser(description="Make the screenshots in docs/images.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{listed}. Left out, all of them.")
    parser.add_argument("--demo", type=Path, metavar="RUN", help="a finished `rowe demo`, which is copied")
    options = parser.parse_args()
    wanted = set(options.names) or every_name
    if not wanted <= every_name:
        parser.error(f"the pictures are {listed}")

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        for scene, names in SCENES.items():
            if not names & wanted:
                continue
            with tempfile.TemporaryDirectory() as temporary, browser.new_page() as page:
                folder = Path(temporary).resolve()
                # The user's own rigs and options stay out of the pictures.
                os.environ[notes.FOLDER_VARIABLE] = str(folder / "state")
                os.environ[saved_options.FOLDER_VARIABLE] = str(folder / "options")
                page.set_default_timeout(PATIENCE_MS)
                page.set_viewport_size({"width": WIDTH_PX, "height": HEIGHT_PX})
                scene(Studio(page, folder, names & wanted, options.demo))


if __name__ == "__main__":
    main()

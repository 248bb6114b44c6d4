"""The report as one HTML file, which loads nothing and runs no script."""

import base64
import re
from pathlib import Path

import jinja2

from ...presentation.content import Plot
from .blocks import Plots, Report, marked_text
from .drawing import Plotter

# Past Latin, Greek, Cyrillic, Hebrew and Arabic, a computer may have no font.
_RARE_SCRIPT = re.compile(r"[\u0700-\u1cff\u2c00-\U0010ffff]")


def render(report: Report) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    plotter = Plotter()

    def picture(plot: Plot, row: Plots) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(plotter.svg(plot, row.size_mm())).decode()

    page = pages.get_template("report.html").render(
        report=report,
        kind=lambda block: type(block).__name__,
        picture=picture,
        marked_text=marked_text,
        rare_script=_RARE_SCRIPT.search(repr(report)),
    )
    return page.encode("utf-8", "replace")

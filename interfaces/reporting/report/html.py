"""The report as one HTML file, which loads nothing and runs no script."""

import base64
import re
from functools import partial
from pathlib import Path

import jinja2

from ...presentation.content import Plot
from .blocks import Report, marked_text
from .drawing import Plotter, Size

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

    def picture(plot: Plot, size_mm: Size) -> str:
        return _address("svg+xml", plotter.svg(plot, size_mm))

    page = pages.get_template("report.html").render(
        report=report,
        kind=lambda block: type(block).__name__,
        picture=picture,
        png=partial(_address, "png"),
        marked_text=marked_text,
        rare_script=_RARE_SCRIPT.search(repr(report)),
    )
    return page.encode("utf-8", "replace")


def _address(kind: str, picture: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"

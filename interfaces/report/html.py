"""The report as one HTML file, which loads nothing and runs no script."""

import base64
from pathlib import Path

import jinja2

from .content import Plot, Plots, Report
from .drawing import svg


def render(report: Report) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("report.html").render(
        report=report, kind=lambda block: type(block).__name__, picture=_picture
    )
    return page.encode("utf-8", "replace")


def _picture(plot: Plot, row: Plots) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg(plot, row.size_mm())).decode()

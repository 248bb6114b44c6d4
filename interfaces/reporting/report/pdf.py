"""The report as an A4 PDF."""

import logging

from fpdf import FPDF

from ...presentation.content import Plot
from .blocks import Paragraph, Report
from .drawing import Plotter
from .pdf_layout import ACCENT, ALERT, RULE, SMALL, WIDTH_MM, Box, Layout, Strip
from .typeface import Style, Typesetter

_LEFT_MM = 15.0
_TOP_MM = 19.0
_BOTTOM_MM = 281.0
_ROOM_UNDER_HEADING_MM = 20.0  # for the first few lines of what it heads

Page = list[tuple[Strip, float]]


def render(report: Report) -> bytes:
    pdf = FPDF(format="A4")
    pdf.set_auto_page_break(False)
    pdf.alias_nb_pages("")  # or a name with {nb} in it would be rewritten
    pdf.c_margin = 0
    pdf.set_title(f"{report.title}: {report.subject}".encode(errors="replace").decode())
    pdf.set_creator("Rowecell")
    pdf.set_lang("en")
    typesetter = Typesetter(pdf)
    plotter = Plotter()
    layout = Layout(typesetter)
    title = Strip()
    layout.text(title, report.title, Style(17, True, ACCENT), 0, 1, WIDTH_MM)
    strips = [strip for block in report.blocks for strip in layout.strips(block)]
    if notice := typesetter.font_notice():
        logging.getLogger(__name__).warning(notice)
        strips[:0] = layout.strips(Paragraph(notice, "notice"))
    pages = _paginate([title, *strips])
    for number, page in enumerate(pages, 1):
        pdf.add_page()
        for strip, y_mm in (*_margins(report, typesetter, f"Page {number} of {len(pages)}"), *page):
            _print(pdf, typesetter, plotter, strip, y_mm)
    return bytes(pdf.output())


def _paginate(strips: list[Strip]) -> list[Page]:
    pages: list[Page] = [[]]
    y_mm = _TOP_MM
    for index, strip in enumerate(strips):
        fits = y_mm + _room_needed_mm(strips, index) <= _BOTTOM_MM
        starts_page = strip.heading is not None and strip.heading.new_page
        if pages[-1] and (starts_page or not fits):
            pages.append([])
            y_mm = _TOP_MM
            if strip.header:
                pages[-1].append((strip.header, y_mm))
                y_mm += strip.header.height_mm
        if pages[-1]:
            y_mm += strip.above_mm
        pages[-1].append((strip, y_mm))
        y_mm += strip.height_mm
    return pages


def _room_needed_mm(strips: list[Strip], index: int) -> float:
    """For a strip and those that stay with it, unless keeping them together would waste half a page."""
    last = index
    while strips[last].with_next and last + 1 < len(strips):
        last += 1
    together_mm = sum(strip.above_mm + strip.height_mm for strip in strips[index : last + 1])
    if together_mm <= (_BOTTOM_MM - _TOP_MM) / 2:
        return together_mm
    first = strips[index]
    alone_mm = first.above_mm + first.height_mm
    return alone_mm + _ROOM_UNDER_HEADING_MM if first.with_next else alone_mm


def _margins(report: Report, typesetter: Typesetter, page: str) -> Page:
    def line(left: str, right: str, style: Style, rule_mm: float) -> Strip:
        right_mm = typesetter.width_mm(right, style)
        first, *more = typesetter.lines(left, SMALL, WIDTH_MM - right_mm - 8)
        if more:
            first = first._replace(text=first.text + "…")
        texts = [
            (first, 0.0, style.leading_mm - SMALL.leading_mm),
            (typesetter.lines(right, style, WIDTH_MM)[0], WIDTH_MM - right_mm, 0.0),
        ]
        return Strip(texts=[t for t in texts if t[0].text], boxes=[Box(0, rule_mm, WIDTH_MM, 0.15, RULE)])

    return [
        (line(report.subject, report.stamp, Style(9, True, ALERT), 5), 10.0),
        (line(report.footer, page, SMALL, -1), 285.0),
    ]


def _print(pdf: FPDF, typesetter: Typesetter, plotter: Plotter, strip: Strip, top_mm: float) -> None:
    if strip.heading and not strip.heading.minor:
        pdf.set_y(top_mm)
        pdf.start_section(strip.heading.text.encode(errors="replace").decode())
    for x_mm, y_mm, width_mm, height_mm, fill in strip.boxes:
        place = (_LEFT_MM + x_mm, top_mm + y_mm, width_mm, height_mm)
        if isinstance(fill, Plot):
            pdf.image(plotter.bitmap(fill, (width_mm, height_mm)), *place)
        else:
            pdf.set_fill_color(fill)
            pdf.rect(*place, style="F")
    for line, x_mm, y_mm in strip.texts:
        typesetter.put(line, _LEFT_MM + x_mm, top_mm + y_mm)

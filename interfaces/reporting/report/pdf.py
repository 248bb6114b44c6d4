"""The report as an A4 PDF."""

import io
import logging

from fpdf import FPDF

from ...presentation.content import Plot
from .blocks import Block, Letterhead, Paragraph, Report
from .drawing import Plotter
from .pdf_layout import ALERT, RULE, SMALL, WIDTH_MM, Box, Layout, Strip, shortened
from .pdf_pages import Page, pages_of
from .typeface import Style, Typesetter

_LEFT_MM = 15.0
_HEAD_MM = 8.5
_TOP_MM = 14.0
_BOTTOM_MM = 282.0
_FOOT_MM = 285.0
_STAMP = Style(9, True, ALERT)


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
    parts = report.parts()
    pages = _pages(parts, layout)
    if notice := typesetter.font_notice():  # which is known only once all has been set
        logging.getLogger(__name__).warning(notice)
        parts[0].insert(1, Paragraph(notice, "notice"))
        pages = _pages(parts, layout)
    for number, (identity, strips) in enumerate(pages, 1):
        pdf.add_page()
        issuer = report.issuer if identity else ""  # a first page has it in its letterhead
        _print(pdf, typesetter, plotter, _margin(typesetter, issuer, report.stamp, _STAMP), _HEAD_MM)
        y_mm = _TOP_MM - strips[0].above_mm
        if identity:
            _print(pdf, typesetter, plotter, identity, _TOP_MM)
            y_mm += identity.height_mm
        for strip in strips:
            _print(pdf, typesetter, plotter, strip, y_mm + strip.above_mm)
            y_mm += strip.above_mm + strip.height_mm
        foot = _margin(typesetter, report.footer, f"Page {number} of {len(pages)}", SMALL)
        foot.boxes.append(Box(0, -1, WIDTH_MM, 0.15, RULE))
        _print(pdf, typesetter, plotter, foot, _FOOT_MM)
    return bytes(pdf.output())


def _pages(parts: list[list[Block]], layout: Layout) -> list[tuple[Strip | None, Page]]:
    """Each page, with the band that names its specimen unless it has the letterhead."""
    room_mm = _BOTTOM_MM - _TOP_MM
    pages: list[tuple[Strip | None, Page]] = []
    for blocks in parts:
        head = blocks[0]
        identity = layout.identity(head.identity) if isinstance(head, Letterhead) else Strip()
        first, *later = pages_of(blocks, layout, room_mm, room_mm - identity.height_mm)
        pages += [(None, first), *((identity, page) for page in later)]
    return pages


def _margin(typesetter: Typesetter, left: str, right: str, style: Style) -> Strip:
    right_mm = typesetter.width_mm(right, style)
    (first,) = shortened(typesetter.lines(left, SMALL, WIDTH_MM - right_mm - 8), 1)
    texts = [
        (first, 0.0, style.leading_mm - SMALL.leading_mm),
        (typesetter.lines(right, style, WIDTH_MM)[0], WIDTH_MM - right_mm, 0.0),
    ]
    return Strip(texts=[text for text in texts if text[0].text])


def _print(pdf: FPDF, typesetter: Typesetter, plotter: Plotter, strip: Strip, top_mm: float) -> None:
    if strip.heading and not strip.heading.minor:
        pdf.set_y(top_mm)
        pdf.start_section(strip.heading.text.encode(errors="replace").decode())
    for x_mm, y_mm, width_mm, height_mm, fill in strip.boxes:
        place = (_LEFT_MM + x_mm, top_mm + y_mm, width_mm, height_mm)
        if isinstance(fill, Plot):
            pdf.image(plotter.bitmap(fill, (width_mm, height_mm)), *place)
        elif isinstance(fill, bytes):
            pdf.image(io.BytesIO(fill), *place)
        else:
            pdf.set_fill_color(fill)
            pdf.rect(*place, style="F")
    for line, x_mm, y_mm in strip.texts:
        typesetter.put(line, _LEFT_MM + x_mm, top_mm + y_mm)

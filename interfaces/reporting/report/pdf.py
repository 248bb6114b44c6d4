"""The report as an A4 PDF."""

import logging

from fpdf import FPDF

from .blocks import Paragraph, Plot, Report
from .drawing import Plotter
from .pdf_layout import ACCENT, ALERT, RULE, SMALL, WIDTH_MM, Box, Layout, Strip
from .typeface import Style, Typesetter

_LEFT_MM, _TOP_MM, _BOTTOM_MM = 15.0, 19.0, 281.0

Page = list[tuple[Strip, float]]


def render(report: Report) -> bytes:
    pdf = FPDF(format="A4")
    pdf.set_auto_page_break(False)
    pdf.alias_nb_pages("")  # or a name with {nb} in it would be rewritten
    pdf.c_margin = 0
    pdf.set_title(f"{report.title}: {report.subject}".encode(errors="replace").decode())
    pdf.set_creator("Rowecell")
    pdf.set_lang("en")
    typesetter, plotter = Typesetter(pdf), Plotter()
    layout, title = Layout(typesetter), Strip()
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
        last = index
        while strips[last].with_next and last + 1 < len(strips):
            last += 1
        together_mm = sum(s.above_mm + s.height_mm for s in strips[index : last + 1])
        if together_mm > (_BOTTOM_MM - _TOP_MM) / 2:
            together_mm = strip.above_mm + strip.height_mm + 20 * strip.with_next
        if pages[-1] and (y_mm + together_mm > _BOTTOM_MM or (strip.heading and strip.heading.new_page)):
            pages.append([(strip.header, _TOP_MM)] if strip.header else [])
            y_mm = _TOP_MM + (strip.header.height_mm if strip.header else 0)
        y_mm += strip.above_mm if pages[-1] else 0
        pages[-1].append((strip, y_mm))
        y_mm += strip.height_mm
    return pages


def _margins(report: Report, typesetter: Typesetter, page: str) -> Page:
    def line(left: str, right: str, style: Style, rule_mm: float) -> Strip:
        right_mm = typesetter.width_mm(right, style)
        first, *more = typesetter.lines(left, SMALL, WIDTH_MM - right_mm - 8)
        texts = [
            (first._replace(text=first.text + "…" * bool(more)), 0.0, style.leading_mm - SMALL.leading_mm),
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

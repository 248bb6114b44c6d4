"""Each block of a report as strips: slices of the page's width that are never split between pages."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ...presentation.content import Plot, ResultTable, TableColumn
from ..logo import fitted_size
from .blocks import (
    Block,
    Bullets,
    Facts,
    Heading,
    Letterhead,
    Pair,
    Panel,
    Paragraph,
    Plots,
    Signatures,
    marked_text,
)
from .typeface import Line, Style, Typesetter

WIDTH_MM = 180.0
Colour = tuple[int, int, int]
ACCENT = (18, 64, 95)
FAINT = (95, 102, 109)
ALERT = (168, 32, 13)
RULE = (213, 217, 221)
TINT = (234, 240, 244)
BODY = Style(8.2)
SMALL = Style(6.8, colour=FAINT)
LABEL = Style(8.2, colour=FAINT)
NOTICE = Style(8.2, True, ALERT)
PLOT_TITLE = Style(7.6, True)
_QUALIFIER = re.compile(r" (?=\()|, ")  # after a value, it starts what is set in smaller type
_LOGO_MM = (48.0, 17.0)
_ISSUE_MM = 52.0
_MOST_IDENTITY_LINES = 3
_LABEL_MM = 38.0
_PAD_MM = 1.5
_WHOLE_ROWS = 18  # a table or a list this short stays on one page
_AIRY_ROWS = 10  # a longer table is set closer, so that the first page still holds it
_MOST_LINES = 20  # in one strip of a row, so that the longest note still fits a page
_TABLE_PT = 7.6
# However long its cells, a column insists on no more than this, and asks for no more than the last.
_WORDS_INSIST_MM = 24.0
_NUMBERS_INSIST_MM = 45.0
_WIDEST_COLUMN_MM = 120.0
_SENTENCE_MM = 40.0  # a column of words that asks for more than this holds sentences

Align = Literal["left", "right"]


class _Place(NamedTuple):
    """Where across the page a text is set."""

    x_mm: float
    width_mm: float
    align: Align = "left"


class _Text(NamedTuple):
    text: str
    style: Style
    place: _Place


class Box(NamedTuple):
    x_mm: float
    y_mm: float
    width_mm: float
    height_mm: float
    fill: Colour | Plot | bytes  # the last is a PNG


@dataclass
class Strip:
    height_mm: float = 0.0
    above_mm: float = 0.0  # dropped at the top of a page
    with_next: bool = False
    starts_page: bool = False
    is_signed: bool = False
    texts: list[tuple[Line, float, float]] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)
    heading: Heading | None = None
    header: "Strip | None" = None  # repeated when this strip starts a page


class Layout:
    def __init__(self, typesetter: Typesetter) -> None:
        self._type = typesetter

    def strips(self, block: Block) -> list[Strip]:
        match block:
            case Heading():
                return [self._heading(block)]
            case Paragraph():
                return self._paragraph(block)
            case Bullets():
                return self._bullets(block)
            case Facts():
                return self._facts(block)
            case ResultTable():
                return self._table(block)
            case Plots():
                return self._plots(block)
            case Panel():
                return [self._panel(block)]
            case Letterhead():
                return [self._letterhead(block), self.identity(block.identity)]
            case Signatures():
                return [self._signatures(block)]

    def text(self, strip: Strip, text: str, style: Style, x_mm: float, y_mm: float, width_mm: float) -> float:
        """Set a paragraph in a strip, and return where it ends."""
        return self._set(strip, self._type.lines(text, style, width_mm), _Place(x_mm, width_mm), y_mm)

    def _set(self, strip: Strip, lines: Sequence[Line], place: _Place, y_mm: float) -> float:
        for line in lines:
            x_mm = place.x_mm
            if place.align == "right" or (line.right_to_left and len(lines) > 1):
                x_mm += place.width_mm - self._type.width_mm(line.text, line.style)
            if line.text:
                strip.texts.append((line, x_mm, y_mm))
            y_mm += line.style.leading_mm
        strip.height_mm = max(strip.height_mm, y_mm)
        return y_mm

    def _row(self, texts: Sequence[_Text], pad_mm: float = 0) -> list[Strip]:
        wrapped = [self._type.lines(each.text, each.style, each.place.width_mm) for each in texts]
        strips = []
        for start in range(0, max(map(len, wrapped)), _MOST_LINES):
            strip = Strip()
            top_mm = pad_mm if start == 0 else 0
            for lines, each in zip(wrapped, texts, strict=True):
                self._set(strip, lines[start : start + _MOST_LINES], each.place, top_mm)
            strips.append(strip)
        strips[-1].height_mm += pad_mm
        return strips

    def _paragraph(self, paragraph: Paragraph) -> list[Strip]:
        style = {"plain": BODY, "small": SMALL, "notice": NOTICE}[paragraph.tone]
        strips = self._row([_Text(paragraph.text, style, _Place(0, WIDTH_MM))])
        return _spaced(strips, 1.5 if style is SMALL else 2)

    def _bullets(self, bullets: Bullets) -> list[Strip]:
        style = SMALL if bullets.small else BODY
        bullet = _Text("•", style, _Place(0, 4))
        strips = []
        for item in bullets.items:
            strips += _spaced(self._row([bullet, _Text(item, style, _Place(4, WIDTH_MM - 4))]), 0.8)
        return _together(strips)

    def _heading(self, heading: Heading) -> Strip:
        strip = Strip(above_mm=3.5 if heading.minor else 6, with_next=True, heading=heading)
        strip.starts_page = heading.new_page
        end_mm = self.text(
            strip, heading.text, Style(9 if heading.minor else 12, True, ACCENT), 0, 0, WIDTH_MM
        )
        if not heading.minor:
            strip.boxes.append(Box(0, end_mm + 0.5, WIDTH_MM, 0.4, ACCENT))
            strip.height_mm += 1.5
        return strip

    def _facts(self, facts: Facts) -> list[Strip]:
        short, long = facts.by_length()
        half = (len(short) + 1) // 2  # they read down the left column, and then down the right
        lines = [short[row::half] for row in range(half)] + [[pair] for pair in long]
        strips = []
        for line in lines:
            share_mm = WIDTH_MM / len(line)
            texts = []
            for index, (label, value) in enumerate(line):
                x_mm = index * share_mm
                gutter_mm = 0 if index == len(line) - 1 else 3
                texts.append(_Text(label, LABEL, _Place(x_mm, _LABEL_MM)))
                texts.append(_Text(value, BODY, _Place(x_mm + _LABEL_MM, share_mm - _LABEL_MM - gutter_mm)))
            strips += self._row(texts, 0.2)
        return _together(_spaced(strips, 1.5))

    def _table(self, table: ResultTable) -> list[Strip]:
        size_pt, widths_mm = self._fit(table)
        places = []
        for index, column in enumerate(table.columns):
            x_mm = sum(widths_mm[:index]) + _PAD_MM
            places.append(_Place(x_mm, widths_mm[index] - 2 * _PAD_MM, "left" if column.words else "right"))
        header = self._table_header(table, places, size_pt)
        body = Style(size_pt)
        pad_mm = 0.25 if len(table.columns[0].cells) > _AIRY_ROWS else 0.6
        strips = []
        for row in table.rows():
            texts = [_Text(marked_text(cell), body, place) for cell, place in zip(row, places, strict=True)]
            parts = self._row(texts, pad_mm)
            parts[-1].boxes.append(Box(0, parts[-1].height_mm - 0.15, WIDTH_MM, 0.15, RULE))
            for part in parts:
                part.header = header
            strips += parts
        return [header, *_together(strips)]

    def _table_header(self, table: ResultTable, places: Sequence[_Place], size_pt: float) -> Strip:
        """The labels end on one line, with the units below it."""
        bold = Style(size_pt, True, ACCENT)
        faint = Style(size_pt, colour=FAINT)
        placed = list(zip(table.columns, places, strict=True))
        labels = [self._type.lines(column.label, bold, place.width_mm) for column, place in placed]
        header = Strip(above_mm=2.5, with_next=True)
        for (column, place), lines in zip(placed, labels, strict=True):
            top_mm = 0.8 + (max(map(len, labels)) - len(lines)) * bold.leading_mm
            units = self._type.lines(column.unit, faint, place.width_mm) if column.unit else []
            self._set(header, lines + units, place, top_mm)
        header.height_mm += 0.8
        header.boxes.append(Box(0, 0, WIDTH_MM, header.height_mm, TINT))
        return header

    def _fit(self, table: ResultTable) -> tuple[float, list[float]]:
        """The type size and column widths. Numbers never wrap; words share what is left."""
        least, wanted = zip(*map(self._least_and_wanted_mm, table.columns), strict=True)
        room_mm = WIDTH_MM - 2 * _PAD_MM * len(least)
        if sum(least) > room_mm:
            scale = room_mm / sum(least)
            return _TABLE_PT * scale, [mm * scale + 2 * _PAD_MM for mm in least]
        if sum(wanted) > room_mm:
            share = (room_mm - sum(least)) / (sum(wanted) - sum(least))
            wanted = [low + share * (high - low) for low, high in zip(least, wanted, strict=True)]
        labels_mm = [self._type.width_mm(column.label, Style(_TABLE_PT, True)) for column in table.columns]
        unwrapped = [max(both) for both in zip(wanted, labels_mm, strict=True)]
        if sum(unwrapped) <= room_mm:
            wanted = unwrapped
        takers = _takers_of_spare_room(table.columns, wanted)
        widths_mm = [mm + 2 * _PAD_MM for mm in wanted]
        for index in takers:
            widths_mm[index] += (room_mm - sum(wanted)) / len(takers)
        return _TABLE_PT, widths_mm

    def _least_and_wanted_mm(self, column: TableColumn) -> tuple[float, float]:
        body = Style(_TABLE_PT)
        bold = Style(_TABLE_PT, True)
        head_mm = max(self._type.width_mm(word, bold) for word in (*column.label.split(), column.unit))
        cell_mm = (
            max((self._type.width_mm(marked_text(cell), body) for cell in column.cells), default=0) + 0.3
        )
        least_mm = max(head_mm, min(cell_mm, _WORDS_INSIST_MM if column.words else _NUMBERS_INSIST_MM))
        return least_mm, max(least_mm, min(cell_mm, _WIDEST_COLUMN_MM))

    def _plots(self, plots: Plots) -> list[Strip]:
        width_mm, height_mm = plots.size_mm()
        title = Style(6.8 if plots.across == 3 else 7.6, True)
        caption = Style(6.2, colour=FAINT)
        strips = []
        for index, plot in enumerate(plots.plots):
            column = index % plots.across
            if column == 0:
                strips.append(Strip(above_mm=2.5))
            strip = strips[-1]
            x_mm = column * width_mm
            top_mm = self.text(strip, plot.title, title, x_mm, 0, width_mm - 1)
            strip.boxes.append(Box(x_mm, top_mm, width_mm, height_mm, plot))
            strip.height_mm = max(strip.height_mm, top_mm + height_mm)
            if plot.caption:
                self.text(strip, plot.caption, caption, x_mm, top_mm + height_mm, width_mm - 3)
        return strips

    def _panel(self, panel: Panel) -> Strip:
        strip = Strip(above_mm=2.5)
        width_mm, height_mm = panel.size_mm()
        top_mm = self.text(strip, panel.plot.title, PLOT_TITLE, 0, 0, width_mm)
        strip.boxes.append(Box(0, top_mm, width_mm, height_mm, panel.plot))
        strip.height_mm = top_mm + height_mm
        x_mm = width_mm + 2
        y_mm = 0.0
        for plot in panel.beside:
            y_mm = self.text(strip, plot.title, PLOT_TITLE, x_mm, y_mm, WIDTH_MM - x_mm)
            strip.boxes.append(Box(width_mm, y_mm, *panel.beside_size_mm(), plot))
            y_mm += strip.boxes[-1].height_mm + 0.8
        y_mm = top_mm + 1.5
        for label, value in panel.facts:
            strip.boxes.append(Box(x_mm, y_mm, WIDTH_MM - x_mm, 0.15, RULE))
            y_mm = self.text(strip, label, SMALL, x_mm, y_mm + 0.6, WIDTH_MM - x_mm)
            figure, *more = _QUALIFIER.split(value, maxsplit=1)
            y_mm = self.text(strip, figure, Style(9, True, ACCENT), x_mm, y_mm, WIDTH_MM - x_mm)
            for text in more:
                y_mm = self.text(strip, text, SMALL, x_mm, y_mm, WIDTH_MM - x_mm)
            y_mm += 0.4
        return strip

    def _letterhead(self, head: Letterhead) -> Strip:
        strip = Strip()
        x_mm = 0.0
        if head.logo:
            width_mm, height_mm = fitted_size(head.logo, *_LOGO_MM)
            strip.boxes.append(Box(0, (_LOGO_MM[1] - height_mm) / 2, width_mm, height_mm, head.logo))
            strip.height_mm = _LOGO_MM[1]
            x_mm = width_mm + 5
        issue_x_mm = WIDTH_MM - _ISSUE_MM
        room_mm = issue_x_mm - x_mm - 3
        y_mm = self.text(strip, head.laboratory, Style(10, True), x_mm, 1, room_mm)
        size_pt = min(16, 0.99 * room_mm / self._type.width_mm(head.title, Style(1, True)))
        self.text(strip, head.title, Style(size_pt, True, ACCENT), x_mm, y_mm + 0.5, room_mm)
        y_mm = 1.5
        for label, value in head.issue:
            self.text(strip, label, LABEL, issue_x_mm, y_mm, _ISSUE_MM)
            y_mm = self.text(strip, value, BODY, issue_x_mm + 20, y_mm, _ISSUE_MM - 20) + 0.3
        strip.height_mm += 2
        return strip

    def identity(self, pairs: Sequence[Pair]) -> Strip:
        """A band across the page. A long name takes room from the short ones."""
        bold = Style(8.2, True)
        wanted = [min(max(self._type.width_mm(value, bold), 18), 70) + 2 * _PAD_MM for _, value in pairs]
        strip = Strip()
        x_mm = 0.0
        for (label, value), wanted_mm in zip(pairs, wanted, strict=True):
            width_mm = wanted_mm * WIDTH_MM / sum(wanted)
            place = _Place(x_mm + _PAD_MM, width_mm - 2 * _PAD_MM)
            y_mm = self.text(strip, label, SMALL, place.x_mm, 1.2, place.width_mm)
            lines = self._type.lines(value, bold, place.width_mm)
            self._set(strip, shortened(lines, _MOST_IDENTITY_LINES), place, y_mm)
            x_mm += width_mm
        strip.height_mm += 1
        strip.boxes += [Box(0, 0, WIDTH_MM, strip.height_mm, TINT), Box(0, 0, WIDTH_MM, 0.4, ACCENT)]
        strip.height_mm += 2
        return strip

    def _signatures(self, signatures: Signatures) -> Strip:
        strip = Strip(above_mm=4, is_signed=True)
        share_mm = (WIDTH_MM + 6) / len(signatures.roles)
        for index, (role, name) in enumerate(signatures.roles):
            x_mm = index * share_mm
            self.text(strip, role, Style(8.2, True, ACCENT), x_mm, 0, share_mm)
            lines = self._type.lines(name, BODY, share_mm - 17)[:2]
            self._set(strip, lines, _Place(x_mm + 11, share_mm - 17), 10.6 - len(lines) * BODY.leading_mm)
            for label, y_mm in (("Name", 11), ("Signature", 19.5), ("Date", 26)):
                self.text(strip, label, SMALL, x_mm, y_mm - 3.8, share_mm)
                strip.boxes.append(Box(x_mm, y_mm, share_mm - 6, 0.15, FAINT))
        strip.height_mm += 2.5
        return strip


def shortened(lines: list[Line], most: int) -> list[Line]:
    if len(lines) <= most:
        return lines
    last = lines[most - 1]
    return [*lines[: most - 1], last._replace(text=last.text + "…")]


def _takers_of_spare_room(columns: Sequence[TableColumn], wanted_mm: Sequence[float]) -> list[int]:
    """The columns of words, if one after the first has sentences. Otherwise, all but the first."""
    worded = [index for index, column in enumerate(columns) if column.words]
    if any(index and wanted_mm[index] > _SENTENCE_MM for index in worded):
        return worded
    return list(range(1, len(columns))) or [0]


def _together(strips: list[Strip]) -> list[Strip]:
    for strip in strips[:-1]:
        strip.with_next = len(strips) <= _WHOLE_ROWS
    return strips


def _spaced(strips: list[Strip], above_mm: float) -> list[Strip]:
    if strips:
        strips[0].above_mm = above_mm
    return strips

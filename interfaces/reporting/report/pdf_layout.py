"""Each block of a report as strips: slices of the page's width that are never split between pages."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from .blocks import Block, Bullets, Facts, Heading, Paragraph, Plot, Plots, Signatures, Table
from .typeface import Line, Style, Typesetter

WIDTH_MM = 180.0
Colour = tuple[int, int, int]
ACCENT, FAINT, ALERT, RULE, TINT = (
    (18, 64, 95),
    (95, 102, 109),
    (168, 32, 13),
    (213, 217, 221),
    (234, 240, 244),
)
BODY, SMALL, LABEL = Style(8.2), Style(6.8, colour=FAINT), Style(8.2, colour=FAINT)
NOTICE = Style(8.2, True, ALERT)
_LABEL_MM = 38.0
_PAD_MM = 1.5
_WHOLE_ROWS = 18  # a table or a list this short stays on one page
_MOST_LINES = 20  # in one strip of a row, so that the longest note still fits a page


class Box(NamedTuple):
    x_mm: float
    y_mm: float
    width_mm: float
    height_mm: float
    fill: Colour | Plot


@dataclass
class Strip:
    height_mm: float = 0.0
    above_mm: float = 0.0  # dropped at the top of a page
    with_next: bool = False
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
                style = {"plain": BODY, "small": SMALL, "notice": NOTICE}[block.tone]
                return _spaced(
                    self._row([(block.text, style, 0, WIDTH_MM, "left")]), 1.5 if style is SMALL else 2
                )
            case Bullets():
                style = SMALL if block.small else BODY
                cells = (
                    [("•", style, 0, 4, "left"), (item, style, 4, WIDTH_MM - 4, "left")]
                    for item in block.items
                )
                return _together([strip for item in cells for strip in _spaced(self._row(item), 0.8)])
            case Facts():
                return self._facts(block)
            case Table():
                return self._table(block)
            case Plots():
                return self._plots(block)
            case Signatures():
                return [self._signatures(block)]

    def text(self, strip: Strip, text: str, style: Style, x_mm: float, y_mm: float, width_mm: float) -> float:
        """Set a paragraph in a strip, and return where it ends."""
        return self._set(strip, self._type.lines(text, style, width_mm), x_mm, y_mm, width_mm, "left")

    def _set(
        self, strip: Strip, lines: Sequence[Line], x_mm: float, y_mm: float, width_mm: float, align: str
    ) -> float:
        for line in lines:
            right = align == "right" or (line.right_to_left and len(lines) > 1)
            shift_mm = width_mm - self._type.width_mm(line.text, line.style) if right else 0
            if line.text:
                strip.texts.append((line, x_mm + shift_mm, y_mm))
            y_mm += line.style.leading_mm
        strip.height_mm = max(strip.height_mm, y_mm)
        return y_mm

    def _row(
        self,
        cells: Sequence[tuple[str, Style, float, float, Literal["left", "right"] | str]],
        pad_mm: float = 0,
    ) -> list[Strip]:
        wrapped = [self._type.lines(text, style, width_mm) for text, style, _, width_mm, _ in cells]
        strips = []
        for start in range(0, max(map(len, wrapped)), _MOST_LINES):
            strips.append(strip := Strip())
            for lines, (_, _, x_mm, width_mm, align) in zip(wrapped, cells, strict=True):
                self._set(
                    strip, lines[start : start + _MOST_LINES], x_mm, 0 if start else pad_mm, width_mm, align
                )
        strips[-1].height_mm += pad_mm
        return strips

    def _heading(self, heading: Heading) -> Strip:
        strip = Strip(above_mm=4 if heading.minor else 7, with_next=True, heading=heading)
        end_mm = self.text(
            strip, heading.text, Style(9 if heading.minor else 12, True, ACCENT), 0, 0, WIDTH_MM
        )
        if not heading.minor:
            strip.boxes.append(Box(0, end_mm + 0.5, WIDTH_MM, 0.4, ACCENT))
            strip.height_mm += 1.5
        return strip

    def _facts(self, facts: Facts) -> list[Strip]:
        (short, long), strips = facts.by_length(), []
        half = (len(short) + 1) // 2
        for line in [short[i::half] for i in range(half)] + [[pair] for pair in long]:
            share_mm, cells = WIDTH_MM / len(line), []
            for index, (label, value) in enumerate(line):
                x_mm = index * share_mm
                cells.append((label, LABEL, x_mm, _LABEL_MM, "left"))
                cells.append(
                    (
                        value,
                        BODY,
                        x_mm + _LABEL_MM,
                        share_mm - _LABEL_MM - 3 * (index < len(line) - 1),
                        "left",
                    )
                )
            strips += self._row(cells, 0.2)
        return _together(_spaced(strips, 1.5))

    def _table(self, table: Table) -> list[Strip]:
        size_pt, widths = self._fit(table)
        body, bold, unit = Style(size_pt), Style(size_pt, True, ACCENT), Style(size_pt, colour=FAINT)
        places = [
            (sum(widths[:index]) + _PAD_MM, widths[index] - 2 * _PAD_MM, "left" if column.words else "right")
            for index, column in enumerate(table.columns)
        ]
        header = Strip(above_mm=2.5, with_next=True)
        names = [
            self._type.lines(c.name, bold, place[1]) for c, place in zip(table.columns, places, strict=True)
        ]
        for column, lines, (x_mm, width_mm, align) in zip(table.columns, names, places, strict=True):
            top_mm = 0.8 + (max(map(len, names)) - len(lines)) * bold.leading_mm
            units = self._type.lines(column.unit, unit, width_mm) if column.unit else []
            self._set(header, lines + units, x_mm, top_mm, width_mm, align)
        header.height_mm += 0.8
        header.boxes.append(Box(0, 0, WIDTH_MM, header.height_mm, TINT))
        strips = []
        for row in table.rows():
            parts = self._row([(cell, body, *place) for cell, place in zip(row, places, strict=True)], 0.6)
            parts[-1].boxes.append(Box(0, parts[-1].height_mm - 0.15, WIDTH_MM, 0.15, RULE))
            for part in parts:
                part.header = header
            strips += parts
        return [header, *_together(strips)]

    def _fit(self, table: Table) -> tuple[float, list[float]]:
        """The type size and column widths. Numbers never wrap; words share what is left."""
        body, bold = Style(7.6), Style(7.6, True)
        least, wanted = [], []
        for column in table.columns:
            head_mm = max(self._type.width_mm(word, bold) for word in (*column.name.split(), column.unit))
            cell_mm = max((self._type.width_mm(cell, body) for cell in column.cells), default=0) + 0.3
            least.append(max(head_mm, min(cell_mm, 24) if column.words else min(cell_mm, 45)))
            wanted.append(max(least[-1], min(cell_mm, 120)))
        room_mm = WIDTH_MM - 2 * _PAD_MM * len(least)
        if sum(least) > room_mm:
            scale = room_mm / sum(least)
            return body.size_pt * scale, [mm * scale + 2 * _PAD_MM for mm in least]
        if sum(wanted) > room_mm:
            share = (room_mm - sum(least)) / (sum(wanted) - sum(least))
            wanted = [low + share * (high - low) for low, high in zip(least, wanted, strict=True)]
        wordy = [column.words for column in table.columns]
        takers = wordy if any(wordy[1:]) else [index > 0 or not wordy[1:] for index in range(len(wordy))]
        spare_mm = (room_mm - sum(wanted)) / sum(takers)
        return body.size_pt, [
            mm + spare_mm * takes + 2 * _PAD_MM for mm, takes in zip(wanted, takers, strict=True)
        ]

    def _plots(self, plots: Plots) -> list[Strip]:
        (width_mm, height_mm), strips = plots.size_mm(), []
        title = Style(6.8 if plots.across == 3 else 7.6, True)
        for index, plot in enumerate(plots.plots):
            if not (column := index % plots.across):
                strips.append(Strip(above_mm=2.5))
            strip, x_mm = strips[-1], column * width_mm
            top_mm = self.text(strip, plot.title, title, x_mm, 0, width_mm - 1)
            strip.boxes.append(Box(x_mm, top_mm, width_mm, height_mm, plot))
            strip.height_mm = max(strip.height_mm, top_mm + height_mm)
            if plot.caption:
                self.text(
                    strip, plot.caption, Style(6.2, colour=FAINT), x_mm, top_mm + height_mm, width_mm - 3
                )
        return strips

    def _signatures(self, signatures: Signatures) -> Strip:
        strip, share_mm = Strip(above_mm=7), (WIDTH_MM + 6) / len(signatures.roles)
        for index, (role, name) in enumerate(signatures.roles):
            x_mm = index * share_mm
            self.text(strip, role, Style(8.2, True, ACCENT), x_mm, 0, share_mm)
            lines = self._type.lines(name, BODY, share_mm - 17)[:2]
            self._set(strip, lines, x_mm + 11, 11.6 - len(lines) * BODY.leading_mm, share_mm - 17, "left")
            for label, y_mm in (("Name", 12), ("Signature", 22), ("Date", 30)):
                self.text(strip, label, SMALL, x_mm, y_mm - 3.8, share_mm)
                strip.boxes.append(Box(x_mm, y_mm, share_mm - 6, 0.15, FAINT))
        return strip


def _together(strips: list[Strip]) -> list[Strip]:
    for strip in strips[:-1]:
        strip.with_next = len(strips) <= _WHOLE_ROWS
    return strips


def _spaced(strips: list[Strip], above_mm: float) -> list[Strip]:
    if strips:
        strips[0].above_mm = above_mm
    return strips

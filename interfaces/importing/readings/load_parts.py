"""Cuts a sheet into its tables, and a table with loads side by side into one part for each."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from ....config.errors import InputError
from ..tables.columns import WantedColumn
from ..tables.heading_rows import CONVINCING_MATCHES, HeaderFinder
from ..tables.layout import BodyReader, TableBody, TableHeader, is_filled
from ..tables.load_labels import (
    LoadLabel,
    label_among,
    label_of,
    load_in,
    speaks_only_of_load,
    specimen_among,
)
from ..tables.numbers import is_missing, is_value
from ..tables.rows import Sheet
from ..tables.table import numeric_columns
from ..tables.units import LENGTH, factor
from ..tables.words import plain, words
from .headings import GAUGE_COLUMNS, TIME_PARTS
from .steps import MAX_INCREMENTS

ROWS_TO_SEE_HEADINGS = 8  # below a later table's labels

# The number over a column with no more than its unit: "50", "Dial (mm) 50".
_BARE_LOAD = re.compile(r"(?P<rest>.*[)\]] ?|)(?P<amount>\d+(?:[.,/]\d+)*)")
_LAST_BRACKET = re.compile(r"[(\[][^()\[\]]*[)\]]$")


class ColumnKind(NamedTuple):
    """What makes columns of two tables the same."""

    name: str  # of the wanted column, or else the heading's words
    unit_size: float | None = None


@dataclass(frozen=True)
class Part:
    """A table, or the columns of one load in it."""

    sheet: Sheet
    header: TableHeader
    body: TableBody
    wanted: Sequence[WantedColumn]
    label: LoadLabel | None = None
    specimen: str | None = None
    places: Sequence[int] = ()  # of its columns in a table with loads side by side
    own_places: Sequence[int] = ()  # those of them that it shares with no other load

    @property
    def is_beside_others(self) -> bool:
        return bool(self.places)

    @cached_property
    def kinds(self) -> list[ColumnKind]:
        return [
            _kind(name, unit, self.wanted)
            for name, unit in zip(self.header.names, self.header.units, strict=True)
        ]

    def cells(self, *names: str) -> list[str]:
        """Those of its first column of one of these kinds."""
        found = (
            cells for kind, cells in zip(self.kinds, self.body.columns, strict=True) if kind.name in names
        )
        return next(found, "").split("\0")

    def has(self, *names: str) -> bool:
        filled = (kind for kind, cells in zip(self.kinds, self.body.columns, strict=True) if is_filled(cells))
        return any(kind.name in names for kind in filled)


def _kind(heading: str, unit_below: str, wanted: Sequence[WantedColumn]) -> ColumnKind:
    column = max(wanted, key=lambda column: (column.match(heading, unit_below), column not in TIME_PARTS))
    if not column.match(heading, unit_below):
        return ColumnKind(" ".join(words(f"{heading} {unit_below}")))
    name = "time" if column in TIME_PARTS else column.name
    return ColumnKind(name, factor(column.unit_of(heading, unit_below), column.units))


# One below the other


def tables_of(path: Path, sheet: Sheet, header: TableHeader, finder: HeaderFinder) -> Iterator[Part]:
    """A table ends where a load is named, or where other headings begin."""
    rows = sheet.rows()
    pending = iter(())
    specimen = specimen_among(header.preamble)
    label = label_among(header.preamble) or label_of(sheet.name or "")
    if label and not label.amount:
        label = label_among([*header.preamble, [sheet.name or ""]])
    for _ in range(2 * MAX_INCREMENTS):  # each may have a summary below it
        starts_a_table = partial(_starts_a_table, header=header, finder=finder)
        reader = BodyReader(path, sheet, header, numeric_columns(header, finder.wanted), starts_a_table)
        body = reader.read(chain(pending, rows))
        if body.lines:
            yield Part(sheet, header, body, finder.wanted, label, specimen)
        if not reader.next_table:
            return
        *gap, (first_reading_line, _) = reader.next_table
        top = [*reader.next_table, *pending, *islice(rows, ROWS_TO_SEE_HEADINGS)]
        above = [cells for _, cells in gap]
        if not body.lines:
            above = [*header.preamble, *above]
        same_headings = replace(header, last_line=first_reading_line - 1, preamble=above)
        header = finder.at_top_of(top[: len(gap) + ROWS_TO_SEE_HEADINGS], first_reading_line) or same_headings
        label = label_among(header.preamble)
        specimen = specimen_among(header.preamble) or specimen
        pending = iter(top)
    raise InputError(f"{path}: over the limit of {MAX_INCREMENTS} increments. Split the file.")


def _starts_a_table(gap: list[list[str]], header: TableHeader, finder: HeaderFinder) -> bool:
    """Headings that only repeat those at the top, as on each printed page, do not."""
    at_top = {_texts(row) for row in (*header.preamble, *header.as_typed)}
    new_rows = [row for row in gap if _texts(row) not in at_top]
    has_headings = any(finder.count_matches(row) >= CONVINCING_MATCHES for row in new_rows)
    single_labels = [row for row in gap if sum(map(is_value, row)) <= 1 and row not in header.as_typed]
    return has_headings or bool(label_among([*new_rows, *single_labels]) or specimen_among(new_rows))


def _texts(row: list[str]) -> tuple[str, ...]:
    return tuple(cell.strip() for cell in row if cell.strip())


# Side by side


def side_by_side(table: Part) -> list[Part]:
    """A part for each time that a gauge's column is repeated; none if no gauge is, or names a load."""
    labels, names = zip(*(_label_and_name(table, name) for name in table.header.names), strict=True)
    unlabelled = replace(table, header=replace(table.header, names=list(names)))
    kinds = unlabelled.kinds
    # "Dial" and "ΔH" are of one kind, and each load may have both. "Dial 1" and "Dial 2" are one heading.
    keys = [(kind, *filter(str.isalpha, words(name))) for kind, name in zip(kinds, names, strict=True)]
    counts = Counter(keys)
    count = max((counts[key] for key in keys if key[0].name in GAUGE_COLUMNS), default=0)
    names_its_load = any(
        label and label.unit and kind.name in GAUGE_COLUMNS for label, kind in zip(labels, kinds, strict=True)
    )
    if count < CONVINCING_MATCHES and not names_its_load:
        return []
    # The third column of each kind belongs to the third load.
    groups: list[list[int]] = [[] for _ in range(count)]
    shared = []
    for index, (kind, key) in enumerate(zip(kinds, keys, strict=True)):
        if counts[key] == count and kind.name:
            groups[keys[:index].count(key)].append(index)
        elif counts[key] == 1 and kind.name not in GAUGE_COLUMNS:
            shared.append(index)
    taken = {*shared, *chain(*groups)}
    left = [repr(name) for index, name in enumerate(table.header.names) if name and index not in taken]
    skipped = [*table.body.skipped, *([f"The columns {', '.join(left)}."] if left else [])]
    ends = [group[0] for group in groups[1:]] + [len(names) + 1]
    parts = []
    for group, end in zip(groups, ends, strict=True):
        own_labels = [label for label in map(labels.__getitem__, group) if label]
        label = next(iter(own_labels), None) or _label_above(table.header.preamble, group[0], end)
        parts.append(replace(_part(unlabelled, sorted(shared + group), label, skipped), own_places=group))
    return parts


def _label_and_name(table: Part, heading: str) -> tuple[LoadLabel | None, str]:
    """The load in a heading, and the name that is left for the column."""
    label, rest = load_in(heading)
    bare = _BARE_LOAD.fullmatch(plain(heading))
    unit = _LAST_BRACKET.search(rest)
    if not label and bare:
        label, rest = LoadLabel(bare["amount"]), bare["rest"]
    elif not label:
        label = label_of(rest.removesuffix(unit[0]) if unit else rest)
    if not label:
        return None, heading
    rest = rest.strip(" ,:;@=-_")
    if unit and factor(unit[0], LENGTH) and speaks_only_of_load(rest.removesuffix(unit[0])):
        return label, f"Reading {unit[0]}"
    if speaks_only_of_load(rest):
        return label, _title_of_gauge(table)
    return label, rest


def _title_of_gauge(table: Part) -> str:
    """What the lines above say that the columns hold, where the headings are only loads."""
    for row in reversed(table.header.preamble):
        for cell in row:
            kind = _kind(cell, "", table.wanted)
            if kind.name in GAUGE_COLUMNS and kind.unit_size and cell == _texts(row)[-1]:
                return cell
    return "Reading"


def _label_above(preamble: list[list[str]], start: int, end: int) -> LoadLabel | None:
    """In these columns of the rows above. A row may say once what it holds: "Load (kPa), 50, 100"."""
    rows = []
    for row in preamble:
        own = _texts(row[start:end])
        caption = next(iter(_texts(row)), "")
        if own and len(own) < len(_texts(row)):
            rows.append(own if label_among([own]) else [caption, *own])
    return label_among(rows)


def _part(table: Part, indices: list[int], label: LoadLabel | None, skipped: list[str]) -> Part:
    """These columns, down to their last reading: a shorter step leaves the rest of its column blank."""
    header = replace(
        table.header,
        names=[table.header.names[index] for index in indices],
        units=[table.header.units[index] for index in indices],
    )
    body = replace(table.body, columns=[table.body.columns[index] for index in indices], skipped=skipped)
    gauges = [
        table.body.columns[index].split("\0") for index in indices if table.kinds[index].name in GAUGE_COLUMNS
    ]
    rows = len(body.lines)
    while rows and all(is_missing(cells[rows - 1]) for cells in gauges):
        rows -= 1
    return replace(table, header=header, body=body.only(range(rows)), label=label, places=indices)

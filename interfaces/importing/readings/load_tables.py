"""A file's readings as one long table, though each load has a column, a block or a worksheet of its own."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path

from ....config.errors import InputError
from ..options import FileOptions, ImportLog
from ..tables.columns import WantedColumn
from ..tables.heading_rows import HeaderFinder
from ..tables.layout import TableBody, TableHeader, no_readings
from ..tables.load_labels import LoadLabel, label_of, load_in
from ..tables.rows import Sheet
from ..tables.table import ImportedTable, headed_sheets, rival_sheets
from .divisions import refuse_millimetres_as_divisions, with_gauge_factor
from .forces import with_stress_from_force
from .headings import GAUGE_COLUMNS
from .load_parts import ColumnKind, Part, side_by_side, tables_of
from .steps import MIN_ROWS

_TIME_COLUMNS = ("time", "step time", "date")
_LOAD_COLUMNS = ("stress", "total stress", "force")


def find_readings(
    path: Path, sheets: list[Sheet], wanted: Sequence[WantedColumn], options: FileOptions, log: ImportLog
) -> ImportedTable:
    finder = HeaderFinder(wanted, list(options.table.columns.values()))
    headed = headed_sheets(path, sheets, wanted, options.table)
    parts = [
        part
        for sheet, header in headed
        for table in tables_of(path, sheet, header, finder)
        for part in by_load(table, options)
    ]
    if not parts:
        raise no_readings(path, headed[0].header)
    kept = _of_the_test(path, parts, options)
    skipped = _left_out(sheets, parts, kept, options, log)
    if _needs_load_columns(kept):
        kept = _with_load_columns(path, kept, options, skipped, log)
    if len({part.specimen for part in kept}) > 1 and all(part.specimen for part in kept):
        kept = [
            _with_column(part, "specimen", "", [part.specimen or ""] * len(part.body.lines)) for part in kept
        ]
    header, body = _joined(path, kept)
    body = replace(body, skipped=[*skipped, *body.skipped])
    header = with_gauge_factor(header, kept, log)
    sheet = replace(
        kept[0].sheet, name=", ".join(dict.fromkeys(body.sheet_names or ())) or kept[0].sheet.name
    )
    table = ImportedTable(path, sheet, header, body, wanted, options.table)
    if kept[0].is_beside_others and table.is_single("dial") and not table.has_known_unit("dial"):
        loads = ", ".join(repr(str(part.label or "")) for part in kept)
        raise InputError(
            f"{path}: the readings under the loads {loads} do not say their unit. Give --unit dial=mm, or "
            "the dial's division, as --unit dial=0.002mm."
        )
    refuse_millimetres_as_divisions(table, options)
    return with_stress_from_force(table, options, log)


# Which parts are the test


def by_load(table: Part, options: FileOptions) -> list[Part]:
    """A repeated gauge is a load only if something says so. It may be a second gauge or specimen."""
    if set(options.table.columns) & set(GAUGE_COLUMNS):  # the user has chosen among the columns
        return [table]
    parts = side_by_side(table)
    read = [part for part in parts if part.body.lines]
    if not read:
        return [table]
    labels = [part.label for part in read]
    has_own_loads = sum(kind.name in _LOAD_COLUMNS for kind in table.kinds) == len(parts)
    is_labelled = all(labels) and not _repeats_a_load(read)
    if is_labelled or has_own_loads:
        return read
    if _lists_every_load(options, read) and len(set(table.header.names)) < len(table.header.names):
        return [replace(part, label=LoadLabel()) for part in read]
    return [table]


def _repeats_a_load(parts: list[Part]) -> bool:
    labels = [(part.label, part.specimen) for part in parts if part.label and part.label.amount]
    return any(before == after for before, after in pairwise(labels))


def _lists_every_load(options: FileOptions, parts: list[Part]) -> bool:
    return len(options.stress_kpa) == len(parts) + 1


def _of_the_test(path: Path, parts: list[Part], options: FileOptions) -> list[Part]:
    """The readings against time, and not the summaries beside them."""
    timed = [part for part in parts if part.has(*_TIME_COLUMNS) and part.has(*GAUGE_COLUMNS)]
    labelled = [part for part in timed if part.label]
    if len({part.sheet.name for part in labelled}) > 1:
        timed = labelled
    candidates = timed or parts
    sheets = list({part.sheet.name: part.sheet for part in candidates}.values())
    if len(sheets) == 1:
        longest = max(candidates, key=lambda part: len(part.body.lines))
        return [part for part in candidates if _measures(part) == _measures(longest)]
    return _of_worksheets(path, timed, sheets, options)


def _of_worksheets(path: Path, timed: list[Part], sheets: list[Sheet], options: FileOptions) -> list[Part]:
    """Worksheets are loads of one test if they say so. Those of two specimens start with the same load."""
    error = rival_sheets(path, sheets, has_options=True)
    if not timed:
        raise error
    timed = _by_step_number(timed)
    firsts = list({part.sheet.name: part for part in reversed(timed)}.values())
    has_amounts = any(part.label and part.label.amount for part in timed)
    if all(part.label for part in timed) and not _repeats_a_load(firsts):
        return timed
    if has_amounts or len(timed) > len(sheets):
        raise error
    if all(len(set(part.cells(*_LOAD_COLUMNS)) - {""}) == 1 for part in timed):
        return timed
    if _lists_every_load(options, timed):
        return [replace(part, label=LoadLabel()) for part in timed]
    raise InputError(f"{error} If each is one load of a test, give --loads-kpa with the stress before them.")


def _by_step_number(parts: list[Part]) -> list[Part]:
    """A new worksheet is often put in front of the old ones."""
    numbers = {}
    for part in parts:
        name = part.sheet.name or ""
        found = re.search(r"\d+", load_in(name).rest)
        if not found or not label_of(name):
            return parts
        numbers[part.sheet.name] = int(found[0])
    return sorted(parts, key=lambda part: numbers[part.sheet.name])


def _measures(part: Part) -> set[str]:
    """Two tables that differ in these are about different things."""
    names = {kind.name for kind in part.kinds}
    return names & {*_TIME_COLUMNS, "dial", "settlement"} or names


def _left_out(
    sheets: list[Sheet], parts: list[Part], kept: list[Part], options: FileOptions, log: ImportLog
) -> list[str]:
    """A sentence for each worksheet and table that was not read."""
    used = {part.sheet.name for part in kept}
    skipped = []
    others = [repr(sheet.name) for sheet in sheets if sheet.name not in used]
    if others and options.table.sheet is None:
        skipped.append(f"The sheets {', '.join(others)}.")
    for part in parts:
        if any(part.body is other.body for other in kept):
            continue
        where = f"{_where(part)}, with the headings {', '.join(filter(None, part.header.names))}"
        if part.has(*_TIME_COLUMNS) and part.has(*GAUGE_COLUMNS):
            log.warnings.append(
                f"The table {where}, was left out. If it is a load of this test, give it the same headings "
                "as the others, and name its load as they do."
            )
        elif part.sheet.name in used:
            skipped.append(f"The table {where}.")
    return skipped


def _where(part: Part) -> str:
    rows = f"lines {part.body.lines[0]} to {part.body.lines[-1]}"
    return f"on sheet {part.sheet.name!r}, {rows}" if part.sheet.name else f"on {rows}"


# The columns of step and load


def _needs_load_columns(parts: list[Part]) -> bool:
    is_whole_test = len(parts) > 1 or parts[0].is_beside_others
    has_own_loads = all(part.has(*_LOAD_COLUMNS) for part in parts)
    return is_whole_test and all(part.label for part in parts) and not has_own_loads


def _with_load_columns(
    path: Path, parts: list[Part], options: FileOptions, skipped: list[str], log: ImportLog
) -> list[Part]:
    labels = [part.label or LoadLabel() for part in parts]
    # A first column of "0 kPa" with one reading gives the stress before the test, and is no step.
    if len(parts) > 1 and len(parts[0].body.lines) < MIN_ROWS and labels[0].unit == labels[1].unit:
        skipped.append(f"The first load, {labels[0]}, which has too few readings to be a step.")
        labels[1] = replace(labels[1], before=labels[0].amount)
        parts, labels = parts[1:], labels[1:]
    has_amounts = all(label.amount for label in labels) and not _lists_every_load(options, parts)
    steps = _step_numbers(parts)
    loads = list({(part.specimen, step): part for part, step in zip(parts, steps, strict=True)}.values())
    if has_amounts and _repeats_a_load(loads):
        log.warnings.append(
            "Two steps in a row are labelled with the same load, so the labels may give what was added. "
            "They were not used: give the stresses with --loads-kpa."
        )
        has_amounts = False
    if has_amounts:
        log.remarks.append(f"The headings and labels give {len(parts)} loads: {', '.join(map(str, labels))}.")
        _refuse_unknown_unit(path, labels, options)
    result = []
    for index, (part, label, step) in enumerate(zip(parts, labels, steps, strict=True)):
        rows = len(part.body.lines)
        if not part.has("step"):
            part = _with_column(part, "step", "", [str(step)] * rows)
        if has_amounts:
            cells = [str(label)] * rows
            if label.before and not index:  # as a logger's first row has the stress before the load
                cells[0] = f"{label.before} {label.unit}"
            part = _with_load(part, label, cells, is_uniform=len({other.unit for other in labels}) == 1)
        result.append(part)
    return result


def _step_numbers(parts: list[Part]) -> list[int]:
    """A table with the label of the one above, whose times go on, is the same step on a new page."""
    steps = [1]
    for before, part in pairwise(parts):
        starts_again = part.cells(*_TIME_COLUMNS)[0] == before.cells(*_TIME_COLUMNS)[0]
        goes_on = part.label == before.label and part.label != LoadLabel() and not starts_again
        steps.append(steps[-1] + (not goes_on) if part.specimen == before.specimen else 1)
    return steps


def _with_load(part: Part, label: LoadLabel, cells: list[str], *, is_uniform: bool) -> Part:
    name = "load" if label.is_force else "stress"
    if is_uniform or label.is_force:
        return _with_column(part, name, label.unit, [cell.removesuffix(label.unit).strip() for cell in cells])
    return _with_column(part, name, "", cells)


def _refuse_unknown_unit(path: Path, labels: list[LoadLabel], options: FileOptions) -> None:
    if all(label.unit for label in labels) or "stress" in options.table.units:
        return
    raise InputError(
        f"{path}: the headings {', '.join(map(str, labels))} look like a load for each column, but have no "
        "unit. Give --unit stress=kPa, or the unit that they are in. To read one column, give --column "
        "dial=HEADING."
    )


def _with_column(part: Part, name: str, unit: str, cells: list[str]) -> Part:
    header = replace(part.header, names=[*part.header.names, name], units=[*part.header.units, unit])
    return replace(
        part, header=header, body=replace(part.body, columns=[*part.body.columns, "\0".join(cells)])
    )


# One table of them all


def _joined(path: Path, parts: list[Part]) -> tuple[TableHeader, TableBody]:
    first = parts[0]
    if len(parts) == 1:
        return first.header, first.body
    headings: dict[tuple[ColumnKind, int], tuple[str, str]] = {}
    cells_of_parts = []
    for part in parts:
        keys = _numbered(part.kinds)
        _refuse_other_units(path, first, part)
        for key, name, unit in zip(keys, part.header.names, part.header.units, strict=True):
            headings.setdefault(key, (name, unit))
        cells_of_parts.append(dict(zip(keys, part.body.columns, strict=True)))
    blanks = ["\0" * (len(part.body.lines) - 1) for part in parts]
    columns = [
        "\0".join(cells.get(key, blank) for cells, blank in zip(cells_of_parts, blanks, strict=True))
        for key in headings
    ]
    names, units = zip(*headings.values(), strict=True)
    body = TableBody(
        columns,
        lines=list(chain.from_iterable(part.body.lines for part in parts)),
        skipped=[sentence for part in parts for sentence in part.body.skipped],
        sheet_names=[part.sheet.name for part in parts if part.sheet.name for _ in part.body.lines],
    )
    return replace(first.header, names=list(names), units=list(units)), body


def _numbered(kinds: list[ColumnKind]) -> list[tuple[ColumnKind, int]]:
    """Each kind with a count, so that two columns of one kind stay two."""
    seen: Counter[ColumnKind] = Counter()
    keys = []
    for kind in kinds:
        keys.append((kind, seen[kind]))
        seen[kind] += 1
    return keys


def _refuse_other_units(path: Path, first: Part, part: Part) -> None:
    """Each would become a column of its own, and only one of them would be read."""
    for name in (*_TIME_COLUMNS, *GAUGE_COLUMNS, *_LOAD_COLUMNS):
        ours, theirs = ({kind for kind in one.kinds if kind.name == name} for one in (first, part))
        is_needed = name in ("time", "dial", "settlement")
        if ours != theirs and (is_needed or (ours and theirs)):
            raise InputError(
                f"{path}: the table {_where(part)} gives its {name} otherwise than the one {_where(first)}. "
                "Give every load the same headings and units, or choose one with --sheet NAME."
            )

"""A run as tables. CSV and Excel hold the same ones, under the same headings."""

import datetime
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ....acquisition.control.status import describe
from ....acquisition.results.model import Results, RunDetails, Step
from ....analysis.documents import to_document
from ....analysis.values import Caveat
from ...presentation.cells import value_of
from ...presentation.quantities import (
    AGAINST_DEGREE,
    B_CHECK,
    CONSTANT_HEAD,
    CONSTANT_RATE,
    CURVE,
    STEP,
    Quantity,
)
from .exported import ExportedRun
from .glossary import explain

_OF_STEP = [quantity for quantity in STEP if quantity.exported]
# A reported value is missing only when these are, and for their reasons.
_EVIDENCE = [quantity for quantity in _OF_STEP if not quantity.key.startswith("reported.")]
# The parts of the results document that the table `about` spells out, before the curve and the rig.
_ABOUT = (
    "status",
    "id",
    "started",
    "duration_s",
    "software",
    "sample",
    "specimen",
    "water_balance",
    "final_water_content",
    "warnings",
)


class ExportTable(NamedTuple):
    name: str
    columns: Sequence[Quantity | str]  # a result, or the heading of any other column
    rows: Iterable[Sequence[Any]]  # read once, as there may be millions

    @property
    def headings(self) -> list[str]:
        return [column if isinstance(column, str) else column.csv_heading for column in self.columns]


def run_tables(exported: ExportedRun) -> dict[str, ExportTable]:
    results = exported.results
    run = exported.details
    tables = [
        _increments(results),
        _permeability(run),
        _against_degree(results),
        _constant_rate(results),
        _saturation(results),
        _stages(run),
        _events(exported),
        ExportTable("readings", exported.reading_headings, exported.reading_rows),
    ]
    # On every row, so that the mark survives a table being copied out alone.
    tables = [_marked(table, results.simulated) for table in tables]
    about = ExportTable("about", ("item", "value"), _about(results))
    return {table.name: table for table in (about, *tables, _glossary(tables))}


def _marked(table: ExportTable, simulated: bool) -> ExportTable:
    return ExportTable(table.name, (*table.columns, "simulated"), ((*row, simulated) for row in table.rows))


def _glossary(tables: Iterable[ExportTable]) -> ExportTable:
    rows = []
    for table in tables:
        for heading, column in zip(table.headings, table.columns, strict=True):
            rows.append((table.name, heading, *explain(table.name, column)))
    return ExportTable("columns", ("table", "column", "unit", "meaning"), rows)


def _values(quantities: Iterable[Quantity], holder: object) -> list[Any]:
    return [value_of(quantity, holder).value for quantity in quantities]


def _joined(warnings: Iterable[Caveat]) -> str:
    return " ".join(caveat.text for caveat in warnings)


def _increments(results: Results) -> ExportTable:
    rows = []
    for number, step in results.numbered_steps():
        by_hand = ", ".join(step.methods_picked_by_hand)
        values = _values(_OF_STEP, step)
        left_out = ", ".join(f"{span.from_s:.10g} to {span.to_s:.10g}" for span in step.left_out or ())
        told = (by_hand, _why_empty(step), _joined(step.warnings), left_out)
        rows.append([number, *values, *told, results.status])
    return ExportTable(
        "increments",
        ("step", *_OF_STEP, "overridden", "notes", "warnings", "left_out_s", "test_status"),
        rows,
    )


def _why_empty(step: Step) -> str:
    explained: dict[str, list[str]] = {}
    for quantity in _EVIDENCE:
        value = value_of(quantity, step)
        if value.value is None and value.explanation:
            explained.setdefault(value.explanation, []).append(quantity.csv_heading)
    return " ".join(f"{', '.join(headings)}: {why}." for why, headings in explained.items())


def _permeability(run: RunDetails) -> ExportTable:
    rows = []
    for flow in run.permeability:
        rows.append([flow.stage, *_values(CONSTANT_HEAD, flow), flow.note, _joined(flow.warnings)])
    return ExportTable("permeability", ("stage", *CONSTANT_HEAD, "note", "warnings"), rows)


def _against_degree(results: Results) -> ExportTable:
    rows = []
    for number, step in results.numbered_steps():
        if step.inverse:
            lists = [step.inverse.against_degree[quantity.key] for quantity in AGAINST_DEGREE]
            rows += [(number, *point) for point in zip(*lists, strict=True)]
    return ExportTable("cv_against_degree", ("step", *AGAINST_DEGREE), rows)


def _constant_rate(results: Results) -> ExportTable:
    rows = []
    for stage in results.continuous_stages:
        rows += [(stage.stage, *point) for point in zip(*_values(CONSTANT_RATE, stage), strict=True)]
    return ExportTable("constant_rate", ("stage", *CONSTANT_RATE), rows)


def _saturation(results: Results) -> ExportTable:
    stage = results.saturation.in_run
    checks = stage.checks if stage else []
    return ExportTable("saturation", B_CHECK, [_values(B_CHECK, check) for check in checks])


def _stages(run: RunDetails) -> ExportTable:
    rows = [
        (each.id, each.type, each.title, each.started_s, each.ended_s, each.outcome) for each in run.stages
    ]
    return ExportTable("stages", ("stage", "type", "title", "started_s", "ended_s", "outcome"), rows)


def _events(run: ExportedRun) -> ExportTable:
    headings = ("time_s", "time_utc", "stage", "kind", "name", "description", "data")
    return ExportTable("events", headings, _event_rows(run))


def _event_rows(run: ExportedRun) -> Iterator[tuple[Any, ...]]:
    for event in run.events:
        when = datetime.datetime.fromtimestamp(event.unix_s, datetime.UTC)
        data = json.dumps(event.data, ensure_ascii=False) if event.data else None
        yield event.time_s, when, event.stage, event.kind, event.name, describe(event, run.state), data


def _about(results: Results) -> Iterator[tuple[str, Any]]:
    """Each item is named by its place in the results document."""
    if results.simulated:
        yield "SIMULATED", "These data come from the simulator, not from a real specimen."
    document = to_document(replace(results, increments=[]))
    yield from _flat({key: document[key] for key in _ABOUT})
    yield from _flat(document["saturation"] | {"checks": None}, "saturation.")  # they have a table
    for quantity in CURVE:
        value = value_of(quantity, results.curve).value
        if quantity.exported and value is not None:
            yield f"curve.{quantity.key}", value
    by_hand = [each.key for each in CURVE if value_of(each, results.curve).by_hand]
    if by_hand:
        yield "curve.set_by_hand", ", ".join(by_hand)
    yield from _flat({key: document["curve"][key] for key in ("notes", "warnings")}, "curve.")
    if results.source:
        yield from _flat(document["source"], "source.")
        return
    sensors = {sensor["role"]: sensor for sensor in document["rig"]["sensors"]}
    yield from _flat(document["rig"] | {"sensors": sensors}, "rig.")


def _flat(entries: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entries.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif key == "warnings":
            yield from ((f"{prefix}warning", warning) for warning in value)
        elif value not in (None, "", []):
            yield prefix + key, json.dumps(value) if isinstance(value, list) else value

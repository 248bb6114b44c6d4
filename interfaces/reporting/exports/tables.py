"""A run as tables. CSV and Excel hold the same ones, under the same headings."""

import datetime
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ....acquisition.control.status import describe
from ....acquisition.results.run.run_view import RunView
from ....config.methods import GRAPHICAL_CV
from .glossary import explain
from .readings import reading_headings, reading_rows

Document = Mapping[str, Any]

_STEP = ("stage", "complete", "direction", "drainage", "stress_from_kpa", "stress_kpa", "final_stress_kpa")
_STATE = ("start_s", "duration_s", "start_height_mm", "height_mm", "start_void_ratio", "void_ratio")
_RESULTS = ("settlement_mm", "outflow_mm3", "mv_m2_per_mn", "t50_s", "t90_s", "c_alpha", "c_alpha_strain")
_CONDITIONS = (
    "direct_cv_from",
    "temperature_degc",
    "viscosity_ratio",
    "water_balance",
    "pore_pressure_ratio",
    "skempton_a",
)
CV_METHODS = ("direct", *GRAPHICAL_CV)
# Each group of the results document: the pattern of its headings, and its keys.
_GROUPS = {
    "cv_m2_per_year": ("cv_{}_m2_per_year", CV_METHODS),
    "k_m_per_s": ("k_{}_m_per_s", ("constant_head", "falling_head", "dissipation", "inverse")),
    "k_inferred_m_per_s": ("k_inferred_{}_m_per_s", ("from_log_time", "from_root_time")),
    "compression": ("compression_{}", ("initial_mm", "primary_mm", "secondary_mm")),
    "degree_of_consolidation": ("degree_{}", ("from_settlement", "from_volume", "from_pore_pressure")),
}
_FLOW = (
    "stage",
    "void_ratio",
    "k_m_per_s",
    "steady",
    "head_kpa",
    "gradient",
    "inflow_mm3_per_s",
    "outflow_mm3_per_s",
    "temperature_degc",
    "from_s",
    "to_s",
    "note",
    "warnings",
)
_STRAINING = (
    "time_s",
    "stress_kpa",
    "void_ratio",
    "pore_ratio",
    "k_m_per_s",
    "mv_m2_per_mn",
    "cv_m2_per_year",
)
_DEGREE = (
    "degree",
    "void_ratio",
    "k_m_per_s",
    "mv_m2_per_mn",
    "cv_m2_per_year",
    "cv_low_m2_per_year",
    "cv_high_m2_per_year",
)


class Table(NamedTuple):
    name: str
    headings: Sequence[str]
    rows: Iterable[Sequence[Any]]  # read once, as there may be millions


def run_tables(document: Document, view: RunView) -> dict[str, Table]:
    steps = document["increments"]
    by_degree = (
        (n, *row)
        for n, step in enumerate(steps, 1)
        if step["inverse"]
        for row in _columns(step["inverse"]["against_degree"], _DEGREE)
    )
    straining = ((s["stage"], *row) for s in document["constant_rate"] for row in _columns(s, _STRAINING))
    tables = [
        _increments(document),
        _picked("permeability", document["permeability"], _FLOW),
        Table("cv_against_degree", ("step", *_DEGREE), by_degree),
        Table("constant_rate", ("stage", *_STRAINING), straining),
        _picked(
            "saturation", document["saturation"]["checks"], ("time_s", "back_pressure_kpa", "rise_kpa", "b")
        ),
        _picked(
            "stages",
            [stage | {"stage": stage["id"]} for stage in document["stages"]],
            ("stage", "type", "title", "started_s", "ended_s", "outcome"),
        ),
        Table(
            "events", ("time_s", "time_utc", "stage", "kind", "name", "description", "data"), _events(view)
        ),
        Table("readings", reading_headings(view), reading_rows(view)),
    ]
    # On every row, so that the mark survives a table being copied out alone.
    tables = [_marked(table, document["simulated"]) for table in tables]
    glossary = [(t.name, heading, *explain(t.name, heading)) for t in tables for heading in t.headings]
    about = Table("about", ("item", "value"), _about(document))
    columns = Table("columns", ("table", "column", "unit", "meaning"), glossary)
    return {table.name: table for table in (about, *tables, columns)}


def _marked(table: Table, simulated: bool) -> Table:
    return Table(table.name, (*table.headings, "simulated"), ((*row, simulated) for row in table.rows))


def _columns(lists: Document, keys: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    return zip(*(lists[key] for key in keys), strict=True)


def _picked(name: str, entries: Iterable[Document], keys: Sequence[str]) -> Table:
    return Table(name, keys, ([_joined(entry[key]) for key in keys] for entry in entries))


def _joined(value: Any) -> Any:
    return " ".join(value) if isinstance(value, list) else value


def _increments(document: Document) -> Table:
    places: dict[str, tuple[str | None, str]] = {key: (None, key) for key in (*_STEP, *_STATE, *_RESULTS)}
    places |= {form.format(key): (group, key) for group, (form, keys) in _GROUPS.items() for key in keys}
    places |= {key: (None, key) for key in _CONDITIONS}

    def row(n: int, step: Document) -> list[Any]:
        values = [(step[group] if group else step)[key] for group, key in places.values()]
        reasons: dict[str, list[str]] = {}
        for (heading, (_, key)), value in zip(places.items(), values, strict=True):
            if value is None and key in step["notes"]:
                reasons.setdefault(step["notes"][key], []).append(heading)
        notes = " ".join(f"{', '.join(headings)}: {why}." for why, headings in reasons.items())
        return [n, *values, ", ".join(overridden(step)), notes, _joined(step["warnings"]), document["status"]]

    headings = ("step", *places, "overridden", "notes", "warnings", "test_status")
    return Table("increments", headings, (row(n, step) for n, step in enumerate(document["increments"], 1)))


def overridden(step: Document) -> list[str]:
    return [method for method, drawn in step["constructions"].items() if drawn and drawn["overridden"]]


def _events(view: RunView) -> Iterator[tuple[Any, ...]]:
    for event in view.events:
        when = datetime.datetime.fromtimestamp(event.unix_s, datetime.UTC)
        data = json.dumps(event.data, ensure_ascii=False) if event.data else None
        yield event.time_s, when, event.stage, event.kind, event.name, describe(event, view.state), data


def _about(document: Document) -> Iterator[tuple[str, Any]]:
    if document["simulated"]:
        yield "SIMULATED", "These data come from the simulator, not from a real specimen."
    curve = {
        key: document["curve"][key] for key in ("cc", "cr", "ck", "preconsolidation_kpa", "notes", "warnings")
    }
    rig = document["rig"] | {"sensors": {sensor["role"]: sensor for sensor in document["rig"]["sensors"]}}
    keys = ("status", "id", "started", "duration_s", "software", "sample", "specimen", "water_balance")
    yield from _flat(
        {key: document[key] for key in (*keys, "final_water_content", "warnings")}
        | {"saturation": document["saturation"] | {"checks": None}, "curve": curve, "rig": rig}
    )


def _flat(entries: Document, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entries.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif key == "warnings":
            yield from ((f"{prefix}warning", warning) for warning in value)
        elif value not in (None, "", []):
            yield prefix + key, json.dumps(value) if isinstance(value, list) else value

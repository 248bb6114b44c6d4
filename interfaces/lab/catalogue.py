"""Finding runs in the central database, and their results."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Row, cast, func, select
from sqlalchemy.dialects.postgresql import JSONPATH

from ...config.errors import InputError
from .central import Central, storable
from .schema import runs

MOST_FOUND = 100
MOST_COMPARED = 6
MOST_WORDS = 20
_SHOWN = (
    "id",
    "folder",
    "rig",
    "specimen",
    "project",
    "location",
    "simulated",
    "status",
    "superseded",
    "polls",
)
_ANY_PICK_BY_HAND = "$.increments[*].by_hand[0]"
_COLUMNS = (*(runs.c[name] for name in _SHOWN), runs.c.started)


def search(central: Central, text: str, finished_only: bool = False) -> dict[str, Any]:
    """The newest runs that have every word of `text`."""
    words = storable(text).casefold().split()
    if len(words) > MOST_WORDS:
        raise InputError(f"Search for at most {MOST_WORDS} words.")
    figures = (
        runs.c.results["sample"]["depth_m"].label("depth_m"),
        *(
            runs.c.results["curve"][key].label(key)
            for key in ("cc", "cr", "preconsolidation_kpa", "reported", "lines")
        ),
        func.jsonb_path_exists(runs.c.results, cast(_ANY_PICK_BY_HAND, JSONPATH)).label("picked_by_hand"),
    )
    query = select(*_COLUMNS, *figures)
    for word in words:
        query = query.where(runs.c.words.contains(word, autoescape=True))
    if finished_only:
        query = query.where(runs.c.results_events.is_not(None), ~runs.c.superseded)
    with central.transaction() as connection:
        found = connection.execute(query.order_by(runs.c.started.desc()).limit(MOST_FOUND + 1)).all()
    return {"runs": [_entry(row) for row in found[:MOST_FOUND]], "more": len(found) > MOST_FOUND}


def compare(central: Central, ids: Sequence[str]) -> list[dict[str, Any]]:
    if len(ids) > MOST_COMPARED:
        raise InputError(f"Compare at most {MOST_COMPARED} tests at a time.")
    wanted = runs.c.id.in_([storable(run_id) for run_id in ids]) & runs.c.results_events.is_not(None)
    with central.transaction() as connection:
        found = {row.id: row for row in connection.execute(select(*_COLUMNS, runs.c.results).where(wanted))}
    for run_id in ids:
        if run_id not in found:
            raise InputError(f"The database has no finished test {run_id!r}.")
    return [_entry(found[run_id]) for run_id in ids]


def _entry(row: Row[Any]) -> dict[str, Any]:
    entry = row._asdict()
    entry["started_unix_s"] = entry.pop("started").timestamp()
    return entry

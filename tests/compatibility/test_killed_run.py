"""A run that release 0.1.0 left when it was killed part-way through a load step."""

import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from tests.compatibility.command_line import printed_json
from tests.support import stored_run

# These are only in the write-ahead log, as the controller never closed its record.
POLLS_AT_THE_KILL = 73
EVENTS_AT_THE_KILL = 11
GAP_S = 60
# What the same release gave for the same files when it was left alone.
UNBROKEN_VOID_RATIO = 1.2422
UNBROKEN_MV_M2_PER_MN = 1.554
UNBROKEN_DIRECT_CV_M2_PER_YEAR = 14.22


def true_k_m_per_s(void_ratio):
    """The law of the run's soil file, from the specimen's initial void ratio."""
    return 1.2e-8 * 10 ** ((void_ratio - 1.3515) / 0.45)


def rows(run, table):
    with closing(sqlite3.connect(run / "run.sqlite")) as record:
        record.row_factory = sqlite3.Row
        return [dict(row) for row in record.execute(f"SELECT * FROM {table} ORDER BY id")]


def test_it_resumes_to_the_end_with_every_reading_and_the_right_results(tmp_path, monkeypatch):
    run = stored_run("format_1_killed", tmp_path)
    untouched = shutil.copytree(run, tmp_path / "untouched")  # reading it here would mend its log
    polls, events = rows(untouched, "polls"), rows(untouched, "events")
    assert (len(polls), len(events)) == (POLLS_AT_THE_KILL, EVENTS_AT_THE_KILL)
    assert events[-1]["name"] == "draining"
    # Otherwise the gap would be as long as the stored run is old.
    monkeypatch.setattr(time, "time", lambda: polls[-1]["unix_s"] + GAP_S)

    results = printed_json("resume", run, "--no-console")

    for table, kept in (("polls", polls), ("events", events)):
        resumed = rows(run, table)
        assert len(resumed) > len(kept)
        assert all(row.items() <= later.items() for row, later in zip(kept, resumed, strict=False))
    assert (results["status"], results["alarms"]) == ("complete", [])
    assert [gap["from_s"] for gap in results["gaps"]] == [polls[-1]["time_s"]]
    (step,) = results["increments"]
    assert step["void_ratio"] == pytest.approx(UNBROKEN_VOID_RATIO, abs=0.002)
    assert step["mv_m2_per_mn"] == pytest.approx(UNBROKEN_MV_M2_PER_MN, rel=0.02)
    assert step["cv_m2_per_year"]["direct"] == pytest.approx(UNBROKEN_DIRECT_CV_M2_PER_YEAR, rel=0.02)
    k_m_per_s = step["k_m_per_s"]["constant_head"]
    assert k_m_per_s == pytest.approx(true_k_m_per_s(step["void_ratio"]), rel=0.02, abs=0)

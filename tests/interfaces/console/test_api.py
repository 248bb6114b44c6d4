"""The console's HTTP API, on runs that no controller has."""

import asyncio
import io
import re
import shutil
import tomllib
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.acquisition.record.entries import Poll
from rowecell.acquisition.record.reader import Record
from rowecell.acquisition.record.writer import Writer
from rowecell.acquisition.results.run.results import results_of_run, run_results
from rowecell.config.files import EXAMPLES
from rowecell.config.formatting import Notation
from rowecell.config.source import Source
from rowecell.config.test import TestFile
from rowecell.interfaces.console import feed, form
from rowecell.interfaces.console.server import _ROUTES
from rowecell.interfaces.console.trend import MOST_POINTS
from rowecell.interfaces.presentation.tables import steps_table
from tests.bench import FINISH, SATURATED, Bench, edited, load
from tests.interfaces.console.consoles import HOSTILE, WAIT, client, interrupted_run
from tests.support import ROOT, wait_until

RUN = "/api/runs/run"


def settled(console):
    wait_until(lambda: not console.get(f"{RUN}/status").json()["results"]["updating"])
    return console.get(f"{RUN}/results").json()


def order(console, **changes):
    test = console.get("/api/tests/Example: test.toml").json()
    return {"name": "new", "test": test, "rig": "Example: rig.toml", "soil": "Example: soil.toml"} | changes


def test_the_results_are_those_of_rowe_results(finished):
    console = client(finished)
    results = settled(console)
    assert results == run_results(finished)
    assert console.get(f"{RUN}/increments/1").json() == results["increments"][0]
    assert "series" not in console.get(f"{RUN}/results?curves=false").json()["increments"][0]
    assert [console.get(f"{RUN}/increments/{number}").status_code for number in (0, 2)] == [404, 404]


def test_a_pick_changes_cv_in_proportion_and_is_recorded(finished):
    console = client(finished)
    before = settled(console)["increments"][0]
    pick = {"increment": 1, "method": "log_time", "time_s": 2 * before["t50_s"], "by": "Ana", "reason": "Why"}
    assert console.post(f"{RUN}/actions/pick", json=pick).status_code == 200
    after = settled(console)
    cv = after["increments"][0]["cv_m2_per_year"]["log_time"]
    assert cv == pytest.approx(before["cv_m2_per_year"]["log_time"] / 2)
    assert after["operator_actions"][-1]["by"].startswith("Ana (console")


def test_the_review_table_has_every_main_result_as_the_terminal_prints_it(finished):
    console = client(finished)
    settled(console)
    columns = console.get(f"{RUN}/views/review").json()["steps"]["columns"]
    shown = {column["key"]: column["cells"][0]["text"] for column in columns}
    for column in steps_table(results_of_run(finished), Notation.PLAIN).columns:
        assert shown[column.key] == column.cells[0].text
    assert (columns[2]["label"], shown["k_method"]) == ("k", "inverse fit")


def test_the_views_of_a_run_with_no_step_are_empty_but_whole(tmp_path):
    console = client(interrupted_run(tmp_path / "run"))
    settled(console)
    live = console.get(f"{RUN}/views/live").json()
    assert live["step"] is None
    assert [tile["cell"]["known"] for tile in live["tiles"]] == [False] * 6
    assert console.get(f"{RUN}/views/review").json()["steps"] is None
    assert console.get(f"{RUN}/views/steps/1").status_code == 404


def test_the_results_that_a_console_leaves_give_the_next_the_same_public_document(finished):
    expected = settled(client(finished))
    assert client(finished).get(f"{RUN}/results").json() == expected


def test_a_failed_analysis_is_told_and_leaves_the_rest_working(finished, monkeypatch):
    monkeypatch.setattr("rowecell.acquisition.results.run.results.results_of_run", lambda *_, **__: 1 / 0)
    console = client(finished)
    assert settled(console) is None
    assert "division by zero" in console.get(f"{RUN}/status").json()["results"]["error"]
    assert console.get(f"{RUN}/trend").json()["settlement_mm"]
    assert console.get(f"{RUN}/views/live").json()["tiles"]


def test_plot_data_is_bounded_however_long_the_run(tmp_path):
    record = Record(interrupted_run(tmp_path / "run"))
    [last] = record.last_polls(1)
    with Writer(record.path, durable=False) as writer:
        for count in range(1, 20_000):
            writer.add_poll(Poll(last.time_s + 10 * count, last.unix_s, last.readings))
    console = client(tmp_path)
    for span, length_s in {"all": 200_000, "stage": 200_000, "day": 86_400, "hour": 3600}.items():
        trend = console.get(f"{RUN}/trend?span={span}").json()
        assert 300 < len(trend["time_s"]) == len(trend["pore_kpa"]) <= MOST_POINTS + 2
        assert trend["time_s"][-1] - trend["time_s"][0] == pytest.approx(length_s, rel=0.01)


def test_a_gap_breaks_the_plotted_line(tmp_path):
    async def a_while(bench):
        await asyncio.sleep(300)

    bench = Bench(tmp_path / "run", [{"type": "wait", "time_h": 9}], soil=SATURATED)
    bench.run(a_while).run(a_while, gap_s=3600)
    trend = client(tmp_path).get(f"{RUN}/trend").json()
    [broken_s] = [t for t, kpa in zip(trend["time_s"], trend["pore_kpa"], strict=True) if kpa is None]
    assert 300 < broken_s < 3900


def test_many_browsers_share_one_computation(finished, monkeypatch):
    calls = []
    monkeypatch.setattr(feed, "STATUS_KEPT_S", 1e6)
    monkeypatch.setattr(feed, "trend", lambda *_: calls.append("trend"))
    look = feed.RunFeed._look
    monkeypatch.setattr(feed.RunFeed, "_look", lambda self: calls.append("status") or look(self))
    console = client(finished)
    for _ in range(10):
        assert {console.get(f"{RUN}/{part}").status_code for part in ("status", "trend", "events")} == {200}
    assert calls == ["status", "trend"]


def test_the_log_comes_in_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "LOG_PAGE", 3)
    console = client(interrupted_run(tmp_path / "run"))
    for number in range(5):
        console.post(f"{RUN}/actions/note", json={"text": f"n{number}"})
    newest = console.get(f"{RUN}/events").json()
    earlier = console.get(f"{RUN}/events?before={newest['events'][0]['id']}").json()
    assert [e["text"][-2:] for e in earlier["events"][1:] + newest["events"]] == [
        "n0",
        "n1",
        "n2",
        "n3",
        "n4",
    ]


def test_a_late_click_changes_nothing(tmp_path):
    console = client(interrupted_run(tmp_path / "run"))
    seen = console.get(f"{RUN}/status").json()["last_event"]
    console.post(f"{RUN}/actions/hold", json={})
    console.post(f"{RUN}/actions/plan", json={"stages": [FINISH]})
    late = {
        "continue": {"seen_event": seen},
        "plan": {"seen_event": seen, "stages": [WAIT]},
        "end_stage": {"stage": 2},
    }
    before = Record(tmp_path / "run").events()
    for action, body in [*late.items(), ("end_stage", {})]:
        assert console.post(f"{RUN}/actions/{action}", json=body).status_code == 400
    assert Record(tmp_path / "run").events() == before


def test_a_request_sent_twice_is_done_once(tmp_path):
    console, note = client(interrupted_run(tmp_path / "run")), {"text": "once", "request_id": "a"}
    told = [console.post(f"{RUN}/actions/note", json=note).json()["told"] for _ in range(2)]
    assert told == ["Noted.", "Done already."]


def test_edited_stages_are_checked_against_the_rig(tmp_path):
    console = client(interrupted_run(tmp_path / "run"))
    assert console.get(f"{RUN}/stages").json()["stages"] == [WAIT]
    refused = console.post(f"{RUN}/actions/plan", json={"stages": [load("9000")]}).json()
    assert "beyond the rig's rating" in refused["problems"][0]
    assert refused["fields"][0]["place"] == "stages 1.stress_kpa"
    console.post(f"{RUN}/actions/plan", json={"stages": [load("۸۰")]})
    assert console.get(f"{RUN}/stages").json()["stages"] == [load(80)]


@pytest.mark.parametrize(
    "body",
    ["", "{", "[]", '{"folder": "x"}', '{"text": 5}', '{"pct": NaN}', '{"\\ud800": 1}', "[" * 100_000],
    ids=range(8),
)
def test_a_malformed_request_gets_a_reason(finished, body):
    headers = {"content-type": "application/json", "content-length": str(len(body))}
    reply = client(finished).post(f"{RUN}/actions/note", content=body, headers=headers)
    assert reply.status_code == 400
    assert reply.json()["problems"]


def test_a_folder_lists_its_runs_and_names_one_that_is_spoilt(finished):
    interrupted_run(finished.parent / "۱۰ #2 50%")
    (finished.parent / "spoilt").mkdir()
    (finished.parent / "spoilt" / "run.sqlite").write_text("not a database")
    console = client(finished.parent)
    runs = console.get("/api/runs").json()["runs"]
    assert [(run["name"], run["status"]) for run in runs] == [
        ("۱۰ #2 50%", "interrupted"),
        ("spoilt", "unreadable"),
        ("run", "complete"),
    ]
    assert runs[2]["specimen"] == HOSTILE
    assert console.get("/api/runs/۱۰ %232 50%25/status").status_code == 200


def test_a_folder_given_to_another_run_shows_that_run(finished):
    console = client(finished.parent)
    assert console.get(f"{RUN}/status").json()["status"] == "complete"
    # The analysis that the first look began writes in the folder.
    wait_until(lambda: not console.get(f"{RUN}/status").json()["results"]["updating"])
    shutil.rmtree(finished)
    assert console.get(f"{RUN}/status").status_code == 404
    interrupted_run(finished)
    assert console.get(f"{RUN}/status").json()["status"] == "interrupted"


def test_the_tables_download_as_one_archive(finished):
    reply = client(finished).get(f"{RUN}/download/csv")
    assert reply.headers["content-disposition"].endswith("run.csv.zip")
    assert {"increments.csv", "readings.csv"} <= set(zipfile.ZipFile(io.BytesIO(reply.content)).namelist())


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*test.toml")), ids=lambda path: path.name)
def test_the_form_writes_the_same_test_file(tmp_path, path):
    console = client(tmp_path)
    test = console.get(f"/api/tests/Example: {path.name}").json()
    checked = console.post("/api/check", json=order(console, test=test)).json()
    assert checked["problems"] == []
    assert Source("form", checked["text"]).load(TestFile) == Source.read(path).load(TestFile)
    assert len(checked["plan"]["stages"]) == len(test["stages"])


def test_every_problem_points_at_its_field(tmp_path):
    console = client(tmp_path)
    asked = order(console, name="../up", soil=None)
    asked["test"]["sample"]["depth_m"] = "1,250"
    asked["test"]["stages"][1]["stress_kpa"] = "9000"
    problems = {p["place"]: p["message"] for p in console.post("/api/check", json=asked).json()["problems"]}
    assert set(problems) == {"name", "rig", "sample.depth_m", "stages 2.stress_kpa"}
    assert "1250.5" in problems["sample.depth_m"]
    assert console.post("/api/runs", json=asked).status_code == 400
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name", ["", "a/b", "a\\b", "..", ".hidden", "-x", "NUL", "a.", "a\n", "x" * 61, "RIG"]
)
def test_a_name_that_is_unsafe_or_taken_is_refused(tmp_path, name):
    (tmp_path / "rig.toml").write_text("mine")
    console = client(tmp_path)
    assert console.post("/api/runs", json=order(console, name=name)).status_code == 400
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_rig_that_does_not_answer_is_told_and_leaves_nothing_behind(tmp_path):
    ports = {bus: {"port": str(tmp_path / bus)} for bus in ("transducers", "modules", "controllers")}
    (tmp_path / "rig.toml").write_text(edited("rig.toml", {"buses": ports}).text, encoding="utf-8")
    console = client(tmp_path)
    reply = console.post("/api/runs", json=order(console, rig="rig.toml", soil=None))
    assert reply.status_code == 503
    assert "transducers" in reply.text
    assert [path.name for path in tmp_path.iterdir()] == ["rig.toml"]


def test_one_runs_console_sets_up_nothing(finished):
    assert client(finished).get("/api/files").status_code == 404


@given(st.text(st.characters()), st.text(st.characters()))
def test_whatever_is_typed_stays_one_value(name, height):
    parsed = tomllib.loads(
        form.file_text({"specimen": {"name": name, "height_mm": height}, "stages": [WAIT]})
    )
    assert set(parsed) == {"specimen", "stages"}
    assert set(parsed["specimen"]) <= {"name", "height_mm"}
    if name.isprintable():
        assert parsed["specimen"].get("name", "") == name.strip()


def test_every_route_is_documented():
    page = (ROOT / "docs" / "console.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"`(GET|POST) (/api[^`?]*)", page))
    routes = [route for module in _ROUTES for route in module.api.routes]
    served = {(method, route.path) for route in routes for method in route.methods}
    # An action that has a route of its own is documented by its row in the table of actions.
    actions = {("POST", f"/api/runs/{{run}}/actions/{name}") for name in re.findall(r"\n\| `(\w+)` ", page)}
    assert documented == served - actions

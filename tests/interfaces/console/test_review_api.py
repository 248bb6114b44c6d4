"""The routes of the Review screen."""

import json

import pytest

from rowecell.interfaces import run_results
from rowecell.interfaces.console.review_api import api
from tests.interfaces.console.browsing import actions
from tests.interfaces.console.consoles import CONTROL, TOKENS, VIEW, client
from tests.interfaces.reviewed import imported_sheet
from tests.support import wait_until

RUN = "/api/runs/run"


@pytest.fixture
def run(tmp_path, tmp_path_factory):
    return imported_sheet(tmp_path / "run", tmp_path_factory)


def settled(console):
    wait_until(lambda: not console.get(f"{RUN}/status").json()["results"]["updating"])
    return console


def test_no_change_is_taken_without_the_control_token_or_from_another_page(run):
    console = client(run, TOKENS)
    paths = [route.path.format(run="run") for route in api.routes if "POST" in route.methods]
    assert len(paths) == 5
    foreign = {"authorization": f"Bearer {CONTROL}", "origin": "http://elsewhere.example"}
    for headers, code in (({}, 401), ({"authorization": f"Bearer {VIEW}"}, 403), (foreign, 403)):
        assert {
            console.post(path, json={"cv": "log_time"}, headers=headers).status_code for path in paths
        } == {code}
    assert actions(run) == []


def test_a_trial_shows_what_recording_gives_and_keeps_the_ruled_tangent_for_a_time(run):
    console = settled(client(run))
    lines = {"tangent": [[300, 0.5], [3000, 1.3]]}
    query = {"method": "log_time", "lines": json.dumps(lines), "time_s": 700}
    trial = console.get(f"{RUN}/views/steps/5/trial", params=query).json()
    assert (trial["construction"]["pick_s"], actions(run)) == (pytest.approx(700), [])

    lines["d0"] = trial["ruled"]["d0"]
    console.post(f"{RUN}/actions/redraw", json={"increment": 5, "method": "log_time", "lines": lines})
    recorded = settled(console).get(f"{RUN}/views/steps/5").json()["constructions"]
    assert recorded[0] == trial["construction"]
    assert [each["cv"] for each in recorded] == trial["cvs"]


def test_a_trial_that_is_not_well_formed_is_bad_input(run):
    console = settled(client(run))
    for query in (
        {"method": "direct", "time_s": 9},
        {"method": "log_time", "time_s": "nan"},
        {"method": "log_time"},
        {"method": "log_time", "lines": "{"},
        {"method": "log_time", "lines": '{"d0": NaN}'},
        {"method": "root_time", "lines": '{"d0": 1}'},
    ):
        assert console.get(f"{RUN}/views/steps/5/trial", params=query).status_code == 400, query
    for points in ("[]", '{"cc": []}', '{"cc": [100]}', '{"ck": null}'):
        assert console.get(f"{RUN}/views/curve/trial", params={"points": points}).status_code == 400, points


def test_the_reported_values_are_chosen_over_http(run):
    choice = {"cv": "inflection", "k": "from_log_time", "step": 2, "reason": "As agreed", "by": "Ana"}
    assert client(run).post(f"{RUN}/actions/choose", json=choice).status_code == 200
    reported = run_results(run)["increments"][1]["reported"]
    assert (reported["cv_method"], reported["k_choice"]["reason"]) == ("inflection", "As agreed")

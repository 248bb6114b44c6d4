"""The board of rigs, and `rowe lab` in a browser with a real broker and database."""

import json
import os
import shutil
import time

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect, sync_playwright

from rowecell.acquisition.control.inbox import send
from rowecell.acquisition.control.status import run_status
from rowecell.config.telemetry import Telemetry
from rowecell.interfaces.lab.board import Board
from rowecell.interfaces.lab.follow import sync_all
from tests.interfaces.console.accessibility import assert_accessible
from tests.interfaces.console.consoles import address_in
from tests.servers import Mosquitto, Subscriber
from tests.support import program, started, wait_until

TOKEN = "a-token-to-watch-with"
MARKUP = "<img src=x onerror=alert(1)>"
STAGE = {
    "number": 2,
    "title": "Load to 60 kPa",
    "step": "consolidating",
    "progress": 0.4,
    "remaining_s": 7200,
}
ALARM = {"key": "leak", "message": MARKUP, "action": "It holds.", "active": True, "acknowledged": False}


@pytest.fixture(scope="module")
def status(finished):
    real = run_status(finished) | {
        "run": "r",
        "status": "running",
        "speed": 1,
        "stale": False,
        "stage": STAGE,
    }
    return lambda age_s=0, **changes: json.dumps(
        real | {"sent_unix_s": time.time() - age_s} | changes
    ).encode()


def connected_board():
    board = Board(Telemetry())
    board._connection.problem = None
    return board


def test_which_rigs_have_gone_silent(status):
    board = connected_board()
    board.hear("wrong-clock", "status", status(age_s=9999), False)
    board.hear("old", "status", status(age_s=60), True)
    board.hear("done", "status", status(age_s=9999, status="complete"), True)
    for name, run in (("killed", "r"), ("next-test", "earlier")):
        board.hear(name, "presence", json.dumps({"run": run, "presence": "lost"}).encode(), True)
        board.hear(name, "status", status(), True)
    board.hear("retired", "status", status(), True)
    board.hear("retired", "status", b"", False)
    rigs = board.document()["rigs"]
    assert [(rig["id"], rig["state"]) for rig in rigs] == [
        ("killed", "silent"),
        ("old", "silent"),
        ("next-test", "running"),
        ("wrong-clock", "running"),
        ("done", "complete"),
    ]
    assert [rig["ends_in_s"] for rig in rigs[1:3]] == [None, pytest.approx(7200, abs=20)]


def test_two_rigs_with_one_name_are_noticed_but_a_new_test_is_not(status):
    board, clashes = connected_board(), []
    for run in "aaba":
        board.hear("cell", "status", status(run=run), False)
        clashes.append(board.document()["rigs"][0]["clash"])
    assert clashes == [False, False, False, True]


@given(
    key=st.sampled_from(["speed", "stage", "alarms", "sent_unix_s", "status", "prompt", "time_s", "rig"]),
    value=st.none() | st.floats() | st.integers() | st.text() | st.lists(st.integers()),
    noise=st.binary(min_size=1),
)
def test_whatever_else_is_published_the_board_stays_sound(status, key, value, noise):
    board = connected_board()
    for name, payload in (("status", status()), ("presence", noise), ("status", noise)):
        board.hear("cell", name, payload, True)
    board.hear("cell", "status", status(**{key: value}), True)
    assert len(json.loads(json.dumps(board.document(), allow_nan=False))["rigs"]) == 1


def test_the_page(central, url, finished, status, tmp_path):
    run = shutil.copytree(finished, tmp_path / "bh1")
    send(run, "pick", increment=1, method="root_time", time_s=1234.0)
    list(sync_all(central, [run]))
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as rigs, sync_playwright() as playwright:
        command, output = ["lab", "--broker", broker.url, "--database", url, "--port", 0], tmp_path / "out"
        with started(*command, output=output, env=os.environ | {"ROWE_VIEW_TOKEN": TOKEN}):
            address, faults = address_in(output, "Laboratory"), []
            page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
            page.set_viewport_size({"width": 375, "height": 700})
            page.set_default_timeout(90_000)
            expect.set_options(timeout=60_000)
            page.on("pageerror", lambda error: faults.append(error.stack))
            page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
            page.on(
                "requestfailed", lambda sent: "/api/" in sent.url or faults.append((sent.url, sent.failure))
            )
            page.goto(address)
            assert not faults  # without one of its modules the page stays blank
            page.get_by_label("Token").fill(TOKEN)
            page.keyboard.press("Enter")
            expect(page.get_by_text("No rig has reported")).to_be_visible()

            rigs.publish("rowe/a/status", status(), True)
            rigs.publish("rowe/b/status", status(status="held", alarms=[ALARM], rig=MARKUP), True)
            cards = page.locator(".rigs .card")
            expect(cards.first).to_contain_text(f"leak: {MARKUP} It holds.")
            expect(cards.last).to_contain_text("Stage 2 of 2: Load to 60 kPa")
            expect(cards.last).to_contain_text("Stage ends about")
            rigs.publish("rowe/a/presence", '{"run": "r", "presence": "lost"}', True)
            expect(cards.first).to_contain_text("Nothing heard since")
            assert page.evaluate("document.documentElement.scrollWidth") <= 375
            assert_accessible(page)
            broker.kill()
            expect(page.locator("#link")).to_contain_text("No connection to the broker")
            expect(page.locator(".pill.unknown")).to_have_count(2)

            page.get_by_text("Finished tests").click()
            expect(page.locator(".tests")).to_contain_text(MARKUP)
            page.get_by_role("checkbox").check()
            expect(page.locator(".comparison .trace")).to_have_count(4)
            assert page.evaluate("document.documentElement.scrollWidth") <= 375
            assert page.locator("main img").count() == 0
            page.get_by_text("the results of each step").click()
            expect(page.locator("td:has(.hand-mark)")).to_have_count(3)
            expect(page.locator(".tests .pill", has_text="picked by hand")).to_be_visible()
            assert_accessible(page)
            page.get_by_label("Search").fill("nothing-like-it")
            expect(page.get_by_text("No finished test matches")).to_be_visible()

            held = []
            page.route("**/api/lab", lambda route: held.append(route), times=1)
            wait_until(lambda: page.wait_for_timeout(50) or held)
            page.get_by_role("button", name="Lock").click()
            held[0].continue_()
            page.wait_for_timeout(500)
            expect(page.get_by_label("Token")).to_be_visible()  # a reply on its way does not undo the lock
            assert not faults

            with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
                assert client.get("api/lab").status_code == 401
                client.headers["authorization"] = f"Bearer {TOKEN}"
                assert client.get("api/lab", headers={"host": "elsewhere.example"}).status_code == 403
                assert client.post("api/lab", json={}).status_code == 403
                assert client.get("api/compare?id=none").status_code == 400

"""What a running test says over HTTP and MQTT, and what the laboratory's database then says of it.

One short simulated test is run beside a real broker, database, console and laboratory page, all on loopback.
"""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import httpx
import tomlkit

from rowecell.config import Source
from rowecell.interfaces import signed_command
from tests.compatibility.command_line import printed, printed_json
from tests.compatibility.surface.json_keys import keys_of
from tests.servers import Mosquitto, Postgres, Subscriber
from tests.support import free_port, rowe, started, wait_until

SECRET = "a-secret-for-this-test-only"
PATIENCE_S = 180
WAIT = {"type": "wait"}
# The load step reaches its time limit, which raises an alarm. The test then waits at a prompt.
STAGES = [{"type": "load", "stress_kpa": 30, "max_time_h": 0.1, "min_time_min": 1}, WAIT, {"type": "finish"}]
WAITING_STAGE = 2
READ_ROUTES = (
    "/api/console",
    "/api/runs",
    "/api/runs/run/status",
    "/api/runs/run/events?before=1000",
    "/api/runs/run/trend?span=stage",
    "/api/runs/run/stages",
    "/api/runs/run/results",
    "/api/runs/run/results?curves=false",
    "/api/runs/run/increments/1",
    "/api/runs/run/download/csv",
    "/api/form",
    "/api/files",
    "/api/tests/test.toml",
    "/",
)
# In an order in which the run grants each. The last ends it.
ACTIONS = {
    "note": {"text": "A note", "by": "me", "request_id": "first", "seen_event": None},
    "acknowledge": {"alarm": "time limit"},
    "water_content": {"pct": 45.0},
    "pick": {"increment": 1, "method": "root_time", "time_s": 200.0, "reason": "By eye"},
    "plan": {"stages": [WAIT, WAIT], "add": True, "name": "more"},
    "end_stage": {"stage": WAITING_STAGE},
    "hold": {},
    "continue": {"prompt": None},
    "abort": {},
}


def laboratory(folder: Path) -> dict[str, Any]:
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        heard = stack.enter_context(Subscriber(broker))
        controller = stack.enter_context(_running_test(folder, broker.url))
        database = stack.enter_context(Postgres()).new_database()
        console = stack.enter_context(_site("serve", folder))
        lab = stack.enter_context(_site("lab", "--broker", broker.url, "--database", database))

        status = _status_at_the_prompt(folder, heard, console, lab)
        routes = {"console": _console_routes(console), "laboratory": _ask(lab, "GET", "/api/lab")}
        _use_the_other_topics(folder, heard, status["id"])
        for action, body in ACTIONS.items():
            routes["console"] |= _ask(console, "POST", f"/api/runs/run/actions/{action}", body)

        assert controller.wait(PATIENCE_S) == 0, (folder / "run.err").read_text()
        wait_until(lambda: heard.on("results", status="aborted"))
        commands = {
            "rowe status": keys_of(status),
            "rowe run": keys_of(json.loads((folder / "run.json").read_text())),
            "rowe sync": keys_of(_synced(folder / "run", database)),
            "rowe search": keys_of(printed_json("search", "--database", database)),
        }
        routes["laboratory"] |= _ask(lab, "GET", "/")
        routes["laboratory"] |= _ask(lab, "GET", "/api/tests?words=BH1")
        routes["laboratory"] |= _ask(lab, "GET", "/api/compare", params={"id": status["id"]})
        return {"json": commands, "routes": routes, "topics": _topics(heard)}


def _running_test(folder: Path, broker_url: str):
    telemetry = {"broker": broker_url, "rig_id": "cell", "command_secret": {"env": "ROWE_TEST_SECRET"}}
    changes = {
        "test.toml": {"stages": STAGES, "sampling": {"fastest_s": 8, "slowest_s": 60}},
        "rig.toml": {"telemetry": telemetry},
        "soil.toml": {"saturation": 1.0},
    }
    for name, changed in changes.items():
        (folder / name).write_text(tomlkit.dumps(Source.example(name).parse() | changed), encoding="utf-8")
    line = "run test.toml --rig rig.toml --simulate soil.toml --out run --speed 200 --no-console --json"
    environment = os.environ | {"ROWE_TEST_SECRET": SECRET}
    return started(*line.split(), output=folder / "run.json", cwd=folder, env=environment)


@contextmanager
def _site(*arguments: object) -> Iterator[httpx.Client]:
    port = free_port()
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=PATIENCE_S, trust_env=False)

    def answers():
        try:
            return client.get("/")
        except httpx.ConnectError:
            return None

    with started(*arguments, "--port", port), client:
        wait_until(answers, PATIENCE_S)
        yield client


def _status_at_the_prompt(folder: Path, heard: Subscriber, console: httpx.Client, lab: httpx.Client) -> dict:
    """Waits until every listener has a status in which nothing is null for want of time."""

    def is_full(status):
        return status["prompt"] and status["increment"] and status["alarms"]

    def has_caught_up(results):
        return results and results.get("alarms") and results["stages"][WAITING_STAGE - 1]["started_s"]

    wait_until(lambda: any(map(is_full, heard.on("status"))), PATIENCE_S)
    wait_until(lambda: any(rig["prompt"] for rig in lab.get("/api/lab").json()["rigs"]))
    wait_until(lambda: is_full(console.get("/api/runs/run/status").json()))
    # The results come from another process, some seconds behind the status.
    wait_until(lambda: has_caught_up(console.get("/api/runs/run/results").json()), PATIENCE_S)
    return printed_json("status", folder / "run")


def _console_routes(console: httpx.Client) -> dict[str, Any]:
    routes = {}
    for path in READ_ROUTES:
        routes |= _ask(console, "GET", path)
    test = console.get("/api/tests/test.toml").json()
    order = {"name": "", "test": test, "rig": "rig.toml", "soil": "soil.toml", "speed": 1}
    routes |= _ask(console, "POST", "/api/check", order)
    # These two are refused, as the order has no name and the run is not interrupted, and so start nothing.
    routes |= _ask(console, "POST", "/api/runs", order)
    routes |= _ask(console, "POST", "/api/runs/run/resume", {})
    return routes


def _ask(site: httpx.Client, method: str, path: str, body: Any = None, **options: Any) -> dict[str, Any]:
    reply = site.request(method, path, json=body, **options)
    entry: dict[str, Any] = {"code": reply.status_code}
    if reply.headers["content-type"] == "application/json":
        entry["keys"] = keys_of(reply.json())
    return {f"{method} {path}": entry}


def _use_the_other_topics(folder: Path, heard: Subscriber, run_id: str) -> None:
    for secret in (SECRET, "a-secret-that-the-rig-does-not-have"):
        heard.publish("rowe/cell-simulated/commands", signed_command(secret, run_id, "note", text="Hello"))
    wait_until(lambda: len(heard.on("replies")) == 2)
    with patch.dict(os.environ, ROWE_TEST_SECRET=SECRET):
        printed("test-alarm", folder / "rig.toml")


def _synced(run: Path, database: str) -> Any:
    """In a process of its own, whose priority it lowers."""
    return json.loads(rowe("sync", run, "--database", database, "--json").stdout)


def _topics(heard: Subscriber) -> dict[str, Any]:
    listing = {}
    for topic in sorted({message.topic for message in heard.heard}):
        payloads = [message.payload for message in heard.heard if message.topic == topic]
        # A command is a signature and then its JSON. The topic `test` carries no JSON.
        documents = [json.loads(payload[payload.index(b"{") :]) for payload in payloads if b"{" in payload]
        listing[topic] = keys_of(*documents)
    return listing

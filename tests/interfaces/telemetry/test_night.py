"""One real controller through a bad night, with a real broker that wants TLS, a certificate and a login."""

import os
import subprocess
from contextlib import contextmanager

import pytest

from rowecell.acquisition.control.inbox import send
from rowecell.acquisition.control.status import run_status
from rowecell.acquisition.record.reader import Record
from rowecell.interfaces.telemetry.commands import receipt, signed_command
from tests.bench import FINISH, SATURATED, load, write_files
from tests.servers import Mosquitto, Subscriber, webhook
from tests.support import ROWE, rowe, wait_until

PASSWORD, COMMAND_SECRET = "broker-password-5f3a", "command-secret-77c1e0"
TOPIC = "rowe/cell-1-simulated"


@contextmanager
def controller(screen, environment, *arguments):
    with screen.open("ab") as out:
        command = [*ROWE, *map(str, arguments), "--no-console"]
        process = subprocess.Popen(command, stdout=out, stderr=out, env=os.environ | environment)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_a_bad_night(tmp_path):
    run, screen = tmp_path / "run", tmp_path / "screen"
    with Mosquitto(tmp_path / "broker", ("rig", PASSWORD)) as broker, webhook() as hook:
        secrets = {"MQTT": PASSWORD, "COMMANDS": COMMAND_SECRET, "NOTIFY": hook.url}
        telemetry = {
            "broker": broker.url,
            "rig_id": "cell-1",
            "username": "rig",
            "ca_file": str(broker.authority),
            "certificate_file": str(broker.client[0]),
            "key_file": str(broker.client[1]),
            "password": {"env": "MQTT"},
            "command_secret": {"env": "COMMANDS"},
            "notify": {"env": "NOTIFY"},
        }
        stages = [load(30, max_time_h=0.1, min_time_min=1), {"type": "wait"}, FINISH]
        files = write_files(tmp_path, stages, rig={"name": "a/+/#", "telemetry": telemetry}, soil=SATURATED)

        with Subscriber(broker) as heard:
            with controller(screen, secrets, "run", *files, "--speed", 200):
                wait_until(lambda: heard.on("prompts"), 180)
                status = wait_until(lambda: [s for s in heard.on("status") if s["prompt"]])[-1]
                assert wait_until(lambda: [m for m in heard.on("stage") if m["stage"]["type"] == "wait"])

                def reply(payload, retain=False):
                    before = len(heard.on("replies", receipt=receipt(payload)))
                    heard.publish(f"{TOPIC}/commands", payload, retain)
                    return wait_until(lambda: heard.on("replies", receipt=receipt(payload))[before:])[0]

                note = signed_command(COMMAND_SECRET, status["run"], "note", text="Once")
                assert reply(note)["told"] == "Noted."
                assert "received before" in reply(note)["refused"]
                assert (
                    "retained"
                    in reply(signed_command(COMMAND_SECRET, status["run"], "abort"), True)["refused"]
                )

                broker.stop()  # to save the subscriber's session and the retained abort
                broker.start()
                wait_until(lambda: len([r for r in heard.on("replies") if "refused" in r]) >= 3)
                broker.kill()
                polls = Record(run).poll_count()
                send(run, "note", text="In the outage")
                wait_until(lambda: Record(run).poll_count() > polls + 10)
                during = run_status(run)
                assert (during["status"], during["outputs"]) == ("running", status["outputs"])
                assert during["readings"]["diaphragm_kpa"]["value"] == pytest.approx(30, abs=2)
                broker.start()
                wait_until(lambda: heard.on("events", text="Note: In the outage"))
                lost = len(heard.on("presence", presence="lost"))
            wait_until(lambda: len(heard.on("presence", presence="lost")) > lost)

            with controller(screen, {}, "resume", run):  # as at boot, with nobody's environment
                wait_until(lambda: "MQTT is not set" in screen.read_text())
                wait_until(
                    lambda: run_status(run)["prompt"] and run_status(run)["prompt"] != status["prompt"]
                )
                prompt = run_status(run)["prompt"]

            with controller(screen, secrets, "resume", run) as process:
                wait_until(
                    lambda: [
                        s for s in heard.on("status") if s["prompt"] and s["prompt"]["id"] > prompt["id"]
                    ]
                )
                to = ("--to", "cell-1-simulated")
                done = rowe("remote", tmp_path / "rig.toml", "continue", *to, env=os.environ | secrets)
                assert done.stdout == "Continuing.\n", done.stderr
                assert process.wait(180) == 0
            assert (
                wait_until(lambda: heard.on("results", status="complete"))[0]["increments"][0]["stress_kpa"]
                == 30
            )

        with Subscriber(broker) as late:
            wait_until(
                lambda: late.on("status", status="complete") and late.on("presence", presence="closed")
            )

    assert {message.topic.rpartition("/")[0] for message in heard.heard} == {TOPIC}
    assert heard.on("readings")[-1]["readings"]["settlement_mm"]["quality"] == "good"
    actions = [(e.name, e.data["by"].endswith("MQTT")) for e in Record(run).events() if e.kind == "operator"]
    assert actions == [("note", True), ("note", False), ("continue", True)]
    assert hook.taken[-1]["title"] == "[SIMULATED] Test complete (a/+/#, A)"
    kept = [path.read_bytes() for path in (screen, *run.rglob("*")) if path.is_file()]
    travelled = [message.payload for message in heard.heard]
    assert b"Traceback" not in screen.read_bytes() + (run / "rowe.log").read_bytes()
    for secret in (PASSWORD, COMMAND_SECRET, hook.token):
        assert not any(secret.encode() in data for data in (*kept, *travelled))

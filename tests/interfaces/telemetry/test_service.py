"""The telemetry thread on a record whose events the test makes up, with its pauses shortened."""

import logging
import socket
import time
from contextlib import contextmanager

import pytest

from rowecell.acquisition.record.folder import claim
from rowecell.acquisition.record.journal import Journal
from rowecell.acquisition.record.reader import Record
from rowecell.acquisition.record.state import RunState
from rowecell.acquisition.record.writer import Writer
from rowecell.config.source import Source
from rowecell.config.telemetry import Secret, Telemetry
from rowecell.interfaces.telemetry import broker, digest, event_feed, notifier, service
from rowecell.interfaces.telemetry.remote import try_alarms
from tests.bench import edited
from tests.servers import Mosquitto, Subscriber, certificate, webhook
from tests.support import wait_until

NOTIFY = {"notify": {"env": "ROWE_TEST_NOTIFY"}}


@pytest.fixture(autouse=True)
def brisk(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "rowecell")
    monkeypatch.setattr(event_feed, "LOOK_S", 0.03)
    monkeypatch.setattr(notifier, "GAP_S", 0.05)
    monkeypatch.setattr(notifier, "LONGEST_PAUSE_S", 0.1)
    monkeypatch.setattr(broker, "FIRST_PAUSE_S", 0.05)
    monkeypatch.setattr(broker, "LONGEST_PAUSE_S", 0.2)


@pytest.fixture
def hook(monkeypatch):
    with webhook() as server:
        monkeypatch.setenv("ROWE_TEST_NOTIFY", server.url)
        yield server


def new_run(folder, **telemetry):
    rig = edited("rig.toml", {"name": "Cell\n<b>1</b>", "telemetry": {"rig_id": "a", **telemetry}})
    claim(folder, {"test": ("test.toml", Source.example("test.toml").text), "rig": ("rig.toml", rig.text)})
    return Record(folder)


@contextmanager
def running(record, disk_full=False):
    with Writer(record.path, durable=False) as writer:
        if disk_full:
            writer.flush, writer.error = lambda: None, "database or disk is full"
        with service.telemetry_running(record.folder, writer.unwritten_events, None):
            yield Journal(RunState(record.test, record.events()), writer, lambda: 0.0)


def alarm(journal, key):
    journal.alarm(key, f"There is a {key}.", "The test holds.")


def test_an_outage_is_logged_once_and_its_alarms_arrive_after_it_and_after_a_restart(
    tmp_path, caplog, monkeypatch
):
    with Mosquitto(tmp_path / "broker") as server, Subscriber(server) as heard:
        record = new_run(tmp_path / "run", broker=server.url)
        with monkeypatch.context() as patch, running(record) as journal:
            patch.setattr(service, "SHUTDOWN_S", 0.3)
            alarm(journal, "first")
            wait_until(lambda: heard.on("alarms") and any(status["alarms"] for status in heard.on("status")))
            server.stop()
            alarm(journal, "second")
            time.sleep(1)
        assert caplog.text.count("Trying again") == 1
        assert caplog.text.count("Connection refused") == 1
        assert "has not had the last messages" in caplog.text
        with running(record) as journal:
            alarm(journal, "third")
            wait_until(lambda: caplog.text.count("Trying again") == 2)
            server.start()
            wait_until(lambda: heard.on("alarms", name="third"))
        assert [found["name"] for found in heard.on("alarms")] == ["first", "second", "third"]
        wait_until(lambda: heard.on("presence", presence="closed"))
        assert heard.on("status")[-1]["status"] == "interrupted"


def test_servers_that_never_answer_cannot_keep_a_run_from_ending(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(service, "SHUTDOWN_S", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        monkeypatch.setenv("ROWE_TEST_NOTIFY", f"json://{address}/?rto=600")
        with running(new_run(tmp_path, broker=f"mqtts://{address}", **NOTIFY)) as journal:
            alarm(journal, "leak")
    assert caplog.text.count("has not had the last messages") == 2


def test_an_address_that_is_down_gets_its_alarm_later_and_the_other_only_once(
    tmp_path, hook, monkeypatch, caplog
):
    with webhook() as other:
        monkeypatch.setenv("ROWE_TEST_NOTIFY", f"{hook.url}\n{other.url}")
        hook.down, record = True, new_run(tmp_path, **NOTIFY)
        with running(record) as journal:
            alarm(journal, "leak")
            wait_until(lambda: len(hook.refused) >= 3 and other.taken)
            hook.down = False
        with running(record):
            pass
    assert len(other.taken) == 1
    assert [(sent["title"], sent["type"]) for sent in hook.taken] == [
        ("ALARM: leak (Cell <b>1</b>, A)", "failure")
    ]
    assert "There is a leak. The test holds." in hook.taken[0]["message"]
    assert caplog.text.count("was not delivered") == 1
    assert hook.token not in caplog.text


def test_a_flapping_alarm_does_not_flood_nor_hide_a_new_one(tmp_path, hook, monkeypatch):
    with running(new_run(tmp_path, **NOTIFY)) as journal:
        for count, act in enumerate(
            (lambda: alarm(journal, "leak"), lambda: journal.add("cleared", "leak")), 1
        ):
            act()
            wait_until(lambda count=count: len(hook.taken) == count)
        for _ in range(20):
            alarm(journal, "leak")
            time.sleep(0.02)
            journal.add("cleared", "leak")
        assert len(hook.taken) == 2
        alarm(journal, "burst")
        assert "(20 times)" in wait_until(lambda: hook.taken[2:])[0]["message"]
        wait_until(lambda: (tmp_path / "telemetry" / "notify-1.json").read_text().count("burst"))
        journal.add("operator", "continue", request="1", by="")
        alarm(journal, "burst")
        wait_until(lambda: hook.taken[3:])
        alarm(journal, "burst")
        monkeypatch.setattr(digest, "QUIET_S", 0.3)
        wait_until(lambda: hook.taken[4:])
    assert len(hook.taken) == 5


def test_only_a_prompt_left_unanswered_is_sent_on(tmp_path, hook, monkeypatch):
    with running(new_run(tmp_path / "a", **NOTIFY)) as journal:
        journal.add("prompt", "asked", message="Open the drain.")
        time.sleep(0.2)
        journal.add("prompt", "answered")
    assert not hook.taken
    with running(new_run(tmp_path / "b", prompt_after_s=0.1, **NOTIFY)) as journal:
        journal.add("prompt", "asked", message="Shut the drain.")
        assert "Shut the drain." in wait_until(lambda: hook.taken)[0]["message"]


def test_an_alarm_that_the_disk_refused_goes_out_and_does_not_hide_the_next_of_its_number(tmp_path, hook):
    record = new_run(tmp_path, **NOTIFY)
    for key, disk_full in (("disk", True), ("leak", False)):
        with running(record, disk_full) as journal:
            alarm(journal, key)
    assert [(event.id, event.name) for event in record.events()] == [(1, "leak")]
    assert [sent["title"].split()[1] for sent in hook.taken] == ["disk", "leak"]


def test_a_secret_file_that_comes_late_is_used(tmp_path, hook, caplog):
    with running(new_run(tmp_path / "run", notify={"file": str(tmp_path / "urls")})) as journal:
        alarm(journal, "leak")
        wait_until(lambda: "No notifications are being sent" in caplog.text)
        (tmp_path / "urls").write_text(hook.url)
        assert "leak" in wait_until(lambda: hook.taken)[0]["title"]


def test_trying_the_alarms_tells_what_is_wrong(tmp_path, hook, monkeypatch):
    with Mosquitto(tmp_path, ("rig", "right")) as server:

        def tried(password="right", authority=server.authority):
            monkeypatch.setenv("ROWE_TEST", password)
            files = {"ca_file": authority, "certificate_file": server.client[0], "key_file": server.client[1]}
            login = {"username": "rig", "password": Secret(env="ROWE_TEST")}
            settings = Telemetry(
                broker=server.url, rig_id="a", **login, **{k: str(v) for k, v in files.items()}, **NOTIFY
            )
            return list(try_alarms(settings, "Cell 1"))

        assert [works for works, _ in tried()] == [True, True]
        assert hook.taken[0]["title"] == "Test notification (Cell 1)"
        hook.down = True
        (_, login), (delivered, _) = tried(password="wrong")
        assert "Not authorized" in login
        assert not delivered
        assert "CERTIFICATE_VERIFY_FAILED" in tried(authority=certificate(tmp_path, "stranger")[0])[0][1]

"""The routes of the Rig screen, and `rowe set` beside them."""

import datetime
import json
import threading

import pytest

from rowecell.acquisition.planning.preflight import load_rig
from rowecell.config.rig_edit import edited
from rowecell.config.source import Source
from rowecell.interfaces.console import rig_api, rig_ports, rig_session
from tests.interfaces.console.benches import running_bench, truth
from tests.interfaces.console.consoles import CONTROL, HOSTILE, TOKENS, VIEW, client
from tests.support import rowe, wait_until

RIG = "/api/rigs/cell.toml"


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setenv("ROWE_STATE_DIR", str(tmp_path / "state"))
    monkeypatch.setattr(rig_ports, "list_ports", list)  # this computer's own are never tried
    (tmp_path / "lab").mkdir()
    return tmp_path / "lab"


def granted(reply):
    assert reply.is_success, reply.text
    return reply.json()


def refused(reply):
    assert reply.status_code == 400, reply.text
    return " ".join(reply.json()["problems"])


def new_rig(lab, ready):
    console = client(lab)
    granted(console.post("/api/rigs", json={"ready": ready, "name": "cell"}))
    return console


def test_no_route_acts_without_the_control_token_or_from_another_origin(lab):
    console = client(lab, TOKENS)
    paths = [route.path for route in rig_api.api.routes if "POST" in route.methods]
    assert len(paths) > 15
    for path in paths:
        path = path.format(rig="cell.toml", run="run", job="1")
        body = {"ready": "hand", "name": "cell"}
        foreign = {"authorization": f"Bearer {CONTROL}", "origin": "http://elsewhere.example"}
        assert console.post(path, json=body).status_code == 401
        assert console.post(path, json=body, headers={"authorization": f"Bearer {VIEW}"}).status_code == 403
        assert console.post(path, json=body, headers=foreign).status_code == 403
    assert list(lab.iterdir()) == []


def test_a_typed_port_or_name_never_becomes_a_file_or_a_module(lab):
    console = new_rig(lab, "hand")
    before = (lab / "cell.toml").read_bytes()
    mine = str(lab / "mine.txt")
    for port in (
        mine,
        f"spy://loop://?file={mine}",
        "alt://x?class=Y",
        "/dev/ttyUSB0/../x",
        "COM1\nx",
        "$(x)",
    ):
        assert "choose one from the list" in refused(
            console.post(f"{RIG}/buses", json={"buses": {"module": {"port": port}}})
        )
    refused(console.post("/api/rigs", json={"ready": "hand", "name": "../cell"}))
    refused(console.post("/api/rigs", json={"ready": "hand", "name": "CELL"}))
    refused(console.post(f"{RIG}/devices", json={"name": "x", "driver": "os:system", "bus": "module"}))
    assert "choose their ports" in refused(console.post(f"{RIG}/look", json={}))
    assert console.get("/api/rigs/Example: rig.toml").status_code == 404
    assert [path.name for path in lab.iterdir()] == ["cell.toml"]
    assert (lab / "cell.toml").read_bytes() == before

    granted(console.post(f"{RIG}/facts", json={"name": f'"\n{HOSTILE}', "max_pressure_kpa": "1200,5"}))
    shown = granted(
        console.post(f"{RIG}/buses", json={"buses": {"module": {"port": "com7", "baud": "19200"}}})
    )
    assert (shown["name"], shown["max_pressure_kpa"]) == (f'"\n{HOSTILE}', 1200.5)
    assert (shown["buses"]["module"]["port"], shown["buses"]["module"]["baud"]) == ("COM7", 19200)


def test_a_rig_is_built_from_nothing_and_a_mistake_changes_nothing(lab):
    console = new_rig(lab, "own")
    for name, driver, bus in (
        ("analog", "adam4117", "a"),
        ("relays", "adam4068", "a"),
        ("dial", "sylvac", "b"),
    ):
        address = {"analog": "1", "relays": "2"}.get(name, "")
        granted(
            console.post(
                f"{RIG}/devices", json={"name": name, "driver": driver, "bus": bus, "address": address}
            )
        )
    sensor = {"group": "sensors", "how": "device", "device": "analog", "unit": "kPa", "signal": "4-20 mA"}
    sensor |= {"lowest": "0", "highest": "1000"}
    granted(console.post(f"{RIG}/wiring", json=sensor | {"role": "diaphragm_pressure", "channel": "0"}))
    twice = sensor | {"role": "back_pressure", "channel": "0"}
    assert "has this channel too" in refused(console.post(f"{RIG}/wiring", json=twice))
    granted(console.post(f"{RIG}/wiring", json=twice | {"channel": "1"}))
    valve = {"group": "valves", "role": "drain", "how": "device", "device": "relays", "channel": "3"}
    granted(console.post(f"{RIG}/wiring", json=valve))
    granted(console.post(f"{RIG}/wiring", json={"group": "valves", "role": "base", "how": "hand"}))
    assert "still serves drain" in refused(console.post(f"{RIG}/devices", json={"name": "relays"}))
    granted(console.post(f"{RIG}/devices", json={"name": "dial"}))
    rig = load_rig(Source.read(lab / "cell.toml"))
    assert (list(rig.buses), list(rig.devices)) == (["a"], ["analog", "relays"])
    assert rig.calibrated("back_pressure", 12.0) == pytest.approx(500)
    assert (rig.valves["drain"].channel, rig.valves["base"].manual) == ("3", True)
    assert [each["file"] for each in granted(console.get("/api/rigs"))["rigs"]] == ["cell.toml"]


def test_a_transducer_of_another_range_does_not_inherit_the_calibration(lab):
    console = new_rig(lab, "hand")
    path = lab / "cell.toml"
    place = ("sensors", "diaphragm_pressure")
    old = load_rig(Source.read(path)).sensors["diaphragm_pressure"]
    form = {"group": "sensors", "role": "diaphragm_pressure", "how": "device", "device": old.device}
    form |= {"channel": str(old.channel), "unit": "kPa", "signal": "0-10 V", "lowest": "0"}

    def kpa_at_5_v(highest):
        granted(console.post(f"{RIG}/wiring", json=form | {"highest": highest}))
        return load_rig(Source.read(path)).sensors["diaphragm_pressure"].curve(5.0)

    assert kpa_at_5_v("1000") == pytest.approx(500)
    path.write_bytes(edited(path, {(*place, "calibration"): {"gain": 101.0}}))
    assert kpa_at_5_v("1000") == pytest.approx(505)
    assert kpa_at_5_v("2000") == pytest.approx(1000)


def test_changes_keep_the_comments_and_a_calibration_only_on_its_own_channel(lab):
    date = datetime.date.today() - datetime.timedelta(days=400)
    text = Source.example("rig.toml").text.replace("offset = 12.5 }", f"offset = 12.5, date = {date} }}")
    (lab / "cell.toml").write_text(text, "utf-8")
    console = client(lab)

    def settlement_after(**form):
        wiring = {"group": "sensors", "role": "settlement", "how": "device", "device": "analog", "unit": "mm"}
        rows = granted(console.post(f"{RIG}/wiring", json=wiring | form))["calibrations"]
        return next((row["age"], row["is_old"]) for row in rows if row["sensor"] == "settlement")

    assert settlement_after(channel="0", lowest="0", highest="20") == ("400 days ago", True)
    assert settlement_after(channel="5") == ("Never", False)
    for group, role in (("sensors", "inflow"), ("valves", "inflow_reverse")):
        granted(console.post(f"{RIG}/wiring", json={"group": group, "role": role, "how": "none"}))
    written = (lab / "cell.toml").read_text("utf-8")
    assert "inflow" not in written
    comments = [line for line in text.splitlines() if line.startswith("#")]
    assert [line for line in written.splitlines() if line.startswith("#")] == comments


def test_the_ports_are_found_and_let_go_and_an_abandoned_leak_test_vents(lab, tmp_path, monkeypatch):
    console = new_rig(lab, "reference")

    def look():
        return granted(console.post(f"{RIG}/look", json={}))

    with running_bench(tmp_path / "bench", "--mount", "empty", "--speed", 30, "--tcp") as bench:
        served = granted(console.get("/api/ports"))["benches"][0]["ports"]
        found = granted(console.post(f"{RIG}/find-ports", json={}))["found"]
        assert all(
            ports in ([], [served[bus]]) for bus, ports in found.items()
        )  # a slow computer may miss one
        granted(console.post(f"{RIG}/buses", json={"buses": {bus: {"port": served[bus]} for bus in served}}))
        assert "either simulated or real" in refused(
            console.post(f"{RIG}/buses", json={"buses": {bus: {"port": f"COM{len(bus)}"} for bus in served}})
        )

        job = granted(console.post(f"{RIG}/jobs", json={"kind": "leak", "figures": {"watch_min": "600"}}))
        question = wait_until(lambda: look()["job"]["question"])
        answer = f"{RIG}/jobs/{job['id']}/answer"
        assert "no longer asked" in refused(console.post(answer, json={"question": "an earlier one"}))
        granted(console.post(answer, json={"question": question["id"]}))
        wait_until(lambda: look()["job"] and truth(bench)["back_kpa"] > 400)
        setting = {"settings": {"drain_valve": "open"}, "max_stress_kpa": None}
        assert "The rig is busy" in refused(console.post(f"{RIG}/set", json=setting))

        with monkeypatch.context() as nobody_looking:
            nobody_looking.setattr(rig_session, "UNWATCHED_S", 0.0)
            nobody_looking.setattr(rig_session, "IDLE_S", 0.0)
            wait_until(lambda: not rig_session_threads())
        left = truth(bench)
        assert set(left["setpoints_kpa"].values()) == {0}
        assert left["worst_lift_kpa"] <= 0

        done = rowe("set", lab / "cell.toml", "diaphragm_kpa=20", "drain_valve=open", "--json")
        assert json.loads(done.stdout)["outputs"] == {"diaphragm_kpa": 20, "drain_valve": 1}
        assert truth(bench)["valves"]["drain"]
        assert "The pressures are off." in look()["job"]["messages"]
        granted(console.post(f"{RIG}/release", json={}))
        wait_until(lambda: not rig_session_threads())


def rig_session_threads():
    return [thread for thread in threading.enumerate() if thread.name == "rig"]

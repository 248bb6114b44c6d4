"""`rowe ports`, `rowe check` and `rowe monitor`, run as a user does, against a transmitter on TCP."""

import csv
import json
import socketserver
import threading

import pytest

from rowecell.config.source import Source
from tests.drivers.wires import Gauges
from tests.support import free_port, rowe

RIG = """
max_pressure_kpa = 1000
buses.line = {{ port = "tcp://127.0.0.1:{number}", timeout_s = 5 }}
devices."[red]gauge" = {{ driver = "keller", bus = "line" }}
sensors.pore_pressure = {{ device = "[red]gauge", channel = "p1", unit = "bar" }}
"""


class Transmitter(socketserver.StreamRequestHandler):
    def handle(self):
        while request := self.rfile.read(8):
            threading.Event().wait(0.002)
            self.wfile.write(Gauges(1).reply(request))


@pytest.fixture
def rig(tmp_path):
    with socketserver.TCPServer(("127.0.0.1", 0), Transmitter) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        (path := tmp_path / "rig.toml").write_text(RIG.format(number=server.server_address[1]))
        yield path
        server.shutdown()


def test_check_shows_values_and_writes_a_trace(rig, tmp_path):
    done = rowe("check", rig, "--trace", tmp_path / "bytes.txt")
    assert done.returncode == 0, done.stderr
    for shown in ("[red]gauge", "serial number 7001", "102 bar", "10200.00 kPa", "can carry"):
        assert shown in done.stdout
    assert "line > 01 03 00 02 00 02 65 cb" in (tmp_path / "bytes.txt").read_text()


def test_check_fails_when_the_bus_cannot_carry_the_rate_asked_for(rig):
    done = rowe("check", rig, "--period-s", 0.001, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["ok"], found["channels"][0]["value"]) == (1, False, 10200)
    assert "cannot carry a reading every 0.001 s" in done.stderr


def test_check_on_a_dead_rig_names_every_instrument(tmp_path):
    text = Source.example("rig.toml").text.replace("/dev/ttyUSB2", f"tcp://127.0.0.1:{free_port()}")
    (path := tmp_path / "rig.toml").write_text(text.replace("/dev/ttyUSB", f"{tmp_path.as_posix()}/absent"))
    done = rowe("check", path)
    assert done.returncode == 1
    assert len({line.partition(":")[0] for line in done.stderr.splitlines()}) == 9
    assert "relays: port" in done.stderr and "no such port" in done.stderr and "refused" in done.stderr


def test_monitor_writes_csv_when_piped(rig):
    rows = list(csv.DictReader(rowe("monitor", rig, "--count", 3, "--period-s", 0.05).stdout.splitlines()))
    assert [row["pore_pressure_kpa"] for row in rows] == ["10200"] * 3


@pytest.mark.parametrize("period_s", ["0", "nan"])
def test_a_senseless_period_is_bad_input(rig, period_s):
    done = rowe("monitor", rig, "--period-s", period_s)
    assert done.returncode == 2 and "--period-s goes from" in done.stderr


def test_ports_gives_json():
    assert all(port["stable"] for port in json.loads(rowe("ports", "--json").stdout)["ports"])

"""`rowe sim`, `rowe fault` and `rowe bench`, from other processes."""

import json
import re
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest
import serial

from rowecell.config.source import Source
from rowecell.simulators.bench.mailbox import ask
from tests.support import ROWE, missing, program, rowe, wait_until


@pytest.fixture
def posix():
    if sys.platform == "win32":
        missing("Windows has no pseudo-terminals, and cannot send Ctrl+C to one process")


@contextmanager
def running(folder, *options, stop=signal.SIGTERM):
    with subprocess.Popen(
        [*ROWE, "sim", "--out", folder, *map(str, options)], stdout=subprocess.PIPE
    ) as process:
        try:
            assert any(b"Serving" in line for line in process.stdout)
            buses = tomllib.loads((folder / "rig.toml").read_text(encoding="utf-8"))["buses"]
            yield {name: bus["port"] for name, bus in buses.items()}
        finally:
            process.send_signal(stop)
        assert process.wait(30) == 0 or sys.platform == "win32"


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    with running(folder, "--speed", 300) as ports:
        yield folder, ports


def exchange(port, request):
    with serial.Serial(port, timeout=20) as line:
        line.write(request)
        return line.read_until(b"\r")


def mbpoll(*arguments):
    command = [program("mbpoll"), "-t", "4:float", "-B", "-0", "-r", "2", "-1", "-o", "10", *arguments]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(value) for value in re.findall(r"\[2\]:\s+(\S+)", printed)]


@pytest.mark.usefixtures("posix")
def test_mbpoll_reads_the_transducers_at_the_pressures_set_by_hand(bench):
    folder, ports = bench
    assert rowe("bench", folder, "diaphragm_kpa=250", "back_kpa=120", "drain_valve=shut").returncode == 0
    wait_until(lambda: ask(folder, {})["truth"]["diaphragm_kpa"] > 249.99)
    truth = json.loads(rowe("bench", folder, "--json").stdout)
    read_bar = mbpoll("-m", "rtu", "-b", "9600", "-P", "none", "-a", "1:4", ports["transducers"])
    assert read_bar == pytest.approx([2.5, 1.2, 0, truth["pore_kpa"] / 100], abs=0.003)


@pytest.mark.usefixtures("posix")
def test_a_port_survives_a_client_that_dies_mid_request_and_an_unplugging(bench):
    folder, ports = bench
    port = ports["controllers"]
    with serial.Serial(port) as line:
        line.write(b"cs9")
    ask(folder, {})
    time.sleep(0.2)
    assert exchange(port, b"c\r") == b"C +000.00 +000.00\r"
    assert "In force: unplug controllers" in rowe("fault", folder, "unplug", "controllers").stdout
    wait_until(lambda: not Path(port).exists())
    assert json.loads(rowe("fault", folder, "--clear", "--json").stdout)["cleared"] == 1
    wait_until(Path(port).exists)
    assert exchange(port, b"c\r") == b"C +000.00 +000.00\r"


def test_bad_commands_and_a_second_bench_are_refused(bench):
    folder, _ = bench
    for arguments, code, message in [
        (("fault", folder, "leak", "roof"), 2, "Name one of cell, outflow, inflow"),
        (("bench", folder, "back_kpa=1,5"), 2, "give a number"),
        (("fault", folder / "elsewhere", "leak"), 2, "no bench is running"),
        (("sim", "--out", folder), 1, "running there already"),
    ]:
        done = rowe(*arguments)
        assert done.returncode == code and message in done.stderr
    assert (folder / "rig.toml").exists()


@pytest.mark.usefixtures("posix")
def test_tcp_is_paced_follows_a_scenario_and_stops_on_ctrl_c(tmp_path):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text('[[faults]]\nkind = "late"\ntarget = "back_controller"\ndelay_s = 0.4\n')
    with running(tmp_path, "--tcp", "--scenario", scenario, "--mount", "steel", stop=signal.SIGINT) as ports:
        assert all(port.startswith("tcp://127.0.0.1:") for port in ports.values())
        assert mbpoll("-m", "tcp", "-p", ports["transducers"].rpartition(":")[2], "127.0.0.1") == [
            pytest.approx(0, abs=0.003)
        ]
        with serial.serial_for_url(ports["controllers"].replace("tcp", "socket"), timeout=20) as line:
            started_s = time.monotonic()
            line.write(b"b\ra\r")
            assert line.read(36) == b"A +000.00 +000.00\rB +000.00 +000.00\r"
            assert time.monotonic() - started_s > 0.4
    assert rowe("bench", tmp_path).returncode == 2


def test_a_real_rig_file_is_never_overwritten_and_a_bad_scenario_is_named(tmp_path):
    real = tmp_path / "rig.toml"
    real.write_text(Source.example("rig.toml").text, encoding="utf-8")
    done = rowe("sim", "--out", tmp_path)
    assert done.returncode == 2 and "would be overwritten" in done.stderr
    assert real.read_text(encoding="utf-8") == Source.example("rig.toml").text
    (tmp_path / "faults.toml").write_text('[[faults]]\nkind = "stuck_valve"\ntarget = "tap"\n')
    done = rowe("sim", "--out", tmp_path / "bench", "--scenario", tmp_path / "faults.toml")
    assert done.returncode == 2 and "faults.toml, line 3, faults 1.target" in done.stderr
    assert not (tmp_path / "bench").exists()

"""The bench: a simulated rig on real ports, in a process of its own."""

import asyncio
import contextlib
import re
import signal
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import tomlkit

from ...config.errors import InputError
from ...config.faults import Fault, ScenarioFile
from ...config.rig import RigFile
from ...config.soil import SoilFile
from ...config.source import Source
from ...config.test import TestFile
from ..instruments.catalogue import imitation_problems
from ..plumbing.faults import target_problem
from ..soil.bodies import Mount
from .clock import run_scaled
from .directory import listed
from .mailbox import Message, answer_all, owning, write_whole
from .ports import PtyPort, ServedPort, TcpPort
from .rig import SimulatedRig

TICK_S = 0.02  # on the wall's clock


def build(
    rig: Source, test: Source, soil: Source, scenario: Source | None, seed: int, mount: Mount
) -> SimulatedRig:
    """Raises one InputError with every problem in the four files."""
    rig_file, problems = rig.salvage(RigFile)
    test_file, test_problems = test.salvage(TestFile)
    soil_file, soil_problems = soil.salvage(SoilFile)
    scenario_file, scenario_problems = scenario.salvage(ScenarioFile) if scenario else (None, [])
    faults = soil_file.faults if soil_file else []
    scenario_faults = scenario_file.faults if scenario_file else []
    if rig_file and not problems:
        problems = [rig.word(*found) for found in (*rig_file.problems(), *imitation_problems(rig_file))]
        problems += _target_problems(soil, faults, rig_file)
        if scenario:
            problems += _target_problems(scenario, scenario_faults, rig_file)
    problems += test_problems + soil_problems + scenario_problems
    if problems:
        raise InputError(*problems)
    assert rig_file and test_file and soil_file
    soil_file = soil_file.model_copy(update={"faults": faults + scenario_faults})
    return SimulatedRig(rig_file, test_file.specimen, soil_file, seed=seed, mount=mount)


def _target_problems(source: Source, faults: list[Fault], rig: RigFile) -> Iterator[str]:
    for index, fault in enumerate(faults):
        if problem := target_problem(fault, rig):
            yield source.word(("faults", index, "target"), problem)


def serve(
    simulated: SimulatedRig,
    rig: Source,
    folder: Path,
    speed: float,
    tcp: bool,
    ready: Callable[[list[ServedPort]], None],
) -> None:
    """Until SIGINT or SIGTERM."""
    written = folder / "rig.toml"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give --out a folder.")
    if written.exists() and not re.search(r"(?m)^\s*\[bench\]", Source.read(written).text):
        raise InputError(f"{written}: this is not a bench's, and would be overwritten. Give another --out.")
    rig_file = rig.load(RigFile)
    ports = _new_ports(simulated, rig_file, folder, speed, tcp)
    signals = _catch_stop_signals()

    async def run() -> None:
        try:
            for port in ports:
                await port.plug()
            with listed(folder, rig_file.name, speed, {port.bus: port.name for port in ports}):
                write_whole(written, _bench_rig(rig, ports, speed))
                ready(ports)
                while not signals:
                    await _tick(simulated, folder, ports)
                    await asyncio.sleep(TICK_S * speed)
        finally:
            for port in ports:
                if port.plugged:
                    port.unplug()

    with owning(folder):
        if written.exists():  # it may hold calibrations
            written.replace(folder / "rig.previous.toml")
        run_scaled(run(), speed)


async def _tick(simulated: SimulatedRig, folder: Path, ports: list[ServedPort]) -> None:
    answer_all(folder, partial(_handle_request, simulated))
    await _plug_or_unplug(simulated, ports)
    for port in ports:
        port.send_unasked()


def _new_ports(
    simulated: SimulatedRig, rig: RigFile, folder: Path, speed: float, tcp: bool
) -> list[ServedPort]:
    if tcp or sys.platform == "win32":
        return [TcpPort(simulated, bus, speed) for bus in rig.buses]
    ports: list[ServedPort] = []
    for number, bus in enumerate(rig.buses, 1):
        file_name = re.sub(r"[^A-Za-z0-9_-]", "_", bus)[:40]
        ports.append(PtyPort(simulated, bus, speed, link=folder.absolute() / f"port{number}-{file_name}"))
    return ports


def _catch_stop_signals() -> list[int]:
    """A list that each such signal is added to as it comes."""
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        ignored = signal.getsignal(number) == signal.SIG_IGN  # as under nohup, which is respected
        if number == signal.SIGINT or not ignored:
            signal.signal(number, lambda number, _: caught.append(number))
    return caught


async def _plug_or_unplug(simulated: SimulatedRig, ports: list[ServedPort]) -> None:
    for port in ports:
        unplugged = simulated.unplugged(port.bus)
        if unplugged and port.plugged:
            port.unplug()
        elif not unplugged and not port.plugged:
            with contextlib.suppress(OSError):  # its number is in use just now
                await port.plug()


def _handle_request(simulated: SimulatedRig, request: Message) -> Message:
    cleared = simulated.clear(**request["clear"]) if "clear" in request else None
    if "inject" in request:
        simulated.inject(**request["inject"])
    if "mount" in request:
        simulated.mount(request["mount"])
    for name, value in request.get("hand", []):
        simulated.by_hand(name, value)
    faults = [fault.model_dump(exclude_none=True, exclude={"at_s"}) for fault in simulated.faults()]
    return {
        "truth": asdict(simulated.truth()),
        "faults": faults,
        "cleared": cleared,
        "mounted": simulated.mounted,
        "specimen": simulated.specimen.model_dump(mode="json", exclude_defaults=True),
    }


def _bench_rig(rig: Source, ports: list[ServedPort], speed: float) -> str:
    """The rig file as it was written, but for its ports and its clock."""
    document = tomlkit.parse(rig.text)
    for port in ports:
        bus = document[_key_as_written(document, "buses")][port.bus]  # pyright: ignore[reportIndexIssue]
        _put(bus, "port", port.name)
        if isinstance(port, PtyPort):  # a pseudo-terminal refuses any other framing
            for key, value in (("data_bits", 8), ("parity", "none")):
                if _key_as_written(bus, key) in bus:  # pyright: ignore[reportOperatorIssue]
                    _put(bus, key, value)
    document.pop(_key_as_written(document, "bench"), None)
    return f"{tomlkit.dumps(document).rstrip()}\n\n[bench]  # written by `rowe sim`\nspeed = {speed!r}\n"


def _key_as_written(table: Any, key: str) -> str:
    return next((found for found in table if found.lower() == key), key)


def _put(table: Any, key: str, value: object) -> None:
    table[_key_as_written(table, key)] = value

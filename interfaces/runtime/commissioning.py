"""Wires a calibration, a leak test or a change by hand to its rig, real or simulated."""

import asyncio
import signal
from collections.abc import Callable, Coroutine, Mapping
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar

from ...acquisition.commissioning.operator_prompt import OperatorPrompt
from ...config.errors import Failure
from ...config.rig import RigFile
from ...config.soil import SoilFile
from ...config.source import Source
from ...config.test import TestFile
from ...drivers.devices import open_devices
from ...drivers.protocols.instrument import Instrument
from ...simulators.bench.clock import run_scaled, run_virtual
from ...simulators.bench.rig import SimulatedRig
from ...simulators.soil.bodies import Mount
from .keep_awake import keeping_awake
from .operator_prompts import SimulatedOperator, Terminal
from .window import CLOSING_S, when_window_closes

T = TypeVar("T")
Procedure = Callable[[RigFile, Mapping[str, Instrument], OperatorPrompt], Coroutine[Any, Any, T]]


def perform(
    procedure: Procedure[T],
    rig: RigFile,
    terminal: Terminal,
    soil: Path | None = None,
    mount: Mount = "steel",
    diameter_mm: float | None = None,
    *,
    read_only: bool = False,
    if_interrupted: str = "Interrupted. The rig file was not changed.",
) -> T:
    """On the rig or, given a soil file, on its simulation with `mount` in the cell."""
    operator = terminal
    links = None
    if soil:
        specimen = Source.example("test.toml").load(TestFile).specimen
        specimen = specimen.model_copy(update={"diameter_mm": diameter_mm or specimen.diameter_mm})
        bench = SimulatedRig(rig, specimen, Source.read(soil).load(SoilFile), mount=mount)
        operator = SimulatedOperator(bench, rig, specimen.area_mm2)
        links = bench.links()

    async def work() -> T:
        with ExitStack() as stack:
            _cancel_on_signals(stack)
            async with open_devices(rig, links, read_only=read_only) as devices:
                return await procedure(rig, devices, operator)

    try:
        if soil:
            return run_virtual(work())
        with nullcontext() if rig.bench else keeping_awake():
            return run_scaled(work(), rig.speed)
    except asyncio.CancelledError:
        raise Failure(if_interrupted) from None


def _cancel_on_signals(stack: ExitStack) -> None:
    """Every time, since an exception at a second Ctrl-C would leave the pressures on."""
    task = asyncio.current_task()
    loop = asyncio.get_running_loop()
    assert task

    def cancel(*_: object) -> None:
        loop.call_soon_threadsafe(task.cancel)

    stack.enter_context(when_window_closes(cancel, linger_s=CLOSING_S))
    with suppress(ValueError):  # only the main thread gets signals
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGTSTP"):
            number = getattr(signal, name, None)
            if number is None:
                continue
            if name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:
                continue  # under nohup
            previous = signal.signal(number, cancel)
            stack.callback(signal.signal, number, previous)

"""Finding ports, and reading a rig's instruments without changing anything."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from ....config.errors import Failure, InputError
from ..options import AsJson, print_json
from .manual import set_outputs

commands = typer.Typer()
commands.command("set")(set_outputs)

RigPath = Annotated[Path, typer.Argument(metavar="RIG", help="The rig file.")]
TraceFile = Annotated[
    Path | None, typer.Option("--trace", metavar="FILE", help="Add every byte sent and heard to this file.")
]


@commands.command()
def ports(as_json: AsJson = False) -> None:
    """List the serial ports, with their names for a rig file."""
    from dataclasses import asdict

    from ....drivers.links.ports import list_ports
    from ..views.commission import show_ports

    found = list_ports()
    if as_json:
        print_json({"ports": [asdict(port) for port in found]})
    else:
        show_ports(found)


@commands.command()
def check(
    rig: RigPath,
    test: Annotated[
        Path | None,
        typer.Option("--test", metavar="TEST", help="Take the sampling rate from this test file."),
    ] = None,
    period_s: Annotated[
        float | None, typer.Option("--period-s", help="The time between readings that the buses must manage.")
    ] = None,
    as_json: AsJson = False,
    trace: TraceFile = None,
) -> None:
    """Read every instrument and change nothing. Fails if any instrument does."""
    import asyncio
    from dataclasses import asdict

    from ....acquisition.planning.preflight import load_rig, load_setup
    from ....acquisition.rig.checkup import Checkup, survey
    from ....config.source import Source
    from ....config.test import Sampling
    from ...presentation.checkup import failures
    from ..views.commission import show_checkup

    if test and period_s is not None:
        raise InputError("Give --test or --period-s, not both.")
    if test:
        test_file, rig_file = load_setup(Source.read(test), Source.read(rig))
        period_s = test_file.sampling.fastest_s
    else:
        rig_file = load_rig(Source.read(rig))
    wanted_s = Sampling().fastest_s if period_s is None else _checked_period_s(period_s)

    async def work() -> Checkup:
        async with survey(rig_file, trace) as opened:
            return await opened.check(wanted_s)

    checkup = asyncio.run(work())
    failed = failures(checkup, rate_asked_for=period_s is not None)
    if as_json:
        print_json({"ok": not failed, **asdict(checkup)})
    else:
        show_checkup(checkup, passed=not failed)
    if failed:
        raise Failure("\n".join(failed))


@commands.command()
def monitor(
    rig: RigPath,
    period_s: Annotated[float, typer.Option("--period-s", help="The time between readings.")] = 1.0,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many readings.")] = None,
    trace: TraceFile = None,
) -> None:
    """Show live values until Ctrl-C, and change nothing. Sent to a file or a pipe, they are CSV."""
    import asyncio
    import itertools

    from ....acquisition.planning.preflight import load_rig
    from ....acquisition.rig.checkup import survey
    from ....config.source import Source
    from ..views.commission import monitor_display

    rig_file = load_rig(Source.read(rig))
    period_s = _checked_period_s(period_s)

    async def work() -> None:
        loop = asyncio.get_running_loop()
        async with survey(rig_file, trace) as opened:
            with monitor_display(opened.devices.values()) as show:
                started_s = loop.time()
                for number in range(count) if count else itertools.count():
                    if number:  # to the next whole period, so that slow readings do not add up
                        await asyncio.sleep(period_s - (loop.time() - started_s) % period_s)
                    show(loop.time() - started_s, await opened.glance())

    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        asyncio.run(work())


def _checked_period_s(given: float) -> float:
    if not 0.001 <= given <= 3600:
        raise InputError(f"--period-s goes from 0.001 to 3600, not {given:g}.")
    return given

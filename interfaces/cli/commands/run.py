"""Commands that set up, run and resume a test, and give its results."""

import gc
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from ....config.errors import Failure, InputError
from ....config.files import EXAMPLES
from ....config.streams import is_terminal
from ...console.access import DEFAULT_HOST, Address
from ..options import (
    SOIL_HELP,
    AsJson,
    FiguresAreRight,
    RigQuality,
    RunFolder,
    ShowAll,
    ShowBudget,
    confirm_figures,
    print_json,
)
from .serve import Host, NoConsole, Port, console_address, show

if TYPE_CHECKING:
    from ....acquisition.results.model import Results

commands = typer.Typer()

WATCH_SPEED = 600.0
# The demo is short, so it can leave its garbage longer than Python does, which spares it half a second.
DEMO_OBJECTS_BETWEEN_COLLECTIONS = 50_000
Speed = Annotated[
    float | None, typer.Option(min=0.01, max=1e6, help="Simulate at this many times real time.")
]
Seed = Annotated[int, typer.Option(help="Of the simulator's noise.")]
Trace = Annotated[Path | None, typer.Option(metavar="FILE", help="Write every byte sent and received here.")]


@dataclass(frozen=True)
class Printing:
    """How results are to be printed."""

    as_json: bool = False
    everything: bool = False
    budget: bool = False  # which is evidence, and so comes with all the rest


class Plan(StrEnum):
    STANDARD = "standard"
    FAST = "fast"
    DAILY = "daily"


class ExampleRig(StrEnum):
    REFERENCE = "reference"
    HAND = "hand"
    LABJACK = "labjack"


@commands.command()
def demo(
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="A new folder to keep the run in.")] = None,
    seed: Seed = 0,
    watch: Annotated[bool, typer.Option("--watch", help="Play it at a pace one can follow.")] = False,
    host: Host = DEFAULT_HOST,
    port: Port = None,
    no_console: NoConsole = False,
    everything: ShowAll = False,
    as_json: AsJson = False,
) -> None:
    """Run the published test on the simulated rig."""
    from ....acquisition.record.folder import claim

    gc.set_threshold(DEMO_OBJECTS_BETWEEN_COLLECTIONS)
    console = console_address(host, port, no_console)
    folder = out or Path(tempfile.mkdtemp(prefix="rowe-demo-"))
    files = {
        "test": _examples("demo_test.toml"),
        "rig": _examples("rig.toml"),
        "soil": _examples("demo_soil.toml", "rigs/good.toml"),
    }
    # Claimed before the slow imports, so that there is a run to resume however early it is killed.
    claim(folder, files, seed=seed, speed=WATCH_SPEED if watch else None)

    from ...runtime.launch import resume_run
    from ..windowless import control

    control(partial(resume_run, folder), folder, None if as_json and not watch else _screen(as_json), console)
    found = _conclude(folder, Printing(as_json, everything))
    _report(found, folder, _screen(as_json))
    if watch and console and not as_json and is_terminal(sys.stdout):
        show(folder, console, "The finished run stays on show until Ctrl-C.")


@commands.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
    plan: Annotated[
        Plan, typer.Option(help="fast: no waiting past primary consolidation. daily: 24-hour steps.")
    ] = Plan.STANDARD,
    rig: Annotated[
        ExampleRig,
        typer.Option(
            case_sensitive=False,
            help="hand: hand regulators, and one analogue module. labjack: a T7, with electric regulators.",
        ),
    ] = ExampleRig.REFERENCE,
) -> None:
    """Write commented rig, test and soil files to edit."""
    from ...reporting.destination import replacing

    test = "test.toml" if plan is Plan.STANDARD else f"{plan}_test.toml"
    rig_file = "rig.toml" if rig is ExampleRig.REFERENCE else f"{rig}_rig.toml"
    examples = {"rig.toml": rig_file, "test.toml": test, "soil.toml": "soil.toml"}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a folder.")
    if taken := [name for name in examples if (folder / name).exists()]:
        raise InputError(
            f"{folder}: has {', '.join(taken)} already, which would be lost. Name another folder."
        )
    with ExitStack() as drafts:  # none takes its name until all are written
        for name, example in examples.items():
            drafts.enter_context(replacing(folder / name)).write_bytes((EXAMPLES / example).read_bytes())
    print(f"Wrote {', '.join(examples)} in {folder}. To rehearse the test on the simulator:")
    print(f"  cd {folder}\n  rowe run test.toml --rig rig.toml --simulate soil.toml --out rehearsal")


@commands.command()
def run(
    test: Annotated[Path, typer.Argument(metavar="TEST", help="The test file.")],
    rig: Annotated[Path, typer.Option("--rig", metavar="RIG", help="The rig file.")],
    out: Annotated[Path, typer.Option(metavar="RUN", help="A new folder for the record.")],
    simulate: Annotated[
        Path | None, typer.Option(metavar="SOIL", help=f"Use the simulator, with {SOIL_HELP}.")
    ] = None,
    rig_quality: RigQuality = None,
    speed: Speed = None,
    seed: Seed = 0,
    trace: Trace = None,
    host: Host = DEFAULT_HOST,
    port: Port = None,
    no_console: NoConsole = False,
    as_json: AsJson = False,
    yes: FiguresAreRight = False,
) -> None:
    """Run a test. Ctrl-C leaves the pressures on, and the run ready to resume."""
    from ....acquisition.planning.preflight import setup_doubts
    from ....config.named import chosen_soil
    from ....config.source import Source
    from ...runtime.launch import start_run
    from ..windowless import control

    console = console_address(host, port, no_console)
    if rig_quality and not simulate:
        raise InputError("--rig-quality is for a simulated rig. Add --simulate SOIL, or leave it out.")
    test_source = Source.read(test)
    rig_source = Source.read(rig)
    confirm_figures(setup_doubts(test_source, rig_source), yes)
    quiet = as_json and simulate and not speed
    soil = chosen_soil(simulate, rig_quality, test_source) if simulate else None
    launch = partial(start_run, test_source, rig_source, out, soil, speed=speed, seed=seed, trace=trace)
    control(launch, out, None if quiet else _screen(as_json), console)
    _conclude(out, Printing(as_json))


@commands.command()
def resume(
    folder: RunFolder,
    rig: Annotated[
        Path | None, typer.Option("--rig", metavar="RIG", help="Take the ports from this rig file.")
    ] = None,
    speed: Speed = None,
    trace: Trace = None,
    host: Host = DEFAULT_HOST,
    port: Port = None,
    no_console: NoConsole = False,
    as_json: AsJson = False,
) -> None:
    """Continue an interrupted run from where it stopped."""
    from ....config.source import Source

    console = console_address(host, port, no_console)
    ports = Source.read(rig) if rig else None
    carry_on(folder, console, Printing(as_json), speed=speed, rig=ports, trace=trace)


def carry_on(folder: Path, console: Address | None, printing: Printing, **settings: Any) -> "Results":
    """Takes a run to its end, and prints its results. `settings` are those of `resume_run`."""
    from ...runtime.launch import resume_run
    from ..windowless import control

    control(partial(resume_run, folder, **settings), folder, _screen(printing.as_json), console)
    return _conclude(folder, printing)


@commands.command()
def results(
    folder: RunFolder, everything: ShowAll = False, budget: ShowBudget = False, as_json: AsJson = False
) -> None:
    """Show a run's results, during it or after it."""
    from ...importing.runs.any_run import results_of_run

    print_results(results_of_run(folder), Printing(as_json, everything, budget))


def print_results(found: "Results", printing: Printing, folder: Path | None = None) -> None:
    """`folder` is that of a run which the command made, and so cannot simply be given again."""
    from ....analysis.documents import to_document
    from ..views.results import show_results
    from ..views.summary import show_summary

    if printing.as_json:
        print_json(to_document(found))
    elif printing.everything or printing.budget:
        show_results(found, budget=printing.budget)
    elif folder:
        show_summary(found, f"give `rowe results {folder} --all`.")
    else:
        show_summary(found, "add --all.")


def _examples(*names: str) -> tuple[str, str]:
    """The first one's name, and their texts joined."""
    return names[0], "\n".join((EXAMPLES / name).read_text(encoding="utf-8") for name in names)


def _screen(as_json: bool) -> TextIO:
    return sys.stderr if as_json else sys.stdout


def _report(found: "Results", folder: Path, screen: TextIO) -> None:
    from ...reporting.report import write_report_of

    path = folder / "report.pdf"
    write_report_of(found, path)
    print(f"\nThe report is {path}\nTo look through the run: rowe serve {folder}", file=screen)


def _conclude(folder: Path, printing: Printing) -> "Results":
    from ....acquisition.control.status import run_status
    from ....acquisition.record.folder import is_run
    from ...console.live_results import keep_as_live
    from ...importing.runs.any_run import results_of_run

    if not is_run(folder):
        raise Failure("Stopped before the test began. Nothing was moved.")
    status = run_status(folder)
    if status["status"] not in ("complete", "aborted"):
        if status["imported"]:
            raise Failure(
                f"The file is no longer followed. `rowe resume {folder}` goes on with it. To complete the "
                f"run as it is, give `rowe end-stage {folder}`."
            )
        holds = [alarm["message"] for alarm in status["alarms"] if alarm["holding"]]
        told = [*holds, "The test is not finished, and its pressures may still be on."]
        if holds:
            told.append(f"`rowe continue {folder}` lifts the hold.")
        told.append(f"`rowe resume {folder}` goes on with it.")
        raise Failure(" ".join(told))
    found = results_of_run(folder)
    if status["imported"]:
        keep_as_live(found, folder)
    print_results(found, printing, folder)
    if status["outputs"].get("diaphragm_kpa"):
        print("The test had no finish stage: its pressures are still on.", file=sys.stderr)
    return found

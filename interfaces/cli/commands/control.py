"""Commands that look at a run and steer it, from another terminal. Each action is recorded."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from ....config.errors import InputError
from ....config.files import drafting
from ....config.text import printable
from ..options import (
    AsJson,
    FiguresAreRight,
    RunFolder,
    Yes,
    confirm,
    confirm_figures,
    print_json,
    send_and_tell,
    user_name,
)
from ..printing import new_console

commands = typer.Typer()

StagesFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A file of [[stages]], as in a test file.")
]


@commands.command()
def status(
    folder: RunFolder,
    as_json: AsJson = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep showing it. Ctrl-C leaves, and the test goes on.")
    ] = False,
) -> None:
    """Show a run's stage, readings, alarms and prompt."""
    from ....acquisition.control.status import run_status
    from ....acquisition.record.reader import Record
    from ..views.status import status_panel

    if watch and as_json:
        raise InputError("--json prints one document, so it cannot --watch. Leave out one or the other.")
    if watch and run_status(folder)["status"] in ("running", "held"):
        from ..terminal import watch_run

        watch_run(folder)
    document = run_status(folder)
    has_controller = document["status"] in ("running", "held")
    if not has_controller and (document["imported"] or Record(folder).amending_events()):
        document = _with_fresh_results(folder)
    if as_json:
        print_json(document)
    else:
        console = new_console()
        console.print(
            status_panel(document, f"(`rowe continue {folder}`)"), soft_wrap=not console.is_terminal
        )


def _with_fresh_results(folder: Path) -> dict[str, Any]:
    """A status comes from the live results, which a copy lacks, and a pick or an amendment outdates."""
    from ....acquisition.control.status import StatusReader
    from ...console.live_results import keep_as_live
    from ...importing.runs.any_run import results_of_run

    reader = StatusReader(folder)
    actions = sum(event.kind == "operator" for event in reader.new_events())
    live = reader.live_results()
    if live is None or live["status"] == "running" or len(live["operator_actions"]) != actions:
        with suppress(InputError):  # `rowe results` says what is wrong with the file
            keep_as_live(results_of_run(folder), folder)
    return reader.status()


@commands.command()
def log(folder: RunFolder) -> None:
    """List what has happened in a run."""
    from ....acquisition.control.status import StatusReader, describe
    from ..views.status import log_line

    reader = StatusReader(folder)
    for event in reader.new_events():
        line = describe(event, reader.state)
        if line:
            print(log_line(event.time_s, line))


@commands.command()
def hold(folder: RunFolder) -> None:
    """Stop advancing. Pressures and valves stay as they are, and readings go on."""
    send_and_tell(folder, "hold")


@commands.command("continue")
def continue_(folder: RunFolder) -> None:
    """Lift a hold, or answer the prompt."""
    send_and_tell(folder, "continue")


@commands.command("end-stage")
def end_stage(folder: RunFolder, yes: Yes = False) -> None:
    """End the present stage now, or the following of a file."""
    from ....acquisition.control.status import run_status

    status = run_status(folder)
    if status["imported"]:
        _end_following(folder, "end_stage", status["status"], yes)
        return
    stage = status["stage"]
    if stage:
        confirm(f"End '{stage['title']}' for good?", yes)
    send_and_tell(folder, "end_stage", stage=stage and stage["id"])


@commands.command()
def abort(folder: RunFolder, yes: Yes = False) -> None:
    """End the test with an orderly unload."""
    from ....acquisition.control.status import run_status
    from ....acquisition.record.reader import Record

    if Record(folder).imported:
        _end_following(folder, "abort", run_status(folder)["status"], yes)
        return
    confirm("Unload the specimen and end the test for good?", yes)
    send_and_tell(folder, "abort")


def _end_following(folder: Path, action: str, status: str, yes: bool) -> None:
    """Returns once the run has ended, so that a script can go straight on to its results."""
    from ....acquisition.control.status import run_status
    from ...importing.runs.any_run import send
    from ...runtime.following import see_to_the_end

    if status not in ("complete", "aborted"):
        confirm("Stop following the file for good?", yes)
    send(folder, action, user_name())
    see_to_the_end(folder)
    print(f"The file is no longer followed, and the run is {run_status(folder)['status']}.")


@commands.command()
def reseat(folder: RunFolder) -> None:
    """Book a re-seated settlement gauge. Give it before or after the move, and settlement runs on."""
    send_and_tell(folder, "reseat")


@commands.command()
def ack(
    folder: RunFolder, alarm: Annotated[str, typer.Argument(help="Its name; all of them if left out.")] = ""
) -> None:
    """Acknowledge alarms. This does not lift a hold."""
    send_and_tell(folder, "acknowledge", alarm=alarm)


@commands.command()
def note(folder: RunFolder, text: str) -> None:
    """Add a note to the record."""
    send_and_tell(folder, "note", text=text)


@commands.command()
def stages(
    folder: RunFolder,
    add: StagesFile = None,
    replace: StagesFile = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write them to this new file.")] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why they change, for the record.")] = "",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")] = False,
    yes: FiguresAreRight = False,
) -> None:
    """Print, add to or replace the stages to come. They print as a file to edit."""
    from ....acquisition.control.plan_requests import coming_stages_text
    from ....acquisition.control.status import StatusReader
    from ....config.source import Source

    if add and replace:
        raise InputError("Give either --add or --replace.")
    path = add or replace
    if out and path:
        raise InputError("--out writes the stages as they are. Give it without --add and --replace.")
    if out and out.exists():
        raise InputError(f"{out}: is there already, and would be lost. Name a new file.")
    if (dry_run or reason) and not path:
        raise InputError("--dry-run and --reason go with --add or --replace.")
    if path:
        source = Source.read(path)
        request = {"name": source.name, "text": source.text, "add": bool(add), "reason": reason}
        _change_stages(folder, request, dry_run, yes)
    else:
        reader = StatusReader(folder)
        reader.record.refuse_if_imported("stages to come")
        reader.new_events()
        text = coming_stages_text(reader.state)
        if out:
            with drafting(out) as draft:
                draft.write_text(text, encoding="utf-8")
            print(f"Wrote {out}. When it is edited: rowe stages {folder} --replace {out}")
        else:
            print(text, end="")


def _change_stages(folder: Path, request: dict[str, Any], dry_run: bool, yes: bool) -> None:
    """The changes go to standard error, so that a script's output has only the run's answer."""
    from ....acquisition.control.plan_requests import preview_plan
    from ....acquisition.record.reader import Record

    edit = preview_plan(Record(folder), request)
    lines = ["What will change:", *(f"  {change}" for change in edit.changes)]
    shown = "\n".join(lines) if edit.changes else "These are the stages to come already."
    if dry_run:
        doubts = [f"This looks like a typing mistake: {printable(doubt)}" for doubt in edit.doubts]
        print(shown, *doubts, "Nothing was changed.", sep="\n")
        return
    print(shown, file=sys.stderr)
    confirm_figures(edit.doubts, yes)
    send_and_tell(folder, "plan", **request, yes=bool(edit.doubts))


@commands.command()
def recompute(
    folder: RunFolder,
    rig: Annotated[Path, typer.Option("--rig", metavar="RIG", help="The corrected rig file.")],
) -> None:
    """Use a corrected calibration for a run's results. Its raw readings stay as they were."""
    from ....config.source import Source

    source = Source.read(rig)
    send_and_tell(folder, "calibration", name=rig.name, text=source.text)

"""Commands by which an engineer changes the analysis of a run. Each change is recorded."""

from typing import Annotated, Any

import typer

from ....config.errors import InputError
from ....config.methods import YIELD_METHODS
from .. import typed_numbers
from ..options import (
    AsJson,
    CvMethod,
    KMethod,
    RunFolder,
    print_json,
    send_and_tell,
    user_name,
)

commands = typer.Typer()
StepNumber = Annotated[int, typer.Argument(help="Counted from 1.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")]


def _line(flag: str, what: str) -> Any:
    return typer.Option(
        flag, metavar='"T D T D"', help=f"Two points of {what}: a time in s and a reading each."
    )


def _points(flag: str, what: str) -> Any:
    return typer.Option(flag, metavar='"KPA ..."', help=f"The stresses of the points for {what}, or default.")


@commands.command()
def pick(
    folder: RunFolder,
    increment: StepNumber,
    method: Annotated[str, typer.Argument(help="Such as log_time or root_time.")],
    time_s: Annotated[
        float | None, typer.Argument(help="With no time and no line, the construction is automatic again.")
    ] = None,
    tangent: Annotated[str | None, _line("--tangent", "log time's tangent")] = None,
    secondary: Annotated[str | None, _line("--secondary", "log time's secondary line")] = None,
    d0: Annotated[str | None, typer.Option("--d0", metavar="D", help="Log time's corrected zero.")] = None,
    straight: Annotated[str | None, _line("--straight", "root time's straight part")] = None,
    reason: Reason = "",
) -> None:
    """Redraw a Cv construction, by the time of its pick or by its lines."""
    segments = {"tangent": tangent, "secondary": secondary, "straight": straight}
    lines: dict[str, Any] = {
        name: typed_numbers.segment(f"--{name}", typed)
        for name, typed in segments.items()
        if typed is not None
    }
    if d0 is not None:
        lines["d0"] = typed_numbers.number("--d0", d0)
    request = {"increment": increment, "method": method.lower().replace("-", "_"), "reason": reason}
    if not lines:
        send_and_tell(folder, "pick", time_s=time_s, **request)
    elif time_s is None:
        send_and_tell(folder, "redraw", lines=lines, **request)
    else:
        raise InputError("Give a time or lines, and not both: the one follows from the other.")


@commands.command()
def leave_out(
    folder: RunFolder,
    increment: StepNumber,
    time_s: Annotated[float, typer.Argument(help="Of the reading, in s since the drain opened.")],
    until_s: Annotated[float | None, typer.Argument(help="Also every reading up to this time.")] = None,
    back: Annotated[bool, typer.Option("--back", help="Put them back.")] = False,
    reason: Reason = "",
) -> None:
    """Leave a reading out of the analysis. It stays in the record and the exports."""
    if until_s is not None and until_s < time_s:
        raise InputError("Give the earlier time first.")
    send_and_tell(
        folder, "leave_out", increment=increment, from_s=time_s, to_s=until_s, back=back, reason=reason
    )


@commands.command()
def choose(
    folder: RunFolder,
    cv: CvMethod = None,
    k: KMethod = None,
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Counted from 1. Left out, the whole test.")
    ] = None,
    preconsolidation: Annotated[
        str | None,
        typer.Option(metavar="METHOD", help=f"The pressure to report: {', '.join(YIELD_METHODS)}."),
    ] = None,
    cc: Annotated[str | None, _points("--cc", "Cc and the virgin line")] = None,
    cr: Annotated[str | None, _points("--cr", "Cr (240@3 is on the third branch, the reloading)")] = None,
    before_yield: Annotated[str | None, _points("--before-yield", "the line before yield")] = None,
    after_yield: Annotated[str | None, _points("--after-yield", "the line after yield")] = None,
    bend: Annotated[
        str | None, typer.Option(metavar="KPA", help="Casagrande's point of sharpest bend, or default.")
    ] = None,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Choose the values that are reported, and the curve's points. `default` takes a choice back."""
    from ....analysis.documents import to_document
    from ...importing.runs.any_run import results_of_run, send
    from ..views.review import show_choices

    typed = {"cc": cc, "cr": cr, "before_yield": before_yield, "after_yield": after_yield, "bend": bend}
    points = {
        name: typed_numbers.curve_points(f"--{name.replace('_', '-')}", text)
        for name, text in typed.items()
        if text is not None
    }
    methods = {"k": k, "cv": cv, "preconsolidation": preconsolidation, "step": step}
    if not points:
        told = send(folder, "choose", user_name(), reason=reason, **methods)
    elif all(each is None for each in methods.values()):
        told = send(folder, "points", user_name(), points=points, reason=reason)
    else:  # one might be recorded and the other refused
        raise InputError("Choose the points in one command, and the methods to report in another.")
    results = results_of_run(folder)
    if as_json:
        print_json(to_document(results))
    else:
        print(told)
        show_choices(results, of_curve=bool(points or preconsolidation))


@commands.command()
def undo(
    folder: RunFolder,
    change: Annotated[int | None, typer.Argument(help="Its number. Left out, the latest.")] = None,
    listed: Annotated[bool, typer.Option("--list", help="List the changes, and undo none.")] = False,
    reason: Reason = "",
) -> None:
    """Undo a change to the analysis: a pick, a line, a reading left out, or a choice."""
    if not listed:
        send_and_tell(folder, "undo", change=change, reason=reason)
        return
    from ...importing.runs.any_run import results_of_run
    from ..views.review import show_changes

    show_changes(results_of_run(folder))

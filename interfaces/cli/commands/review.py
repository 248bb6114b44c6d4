"""Commands by which an engineer changes the analysis of a run. Each change is recorded."""

from typing import Annotated

import typer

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


@commands.command()
def pick(
    folder: RunFolder,
    increment: Annotated[int, typer.Argument(help="Counted from 1.")],
    method: Annotated[str, typer.Argument(help="Such as log_time or root_time.")],
    time_s: Annotated[float | None, typer.Argument(help="Left out, the pick is automatic again.")] = None,
    reason: str = "",
) -> None:
    """Override the time that a Cv construction picks."""
    send_and_tell(
        folder,
        "pick",
        increment=increment,
        method=method.lower().replace("-", "_"),
        time_s=time_s,
        reason=reason,
    )


@commands.command()
def choose(
    folder: RunFolder,
    cv: CvMethod = None,
    k: KMethod = None,
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Counted from 1. Left out, the whole test.")
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")] = "",
    as_json: AsJson = False,
) -> None:
    """Choose the k and the Cv that are reported. The method `default` takes a choice back."""
    from ....analysis.documents import to_document
    from ...importing.runs.any_run import results_of_run, send
    from ..views.results import show_reported

    told = send(folder, "choose", user_name(), k=k, cv=cv, step=step, reason=reason)
    results = results_of_run(folder)
    if as_json:
        print_json(to_document(results))
    else:
        print(told)
        show_reported(results)

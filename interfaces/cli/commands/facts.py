"""Commands that add to a run what is learnt of its specimen and sample. Each is recorded."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ....config.errors import InputError
from ....config.text import printable
from ..options import (
    AsJson,
    FiguresAreRight,
    RunFolder,
    confirm_figures,
    print_json,
    send_and_tell,
    user_name,
)

commands = typer.Typer()


@commands.command()
def amend(
    folder: RunFolder,
    pairs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KEY=VALUE]...",
            help="As specimen.specific_gravity=2.7 or sample.location=BH2. KEY= takes a value away.",
        ),
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It goes on the record.")] = "",
    by: Annotated[str, typer.Option(metavar="NAME", help="Who, in place of your login name.")] = "",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change, and record nothing.")
    ] = False,
    every: Annotated[bool, typer.Option("--all", help="Also list the facts that have no value yet.")] = False,
    yes: FiguresAreRight = False,
    as_json: AsJson = False,
) -> None:
    """Correct a fact of the specimen, or add a weighing.

    It takes the sample's facts too, during a test or after it.
    The original stays on the record, and the results follow.
    With no KEY=VALUE, it lists the facts and their history.
    """
    from ....acquisition.record.reader import Record

    if not pairs:
        if reason:
            raise InputError("Give at least one KEY=VALUE, as specimen.specific_gravity=2.7.")
        if as_json:
            print_json(_facts_document(folder))
        else:
            from ..views.facts import show_facts

            show_facts(Record(folder), every)
        return

    from ...importing.runs.any_run import send
    from ...importing.runs.fact_sheet import preview

    seen = preview(Record(folder), _typed(pairs))
    proposal = seen.proposal
    recorded = bool(proposal.changes) and not dry_run
    if recorded:
        if not reason.strip():
            raise InputError('Add --reason, as --reason "pycnometer result". It goes on the record.')
        confirm_figures(proposal.doubts, yes)
        who = printable(by).strip() or user_name()
        told = send(
            folder, "amend", who, changes=proposal.asked, reason=reason, yes=yes or bool(proposal.doubts)
        )
    elif proposal.changes:
        doubts = [f"This looks like a typing mistake. {doubt}" for doubt in proposal.doubts]
        told = "\n".join([seen.message, *seen.effects, *seen.cautions, *doubts, "Nothing was recorded."])
    else:
        told = "The record says so already. Nothing was recorded."
    if as_json:
        print_json(
            {"recorded": recorded, "told": told, "changes": proposal.changes} | _facts_document(folder)
        )
    else:
        print(told)


def _typed(pairs: list[str]) -> dict[str, str]:
    typed: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(
                f"{printable(pair)}: give KEY=VALUE, with no spaces around the equals sign. "
                'Put a text with spaces in quotes, as sample.description="Soft grey clay".'
            )
        if name in typed:
            raise InputError(f"{printable(name)}: it is given twice. Give it once.")
        typed[name] = value
    return typed


def _facts_document(folder: Path) -> dict[str, Any]:
    from ....acquisition.record.reader import Record
    from ....config.phases import disagreements, initial_state, void_ratio_routes
    from ...importing.runs.fact_sheet import fact_histories

    record = Record(folder)
    specimen = record.facts.specimen
    return {
        "facts": {name: asdict(history) for name, history in fact_histories(record).items()},
        "initial": asdict(initial_state(specimen)),
        "void_ratio_by": void_ratio_routes(specimen),
        "warnings": list(disagreements(specimen)),
    }


@commands.command("water-content")
def water_content(folder: RunFolder, pct: Annotated[float, typer.Argument(help="In per cent.")]) -> None:
    """Record the specimen's final water content. It checks the computed void ratio."""
    send_and_tell(folder, "water_content", pct=pct)

"""`rowe set`: working a rig by hand."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ....config.errors import InputError
from ..options import AsJson, print_json, user_name


def set_outputs(
    target: Annotated[Path, typer.Argument(metavar="RIG|RUN", help="A rig file, or a held run's folder.")],
    words: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...")],
    max_stress_kpa: Annotated[
        float | None,
        typer.Option(help="A specimen is in the free rig: refuse more effective stress than this."),
    ] = None,
    empty: Annotated[
        bool,
        typer.Option("--empty", help="There is no specimen in the cell, even if a test was interrupted."),
    ] = False,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for a run's record.")] = "",
    as_json: AsJson = False,
) -> None:
    """Work a free rig, or a held run, by hand.

    \b
    diaphragm_kpa, back_kpa, base_kpa   a pressure
    drain_valve, base_valve             open or shut, 1 or 0
    outflow_reverse_valve, inflow_reverse_valve
    rate_kpa_per_min                    ramps the pressures
    zero                                a gauge, such as zero=back_pressure

    What is set stays when the command ends. Continuing a run puts it back as the test had it.

    Example: rowe set rig.toml diaphragm_kpa=30 base_kpa=20 base_valve=open drain_valve=open
    """
    from ....acquisition.record.folder import is_run
    from ...runtime.manual_control import set_free_rig, set_held_run

    given = [_name_and_value(word) for word in words]
    if max_stress_kpa is not None and (empty or not 0 <= max_stress_kpa < float("inf")):
        raise InputError("--max-stress-kpa takes a stress of 0 or more, and does not go with --empty.")
    if not target.is_dir():
        outcome = set_free_rig(target, given, max_stress_kpa, empty)
    elif not is_run(target):
        raise InputError(f"{target}: this folder holds no run. Name a rig file, or a run's folder.")
    elif empty or max_stress_kpa is not None:
        raise InputError("A run knows its specimen, and its limit. Leave out --empty and --max-stress-kpa.")
    else:
        outcome = set_held_run(target, given, user_name(), reason)
    if outcome.caution:
        print(outcome.caution, file=sys.stderr)
    if as_json:
        print_json({"told": outcome.told, "outputs": outcome.outputs})
    else:
        print(outcome.told)


def _name_and_value(word: str) -> tuple[str, str]:
    name, equals, value = word.partition("=")
    if not equals:
        raise InputError(f"{word}: write NAME=VALUE, with no spaces.")
    return name, value

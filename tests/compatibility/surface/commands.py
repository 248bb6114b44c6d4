"""Every command, with its arguments and flags."""

from importlib import import_module
from typing import Any

import typer.main

from tests.compatibility.command_line import ENTRY_POINT
from tests.compatibility.surface.python_api import plain_default


def commands() -> dict[str, Any]:
    app = import_module(ENTRY_POINT.module).app
    return _with_subcommands("rowe", typer.main.get_command(app))


def _with_subcommands(name: str, command: Any) -> dict[str, Any]:
    listing = {name: {"parameters": _parameters(command)}}
    for subname, subcommand in getattr(command, "commands", {}).items():
        listing |= _with_subcommands(f"{name} {subname}", subcommand)
    return listing


def _parameters(command: Any) -> dict[str, Any]:
    """An argument is known by its place, and a flag by each of its spellings."""
    arguments = [found for found in command.params if found.param_type_name == "argument"]
    flags = [found for found in command.params if found.param_type_name == "option"]
    listing = {f"argument {place}": _describe(argument) for place, argument in enumerate(arguments, 1)}
    for flag in flags:
        for spelling in (*flag.opts, *flag.secondary_opts):
            listing[spelling] = _describe(flag)
    return listing


def _describe(parameter: Any) -> dict[str, Any]:
    entry: dict[str, Any] = {"values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs}
    if parameter.multiple:
        entry["repeats"] = True
    value_type = getattr(parameter, "type_descriptor", None) or parameter.type  # the second in an older Typer
    if choices := getattr(value_type, "choices", None):
        entry["choices"] = {plain_default(choice): {} for choice in choices}
    if not parameter.required:
        entry["default"] = plain_default(parameter.default)
    return entry

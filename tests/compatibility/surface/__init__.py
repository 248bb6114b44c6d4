"""Lists everything that users' scripts, drivers and files can depend on, as nested dictionaries.

Whatever is promised is a key, so that `compare.differences` finds what has gone and passes what is new.
"""

from collections.abc import Iterator
from typing import Any

from tests.compatibility.compare import Difference, differences
from tests.compatibility.surface.commands import commands
from tests.compatibility.surface.file_keys import file_keys
from tests.compatibility.surface.json_keys import json_keys
from tests.compatibility.surface.laboratory import laboratory
from tests.compatibility.surface.python_api import driver_attributes, python_api

# Each is given an empty folder to work in.
LISTINGS = {
    "python_api": lambda folder: python_api() | {"a driver's self": driver_attributes()},
    "commands": lambda folder: commands(),
    "file_keys": lambda folder: file_keys(),
    "json_keys": json_keys,
    "laboratory": laboratory,
}


def breaks(frozen: dict[str, Any], current: dict[str, Any]) -> list[Difference]:
    return [*differences(frozen, current), *_new_demands(frozen, current, "")]


def _new_demands(frozen: Any, current: Any, path: str) -> Iterator[Difference]:
    """The one addition that breaks a caller: a parameter, flag or key that must now be given."""
    if not (isinstance(frozen, dict) and isinstance(current, dict)):
        return
    for key, value in current.items():
        if key in frozen:
            yield from _new_demands(frozen[key], value, f"{path}{key}.")
        elif path.endswith("parameters.") and "default" not in value:
            yield Difference(path + key, "is new, and has no default")

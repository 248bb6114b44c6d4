"""Runs `rowe` in this process, so that SciPy and the rest are imported only once."""

import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from tempfile import TemporaryFile
from typing import Any
from unittest.mock import patch

ENTRY_POINT = entry_points(group="console_scripts")["rowe"]


def printed(*arguments: object) -> str:
    """The standard output of a command that must succeed."""
    argv = ["rowe", *map(str, arguments)]
    # Real files, because the view of a running test writes to a file descriptor.
    with TemporaryFile("w+", encoding="utf-8") as output, TemporaryFile("w+", encoding="utf-8") as errors:
        with patch.object(sys, "argv", argv), redirect_stdout(output), redirect_stderr(errors):
            code = _exit_code()
        output.seek(0)
        errors.seek(0)
        assert not code, f"{' '.join(argv)} exited with {code}: {errors.read()}"
        return output.read()


def _exit_code() -> object:
    try:
        return ENTRY_POINT.load()()
    except SystemExit as ended:
        return ended.code


def printed_json(*arguments: object) -> Any:
    return json.loads(printed(*arguments, "--json"))

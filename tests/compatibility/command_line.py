"""Runs `rowe` in this process, so that SciPy and the rest are imported only once."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from typing import Any
from unittest.mock import patch

ENTRY_POINT = entry_points(group="console_scripts")["rowe"]


def printed(*arguments: object) -> str:
    """The standard output of a command that must succeed."""
    output, errors = io.StringIO(), io.StringIO()
    argv = ["rowe", *map(str, arguments)]
    with patch.object(sys, "argv", argv), redirect_stdout(output), redirect_stderr(errors):
        try:
            ENTRY_POINT.load()()
        except SystemExit as ended:
            assert not ended.code, f"{' '.join(argv)} exited with {ended.code}: {errors.getvalue()}"
    return output.getvalue()


def printed_json(*arguments: object) -> Any:
    return json.loads(printed(*arguments, "--json"))

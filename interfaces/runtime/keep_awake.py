"""Asks the operating system not to sleep during a test."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Windows's flags for SetThreadExecutionState.
_CONTINUOUS = 0x80000000
_SYSTEM_REQUIRED = 0x00000001


@contextmanager
def keeping_awake() -> Iterator[None]:
    """The request dies with this process. Where it is refused, the test runs all the same."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetThreadExecutionState(_CONTINUOUS | _SYSTEM_REQUIRED)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetThreadExecutionState(_CONTINUOUS)
    elif command := _inhibitor():
        quiet = subprocess.DEVNULL
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
        ):
            yield
    else:
        yield


def _inhibitor() -> list[str] | None:
    """`cat` ends, and the inhibitor with it, when our end of its input closes."""
    if shutil.which("systemd-inhibit"):
        why = f"--why=A Rowe cell test is running (process {os.getpid()})"
        return ["systemd-inhibit", "--what=sleep:idle", "--who=Rowecell", why, "cat"]
    return ["caffeinate", "-i", "cat"] if shutil.which("caffeinate") else None

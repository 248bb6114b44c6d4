"""The controller's second process: the analysis and the console run there, and cannot delay a poll."""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TextIO

from ..console.access import Address

RESTART_S = 10.0
_log = logging.getLogger(__name__)


@contextmanager
def accompanied(folder: Path, console: Address | None = None, screen: TextIO | None = None) -> Iterator[None]:
    """Keeps a companion running, and starts another if it dies. The console's address goes to `screen`."""
    keeper = _Keeper(folder, console, screen)
    thread = threading.Thread(target=keeper.keep, name="companion", daemon=True)
    thread.start()
    if console and screen and screen.isatty():
        keeper.announced.wait(1)  # the live panel would wipe out a line printed under it
    try:
        yield
    finally:
        keeper.over.set()
        thread.join(5)


class _Keeper:
    def __init__(self, folder: Path, console: Address | None, screen: TextIO | None) -> None:
        self.over, self.announced = threading.Event(), threading.Event()
        self._folder, self._console, self._screen = folder, console, screen
        self._told = ""

    def keep(self) -> None:
        while not self.over.is_set():
            try:
                ending = f"ended with code {self._accompany()}"
            except OSError as error:
                ending = f"could not start ({error})"
            if not self.over.is_set():
                _log.warning("The process for the analysis and the console %s, and is started again", ending)
                self.over.wait(RESTART_S)

    def _accompany(self) -> int:
        address = json.dumps(self._console and asdict(self._console))
        command = [sys.executable, "-P", "-m", f"{__name__}_process", str(self._folder), address]
        # Its own session, so that Ctrl-C reaches only the controller.
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            env={"MALLOC_ARENA_MAX": "1"} | dict(os.environ),  # or each thread keeps a heap of its own
        ) as child:
            if self._console and child.stdout:
                self._announce(self._console, child.stdout.readline())
            while child.poll() is None and not self.over.wait(1):
                pass
        return child.returncode

    def _announce(self, console: Address, line: bytes) -> None:
        reply: dict[str, Any] = json.loads(line) if line.startswith(b"{") else {}
        console.usual_port = reply.get("port", console.usual_port)
        problem = reply.get("problem", "The console did not start.")
        text = f"Console: {console.url}" if "port" in reply else f"{problem} The test goes on."
        if text != self._told:
            self._told = text
            _log.info("%s", text)
            # Not `print`: a thread blocked on a full pipe would keep the stream's lock.
            with suppress(OSError, ValueError):
                if self._screen:
                    os.write(self._screen.fileno(), f"{text}\n".encode("ascii", "replace"))
        self.announced.set()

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
ANNOUNCE_WAIT_S = 1.0  # for the console's address: the live panel would wipe out a line printed under it
STOP_WAIT_S = 5.0
CHECK_PERIOD_S = 1.0
_log = logging.getLogger(__name__)


@contextmanager
def analysis_worker_running(
    folder: Path, console: Address | None = None, screen: TextIO | None = None
) -> Iterator[None]:
    """Keeps a worker running, and starts another if it dies. The console's address goes to `screen`."""
    supervisor = _Supervisor(folder, console, screen)
    thread = threading.Thread(target=supervisor.run, name="analysis worker", daemon=True)
    thread.start()
    if console and screen and screen.isatty():
        supervisor.announced.wait(ANNOUNCE_WAIT_S)
    try:
        yield
    finally:
        supervisor.over.set()
        thread.join(STOP_WAIT_S)


class _Supervisor:
    def __init__(self, folder: Path, console: Address | None, screen: TextIO | None) -> None:
        self.over = threading.Event()
        self.announced = threading.Event()
        self._folder = folder
        self._console = console
        self._screen = screen
        self._announcement = ""

    def run(self) -> None:
        while not self.over.is_set():
            try:
                ending = f"ended with code {self._run_worker()}"
            except OSError as error:
                ending = f"could not start ({error})"
            if not self.over.is_set():
                _log.warning("The process for the analysis and the console %s, and is started again", ending)
                self.over.wait(RESTART_S)

    def _run_worker(self) -> int:
        """Returns its exit code. It ends when its standard input is closed."""
        address = json.dumps(asdict(self._console) if self._console else None)
        command = [sys.executable, "-P", "-m", f"{__name__}_process", str(self._folder), address]
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # so that Ctrl-C reaches only the controller
            env={"MALLOC_ARENA_MAX": "1"} | dict(os.environ),  # or each thread keeps a heap of its own
        ) as worker:
            if self._console and worker.stdout:
                self._announce(self._console, worker.stdout.readline())
            while worker.poll() is None and not self.over.is_set():
                self.over.wait(CHECK_PERIOD_S)
        return worker.returncode

    def _announce(self, console: Address, line: bytes) -> None:
        """The worker's first line of output gives the port that it listens on, or why it does not."""
        reply: dict[str, Any] = json.loads(line) if line.startswith(b"{") else {}
        if "port" in reply:
            console.usual_port = reply["port"]
            text = f"Console: {console.url}"
        else:
            problem = reply.get("problem", "The console did not start.")
            text = f"{problem} The test goes on."
        if text != self._announcement:
            self._announcement = text
            _log.info("%s", text)
            # Not `print`: a thread blocked on a full pipe would keep the stream's lock.
            with suppress(OSError, ValueError):
                if self._screen:
                    os.write(self._screen.fileno(), f"{text}\n".encode("ascii", "replace"))
        self.announced.set()

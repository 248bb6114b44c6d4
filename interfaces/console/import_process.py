"""The process that reads files for the Import screen, so that a large one never slows the console's answers.

It is started by the first job, and kept for the next, since each click would otherwise wait for SciPy.
"""

import asyncio
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from ...config.errors import Failure

COMMAND = [sys.executable, "-P", "-m", "rowecell.interfaces.cli.import_jobs"]  # -P: as for any `rowe`
JOB_S = 900.0  # as long as a download may take
IDLE_S = 300.0  # then its memory is given back


class ImportProcess:
    def __init__(self) -> None:
        # Jobs wait their turn here, and not in the threads that the other routes need.
        self._turns = ThreadPoolExecutor(1, "import")
        self._child: subprocess.Popen[bytes] | None = None
        self._idle: threading.Timer | None = None

    async def ask(self, job: str, **arguments: Any) -> bytes:
        """The JSON that one of `import_jobs.JOBS` gives. Its refusal is raised here."""
        answer = await asyncio.wrap_future(self._turns.submit(self._exchange, job, arguments))
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _exchange(self, job: str, arguments: dict[str, Any]) -> bytes | Exception:
        if self._idle:
            self._idle.cancel()
        child = self._running()
        assert child.stdin and child.stdout
        watchdog = _after(JOB_S, child.kill)
        try:
            pickle.dump((job, arguments), child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._end()
            return Failure(
                f"The reading of the file broke off, or took over {JOB_S / 60:.0f} minutes. "
                "Try again. If the file is large, thin its rows."
            )
        finally:
            watchdog.cancel()
            self._idle = _after(IDLE_S, lambda: self._turns.submit(self._end))

    def _running(self) -> "subprocess.Popen[bytes]":
        if self._child is None or self._child.poll() is not None:
            self._end()
            environment = {"OPENBLAS_NUM_THREADS": "1"} | os.environ
            self._child = subprocess.Popen(
                COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
            )
        return self._child

    def _end(self) -> None:
        child, self._child = self._child, None
        if child:
            with suppress(OSError), child:  # which closes its pipes, and waits for it
                child.kill()


def _after(wait_s: float, work: Any) -> threading.Timer:
    timer = threading.Timer(wait_s, work)
    timer.daemon = True
    timer.start()
    return timer

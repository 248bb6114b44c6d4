"""The controller's second process: the analysis runs here, where it cannot delay a poll."""

import logging
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RESTART_S = 10.0
_log = logging.getLogger(__name__)


@contextmanager
def accompanied(folder: Path) -> Iterator[None]:
    """Keeps a companion running, and starts another if it dies."""
    over = threading.Event()
    keeper = threading.Thread(target=_keep, args=(folder, over), name="companion", daemon=True)
    keeper.start()
    try:
        yield
    finally:
        over.set()
        keeper.join(5)


def _keep(folder: Path, over: threading.Event) -> None:
    command = [sys.executable, "-m", f"{__name__}_process", str(folder)]
    while not over.is_set():
        # Its own session, so that Ctrl-C reaches only the controller.
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
        ) as child:
            while child.poll() is None and not over.wait(1):
                pass
        if not over.is_set():
            _log.warning("The analysis process ended with code %s, and is started again", child.returncode)
            over.wait(RESTART_S)

"""The companion itself: keeps the live results up to date until the controller goes."""

import logging
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from ..acquisition.log import logging_to
from ..acquisition.record.folder import write_json
from ..acquisition.results import run_results
from ..acquisition.status import LIVE_RESULTS, Onlooker

_log = logging.getLogger("rowecell.companion")


def _die_with_parent() -> None:
    os.read(0, 1)  # returns when the controller's end closes, however it went
    os._exit(0)


def _work(folder: Path) -> None:
    onlooker, last_error = Onlooker(folder), ""
    with logging_to(folder / "analysis.log"):
        while True:
            began_s = time.monotonic()
            try:
                write_json(folder / LIVE_RESULTS, run_results(folder))
            except Exception as error:  # the next readings may well be analysable
                if repr(error) != last_error:
                    _log.exception("The live results failed")
                last_error = repr(error)
            _rest(onlooker, time.monotonic() - began_s)


def _rest(onlooker: Onlooker, worked_s: float) -> None:
    """Results change ever less as a stage ages. A new stage or an operator's action cuts the rest short."""
    status = onlooker.status()
    onlooker.new_events()
    age_s = (status["stage"] or {}).get("elapsed_s", 0.0) / (status["speed"] or float("inf"))
    for _ in range(round(max(1.0, min(age_s / 20, 120.0), 4 * worked_s if status["speed"] == 1 else 0.0))):
        time.sleep(1)
        if any(event.kind in ("stage", "operator") for event in onlooker.new_events()):
            return


if __name__ == "__main__":
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(AttributeError, OSError):
        os.nice(10)
    _work(Path(sys.argv[1]))

"""The companion itself: serves the console and keeps the live results up to date until the controller goes.

It listens before its slow imports, so that the address is known at once and an early browser only waits.
"""

import json
import logging
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...config.errors import InputError
from ...config.files import discard_drafts
from ..console.access import Address, Tokens

if TYPE_CHECKING:
    from ...acquisition.control.status import StatusReader
    from ..console.server import Console

FAREWELL_S = 2.5  # for an open page to learn how the run ended
_log = logging.getLogger("rowecell.companion")
_writing = threading.Lock()


def _accompany(folder: Path, address: Address | None) -> None:
    consoles: list[Console] = []
    threading.Thread(target=_die_with_parent, args=(consoles,), daemon=True).start()
    listener = _listen(address) if address else None

    from ...acquisition.record.log import logging_to

    with logging_to(folder / "analysis.log"):
        if address and listener:
            try:
                consoles.append(_serve(folder, address, listener))
            except Exception:  # the live results are still wanted
                listener.close()
                _log.exception("The console failed")
        with suppress(AttributeError, OSError):
            os.nice(10)  # on Linux only this thread, so that a busy computer still answers a Hold
        _work(folder)


def _die_with_parent(consoles: "list[Console]") -> None:
    os.read(0, 1)  # returns when the controller's end closes, however it went
    if any(console.watched for console in consoles):
        time.sleep(FAREWELL_S)
    _writing.acquire(timeout=2)  # or a draft of the live results would be left behind
    os._exit(0)


def _listen(address: Address) -> socket.socket | None:
    try:
        listener = address.listen()
        reply = {"port": address.usual_port}
    except InputError as error:
        listener, reply = None, {"problem": str(error)}
    with suppress(OSError):
        os.write(1, f"{json.dumps(reply)}\n".encode())
    return listener


def _serve(folder: Path, address: Address, listener: socket.socket) -> "Console":
    from ..console.run_catalog import RunCatalog
    from ..console.server import Console

    # Under the log's handler, so that a stray request never writes on the operator's terminal.
    logging.getLogger("uvicorn").parent = _log
    logging.getLogger("uvicorn").setLevel(logging.WARNING)
    console = Console(RunCatalog(folder, accompanied=True), address.host, Tokens.from_environment())
    threading.Thread(target=console.serve, args=(listener,), name="console", daemon=True).start()
    return console


def _work(folder: Path) -> None:
    from ...acquisition.control.status import LIVE_RESULTS, StatusReader
    from ...acquisition.record.folder import write_json
    from ...acquisition.results.run.results import run_results

    discard_drafts(folder / LIVE_RESULTS)
    onlooker, last_error = StatusReader(folder), ""
    while True:
        began_s = time.monotonic()
        onlooker.new_events()  # what comes during the work must still cut the rest short
        try:
            results = run_results(folder)
            with _writing:
                write_json(folder / LIVE_RESULTS, results)
        except Exception as error:  # the next readings may well be analysable
            if repr(error) != last_error:
                _log.exception("The live results failed")
            last_error = repr(error)
        _rest(onlooker, time.monotonic() - began_s)


def _rest(onlooker: "StatusReader", worked_s: float) -> None:
    """Results change ever less as a step ages. A new step or an operator's action cuts the rest short."""
    status, stage = onlooker.status(), onlooker.state.stage
    since_s = stage and (stage.marks["draining"].time_s if "draining" in stage.marks else stage.started_s)
    age_s = (status["time_s"] - since_s if since_s else 0.0) / (status["speed"] or float("inf"))
    for _ in range(round(max(1.0, min(age_s / 20, 120.0), 4 * worked_s if status["speed"] == 1 else 0.0))):
        time.sleep(1)
        if any(event.kind in ("stage", "mark", "operator") for event in onlooker.new_events()):
            return


if __name__ == "__main__":
    _given = json.loads(sys.argv[2])
    _accompany(Path(sys.argv[1]), _given and Address(**_given))

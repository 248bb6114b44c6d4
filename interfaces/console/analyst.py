"""Keeps a run's results at hand for the console. No request ever waits for the analysis."""

import logging
import math
import threading
import time
from contextlib import suppress
from typing import Any

from ...acquisition.control.status import LIVE_RESULTS, StatusReader
from ...acquisition.record.folder import write_json

Document = dict[str, Any]
DESERTED_S = 600.0  # live results this old have no companion behind them
REST_S = 10.0
_BULKY = ("series", "constructions", "inverse", "k_against_degree")
_one_at_a_time = threading.Lock()
_log = logging.getLogger(__name__)


class Analyst:
    """A running test's results are its companion's. Those of any other are worked out here, in a thread."""

    def __init__(self, onlooker: StatusReader, accompanied: bool) -> None:
        self.document: Document | None = None
        self._onlooker, self._accompanied = onlooker, accompanied
        self._version, self._error = "", None
        self._begun_at: tuple[int, str] | None = None
        self._worker: threading.Thread | None = None
        self._made_s = self._due_s = time.monotonic()

    def keep_up(self, status: Document, operator_actions: int) -> Document:
        going = status["status"] in ("running", "held")
        if self._accompanied or (going and self._live_age_s() < DESERTED_S):
            self._begun_at, updating = None, False
            self._adopt(self._onlooker.live_results())
            if min(self._live_age_s(), time.monotonic() - self._made_s) > DESERTED_S:
                self._error = "The results are no longer being updated. See analysis.log in the run's folder."
        else:
            if self.document is None:  # something to show in the meantime
                self._adopt(self._onlooker.live_results())
            updating = self._work_if_due((status["last_event"], status["status"]), going)
        behind = self.document is None or len(self.document["operator_actions"]) < operator_actions
        return {
            "version": self._version,
            "updating": updating or (behind and not self._error),
            "error": self._error,
        }

    def _live_age_s(self) -> float:
        with suppress(OSError):
            return time.time() - (self._onlooker.record.folder / LIVE_RESULTS).stat().st_mtime
        return math.inf

    def _adopt(self, document: Document | None) -> None:
        if document and document is not self.document:
            self.document, self._version, self._error = document, str(time.time_ns()), None

    def _work_if_due(self, at: tuple[int, str], going: bool) -> bool:
        if self._worker and self._worker.is_alive():
            return True
        if at == self._begun_at and not (going and time.monotonic() > self._due_s):
            return False
        self._begun_at = at
        self._worker = threading.Thread(target=self._work, args=(going,), name="analysis", daemon=True)
        self._worker.start()
        return True

    def _work(self, going: bool) -> None:
        from ...acquisition.results.run.results import run_results

        with _one_at_a_time:
            began_s, folder = time.monotonic(), self._onlooker.record.folder
            try:
                self._adopt(run_results(folder))
                if not going:
                    with suppress(OSError):  # the next console then has them from its first moment
                        write_json(folder / LIVE_RESULTS, self.document)
            except Exception as error:  # the readings and the controls are still of use
                _log.exception("The results failed")
                self._error = f"The results could not be worked out: {error}"
            self._due_s = time.monotonic() + max(REST_S, 4 * (time.monotonic() - began_s))


def brief(document: Document) -> Document:
    """Without each increment's curves, which a page fetches one at a time."""
    increments = [{k: v for k, v in entry.items() if k not in _BULKY} for entry in document["increments"]]
    return document | {"increments": increments}

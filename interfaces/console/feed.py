"""One run as every browser sees it. Each answer is worked out once, however many ask."""

import threading
import time
from bisect import bisect_left
from pathlib import Path
from typing import Any

from sqlalchemy import select

from ...acquisition.control.status import StatusReader, describe
from ...acquisition.record.entries import Event
from ...acquisition.record.schema import about
from ...config.errors import InputError
from ..presentation.wire import encoded
from .analyst import Analyst
from .trend import SPANS_S, Span, trend

STATUS_KEPT_S = 0.5
TREND_KEPT_S = 2.0
LOG_PAGE = 200


class Feed:
    def __init__(self, folder: Path, accompanied: bool = False) -> None:
        self._onlooker = onlooker = StatusReader(folder)
        self.folder, self.record = folder, onlooker.record
        self.analyst = Analyst(onlooker, accompanied)
        self._lock = threading.RLock()
        self._status: dict[str, Any] = {}
        self._looked_s = -STATUS_KEPT_S
        self._log: list[dict[str, Any]] = []
        self._gaps_s: list[float] = []
        self._operator_actions = 0
        self._last_ids = {"continue": 0, "plan": 0}  # of the last event that changed what each would do
        self._trends: dict[Span, tuple[float, float, bytes]] = {}

    def is_current(self) -> bool:
        """False once the folder has been given to another run."""
        return (self.record.about["id"],) in self.record.rows(select(about.c.value))

    def status(self, fresh: bool = False) -> dict[str, Any]:
        with self._lock:
            if fresh or time.monotonic() - self._looked_s >= STATUS_KEPT_S:
                self._status, self._looked_s = self._look(), time.monotonic()
            return self._status

    def status_and_results(self) -> dict[str, Any]:
        """The status, and whether a page that shows the results must fetch them again."""
        with self._lock:
            status = self.status()
            return status | {"results": self.analyst.keep_up(status, self._operator_actions)}

    def log(self, before: int | None) -> dict[str, Any]:
        with self._lock:
            self.status()
            end = len(self._log) if before is None else bisect_left(self._log, before, key=lambda e: e["id"])
            return {"events": self._log[max(end - LOG_PAGE, 0) : end], "more": end > LOG_PAGE}

    def trend(self, span: Span) -> bytes:
        with self._lock:
            status = self.status()
            now_s, stage = status["time_s"], status["stage"]
            length_s = stage["elapsed_s"] if span == "stage" and stage else min(SPANS_S[span], now_s)
            made_s, until_s, kept = self._trends.get(span, (0.0, 0.0, b""))
            # It is made again only when it has grown by about a pixel, or has ended.
            grown = now_s - until_s > (length_s / 600 if stage else 0.0)
            if not kept or (grown and time.monotonic() - made_s >= TREND_KEPT_S):
                kept = encoded(trend(self._onlooker, now_s - length_s, now_s, self._gaps_s))
                self._trends[span] = time.monotonic(), now_s, kept
            return kept

    def coming_stages(self) -> dict[str, Any]:
        with self._lock:
            seen = self.status(fresh=True)["last_event"]
            coming = [stage.settings for stage in self._onlooker.state.stages if stage.started_s is None]
            stages = [{"type": s.type} | s.model_dump(exclude_defaults=True) for s in coming]
            return {"stages": stages, "last_event": seen}

    def refuse_overtaken(self, action: str, seen_event: int) -> None:
        """A click must not lift a hold, or replace a plan, that its sender has not seen."""
        with self._lock:
            self.status(fresh=True)
            if self._last_ids.get(action, 0) > seen_event:
                raise InputError("The test has moved on since this was shown. Look at it again.")

    def _look(self) -> dict[str, Any]:
        status, seen = self._onlooker.status(), self._onlooker.state.last_event
        for event in self._onlooker.new_events():
            self._take(event)
        return status | {
            "drainage": self.record.test.specimen.drainage,
            "height_mm": self.record.test.specimen.height_mm,
            "last_event": seen.id if seen else 0,
        }

    def _take(self, event: Event) -> None:
        if text := describe(event, self._onlooker.state):
            when = {"id": event.id, "time_s": event.time_s, "unix_s": event.unix_s}
            self._log.append(when | {"kind": event.kind, "text": text})
        self._operator_actions += event.kind == "operator"
        match event.kind, event.name:
            case "run", "gap":
                self._gaps_s.append((event.data["from_s"] + event.time_s) / 2)
            case ("alarm", _) | ("prompt", "asked") | ("operator", "hold" | "continue"):
                self._last_ids["continue"] = event.id
            case ("stage", "started") | ("operator", "plan"):
                self._last_ids["plan"] = event.id

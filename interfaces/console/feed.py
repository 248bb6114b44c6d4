"""One run as every browser sees it. Each answer is worked out once, however many ask."""

import threading
import time
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ...acquisition.control.status import StatusReader, describe
from ...acquisition.record.entries import Event
from ...acquisition.record.reader import Record
from ...acquisition.results.model import Results
from ...acquisition.rig.manual_settings import output_in_words
from ...acquisition.rig.outputs import LINES, SPECIMEN_VALVES, wired_outputs
from ...config.errors import InputError
from ..presentation.wire import encoded
from .form import stage_answers
from .results_cache import ResultsCache
from .trend import SPANS_S, Span, Trend, trend, trend_of_file

STATUS_KEPT_S = 0.5
TREND_KEPT_S = 2.0
PLOT_WIDTH_PX = 600  # a trend is made again only when it has grown by about a pixel, or has ended
LOG_PAGE = 200
MOST_KEPT_ANSWERS = 64

Source = TypeVar("Source")


@dataclass(frozen=True)
class _KeptTrend:
    made_s: float  # by this computer's clock
    until_s: float  # by the run's
    readings: Trend


@dataclass(frozen=True)
class _KeptAnswer:
    source: object
    body: bytes


class RunFeed:
    def __init__(self, folder: Path, in_worker: bool = False) -> None:
        self._reader = StatusReader(folder)
        self.folder = folder
        self.record = self._reader.record
        self._cache = ResultsCache(self._reader, in_worker)
        self._lock = threading.RLock()
        self._status: dict[str, Any] = {}
        self._looked_s = -STATUS_KEPT_S
        self._log: list[dict[str, Any]] = []
        self._gaps_s: list[float] = []  # the middle of each
        self._operator_actions = 0
        self._manual_problem: str | None = None  # why the last change by hand was not complete
        self._last_ids = {"continue": 0, "plan": 0}  # of the last event that changed what each would do
        self._trends: dict[Span, _KeptTrend] = {}
        self._trended: Results | None = None
        self._file_trends: dict[Span, Trend] = {}  # from those results
        self._answers: dict[str, _KeptAnswer] = {}

    def is_current(self) -> bool:
        """False once the folder has been given to another run."""
        return Record(self.folder).about["id"] == self.record.about["id"]

    def status(self, fresh: bool = False) -> dict[str, Any]:
        with self._lock:
            if fresh or time.monotonic() - self._looked_s >= STATUS_KEPT_S:
                self._status = self._look()
                self._looked_s = time.monotonic()
            return self._status

    def status_and_results(self) -> dict[str, Any]:
        """The status, and whether a page that shows the results must fetch them again."""
        with self._lock:
            status = self.status()
            return status | {"results": self._cache.refresh(status, self._operator_actions)}

    def results(self) -> Results | None:
        """The latest that there are."""
        self.status_and_results()
        return self._cache.results

    def answer(self, name: str, source: Source, make: Callable[[Source], object]) -> bytes:
        """What `make` gives for `source`, as JSON. It is made again only for another source."""
        kept = self._answers.get(name)
        if kept is None or kept.source is not source:
            kept = _KeptAnswer(source, encoded(make(source)))
            if len(self._answers) >= MOST_KEPT_ANSWERS:
                self._answers.clear()
            self._answers[name] = kept
        return kept.body

    def log(self, before: int | None) -> dict[str, Any]:
        with self._lock:
            self.status()
            end = len(self._log)
            if before is not None:
                end = bisect_left(self._log, before, key=lambda line: line["id"])
            start = max(end - LOG_PAGE, 0)
            return {"events": self._log[start:end], "more": start > 0}

    def trend(self, span: Span) -> Trend:
        with self._lock:
            if self.record.imported:
                return self._trend_of_file(span)
            status = self.status()
            now_s = status["time_s"]
            stage = status["stage"]
            length_s = min(SPANS_S[span], now_s)
            if span == "stage" and stage:
                length_s = stage["elapsed_s"]
            least_growth_s = length_s / PLOT_WIDTH_PX if stage else 0.0

            kept = self._trends.get(span)
            if kept:
                has_grown = now_s - kept.until_s > least_growth_s
                if not has_grown or time.monotonic() - kept.made_s < TREND_KEPT_S:
                    return kept.readings
            readings = trend(self._reader, now_s - length_s, now_s, self._gaps_s)
            self._trends[span] = _KeptTrend(time.monotonic(), now_s, readings)
            return readings

    def _trend_of_file(self, span: Span) -> Trend:
        results = self.results()
        if results is not self._trended:
            self._trended = results
            self._file_trends.clear()
        if span not in self._file_trends:
            self._file_trends[span] = trend_of_file(results.increments if results else [], span)
        return self._file_trends[span]

    def coming_stages(self) -> dict[str, Any]:
        with self._lock:
            last_event = self.status(fresh=True)["last_event"]
            coming = [stage for stage in self._reader.state.stages if stage.started_s is None]
            return {"stages": [stage_answers(stage.settings) for stage in coming], "last_event": last_event}

    def refuse_overtaken(self, action: str, seen_event: int) -> None:
        """A click must not lift a hold, or replace a plan, that its sender has not seen."""
        with self._lock:
            self.status(fresh=True)
            if self._last_ids.get(action, 0) > seen_event:
                raise InputError("The test has moved on since this was shown. Look at it again.")

    def _look(self) -> dict[str, Any]:
        status = self._reader.status()
        last_event = self._reader.state.last_event  # the last that this status has taken in
        for event in self._reader.new_events():
            self._take(event)
        return status | {
            "drainage": self.record.facts.specimen.drainage,
            "height_mm": self.record.facts.specimen.height_mm,
            "last_event": last_event.id if last_event else 0,
            "manual": self._manual_control(),
        }

    def _manual_control(self) -> dict[str, Any]:
        """What the page needs, to offer the rig's controls."""
        state = self._reader.state
        has_rig = not (self.record.imported or state.outcome)
        wired = wired_outputs(self.record.rig) if has_rig else {}
        on_bench = has_rig and self.record.rig.bench is not None and not self.record.sources.get("soil")
        return {
            "driven": [
                name for name in (*LINES, *SPECIMEN_VALVES) if name in wired and not wired[name].manual
            ],
            "under_way": state.manual_order and state.manual_order.data["message"],
            "problem": self._manual_problem,
            "to_put_back": [output_in_words(name, value) for name, value in state.before_manual.items()],
            "has_bench": on_bench and any(output.manual for output in wired.values()),
        }

    def _take(self, event: Event) -> None:
        text = describe(event, self._reader.state)
        if text:
            when = {"id": event.id, "time_s": event.time_s, "unix_s": event.unix_s}
            self._log.append(when | {"kind": event.kind, "text": text})
        if event.kind == "operator":
            self._operator_actions += 1
        match event.kind, event.name:
            case "run", "gap":
                self._gaps_s.append((event.data["from_s"] + event.time_s) / 2)
            case ("alarm", _) | ("prompt", "asked") | ("operator", "hold" | "continue"):
                self._last_ids["continue"] = event.id
            case ("run", "set_ended" | "put_back") | ("operator", "set"):
                self._manual_problem = event.data.get("problem")
            case ("stage", "started") | ("operator", "plan"):
                self._last_ids["plan"] = event.id

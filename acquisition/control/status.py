"""A run as an onlooker sees it. It only reads the record, so no onlooker can delay the controller."""

import time
from collections.abc import Callable, Iterable
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from ..record.alarms import Alarm
from ..record.clock import recorded_until_s
from ..record.entries import Event, Poll
from ..record.folder import is_owned, read_json
from ..record.reader import Record
from ..record.state import RunState
from ..rig.outputs import output_label
from ..rig.samples import SIGNAL, Converter
from ..stages.progress import progress, title

LIVE_RESULTS = "live.json"
_HEADLINE = (
    "stage",
    "stress_kpa",
    "void_ratio",
    "mv_m2_per_mn",
    "k_m_per_s",
    "cv_m2_per_year",
    "degree_of_consolidation",
    "complete",
)


def run_status(folder: str | PathLike[str]) -> dict[str, Any]:
    """The status document of docs/unattended.md."""
    return StatusReader(Path(folder)).status()


def status_word(state: RunState, owned: bool) -> str:
    return state.outcome or ("interrupted" if not owned else "held" if state.held else "running")


class StatusReader:
    """One for each thread. Inside the controller's process, `unwritten` gives what the disk has refused."""

    def __init__(self, folder: Path, unwritten: Callable[[], Iterable[Event]] | None = None) -> None:
        self.record = Record(folder)
        self.state = RunState(self.record.test)
        self.converter = Converter(
            self.record.rig, self.state, self.record.test.specimen.drainage == "two-way"
        )
        self._unwritten = unwritten
        self._live: tuple[int, dict[str, Any] | None] = (0, None)
        self._unseen: list[Event] = []

    def new_events(self) -> list[Event]:
        """Every event since the last call, and so all of them at the first."""
        self._catch_up()
        events, self._unseen = self._unseen, []
        return events

    def live_results(self) -> dict[str, Any] | None:
        """The results that the running controller last had worked out."""
        path = self.record.folder / LIVE_RESULTS
        try:
            if (changed := path.stat().st_mtime_ns) != self._live[0]:
                self._live = changed, read_json(path)
        except OSError:
            return None
        return self._live[1]

    def readings(self, poll: Poll) -> dict[str, dict[str, Any]]:
        values: dict[Any, float] = self.converter.sample(poll).values
        qualities = {SIGNAL[role]: reading.quality.value for role, reading in poll.readings.items()}
        return {
            signal: {
                "value": values.get(signal),
                "quality": quality if signal in values or quality != "good" else "doubted",
            }
            for signal, quality in (dict.fromkeys(values, "good") | qualities).items()
        }

    def status(self) -> dict[str, Any]:
        polls = self.record.last_polls(1)
        self._catch_up()
        state, record = self.state, self.record
        poll = polls[0] if polls and state.zero else None
        word = status_word(
            state, not state.outcome and (self._unwritten is not None or is_owned(record.folder))
        )
        age_s = max(time.time() - poll.unix_s, 0.0) if poll else None
        speed = state.last_start.data["speed"] if state.last_start else None
        now_s, live = recorded_until_s(record, state), self.live_results() or {"increments": []}
        checks = [m.data["b"] for s in state.stages for name, m in s.marks.items() if name.startswith("b ")]
        latest = live["increments"][-1] if live["increments"] else None
        return {
            "id": record.about["id"],
            "specimen": record.test.specimen.name,
            "rig": record.rig.name,
            "simulated": record.simulated,
            "status": word,
            "time_s": now_s,
            "speed": speed,
            "reading_unix_s": poll.unix_s if poll else None,
            "reading_age_s": age_s,
            "stale": age_s is None or age_s > 2 * record.test.sampling.slowest_s / (speed or 1) + 5,
            "stage": self._stage(poll, now_s, latest),
            "stages": [
                {"id": s.id, "type": s.settings.type, "title": title(s.settings), "started_s": s.started_s}
                | {"ended_s": s.ended_s, "outcome": s.outcome or None}
                for s in state.stages
            ],
            "readings": self.readings(poll) if poll else {},
            "outputs": {
                name: output.commanded_value
                for name, output in state.outputs.items()
                if output.asked_s is not None
            },
            "b": checks[-1] if checks else None,
            "increment": latest and {key: latest[key] for key in _HEADLINE},
            "alarms": [_alarm_entry(alarm) for alarm in state.alarms.values()],
            "prompt": {"id": state.prompt.id, **state.prompt.data}
            if state.prompt and word == "running"
            else None,
        }

    def _stage(self, poll: Poll | None, now_s: float, latest: dict[str, Any] | None) -> dict[str, Any] | None:
        if (stage := self.state.stage) is None:
            return None
        values = self.converter.sample(poll).values if poll else {}
        live = latest if latest and latest["stage"] == stage.id else None
        going = progress(stage, values, now_s, live, self.record.test.specimen.drainage == "two-way")
        return {
            "id": stage.id,
            "number": self.state.stages.index(stage) + 1,
            "type": stage.settings.type,
            "title": title(stage.settings),
            "step": "about to start" if stage.started_s is None else going.step,
            "elapsed_s": 0.0 if stage.started_s is None else now_s - stage.started_s,
            "progress": going.fraction,
            "remaining_s": going.remaining_s,
        }

    def _catch_up(self) -> None:
        waiting = list(self._unwritten()) if self._unwritten else []
        last = self.state.last_event
        for event in (*self.record.events(last.id if last else 0), *waiting):
            if event.id == (self.state.last_event.id if self.state.last_event else 0) + 1:
                self.state.apply(event)
                self._unseen.append(event)


def _alarm_entry(alarm: Alarm) -> dict[str, Any]:
    entry = asdict(alarm)
    del entry["cause"]  # the message tells people that
    return entry


def describe(event: Event, state: RunState) -> str | None:
    """An event as a line of the log, or None if only the program needs it."""
    data = event.data
    match event.kind, event.name:
        case "run", "gap":
            return f"No readings for {event.time_s - data['from_s']:.0f} s."
        case "run", "clock_jump":
            return f"The computer's clock was changed by {data['by_s']:.0f} s. Durations are not affected."
        case "run", "valve_moved":
            found = "open" if data["found"] else "shut"
            return f"The {output_label(data['valve'])} was found {found}, and is put back."
        case "run", "started" | "resumed" | "interrupted" | "complete" | "aborted" as word:
            return f"Test {word}."
        case "stage", "started" | "ended" as word:
            name = next((title(stage.settings) for stage in state.stages if stage.id == event.stage), "Stage")
            return f"{name}: {word}" + (f" ({data['outcome']})." if word == "ended" else ".")
        case "mark", name if name.startswith("b "):
            return f"B = {data['b']:.3f} at a back pressure of {data['back_kpa']:.0f} kPa."
        case "mark", "draining":
            return "Drain opened: time zero."
        case "mark", "ending on settlement":
            return f"The step will end on settlement, as {data['reason']}."
        case "prompt", "asked":
            return f"ASKED: {data['message']}"
        case "reversal", role:
            return f"The {role} unit was reversed."
        case "alarm", key:
            return f"ALARM, {key}: {data['message']} {data['action']}"
        case "cleared", key:
            return f"Cleared: {key}."
        case "operator", action:
            detail = f": {data['text']}" if action == "note" else "."
            who = f" by {data['by']}" if data["by"] else ""
            return f"{action.replace('_', ' ').capitalize()}{who}{detail}"
    return None

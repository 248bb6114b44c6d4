"""A run as an observer sees it. It only reads the record, so no observer can delay the controller."""

import time
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from ...config.methods import choice_in_words
from ...drivers.protocols.instrument import Quality
from ..record.alarms import Alarm
from ..record.clock import recorded_until_s
from ..record.entries import Event, Poll
from ..record.folder import is_owned, read_json
from ..record.marks import BCheck, Draining, EndingOnSettlement
from ..record.reader import Record
from ..record.state import RunState, StageState
from ..rig.bridges import is_booking
from ..rig.outputs import output_label
from ..rig.samples import SIGNAL, Converter
from ..stages.progress import progress, title
from .imported_status import imported_status

LIVE_RESULTS = "live.json"
# The last reading is stale once this many of the slowest polls are overdue, and this much time besides.
STALE_POLLS = 2
STALE_MARGIN_S = 5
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
    if state.outcome:
        return state.outcome
    if not owned:
        return "interrupted"
    return "held" if state.held else "running"


class StatusReader:
    """One for each thread. Inside the controller's process, `unwritten` gives what the disk has refused."""

    def __init__(self, folder: Path, unwritten: Callable[[], Iterable[Event]] | None = None) -> None:
        self.record = Record(folder)
        self.state = RunState(self.record.facts)
        self._unwritten = unwritten
        self._live: dict[str, Any] | None = None
        self._live_changed_ns = 0
        self._unseen: list[Event] = []

    @cached_property
    def converter(self) -> Converter:
        return Converter(self.record.rig, self.state, self.record.test.specimen.drainage == "two-way")

    def new_events(self) -> list[Event]:
        """Every event since the last call, and so all of them at the first."""
        self._catch_up()
        events = self._unseen
        self._unseen = []
        return events

    def live_results(self) -> dict[str, Any] | None:
        """The results that the running controller last had worked out."""
        path = self.record.folder / LIVE_RESULTS
        try:
            changed_ns = path.stat().st_mtime_ns
        except OSError:
            return None
        if changed_ns != self._live_changed_ns:
            self._live = read_json(path)
            self._live_changed_ns = changed_ns
        return self._live

    def readings(self, poll: Poll) -> dict[str, dict[str, Any]]:
        values = self.converter.sample(poll).values
        readings: dict[str, dict[str, Any]] = {
            signal: {"value": value, "quality": "good"} for signal, value in values.items()
        }
        for role, reading in poll.readings.items():
            value = values.get(SIGNAL[role])
            quality = reading.quality.value
            if value is None and reading.quality is Quality.GOOD:  # it was read, but cannot be used
                quality = "doubted"
            readings[SIGNAL[role]] = {"value": value, "quality": quality}
        return readings

    def status(self) -> dict[str, Any]:
        polls = self.record.last_polls(1)  # first, so that no reading is seen without the events before it
        self._catch_up()
        state = self.state
        record = self.record
        poll = polls[0] if polls and state.zero else None
        word = status_word(state, self._has_controller())
        speed = state.last_start.data["speed"] if state.last_start else None
        now_s = recorded_until_s(record, state)
        increment = self._latest_increment()
        status = {
            "id": record.about["id"],
            "specimen": record.specimen_name,
            "rig": record.rig_name,
            "imported": None,
            "simulated": record.simulated,
            "status": word,
            "time_s": now_s,
            "speed": speed,
            **self._freshness(poll, speed),
            "stage": self._current_stage(poll, now_s, increment),
            "stages": [_stage_entry(stage) for stage in state.stages],
            "readings": self.readings(poll) if poll else {},
            "outputs": self._outputs(),
            "b": self._latest_b(),
            "increment": increment and _headline(increment),
            "alarms": [_alarm_entry(alarm) for alarm in state.alarms.values()],
            "prompt": self._prompt() if word == "running" else None,
        }
        if record.imported:
            status |= imported_status(record, state, self.live_results())
        return status

    def _has_controller(self) -> bool:
        if self.state.outcome:
            return False
        return self._unwritten is not None or is_owned(self.record.folder)

    def _freshness(self, poll: Poll | None, speed: float | None) -> dict[str, Any]:
        if poll is None:
            return {"reading_unix_s": None, "reading_age_s": None, "stale": True}
        age_s = max(time.time() - poll.unix_s, 0.0)
        stale_s = STALE_POLLS * self.record.test.sampling.slowest_s / (speed or 1) + STALE_MARGIN_S
        return {"reading_unix_s": poll.unix_s, "reading_age_s": age_s, "stale": age_s > stale_s}

    def _latest_increment(self) -> dict[str, Any] | None:
        live = self.live_results()
        if not live or not live["increments"]:
            return None
        return live["increments"][-1]

    def _outputs(self) -> dict[str, float | None]:
        outputs = self.state.outputs.items()
        return {name: output.commanded_value for name, output in outputs if output.asked_s is not None}

    def _latest_b(self) -> float | None:
        for stage in reversed(self.state.stages):
            checks = stage.find_all(BCheck)
            if checks:
                return checks[-1].b
        return None

    def _prompt(self) -> dict[str, Any] | None:
        prompt = self.state.prompt
        return {"id": prompt.id, **prompt.data} if prompt else None

    def _current_stage(
        self, poll: Poll | None, now_s: float, increment: dict[str, Any] | None
    ) -> dict[str, Any] | None:
        stage = self.state.stage
        if stage is None:
            return None
        values = self.converter.sample(poll).values if poll else {}
        live = increment if increment and increment["stage"] == stage.id else None
        going = progress(stage, values, now_s, live, self.record.test.specimen.drainage == "two-way")
        return {
            "id": stage.id,
            "number": self.state.stages.index(stage) + 1,
            "type": stage.settings.type,
            "title": title(stage.settings),
            "step": self._activity(stage, going.activity),
            "elapsed_s": 0.0 if stage.started_s is None else now_s - stage.started_s,
            "progress": going.fraction,
            "remaining_s": going.remaining_s,
        }

    def _activity(self, stage: StageState, own: str) -> str:
        if self.state.restoring:
            return "bringing the pressures back"
        return "about to start" if stage.started_s is None else own

    def _catch_up(self) -> None:
        waiting = list(self._unwritten()) if self._unwritten else []
        for event in (*self.record.events(self.state.last_event_id), *waiting):
            if event.id == self.state.last_event_id + 1:  # one may be both waiting and written by now
                self.state.apply(event)
                self._unseen.append(event)


def _headline(increment: dict[str, Any]) -> dict[str, Any]:
    increment = {"stage": None, "complete": True} | increment  # which a finished file's steps do not say
    return {key: increment[key] for key in _HEADLINE}


def _stage_entry(stage: StageState) -> dict[str, Any]:
    return {
        "id": stage.id,
        "type": stage.settings.type,
        "title": title(stage.settings),
        "started_s": stage.started_s,
        "ended_s": stage.ended_s,
        "outcome": stage.outcome or None,
    }


def _alarm_entry(alarm: Alarm) -> dict[str, Any]:
    entry = asdict(alarm)
    del entry["cause"]  # the message tells people that
    entry["symptoms"] = list(alarm.symptoms.values())
    return entry


def describe(event: Event, state: RunState) -> str | None:
    """An event as a line of the log, or None if only the program needs it."""
    match event.kind:
        case "run":
            return _describe_run(event)
        case "stage":
            return _describe_stage(event, state)
        case "mark":
            return _describe_mark(event)
        case "prompt" if event.name == "asked":
            return f"ASKED: {event.data['message']}"
        case "reversal":
            return _describe_reversal(event)
        case "alarm":
            headline = f"ALARM, {event.name}: {event.data['message']} {event.data['action']}"
            return " ".join([headline, *_symptoms(event)])
        case "cleared":
            return f"Cleared: {event.name}."
        case "operator":
            return _describe_action(event)
    return _describe_file(event)


def _describe_file(event: Event) -> str | None:
    match event.kind, event.name:
        case "file", "replaced":
            return "The file was rewritten or replaced. What it held before stays in the record."
        case "file", "step_finished":
            return event.data["message"]
    return None


def _describe_reversal(event: Event) -> str:
    if event.name == "beaker":
        return "The balance was tared, or its beaker moved. The outflow runs on."
    return f"The {event.name} unit was reversed."


def _symptoms(event: Event) -> list[str]:
    messages = event.data.get("symptoms", {}).values()
    return ["Symptoms:", *messages] if messages else []


def _describe_run(event: Event) -> str | None:
    data = event.data
    match event.name:
        case "gap":
            return f"No readings for {event.time_s - data['from_s']:.0f} s."
        case "valve_moved":
            found = "open" if data["found"] else "shut"
            return f"The {output_label(data['valve'])} was found {found}, and is put back."
        case "alarm_updated" if "message" in data or "symptoms" in data:
            sentences = [data.get("message"), data.get("action"), *_symptoms(event)]
            return f"More on the alarm, {data['alarm']}: {' '.join(filter(None, sentences))}"
        case "set_ended":
            return f"The change by hand is not complete. {data['problem']}" if data["problem"] else None
        case "put_back":
            return "The test has taken the rig back from manual control."
        case "overstressed":
            return data["message"]
        case "restoring":
            return "Bringing the pressures back, as fast as the pore pressure follows."
        case "restored":
            return "The pressures are back."
        case "started" | "resumed" | "interrupted" | "complete" | "aborted":
            return f"Test {event.name}."
    return _describe_computer(event)


def _describe_computer(event: Event) -> str | None:
    data = event.data
    match event.name:
        case "clock_jump":
            return f"The computer's clock was changed by {data['by_s']:.0f} s. Durations are not affected."
        case "analysis_restarted":
            return (
                f"The process for the analysis and the console {data['ending']}, and is started again. "
                "The test and its readings are not affected."
            )
        case "synced_folder":
            return (
                f"Warning: {data['service']} syncs this run's folder, and can lock or damage a record that "
                "is being written. Pause the syncing until the test is over, or stop the test with Ctrl-C, "
                "move the whole folder out, and resume it there."
            )
    return None


def _describe_stage(event: Event, state: RunState) -> str:
    name = next((title(stage.settings) for stage in state.stages if stage.id == event.stage), "Stage")
    if event.name == "ended":
        return f"{name}: ended ({event.data['outcome']})."
    return f"{name}: {event.name}."


def _describe_mark(event: Event) -> str | None:
    if BCheck.matches(event):
        check = BCheck.from_event(event)
        return f"B = {check.b:.3f} at a back pressure of {check.back_kpa:.0f} kPa."
    if Draining.matches(event):
        return "Drain opened: time zero."
    if EndingOnSettlement.matches(event):
        return f"The step will end on settlement, as {EndingOnSettlement.from_event(event).reason}."
    return None


def _describe_action(event: Event) -> str:
    if event.name == "reseat" and is_booking(event):
        return "The settlement gauge's new seat is booked."
    action = event.name.replace("_", " ").capitalize()
    if event.data["by"]:
        action += f" by {event.data['by']}"
    if event.name == "note":
        return f"{action}: {event.data['text']}"
    if event.name == "choose":
        return f"{action}: {choice_in_words(event.data)} {event.data['reason']}".strip()
    if "message" in event.data:
        return f"{action}: {event.data['message']} {event.data.get('reason', '')}".strip()
    return f"{action}."

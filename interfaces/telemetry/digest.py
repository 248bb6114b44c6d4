"""What is worth waking someone for, when, and in what words."""

import time
from collections import Counter
from collections.abc import Mapping
from itertools import takewhile
from typing import NamedTuple

from ...acquisition.record.entries import Event
from ...acquisition.stages.progress import title
from .destinations import Tone
from .event_feed import EventFeed, Line

QUIET_S = 15 * 60.0  # before the same thing is told again
MOST_LINES = 12
_RUN_NEWS = ("interrupted", "resumed", "complete", "aborted")


class Digest(NamedTuple):
    title: str
    body: str
    tone: Tone
    subjects: list[str]


def digest(story: EventFeed, untold: list[Line], told_unix_s: Mapping[str, float]) -> Digest | None:
    """One message for all that is untold, or None while nothing in it is due."""
    now_s, prompt = time.time(), None if story.over else story.state.prompt
    news: dict[str, Line] = {}  # the latest on each subject
    counts: Counter[str] = Counter()
    due = story.over
    for line in untold:
        event = line.event
        if event is prompt:
            due = due or abs(now_s - event.unix_s) >= story.record.rig.telemetry.prompt_after_s
        elif subject := _subject(event):
            told_s = told_unix_s.get(subject, 0.0)
            due = due or abs(now_s - told_s) >= QUIET_S or _answered(story, told_s, event)
        else:
            continue
        subject = _subject(event) or "prompt"
        news.pop(subject, None)
        news[subject] = line
        counts[subject] += 1
    if not (due and news):
        return None
    shown = sorted(news, key=lambda subject: news[subject].event.kind == "alarm")[-MOST_LINES:]
    lines = [_worded(line, counts[subject]) for subject, line in news.items() if subject in shown]
    if len(news) > len(lines):
        lines.append(f"And {len(news) - len(lines)} more: see the run's log.")
    headline, tone = _headline([line.event for line in news.values()])
    record = story.record
    heading = (
        f"{'[SIMULATED] ' * record.simulated}{headline} ({record.rig.name}, {record.test.specimen.name})"
    )
    return Digest(heading, "\n".join([*lines, _standing(story)]), tone, list(news))


def _answered(story: EventFeed, told_s: float, again: Event) -> bool:
    """Whoever has dealt with an alarm believes that all is well, and must hear at once if it comes back."""
    return again.kind == "alarm" and any(
        event.kind == "operator" and event.name in ("continue", "acknowledge")
        for event, _ in takewhile(lambda line: line.event.unix_s > told_s, reversed(story.lines))
        if event.id < again.id
    )


def _subject(event: Event) -> str | None:
    if event.kind == "alarm":
        return f"{'holding ' * event.data['holding']}alarm {event.name}"
    if event.kind == "cleared" or (event.kind == "run" and event.name in _RUN_NEWS):
        return f"{event.kind} {event.name}"
    return None


def _worded(line: Line, count: int) -> str:
    times = f" ({count} times)" if count > 1 else ""
    return f"{time.strftime('%a %H:%M', time.localtime(line.event.unix_s))} {line.text}{times}"


def _headline(events: list[Event]) -> tuple[str, Tone]:
    alarms = ", ".join(dict.fromkeys(event.name for event in events if event.kind == "alarm"))
    turn = next((event.name for event in reversed(events) if event.kind == "run"), None)
    if alarms:
        return f"ALARM: {alarms}" + (f"; test {turn}" if turn else ""), "failure"
    if any(event.kind == "prompt" for event in events):
        return "The test is waiting for you", "warning"
    if turn:
        return f"Test {turn}", "success" if turn == "complete" else "warning"
    return f"Cleared: {', '.join(event.name for event in events)}", "info"


def _standing(story: EventFeed) -> str:
    state = story.state
    if state.outcome:
        pressed = (output := state.outputs.get("diaphragm_kpa")) and output.commanded_value
        return "The pressures are still on." if pressed else "The pressures are off."
    if story.over:
        return "No controller is running, and the pressures are still on. `rowe resume` goes on with it."
    where = f", at: {title(state.stage.settings)}" if state.stage else ""
    return f"The test is {'held' if state.held else 'running'}{where}."

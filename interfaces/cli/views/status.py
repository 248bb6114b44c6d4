"""The status document as a person reads it in a terminal."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.progress_bar import ProgressBar
from rich.segment import Segment
from rich.text import Text

from ....config.formatting import Notation, format_clock
from ....config.text import printable
from ...presentation.quantities import (
    ANY_CV,
    ANY_K,
    ANY_MV,
    CV,
    MEASURED_K,
    STEP,
    STRESS,
    TEST,
    VOID_RATIO,
    Quantity,
)
from ...presentation.readings import FILE_READINGS, SENSOR_READINGS, gauges

Status = Mapping[str, Any]

CLOCK_WIDTH = 10
LOG_INDENT = " " * (CLOCK_WIDTH + 2)  # to where the text of a log's line starts
PROGRESS_BAR_WIDTH = 60
LABEL_GAP = 2
_VALVES = {"drain_valve": "drain", "base_valve": "base"}
_VALVE_STATES = {1: "open", 0: "shut", None: "moving"}
_DEGREES = STEP.only("from_settlement", "from_volume", "from_pore_pressure")


def log_line(time_s: float, text: str) -> str:
    return f"{format_clock(time_s):>{CLOCK_WIDTH}}  {printable(text)}"


def status_rows(status: Status) -> list[tuple[str, str]]:
    """Each is a label and its text."""
    rows = [("Readings", _readings(status)), ("Valves", _valves(status))]
    if status["b"] is not None:
        rows.append(("B", TEST.named("b").format(status["b"])))
    if status["increment"]:
        rows += _step_rows(status["increment"])
    return [(label, text) for label, text in rows if text]


def _readings(status: Status) -> str:
    found = gauges(status, Notation.PLAIN)
    parts = []
    for quantity in FILE_READINGS if status["imported"] else SENSOR_READINGS:
        gauge = found.get(quantity.key)
        if gauge:
            reading = gauge.fault or f"{gauge.text} {gauge.unit}"
            parts.append(f"{quantity.lower_label} {reading}")
    text = ", ".join(parts)
    if text and status["stale"]:
        text += f" ({format_clock(status['reading_age_s'])} old)"
    return text


def _valves(status: Status) -> str:
    outputs = status["outputs"].items()
    return ", ".join(f"{_VALVES[name]} {_VALVE_STATES[state]}" for name, state in outputs if name in _VALVES)


def _step_rows(step: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    parts = list(_known([VOID_RATIO, ANY_MV], step, with_unit=True))
    if step["stress_kpa"] is not None:
        parts.insert(0, STRESS.format_with_unit(step["stress_kpa"]))
    if not step["complete"]:
        parts.append("so far")
    yield "Step", ", ".join(parts)
    yield "U", ", ".join(_known(_DEGREES, step["degree_of_consolidation"], with_unit=True))
    for quantity, methods in ((ANY_K, MEASURED_K), (ANY_CV, CV)):
        yield f"{quantity.label}, {quantity.unit}", ", ".join(_known(methods, step[quantity.key]))


def _known(
    quantities: Iterable[Quantity], values: Mapping[str, Any], with_unit: bool = False
) -> Iterator[str]:
    for quantity in quantities:
        value = values.get(quantity.name)
        if value is not None:
            text = quantity.format_with_unit(value) if with_unit else quantity.format(value)
            yield f"{quantity.lower_label} {text}"


def stage_line(status: Status) -> str:
    stage = status["stage"]
    if stage is None:
        is_waiting = status["imported"] and status["status"] == "running"
        return "No load step yet." if is_waiting else "No stage is under way."
    parts = [stage["title"], stage["step"], format_clock(stage["elapsed_s"])]
    if stage["progress"] is not None:
        parts.append(f"{stage['progress']:.0%}")
    if stage["remaining_s"] is not None:
        parts.append(f"about {format_clock(stage['remaining_s'])} to go")
    if status["imported"]:  # nobody knows how many steps are to come
        return ", ".join(parts)
    return f"Stage {stage['number']} of {len(status['stages'])}: {', '.join(parts)}"


def status_panel(status: Status, answer: str) -> RenderableType:
    """`answer` says how a prompt is answered from where this is shown."""
    heading = f"{status['specimen']} on {status['rig']}: {status['status']}, {format_clock(status['time_s'])}"
    if status["simulated"]:
        heading = f"SIMULATED  {heading}"
    parts: list[RenderableType] = [Text(printable(heading), "bold"), Text(stage_line(status))]
    if status["stage"] and status["stage"]["progress"] is not None:
        parts.append(_ProgressLine(status["stage"]["progress"]))
    parts.append(_Rows(status_rows(status)))
    parts += [_alarm_line(alarm) for alarm in status["alarms"]]
    if status["prompt"]:
        parts.append(Text(printable(f"{status['prompt']['message']} {answer}"), "bold cyan"))
    return Group(*parts)


@dataclass(frozen=True)
class _ProgressLine:
    """Rich's bar does not end its own line. A pipe gets none, as the stage's line has the figure."""

    share: float

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        if console.is_terminal:
            yield ProgressBar(1.0, self.share, width=PROGRESS_BAR_WIDTH)
            yield Segment.line()


@dataclass(frozen=True)
class _Rows:
    """On a terminal, a row goes on below between two readings. A pipe gets each row whole, on one line."""

    rows: list[tuple[str, str]]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        indent = max((len(label) for label, _ in self.rows), default=0) + LABEL_GAP
        for label, text in self.rows:
            first, *rest = _wrapped(text, options.max_width - indent) if console.is_terminal else [text]
            yield Text.assemble((label.ljust(indent), "bold"), first)
            for line in rest:
                yield Text(" " * indent + line)


def _wrapped(text: str, width: int) -> list[str]:
    first, *items = text.split(", ")
    lines = [first]
    for item in items:
        if len(f"{lines[-1]}, {item},") <= width:
            lines[-1] += f", {item}"
        else:
            lines[-1] += ","
            lines.append(item)
    return lines


def _alarm_line(alarm: Mapping[str, Any]) -> Text:
    kind = "ALARM" if alarm["active"] else "Alarm, now over"
    text = f"{kind}, {alarm['key']}: {alarm['message']} {alarm['action']}"
    lines = [printable(text), *(f"  - {printable(symptom)}" for symptom in alarm["symptoms"])]
    return Text("\n".join(lines), "yellow" if alarm["acknowledged"] else "bold red")

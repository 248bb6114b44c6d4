"""The status document as a person reads it in a terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ....config.text import printable

Status = Mapping[str, Any]

_READINGS = {
    "diaphragm_kpa": ("diaphragm", "{:z.1f} kPa"),
    "back_kpa": ("back", "{:z.1f} kPa"),
    "base_kpa": ("base", "{:z.1f} kPa"),
    "pore_kpa": ("pore", "{:z.1f} kPa"),
    "lateral_kpa": ("lateral", "{:z.1f} kPa"),
    "settlement_mm": ("settlement", "{:z.3f} mm"),
    "outflow_mm3": ("outflow", "{:z.0f} mm³"),
    "inflow_mm3": ("inflow", "{:z.0f} mm³"),
    "temperature_degc": ("water", "{:z.1f} °C"),
}
LOG_INDENT = " " * 12


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def log_line(time_s: float, text: str) -> str:
    return f"{_clock(time_s):>10}  {printable(text)}"


def status_rows(status: Status) -> Iterator[tuple[str, str]]:
    readings = [
        f"{name} "
        + (
            reading["quality"].replace("_", " ").upper()
            if reading["value"] is None
            else form.format(reading["value"])
        )
        for signal, (name, form) in _READINGS.items()
        if (reading := status["readings"].get(signal))
    ]
    if readings:
        age = f" ({_clock(status['reading_age_s'])} old)" if status["stale"] else ""
        yield "Readings", ", ".join(readings) + age
    valves = {
        name: value for name, value in status["outputs"].items() if name in ("drain_valve", "base_valve")
    }
    words = {1: "open", 0: "shut", None: "moving"}
    if valves:
        yield "Valves", ", ".join(f"{name.split('_')[0]} {words[value]}" for name, value in valves.items())
    if status["b"] is not None:
        yield "B", f"{status['b']:.3f}"
    if step := status["increment"]:
        state = (("e", step["void_ratio"], "{:.3f}"), ("mv", step["mv_m2_per_mn"], "{:.3g} m²/MN"))
        known = [f"{name} {form.format(value)}" for name, value, form in state if value is not None]
        yield (
            "Step",
            ", ".join([f"{step['stress_kpa']:g} kPa", *known]) + ("" if step["complete"] else ", so far"),
        )
        groups = (
            ("U", "degree_of_consolidation", "{:.0%}"),
            ("k, m/s", "k_m_per_s", "{:.2e}"),
            ("Cv, m²/year", "cv_m2_per_year", "{:.3g}"),
        )
        for label, key, form in groups:
            found = [
                f"{name.replace('_', ' ')} {form.format(v)}" for name, v in step[key].items() if v is not None
            ]
            if found:
                yield label, ", ".join(found)


def stage_line(status: Status) -> str:
    if (stage := status["stage"]) is None:
        return "No stage is under way."
    line = f"Stage {stage['number']} of {len(status['stages'])}: {stage['title']}, {stage['step']}"
    line += f", {_clock(stage['elapsed_s'])}"
    if stage["progress"] is not None:
        line += f", {stage['progress']:.0%}"
    return line + ("" if stage["remaining_s"] is None else f", about {_clock(stage['remaining_s'])} to go")


def status_panel(status: Status, answer: str) -> RenderableType:
    """`answer` says how a prompt is answered from where this is shown."""
    simulated = "SIMULATED  " * status["simulated"]
    heading = f"{simulated}{status['specimen']} on {status['rig']}: {status['status']}"
    heading += f", {_clock(status['time_s'])}"
    parts: list[RenderableType] = [Text(printable(heading), "bold"), Text(stage_line(status))]
    if status["stage"] and status["stage"]["progress"] is not None:
        parts.append(ProgressBar(1.0, status["stage"]["progress"], width=60))
    rows = Table.grid(padding=(0, 2))
    rows.add_column(style="bold", no_wrap=True)
    rows.add_column()
    for label, text in status_rows(status):
        rows.add_row(label, Text(text))
    parts.append(rows)
    for alarm in status["alarms"]:
        standing = "ALARM" if alarm["active"] else "Alarm, now over"
        text = f"{standing}, {alarm['key']}: {alarm['message']} {alarm['action']}"
        parts.append(Text(printable(text), "yellow" if alarm["acknowledged"] else "bold red"))
    if status["prompt"]:
        parts.append(Text(printable(f"{status['prompt']['message']} {answer}"), "bold cyan"))
    return Group(*parts)

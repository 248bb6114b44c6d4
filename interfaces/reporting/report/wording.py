"""Numbers, times and the names of values, as the report prints them."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .blocks import Block, Bullets, Column, Facts, Heading

Document = Mapping[str, Any]

ABSENT = "–"
OVERRIDDEN = "†"
CV_METHODS = {
    "direct": "Direct",
    "log_time": "Log time",
    "root_time": "Root time",
    "early_log_time": "Early log time",
    "inflection": "Inflection",
    "linear_root_time": "Linear root time",
    "least_squares": "Least squares",
    "pore_pressure": "Pore pressure",
}
K_METHODS = {
    "constant_head": "Constant head",
    "falling_head": "Falling head",
    "dissipation": "Dissipation",
    "inverse": "Inverse fit",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float | None, decimals: int | None = None) -> str:
    """Three significant figures, unless `decimals` is given."""
    if value is None:
        return ABSENT
    if decimals is not None:
        text = f"{value:z.{decimals}f}"
    elif value and not 1e-4 <= abs(value) < 1e6:
        text = scientific(value)
    else:
        text = f"{float(f'{value:.3g}'):z.0f}" if abs(value) >= 99.95 or not value else f"{value:#.3g}"
    return text.replace("-", "−")


def scientific(value: float | None) -> str:
    if value is None:
        return ABSENT
    digits, exponent = f"{value:.2e}".split("e")
    return f"{digits}×{power_of_ten(int(exponent))}"


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def stress(kpa: float | None) -> str:
    return ABSENT if kpa is None else f"{round(kpa, 2 if kpa < 10 else 1):zg}"


def measure(value: float | None, unit: str = "", decimals: int | None = None) -> str | None:
    return None if value is None else f"{number(value, decimals)} {unit}".strip()


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ABSENT
    if seconds < 120:
        return f"{number(seconds)} s"
    return f"{number(seconds / 60)} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def elapsed(seconds: float | None) -> str:
    """Hours and minutes from the start of the run."""
    return ABSENT if seconds is None else "{}:{:02d}".format(*divmod(round(seconds / 60), 60))


def moment(when: datetime.datetime) -> str:
    return f"{when.astimezone(datetime.UTC):%Y-%m-%d %H:%M} UTC"


def sentence(text: str) -> str:
    symbol = text.partition(" ")[0].rstrip(",:") in ("k", "mv", "e") or not text[:1].isascii()
    return (text if symbol else text[:1].upper() + text[1:]).replace("`", "").rstrip(".") + "."


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def facts(pairs: Mapping[str, str | None]) -> Facts:
    return Facts([(label, value) for label, value in pairs.items() if value and value != ABSENT])


def filled(columns: Iterable[Column]) -> list[Column]:
    return [column for column in columns if any(cell not in ("", ABSENT) for cell in column.cells)]


def step_numbers(steps: Sequence[Document]) -> list[int]:
    return [step.get("step", position) for position, step in enumerate(steps, 1)]


def step_columns(steps: Sequence[Document]) -> list[Column]:
    marks = ("*" * (step.get("complete") is False) for step in steps)
    labels = [f"{n}{mark}" for n, mark in zip(step_numbers(steps), marks, strict=True)]
    return filled([Column("Step", labels), Column("σ′", [stress(s["stress_kpa"]) for s in steps], "kPa")])


def is_overridden(step: Document, method: str) -> bool:
    return bool((step["constructions"].get(method) or {}).get("overridden"))


def cv_cell(step: Document, method: str) -> str:
    return OVERRIDDEN * is_overridden(step, method) + number(step["cv_m2_per_year"][method])


def cv_symbol(steps: Sequence[Document]) -> str:
    return "Ch" if any(step["drainage"].startswith("radial") for step in steps) else "Cv"


def reasons(notes: Mapping[str, str], names: Mapping[str, str]) -> list[str]:
    return [sentence(line) for line in by_reason(notes, names)]


def by_reason(notes: Mapping[str, str], names: Mapping[str, str]) -> list[str]:
    """One line for each reason, naming every value that it explains."""
    explained: dict[str, list[str]] = {}
    for key, name in names.items():
        if notes.get(key):
            explained.setdefault(notes[key], []).append(name)
    return [f"{', '.join(dict.fromkeys(missing))}: {why}" for why, missing in explained.items()]


def shared_by_steps(steps: Sequence[Document], sentences: Iterable[Iterable[str]]) -> list[tuple[str, str]]:
    """Each sentence once, after the steps that it is about."""
    found: dict[str, list[int]] = {}
    for n, group in zip(step_numbers(steps), sentences, strict=True):
        for text in dict.fromkeys(group):
            found.setdefault(text, []).append(n)

    def label(numbers: list[int]) -> str:
        if len(numbers) == len(steps):
            return "All steps" if numbers[1:] else ""
        return f"Step{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"

    return [(label(numbers), text) for text, numbers in found.items()]


def by_step(steps: Sequence[Document], sentences: Iterable[Iterable[str]]) -> list[str]:
    return [f"{label}. {text}" if label else text for label, text in shared_by_steps(steps, sentences)]


def condensed(warnings: Sequence[str]) -> list[str]:
    """Alarms have a table of their own, and one power cut raises a dozen."""
    alarms = [text for text in warnings if text.startswith("Alarm in")]
    if len(alarms) > 1:
        warnings = [text for text in warnings if text not in alarms]
        warnings.append(f"{len(alarms)} alarms fell in this time: see Conduct of the test.")
    return [text.replace("`", "") for text in warnings]


def listed(title: str, items: Sequence[str], small: bool = False) -> list[Block]:
    return [Heading(title, minor=True), Bullets(items, small)] if items else []


def not_given(items: Sequence[str]) -> list[Block]:
    return listed("Why values are not given", items, small=True)

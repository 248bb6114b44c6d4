"""The answers on the console's Import screen, as the options that `rowe import` would be given."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ...config.errors import InputError
from ...config.text import flags, printable
from ..importing.readings.headings import GAUGE_COLUMNS
from ..importing.runs.typed_options import TypedOptions, name_in
from ..importing.tables.numbers import Ambiguous, parse_number
from ..importing.tables.words import plain
from .file_options import FileFlags

Answers = Mapping[str, Any]  # by flag, each as it was typed. Those of BY_NAME are tables
BY_NAME = ("column", "unit", "fact")
_TYPES = {flag.name: str(flag.type) for flag in fields(FileFlags)}
_NOT_ON_SCREEN = ("stress_kpa", "pick")  # `loads_kpa` does for the first, and Review for the second


def typed_options(answers: Answers) -> dict[str, Any]:
    """A blank is left to the file."""
    typed = {}
    for key, answer in answers.items():
        if key in _NOT_ON_SCREEN or key not in (*_TYPES, "fact"):
            raise InputError(f"There is no option {printable(key)!r}.")
        if isinstance(answer, dict) != (key in BY_NAME):
            raise InputError(f"{flags([key])}: only {', '.join(BY_NAME)} are tables of names and values.")
        value = _value(key, answer)
        if value not in ("", [], None) and value is not False:
            typed[key] = value
    return _validated(typed)


def answers_of(options: TypedOptions) -> dict[str, Any]:
    answers: dict[str, Any] = {}
    for key, value in options.items():
        if key in BY_NAME:
            answers[key] = {_name(key, item): item.partition("=")[2].strip() for item in value}
        else:
            answers[key] = value if isinstance(value, bool) else str(value)
    return answers


def _name(key: str, item: str) -> str:
    name = name_in(item)
    return name.rpartition(".")[2] if key == "fact" else name


def _value(key: str, answer: Any) -> Any:
    if isinstance(answer, dict):
        texts = {printable(name): printable(text).strip() for name, text in answer.items()}
        return [f"{name}={_item(key, name, text)}" for name, text in texts.items() if text]
    if not isinstance(answer, str):
        return answer
    text = printable(answer).strip()
    if text and key == "loads_kpa":
        return ",".join(f"{_number('--loads-kpa', load):.12g}" for load in _loads(text))
    if text and "float" in _TYPES[key]:
        return _number(flags([key]), text)
    return text


def _item(key: str, name: str, text: str) -> str:
    if key == "fact" and name == "depth_m":
        return f"{_number(f'--fact {name}', text):.12g}"
    # A dial's factor that is typed with no unit is in millimetres, as the screen says.
    if key == "unit" and name in GAUGE_COLUMNS and re.fullmatch(r"[\d.,]+", plain(text)):
        return f"{_number(f'--unit {name}', text):.12g}mm"
    return text


def _loads(text: str) -> list[str]:
    """Where spaces or semicolons part them, a comma inside one is its decimal mark."""
    spaced = re.split(r",?[\s;]+", plain(text).strip(" ,;"))
    return spaced if len(spaced) > 1 else spaced[0].split(",")


def _number(flag: str, text: str) -> float:
    try:
        value, unit = parse_number(text, None if "," in plain(text) else "point")
    except Ambiguous:
        raise InputError(f"{flag}: {text} could be two numbers. Write it like 1250 or 1.25.") from None
    except ValueError:
        value, unit = math.nan, ""
    if unit or not math.isfinite(value):
        raise InputError(f"{flag}: {text!r} is not a number. Give one without its unit, as 19.5.")
    return value


def _validated(typed: dict[str, Any]) -> dict[str, Any]:
    try:
        checked = TypeAdapter(FileFlags).validate_python(typed)
    except ValidationError as error:
        problems = (f"{flags([str(each['loc'][0])])}: {each['msg']}." for each in error.errors())
        raise InputError(*problems) from None
    return typed | {key: getattr(checked, key) for key in typed if key in _TYPES}

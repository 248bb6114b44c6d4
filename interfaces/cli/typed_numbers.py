"""Lists of numbers as a person types them into one option."""

import math
import re
from typing import Any

from ...config.errors import InputError
from ...config.methods import DEFAULT_METHOD


def number(flag: str, typed: str) -> float:
    """With a decimal point or a decimal comma."""
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", typed.strip()):
        raise InputError(
            f"{flag}: the comma in {typed} could mark thousands or decimals. Write it without one."
        )
    try:
        value = float(typed.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag}: {typed!r} is not a number.")
    return value


def _items(typed: str) -> list[str]:
    """Spaces or semicolons part them. With neither, commas do."""
    items = re.split(r"[\s;]+", typed.strip())
    if len(items) == 1:
        items = items[0].split(",")
    return [item.removesuffix(",") for item in items if item.strip(",")]


def segment(flag: str, typed: str) -> list[list[float]]:
    items = _items(typed)
    if len(items) != 4:
        raise InputError(
            f'{flag}: give two points, each a time in s and a reading, as in "120 0.35 900 0.82".'
        )
    start_s, start, end_s, end = (number(flag, item) for item in items)
    return [[start_s, start], [end_s, end]]


def curve_points(flag: str, typed: str) -> list[dict[str, Any]] | None:
    """Stresses in kPa, each perhaps with `@` and its branch. None for `default`."""
    if typed.strip().lower() == DEFAULT_METHOD:
        return None
    points = []
    for item in _items(typed):
        stress, _, branch = item.partition("@")
        points.append(
            {"stress_kpa": number(flag, stress), "branch": number(flag, branch) if branch else None}
        )
    return points

"""Cells to numbers, with either decimal mark."""

import math
import re
from typing import Literal

from .columns import plain

Mark = Literal["point", "comma"]

_MISSING = re.compile(r"|[-.?*]+|[+-]?(nan|inf|infinity)|n/?a|null|none|#[\w/]+[!?]?", re.I)
_NUMBER = re.compile(
    r"(\()?([+-]?) ?([.,]?\d(?:[\d.,]|[ ']\d{3})*)(e[+-]?\d+)?(-?)(?(1)\)) ?(\D.{0,15})?", re.I
)
_MOMENT = re.compile(r"\d+:\d\d|\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2}")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
# A mark that cannot be a thousands separator, in a column whose cells are joined by NUL.
_PROOF = {
    mark: re.compile(
        rf"(?:^|\0) *[+-]?(?:(?:0?|\d{{4,}}|\d+(?:[{other} ']\d{{3}})+)\{mark}\d+"
        rf"|\d+\{mark}(?:\d\d?|\d{{4,}})) *(?:\0|$| [a-zA-Z])"
    )
    for mark, other in (".,", ",.")
}


class Ambiguous(ValueError):
    """1,234 or 1.234, in a file that does not show which is its decimal mark."""


def is_value(cell: str) -> bool:
    """Whether `cell` is a number, a date or a time, and so no heading."""
    cell = plain(cell).strip()
    number = _NUMBER.fullmatch(cell)
    return bool((number and len(number[6] or "") < 8) or _MOMENT.match(cell))


def proven_marks(joined_cells: str) -> set[Mark]:
    signs: dict[Mark, str] = {"point": ".", "comma": ","}
    return {
        mark for mark, sign in signs.items() if sign in joined_cells and _PROOF[sign].search(joined_cells)
    }


def parse_number(cell: str, mark: Mark | None) -> tuple[float, str]:
    """The number in `cell`, NaN for a blank or an error code, and the unit typed after it.

    `mark` settles only what the cell leaves open. Raises Ambiguous, or ValueError for other text.
    """
    cell = plain(cell).strip()
    found = _NUMBER.fullmatch(cell)
    if not found:
        if _MISSING.fullmatch(cell):
            return math.nan, ""
        raise ValueError(cell)
    bracket, sign, digits, exponent, trailing_minus, unit = found.groups()
    value = float(_with_point(digits, mark, bool(exponent)) + (exponent or ""))
    return -value if bracket or sign == "-" or trailing_minus else value, unit or ""


def _with_point(digits: str, mark: Mark | None, has_exponent: bool) -> str:
    spaced = " " in digits or "'" in digits
    digits = digits.replace(" ", "").replace("'", "")
    at = max(digits.rfind("."), digits.rfind(","))
    if at < 0:
        return digits
    last, whole, fraction = digits[at], digits[:at], digits[at + 1 :]
    if _GROUPED[last].fullmatch(digits) and not has_exponent and not spaced:
        if last not in whole and mark is None:
            raise Ambiguous(digits)
        if last in whole or (mark == "point") != (last == "."):
            return digits.replace(last, "")
    other = "," if last == "." else "."
    if _GROUPED[other].fullmatch(whole):
        whole = whole.replace(other, "")
    return f"{whole}.{fraction}"

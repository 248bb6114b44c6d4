"""Cells to numbers, with either decimal mark."""

import math
import re
from typing import Literal

from .columns import plain

DecimalMark = Literal["point", "comma"]

LONGEST_UNIT = 7  # letters; a number with more after it is text, such as "2 samples tested"

_MISSING = re.compile(r"|[-.?*]+|[+-]?(nan|inf|infinity)|n/?a|null|none|#[\w/]+[!?]?", re.I)
_NUMBER = re.compile(
    r"(?P<bracket>\()?(?P<sign>[+-]?) ?"  # accountants write -2 as (2) or as 2-
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ ']\d{3})*)(?P<exponent>e[+-]?\d+)?"
    r"(?P<trailing_minus>-?)(?(bracket)\)) ?(?P<unit>\D.{0,15})?",
    re.I,
)
_TIME_OR_DATE = re.compile(r"\d+:\d\d|\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2}")
_IN_THOUSANDS = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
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
    if number and len(number["unit"] or "") <= LONGEST_UNIT:
        return True
    return bool(_TIME_OR_DATE.match(cell))


def proven_marks(joined_cells: str) -> set[DecimalMark]:
    """The marks that some cell uses in a way that only a decimal mark is used."""
    signs: dict[DecimalMark, str] = {"point": ".", "comma": ","}
    return {
        mark for mark, sign in signs.items() if sign in joined_cells and _PROOF[sign].search(joined_cells)
    }


def parse_number(cell: str, mark: DecimalMark | None) -> tuple[float, str]:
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
    if bracket or sign == "-" or trailing_minus:
        value = -value
    return value, unit or ""


def _with_point(digits: str, mark: DecimalMark | None, has_exponent: bool) -> str:
    """`digits` as Python writes them: with a decimal point, and nothing between the thousands."""
    spaced = " " in digits or "'" in digits
    digits = digits.replace(" ", "").replace("'", "")
    at = max(digits.rfind("."), digits.rfind(","))
    if at < 0:
        return digits
    last_sign = digits[at]
    could_be_thousands = _IN_THOUSANDS[last_sign].fullmatch(digits) and not has_exponent and not spaced
    if could_be_thousands and _separates_thousands(last_sign, digits, mark):
        return digits.replace(last_sign, "")
    whole = digits[:at]
    other_sign = "," if last_sign == "." else "."
    if _IN_THOUSANDS[other_sign].fullmatch(whole):
        whole = whole.replace(other_sign, "")
    return f"{whole}.{digits[at + 1 :]}"


def _separates_thousands(sign: str, digits: str, mark: DecimalMark | None) -> bool:
    if digits.count(sign) > 1:
        return True
    if mark is None:
        raise Ambiguous(digits)
    decimal_sign = "." if mark == "point" else ","
    return sign != decimal_sign

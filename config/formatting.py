"""How numbers and durations are written for people. Every output uses these, so that their digits agree."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from .shown_units import ShownUnits
from .units import DAY_S

# Each unit serves up to the duration beside it, beyond which the next one is easier to picture.
_DURATION_UNITS = (("s", 1, 200), ("min", 60, 2 * 3600), ("h", 3600, 100 * 3600))
# Beyond these sizes the zeros are too many to count, and a number takes a power of ten.
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e7
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Notation:
    """How results are written: their signs and powers of ten, and their units."""

    PLAIN: ClassVar["Notation"]  # -2.50e-9, for a terminal
    TYPESET: ClassVar["Notation"]  # −2.50×10⁻⁹, for a page

    typeset: bool
    units: ShownUnits = field(default_factory=ShownUnits)

    @property
    def absent(self) -> str:
        """What stands in place of a value that is not given."""
        return "–" if self.typeset else "-"


Notation.PLAIN = Notation(typeset=False)
Notation.TYPESET = Notation(typeset=True)


def format_number(
    value: float | None,
    notation: Notation = Notation.PLAIN,
    *,
    figures: int = 3,
    decimals: int | None = None,
    scientific: bool = False,
    trimmed: bool = False,
) -> str:
    """A number to so many significant `figures`, or else to so many `decimals`: 4437 is 4440.

    `scientific` gives a power of ten whatever the size. `trimmed` drops the zeros after the last digit,
    which suits a value that someone chose, such as a load of 60 kPa. Such a value is never cut to fewer
    than `figures` by its `decimals`: to one decimal, a load of 6.25 kPa is still 6.25.
    """
    if value is None:
        return notation.absent
    exponent = None
    if decimals is None or (trimmed and abs(value) < 10 ** (figures - 1 - decimals)):
        digits, exponent = _significant(value, figures, scientific)
    else:
        digits = f"{value:z.{decimals}f}"
    if trimmed and "." in digits:
        digits = digits.rstrip("0").rstrip(".")
    if not notation.typeset:
        return digits if exponent is None else f"{digits}e{exponent}"
    digits = digits.replace("-", "−")
    return digits if exponent is None else f"{digits}×{power_of_ten(exponent)}"


def _significant(value: float, figures: int, scientific: bool) -> tuple[str, int | None]:
    """The digits, and their power of ten if they need one."""
    rounded = f"{value:.{figures - 1}e}"
    mantissa, _, exponent = rounded.partition("e")
    if not value or not exponent:  # zero, or not finite
        return f"{value:zg}", None
    if scientific or not _SMALLEST_PLAIN <= abs(float(rounded)) < _LARGEST_PLAIN:
        return mantissa, int(exponent)
    decimals = max(figures - 1 - int(exponent), 0)
    return f"{float(rounded):.{decimals}f}", None


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def format_duration(time_s: float) -> str:
    """A duration as a technician would say it, to three figures: 45 s, 12.5 min, 3.2 h, 6 days."""
    for unit, unit_s, limit_s in _DURATION_UNITS:
        if time_s < limit_s:
            return f"{time_s / unit_s:.3g} {unit}"
    return f"{time_s / DAY_S:.3g} days"


def format_clock(time_s: float, *, seconds: bool = True) -> str:
    """A moment on the run's own clock, which starts at 0:00:00 and counts hours past 24."""
    if not seconds:
        hours, minute = divmod(round(time_s / 60), 60)
        return f"{hours}:{minute:02}"
    minutes, second = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def format_list(items: Sequence[str]) -> str:
    """As in "25, 50 and 100". A report converts a list of values to another unit only in this form."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"

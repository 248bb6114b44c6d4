"""What a command wants from a table, and how a heading is matched to it."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

from ...config.units import FACTORS

Units = Mapping[str, float]  # each unit's size in the first of them

LONGEST_HEADING = 200  # letters; the rest of a longer cell is not searched

TIME: Units = {**FACTORS["time"], "ms": 1e-3}
LENGTH: Units = FACTORS["length"]
VOLUME: Units = {**FACTORS["volume"], "m3": 1e9, "in3": 25.4**3}
PRESSURE: Units = {
    **FACTORS["pressure"],
    "kN/m2": 1.0,
    "MN/m2": 1e3,
    "kgf/cm2": 98.0665,
    "kg/cm2": 98.0665,
    "psf": 0.04788025898,
    "ksf": 47.88025898,
    "tsf": 95.76051796,  # short tons
}
TEMPERATURE: Units = {"degC": 1.0, "C": 1.0}
PERMEABILITY: Units = {"m/s": 1.0, "cm/s": 1e-2, "mm/s": 1e-3, "m/d": 1 / 86400}
PERCENT: Units = {"%": 1.0}

_SPELLINGS = {
    "s": "sec secs second seconds sek ثانیه",
    "min": "mins minute minutes دقیقه",
    "h": "hr hrs hour hours ساعت",
    "d": "day days روز",
    "ms": "msec millisecond milliseconds",
    "mm": "millimetre millimetres millimeter millimeters میلیمتر",
    "cm": "centimetre centimetres centimeter centimeters سانتیمتر",
    "um": "micron microns micrometre micrometres micrometer micrometers",
    "in": "inch inches",
    "cm3": "cc",
    "degc": "celsius degreesc oc",
    "pct": "percent",
    "kpa": "کیلوپاسکال",
}
# Words that make a heading something else: "Root time", "Radial displacement".
_OTHER_QUANTITY = {
    *("sqrt", "root", "log", "rate", "delta", "δ", "interval", "incremental", "change", "excess", "air"),
    *("radial", "lateral", "horizontal", "shear", "initial", "final", "correction", "back", "cell"),
}
# Words that lead up to a unit: "in mm", "divisions of 0.002 mm", "x 0.01 mm".
_BEFORE_UNIT = ("per", "in", "div", "divs", "division", "divisions", "of", "x")
_DIVISIONS = ("div", "divs", "divisions")
_CAMPBELL_SUFFIXES = ("avg", "smp")  # how the logger took the reading, as in LVDT_Avg
_SIGNS_AS_WORDS = str.maketrans({"/": " per ", "%": " pct ", "°": " deg", "μ": "u", "√": "sqrt "})
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_WORD = re.compile(r"\d+(?:[.,]\d+)?e-\d+|\d+[.,]\d+|\d+|[^\W\d_]+")
_SCALED_UNIT = re.compile(r"x?(?P<scale>\d+(?:[.,]\d+)?(?:e-\d+)?)?(?P<unit>.*?)(?:perdiv(?:ision)?)?")
_LAST_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")
_SHORT = {long: short for short, spellings in _SPELLINGS.items() for long in spellings.split()}
_PLAIN = str.maketrans(
    "۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩٫٬،−–’يك",
    "01234567890123456789.',--'یک",
    "\u200b\u200c\u200e\u200f\u061c\u202a\u202b\u202c\ufeff",
)


def plain(text: str) -> str:
    """`text` with ASCII digits, signs and spaces, and without invisible marks."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_PLAIN)


def words(text: str) -> list[str]:
    """The words and numbers of a heading or a unit, in lower case."""
    text = plain(text[:LONGEST_HEADING])
    text = text.replace("10-", "1e-").replace("10^", "1e")
    text = _CAMEL_CASE_JOINT.sub(" ", text)
    found = _WORD.findall(text.lower().translate(_SIGNS_AS_WORDS))
    if len(found) > 1 and found[-1] in _CAMPBELL_SUFFIXES:
        return found[:-1]
    return found


def words_before_bracket(text: str) -> list[str]:
    return words(re.split(r"[(\[]", text)[0])


def _spelled(unit: str) -> str:
    joined = "".join(words(unit))
    return _SHORT.get(joined, joined)


def factor(unit: str, units: Units) -> float | None:
    """The size of `unit`, which may be a dial's division such as "div 0.002 mm"; None when unknown."""
    parts = words(unit)
    while len(parts) > 1 and parts[0] in _BEFORE_UNIT:
        del parts[0]
    scaled = _SCALED_UNIT.fullmatch("".join(parts))
    assert scaled  # every part of the pattern is optional
    name = _name_among(scaled["unit"], units)
    if name is None:
        return None
    scale = float((scaled["scale"] or "1").replace(",", "."))
    return units[name] * scale or None


def _name_among(unit: str, units: Units) -> str | None:
    return next((name for name in units if _spelled(name) == _spelled(unit)), None)


def spelling(unit: str, units: Units) -> str:
    """`unit` as `units` writes it, where it is one of them."""
    return _name_among(unit, units) or unit


def _is_channel(parts: list[str]) -> bool:
    """In "LVDT 2 mm", 2 numbers the channel and is no scale."""
    return bool(parts) and len(parts[0]) == 1 and parts[0].isdigit()


def is_unit(text: str) -> bool:
    """Whether `text` is a unit that we know, or stands in brackets as units do."""
    if re.fullmatch(r"[(\[].*[)\]]", plain(text).strip()):
        return True
    known = (TIME, LENGTH, VOLUME, PRESSURE, TEMPERATURE, PERMEABILITY, PERCENT)
    return any(factor(text, units) for units in known)


class HeadingMatch(IntEnum):
    """How well a heading names a column. A known unit counts most, then the column's own name."""

    NONE = 0
    ALIAS = 1
    NAME = 2
    LOOSE_WITH_UNIT = 3  # a numbered channel, or a keyword among other words
    ALIAS_WITH_UNIT = 4
    NAME_WITH_UNIT = 5


@dataclass(frozen=True)
class WantedColumn:
    """A column to look for. Case, spaces, underscores and brackets in a heading do not matter."""

    name: str
    units: Units = field(default_factory=dict)  # factors to the unit wanted, which comes first
    aliases: tuple[str, ...] = ()
    required: bool = True
    default_unit: str | None = None  # for a heading with no unit; without it, such a heading is refused
    keywords: tuple[str, ...] = ()  # any heading with one of these words and a known unit will do as well

    @cached_property
    def _names(self) -> set[str]:
        """The name and its aliases, each with its words run together."""
        return {"".join(words(name)) for name in (*self.aliases, self.name)}

    @cached_property
    def _own_name(self) -> str:
        return "".join(words(self.name))

    @property
    def example(self) -> str:
        """The plainest heading, such as time_s."""
        return "_".join(words(f"{self.name} {next(iter(self.units), '')}"))

    def match(self, heading: str, unit_below: str = "") -> HeadingMatch:
        return self._match_by_name(heading, unit_below) or self._match_by_keyword(heading, unit_below)

    def _match_by_name(self, heading: str, unit_below: str) -> HeadingMatch:
        """The heading starts with one of the names, and nothing but a unit follows. Longer names go first."""
        parts = words(heading)
        before_bracket = words_before_bracket(plain(heading))
        for count in range(len(parts), 0, -1):
            name = "".join(parts[:count])
            if name not in self._names:
                continue
            if self.units and _is_channel(parts[count:]):
                unit = " ".join(parts[count + 1 :]) or unit_below
                return self._loose_match(unit)
            is_own = name == self._own_name
            rest = " ".join(parts[count:])
            if factor(rest or unit_below, self.units):
                return HeadingMatch.NAME_WITH_UNIT if is_own else HeadingMatch.ALIAS_WITH_UNIT
            if not rest or count == len(before_bracket) or rest in _DIVISIONS:
                return HeadingMatch.NAME if is_own else HeadingMatch.ALIAS
        return HeadingMatch.NONE

    def _match_by_keyword(self, heading: str, unit_below: str) -> HeadingMatch:
        parts = set(words(heading))
        keywords = set(self.keywords)
        if not parts & keywords or parts & (_OTHER_QUANTITY - keywords):
            return HeadingMatch.NONE
        return self._loose_match(self.unit_in(heading) or unit_below)

    def _loose_match(self, unit: str) -> HeadingMatch:
        return HeadingMatch.LOOSE_WITH_UNIT if factor(unit, self.units) else HeadingMatch.NONE

    def unit_in(self, heading: str) -> str:
        """The unit that ends `heading`, known or not; empty when it names none."""
        bracket = _LAST_BRACKET.search(plain(heading))
        if bracket:
            return bracket[1].strip()
        parts = words(heading)
        if "".join(parts) in self._names:
            return heading if factor(heading, self.units) else ""  # a column of time named "Minutes"
        for start in self._unit_starts(parts):
            tail = " ".join(parts[start:])
            if factor(tail, self.units):
                return tail
        return ""

    def _unit_starts(self, parts: list[str]) -> Iterator[int]:
        """The words of a heading at which its unit could start, likeliest first."""
        for count in range(len(parts) - 1, 0, -1):
            if "".join(parts[:count]) in self._names:
                yield count + 1 if _is_channel(parts[count:]) else count
        for start, part in enumerate(parts):
            if part == "per":  # the "min" of "mm/min" is not the column's unit
                return
            if not part.isdigit():
                yield start

"""What a command wants from a table, and how a heading is matched to it."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ...config.units import FACTORS

Units = Mapping[str, float]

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
    text = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z])", " ", plain(text[:200]).replace("10-", "1e-").replace("10^", "1e")
    )
    text = (
        text.lower()
        .replace("/", " per ")
        .replace("%", " pct ")
        .replace("°", " deg")
        .replace("μ", "u")
        .replace("√", "sqrt ")
    )
    found = re.findall(r"\d+(?:[.,]\d+)?e-\d+|\d+[.,]\d+|\d+|[^\W\d_]+", text)
    return found[:-1] if found[1:] and found[-1] in ("avg", "smp") else found  # Campbell's suffixes


def _spelled(unit: str) -> str:
    joined = "".join(words(unit))
    return _SHORT.get(joined, joined)


def factor(unit: str, units: Units) -> float | None:
    """The size of `unit`, which may be a dial's division such as "div 0.002 mm"; None when unknown."""
    parts = words(unit)
    while parts[1:] and parts[0] in ("per", "in", "div", "divs", "division", "divisions", "of", "x"):
        del parts[0]
    scaled = re.fullmatch(r"x?(\d+(?:[.,]\d+)?(?:e-\d+)?)?(.*?)(?:perdiv(?:ision)?)?", "".join(parts))
    assert scaled
    size = next((size for name, size in units.items() if _spelled(name) == _spelled(scaled[2])), None)
    return size and (size * float((scaled[1] or "1").replace(",", ".")) or None)


def spelling(unit: str, units: Units) -> str:
    """`unit` as `units` writes it, where it is one of them."""
    return next((name for name in units if _spelled(name) == _spelled(unit)), unit)


def _is_channel(parts: list[str]) -> bool:
    """In "LVDT 2 mm", 2 numbers the channel and is no scale."""
    return bool(parts) and len(parts[0]) == 1 and parts[0].isdigit()


def is_unit(text: str) -> bool:
    known = (TIME, LENGTH, VOLUME, PRESSURE, TEMPERATURE, PERMEABILITY, PERCENT)
    return bool(re.fullmatch(r"[(\[].*[)\]]", plain(text).strip())) or any(factor(text, u) for u in known)


@dataclass(frozen=True)
class Column:
    """A column to look for. Case, spaces, underscores and brackets in a heading do not matter."""

    name: str
    units: Units = field(default_factory=dict)  # factors to the unit wanted, which comes first
    aliases: tuple[str, ...] = ()
    required: bool = True
    default_unit: str | None = None  # for a heading with no unit; without it, such a heading is refused
    keywords: tuple[str, ...] = ()  # any heading with one of these words and a known unit will do as well

    @cached_property
    def _names(self) -> dict[str, bool]:
        return {"".join(words(name)): name == self.name for name in (*self.aliases, self.name)}

    @property
    def example(self) -> str:
        """The plainest heading, such as time_s."""
        return "_".join(words(f"{self.name} {next(iter(self.units), '')}"))

    def rank(self, heading: str, unit_below: str = "") -> int:
        """How well `heading` names this column: 0 is not at all. A known unit counts, then the first name."""
        parts = words(heading)
        bare = words(re.split(r"[(\[]", plain(heading))[0])
        for count in range(len(parts), 0, -1):
            if (first := self._names.get("".join(parts[:count]))) is None:
                continue
            numbered = bool(self.units) and _is_channel(parts[count:])
            rest = " ".join(parts[count + numbered :])
            if factor(rest or unit_below, self.units):
                return 3 if numbered else 4 + first
            if numbered:
                break
            if not rest or count == len(bare) or rest in ("div", "divs", "divisions"):
                return 1 + first
        if {*parts} & {*self.keywords} and not {*parts} & (_OTHER_QUANTITY - {*self.keywords}):
            return 3 if factor(self.unit_in(heading) or unit_below, self.units) else 0
        return 0

    def unit_in(self, heading: str) -> str:
        """The unit that ends `heading`, known or not; empty when it names none."""
        if bracket := re.search(r"[(\[]([^()\[\]]*)[)\]]\W*$", plain(heading)):
            return bracket[1].strip()
        parts = words(heading)
        if "".join(parts) in self._names:
            return heading if factor(heading, self.units) else ""  # a column of time named "Minutes"
        named = [n for n in range(1, len(parts)) if "".join(parts[:n]) in self._names]
        named = [n + _is_channel(parts[n:]) for n in named]
        free = [n for n in range(len(parts)) if not parts[n].isdigit() and "per" not in parts[: n + 1]]
        tails = (" ".join(parts[n:]) for n in [*named[::-1], *free])
        return next((tail for tail in tails if factor(tail, self.units)), "")

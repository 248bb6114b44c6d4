"""The units that a deliverable may show stress, Cv and k in. Results are always kept in the first of each."""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

from .errors import InputError
from .units import SECONDS_PER_YEAR

_KPA_PER_TSF = 95.760518  # the short ton of 2000 lbf, on a square foot
_KPA_PER_KGF_PER_CM2 = 98.0665


class ShownUnit(NamedTuple):
    name: str
    factor: float = 1.0  # a result times this is its value in this unit
    more_decimals: int = 0  # which keep the resolution that it has in the results' own unit
    scientific: bool = False


STRESS_UNITS = (
    ShownUnit("kPa"),
    ShownUnit("tsf", 1 / _KPA_PER_TSF, more_decimals=2),
    ShownUnit("kgf/cm²", 1 / _KPA_PER_KGF_PER_CM2, more_decimals=2),
)
CV_UNITS = (ShownUnit("m²/year"), ShownUnit("cm²/s", 1e4 / SECONDS_PER_YEAR, scientific=True))
K_UNITS = (ShownUnit("m/s", scientific=True), ShownUnit("cm/s", 100, scientific=True))
_OTHER_SPELLINGS = {"kg/cm2": "kgf/cm2", "m2/yr": "m2/year", "m2/y": "m2/year", "kn/m2": "kpa"}


@dataclass(frozen=True)
class ShownUnits:
    stress: ShownUnit = STRESS_UNITS[0]
    cv: ShownUnit = CV_UNITS[0]
    k: ShownUnit = K_UNITS[0]

    @classmethod
    def named(cls, stress: str | None = None, cv: str | None = None, k: str | None = None) -> Self:
        """From what a user typed, in any case, and with 2 for ²."""
        return cls(_unit("stress", stress, STRESS_UNITS), _unit("Cv", cv, CV_UNITS), _unit("k", k, K_UNITS))

    def in_place_of(self, unit: str) -> ShownUnit:
        """The unit to show a result of `unit` in, which for most is that same one."""
        chosen = {STRESS_UNITS[0].name: self.stress, CV_UNITS[0].name: self.cv, K_UNITS[0].name: self.k}
        return chosen.get(unit) or ShownUnit(unit)


def _unit(quantity: str, typed: str | None, units: tuple[ShownUnit, ...]) -> ShownUnit:
    if typed is None:
        return units[0]
    for unit in units:
        if _spelling(unit.name) == _spelling(typed):
            return unit
    names = ", ".join(unit.name.replace("²", "2") for unit in units)
    raise InputError(f"{typed!r} is not a unit that {quantity} can be shown in. Give one of {names}.")


def _spelling(name: str) -> str:
    plain = re.sub(r"[\s^]", "", name).lower().replace("²", "2")
    return _OTHER_SPELLINGS.get(plain, plain)

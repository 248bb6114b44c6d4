"""What a person asks of the rig by hand, read from names and values that may come from anywhere."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...config.errors import InputError
from ...config.rig import RigFile
from ...config.roles import SensorRole
from .outputs import LINES, SPECIMEN_VALVES, output_label, wired_outputs

RATE = "rate_kpa_per_min"
ZERO = "zero"
SLOWEST_KPA_PER_MIN = 0.1  # a slower ramp is lost in a regulator's own drift
MOST_SHOWN_CHARACTERS = 40  # of a name or a value that is refused
_VALVE_WORDS = {
    **dict.fromkeys(("1", "1.0", "open", "true", "reversed"), 1.0),
    **dict.fromkeys(("0", "0.0", "shut", "closed", "false", "forward"), 0.0),
}


@dataclass(frozen=True)
class Settings:
    outputs: dict[str, float] = field(default_factory=dict)  # in kPa, or 1 for open and 0 for shut
    rate_kpa_per_min: float | None = None  # left out, the pressures go as fast as their regulators
    zero: tuple[SensorRole, ...] = ()

    def in_words(self) -> str:
        parts = [output_in_words(name, value) for name, value in self.outputs.items()]
        parts += [f"{role.replace('_', ' ')} zeroed" for role in self.zero]
        if self.rate_kpa_per_min:
            parts.append(f"at {self.rate_kpa_per_min:g} kPa/min")
        return ", ".join(parts)


def output_in_words(name: str, value: float) -> str:
    if name in LINES:
        return f"{output_label(name)} {round(value, 2):g} kPa"
    words = ("shut", "open") if name in SPECIMEN_VALVES else ("forward", "reversed")
    return f"{output_label(name)} {words[bool(value)]}"


def read_settings(rig: RigFile, given: Iterable[tuple[str, object]]) -> Settings:
    """Each value is a number, or text as a person types it."""
    values: dict[str, float] = {}
    zero: list[SensorRole] = []
    for typed_name, value in given:
        name = _plain_name(typed_name)
        text = str(value).strip().lower()
        if name == ZERO:
            zero.extend(_sensor(rig, word) for word in text.split(","))
        elif name in values:
            raise InputError(f"{name} is given twice. Give it once.")
        else:
            values[name] = _value(rig, name, text)
    rate = values.pop(RATE, None)
    if zero and values:
        raise InputError("A gauge is zeroed at rest. Make the other settings first, and then zero it.")
    if rate is not None and not values.keys() & LINES.keys():
        raise InputError(f"{RATE} needs a pressure to ramp, as in back_kpa=50.")
    if not (values or zero):
        raise InputError("Give something to set, as in diaphragm_kpa=50 or drain_valve=open.")
    return Settings(values, rate, tuple(dict.fromkeys(zero)))


def _plain_name(typed: str) -> str:
    return re.sub(r"[\s-]+", "_", typed.strip().lower())[:MOST_SHOWN_CHARACTERS]


def _value(rig: RigFile, name: str, text: str) -> float:
    if name == RATE:
        rate = read_number(name, text)
        if rate < SLOWEST_KPA_PER_MIN:
            raise InputError(f"{RATE} is at least {SLOWEST_KPA_PER_MIN:g}. Leave it out for no ramp.")
        return rate
    wired = wired_outputs(rig)
    if name not in wired:
        raise InputError(f"This rig has no {name!r}. Name one of {', '.join([*wired, RATE, ZERO])}.")
    if wired[name].manual:
        raise InputError(f"The {output_label(name)} is worked by hand: the computer cannot move it.")
    if name in LINES:
        return read_number(name, text.removesuffix("kpa").strip())
    if text not in _VALVE_WORDS:
        raise InputError(f"{name}: give open or shut, or 1 or 0.")
    return _VALVE_WORDS[text]


def read_number(name: str, text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{name}: the comma in {text} could be for decimals or for thousands. Use a point.")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in text:
        raise InputError(f"{name}: give a number, such as 12.5, not {text[:MOST_SHOWN_CHARACTERS]!r}.")
    return number


def _sensor(rig: RigFile, typed: str) -> SensorRole:
    name = re.sub(r"_(kpa|mm|mm3)$", "", _plain_name(typed))
    can_be_zeroed: list[SensorRole] = [role for role in rig.sensors if role != "temperature"]
    for role in can_be_zeroed:
        if role in (name, f"{name}_pressure"):
            return role
    raise InputError(f"There is no gauge {name!r} to zero. Name one of {', '.join(can_be_zeroed)}.")

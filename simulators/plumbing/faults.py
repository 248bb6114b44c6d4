"""The faults that are in force, and what they do to readings."""

import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ...config.errors import InputError
from ...config.faults import RULES, Fault
from ...config.rig import RigFile
from ...config.source import name_of, validate


@dataclass(eq=False)
class ActiveFault:
    number: int  # in order of starting, which a replay repeats
    fault: Fault
    since_s: float
    until_s: float
    hits: int = 0


class Faults:
    def __init__(self, seed: int, spent: Callable[[ActiveFault], None]) -> None:
        """`spent` is called to end a fault that has struck its `count` of times."""
        self.random = random.Random(seed)
        self.active: list[ActiveFault] = []
        self._spent = spent
        self._started = 0

    def start(self, fault: Fault, time_s: float) -> None:
        self._started += 1
        until_s = time_s + (fault.duration_s or math.inf)
        self.active.append(ActiveFault(self._started, fault, time_s, until_s))

    def strikes(self, active: ActiveFault) -> bool:
        """Whether a fault that comes only sometimes, or only so often, comes now."""
        if self.random.random() >= (active.fault.probability or 1.0):
            return False
        active.hits += 1
        if active.hits == active.fault.count:
            self._spent(active)
        return True

    def misread(self, role: str, value: float, time_s: float) -> float:
        """What a sensor reads with the faults that are aimed at it. NaN when it is broken."""
        aimed = [active for active in self.active if active.fault.target == role]
        for active in aimed:
            fault = active.fault
            if fault.kind == "broken_sensor":
                return math.nan
            if fault.value is not None:
                value = fault.value
            elif fault.per_hour:
                value += fault.per_hour * (time_s - active.since_s) / 3600
            elif fault.size and self.strikes(active):
                value += fault.size
        return value


def parse(fields: dict[str, Any]) -> Fault:
    fault, problems = validate(Fault, {key: value for key, value in fields.items() if value is not None})
    if fault is None or problems:
        raise InputError(*(f"{name_of(place) or 'fault'}: {text.rstrip('.')}." for place, text in problems))
    return fault


def target_problem(fault: Fault, rig: RigFile) -> str | None:
    """Why this rig cannot have this fault."""
    choices: dict[str, Iterable[str]] = {
        "link": [*rig.buses, *rig.devices],
        "bus": rig.buses,
        "valve": rig.valves,
        "sensor": rig.sensors,
        "regulator": rig.regulators,
        "leak": ("cell", "outflow", "inflow"),
        "passage": ("drain", "base"),
        "rig": (),
    }
    known = list(choices[RULES[fault.kind].reach])
    target = fault.completed().target
    if target is None or target in known:
        return None
    fix = f"Name one of {', '.join(known)}" if known else "It has nothing on this rig to aim at"
    return f"{fault.kind} cannot be aimed at {target!r}. {fix}"

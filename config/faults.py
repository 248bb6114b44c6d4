"""Faults for the simulator: the `[[faults]]` of a soil or scenario file."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from .model import NotNegative, Positive, Table

FaultKind = Literal[
    "silence",
    "late",
    "split",
    "corrupt",
    "echo",
    "unplug",
    "stuck_valve",
    "stuck_sensor",
    "drifting_sensor",
    "broken_sensor",
    "spike",
    "gauge_moved",
    "leak",
    "burst_diaphragm",
    "blocked_drain",
    "lost_air",
    "runaway",
    "temperature",
    "power_cut",
]
Reach = Literal["link", "bus", "valve", "sensor", "regulator", "leak", "passage", "rig"]


class Rule(NamedTuple):
    reach: Reach  # what the target names
    defaults: dict[str, float | None]  # the keys that this kind takes
    target: str | None = None  # when none is given


_INTERMITTENT: dict[str, float | None] = {"probability": 1.0, "count": None}
RULES: dict[FaultKind, Rule] = {
    "silence": Rule("link", _INTERMITTENT),
    "late": Rule("link", _INTERMITTENT | {"delay_s": 0.5}),
    "split": Rule("link", _INTERMITTENT | {"delay_s": 0.016}),
    "corrupt": Rule("link", _INTERMITTENT),
    "echo": Rule("link", _INTERMITTENT),
    "unplug": Rule("bus", {}),
    "stuck_valve": Rule("valve", {"open": None}, "drain"),
    "stuck_sensor": Rule("sensor", {"value": None}, "pore_pressure"),
    "drifting_sensor": Rule("sensor", {"per_hour": 1.0}, "pore_pressure"),
    "broken_sensor": Rule("sensor", {}, "pore_pressure"),
    "spike": Rule("sensor", {"size": 100.0, "probability": 1.0, "count": 1}, "pore_pressure"),
    "gauge_moved": Rule("rig", {"by_mm": -5.0}),
    "leak": Rule("leak", {"mm3_per_s": 1.0}, "cell"),
    "burst_diaphragm": Rule("rig", {"mm3_per_s": 500.0}),
    "blocked_drain": Rule("passage", {}, "drain"),
    "lost_air": Rule("regulator", {"lag_s": 60.0}),
    "runaway": Rule("regulator", {"by_kpa": 100.0, "to_kpa": None, "lag_s": 10.0}, "diaphragm"),
    "temperature": Rule("rig", {"degc": 30.0, "lag_s": 600.0}),
    "power_cut": Rule("rig", {"duration_s": 5.0}),
}
_COMMON = ("kind", "target", "at_s", "duration_s")


class Fault(Table):
    kind: FaultKind
    target: str | None = None
    at_s: NotNegative = 0.0  # of simulated time
    duration_s: Positive | None = None  # left out, it lasts until it is cleared
    probability: Annotated[float, Field(gt=0, le=1)] | None = None
    count: Annotated[int, Field(gt=0)] | None = None
    delay_s: Annotated[float, Field(gt=0, le=3600)] | None = None
    open: bool | None = None
    value: float | None = None  # these three are in kPa, mm, mm³ or °C
    per_hour: float | None = None
    size: float | None = None
    by_mm: Annotated[float, Field(ge=-500, le=500)] | None = None  # negative when it is moved back
    mm3_per_s: Annotated[float, Field(gt=0, le=1e6)] | None = None  # under 100 kPa
    by_kpa: Annotated[float, Field(ge=-10_000, le=10_000)] | None = None
    to_kpa: Annotated[float, Field(ge=0, le=10_000)] | None = None
    degc: Annotated[float, Field(ge=0, le=90)] | None = None
    lag_s: Annotated[float, Field(ge=0.01)] | None = None

    @model_validator(mode="after")
    def _own_keys(self) -> Self:
        own = RULES[self.kind].defaults
        if foreign := sorted(self.model_fields_set - {*_COMMON, *own}):
            keys = ", ".join(dict.fromkeys([*_COMMON[1:], *own]))
            raise ValueError(f"{self.kind} takes no {' or '.join(foreign)}. Its keys are {keys}")
        if self.kind == "gauge_moved" and self.duration_s:
            raise ValueError("a moved gauge stays where it is put. Take duration_s away")
        return self

    def completed(self) -> "Fault":
        """With its kind's defaults in place of whatever was left out."""
        rule = RULES[self.kind]
        defaults = {"target": rule.target, **rule.defaults}
        if self.probability is not None:  # one that comes by chance has no count unless it is given one
            defaults["count"] = None
        return self.model_copy(update={k: v for k, v in defaults.items() if getattr(self, k) is None})


class ScenarioFile(Table):
    format: Literal[1] = 1
    faults: Annotated[list[Fault], Field(max_length=10_000)]

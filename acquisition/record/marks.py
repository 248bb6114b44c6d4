"""The points that a stage has reached, as types. Each is stored as an event of the kind "mark".

Here are the marks that are read outside their stage. One that only its own stage reads is in that stage's
module. `NAME` and the fields' names are the stored format: old runs are read through them.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, TypeVar

from .entries import Event

_NOT_IN_DATA = ("time_s", "event_id", "number")  # these are the event's own time, id and name


@dataclass(frozen=True, kw_only=True)
class Mark:
    """A field that defaults to None is left out of the record when it is None."""

    NAME: ClassVar[str]

    # These three are filled in when the mark is recorded.
    at_s: float = math.nan  # when the point was reached: `time_s`, unless the stage knows better
    time_s: float = math.nan  # when the mark was written
    event_id: int = 0

    @classmethod
    def stored_name(cls, number: int | None = None) -> str:
        if number is None:
            return cls.NAME
        return f"{cls.NAME} {number}"

    @classmethod
    def matches(cls, event: Event) -> bool:
        return event.kind == "mark" and event.name == cls.NAME

    @classmethod
    def from_event(cls, event: Event) -> Self:
        return cls(**cls._stored_fields(event))

    @classmethod
    def _stored_fields(cls, event: Event) -> dict[str, Any]:
        return event.data | {"time_s": event.time_s, "event_id": event.id}

    @property
    def name(self) -> str:
        return self.NAME

    def event_data(self, now_s: float) -> dict[str, Any]:
        data = {}
        for field in fields(self):
            value = getattr(self, field.name)
            absent = value is None and field.default is None
            if not absent and field.name not in _NOT_IN_DATA:
                data[field.name] = value
        if math.isnan(self.at_s):
            data["at_s"] = now_s
        return data


AnyMark = TypeVar("AnyMark", bound=Mark)


@dataclass(frozen=True, kw_only=True)
class NumberedMark(Mark):
    """One that a stage can reach many times. It is stored with its number, as in "b 3"."""

    number: int

    @classmethod
    def matches(cls, event: Event) -> bool:
        return event.kind == "mark" and event.name.rpartition(" ")[0] == cls.NAME

    @classmethod
    def _stored_fields(cls, event: Event) -> dict[str, Any]:
        return super()._stored_fields(event) | {"number": int(event.name.rpartition(" ")[2])}

    @property
    def name(self) -> str:
        return self.stored_name(self.number)


# Any stage


class AtVoidRatio(Mark):
    """The specimen has reached the void ratio that the test stops at, and is being shut in."""

    NAME = "void ratio reached"


@dataclass(frozen=True, kw_only=True)
class WaitRanOut(NumberedMark):
    """The pore pressure had not settled in the time allowed."""

    NAME = "wait ran out"
    wait_s: float
    excess_kpa: float | None = None


# Saturation


@dataclass(frozen=True, kw_only=True)
class HeightKept(Mark):
    """Saturation at constant height is over, and the effective stress is the swelling pressure."""

    NAME = "height kept"
    bound: str | None = None  # "most" or "least", if the stress was at that end of what it may be


class Seated(Mark):
    """The pore pressure has equalised under the first, small effective stress."""

    NAME = "seated"


@dataclass(frozen=True, kw_only=True)
class ShutForB(NumberedMark):
    """The drain is shut, and the stress is about to rise for the B check of the same number."""

    NAME = "shut"
    stress_kpa: float  # total, as read
    pore_kpa: float
    asked_kpa: float  # the total stress that was asked of the regulator


@dataclass(frozen=True, kw_only=True)
class BCheck(NumberedMark):
    """Skempton's B has been measured."""

    NAME = "b"
    b: float
    rise_kpa: float  # of the total stress
    back_kpa: float


# Load and unload


@dataclass(frozen=True, kw_only=True)
class Loading(Mark):
    """The drain is shut, and the load is about to change."""

    NAME = "loading"
    step_kpa: float  # the change of stress, negative for an unloading


@dataclass(frozen=True, kw_only=True)
class BuiltUp(Mark):
    """The undrained pore pressure has levelled. A reading is None if its sensor gave none."""

    NAME = "built up"
    step_kpa: float
    excess_kpa: float | None = None
    settlement_mm: float | None = None
    outflow_mm3: float | None = None

    def reading(self, signal: str) -> float:
        """One of those three, for a caller that cannot do without it."""
        value = getattr(self, signal)
        if value is None:
            raise LookupError(f"{signal} was not read before the drain opened")
        return value


@dataclass(frozen=True, kw_only=True)
class Draining(Mark):
    """The drain is open. `at_s` is time zero of the settlement curve."""

    NAME = "draining"
    by_hand: bool
    time_uncertain: bool  # the valve opened during a restart, or its reply was lost


@dataclass(frozen=True, kw_only=True)
class EndingOnSettlement(Mark):
    """The settlement rate stands in for an end criterion whose sensor cannot serve."""

    NAME = "ending on settlement"
    reason: str  # for people


@dataclass(frozen=True, kw_only=True)
class Consolidated(Mark):
    """The step has met its end criteria, or reached its time limit."""

    NAME = "consolidated"
    rough_k_m_per_s: float | None  # good to a decade


# Permeability


@dataclass(frozen=True, kw_only=True)
class Rested(Mark):
    """The last step's excess pressure has gone, and the head has been chosen."""

    NAME = "rested"
    head_kpa: float


class Flowing(Mark):
    """The head is on, and the base valve is open."""

    NAME = "flowing"


@dataclass(frozen=True, kw_only=True)
class Measured(Mark):
    """The flow has been measured, from `from_s` to this mark."""

    NAME = "measured"
    from_s: float
    steady: bool  # False if the time limit came first


# Constant rate of strain


@dataclass(frozen=True, kw_only=True)
class Straining(Mark):
    """The drain is open, and the stress is about to start rising."""

    NAME = "straining"
    settlement_mm: float


class RateCut(Mark):
    """The strain was slowed, for the first time, to keep the pore pressure ratio within its limit."""

    NAME = "rate cut"


@dataclass(frozen=True, kw_only=True)
class Strained(Mark):
    """The stress has stopped rising, and the excess pressure is being left to go."""

    NAME = "strained"
    outcome: str  # what the stage will end with
    excess_kpa: float


# Finish


class Swelling(Mark):
    """The specimen is at its seating stress, and the drain is about to open for it to swell."""

    NAME = "swelling"


class Unloaded(Mark):
    """Unloading and any swelling are over, and the pressures are about to come down."""

    NAME = "unloaded"

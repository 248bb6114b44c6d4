"""A Cv construction as the results give it: all that is needed to draw it on the readings."""

from dataclasses import dataclass
from typing import Literal

from .construction import RuledLines


@dataclass(frozen=True)
class TimeLine:
    """Straight between its points, on the drawing's axis."""

    name: str
    time_s: list[float]
    value: list[float]


@dataclass(frozen=True)
class TimePoint:
    name: str
    time_s: float
    value: float


@dataclass(frozen=True)
class CvDrawing:
    title: str
    signal: str  # the series that it is drawn on
    axis: Literal["log", "power"]
    exponent: float | None  # of time, on a power axis
    span_s: list[float]
    lines: list[TimeLine]
    points: list[TimePoint]
    pick: TimePoint
    degree: float
    time_factor: float
    drainage_path_mm: float | None
    overridden: bool
    automatic_time_s: float | None
    remark: str | None
    ruled: RuledLines | None = None  # two points on each line that a person can move
    moved: tuple[str, ...] = ()  # those of them that are not the program's own
    follows: str | None = None  # the method whose lines, drawn by hand, this one rests on

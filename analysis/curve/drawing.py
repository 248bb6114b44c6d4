"""Straight lines, and the one shape in which every construction on a compression curve is handed over."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..readings import Array, NoFit

PARALLEL_SHARE = 1e-6  # slopes that differ by less than this share differ by rounding alone


@dataclass(frozen=True)
class CurveAxis:
    label: str
    scale: Literal["log", "linear"] = "linear"


STRESS_LOG = CurveAxis("Effective stress (kPa)", "log")
STRESS_LINEAR = CurveAxis("Effective stress (kPa)")
VOID_RATIO = CurveAxis("Void ratio")


@dataclass(frozen=True)
class CurveSeries:
    x: list[float]
    y: list[float]


@dataclass(frozen=True)
class CurveLine:
    """Straight between its points, on the drawing's axes."""

    name: str
    x: list[float]
    y: list[float]


@dataclass(frozen=True)
class CurvePoint:
    name: str
    x: float
    y: float


@dataclass(frozen=True)
class CurveDrawing:
    title: str
    x_axis: CurveAxis
    y_axis: CurveAxis
    series: CurveSeries
    lines: list[CurveLine]
    points: list[CurvePoint]
    pick: CurvePoint | None
    remark: str | None


@dataclass(frozen=True)
class StraightLine:
    slope: float
    intercept: float

    @classmethod
    def fit(cls, x: Array, y: Array) -> "StraightLine":
        centred = x - x.mean()
        return cls.through(x.mean(), y.mean(), centred @ (y - y.mean()) / (centred @ centred))

    @classmethod
    def through(cls, x: float, y: float, slope: float) -> "StraightLine":
        return cls(float(slope), float(y - slope * x))

    def at(self, x: Any) -> Any:
        return self.intercept + self.slope * x

    def reaches(self, y: float) -> float:
        return float((y - self.intercept) / self.slope)

    def meets(self, other: "StraightLine") -> float:
        if abs(self.slope - other.slope) <= PARALLEL_SHARE * abs(self.slope):
            raise NoFit("the two lines of the construction are parallel")
        return (other.intercept - self.intercept) / (self.slope - other.slope)


def polyline(name: str, x: Iterable[float], y: Iterable[float]) -> CurveLine:
    return CurveLine(name, [float(v) for v in x], [float(v) for v in y])


def point(name: str, x: float, y: float) -> CurvePoint:
    return CurvePoint(name, float(x), float(y))


def log_line(name: str, line: StraightLine, *log_x: float) -> CurveLine:
    """A line in log x, drawn far enough to take in every one of `log_x`."""
    ends = np.array([min(log_x), max(log_x)])
    return polyline(name, 10**ends, line.at(ends))


def construction(
    title: str,
    axes: tuple[CurveAxis, CurveAxis],
    series: tuple[Array, Array],
    lines: list[CurveLine],
    points: Iterable[CurvePoint] = (),
    pick: CurvePoint | None = None,
    remark: str | None = None,
) -> CurveDrawing:
    x, y = series
    return CurveDrawing(title, *axes, CurveSeries(x.tolist(), y.tolist()), lines, list(points), pick, remark)

"""Straight lines, and the one shape in which every construction on a compression curve is handed over."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..readings import Array

STRESS_LOG = {"label": "Effective stress (kPa)", "scale": "log"}
STRESS_LINEAR = {"label": "Effective stress (kPa)", "scale": "linear"}
VOID_RATIO = {"label": "Void ratio", "scale": "linear"}


class NotFound(Exception):
    """The curve does not give this value. The message says why."""


@dataclass(frozen=True)
class Line:
    slope: float
    intercept: float

    @classmethod
    def fit(cls, x: Array, y: Array) -> "Line":
        centred = x - x.mean()
        return cls.through(x.mean(), y.mean(), centred @ (y - y.mean()) / (centred @ centred))

    @classmethod
    def through(cls, x: float, y: float, slope: float) -> "Line":
        return cls(float(slope), float(y - slope * x))

    def at(self, x: Any) -> Any:
        return self.intercept + self.slope * x

    def reaches(self, y: float) -> float:
        return float((y - self.intercept) / self.slope)

    def meets(self, other: "Line") -> float:
        if abs(self.slope - other.slope) <= 1e-6 * abs(self.slope):
            raise NotFound("the two lines of the construction are parallel")
        return (other.intercept - self.intercept) / (self.slope - other.slope)


def polyline(name: str, x: Iterable[float], y: Iterable[float]) -> dict[str, Any]:
    return {"name": name, "x": [float(v) for v in x], "y": [float(v) for v in y]}


def point(name: str, x: float, y: float) -> dict[str, Any]:
    return {"name": name, "x": float(x), "y": float(y)}


def log_line(name: str, line: Line, *log_x: float) -> dict[str, Any]:
    """A line in log x, drawn far enough to take in every one of `log_x`."""
    ends = np.array([min(log_x), max(log_x)])
    return polyline(name, 10**ends, line.at(ends))


def construction(
    title: str,
    axes: tuple[dict[str, str], dict[str, str]],
    series: tuple[Array, Array],
    lines: list[dict[str, Any]],
    points: Iterable[dict[str, Any]] = (),
    pick: dict[str, Any] | None = None,
    remark: str | None = None,
) -> dict[str, Any]:
    return {
        "title": title,
        "x_axis": dict(axes[0]),
        "y_axis": dict(axes[1]),
        "series": {"x": series[0].tolist(), "y": series[1].tolist()},
        "lines": lines,
        "points": list(points),
        "pick": pick,
        "remark": remark,
    }

"""What every Cv method returns: its pick, and enough to redraw it by hand.

The methods share these words. U is the degree of consolidation and T the time factor. d0 and d100 are the
readings at the start and the end of primary consolidation. `unit_s` is the time at which T is 1.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from ..physics.theory import Theory
from ..signal.smoothing import SmoothCurve

Point = tuple[float, float]  # time in s, and the signal's value
Segment = tuple[Point, Point]  # two points of a straight line

U50 = 0.5  # the degree of consolidation at t50
U60 = 0.6
U90 = 0.9


@dataclass(frozen=True)
class RuledLines:
    """The lines of a construction that a person can move. The first three are those of log time."""

    tangent: Segment | None = None
    secondary: Segment | None = None
    d0: float | None = None
    straight: Segment | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in fields(self) if getattr(self, each.name) is not None)

    def over(self, others: "RuledLines") -> "RuledLines":
        """These, with the others where these have none."""
        return replace(others, **{name: getattr(self, name) for name in self.names})

    def only(self, names: Iterable[str]) -> "RuledLines":
        return RuledLines(**{name: getattr(self, name) for name in names})


@dataclass(frozen=True)
class Construction:
    """Cv = `time_factor` × path² / `time_s`. Values are in the signal's own unit and sign."""

    time_s: float
    value: float
    degree: float
    time_factor: float
    span_s: tuple[float, float]
    exponent: float | None = None  # of time on the abscissa; None for a log axis
    lines: dict[str, list[Point]] = field(default_factory=dict)
    points: dict[str, Point] = field(default_factory=dict)
    primary: tuple[float, float] | None = None  # d0 and d100, where the method finds both
    needs_s: tuple[float, float] = (0.0, np.inf)  # the stretch of the record that the pick rests on
    remark: str | None = None
    doubt: str | None = None  # why another engineer might pick quite another time
    at_asymptote: bool = False  # d100 is from theory, as the readings have no tail
    ruled: RuledLines | None = None  # where its lines can be taken hold of
    moved: tuple[str, ...] = ()  # those of them that are not the program's own

    def implied_t50_s(self, theory: Theory) -> float:
        return self.time_s * theory.time_factor(U50) / self.time_factor


def point(curve: SmoothCurve, time_s: float, value: float) -> Point:
    """A point found on the rising curve, turned back to the signal's own sign and zero."""
    return float(time_s), float(curve.sign * value + curve.offset)


def polyline(curve: SmoothCurve, time_s: ArrayLike, value: ArrayLike) -> list[Point]:
    return [point(curve, t, v) for t, v in zip(*np.broadcast_arrays(time_s, value), strict=True)]


def three_figures(time_factor: float) -> float:
    """As textbooks print a time factor, so that a hand check agrees."""
    return float(f"{time_factor:.3g}")


def straight_line(x: ArrayLike, y: ArrayLike) -> tuple[float, float]:
    """Intercept and slope by least squares."""
    x = np.asarray(x, dtype=float)
    y = np.asarray(y, dtype=float)
    centred = x - x.mean()
    slope = float(centred @ y / (centred @ centred))
    return float(y.mean() - slope * x.mean()), slope

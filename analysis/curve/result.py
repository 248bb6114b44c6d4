"""What the steps of a test give together. docs/curve.md describes each field under the same name."""

from dataclasses import dataclass

from ..values import Group, Number, Result, Value
from .drawing import CurveDrawing


@dataclass(frozen=True)
class Preconsolidation(Group):
    casagrande: Number
    work: Number
    pacheco_silva: Number
    bilogarithmic: Number


@dataclass(frozen=True)
class Slope:
    cc: float
    from_kpa: float
    to_kpa: float


@dataclass(frozen=True)
class CurvePoints:
    stress_kpa: list[float]
    void_ratio: list[float]
    k_m_per_s: list[float | None]


@dataclass(frozen=True, kw_only=True)
class Curve(Result):
    cc: Number
    slopes: Value[list[Slope]]  # empty when it has a note
    preconsolidation_kpa: Preconsolidation
    cr: Number
    ck: Number
    points: CurvePoints
    constructions: dict[str, CurveDrawing | None]

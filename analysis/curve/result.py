"""What the steps of a test give together. docs/curve.md describes each field under the same name."""

from dataclasses import dataclass, field

from ...config.methods import ASYMPTOTES
from ..values import Group, Number, Result, Value, missing
from .drawing import CurveDrawing

REPORTED_YIELD = "preconsolidation_kpa"  # the key of its construction, and of the warnings about it
# The lines of each construction. The first two are drawn on Cc's own line, and the rest on a pair of theirs.
YIELD_RESTS_ON = {
    "casagrande": ("bend", "cc"),
    "pacheco_silva": ("cc",),
    "work": ("before_yield", "after_yield"),
    "bilogarithmic": ("before_yield", "after_yield"),
    REPORTED_YIELD: ("before_yield", "after_yield"),
}
OCR_KEYS = ("ocr", "ocr_low", "ocr_high")
NO_IN_SITU_STRESS = missing("the effective stress in the ground was not given")
_NO_METHOD: Value[str] = Value(None)


@dataclass(frozen=True)
class Preconsolidation(Group):
    casagrande: Number
    work: Number
    pacheco_silva: Number
    bilogarithmic: Number


@dataclass(frozen=True)
class ReportedYield(Group):
    """The one preconsolidation pressure for the client, and the overconsolidation ratio."""

    preconsolidation_kpa: Number
    preconsolidation_low_kpa: Number
    preconsolidation_high_kpa: Number
    in_situ_stress_kpa: Number = NO_IN_SITU_STRESS
    ocr: Number = NO_IN_SITU_STRESS
    ocr_low: Number = NO_IN_SITU_STRESS
    ocr_high: Number = NO_IN_SITU_STRESS
    preconsolidation_method: Value[str] = _NO_METHOD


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


@dataclass(frozen=True)
class BranchPoint:
    stress_kpa: float
    void_ratio: float
    branch: int  # 1 is the first loading, 2 the first unloading, 3 the reloading, and so on
    first_loading: bool  # the specimen had not carried this stress before


@dataclass(frozen=True)
class CurveLines:
    """The points that a line may be drawn through, and those that each of CURVE_LINES was."""

    points: list[BranchPoint] = field(default_factory=list)
    through: dict[str, list[int]] = field(default_factory=dict)  # places among `points`
    by_hand: list[str] = field(default_factory=list)  # the lines whose points a person chose
    initial_void_ratio: float | None = None


@dataclass(frozen=True, kw_only=True)
class Curve(Result):
    cc: Number
    slopes: Value[list[Slope]]  # empty when it has a note
    preconsolidation_kpa: Preconsolidation
    reported: ReportedYield
    cr: Number
    ck: Number
    points: CurvePoints
    constructions: dict[str, CurveDrawing | None]
    lines: CurveLines = field(default_factory=CurveLines)

    def keys_set_by_hand(self) -> frozenset[str]:
        chosen = set(self.lines.by_hand)
        keys = chosen & {"cc", "cr"}
        keys |= {key for key, lines in YIELD_RESTS_ON.items() if chosen.intersection(lines)}
        if self.reported.preconsolidation_method.value not in (None, ASYMPTOTES):
            keys.add(REPORTED_YIELD)
        if REPORTED_YIELD in keys:
            keys.add("ocr")
        return frozenset(keys)

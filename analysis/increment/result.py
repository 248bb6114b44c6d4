"""What one increment gives. docs/results.md describes each field under the same name."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from ...config.methods import MEASURING_K
from ...config.units import Drainage
from ..cv.drawing import CvDrawing
from ..inverse.result import InverseFit
from ..values import Group, Number, Result, Value

# A pick gives its method's Cv, and these as well.
ALSO_FROM_PICK = {"log_time": ("t50_s", "from_log_time"), "root_time": ("t90_s", "from_root_time")}


def keys_from_picks(methods: Iterable[str]) -> tuple[str, ...]:
    """The keys of the values that stand or fall with these methods' picks."""
    keys: list[str] = []
    for method in methods:
        keys += [method, *ALSO_FROM_PICK.get(method, ())]
    return tuple(keys)


@dataclass(frozen=True)
class CvByMethod(Group):
    direct: Number
    log_time: Number
    root_time: Number
    early_log_time: Number
    inflection: Number
    linear_root_time: Number
    least_squares: Number
    pore_pressure: Number


@dataclass(frozen=True)
class MeasuredK(Group):
    constant_head: Number
    falling_head: Number
    dissipation: Number
    inverse: Number

    @property
    def trusted_method(self) -> str | None:
        """The best of the methods that gave a k, for the direct Cv."""
        return next((method for method in MEASURING_K if getattr(self, method).value), None)

    @property
    def trusted_m_per_s(self) -> float | None:
        method = self.trusted_method
        return getattr(self, method).value if method else None


@dataclass(frozen=True)
class InferredK(Group):
    from_log_time: Number
    from_root_time: Number


@dataclass(frozen=True)
class SettlementParts(Group):
    initial_mm: Number
    primary_mm: Number
    secondary_mm: Number


@dataclass(frozen=True)
class DegreeOfConsolidation(Group):
    from_settlement: Number
    from_volume: Number
    from_pore_pressure: Number


@dataclass(frozen=True)
class KAgainstDegree:
    degree: list[float] = field(default_factory=list)
    time_s: list[float] = field(default_factory=list)
    falling_head_m_per_s: list[float | None] = field(default_factory=list)
    dissipation_m_per_s: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Series:
    """The good readings, averaged to a few hundred points."""

    time_s: list[float]
    settlement_mm: list[float | None]
    outflow_mm3: list[float | None]
    excess_pore_kpa: list[float | None]


@dataclass(frozen=True)
class LeftOut:
    """Readings that a person has left out. The ends are times since the drain opened, and are included."""

    from_s: float
    to_s: float
    count: int
    series: Series  # to be drawn with the step's own, and thinned if they are many


@dataclass(frozen=True, kw_only=True)
class IncrementResult(Result):
    stress_kpa: Number
    stress_from_kpa: Number
    final_stress_kpa: Number
    direction: Literal["loading", "unloading"]
    drainage: Drainage
    signal: Literal["settlement", "volume"]
    duration_s: float
    temperature_degc: Number
    viscosity_ratio: Number
    start_height_mm: Number
    height_mm: Number
    start_void_ratio: Number
    void_ratio: Number
    settlement_mm: Number
    outflow_mm3: Number
    water_balance: Number
    mv_m2_per_mn: Number
    t50_s: Number
    t90_s: Number
    cv_m2_per_year: CvByMethod
    direct_cv_from: Value[str]
    k_m_per_s: MeasuredK
    k_inferred_m_per_s: InferredK
    k_against_degree: Value[KAgainstDegree]  # its lists are empty when it has a note
    compression: SettlementParts
    c_alpha: Number
    c_alpha_strain: Number
    degree_of_consolidation: DegreeOfConsolidation
    series: Series
    constructions: dict[str, CvDrawing | None]
    inverse: InverseFit | None  # when there is none, the note of its k says why
    left_out: tuple[LeftOut, ...] = ()

    @property
    def methods_picked_by_hand(self) -> list[str]:
        return [method for method, drawing in self.constructions.items() if drawing and drawing.overridden]

    def keys_set_by_hand(self) -> frozenset[str]:
        drawings = {method: drawing for method, drawing in self.constructions.items() if drawing}
        methods = [method for method, drawing in drawings.items() if drawing.overridden or drawing.follows]
        keys = keys_from_picks(methods)
        gives_primary = "log_time" if "log_time" in drawings else "root_time"
        if gives_primary in methods:
            keys += tuple(dict(self.compression.values()))
        return frozenset(keys)

    def without_mv(self, why: str) -> Self:
        """For a step whose effective stress is not known. Whatever is worked out from mv goes with it."""
        from_mv = ["direct", "direct_cv_from", *dict(self.k_inferred_m_per_s.values())]
        return self.withheld(["final_stress_kpa", "mv_m2_per_mn", *from_mv], why)

    def without_rates(self, why: str) -> Self:
        """For a step that was disturbed early. How far the specimen went still stands; how fast does not.

        A pick that a person has made is theirs to answer for, and is kept.
        """
        automatic = [method for method in self.constructions if method not in self.methods_picked_by_hand]
        keys = [*keys_from_picks(automatic), *dict(self.compression.values())]
        keys += ["falling_head", "dissipation", "inverse", "c_alpha", "c_alpha_strain"]
        if self.direct_cv_from.value != "constant_head":
            keys += ["direct", "direct_cv_from"]
        return replace(
            self.withheld(keys, why),
            k_against_degree=Value(KAgainstDegree(), why),
            constructions=self.constructions | dict.fromkeys(automatic),
            inverse=None,
        )

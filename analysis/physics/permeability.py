"""Permeability from flow and head, and Cv from permeability. Every k is in m/s."""

import math

from ...config.errors import InputError
from ...config.units import SECONDS_PER_YEAR, WATER_UNIT_WEIGHT_KN_PER_M3
from .theory import theory_for


def constant_head_k(flow_mm3_per_s: float, head_kpa: float, area_mm2: float, length_mm: float) -> float:
    """k = q/(A i), with i = Δp/(γw L)."""
    _require_positive(head_kpa=abs(head_kpa), area_mm2=area_mm2, length_mm=length_mm)
    gradient = head_kpa / (WATER_UNIT_WEIGHT_KN_PER_M3 * length_mm / 1e3)
    return flow_mm3_per_s / area_mm2 / 1e3 / gradient


def radial_k(
    flow_mm3_per_s: float, head_kpa: float, height_mm: float, diameter_mm: float, well_diameter_mm: float
) -> float:
    """Horizontal k = q γw ln(D/d)/(2π H Δp), from steady flow between a central well and the wall."""
    _require_positive(well_diameter_mm=well_diameter_mm, diameter_less_well_mm=diameter_mm - well_diameter_mm)
    return constant_head_k(
        flow_mm3_per_s, head_kpa, 2 * math.pi * height_mm, math.log(diameter_mm / well_diameter_mm)
    )


def falling_head_k(
    outflow_mm3: float, start_kpa: float, end_kpa: float, duration_s: float, area_mm2: float, length_mm: float
) -> float:
    """k = a L/(A t) ln(h1/h2) with a = outflow/(h1 − h2), from two base pressures during consolidation.

    This is the published formula. It takes the isochrone for a straight line, and so reads high.
    """
    _require_positive(duration_s=duration_s, product_of_the_two_pressures=start_kpa * end_kpa)
    same = math.isclose(start_kpa, end_kpa)
    head_kpa = start_kpa if same else (start_kpa - end_kpa) / math.log(start_kpa / end_kpa)
    return constant_head_k(outflow_mm3 / duration_s, head_kpa, area_mm2, length_mm)


def shape_corrected_k(falling_head_m_per_s: float, degree: float) -> float:
    """The falling-head k corrected for the curve of Terzaghi's isochrone at this degree of consolidation."""
    if not 0 < degree < 1:
        raise InputError(f"a degree of consolidation lies between 0 and 1, not at {degree:g}")
    theory = theory_for("one-way")
    return falling_head_m_per_s * float(theory.isochrone_shape(theory.time_factor(degree)))


def direct_cv_m2_per_year(k_m_per_s: float, mv_m2_per_mn: float) -> float:
    """Cv = k/(mv γw)."""
    _require_positive(mv_m2_per_mn=mv_m2_per_mn)
    return k_m_per_s / (mv_m2_per_mn / 1e3 * WATER_UNIT_WEIGHT_KN_PER_M3) * SECONDS_PER_YEAR


def inferred_k(cv_m2_per_year: float, mv_m2_per_mn: float) -> float:
    """k = Cv mv γw. It is inferred, and carries every error of the Cv."""
    return cv_m2_per_year / SECONDS_PER_YEAR * mv_m2_per_mn / 1e3 * WATER_UNIT_WEIGHT_KN_PER_M3


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not value > 0:
            raise InputError(f"{name} must be above zero, not {value:g}")

"""Pure functions on arrays: no files, no clock, no asyncio."""

from typing import TYPE_CHECKING

from ..config.lazy import on_demand

if TYPE_CHECKING:
    from .calibration_fit import fit_curve
    from .compaction import PROCTOR, Effort, field_compaction, remoulded_specimen, sand_cone
    from .compaction_curve import analyze_compaction
    from .constant_rate import analyze_constant_rate
    from .correlation_checks import check_cc, refit_cc
    from .correlations import estimate_cc, estimate_cv, estimate_void_ratio
    from .curve import analyze_curve
    from .field import predict_field
    from .field_laws import measured_laws
    from .field_layers import FieldCase
    from .increment import analyze_increment
    from .increment_readings import IncrementReadings, NoFit
    from .index_properties import IndexProperties
    from .inverse import InverseFit, fit_inverse
    from .permeability import (
        constant_head_k,
        direct_cv_m2_per_year,
        falling_head_k,
        inferred_k,
        radial_k,
        shape_corrected_k,
    )
    from .permeameter import analyze_permeameter, constant_head, falling_head
    from .skempton import skempton_a, skempton_b
    from .theory import cv_m2_per_year, degree_from_pore_pressure, theory_for
    from .water import viscosity_ratio

__all__ = [
    "PROCTOR",
    "Effort",
    "FieldCase",
    "IncrementReadings",
    "IndexProperties",
    "InverseFit",
    "NoFit",
    "analyze_compaction",
    "analyze_constant_rate",
    "analyze_curve",
    "analyze_increment",
    "analyze_permeameter",
    "check_cc",
    "constant_head",
    "constant_head_k",
    "cv_m2_per_year",
    "degree_from_pore_pressure",
    "direct_cv_m2_per_year",
    "estimate_cc",
    "estimate_cv",
    "estimate_void_ratio",
    "falling_head",
    "falling_head_k",
    "field_compaction",
    "fit_curve",
    "fit_inverse",
    "inferred_k",
    "measured_laws",
    "predict_field",
    "radial_k",
    "refit_cc",
    "remoulded_specimen",
    "sand_cone",
    "shape_corrected_k",
    "skempton_a",
    "skempton_b",
    "theory_for",
    "viscosity_ratio",
]
__getattr__ = on_demand(
    __name__,
    __all__,
    [
        "increment_readings",
        "increment",
        "water",
        "theory",
        "permeability",
        "skempton",
        "constant_rate",
        "curve",
        "index_properties",
        "correlations",
        "correlation_checks",
        "permeameter",
        "compaction",
        "compaction_curve",
        "calibration_fit",
        "field_laws",
        "field_layers",
        "field",
        "inverse",
    ],
)

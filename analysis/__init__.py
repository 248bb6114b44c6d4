"""Pure functions on arrays: no files, no clock, no asyncio."""

from typing import TYPE_CHECKING

from ..config.lazy import on_demand

if TYPE_CHECKING:
    from .constant_rate import analyze_constant_rate
    from .curve.analyze import analyze_curve
    from .field.laws import measured_laws
    from .field.layers import FieldCase
    from .field.predict import predict_field
    from .increment.analyze import analyze_increment
    from .inverse.fit import fit_inverse
    from .inverse.result import InverseFit
    from .physics.permeability import (
        constant_head_k,
        direct_cv_m2_per_year,
        falling_head_k,
        inferred_k,
        radial_k,
        shape_corrected_k,
    )
    from .physics.skempton import skempton_a, skempton_b
    from .physics.theory import cv_m2_per_year, degree_from_pore_pressure, theory_for
    from .physics.water import viscosity_ratio
    from .readings import IncrementReadings, NoFit
    from .signal.calibration_fit import fit_curve
    from .soil_tools.compaction import PROCTOR, Effort, field_compaction, remoulded_specimen, sand_cone
    from .soil_tools.compaction_curve import analyze_compaction
    from .soil_tools.correlation_checks import check_cc, refit_cc
    from .soil_tools.correlations import estimate_cc, estimate_cv, estimate_void_ratio
    from .soil_tools.index_properties import IndexProperties
    from .soil_tools.permeameter import analyze_permeameter, constant_head, falling_head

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
        "readings",
        "increment.analyze",
        "physics.water",
        "physics.theory",
        "physics.permeability",
        "physics.skempton",
        "constant_rate",
        "curve.analyze",
        "soil_tools.index_properties",
        "soil_tools.correlations",
        "soil_tools.correlation_checks",
        "soil_tools.permeameter",
        "soil_tools.compaction",
        "soil_tools.compaction_curve",
        "signal.calibration_fit",
        "field.laws",
        "field.layers",
        "field.predict",
        "inverse.fit",
    ],
)

"""`rowe estimate`: Cc and Cv without a test."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ....config.errors import InputError
from ..options import AsJson
from .soil_options import DryDensity, LiquidLimit, SpecificGravity, VoidRatio, WaterContent, finish, number


def estimate(
    liquid_limit_pct: LiquidLimit = None,
    plastic_limit_pct: Annotated[
        float | None, number("Plastic limit, %.", "--plastic-limit-pct", "--plastic-limit")
    ] = None,
    shrinkage_limit_pct: Annotated[
        float | None, number("Shrinkage limit, %.", "--shrinkage-limit-pct", "--shrinkage-limit")
    ] = None,
    water_content_pct: WaterContent = None,
    void_ratio: VoidRatio = None,
    dry_density_g_per_cm3: DryDensity = None,
    specific_gravity: SpecificGravity = None,
    stress_kpa: Annotated[
        float, number("Effective stress at which to estimate Cv and the void ratio.")
    ] = 100,
    measured_cc: Annotated[float | None, number("A measured Cc to check against the estimates.")] = None,
    refit: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE", help="Your own specimens, with a column cc: score and refit the formulas."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate Cc and Cv from index properties.

    Give what you know of the soil in its initial state. Each formula that has its inputs is worked out.
    """
    from ....analysis.soil_tools.correlation_checks import check_cc, refit_cc
    from ....analysis.soil_tools.correlations import estimate_cc, estimate_cv, estimate_void_ratio
    from ....analysis.soil_tools.index_properties import IndexProperties
    from ...importing.soil_tables import placed, read_specimens
    from ..views.soil import show_estimate

    soil = IndexProperties(
        liquid_limit_pct,
        plastic_limit_pct,
        shrinkage_limit_pct,
        water_content_pct,
        void_ratio,
        dry_density_g_per_cm3,
        specific_gravity,
    )
    described = any((liquid_limit_pct, water_content_pct, void_ratio, dry_density_g_per_cm3))
    if not described and refit is None:
        raise InputError(
            "Give at least one of --liquid-limit-pct, --void-ratio, --dry-density-g-per-cm3 and "
            "--water-content-pct, or a table of your own specimens with --refit."
        )
    document: dict[str, Any] = dict.fromkeys(("soil", "cc", "cv_m2_per_year", "void_ratio", "check", "refit"))
    document |= {"stress_kpa": stress_kpa, "warnings": []}
    if described:
        completed, remarks = soil.completed()
        cc = estimate_cc(soil)
        document["soil"] = asdict(completed)
        document["cc"] = {key: asdict(value) for key, value in cc.items()}
        document["cv_m2_per_year"] = {
            key: asdict(value) for key, value in estimate_cv(soil, stress_kpa).items()
        }
        document["void_ratio"] = asdict(estimate_void_ratio(soil, stress_kpa))
        doubts = [warning for value in cc.values() for warning in value.warnings]
        document["warnings"] += [*remarks, *dict.fromkeys(doubts)]
    if measured_cc is not None:
        document["check"] = check_cc(soil, measured_cc)
    if refit is not None:
        soils, measured, remarks = read_specimens(refit, specific_gravity)
        with placed(refit):
            document["refit"] = refit_cc(soils, measured, soil if described else None)
        document["warnings"] += [*remarks, *document["refit"].pop("warnings")]
    finish(document, as_json, show_estimate)

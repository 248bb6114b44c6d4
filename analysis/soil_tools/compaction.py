"""Compaction arithmetic: densities, energies, the field check, and what to weigh out for a specimen.

Densities are in g/cm³, in which water's is 1. Times 9.81 they are unit weights in kN/m³.
"""

import math
from dataclasses import dataclass
from typing import Any

from ...config.errors import InputError
from ...config.units import WATER_UNIT_WEIGHT_KN_PER_M3
from ..limits import require_within
from .index_properties import require_property

GRAVITY_M_PER_S2 = 9.81
USUAL_RELATIVE_COMPACTION_PCT = 95.0
SUSPECT_COMPACTION_PCT = 105  # rolling seldom passes the laboratory's maximum by more
ROUNDING_PCT = 1e-9  # of the arithmetic, so that a density right on a limit is inside it
ROUNDED_SATURATION = 1.005  # lets a water content that was rounded up pass as saturated

Document = dict[str, Any]


def unit_weight_kn_per_m3(density_g_per_cm3: float) -> float:
    return density_g_per_cm3 * WATER_UNIT_WEIGHT_KN_PER_M3


def require_water_content(water_content_pct: float, name: str = "the water content") -> float:
    return require_within(name, water_content_pct, 0, 3000, "%")


def dry_density(bulk_density_g_per_cm3: float, water_content_pct: float) -> float:
    return bulk_density_g_per_cm3 / (1 + require_water_content(water_content_pct) / 100)


def dry_density_at_saturation(
    water_content_pct: Any, specific_gravity: float, saturation: float = 1.0
) -> Any:
    """For one water content or an array. At a saturation of 1 this is the zero-air-voids line."""
    return specific_gravity / (1 + specific_gravity * water_content_pct / 100 / saturation)


def void_ratio_at(dry_density_g_per_cm3: float, specific_gravity: float) -> float:
    require_property("specific_gravity", specific_gravity)
    if require_property("dry_density_g_per_cm3", dry_density_g_per_cm3) >= specific_gravity:
        raise InputError(
            f"a dry density of {dry_density_g_per_cm3:.3g} g/cm³ leaves no voids in soil of specific gravity "
            f"{specific_gravity:g}: check both"
        )
    return specific_gravity / dry_density_g_per_cm3 - 1


@dataclass(frozen=True)
class Effort:
    mould_volume_cm3: float
    layers: int
    blows: int  # on each layer
    rammer_kg: float
    drop_m: float

    def __post_init__(self) -> None:
        require_within("the mould's volume", self.mould_volume_cm3, 10, 1e6, "cm³")
        require_within("the number of layers", self.layers, 1, 100)
        require_within("the number of blows", self.blows, 1, 1000)
        require_within("the rammer's mass", self.rammer_kg, 0.05, 100, "kg")
        require_within("the drop", self.drop_m, 0.01, 3, "m")

    @property
    def energy_kj_per_m3(self) -> float:
        joules = self.layers * self.blows * self.rammer_kg * GRAVITY_M_PER_S2 * self.drop_m
        return 1e3 * joules / self.mould_volume_cm3


PROCTOR = {"standard": Effort(944, 3, 25, 2.5, 0.305), "modified": Effort(944, 5, 25, 4.54, 0.457)}


def sand_cone(
    *,
    sand_used_g: float,
    sand_in_cone_g: float,
    sand_density_g_per_cm3: float,
    soil_mass_g: float,
    water_content_pct: float,
) -> dict[str, float]:
    """The dry density of the soil dug from a hole, whose volume is that of the sand that fills it."""
    require_within("the sand used", sand_used_g, 1, 1e6, "g")
    require_within("the sand in the cone", sand_in_cone_g, 0, 1e6, "g")
    require_within("the sand's density", sand_density_g_per_cm3, 0.8, 2.5, "g/cm³")
    require_within("the soil's mass", soil_mass_g, 1, 1e6, "g")
    if sand_in_cone_g >= sand_used_g:
        raise InputError(
            f"the cone holds {sand_in_cone_g:g} g of the {sand_used_g:g} g of sand used, which leaves none "
            "for the hole: the sand used is all that left the jar"
        )
    volume_cm3 = (sand_used_g - sand_in_cone_g) / sand_density_g_per_cm3
    density = dry_density(soil_mass_g / volume_cm3, water_content_pct)
    return {
        "hole_volume_cm3": volume_cm3,
        "bulk_density_g_per_cm3": soil_mass_g / volume_cm3,
        "dry_density_g_per_cm3": require_property("dry_density_g_per_cm3", density),
    }


def relative_density(dry: float, loosest: float, densest: float) -> float:
    """From 0 to 1, from three dry densities or three dry unit weights."""
    _require_order(loosest, densest)
    return (dry - loosest) / (densest - loosest) * densest / dry


def relative_compaction_at(relative_density: float, loosest: float, densest: float) -> float:
    """R = R0/(1 − Dr (1 − R0)), with R and Dr from 0 to 1."""
    _require_order(loosest, densest)
    require_within("the relative density", 100 * relative_density, 0, 100, "%")
    least = loosest / densest
    return least / (1 - relative_density * (1 - least))


def _require_order(loosest: float, densest: float) -> None:
    if not 0 < loosest < densest:
        raise InputError(
            f"the minimum dry density, {loosest:g}, must be above 0 and below the maximum, {densest:g}"
        )


def field_compaction(
    dry_density_g_per_cm3: float,
    max_dry_density_g_per_cm3: float | None = None,
    min_dry_density_g_per_cm3: float | None = None,
    specified_pct: float = USUAL_RELATIVE_COMPACTION_PCT,
) -> Document:
    """Relative compaction against the specification, and relative density."""
    dry, densest, loosest = dry_density_g_per_cm3, max_dry_density_g_per_cm3, min_dry_density_g_per_cm3
    for density in (dry, densest, loosest):
        if density is not None:
            require_property("dry_density_g_per_cm3", density)
    require_specified(specified_pct)
    compaction_pct = None if densest is None else 100 * dry / densest
    density_pct = (
        None if densest is None or loosest is None else 100 * relative_density(dry, loosest, densest)
    )
    notes, warnings = {}, []
    if compaction_pct is None:
        notes["relative_compaction_pct"] = notes["meets_specification"] = "needs the maximum dry density"
    elif compaction_pct > SUSPECT_COMPACTION_PCT:
        warnings.append(
            "The soil is far denser than the maximum: check for stones, and that it is the same soil."
        )
    if density_pct is None:
        notes["relative_density_pct"] = "needs the minimum and the maximum dry density"
    elif not -ROUNDING_PCT <= density_pct <= 100 + ROUNDING_PCT:
        warnings.append("The dry density lies outside the minimum and the maximum.")
    return {
        "dry_density_g_per_cm3": dry,
        "dry_unit_weight_kn_per_m3": unit_weight_kn_per_m3(dry),
        "relative_compaction_pct": compaction_pct,
        "specified_pct": specified_pct,
        "meets_specification": None if compaction_pct is None else round(compaction_pct, 6) >= specified_pct,
        "relative_density_pct": density_pct,
        "notes": notes,
        "warnings": warnings,
    }


def require_specified(specified_pct: float) -> None:
    require_within("the specified relative compaction", specified_pct, 50, 110, "%")


def remoulded_specimen(
    *,
    diameter_mm: float,
    height_mm: float,
    specific_gravity: float,
    dry_density_g_per_cm3: float | None = None,
    water_content_pct: float | None = None,
    stock_water_content_pct: float = 0.0,
    spare_pct: float = 10.0,
    layers: int = 1,
) -> Document:
    """The soil and water to weigh out. Given only one of density and water content, the soil is saturated.

    The stock is the soil as stored, air-dry for instance. `spare_pct` more is mixed than the cell holds.
    """
    require_within("the diameter", diameter_mm, 20, 1000, "mm")
    require_within("the height", height_mm, 5, 1000, "mm")
    require_property("specific_gravity", specific_gravity)
    require_water_content(stock_water_content_pct, "the stock's water content")
    require_within("the spare", spare_pct, 0, 500, "%")
    require_within("the number of layers", layers, 1, 100)
    density, water_pct = dry_density_g_per_cm3, water_content_pct
    if water_pct is not None:
        require_water_content(water_pct)
    if density is None:
        if water_pct is None:
            raise InputError("give the specimen's dry density, its water content, or both")
        density = dry_density_at_saturation(
            require_property("water_content_pct", water_pct), specific_gravity
        )
    e = void_ratio_at(density, specific_gravity)
    saturated_pct = 100 * e / specific_gravity
    water_pct = saturated_pct if water_pct is None else water_pct
    if water_pct > ROUNDED_SATURATION * saturated_pct:
        raise InputError(
            f"at a dry density of {density:.4g} g/cm³ the voids hold {saturated_pct:.1f} % of water, not "
            f"{water_pct:g} %: lower the water content or the density"
        )
    if stock_water_content_pct > water_pct:
        raise InputError(
            f"the stock, at {stock_water_content_pct:g} % of water, is wetter than the specimen, at "
            f"{water_pct:.1f} %: dry it first and measure its water content again"
        )
    volume_cm3 = math.pi / 4 * diameter_mm**2 * height_mm / 1e3
    dry_g = density * volume_cm3
    batch_dry_g = dry_g * (1 + spare_pct / 100)
    return {
        "volume_cm3": volume_cm3,
        "dry_density_g_per_cm3": density,
        "void_ratio": e,
        "water_content_pct": water_pct,
        "saturation_pct": min(100 * water_pct / saturated_pct, 100.0),
        "dry_mass_g": dry_g,
        "water_mass_g": dry_g * water_pct / 100,
        "wet_mass_g": dry_g * (1 + water_pct / 100),
        "layers": layers,
        "layer_mass_g": dry_g * (1 + water_pct / 100) / layers,
        "spare_pct": spare_pct,
        "stock_water_content_pct": stock_water_content_pct,
        "stock_soil_g": batch_dry_g * (1 + stock_water_content_pct / 100),
        "water_to_add_g": batch_dry_g * (water_pct - stock_water_content_pct) / 100,
    }

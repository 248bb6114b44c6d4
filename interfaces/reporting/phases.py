"""The specimen's densities and saturation as mounted, for the report and the AGS file."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple


class Phases(NamedTuple):
    dry_mg_per_m3: float | None = None
    bulk_mg_per_m3: float | None = None
    saturation_pct: float | None = None  # None where it was assumed
    taken_as_saturated: bool = False


def initial_phases(specimen: Mapping[str, Any]) -> Phases:
    gravity, void_ratio = specimen.get("specific_gravity"), specimen.get("initial_void_ratio")
    if not gravity or not void_ratio:
        return Phases()
    dry, water_pct = gravity / (1 + void_ratio), specimen["water_content_pct"]
    if not water_pct and specimen["wet_mass_g"] and specimen["dry_mass_g"]:
        water_pct = 100 * (specimen["wet_mass_g"] / specimen["dry_mass_g"] - 1)
    if not water_pct:
        return Phases(dry)
    weighed = specimen["dry_mass_g"] or specimen["wet_mass_g"]
    assumed = not weighed and math.isclose(void_ratio, water_pct / 100 * gravity)
    return Phases(
        dry, dry * (1 + water_pct / 100), None if assumed else water_pct * gravity / void_ratio, assumed
    )

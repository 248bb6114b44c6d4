"""The specimen's densities and saturation as mounted, for the report and the AGS file."""

import math
from typing import NamedTuple

from ...acquisition.results.model import TestedSpecimen


class Phases(NamedTuple):
    dry_mg_per_m3: float | None = None
    bulk_mg_per_m3: float | None = None
    saturation_pct: float | None = None  # None where it was assumed
    taken_as_saturated: bool = False


def initial_phases(specimen: TestedSpecimen) -> Phases:
    mounted = specimen.mounted
    void_ratio = specimen.initial_void_ratio
    if mounted is None or not void_ratio:
        return Phases()
    gravity = mounted.specific_gravity
    dry = gravity / (1 + void_ratio)
    water_pct = mounted.water_content_pct
    if not water_pct and mounted.wet_mass_g and mounted.dry_mass_g:
        water_pct = 100 * (mounted.wet_mass_g / mounted.dry_mass_g - 1)
    if not water_pct:
        return Phases(dry)
    bulk = dry * (1 + water_pct / 100)
    weighed = mounted.dry_mass_g or mounted.wet_mass_g
    if not weighed and math.isclose(void_ratio, water_pct / 100 * gravity):
        return Phases(dry, bulk, taken_as_saturated=True)
    return Phases(dry, bulk, saturation_pct=water_pct * gravity / void_ratio)

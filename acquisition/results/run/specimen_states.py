"""The specimen's density, water content, void ratio and saturation, before the test and after it."""

import math
from dataclasses import replace

from ....config.imported import KnownSpecimen
from ....config.specimen_facts import Route
from ....config.test import Specimen
from ..model import SpecimenState, TestedSpecimen


def with_states(
    tested: TestedSpecimen, facts: Specimen | KnownSpecimen, final_void_ratio: float | None
) -> TestedSpecimen:
    """`tested` has the size and the void ratio that the results were worked out with."""
    gravity = facts.specific_gravity
    volume_mm3 = _volume_mm3(tested.diameter_mm, tested.height_mm)
    routes = facts.void_ratios(gravity, volume_mm3)
    route = next(iter(routes), None)
    initial = _state(
        gravity,
        tested.diameter_mm,
        tested.height_mm,
        tested.void_ratio,
        facts.initial_water_pct,
        facts.wet_mass_g,
    )
    if _is_taken_for_saturated(routes):
        initial = replace(initial, saturation_pct=None)
    final_mm = None
    if tested.height_mm and tested.void_ratio and final_void_ratio is not None:
        final_mm = tested.height_mm * (1 + final_void_ratio) / (1 + tested.void_ratio)
    final = _state(
        gravity, tested.diameter_mm, final_mm, final_void_ratio, facts.final_water_pct, facts.final_wet_mass_g
    )
    return replace(tested, initial=initial, final=final, void_ratio_from=route, void_ratio_by=routes)


def _is_taken_for_saturated(routes: dict[Route, float]) -> bool:
    """Also where a stated void ratio is merely the water content times the specific gravity."""
    if "water_content" not in routes or routes.keys() - {"void_ratio", "water_content"}:
        return False
    return math.isclose(routes["water_content"], next(iter(routes.values())))


def _volume_mm3(diameter_mm: float | None, height_mm: float | None) -> float | None:
    if diameter_mm and height_mm:
        return math.pi * diameter_mm**2 / 4 * height_mm
    return None


def _state(
    gravity: float | None,
    diameter_mm: float | None,
    height_mm: float | None,
    void_ratio: float | None,
    water_pct: float | None,
    wet_mass_g: float | None,
) -> SpecimenState:
    """Water is taken as 1 Mg/m³, so that the specific gravity is the particle density."""
    dry = bulk = saturation_pct = None
    if gravity and void_ratio and void_ratio > 0:
        dry = gravity / (1 + void_ratio)
        if water_pct:
            bulk = dry * (1 + water_pct / 100)
            saturation_pct = water_pct * gravity / void_ratio
    volume_mm3 = _volume_mm3(diameter_mm, height_mm)
    if wet_mass_g and volume_mm3:
        bulk = 1000 * wet_mass_g / volume_mm3
    return SpecimenState(height_mm, bulk, dry, water_pct, void_ratio, saturation_pct)

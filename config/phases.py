"""A specimen's density, water content, void ratio and saturation, and whether its figures agree."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from .imported import KnownSpecimen
from .specimen_facts import ROUTE_IN_WORDS, Route
from .test import Specimen

AnySpecimen = Specimen | KnownSpecimen

MOST_SATURATION = 1.05  # weighing, and a guessed specific gravity, can put a saturated soil this far over
SOLIDS_DIFFER_SHARE = 0.03  # trimmings that have dried a little, or soil left in the cell, explain this much
FINAL_WATER_ERROR = 0.05  # of the water content; about what swelling on dismantling can explain
WATER_DIFFERS_SHARE = 0.1  # a piece of the specimen may be this much wetter or drier than the whole


@dataclass(frozen=True)
class SpecimenState:
    """Before the test or after it. A water content or a saturation that was not measured is None."""

    height_mm: float | None = None
    bulk_density_mg_per_m3: float | None = None
    dry_density_mg_per_m3: float | None = None
    water_content_pct: float | None = None
    void_ratio: float | None = None
    saturation_pct: float | None = None


def void_ratio_routes(specimen: AnySpecimen) -> dict[Route, float]:
    return specimen.void_ratios(specimen.specific_gravity, _volume_mm3(specimen, specimen.height_mm))


def routes_in_words(specimen: AnySpecimen) -> list[str]:
    sentences = []
    for route, void_ratio in void_ratio_routes(specimen).items():
        opening = "It would be" if sentences else "The initial void ratio is"
        sentences.append(f"{opening} {void_ratio:.3f} from {ROUTE_IN_WORDS[route]}.")
    return sentences


def initial_state(specimen: AnySpecimen, void_ratio: float | None = None) -> SpecimenState:
    """`void_ratio` is one that a file of readings gives."""
    routes = void_ratio_routes(specimen)
    void_ratio = void_ratio or next(iter(routes.values()), None)
    state = _state(specimen, specimen.height_mm, void_ratio, specimen.initial_water_pct, specimen.wet_mass_g)
    if void_ratio and math.isclose(void_ratio, routes.get("water_content", 0.0)):  # taken for saturated
        return replace(state, saturation_pct=None)
    return state


def final_state(specimen: AnySpecimen, initial: SpecimenState, void_ratio: float | None) -> SpecimenState:
    height_mm = None
    if initial.height_mm and initial.void_ratio and void_ratio is not None:
        height_mm = initial.height_mm * (1 + void_ratio) / (1 + initial.void_ratio)
    return _state(specimen, height_mm, void_ratio, specimen.final_water_pct, specimen.final_wet_mass_g)


def _volume_mm3(specimen: AnySpecimen, height_mm: float | None) -> float | None:
    if specimen.diameter_mm and height_mm:
        return math.pi * specimen.diameter_mm**2 / 4 * height_mm
    return None


def _state(
    specimen: AnySpecimen,
    height_mm: float | None,
    void_ratio: float | None,
    water_pct: float | None,
    wet_mass_g: float | None,
) -> SpecimenState:
    """Water is taken as 1 Mg/m³, so that the specific gravity is the particle density."""
    gravity = specimen.specific_gravity
    dry = bulk = saturation_pct = None
    if gravity and void_ratio and void_ratio > 0:
        dry = gravity / (1 + void_ratio)
        if water_pct:
            bulk = dry * (1 + water_pct / 100)
            saturation_pct = water_pct * gravity / void_ratio
    volume_mm3 = _volume_mm3(specimen, height_mm)
    if wet_mass_g and volume_mm3:
        bulk = 1000 * wet_mass_g / volume_mm3
    return SpecimenState(height_mm, bulk, dry, water_pct, void_ratio, saturation_pct)


def disagreements(specimen: AnySpecimen) -> Iterator[str]:
    """A sentence for each check that one of its figures fails against the others."""
    yield from _routes_differ(specimen)
    saturation_pct = initial_state(specimen).saturation_pct
    if saturation_pct and saturation_pct > 100 * MOST_SATURATION:
        yield (
            f"The initial saturation comes to {saturation_pct:.0f} %, which is more water than the voids can "
            "hold. Check the water content, the masses, the specimen's size and Gs."
        )
    whole_pct = specimen.whole_final_water_pct
    piece_pct = specimen.final_water_content_pct or specimen.final_tin.water_content_pct
    if whole_pct and piece_pct and abs(piece_pct / whole_pct - 1) > WATER_DIFFERS_SHARE:
        yield (
            f"The whole specimen's final masses give a water content of {whole_pct:.1f} %, but "
            f"{piece_pct:.1f} % was also recorded. Check that all of the specimen was dried."
        )


def final_disagreements(final: SpecimenState) -> Iterator[str]:
    """The specimen ends saturated, so its water content checks the void ratio from the settlement."""
    if not final.water_content_pct or not final.saturation_pct:
        return
    saturation = final.saturation_pct / 100
    if abs(saturation - 1) > FINAL_WATER_ERROR:
        yield (
            f"The final water content is {final.water_content_pct:.1f} %, but the void ratio gives "
            f"{final.water_content_pct / saturation:.1f} %. "
            "Check the initial void ratio, Gs and the gauge's calibration."
        )


def _routes_differ(specimen: AnySpecimen) -> Iterator[str]:
    routes = list(void_ratio_routes(specimen).items())
    for route, void_ratio in routes[1:]:
        used_route, used = routes[0]
        # The water content alone says nothing against a specimen that was not saturated.
        if route != "water_content" and abs((1 + used) / (1 + void_ratio) - 1) > SOLIDS_DIFFER_SHARE:
            yield (
                f"The initial void ratio is {used:.3f}, from {ROUTE_IN_WORDS[used_route]}, but would be "
                f"{void_ratio:.3f} from {ROUTE_IN_WORDS[route]}. "
                "Check these figures, and that no soil was lost."
            )

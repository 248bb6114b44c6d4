"""Figures that a test can be run with, but that are more likely typing mistakes. A person is asked.

These are no part of the test file's own checks, so that a stored run with such figures still opens.
"""

from collections.abc import Iterator, Sequence

from ...config.errors import InputError
from ...config.source import Problem
from ...config.stages import Load, Stage
from ...config.test import Specimen, TestFile

MOST_SATURATION = 1.05  # weighing, and a guessed specific gravity, can put a saturated soil this far over
MASSES_DIFFER_SHARE = 0.05  # two routes to the dry mass agree better than this
LEAST_VOID_RATIO = 0.2
MOST_VOID_RATIO = 18.0  # few peats pass it
MOST_MINERAL_VOID_RATIO = 8.0  # and few slurries pass this
MINERAL_GRAVITY = 2.4  # lighter solids are partly organic

# A nought too many makes a doubled load 20 times the last, and one of half as much again 15 times.
MOST_LOAD_RATIO = 12.0
FALL_AFTER_FIRST_RATIO = 4.0  # the same slip in the first load leaves it five times the second
# The highest usual first load, for a soil whose void ratio is at least the first figure.
FIRST_LOADS_KPA = ((3.0, 200.0), (1.0, 500.0), (0.0, 1000.0))


class Doubts(InputError):
    """A refusal that the user may overrule, by saying that the figures are right."""


def doubts_of(test: TestFile) -> list[Problem]:
    """Each at its place in the test file."""
    return [*_specimen_doubts(test.specimen), *load_doubts(test.specimen, test.stages)]


def _specimen_doubts(specimen: Specimen) -> Iterator[Problem]:
    for check in (_void_ratio, _saturation, _masses, _limits, _shape):
        for key, message in check(specimen):
            yield ("specimen", key), message


def _void_ratio(specimen: Specimen) -> Iterator[tuple[str, str]]:
    void_ratio = specimen.initial_void_ratio
    is_mineral = specimen.specific_gravity >= MINERAL_GRAVITY
    most = MOST_MINERAL_VOID_RATIO if is_mineral else MOST_VOID_RATIO
    if LEAST_VOID_RATIO <= void_ratio <= most:
        return
    keys = ("void_ratio", "dry_mass_g", "wet_mass_g", "water_content_pct")
    yield (
        next(key for key in keys if getattr(specimen, key)),
        f"the void ratio comes to {void_ratio:.3g}, where soils with a specific gravity of "
        f"{specimen.specific_gravity:g} seldom lie outside {LEAST_VOID_RATIO:g} to {most:g}",
    )


def _saturation(specimen: Specimen) -> Iterator[tuple[str, str]]:
    if specimen.water_content_pct:
        key = "water_content_pct"
        water_content = specimen.water_content_pct / 100
    elif specimen.wet_mass_g:
        key = "wet_mass_g"
        water_content = specimen.wet_mass_g / (specimen.dry_mass_g or _dry_mass_g(specimen)) - 1
    else:
        return
    void_ratio = specimen.initial_void_ratio
    saturation = water_content * specimen.specific_gravity / void_ratio
    if saturation > MOST_SATURATION:
        yield (
            key,
            f"a water content of {water_content:.0%} at a void ratio of {void_ratio:.3g} is a saturation of "
            f"{saturation:.0%}, more water than the voids can hold",
        )
    elif saturation < 0:
        yield key, "the specimen weighs less wet than dry"


def _masses(specimen: Specimen) -> Iterator[tuple[str, str]]:
    """The first figure given fixes the void ratio. Any other should give the same solids."""
    others_g = {"dry_mass_g": specimen.dry_mass_g}
    if specimen.wet_mass_g and specimen.water_content_pct:
        others_g["wet_mass_g"] = specimen.wet_mass_g / (1 + specimen.water_content_pct / 100)
    used_g = _dry_mass_g(specimen)
    for key, dry_g in others_g.items():
        if dry_g and abs(dry_g / used_g - 1) > MASSES_DIFFER_SHARE:
            yield key, f"this gives {dry_g:.4g} g of solids, where the other figures give {used_g:.4g} g"


def _dry_mass_g(specimen: Specimen) -> float:
    return specimen.solid_block_g / (1 + specimen.initial_void_ratio)


def _limits(specimen: Specimen) -> Iterator[tuple[str, str]]:
    liquid_pct = specimen.liquid_limit_pct
    plastic_pct = specimen.plastic_limit_pct
    if liquid_pct and plastic_pct and plastic_pct > liquid_pct:
        yield "plastic_limit_pct", f"the plastic limit is above the liquid limit of {liquid_pct:g} %"


def _shape(specimen: Specimen) -> Iterator[tuple[str, str]]:
    if specimen.height_mm > specimen.diameter_mm:
        yield "height_mm", f"the specimen is taller than its diameter of {specimen.diameter_mm:g} mm"


def load_doubts(specimen: Specimen, stages: Sequence[Stage]) -> Iterator[Problem]:
    """A load is set against the highest so far, so that reloading is not asked about."""
    highest_kpa = None
    for index, stage in enumerate(stages):
        stress_kpa = getattr(stage, "stress_kpa", None)
        if stress_kpa is None:
            continue
        place = ("stages", index, "stress_kpa")
        if isinstance(stage, Load) and highest_kpa is None:
            yield from ((place, message) for message in _first_load(specimen, stage, stages[index + 1 :]))
        elif isinstance(stage, Load) and highest_kpa and stress_kpa >= MOST_LOAD_RATIO * highest_kpa:
            times = stress_kpa / highest_kpa
            yield place, f"{stress_kpa:g} kPa is {times:.0f} times the {highest_kpa:g} kPa before it"
        highest_kpa = max(highest_kpa or 0.0, stress_kpa)


def _first_load(specimen: Specimen, load: Load, later: Sequence[Stage]) -> Iterator[str]:
    void_ratio = specimen.initial_void_ratio
    most_kpa = next(kpa for least, kpa in FIRST_LOADS_KPA if void_ratio >= least)
    second = next((stage for stage in later if isinstance(stage, Load)), None)
    if load.stress_kpa > most_kpa:
        yield f"{load.stress_kpa:g} kPa is a very high first load for a void ratio of {void_ratio:.3g}"
    elif second and second.type == "load" and load.stress_kpa > FALL_AFTER_FIRST_RATIO * second.stress_kpa:
        yield f"a first load of {load.stress_kpa:g} kPa is far above the second, {second.stress_kpa:g} kPa"

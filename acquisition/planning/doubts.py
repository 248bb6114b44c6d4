"""Figures that a test can be run with, but that are more likely typing mistakes. A person is asked.

These are no part of the test file's own checks, so that a stored run with such figures still opens.
"""

from collections.abc import Iterator, Sequence

from ...config.errors import InputError
from ...config.phases import MOST_SATURATION, AnySpecimen, initial_state, void_ratio_routes
from ...config.source import Problem, validate
from ...config.specimen_facts import Route
from ...config.stages import Load, Stage
from ...config.test import Specimen, TestFile

MASSES_DIFFER_SHARE = 0.05  # two routes to the dry mass agree better than this
WATER_ROUNDING_PCT = 0.5  # a water content may be written as a whole number
LEAST_VOID_RATIO = 0.2
MOST_VOID_RATIO = 18.0  # few peats pass it
MOST_MINERAL_VOID_RATIO = 8.0  # and few slurries pass this
MINERAL_GRAVITY = 2.4  # lighter solids are partly organic

# An amendment replaces guesses, so a small disagreement is only warned of. No guess is as far out as these.
AMENDED_SATURATION_PCT = 130.0
AMENDED_SOLIDS_RATIO = 1.3
AMENDED_SIZE_RATIO = 1.3
USUAL_GRAVITY = (2.0, 3.2)  # of all but peats and ores
_KEY_OF_ROUTE: dict[Route, str] = {
    "void_ratio": "void_ratio",
    "final_dry_mass": "final_dry_mass_g",
    "dry_mass": "dry_mass_g",
    "wet_mass": "wet_mass_g",
    "final_wet_mass": "final_wet_mass_g",
    "water_content": "water_content_pct",
}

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
    for check in (_void_ratio, _saturation, _masses, _trimmings, _limits, _shape):
        for key, message in check(specimen):
            yield ("specimen", key), message


def _void_ratio(specimen: Specimen) -> Iterator[tuple[str, str]]:
    void_ratio = specimen.initial_void_ratio
    is_mineral = specimen.specific_gravity >= MINERAL_GRAVITY
    most = MOST_MINERAL_VOID_RATIO if is_mineral else MOST_VOID_RATIO
    if LEAST_VOID_RATIO <= void_ratio <= most:
        return
    yield (
        _KEY_OF_ROUTE[next(iter(specimen.initial_void_ratios))],
        f"the void ratio comes to {void_ratio:.3g}, where soils with a specific gravity of "
        f"{specimen.specific_gravity:g} seldom lie outside {LEAST_VOID_RATIO:g} to {most:g}",
    )


def _saturation(specimen: Specimen) -> Iterator[tuple[str, str]]:
    if specimen.sampled_water_pct:
        key = "water_content_pct"
        water_content = specimen.sampled_water_pct / 100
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
    used_g = _dry_mass_g(specimen)
    for route, dry_g in specimen.dry_masses_g().items():
        if abs(dry_g / used_g - 1) > MASSES_DIFFER_SHARE:
            text = f"this gives {dry_g:.4g} g of solids, where the other figures give {used_g:.4g} g"
            yield _KEY_OF_ROUTE[route], text


def _trimmings(specimen: Specimen) -> Iterator[tuple[str, str]]:
    stated_pct = specimen.water_content_pct
    weighed_pct = specimen.initial_tin.water_content_pct
    if stated_pct and weighed_pct and abs(stated_pct - weighed_pct) > WATER_ROUNDING_PCT:
        yield "water_content_pct", f"the tin gives {weighed_pct:.1f} %. Leave this out to use that"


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


def amendment_doubts(before: AnySpecimen, after: AnySpecimen) -> list[Problem]:
    """Only those that the amendment brings, as the others have been answered already."""
    answered = {key for key, _ in _standing_doubts(before)}
    found = [(key, text) for key, text in _standing_doubts(after) if key not in answered]
    return [(("specimen", key), text) for key, text in (*found, *_leaps(before, after))]


def _standing_doubts(specimen: AnySpecimen) -> Iterator[tuple[str, str]]:
    mounted, problems = validate(Specimen, specimen.model_dump(exclude_none=True))
    if mounted and not problems:  # less may be known of an imported one
        for check in (_void_ratio, _limits, _shape):
            yield from check(mounted)
    gravity = specimen.specific_gravity
    least, most = USUAL_GRAVITY
    if gravity and not least <= gravity <= most:
        yield "specific_gravity", f"{gravity:g} is outside the {least:g} to {most:g} of most soils"
    saturation_pct = initial_state(specimen).saturation_pct
    if saturation_pct and saturation_pct > AMENDED_SATURATION_PCT:
        yield "water_content_pct", f"the initial saturation comes to {saturation_pct:.0f} %"
    solids_g = specimen.dry_masses_g().values()
    if specimen.wet_mass_g and solids_g and specimen.wet_mass_g < max(solids_g):
        yield "wet_mass_g", "the specimen weighs less wet than dry"


def _leaps(before: AnySpecimen, after: AnySpecimen) -> Iterator[tuple[str, str]]:
    for key in ("height_mm", "diameter_mm"):
        old_mm, new_mm = getattr(before, key), getattr(after, key)
        if old_mm and new_mm and _ratio(old_mm, new_mm) > AMENDED_SIZE_RATIO:
            yield key, f"{new_mm:g} mm is far from the {old_mm:g} mm that it was"
    old = initial_state(before).void_ratio
    old_routes = void_ratio_routes(before)
    new_routes = void_ratio_routes(after)
    for place, (route, new) in enumerate(new_routes.items()):
        only_bounds_it = place > 0 and route == "water_content"  # the soil may not be saturated
        if not old or only_bounds_it or new == old_routes.get(route):
            continue
        if _ratio(1 + old, 1 + new) > AMENDED_SOLIDS_RATIO:
            yield (
                _KEY_OF_ROUTE[route],
                f"the void ratio comes to {new:.3g}, far from the {old:.3g} that it was",
            )
            break
    was_two_way = before.drainage == "two-way"
    if isinstance(after, Specimen) and was_two_way != (after.drainage == "two-way"):
        yield (
            "drainage",
            f"the controller set the valves for {before.drainage} drainage, and every Cv rests on it",
        )


def _ratio(one: float, other: float) -> float:
    return max(one, other) / min(one, other)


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

"""The soils and the qualities of rig that come with the program, for a rehearsal."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from .errors import InputError
from .soil import SoilFile
from .source import Source
from .test import TestFile


@dataclass(frozen=True)
class UsualSpecimen:
    void_ratio: float
    specific_gravity: float
    loads_kpa: tuple[float, ...]
    void_ratio_range: tuple[float, float]  # outside it, the soil's other figures are those of no real soil


_USUAL_SPECIMENS = {
    "slurry": UsualSpecimen(3.5, 2.65, (2, 4, 8, 16, 32), (2.5, 5.0)),
    "peat": UsualSpecimen(8.0, 1.5, (12, 25, 50, 100), (6.5, 14.0)),
    "silt": UsualSpecimen(0.75, 2.68, (50, 100, 200, 400), (0.5, 1.1)),
    "soft": UsualSpecimen(1.5, 2.65, (25, 50, 100, 200, 400), (1.1, 2.2)),
    "stiff": UsualSpecimen(0.65, 2.72, (200, 400, 800, 1600), (0.45, 0.9)),
    "sensitive": UsualSpecimen(2.0, 2.75, (25, 50, 100, 200, 400), (1.8, 2.1)),
    "swelling": UsualSpecimen(0.95, 2.72, (150, 300, 600, 1200), (0.7, 1.4)),
    "liner": UsualSpecimen(0.6, 2.7, (50, 100, 200, 400), (0.45, 0.9)),
}
SOILS = tuple(_USUAL_SPECIMENS)
RIGS = ("good", "usual", "poor")
READY_RIGS = {"hand": "hand_rig.toml", "reference": "rig.toml", "labjack": "labjack_rig.toml"}


def usual_specimen(soil: str) -> UsualSpecimen:
    _require(soil, SOILS, "soil")
    return _USUAL_SPECIMENS[soil]


def named_soil(soil: str, rig: str = "good") -> Source:
    """A whole soil file. A run keeps its text, and so never depends on a later version's figures."""
    _require(soil, SOILS, "soil")
    parts = [Source.example(f"soils/{soil}.toml"), _named_rig(rig)]
    return Source(f"{soil} on the {rig} rig", "\n".join(part.text for part in parts))


def chosen_soil(choice: Path, rig: str | None, test: Source) -> Source:
    """What a user means by a soil's file or name, and perhaps a quality of rig. A file wins over a name."""
    name = _as_name(choice)
    if name is None:
        return on_rig(Source.read(choice), rig)
    if name not in SOILS:
        raise InputError(f"{choice}: there is no such file or soil. The soils are {', '.join(SOILS)}.")
    _refuse_unsuited(name, test)
    return named_soil(name, rig or "good")


def chosen_rig(choice: Path | None) -> Source:
    """A rig's file, or the name of a ready one. A file wins over a name."""
    name = _as_name(choice) if choice else "reference"
    if name in READY_RIGS:
        return Source.example(READY_RIGS[name])
    assert choice
    return Source.read(choice)


def example_test(choice: Path | None) -> Source:
    """For a user who gives no test: the example, with a specimen that suits the soil if that is named."""
    example = Source.example("test.toml")
    name = _as_name(choice) if choice else None
    if name not in SOILS:
        return example
    usual = _USUAL_SPECIMENS[name]
    data = example.parse()
    del data["specimen"]["water_content_pct"]
    data["specimen"] |= {"void_ratio": usual.void_ratio, "specific_gravity": usual.specific_gravity}
    return Source(example.name, tomlkit.dumps(data))


def on_rig(soil: Source, rig: str | None) -> Source:
    """A soil file with a named rig's figures wherever it gives none of its own."""
    if rig is None:
        return soil
    own = soil.load(SoilFile).model_dump(exclude_unset=True)
    return Source(f"{soil.name} on the {rig} rig", tomlkit.dumps(_merged(_named_rig(rig).parse(), own)))


def _as_name(choice: Path) -> str | None:
    """None for a file, or for what can only have been meant as one."""
    # Unlike Path.is_file, this raises nothing for a name that is too long.
    if os.path.isfile(choice) or choice.suffix or len(choice.parts) != 1:  # noqa: PTH113
        return None
    return choice.name.lower()


def _merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = under | over
    for key in under.keys() & over.keys():
        if isinstance(under[key], dict):
            merged[key] = _merged(under[key], over[key])
    return merged


def _refuse_unsuited(soil: str, test: Source) -> None:
    test_file, _ = test.salvage(TestFile)
    if test_file is None:  # whoever loads it says what is wrong with it
        return
    usual = usual_specimen(soil)
    low, high = usual.void_ratio_range
    void_ratio = test_file.specimen.initial_void_ratio
    if not low <= void_ratio <= high:
        problem = (
            f"its void ratio is {void_ratio:.2f}, but the soil named {soil} needs {low:g} to {high:g}. "
            f"Write void_ratio = {usual.void_ratio:g} and specific_gravity = {usual.specific_gravity:g}, "
            "and leave out the water content and the masses"
        )
        raise InputError(test.word(("specimen",), problem))


def _named_rig(rig: str) -> Source:
    _require(rig, RIGS, "quality of rig")
    return Source.example(f"rigs/{rig}.toml")


def _require(name: str, choices: tuple[str, ...], kind: str) -> None:
    if name not in choices:
        raise InputError(f"There is no {kind} named {name!r}. Choose from {', '.join(choices)}.")

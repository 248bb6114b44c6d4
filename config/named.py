"""The soils and the qualities of rig that come with the program, for a rehearsal."""

from dataclasses import dataclass

from .errors import InputError
from .source import Source


@dataclass(frozen=True)
class UsualSpecimen:
    void_ratio: float
    specific_gravity: float
    loads_kpa: tuple[float, ...]


_USUAL_SPECIMENS = {
    "slurry": UsualSpecimen(3.5, 2.65, (2, 4, 8, 16, 32)),
    "peat": UsualSpecimen(8.0, 1.5, (12, 25, 50, 100)),
    "silt": UsualSpecimen(0.75, 2.68, (50, 100, 200, 400)),
    "soft": UsualSpecimen(1.5, 2.65, (25, 50, 100, 200, 400)),
    "stiff": UsualSpecimen(0.65, 2.72, (200, 400, 800, 1600)),
    "sensitive": UsualSpecimen(2.0, 2.75, (25, 50, 100, 200, 400)),
    "swelling": UsualSpecimen(0.95, 2.72, (150, 300, 600, 1200)),
    "liner": UsualSpecimen(0.6, 2.7, (50, 100, 200, 400)),
}
SOILS = tuple(_USUAL_SPECIMENS)
RIGS = ("good", "usual", "poor")


def usual_specimen(soil: str) -> UsualSpecimen:
    _require(soil, SOILS, "soil")
    return _USUAL_SPECIMENS[soil]


def named_soil(soil: str, rig: str = "good") -> Source:
    """A whole soil file. A run keeps its text, and so never depends on a later version's figures."""
    _require(soil, SOILS, "soil")
    _require(rig, RIGS, "quality of rig")
    parts = [Source.example(f"soils/{soil}.toml"), Source.example(f"rigs/{rig}.toml")]
    return Source(f"{soil} on the {rig} rig", "\n".join(part.text for part in parts))


def _require(name: str, choices: tuple[str, ...], kind: str) -> None:
    if name not in choices:
        raise InputError(f"There is no {kind} named {name!r}. Choose from {', '.join(choices)}.")

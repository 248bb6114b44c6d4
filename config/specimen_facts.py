"""What may be known of any specimen, a rig's or an imported one, and what its weighings give."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from .model import NotNegative, Positive, Table

# The ways to the initial void ratio. The first that has its figures is used, and the others check it.
Route = Literal["void_ratio", "final_dry_mass", "dry_mass", "wet_mass", "final_wet_mass", "water_content"]
ROUTE_IN_WORDS: dict[Route, str] = {
    "void_ratio": "the stated void ratio",
    "final_dry_mass": "the final dry mass",
    "dry_mass": "the dry mass",
    "wet_mass": "the initial wet mass and water content",
    "final_wet_mass": "the final wet mass and water content",
    "water_content": "the water content, taking the specimen for saturated",
}
TIN_KEYS = {
    when: {f"{when}_tin_g", f"{when}_tin_wet_g", f"{when}_tin_dry_g"} for when in ("initial", "final")
}
KEYS_OF_ROUTE: dict[Route, set[str]] = {
    "void_ratio": {"void_ratio"},
    "final_dry_mass": {"final_dry_mass_g"},
    "dry_mass": {"dry_mass_g"},
    "wet_mass": {"wet_mass_g", "water_content_pct", *TIN_KEYS["initial"]},
    "final_wet_mass": {"final_wet_mass_g", "final_water_content_pct", *TIN_KEYS["final"]},
    "water_content": {"water_content_pct", *TIN_KEYS["initial"]},
}
MOST_WATER_CONTENT_PCT = 1500  # wide enough for any test, it only catches a slip of the hand


class Tin(NamedTuple):
    """The three weighings of a water content, which may be days apart."""

    empty_g: float | None
    wet_g: float | None
    dry_g: float | None

    @property
    def water_content_pct(self) -> float | None:
        if self.empty_g is None or self.wet_g is None or self.dry_g is None:
            return None
        return 100 * (self.wet_g - self.dry_g) / (self.dry_g - self.empty_g)

    def refuse_impossible(self, when: str) -> None:
        for key, mass_g in ((f"{when}_tin_wet_g", self.wet_g), (f"{when}_tin_dry_g", self.dry_g)):
            if mass_g and self.empty_g and mass_g <= self.empty_g:
                raise ValueError(
                    f"{key}, {mass_g:g} g, is no more than the empty tin, {self.empty_g:g} g. "
                    "Give the mass of the tin and the soil together"
                )
        _refuse_gain_in_oven(f"{when}_tin_wet_g", self.wet_g, f"{when}_tin_dry_g", self.dry_g)


def _refuse_gain_in_oven(wet_key: str, wet_g: float | None, dry_key: str, dry_g: float | None) -> None:
    if wet_g and dry_g and dry_g >= wet_g:
        raise ValueError(
            f"{dry_key}, {dry_g:g} g, is no less than {wet_key}, {wet_g:g} g, but soil loses mass in "
            "the oven. Check whether they were swapped"
        )


class SpecimenFacts(Table):
    void_ratio: Positive | None = None
    dry_mass_g: Positive | None = None
    wet_mass_g: Positive | None = None  # with the water content
    water_content_pct: Positive | None = None  # alone, it takes the specimen for saturated
    liquid_limit_pct: Positive | None = None
    plastic_limit_pct: Positive | None = None
    specific_gravity_measured: bool | None = None  # false if it was assumed

    type: str = ""  # such as undisturbed, remoulded or compacted
    condition: str = ""
    preparation: str = ""
    cell: str = ""
    pore_pressure_at: str = ""  # where it was read, such as the centre of the base

    # Trimmings, for the water content at the start. A tin may weigh nothing, if the balance was tared.
    initial_tin_g: NotNegative | None = None
    initial_tin_wet_g: Positive | None = None
    initial_tin_dry_g: Positive | None = None
    # The whole specimen after the test, or a piece of it in a tin.
    final_wet_mass_g: Positive | None = None
    final_dry_mass_g: Positive | None = None
    final_tin_g: NotNegative | None = None
    final_tin_wet_g: Positive | None = None
    final_tin_dry_g: Positive | None = None
    final_water_content_pct: Annotated[float, Field(ge=1, le=MOST_WATER_CONTENT_PCT)] | None = None

    @model_validator(mode="after")
    def _weighable(self) -> Self:
        self.initial_tin.refuse_impossible("initial")
        self.final_tin.refuse_impossible("final")
        _refuse_gain_in_oven(
            "final_wet_mass_g", self.final_wet_mass_g, "final_dry_mass_g", self.final_dry_mass_g
        )
        return self

    @property
    def initial_tin(self) -> Tin:
        return Tin(self.initial_tin_g, self.initial_tin_wet_g, self.initial_tin_dry_g)

    @property
    def final_tin(self) -> Tin:
        return Tin(self.final_tin_g, self.final_tin_wet_g, self.final_tin_dry_g)

    @property
    def sampled_water_pct(self) -> float | None:
        """At the start: as stated, or else of the trimmings."""
        return self.water_content_pct or self.initial_tin.water_content_pct

    @property
    def initial_water_pct(self) -> float | None:
        """The whole specimen's own is preferred once it has been dried, as trimmings lose water quickly."""
        dried_pct = _water_pct(self.wet_mass_g, self.final_dry_mass_g)
        return dried_pct or self.sampled_water_pct or _water_pct(self.wet_mass_g, self.dry_mass_g)

    @property
    def whole_final_water_pct(self) -> float | None:
        return _water_pct(self.final_wet_mass_g, self.final_dry_mass_g)

    @property
    def final_water_pct(self) -> float | None:
        return self.final_water_content_pct or self.whole_final_water_pct or self.final_tin.water_content_pct

    def dry_masses_g(self) -> dict[Route, float]:
        """The mass of the solids by each route that weighs them."""
        piece_pct = self.final_water_content_pct or self.final_tin.water_content_pct
        masses_g: dict[Route, float | None] = {
            "final_dry_mass": self.final_dry_mass_g,
            "dry_mass": self.dry_mass_g,
            "wet_mass": _dried_g(self.wet_mass_g, self.sampled_water_pct),
            "final_wet_mass": _dried_g(self.final_wet_mass_g, piece_pct),
        }
        return {route: mass_g for route, mass_g in masses_g.items() if mass_g}

    def void_ratios(self, gravity: float | None, volume_mm3: float | None) -> dict[Route, float]:
        """The initial void ratio by each route that has its figures, the one to use first."""
        found: dict[Route, float] = {}
        if self.void_ratio:
            found["void_ratio"] = self.void_ratio
        if gravity and volume_mm3:
            solid_block_g = gravity * volume_mm3 / 1000
            found |= {route: solid_block_g / dry_g - 1 for route, dry_g in self.dry_masses_g().items()}
        if gravity and self.sampled_water_pct:
            found["water_content"] = self.sampled_water_pct / 100 * gravity
        return found


def _water_pct(wet_g: float | None, dry_g: float | None) -> float | None:
    if wet_g and dry_g and wet_g > dry_g:
        return 100 * (wet_g / dry_g - 1)
    return None


def _dried_g(wet_g: float | None, water_pct: float | None) -> float | None:
    if wet_g and water_pct:
        return wet_g / (1 + water_pct / 100)
    return None

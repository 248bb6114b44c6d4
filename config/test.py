"""The test file: the sample, the specimen and the stages."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .model import NotNegative, Positive, Table
from .specimen_facts import Route, SpecimenFacts
from .stages import MAX_STAGES, Stage
from .units import Drainage

# No soil is outside these, so a void ratio beyond them comes from a figure in the wrong unit.
LEAST_VOID_RATIO = 0.1
MOST_VOID_RATIO = 30


class SampleDetails(Table):
    """Where the soil came from, for the report and the AGS file."""

    project_id: str = ""
    project: str = ""
    client: str = ""
    laboratory: str = ""
    operator: str = ""
    location: str = ""  # borehole or pit
    reference: str = ""
    type: str = ""  # an AGS sample type, such as U or B
    depth_m: NotNegative | None = None
    description: str = ""
    in_situ_stress_kpa: Annotated[float, Field(gt=0, le=1e6)] | None = None  # vertical and effective, for OCR
    in_situ_total_stress_kpa: Annotated[float, Field(gt=0, le=1e6)] | None = None  # vertical
    in_situ_pore_pressure_kpa: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None
    report_number: str = ""
    report_revision: str = ""
    departures: str = ""  # from the procedure

    @model_validator(mode="after")
    def _bears_on_the_soil(self) -> Self:
        if self.in_situ_difference_kpa is not None and self.in_situ_difference_kpa <= 0:
            raise ValueError("in_situ_pore_pressure_kpa must be less than in_situ_total_stress_kpa")
        return self

    @property
    def in_situ_difference_kpa(self) -> float | None:
        if self.in_situ_total_stress_kpa is None or self.in_situ_pore_pressure_kpa is None:
            return None
        return self.in_situ_total_stress_kpa - self.in_situ_pore_pressure_kpa

    @property
    def in_situ_effective_kpa(self) -> float | None:
        """As stated, or else the total stress less the pore pressure."""
        return self.in_situ_stress_kpa or self.in_situ_difference_kpa


class _Mounting(Table):
    name: str = "Specimen"
    diameter_mm: Annotated[float, Field(ge=20, le=1000)]
    height_mm: Annotated[float, Field(ge=5, le=500)]
    specific_gravity: Annotated[float, Field(gt=1, le=6)]
    drainage: Drainage = "one-way"
    well_diameter_mm: Positive | None = None  # radial tests; a twentieth of the diameter when left out
    equal_strain: bool = False  # radial tests under a rigid plate


class Specimen(SpecimenFacts, _Mounting):
    @model_validator(mode="after")
    def _physical(self) -> Self:
        if not self.initial_void_ratios:
            raise ValueError(
                "give water_content_pct, dry_mass_g or void_ratio, to fix the initial void ratio"
            )
        if not LEAST_VOID_RATIO <= self.initial_void_ratio <= MOST_VOID_RATIO:
            raise ValueError(
                f"these figures give a void ratio of {self.initial_void_ratio:.2f}. Check their units"
            )
        if self.well_mm >= self.diameter_mm / 2:
            raise ValueError("well_diameter_mm must be under half of diameter_mm")
        return self

    @property
    def area_mm2(self) -> float:
        return math.pi * self.diameter_mm**2 / 4

    @property
    def well_mm(self) -> float:
        return self.well_diameter_mm or self.diameter_mm / 20

    @property
    def solid_block_g(self) -> float:
        """What it would weigh with no voids."""
        return self.specific_gravity * self.area_mm2 * self.height_mm / 1000

    @property
    def initial_void_ratios(self) -> dict[Route, float]:
        return self.void_ratios(self.specific_gravity, self.area_mm2 * self.height_mm)

    @property
    def initial_void_ratio(self) -> float:
        return next(iter(self.initial_void_ratios.values()))

    def void_ratio_at(self, settlement_mm: float) -> float:
        return (1 + self.initial_void_ratio) * (1 - settlement_mm / self.height_mm) - 1

    def settlement_at(self, void_ratio: float) -> float:
        return self.height_mm * (1 - (1 + void_ratio) / (1 + self.initial_void_ratio))


class Sampling(Table):
    """Every poll is recorded. The period starts at `fastest_s` after a change and grows to `slowest_s`."""

    fastest_s: Annotated[float, Field(ge=0.1, le=60)] = 1.0
    slowest_s: Annotated[float, Field(ge=0.1, le=120)] = 10.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.fastest_s > self.slowest_s:
            raise ValueError("fastest_s is longer than slowest_s. Swap them")
        return self


class TestFile(Table):
    __test__ = False  # not a pytest class, whatever its name

    format: Literal[1] = 1
    back_pressure_kpa: NotNegative = 0.0  # for a test with no saturation stage
    stop_at_void_ratio: Positive | None = None
    sample: SampleDetails = SampleDetails()
    specimen: Specimen
    sampling: Sampling = Sampling()
    stages: Annotated[list[Stage], Field(min_length=1, max_length=MAX_STAGES)]

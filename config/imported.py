"""What a run that was made from someone's file keeps, in place of a test file and a rig file."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from .model import Positive, Table
from .specimen_facts import SpecimenFacts
from .stages import Stage
from .test import SampleDetails
from .units import Drainage


class _KnownMounting(Table):
    name: str | None = None
    diameter_mm: Positive | None = None
    height_mm: Positive | None = None
    specific_gravity: Annotated[float, Field(gt=1, le=6)] | None = None
    drainage: Drainage | None = None
    well_diameter_mm: Positive | None = None
    equal_strain: bool = False


class KnownSpecimen(SpecimenFacts, _KnownMounting):
    """The keys of a test file's specimen. Any of them may be unknown, or be left to the file of readings."""


class ImportedFacts(Table):
    """The stored test file of an imported run: the sample and the specimen, and no stages."""

    stages: ClassVar[tuple[Stage, ...]] = ()

    sample: SampleDetails = SampleDetails()
    specimen: KnownSpecimen = KnownSpecimen()


class ImportSettings(Table):
    """Where the file is, and how it is read."""

    path: str
    follow: bool = False
    alarm_after_s: Positive | None = None  # of silence; left out, it goes by the file's own pace
    end_after_s: Positive | None = None  # of silence
    options: dict[str, Any] = Field(default_factory=dict)  # of `rowe analyze`, but for those that are facts

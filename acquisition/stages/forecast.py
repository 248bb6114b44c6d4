"""One guess at the specimen, for the stages to act on in turn when a test is planned."""

from typing import TYPE_CHECKING

from ...config.stages import Timed
from ...config.test import Specimen

if TYPE_CHECKING:  # these load NumPy, which the controller and `rowe status` do without
    from ...analysis.physics.theory import Theory
    from ...analysis.soil_tools.planning import ExpectedSoil

MOST_COMPRESSION_FACTOR = 10  # one step divides the void ratio by no more, so that it stays positive


class StageForecast:
    def __init__(
        self, specimen: Specimen, soil: "ExpectedSoil", theory: "Theory", seating_kpa: float
    ) -> None:
        self.specimen = specimen
        self.soil = soil
        self.theory = theory
        self.void_ratio = soil.void_ratio
        self.stress_kpa = seating_kpa  # effective
        self.past_kpa = seating_kpa  # the highest so far
        # Of the last load.
        self.age_s = 1.0
        self.time_scale_s = 1.0  # h²/Cv, which turns a time factor into a time
        # Of the stage under way.
        self.seepage_mm3 = 0.0  # driven through the specimen
        self.cut_short = False  # by its time limit

    @property
    def height_mm(self) -> float:
        return self.specimen.height_mm * (1 + self.void_ratio) / (1 + self.soil.void_ratio)

    def start_stage(self) -> None:
        self.seepage_mm3 = 0.0
        self.cut_short = False

    def consolidate_to(self, stress_kpa: float) -> None:
        before_mm = self.height_mm
        from_void_ratio = self.soil.void_ratio_at(self.stress_kpa, self.past_kpa)
        to_void_ratio = self.soil.void_ratio_at(stress_kpa, self.past_kpa)
        self.void_ratio = max(
            self.void_ratio + to_void_ratio - from_void_ratio, self.void_ratio / MOST_COMPRESSION_FACTOR
        )
        path_m = self._drainage_path_mm(mean_height_mm=(before_mm + self.height_mm) / 2) / 1000
        self.time_scale_s = path_m**2 / self.soil.cv_m2_per_s(stress_kpa, virgin=stress_kpa > self.past_kpa)
        self.stress_kpa = stress_kpa
        self.past_kpa = max(stress_kpa, self.past_kpa)

    def within_limits_s(self, settings: Timed, wanted_s: float) -> float:
        """How long the stage would be given, noting whether that cuts it short."""
        self.cut_short = wanted_s > settings.max_time_s
        return min(max(wanted_s, settings.min_time_s), settings.max_time_s)

    def _drainage_path_mm(self, mean_height_mm: float) -> float:
        if self.specimen.drainage == "one-way":
            return mean_height_mm
        if self.specimen.drainage == "two-way":
            return mean_height_mm / 2
        return self.specimen.diameter_mm / 2

"""What to expect of a specimen before it is tested, from its index properties."""

import math
from dataclasses import dataclass

from ...config.units import SECONDS_PER_YEAR, WATER_UNIT_WEIGHT_KN_PER_M3
from .correlations import ABBASI_VOID_RATIO, estimate_cc, estimate_cv, estimate_void_ratio
from .index_properties import IndexProperties

SEATING_KPA = 2.0  # the stress that a specimen is taken to bear as mounted
SWELLING_SHARE = 1 / 8  # Cr/Cc
LEAST_CC = 0.05
USUAL_CV_M2_PER_YEAR = 1.0
DENSEST_SHARE = 0.15  # of the initial void ratio, below which no estimate goes
STRAIN_FACTORS = (0.5, 1.3)
CV_FACTOR, UNKNOWN_CV_FACTOR = 5.0, 10.0


@dataclass(frozen=True)
class ExpectedSoil:
    """One guess at a soil: the correlations' own, with its compression and its Cv scaled."""

    index: IndexProperties
    void_ratio: float
    strain_factor: float = 1.0
    cv_factor: float = 1.0

    @property
    def _on_abbasi_line(self) -> bool:
        return self.void_ratio <= ABBASI_VOID_RATIO[1]

    @property
    def cc(self) -> float:
        """Abbasi's, or Hough's for soil looser than any of Abbasi's, where that formula levels off."""
        return max(
            estimate_cc(self.index)["abbasi" if self._on_abbasi_line else "hough"].value or 0, LEAST_CC
        )

    def void_ratio_at(self, stress_kpa: float, past_kpa: float) -> float:
        """Under this stress, when the highest so far was `past_kpa`."""
        stress_kpa = max(stress_kpa, SEATING_KPA)
        highest_kpa, cr = max(stress_kpa, past_kpa), SWELLING_SHARE * self.cc
        decades = math.log10(highest_kpa / SEATING_KPA)
        if self._on_abbasi_line:
            virgin = estimate_void_ratio(self.index, highest_kpa).value
            fall = max(self.void_ratio - virgin, cr * decades) if virgin else self.cc * decades
        else:
            fall = self.cc * max(decades - 0.5, SWELLING_SHARE * decades)
        fall = min(self.strain_factor * fall, (1 - DENSEST_SHARE) * self.void_ratio)
        return self.void_ratio - fall + self.strain_factor * cr * math.log10(highest_kpa / stress_kpa)

    def cv_m2_per_s(self, stress_kpa: float, virgin: bool = True) -> float:
        """Below the past stress the soil is stiffer at the same k, and so quicker."""
        cv = estimate_cv(self.index, max(stress_kpa, SEATING_KPA))["raju"].value or USUAL_CV_M2_PER_YEAR
        return cv * self.cv_factor / SECONDS_PER_YEAR / (1 if virgin else SWELLING_SHARE)

    def k_m_per_s(self, stress_kpa: float) -> float:
        mv_per_kpa = self.cc / math.log(10) / stress_kpa / (1 + self.void_ratio_at(stress_kpa, stress_kpa))
        return self.cv_m2_per_s(stress_kpa) * mv_per_kpa * WATER_UNIT_WEIGHT_KN_PER_M3


def expected_soils(index: IndexProperties, void_ratio: float) -> list[ExpectedSoil]:
    """The likeliest soil, then the four corners of what it could be."""
    factor = CV_FACTOR if index.liquid_limit_pct else UNKNOWN_CV_FACTOR
    corners = [(strain, cv) for strain in STRAIN_FACTORS for cv in (1 / factor, factor)]
    return [ExpectedSoil(index, void_ratio, *factors) for factors in [(1.0, 1.0), *corners]]

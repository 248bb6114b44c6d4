"""What each stage of a test would do to one guess at the soil."""

from dataclasses import dataclass

from ...analysis.physics.theory import theory_for
from ...analysis.soil_tools.planning import SEATING_KPA, ExpectedSoil
from ...config.stages import Finish, Stage
from ...config.test import TestFile
from ..stages.forecast import StageForecast
from ..stages.registry import procedure_for

MOST_WELL_RATIO = 1e4  # the theory takes no thinner well


@dataclass(frozen=True)
class StageEstimate:
    duration_s: float
    settlement_mm: float
    total_settlement_mm: float  # since the start of the test
    outflow_mm3: float
    inflow_mm3: float
    void_ratio: float
    cut_short: bool  # by its time limit


def estimate_stages(test: TestFile, soil: ExpectedSoil) -> list[StageEstimate]:
    specimen = test.specimen
    theory = theory_for(
        specimen.drainage,
        equal_strain=specimen.equal_strain,
        well_ratio=min(specimen.diameter_mm / specimen.well_mm, MOST_WELL_RATIO),
    )
    forecast = StageForecast(specimen, soil, theory, SEATING_KPA)
    return [_estimate(forecast, stage, test.stop_at_void_ratio or 0.0) for stage in test.stages]


def _estimate(forecast: StageForecast, stage: Stage, stop_at_void_ratio: float) -> StageEstimate:
    specimen = forecast.specimen
    before_mm = forecast.height_mm
    forecast.start_stage()
    skipped = forecast.void_ratio <= stop_at_void_ratio and not isinstance(stage, Finish)
    duration_s = 0.0 if skipped else procedure_for(stage).forecast_s(forecast)
    forecast.void_ratio = max(forecast.void_ratio, stop_at_void_ratio)

    settlement_mm = before_mm - forecast.height_mm
    lost_mm3 = settlement_mm * specimen.area_mm2
    by_base_mm3 = lost_mm3 / 2 if specimen.drainage == "two-way" else 0.0
    return StageEstimate(
        duration_s=duration_s,
        settlement_mm=settlement_mm,
        total_settlement_mm=specimen.height_mm - forecast.height_mm,
        outflow_mm3=forecast.seepage_mm3 + lost_mm3 - by_base_mm3,
        inflow_mm3=forecast.seepage_mm3 - by_base_mm3,
        void_ratio=forecast.void_ratio,
        cut_short=forecast.cut_short,
    )

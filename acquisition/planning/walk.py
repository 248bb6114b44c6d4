"""What each stage of a test would do to one guess at the soil."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ...analysis.physics.theory import theory_for
from ...analysis.soil_tools.planning import SEATING_KPA, ExpectedSoil
from ...config.stages import ConstantRate, Creep, Finish, Load, Permeability, Saturate, Stage, Wait
from ...config.test import TestFile
from ..rig.hydraulics import flow_path_mm, head_kpa
from ..stages.permeability import GRADIENTS, HEAD_SHARE

SATURATING_KPA = 250.0  # the back pressure that B usually needs
BUILD_UP_S = 360.0
CREEP_SHARE = 0.04  # Cα/Cc
RATE_DEGREE = 0.99  # about where a rate criterion ends a step


@dataclass(frozen=True)
class Step:
    KEYS = ("duration_s", "settlement_mm", "outflow_mm3", "void_ratio")

    duration_s: float
    settlement_mm: float
    total_settlement_mm: float
    outflow_mm3: float
    inflow_mm3: float
    void_ratio: float
    cut_short: bool


class Walk:
    """Takes one guess at the soil through the stages."""

    def __init__(self, test: TestFile, soil: ExpectedSoil) -> None:
        self._test, self._soil, self._specimen = test, soil, test.specimen
        self._theory = theory_for(
            test.specimen.drainage,
            equal_strain=test.specimen.equal_strain,
            well_ratio=min(test.specimen.diameter_mm / test.specimen.well_mm, 1e4),
        )
        self._stress_kpa = self._past_kpa = SEATING_KPA
        self._back_kpa, self._e = test.back_pressure_kpa, soil.void_ratio
        self._age_s = self._scale_s = 1.0  # of the last load: its time so far, and its h²/Cv
        self._through_mm3, self._cut_short = 0.0, False

    def stages(self) -> Iterator[Step]:
        specimen = self._specimen
        for stage in self._test.stages:
            before_mm, self._through_mm3, self._cut_short = self._height_mm, 0.0, False
            stopped = self._e <= (self._test.stop_at_void_ratio or 0.0) and not isinstance(stage, Finish)
            duration_s = 0.0 if stopped else self._duration_s(stage)
            self._e = max(self._e, self._test.stop_at_void_ratio or 0.0)
            lost_mm3 = (before_mm - self._height_mm) * specimen.area_mm2
            by_base_mm3 = lost_mm3 / 2 if specimen.drainage == "two-way" else 0.0
            yield Step(
                duration_s=duration_s,
                settlement_mm=before_mm - self._height_mm,
                total_settlement_mm=specimen.height_mm - self._height_mm,
                outflow_mm3=self._through_mm3 + lost_mm3 - by_base_mm3,
                inflow_mm3=self._through_mm3 - by_base_mm3,
                void_ratio=self._e,
                cut_short=self._cut_short,
            )

    @property
    def _height_mm(self) -> float:
        return self._specimen.height_mm * (1 + self._e) / (1 + self._soil.void_ratio)

    def _duration_s(self, stage: Stage) -> float:
        match stage:
            case Saturate():
                self._load(stage.differential_kpa)
                self._back_kpa = min(max(stage.min_back_kpa, SATURATING_KPA), stage.max_back_kpa)
                steady_s = 60 * stage.steady_time_min
                each_s = min(2 * steady_s + 0.1 * self._scale_s, 2 * 3600 * stage.max_step_time_h)
                return each_s * (1 + math.ceil(self._back_kpa / stage.step_kpa))
            case Load():
                self._load(stage.stress_kpa)
                self._age_s = self._limited(stage, self._time_factor(stage) * self._scale_s)
                return min(BUILD_UP_S, 60 * stage.build_up_time_min) + self._age_s
            case Permeability():
                return self._permeate(stage)
            case ConstantRate():
                return self._strain(stage)
            case Creep():
                decades = math.log10(1 + 3600 * stage.time_h / max(self._age_s, 60))
                self._e -= min(CREEP_SHARE * self._soil.cc * self._soil.strain_factor * decades, self._e / 2)
                self._age_s += 3600 * stage.time_h
                return 3600 * stage.time_h
            case Wait():
                return 3600 * (stage.time_h or 0.0)
            case Finish():
                if stage.swell_time_min:
                    self._load(min(stage.seating_kpa, self._stress_kpa))
                return 60 * stage.swell_time_min + 300

    def _load(self, stress_kpa: float) -> None:
        soil, specimen, before_mm = self._soil, self._specimen, self._height_mm
        before_e = soil.void_ratio_at(self._stress_kpa, self._past_kpa)
        self._e = max(self._e + soil.void_ratio_at(stress_kpa, self._past_kpa) - before_e, self._e / 10)
        paths_mm = {
            "one-way": (before_mm + self._height_mm) / 2,
            "two-way": (before_mm + self._height_mm) / 4,
        }
        path_m = paths_mm.get(specimen.drainage, specimen.diameter_mm / 2) / 1000
        self._scale_s = path_m**2 / soil.cv_m2_per_s(stress_kpa, virgin=stress_kpa > self._past_kpa)
        self._stress_kpa, self._past_kpa = stress_kpa, max(stress_kpa, self._past_kpa)

    def _time_factor(self, stage: Load) -> float:
        criteria = stage.end_on or [
            "settlement_rate" if self._specimen.drainage == "two-way" else "dissipation"
        ]
        by_pressure = self._theory.pore_time_factor(stage.dissipation_pct / 100)
        return max(
            by_pressure if c == "dissipation" else self._theory.time_factor(RATE_DEGREE) for c in criteria
        )

    def _limited(self, stage: Load | Permeability, wanted_s: float) -> float:
        self._cut_short = wanted_s > 3600 * stage.max_time_h
        return min(max(wanted_s, 60 * stage.min_time_min), 3600 * stage.max_time_h)

    def _permeate(self, stage: Permeability) -> float:
        specimen, k_m_per_s = self._specimen, self._soil.k_m_per_s(self._past_kpa)
        usual = next(gradient for least, gradient in GRADIENTS if k_m_per_s > least)
        gentlest = HEAD_SHARE * self._stress_kpa / head_kpa(specimen, 1.0, self._height_mm)
        gradient, area_mm2 = stage.gradient or min(usual, gentlest), specimen.area_mm2
        if specimen.drainage.startswith("radial"):
            shape = 2 * math.pi / math.log(specimen.diameter_mm / specimen.well_mm)
            area_mm2 = shape * self._height_mm * flow_path_mm(specimen, self._height_mm)
        flow_mm3_per_s = 1000 * k_m_per_s * gradient * area_mm2
        rest_s = max(self._theory.pore_time_factor(0.99) * self._scale_s - self._age_s, 0.0)
        # The head unloads the soil, so the flow settles at the pace of swelling. Half of it is measured.
        settling_s = 0.3 * self._theory.pore_time_factor(0.95) * self._scale_s
        flowing_s = self._limited(stage, max(2 * stage.min_volume_mm3 / flow_mm3_per_s, settling_s))
        self._through_mm3 = flow_mm3_per_s * flowing_s
        duration_s = min(rest_s, 3600 * stage.max_time_h) + flowing_s + min(settling_s, 4 * flowing_s)
        self._age_s += duration_s
        return duration_s

    def _strain(self, stage: ConstantRate) -> float:
        before_e, before_kpa = self._e, self._stress_kpa
        if stage.stress_kpa <= before_kpa:
            return 0.0
        self._load(stage.stress_kpa)
        self._e = max(self._e, before_e - stage.max_strain_pct / 100 * (1 + before_e))
        at_rate_s = 3600 * 100 * (before_e - self._e) / (1 + before_e) / stage.strain_rate_pct_per_h
        # Held at the limit of the pore pressure ratio, the stress grows by e in h²/(2 ratio Cv).
        at_limit_s = self._scale_s * math.log(stage.stress_kpa / before_kpa) * 50 / stage.max_pore_ratio_pct
        self._cut_short = max(at_rate_s, at_limit_s) > 3600 * stage.max_time_h
        self._age_s = self._scale_s
        return min(max(at_rate_s, at_limit_s), 3600 * stage.max_time_h)

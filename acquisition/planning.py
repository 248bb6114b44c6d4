"""How long a test should take, how far it should move, and whether the rig can take it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..analysis.correlations import estimate_cc
from ..analysis.index_properties import IndexProperties
from ..analysis.planning import SEATING_KPA, ExpectedSoil, expected_soils
from ..analysis.theory import theory_for
from ..config.rig import RigFile
from ..config.roles import REVERSING_VALVE, SensorRole
from ..config.source import name_of
from ..config.stages import ConstantRate, Creep, Finish, Load, Permeability, Saturate, Stage, Wait
from ..config.test import TestFile
from .hydraulics import diaphragm_for, flow_path_mm, head_kpa
from .preflight import role_problems, stage_problems
from .progress import title
from .stages.permeability import GRADIENTS, HEAD_SHARE

Document = dict[str, Any]

USABLE_SHARE = 0.85  # of a range: a gauge is set a little in from one end, and trips short of the other
SATURATING_KPA = 250.0  # the back pressure that B usually needs
BUILD_UP_S = 360.0
CREEP_SHARE = 0.04  # Cα/Cc
RATE_DEGREE = 0.99  # about where a rate criterion ends a step


def plan_test(test: TestFile, rig: RigFile) -> Document:
    """The document of docs/planning.md. Every estimate is {low, expected, high}."""
    specimen = test.specimen
    index = IndexProperties(
        liquid_limit_pct=specimen.liquid_limit_pct,
        void_ratio=specimen.initial_void_ratio,
        specific_gravity=specimen.specific_gravity,
    )
    soils = expected_soils(index, specimen.initial_void_ratio)
    walks = [list(_Walk(test, soil).stages()) for soil in soils]
    stages = [
        {"number": number, "type": stage.type, "title": title(stage)}
        | {key: _spread([getattr(step, key) for step in steps]) for key in _Step.KEYS}
        for number, (stage, *steps) in enumerate(zip(test.stages, *walks, strict=True), 1)
    ]
    travel_mm = _spread([max(step.total_settlement_mm for step in walk) for walk in walks])
    swept = {
        "settlement": travel_mm,
        "outflow": _spread([_sweep([step.outflow_mm3 for step in walk]) for walk in walks]),
        "inflow": _spread([_sweep([step.inflow_mm3 for step in walk]) for walk in walks]),
    }
    checks = [*_range_checks(rig, swept), _pressure_check(test, rig)]
    problems = [
        f"{name_of(place)}: {message}."
        for place, message in (
            *role_problems(test, rig, test.stages),
            *stage_problems(test, rig, test.stages),
        )
    ]
    return {
        "soil": {"void_ratio": specimen.initial_void_ratio, "cc": soils[0].cc},
        "stages": stages,
        "duration_s": _spread([sum(step.duration_s for step in walk) for walk in walks]),
        "travel_mm": travel_mm,
        "outflow_mm3": swept["outflow"],
        "inflow_mm3": swept["inflow"],
        "checks": checks,
        "fits": not problems and all(check["verdict"] != "no" for check in checks),
        "warnings": [
            *problems,
            *(check["message"] for check in checks if check["verdict"] != "yes"),
            *_cautions(test, walks[0]),
            *estimate_cc(index)["abbasi"].warnings,
        ],
    }


def _spread(values: list[float]) -> dict[str, float]:
    return {"low": min(values), "expected": values[0], "high": max(values)}


def _sweep(changes: list[float]) -> float:
    """The span that a running total covers."""
    totals = [sum(changes[:count]) for count in range(len(changes) + 1)]
    return max(totals) - min(totals)


@dataclass(frozen=True)
class _Step:
    KEYS = ("duration_s", "settlement_mm", "outflow_mm3", "void_ratio")

    duration_s: float
    settlement_mm: float
    total_settlement_mm: float
    outflow_mm3: float
    inflow_mm3: float
    void_ratio: float
    cut_short: bool


class _Walk:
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

    def stages(self) -> Iterator[_Step]:
        specimen, stopped = self._specimen, False
        for stage in self._test.stages:
            before_mm, self._through_mm3, self._cut_short = self._height_mm, 0.0, False
            loads = isinstance(stage, Load | ConstantRate) and stage.stress_kpa > self._stress_kpa
            stopped = (
                loads
                and self._e <= (self._test.stop_at_void_ratio or 0.0)
                or (stopped and not loads and isinstance(stage, Permeability | Creep))
            )
            duration_s = 0.0 if stopped else self._duration_s(stage)
            lost_mm3 = (before_mm - self._height_mm) * specimen.area_mm2
            by_base_mm3 = lost_mm3 / 2 if specimen.drainage == "two-way" else 0.0
            yield _Step(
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
        self._load(stage.stress_kpa)
        self._e = max(self._e, before_e - stage.max_strain_pct / 100 * (1 + before_e))
        at_rate_s = 3600 * 100 * (before_e - self._e) / (1 + before_e) / stage.strain_rate_pct_per_h
        # Held at the limit of the pore pressure ratio, the stress grows by e in h²/(2 ratio Cv).
        at_limit_s = self._scale_s * math.log(stage.stress_kpa / before_kpa) * 50 / stage.max_pore_ratio_pct
        self._cut_short = max(at_rate_s, at_limit_s) > 3600 * stage.max_time_h
        self._age_s = self._scale_s
        return min(max(at_rate_s, at_limit_s), 3600 * stage.max_time_h)


def _range_checks(rig: RigFile, swept: dict[str, dict[str, float]]) -> Iterator[Document]:
    gauges: tuple[tuple[SensorRole, str, str, float, str], ...] = (
        ("settlement", "settlement gauge", "mm", 1.0, "Use a longer gauge or a thinner specimen."),
        ("outflow", "outflow unit", "mL", 1000.0, "Fit a reversing valve or a larger unit."),
        ("inflow", "inflow unit", "mL", 1000.0, "Fit a reversing valve or a larger unit."),
    )
    for role, name, unit, per_unit, fix in gauges:
        if role not in rig.sensors or not swept[role]["high"]:
            continue
        span, (_, expected, high) = rig.sensor_range(role), (mm / per_unit for mm in swept[role].values())
        message = f"The {name} should move {expected:.3g} {unit}, and may move {high:.3g}"
        if span is None:
            verdict, message = "unknown", f"{message}. Give its range in the rig file to have this checked."
        else:
            usable = USABLE_SHARE * (span[1] - span[0]) / per_unit
            message += f"; {usable:.3g} of its range is usable."
            verdict = "yes" if high <= usable else "doubtful" if expected <= usable else "no"
            if verdict != "yes" and role in ("outflow", "inflow") and REVERSING_VALVE[role] in rig.valves:
                verdict, fix = "yes", f"It will be reversed up to {math.ceil(high / usable) - 1}×."
            message += f" {fix}" if high > usable else ""
        yield {"name": role, "verdict": verdict, "message": message}


def _pressure_check(test: TestFile, rig: RigFile) -> Document:
    back_kpa = max(
        [test.back_pressure_kpa, *(s.max_back_kpa for s in test.stages if isinstance(s, Saturate))]
    )
    stress_kpa = max((s.stress_kpa for s in test.stages if isinstance(s, Load | ConstantRate)), default=0.0)
    needed_kpa, rating_kpa = diaphragm_for(rig, back_kpa + stress_kpa), rig.rating_kpa("diaphragm")
    return {
        "name": "diaphragm",
        "verdict": "yes" if needed_kpa <= rating_kpa else "no",
        "message": f"The diaphragm needs up to {needed_kpa:.0f} kPa, and is rated for {rating_kpa:.0f}.",
    }


def _cautions(test: TestFile, likeliest: list[_Step]) -> Iterator[str]:
    if not test.specimen.liquid_limit_pct:
        yield "Without liquid_limit_pct the times rest on a Cv of 1 m²/year, and could be ten times out."
    if short := [str(number) for number, step in enumerate(likeliest, 1) if step.cut_short]:
        yield f"The time limit is likely to cut short stage {', '.join(short)}. Raise max_time_h there."
    if any(isinstance(stage, Wait) and not stage.time_h for stage in test.stages):
        yield "The duration leaves out waiting for a person or for a time of day."

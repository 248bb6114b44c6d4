"""How long a test should take, how far it should move, and whether the rig can take it."""

from collections.abc import Iterator
from typing import Any

from ...analysis.soil_tools.correlations import estimate_cc
from ...analysis.soil_tools.index_properties import IndexProperties
from ...analysis.soil_tools.planning import expected_soils
from ...config.rig import RigFile
from ...config.roles import REVERSING_VALVE, SensorRole
from ...config.source import name_of
from ...config.stages import ConstantRate, Load, Saturate, Wait
from ...config.test import TestFile
from ..rig.hydraulics import diaphragm_for
from ..stages.progress import title
from .preflight import role_problems, stage_problems
from .walk import Step, Walk

Document = dict[str, Any]

USABLE_SHARE = 0.85  # of a range: a gauge is set a little in from one end, and trips short of the other


def plan_test(test: TestFile, rig: RigFile) -> Document:
    """The document of docs/planning.md. Every estimate is {low, expected, high}."""
    specimen = test.specimen
    index = IndexProperties(
        liquid_limit_pct=specimen.liquid_limit_pct,
        void_ratio=specimen.initial_void_ratio,
        specific_gravity=specimen.specific_gravity,
    )
    soils = expected_soils(index, specimen.initial_void_ratio)
    walks = [list(Walk(test, soil).stages()) for soil in soils]
    stages = [
        {"number": number, "type": stage.type, "title": title(stage)}
        | {key: _spread([getattr(step, key) for step in steps]) for key in Step.KEYS}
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
                verdict, fix = "yes", "Its reversing valve carries it on past that."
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


def _cautions(test: TestFile, likeliest: list[Step]) -> Iterator[str]:
    if not test.specimen.liquid_limit_pct:
        yield "Without liquid_limit_pct the times rest on a Cv of 1 m²/year, and could be ten times out."
    if short := [str(number) for number, step in enumerate(likeliest, 1) if step.cut_short]:
        yield f"The time limit is likely to cut short stage {', '.join(short)}. Raise max_time_h there."
    if any(isinstance(stage, Wait) and not stage.time_h for stage in test.stages):
        yield "The duration leaves out waiting for a person or for a time of day."

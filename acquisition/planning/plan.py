"""How long a test should take, how far it should move, and whether the rig can take it."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, Literal

from ...analysis.soil_tools.correlations import estimate_cc
from ...analysis.soil_tools.index_properties import IndexProperties
from ...analysis.soil_tools.planning import expected_soils
from ...config.rig import RigFile
from ...config.roles import REVERSING_VALVE, SensorRole
from ...config.source import name_of
from ...config.stages import Saturate, Stage
from ...config.test import TestFile
from ..rig.cell import stress_set_by_hand
from ..rig.hydraulics import diaphragm_for
from ..stages.registry import procedure_for
from ..stages.saturation import HAND_LEAD_KPA
from ..stages.saturation_limits import saturation_limits, swelling_limit_kpa
from .attendance import Attendance, attendance
from .estimates import StageEstimate, estimate_stages
from .stage_checks import role_problems, stage_problems

Document = dict[str, Any]

USABLE_SHARE = 0.85  # of a range: a gauge is set a little in from one end, and trips short of the other


@dataclass(frozen=True)
class _Spread:
    low: float
    expected: float
    high: float


@dataclass(frozen=True)
class _Check:
    name: str
    verdict: Literal["yes", "doubtful", "no", "unknown"]
    message: str


@dataclass(frozen=True)
class _Gauge:
    role: SensorRole
    name: str
    unit: str
    per_unit: float  # mm or mm³
    remedy: str


_RESEAT = "Use a longer gauge or a thinner specimen, or be there to re-seat it with `rowe reseat`."
_SETTLEMENT = _Gauge("settlement", "settlement gauge", "mm", 1.0, _RESEAT)
_OUTFLOW = _Gauge("outflow", "outflow unit", "mL", 1000.0, "Fit a reversing valve or a larger unit.")
_INFLOW = _Gauge("inflow", "inflow unit", "mL", 1000.0, "Fit a reversing valve or a larger unit.")


def plan_test(test: TestFile, rig: RigFile) -> Document:
    """The document of docs/planning.md. Every estimate is {low, expected, high}."""
    specimen = test.specimen
    index = IndexProperties(
        liquid_limit_pct=specimen.liquid_limit_pct,
        void_ratio=specimen.initial_void_ratio,
        specific_gravity=specimen.specific_gravity,
    )
    soils = expected_soils(index, specimen.initial_void_ratio)
    by_soil = [estimate_stages(test, soil) for soil in soils]
    totals = [_totals(estimates) for estimates in by_soil]
    travel_mm = _spread(total.travel_mm for total in totals)
    outflow_mm3 = _spread(total.outflow_mm3 for total in totals)
    inflow_mm3 = _spread(total.inflow_mm3 for total in totals)
    checks = [
        *_range_checks(rig, _SETTLEMENT, travel_mm),
        *_range_checks(rig, _OUTFLOW, outflow_mm3),
        *_range_checks(rig, _INFLOW, inflow_mm3),
        _pressure_check(test, rig),
    ]
    attended = [attendance(test, rig, estimates) for estimates in by_soil]
    problems = [*role_problems(test, rig, test.stages), *stage_problems(test, rig, test.stages)]
    return {
        "soil": {"void_ratio": specimen.initial_void_ratio, "cc": soils[0].cc},
        "stages": [
            _stage_entry(test, position, by_soil)
            | _attendance([stages[position : position + 1] for stages in attended])
            for position in range(len(test.stages))
        ],
        "duration_s": asdict(_spread(total.duration_s for total in totals)),
        "travel_mm": asdict(travel_mm),
        "outflow_mm3": asdict(outflow_mm3),
        "inflow_mm3": asdict(inflow_mm3),
        **_attendance(attended),
        "saturation": _saturation(test, rig),
        "checks": [asdict(check) for check in checks],
        "fits": not problems and all(check.verdict != "no" for check in checks),
        "warnings": [
            *(f"{name_of(place)}: {message}." for place, message in problems),
            *(check.message for check in checks if check.verdict != "yes"),
            *_cautions(test, likeliest=by_soil[0]),
            *estimate_cc(index)["abbasi"].warnings,
        ],
    }


def _stage_entry(test: TestFile, position: int, by_soil: list[list[StageEstimate]]) -> Document:
    stage = test.stages[position]
    estimates = [stages[position] for stages in by_soil]
    return {
        "number": position + 1,
        "type": stage.type,
        "title": procedure_for(stage).title,
        "duration_s": asdict(_spread(one.duration_s for one in estimates)),
        "settlement_mm": asdict(_spread(one.settlement_mm for one in estimates)),
        "outflow_mm3": asdict(_spread(one.outflow_mm3 for one in estimates)),
        "void_ratio": asdict(_spread(one.void_ratio for one in estimates)),
    }


def _attendance(by_soil: list[list[Attendance]]) -> Document:
    return {
        "attended_s": asdict(_spread(sum(stage.attended_s for stage in stages) for stages in by_soil)),
        "prompts": asdict(_spread(sum(stage.prompts for stage in stages) for stages in by_soil)),
    }


def _saturation(test: TestFile, rig: RigFile) -> Document | None:
    """The effective stresses that the first saturation stage will keep between."""
    for position, stage in enumerate(test.stages):
        if isinstance(stage, Saturate):
            return _saturation_stresses(stage, test.stages[position + 1 :], rig)
    return None


def _saturation_stresses(stage: Saturate, later: list[Stage], rig: RigFile) -> Document:
    limits = saturation_limits(stage, later)
    least_kpa = min(limits.lead_kpa, HAND_LEAD_KPA) if stress_set_by_hand(rig) else limits.lead_kpa
    most_kpa = limits.most_kpa
    why = ""
    if stage.constant_height:
        most_kpa = max(most_kpa, swelling_limit_kpa(stage, later) + limits.room_kpa)
        why = ", as the specimen's swelling pressure needs"
    elif most_kpa < stage.max_effective_kpa or limits.lead_kpa < stage.differential_kpa:
        why = ", which is less than its settings allow, to suit the first load"
    message = f"Saturation keeps the effective stress between {least_kpa:.3g} and {most_kpa:.4g} kPa{why}."
    return {"least_kpa": least_kpa, "most_kpa": most_kpa, "message": message}


@dataclass(frozen=True)
class _Totals:
    """Of a whole test. The last three are the span that an instrument must cover."""

    duration_s: float
    travel_mm: float
    outflow_mm3: float
    inflow_mm3: float


def _totals(stages: list[StageEstimate]) -> _Totals:
    return _Totals(
        duration_s=sum(stage.duration_s for stage in stages),
        travel_mm=max(stage.total_settlement_mm for stage in stages),
        outflow_mm3=_sweep([stage.outflow_mm3 for stage in stages]),
        inflow_mm3=_sweep([stage.inflow_mm3 for stage in stages]),
    )


def _spread(by_soil: Iterable[float]) -> _Spread:
    """The likeliest soil comes first."""
    values = list(by_soil)
    return _Spread(low=min(values), expected=values[0], high=max(values))


def _sweep(changes: list[float]) -> float:
    """The span that a running total covers."""
    totals = [sum(changes[:count]) for count in range(len(changes) + 1)]
    return max(totals) - min(totals)


def _range_checks(rig: RigFile, gauge: _Gauge, swept: _Spread) -> Iterator[_Check]:
    """One check, or none for a gauge that is not there or will not move."""
    role = gauge.role
    if role not in rig.sensors or not swept.high:
        return
    expected = swept.expected / gauge.per_unit
    high = swept.high / gauge.per_unit
    message = f"The {gauge.name} should move {expected:.3g} {gauge.unit}, and may move {high:.3g}"
    span = rig.sensor_range(role)
    if span is None:
        yield _Check(role, "unknown", f"{message}. Give its range in the rig file to have this checked.")
        return
    usable = USABLE_SHARE * (span[1] - span[0]) / gauge.per_unit
    message += f"; {usable:.3g} {gauge.unit} of its range is usable."
    if high <= usable:
        yield _Check(role, "yes", message)
    elif role in ("outflow", "inflow") and REVERSING_VALVE[role] in rig.valves:
        yield _Check(role, "yes", f"{message} Its reversing valve carries it on past that.")
    elif expected <= usable:
        yield _Check(role, "doubtful", f"{message} {gauge.remedy}")
    else:
        yield _Check(role, "no", f"{message} {gauge.remedy}")


def _pressure_check(test: TestFile, rig: RigFile) -> _Check:
    back_kpa = test.back_pressure_kpa
    stress_kpa = 0.0
    for procedure in map(procedure_for, test.stages):
        back_kpa = max(back_kpa, procedure.highest_back_kpa or 0.0)
        stress_kpa = max(stress_kpa, procedure.target_stress_kpa or 0.0)
    needed_kpa = diaphragm_for(rig, back_kpa + stress_kpa)
    rating_kpa = rig.rating_kpa("diaphragm")
    return _Check(
        "diaphragm",
        "yes" if needed_kpa <= rating_kpa else "no",
        f"The diaphragm needs up to {needed_kpa:.0f} kPa, and is rated for {rating_kpa:.0f}.",
    )


def _cautions(test: TestFile, likeliest: list[StageEstimate]) -> Iterator[str]:
    if not test.specimen.liquid_limit_pct:
        yield "With no liquid limit, the times rest on a Cv of 1 m²/year, and could be ten times out."
    short = [str(number) for number, stage in enumerate(likeliest, 1) if stage.cut_short]
    if short:
        yield f"The time limit is likely to cut short stage {', '.join(short)}. Raise max_time_h there."
    if any(procedure_for(stage).open_ended for stage in test.stages):
        yield "The duration leaves out waiting for a person or for a time of day."

"""Whether a rig has what a list of stages needs, and whether they can follow one another on it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...config.rig import RigFile
from ...config.source import Problem
from ...config.stages import Stage
from ...config.test import TestFile
from ..stages.checks import BACK_LINE, BASE_LINE, Need, PlanSoFar, RigRole, back_line_problems
from ..stages.registry import procedure_for

_EVERY_TEST = (
    RigRole("sensors", "diaphragm_pressure"),
    RigRole("sensors", "settlement"),
    RigRole("regulators", "diaphragm"),
    RigRole("valves", "drain"),
)


def role_problems(test: TestFile, rig: RigFile, stages: Sequence[Stage]) -> Iterator[Problem]:
    """Each at its place in the rig file."""
    first_purpose: dict[RigRole, str] = {}
    for need in _needs(test, rig, stages):
        for role in need.roles:
            first_purpose.setdefault(role, need.purpose)
    present = {"sensors": rig.sensors, "regulators": rig.regulators, "valves": rig.valves}
    for (table, role), purpose in first_purpose.items():
        if role not in present[table]:
            by_hand = "" if table == "sensors" else ", with manual = true if it is worked by hand"
            yield (table, role), f"this role is missing, and {purpose} needs it. Add it{by_hand}"

    diaphragm = rig.regulators.get("diaphragm")
    driven = [stage for stage in stages if procedure_for(stage).needs_driven_diaphragm]
    if diaphragm and diaphragm.manual and driven:
        yield ("regulators", "diaphragm"), f"a {driven[0].type} stage cannot be run by hand. Use load stages"


def _needs(test: TestFile, rig: RigFile, stages: Sequence[Stage]) -> Iterator[Need]:
    yield Need("every test", _EVERY_TEST)
    if test.back_pressure_kpa or "back" in rig.regulators:
        yield Need("back pressure", BACK_LINE)
    if "base" in rig.regulators:
        yield Need("the base line", BASE_LINE)
    if test.specimen.drainage == "two-way":
        yield Need("two-way drainage", BASE_LINE)
    for stage in stages:
        yield from procedure_for(stage).needs()


def stage_problems(test: TestFile, rig: RigFile, stages: Sequence[Stage]) -> Iterator[Problem]:
    """Each at its place in the test file."""
    initial = test.specimen.initial_void_ratio
    if test.stop_at_void_ratio and test.stop_at_void_ratio >= initial:
        yield ("stop_at_void_ratio",), f"the specimen starts at {initial:.3f}. Give a lower void ratio"
    for key, message in back_line_problems(rig, "back_pressure_kpa", test.back_pressure_kpa):
        yield (key,), message

    plan = PlanSoFar(test, rig, back_kpa=test.back_pressure_kpa)
    for index, stage in enumerate(stages):
        procedure = procedure_for(stage)
        plan = replace(plan, is_last=index == len(stages) - 1)
        for key, message in (*procedure.order_problems(plan), *procedure.pressure_problems(plan)):
            yield ("stages", index, key), message
        plan = procedure.plan_after(plan)

"""Everything that can be found wrong with a rig and a test before anything moves."""

from collections.abc import Iterator, Sequence

from ...config.errors import InputError
from ...config.rig import RigFile
from ...config.secrets import refuse_written_secrets
from ...config.source import Problem, Source
from ...config.stages import ConstantRate, Creep, Finish, Load, Permeability, Saturate, Stage
from ...config.test import TestFile
from ...drivers.devices import device_problems
from ..rig.hydraulics import MAX_HEAD_SHARE, diaphragm_for, head_kpa


def load_rig(source: Source) -> RigFile:
    rig, problems = _salvage_rig(source)
    if rig is None or problems:
        raise InputError(*problems)
    return rig


def load_setup(test_source: Source, rig_source: Source, more: Sequence[str] = ()) -> tuple[TestFile, RigFile]:
    """Both files, or an InputError that lists every problem in and between them, and `more`."""
    rig, problems = _salvage_rig(rig_source)
    test, test_problems = test_source.salvage(TestFile)
    problems += test_problems
    if test and rig:
        problems += [rig_source.word(*problem) for problem in role_problems(test, rig, test.stages)]
        problems += [test_source.word(*problem) for problem in stage_problems(test, rig, test.stages)]
    if test is None or rig is None or problems or more:
        raise InputError(*problems, *more)
    return test, rig


def _salvage_rig(source: Source) -> tuple[RigFile | None, list[str]]:
    refuse_written_secrets(source)
    rig, problems = source.salvage(RigFile)
    if rig:
        problems += [source.word(*problem) for problem in (*rig.problems(), *device_problems(rig))]
    return rig, problems


def role_problems(test: TestFile, rig: RigFile, stages: Sequence[Stage]) -> Iterator[Problem]:
    present = {"sensors": rig.sensors, "regulators": rig.regulators, "valves": rig.valves}
    needs: dict[str, str] = {}
    for why, roles in _needs(test, rig, stages):
        for role in roles.split():
            needs.setdefault(role, why)
    for need, why in needs.items():
        group, role = need.split(".")
        if role not in present[group]:
            by_hand = "" if group == "sensors" else ", with manual = true if it is worked by hand"
            yield (group, role), f"this role is missing, and {why} needs it. Add it{by_hand}"
    diaphragm = rig.regulators.get("diaphragm")
    if diaphragm and diaphragm.manual and any(isinstance(stage, ConstantRate) for stage in stages):
        yield ("regulators", "diaphragm"), "a constant_rate stage cannot be run by hand. Use load stages"


def _needs(test: TestFile, rig: RigFile, stages: Sequence[Stage]) -> Iterator[tuple[str, str]]:
    back_line = "regulators.back sensors.back_pressure"
    base_line = "regulators.base valves.base sensors.base_pressure"
    yield "every test", "sensors.diaphragm_pressure sensors.settlement regulators.diaphragm valves.drain"
    if test.back_pressure_kpa or "back" in rig.regulators:
        yield "back pressure", back_line
    if "base" in rig.regulators:
        yield "the base line", base_line
    if test.specimen.drainage == "two-way":
        yield "two-way drainage", base_line
    for stage in stages:
        match stage:
            case Saturate():
                yield "saturation", f"sensors.pore_pressure {back_line}"
            case Permeability():
                yield "a permeability stage", f"{base_line} sensors.outflow"
            case ConstantRate():
                yield "a constant_rate stage", "sensors.pore_pressure"
            case Load() if "dissipation" in stage.end_on:
                yield "ending a load on dissipation", "sensors.pore_pressure"
        if isinstance(stage, Load) and "volume_rate" in stage.end_on:
            yield "ending a load on volume_rate", "sensors.outflow"


def stage_problems(test: TestFile, rig: RigFile, stages: Sequence[Stage]) -> Iterator[Problem]:
    """Walks through the stages with the highest back pressure that each could meet."""
    if test.stop_at_void_ratio and test.stop_at_void_ratio >= test.specimen.initial_void_ratio:
        start = test.specimen.initial_void_ratio
        yield ("stop_at_void_ratio",), f"the specimen starts at {start:.3f}. Give a lower void ratio"
    if test.back_pressure_kpa > rig.rating_kpa("back"):
        yield (
            ("back_pressure_kpa",),
            f"beyond the back line's rating of {rig.rating_kpa('back'):g} kPa. Lower it",
        )
    back_kpa, stress_kpa, loaded = test.back_pressure_kpa, None, False
    for index, stage in enumerate(stages):
        found = list(_order_problems(test, stage, stress_kpa, loaded, last=index == len(stages) - 1))
        if isinstance(stage, Saturate):
            back_kpa, stress_kpa = stage.max_back_kpa, stage.differential_kpa
            found += _pressure_problems(rig, "max_back_kpa", back_kpa, stress_kpa)
            if back_kpa > (rating := rig.rating_kpa("back")):
                found.append(("max_back_kpa", f"beyond the back line's rating of {rating:g} kPa. Lower it"))
        elif isinstance(stage, Load | ConstantRate):
            stress_kpa, loaded = stage.stress_kpa, True
            found += _pressure_problems(rig, "stress_kpa", back_kpa, stress_kpa)
        elif isinstance(stage, Permeability) and stress_kpa:
            found += _head_problems(test, rig, stage, back_kpa, stress_kpa)
        yield from ((("stages", index, key), message) for key, message in found)


def _order_problems(
    test: TestFile, stage: Stage, stress_kpa: float | None, loaded: bool, last: bool
) -> Iterator[tuple[str, str]]:
    drainage = test.specimen.drainage
    match stage:
        case Saturate() if loaded:
            yield "type", "saturation would unload the specimen. Put it before the first load"
        case Permeability() | Creep() if not loaded:
            yield "type", f"a {stage.type} stage needs a load before it. Add one"
        case Finish() if not last:
            yield "type", "a finish takes off all pressure. Make it the last stage"
        case ConstantRate() if drainage != "one-way":
            yield "type", 'a constant_rate stage needs drainage = "one-way"'
        case ConstantRate() if stress_kpa and stage.stress_kpa <= stress_kpa:
            yield "stress_kpa", f"the specimen is at {stress_kpa:g} kPa already. Give a higher stress"
        case Load() if stage.type == "unload" and (stress_kpa is None or stage.stress_kpa >= stress_kpa):
            yield "stress_kpa", 'an unload must go below the stress before it. Lower it, or use type = "load"'
        case Load() if "dissipation" in stage.end_on and drainage == "two-way":
            yield "end_on", 'two-way drainage has no pore pressure to read. Use "settlement_rate"'


def _pressure_problems(
    rig: RigFile, key: str, back_kpa: float, stress_kpa: float
) -> Iterator[tuple[str, str]]:
    needed, rating = diaphragm_for(rig, back_kpa + stress_kpa), rig.rating_kpa("diaphragm")
    if needed > rating:
        yield (
            key,
            f"{stress_kpa:g} kPa over a back pressure of up to {back_kpa:g} kPa needs {needed:g} kPa on the "
            f"diaphragm, beyond the rig's rating of {rating:g} kPa. Lower the stress or the back pressure",
        )


def _head_problems(
    test: TestFile, rig: RigFile, stage: Permeability, back_kpa: float, stress_kpa: float
) -> Iterator[tuple[str, str]]:
    most_kpa = MAX_HEAD_SHARE * stress_kpa
    head = head_kpa(test.specimen, stage.gradient or 30.0, test.specimen.height_mm)
    if stage.gradient and head > most_kpa:
        most = stage.gradient * most_kpa / head
        yield "gradient", f"its {head:.1f} kPa would undo much of the load. Use {most:.0f} at most"
    if back_kpa + min(head, most_kpa) > (rating := rig.rating_kpa("base")):
        yield (
            "type",
            f"this needs more than the base line's rating of {rating:g} kPa. Lower the back pressure",
        )

"""The terms in which a stage says, before anything moves, what it needs and what is wrong with it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...config.rig import RigFile
from ...config.roles import RegulatorRole, SensorRole, ValveRole
from ...config.test import TestFile
from ..rig.hydraulics import diaphragm_for


class RigRole(NamedTuple):
    """A place in the rig file."""

    table: Literal["sensors", "regulators", "valves"]
    role: SensorRole | RegulatorRole | ValveRole


PORE_TRANSDUCER = RigRole("sensors", "pore_pressure")
OUTFLOW_UNIT = RigRole("sensors", "outflow")
BACK_LINE = (RigRole("regulators", "back"), RigRole("sensors", "back_pressure"))
BASE_LINE = (RigRole("regulators", "base"), RigRole("valves", "base"), RigRole("sensors", "base_pressure"))


class Need(NamedTuple):
    purpose: str  # completes "this role is missing, and ... needs it"
    roles: tuple[RigRole, ...]


class KeyProblem(NamedTuple):
    key: str  # of the stage's table, which the message is shown against
    message: str


@dataclass(frozen=True)
class PlanSoFar:
    """What the stages before one would leave it with."""

    test: TestFile
    rig: RigFile
    back_kpa: float  # the highest that it could meet
    stress_kpa: float | None = None  # effective; None until a stage has set one
    loaded: bool = False
    is_last: bool = False  # no stage follows this one


def diaphragm_problems(rig: RigFile, key: str, back_kpa: float, stress_kpa: float) -> Iterator[KeyProblem]:
    needed_kpa = diaphragm_for(rig, back_kpa + stress_kpa)
    rating_kpa = rig.rating_kpa("diaphragm")
    if needed_kpa > rating_kpa:
        yield KeyProblem(
            key,
            f"{stress_kpa:g} kPa over a back pressure of up to {back_kpa:g} kPa needs {needed_kpa:g} kPa "
            f"on the diaphragm, beyond the rig's rating of {rating_kpa:g} kPa. "
            "Lower the stress or the back pressure",
        )


def back_line_problems(rig: RigFile, key: str, back_kpa: float) -> Iterator[KeyProblem]:
    rating_kpa = rig.rating_kpa("back")
    if back_kpa > rating_kpa:
        yield KeyProblem(key, f"beyond the back line's rating of {rating_kpa:g} kPa. Lower it")


def unloaded_problems(stage_type: str, before: PlanSoFar) -> Iterator[KeyProblem]:
    """For a stage that makes sense only under a load."""
    if not before.loaded:
        yield KeyProblem("type", f"a {stage_type} stage needs a load before it. Add one")

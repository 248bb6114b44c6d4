"""What a rig that is worked by hand asks of a person: how many prompts, and for how long."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...config.rig import RigFile
from ...config.roles import REVERSING_VALVE, VolumeRole
from ...config.stages import Finish, Load, Permeability, Saturate, Stage
from ...config.test import TestFile
from ..rig.stroke import TURNING_SHARE
from ..stages.finish import HAND_STEP_KPA
from ..stages.registry import procedure_for
from ..stages.saturation import HAND_STEP_FACTOR, USUAL_BACK_KPA
from .estimates import StageEstimate

USUAL_RISE_KPA = 50.0  # of a back pressure that is put on or changed outside saturation


class Attendance(NamedTuple):
    attended_s: float
    prompts: int


def attendance(test: TestFile, rig: RigFile, estimates: Sequence[StageEstimate]) -> list[Attendance]:
    """For each stage."""
    by_hand = [f"{role}_kpa" for role, regulator in rig.regulators.items() if regulator.manual]
    by_hand += [f"{role}_valve" for role, valve in rig.valves.items() if valve.manual]
    walk = _Walk(test, rig)
    found = []
    for stage, estimate in zip(test.stages, estimates, strict=True):
        commands = walk.commands(stage, estimate)
        attended_s = procedure_for(stage).attended_s(estimate.duration_s, rig)
        found.append(Attendance(attended_s, sum(commands[output] for output in by_hand)))
    return found


class _Walk:
    """Goes through the stages, counting how often each would set each output if a hand worked it."""

    def __init__(self, test: TestFile, rig: RigFile) -> None:
        self._test = test
        self._rig = rig
        self._back_kpa = 0.0
        self._stress_kpa = 0.0
        self._passed_mm3: dict[VolumeRole, float] = {"outflow": 0.0, "inflow": 0.0}

    def commands(self, stage: Stage, estimate: StageEstimate) -> Counter[str]:
        procedure = procedure_for(stage)
        commands = Counter(self._reversals("outflow", estimate.outflow_mm3))
        commands += self._reversals("inflow", estimate.inflow_mm3)
        if isinstance(stage, Saturate):
            usual_kpa = max(USUAL_BACK_KPA, stage.min_back_kpa, self._test.back_pressure_kpa)
            commands += Counter(diaphragm_kpa=1, drain_valve=1, base_valve=1)
            commands += self._rounds(min(usual_kpa, stage.max_back_kpa), HAND_STEP_FACTOR * stage.step_kpa)
        elif isinstance(stage, Finish):
            commands += self._finish()
        else:
            back_kpa = procedure.highest_back_kpa or self._back_kpa or self._test.back_pressure_kpa
            commands += self._rounds(back_kpa, USUAL_RISE_KPA)
        if isinstance(stage, Load):
            commands += Counter(diaphragm_kpa=1) + self._shut_and_open(0 if stage.drained else 1)
        elif isinstance(stage, Permeability):
            commands += Counter(base_kpa=3, base_valve=2)
        self._stress_kpa = procedure.target_stress_kpa or self._stress_kpa
        return commands

    def _shut_and_open(self, times: int) -> Counter[str]:
        two_way = self._test.specimen.drainage == "two-way"
        return Counter(drain_valve=2 * times, base_valve=2 * times * two_way)

    def _rounds(self, to_kpa: float, rise_kpa: float) -> Counter[str]:
        """In each, the diaphragm is moved behind a shut drain, and the back pressure follows."""
        rounds = math.ceil(abs(to_kpa - self._back_kpa) / rise_kpa)
        self._back_kpa = to_kpa
        return Counter(diaphragm_kpa=rounds, back_kpa=rounds) + self._shut_and_open(rounds)

    def _finish(self) -> Counter[str]:
        unloads = math.ceil(self._stress_kpa / HAND_STEP_KPA)
        falls = math.ceil(self._back_kpa / HAND_STEP_KPA)
        return Counter(diaphragm_kpa=unloads + falls, back_kpa=falls, drain_valve=1)

    def _reversals(self, role: VolumeRole, flow_mm3: float) -> Counter[str]:
        span = self._rig.sensor_range(role) if role in self._rig.sensors else None
        if span is None:
            return Counter()
        stroke_mm3 = 2 * TURNING_SHARE * (span[1] - span[0])
        strokes, self._passed_mm3[role] = divmod(self._passed_mm3[role] + abs(flow_mm3), stroke_mm3)
        return Counter({f"{REVERSING_VALVE[role]}_valve": int(strokes)})

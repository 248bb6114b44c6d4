"""What can befall a test, and which alarms and warnings name each thing."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rowecell.acquisition.record.alarms import AlarmKind
from rowecell.analysis.values import CaveatKind

OPERATOR_ACTIONS = ("hold", "end_stage", "abort")
KILL = "kill"  # of the controller, which is resumed after `duration_s`


class _Names(NamedTuple):
    alarms: tuple[AlarmKind, ...] = ()
    caveats: tuple[CaveatKind, ...] = ()


_UPSET = (CaveatKind.ALARM, CaveatKind.DISTURBED)
_NAMES = {
    "lost_air": _Names((AlarmKind.AIR_SUPPLY,), _UPSET),
    "vent": _Names((AlarmKind.SET_POINT,), _UPSET),
    "runaway": _Names((AlarmKind.OVERPRESSURE, AlarmKind.SET_POINT, AlarmKind.NEAR_DIAPHRAGM), _UPSET),
    "power_cut": _Names((AlarmKind.POWER_CUT,), _UPSET),
    "silence": _Names((AlarmKind.SENSOR, AlarmKind.CABLE), _UPSET),
    "stuck_sensor": _Names((AlarmKind.SENSOR,), _UPSET),
    # The alarm on saturation's stress tells the operator to look for a leak or a blocked drain.
    "leak": _Names((AlarmKind.LEAK, AlarmKind.SATURATION_STRESS), (*_UPSET, CaveatKind.WATER_BALANCE)),
    "blocked_drain": _Names((AlarmKind.BLOCKED_DRAIN, AlarmKind.SATURATION_STRESS), _UPSET),
    "stuck_valve": _Names((AlarmKind.BLOCKED_DRAIN, AlarmKind.VALVE_PASSING), _UPSET),
    "gauge_moved": _Names((AlarmKind.GAUGE_JUMP,), (*_UPSET, CaveatKind.JUMP)),
    KILL: _Names(caveats=(CaveatKind.GAP, CaveatKind.DISTURBED)),
    "hold": _Names((AlarmKind.SATURATION_STRESS,)),  # which then says that it is because of the hold
    "end_stage": _Names(caveats=(CaveatKind.UNFINISHED,)),
    "abort": _Names(caveats=(CaveatKind.UNFINISHED,)),
}


@dataclass(frozen=True)
class Mishap:
    """A fault of the simulator, a kill or an operator's action. A "vent" is one regulator losing its air."""

    what: str
    stage: int  # its id, from 1
    after_s: float  # since the stage started, or since it reached `mark`
    keys: dict = field(default_factory=dict)  # the fault's own
    mark: str | None = None

    def __str__(self):
        keys = "".join(f" {key}={value}" for key, value in self.keys.items())
        return f"{self.what}{keys} {self.after_s:.0f} s into stage {self.stage}"

    @property
    def is_fault(self):
        return self.what not in (KILL, *OPERATOR_ACTIONS)

    @property
    def fault_kind(self):
        return "lost_air" if self.what == "vent" else self.what

    @property
    def caveat_kinds(self):
        """Of the warnings that name it."""
        return _NAMES[self.what].caveats

    def alarm_keys(self, rig):
        """Of the alarms that name it. One about another sensor, regulator or valve does not."""
        target = self.keys.get("target", "")
        subjects = [target]
        if self.what == "silence":
            subjects = [role for role, sensor in rig.sensors.items() if sensor.device == target]
        return {kind.key(subject) for kind in _NAMES[self.what].alarms for subject in subjects}

    def due_s(self, state):
        """None until the moment that it counts from has come."""
        stage = next((stage for stage in state.stages if stage.id == self.stage), None)
        if stage is None or stage.started_s is None:
            return None
        if self.mark is None:
            return stage.started_s + self.after_s
        if self.mark not in stage.marks:
            return None
        return stage.marks[self.mark].time_s + self.after_s

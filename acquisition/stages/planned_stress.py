"""The effective stress that a run's plan has allowed so far."""

from ...config.rig import RigFile
from ..record.state import RunState
from ..rig.hydraulics import stress_from
from .procedure import StressCap
from .registry import procedure_for


def stress_cap(state: RunState) -> StressCap | None:
    """That of the last stage to have started, if it has one."""
    started = [stage for stage in state.stages if stage.started_s is not None]
    if not started:
        return None
    return procedure_for(started[-1].settings).stress_cap(state, started[-1])


def highest_planned_kpa(rig: RigFile, state: RunState) -> float | None:
    """None until a stage has set a stress."""
    started = [stage for stage in state.stages if stage.started_s is not None]
    stresses_kpa = [procedure_for(stage.settings).planned_kpa(state, stage) for stage in started]
    if started:
        diaphragm_kpa, back_kpa = state.heaviest_drained_kpa
        stresses_kpa.append(stress_from(rig, diaphragm_kpa) - back_kpa)
    return max(filter(None, stresses_kpa), default=None)

"""The effective stress that a run's plan has allowed so far."""

from ..record.state import RunState
from .procedure import StressCap
from .registry import procedure_for


def stress_cap(state: RunState) -> StressCap | None:
    """That of the last stage to have started, if it has one."""
    started = [stage for stage in state.stages if stage.started_s is not None]
    if not started:
        return None
    return procedure_for(started[-1].settings).stress_cap(state, started[-1])


def highest_planned_kpa(state: RunState) -> float | None:
    """None until a stage has set a stress."""
    stresses_kpa = []
    for stage in state.stages:
        if stage.started_s is not None:
            procedure = procedure_for(stage.settings)
            cap = procedure.stress_cap(state, stage)
            stresses_kpa.append(cap.most_kpa if cap else procedure.highest_stress_kpa)
    return max(filter(None, stresses_kpa), default=None)

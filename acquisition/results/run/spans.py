"""Each increment's stretch of the record."""

from dataclasses import dataclass

from ...record.entries import Event
from ...record.marks import AtVoidRatio, Draining, Loading, Rested
from ...record.state import StageState
from ...stages.registry import procedure_for
from .run_view import RunView


@dataclass(frozen=True)
class Span:
    """An increment runs on through the creep, waits and rest that follow it, until something is changed."""

    stage: StageState
    loaded_s: float
    zero_s: float  # when the drain opened
    end_s: float


def spans(view: RunView) -> list[Span]:
    found = []
    for stage in view.begun("load", "unload"):
        if draining := stage.find(Draining):
            end = next(
                (event for event in view.events[draining.event_id :] if _ends_increment(view, event)), None
            )
            end_s = end.time_s if end else view.end_s
            found.append(Span(stage, stage.marked(Loading).time_s, draining.at_s, end_s))
    return found


def _ends_increment(view: RunView, event: Event) -> bool:
    if AtVoidRatio.matches(event) or Rested.matches(event):
        return True
    if (event.kind, event.name) != ("stage", "started"):
        return False
    return procedure_for(view.state.by_id(event.stage).settings).ends_increment

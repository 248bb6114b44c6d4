"""Each increment's stretch of the record."""

from dataclasses import dataclass

from ....config.stages import Load
from ...record.entries import Event
from ...record.marks import AtVoidRatio, BuiltUp, Draining, Loading, Rested
from ...record.state import StageState
from ...rig.outputs import LINES
from ...stages.loading import FoundUndrained, LoadingDrained
from ...stages.registry import procedure_for
from .run_view import RunView


@dataclass(frozen=True)
class Span:
    """An increment runs on through the creep, waits and rest that follow it, until something is changed."""

    stage: StageState
    # Its own stage comes last. Any before it were ended with the drain still shut, and are part of this step.
    loads: tuple[StageState, ...]
    draining: Draining
    end_s: float

    @property
    def target_kpa(self) -> float:
        assert isinstance(self.stage.settings, Load)
        return self.stage.settings.stress_kpa

    @property
    def loaded_s(self) -> float:
        return self.loads[0].marked(Loading).time_s

    @property
    def built_s(self) -> float:
        """When the undrained pore pressure was read."""
        built = self.stage.find(BuiltUp)
        return built.time_s if built else self.zero_s

    @property
    def zero_s(self) -> float:
        """When the drain opened or, if it was open already, when half of the load was on."""
        return self.draining.at_s

    @property
    def starts_undrained(self) -> bool:
        return self.loads[0].reached(FoundUndrained)

    @property
    def loaded_drained(self) -> bool:
        return self.stage.reached(LoadingDrained)


def spans(view: RunView) -> list[Span]:
    found = []
    loads: list[StageState] = []
    for stage in view.begun("load", "unload"):
        if not stage.reached(Loading):
            continue
        if loads and _first_opening(view, loads[-1], before_id=stage.marked(Loading).event_id):
            loads = []  # another stage has drained them, under other pressures
        loads.append(stage)
        end = _end_of_increment(view, stage)
        draining = stage.find(Draining) or _drained_by_a_later_stage(view, stage, end)
        if draining:
            found.append(Span(stage, tuple(loads), draining, end.time_s if end else view.end_s))
            loads = []
    return found


def _end_of_increment(view: RunView, stage: StageState) -> Event | None:
    later = view.events[stage.marked(Loading).event_id :]
    end = next((event for event in later if _ends_increment(view, event)), None)
    if end is None or stage.reached(Draining) or _first_opening(view, stage, before_id=end.id):
        return end
    # The stage that would have ended it may drain it first, before it changes a pressure.
    return next((event for event in view.events[end.id :] if _changes_the_load(event)), None)


def _changes_the_load(event: Event) -> bool:
    return Loading.matches(event) or (event.kind == "command" and event.name in LINES)


def _ends_increment(view: RunView, event: Event) -> bool:
    if AtVoidRatio.matches(event) or Rested.matches(event):
        return True
    if (event.kind, event.name) != ("stage", "started"):
        return False
    return procedure_for(view.state.by_id(event.stage).settings).ends_increment


def _drained_by_a_later_stage(view: RunView, stage: StageState, end: Event | None) -> Draining | None:
    """For a load that was ended before its own time zero."""
    if stage.ended_s is None:
        return None
    if stage.reached(LoadingDrained):  # it was ended as the load went on, and has drained ever since
        return Draining(at_s=stage.ended_s, by_hand=False, time_uncertain=True)
    opening = _first_opening(view, stage, before_id=end.id if end else view.state.last_event_id + 1)
    if opening is None:
        return None
    by_hand = view.rig.valves["drain"].manual
    # Nothing watched for the first movement, so a hand's opening is dated only by the operator's answer.
    uncertain = by_hand or opening.data.get("time_uncertain", False)
    return Draining(at_s=opening.data.get("at_s", opening.time_s), by_hand=by_hand, time_uncertain=uncertain)


def _first_opening(view: RunView, stage: StageState, before_id: int) -> Event | None:
    """Of the drain, once this stage's load was on its way."""
    for event in view.named("done", "drain_valve"):
        if stage.marked(Loading).event_id < event.id < before_id and event.data["value"]:
            return event
    return None

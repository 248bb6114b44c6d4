"""Where a run stands, folded from its events. The controller and every observer use this one fold."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

from ...config.imported import ImportedFacts
from ...config.roles import SensorRole
from ...config.stages import Finish, Stage, StageList
from ...config.test import TestFile
from .alarms import Alarm, AlarmKind, alarm_cause, alarm_kind
from .entries import Event
from .marks import AnyMark, BuiltUp, Consolidated, Mark


class Ending(StrEnum):
    """How a stage ended. Each value but the first is the outcome that is stored."""

    AS_PLANNED = "as planned"  # stored in the stage's own words, such as "steady flow"
    TIME_LIMIT = "time limit"
    OPERATOR = "operator"
    ABORTED = "aborted"
    VOID_RATIO_REACHED = "void ratio reached"
    SATURATED = "saturated"
    B_STOPPED_RISING = "B has stopped rising"
    BACK_PRESSURE_LIMIT = "the back pressure is at its limit"

    @classmethod
    def _missing_(cls, value: object) -> "Ending":
        return cls.AS_PLANNED

    @property
    def cut_short(self) -> bool:
        """The stage was stopped before its own end criteria were met."""
        return self in (Ending.TIME_LIMIT, Ending.OPERATOR, Ending.ABORTED, Ending.VOID_RATIO_REACHED)


@dataclass
class StageState:
    id: int  # stays the same when the stages to come are edited
    settings: Stage
    started_s: float | None = None
    ended_s: float | None = None
    outcome: str = ""  # as stored, for people. Decisions read `ending`
    end_requested: bool = False
    marks: dict[str, Event] = field(default_factory=dict)  # as stored. The methods below give them typed

    @property
    def ending(self) -> Ending | None:
        """None until the stage has ended."""
        if self.ended_s is None:
            return None
        return Ending(self.outcome)

    def reached(self, kind: type[Mark], number: int | None = None) -> bool:
        return kind.stored_name(number) in self.marks

    def marked(self, kind: type[AnyMark], number: int | None = None) -> AnyMark:
        """A mark that the stage is known to have reached."""
        return kind.from_event(self.marks[kind.stored_name(number)])

    def find(self, kind: type[AnyMark], number: int | None = None) -> AnyMark | None:
        """A mark that the stage may not have reached."""
        if not self.reached(kind, number):
            return None
        return self.marked(kind, number)

    def find_all(self, kind: type[AnyMark]) -> list[AnyMark]:
        """Every mark of a numbered kind, oldest first."""
        return [kind.from_event(event) for event in self.marks.values() if kind.matches(event)]

    def last_mark_is(self, kind: type[Mark]) -> bool:
        last = next(reversed(self.marks.values()), None)
        return last is not None and kind.matches(last)


@dataclass
class OutputState:
    """What the procedure wants of a regulator (kPa) or a valve (1 is open)."""

    value: float = 0.0
    previous: float = 0.0
    asked_s: float | None = None
    done_s: float | None = None
    time_uncertain: bool = False  # it was found done after a restart
    override: float | None = None  # what an interlock has set it to instead

    @property
    def pending(self) -> bool:
        return self.asked_s is not None and self.done_s is None

    @property
    def commanded_value(self) -> float | None:
        """What it was last set to, by the procedure or an interlock; None while that is in doubt."""
        if self.override is not None:
            return self.override
        return None if self.done_s is None else self.value


@dataclass
class InvalidSpan:
    """A span in which a sensor gave numbers that an interlock found to be wrong."""

    alarm: str
    role: SensorRole
    from_s: float
    to_s: float = math.inf


class RunState:
    def __init__(self, test: TestFile | ImportedFacts, events: Iterable[Event] = ()) -> None:
        self.stages = [StageState(number, stage) for number, stage in enumerate(test.stages, 1)]
        self.outputs: dict[str, OutputState] = {}
        self.alarms: dict[str, Alarm] = {}  # by key, until they are over
        self.prompt: Event | None = None
        self.outcome: Literal["complete", "aborted"] | None = None
        self.operator_hold = False
        self.aborting = False
        self.seepage: Event | None = None  # while a head is on the specimen, or on its way
        self.unblocked_s = 0.0  # when a volume-change unit last came off the end of its stroke
        self.tare: Event | None = None  # of the pore transducer against the back pressure's
        self.zero: dict[str, float] = {}  # raw readings at the start
        self.pressure_zeros: dict[SensorRole, float] = {}  # raw readings of transducers under no pressure
        self._zeros_read = False
        self.trims_kpa: dict[str, float] = {}  # added to each line's set-point, by output
        # The diaphragm's and the back pressure, as asked for with the drain open, when furthest apart.
        self.heaviest_drained_kpa = (0.0, 0.0)
        self.restoring: Event | None = None  # while lost pressure is being brought back
        self.restored_s = 0.0  # when that last began
        self.overstress: Event | None = None  # the latest time that the specimen may have borne too much
        self.manual_order: Event | None = None  # what the operator has asked by hand, until it is done
        self.manual_changes: list[Event] = []  # every such order that was to move a pressure or a valve
        self.before_manual: dict[str, float] = {}  # where the test had the outputs that those have moved
        self.reversals: list[Event] = []
        self.reseats: list[Event] = []  # of the settlement gauge
        self.invalid_spans: list[InvalidSpan] = []
        self.file_changed_unix_s: float | None = None  # when an imported file last gave new bytes
        self.file_bytes = 0  # of its latest version
        self.finished_steps: set[int] = set()  # of a followed file, as they have been announced
        self.end_requested = False  # of following a file
        self.last_start: Event | None = None
        self.last_event: Event | None = None
        self.request_ids: set[str] = set()
        self._next_id = len(self.stages) + 1
        for event in events:
            self.apply(event)

    @property
    def tare_kpa(self) -> float:
        return self.tare.data["kpa"] if self.tare else 0.0

    @property
    def stage(self) -> StageState | None:
        """The stage under way, or about to be."""
        return next((stage for stage in self.stages if stage.ended_s is None), None)

    @property
    def coming(self) -> list[StageState]:
        """The stages that can still be edited. They end the list."""
        return [stage for stage in self.stages if stage.started_s is None and stage.ended_s is None]

    @property
    def begun(self) -> list[StageState]:
        """The stages before those to come."""
        return self.stages[: len(self.stages) - len(self.coming)]

    @property
    def held(self) -> bool:
        return self.operator_hold or any(alarm.holding for alarm in self.alarms.values())

    @property
    def zeros_known(self) -> bool:
        """Or past knowing, as in a run from a version that did not read them."""
        return self._zeros_read or bool(self.begun)

    @property
    def seeping(self) -> bool:
        return self.seepage is not None

    @property
    def last_event_id(self) -> int:
        return self.last_event.id if self.last_event else 0

    @property
    def upset_s(self) -> float:
        """When the pressures or valves were last taken out of a stage's hands."""
        return max([self.restored_s, *(event.time_s for event in self.manual_changes[-1:])])

    def output(self, name: str) -> OutputState:
        if name not in self.outputs:
            self.outputs[name] = OutputState()
        return self.outputs[name]

    def alarmed(self, key: str) -> bool:
        """In its own name, or as a symptom of another."""
        return any(
            alarm.active and (alarm.key == key or key in alarm.symptoms) for alarm in self.alarms.values()
        )

    def last_increment(self) -> StageState | None:
        """The latest load stage whose pore pressure has built up."""
        return next((stage for stage in reversed(self.stages) if stage.reached(BuiltUp)), None)

    def rough_k_m_per_s(self) -> float | None:
        """From the latest load stage, if that got as far as its end."""
        load = self.last_increment()
        consolidated = load.find(Consolidated) if load else None
        return consolidated.rough_k_m_per_s if consolidated else None

    def by_id(self, stage_id: int | None) -> StageState:
        return next(stage for stage in self.stages if stage.id == stage_id)

    def apply(self, event: Event) -> None:
        self.last_event = event
        match event.kind:
            case "run":
                self._apply_run(event)
            case "stage":
                self._apply_stage(event)
            case "mark":
                self.by_id(event.stage).marks.setdefault(event.name, event)
            case "command" | "done":
                self._apply_output(event)
            case "prompt":
                self.prompt = event if event.name == "asked" else None
            case "reversal":
                self.reversals.append(event)
            case "alarm":
                self._raise_alarm(event)
            case "cleared":
                self._clear_alarm(event)
                self._forget_old_alarms()
            case "operator":
                self.request_ids.add(event.data["request"])
                self._apply_operator(event)
                self._forget_old_alarms()
            case _:
                self._apply_file(event)

    def _apply_file(self, event: Event) -> None:
        if event.name == "step_finished":
            self.finished_steps.add(event.data["step"])
        elif event.name == "piece":
            self.file_changed_unix_s = event.unix_s
            self.file_bytes += event.data["bytes"]
        elif event.name == "replaced":
            self.file_changed_unix_s = event.unix_s
            self.file_bytes = event.data["kept_bytes"]

    def _apply_run(self, event: Event) -> None:
        match event.name:
            case "started" | "resumed":
                self.last_start = event
                self.prompt = None
                self.manual_order = None  # a ramp must not start again with nobody there
            case "set_ended":
                if self.manual_order and self.manual_order.id == event.data["order"]:
                    self.manual_order = None
            case "put_back":
                self.before_manual = {}
            case "zeroed":
                self.zero = event.data["raw"]
                for name, value in event.data["outputs"].items():
                    self.outputs[name] = OutputState(value, value, asked_s=event.time_s, done_s=event.time_s)
            case "alarm_updated":
                self._update_alarm(event)
            case "complete" | "aborted" as outcome:
                self.outcome = outcome
                self.prompt = None
            case _:
                self._apply_pressures(event)

    def _apply_pressures(self, event: Event) -> None:
        match event.name:
            case "pressure_zeros":
                self.pressure_zeros = event.data["raw"]
                self._zeros_read = True
            case "tared":
                self.tare = event
            case "trimmed":
                self.trims_kpa[event.data["line"]] = event.data["kpa"]
            case "seepage":
                self.seepage = event if event.data["on"] else None
            case "restoring":
                self.restoring = event
                self.restored_s = event.time_s
            case "restored":
                self.restoring = None
            case "overstressed":
                self.overstress = event

    def _apply_stage(self, event: Event) -> None:
        stage = self.by_id(event.stage)
        if event.name == "started":
            stage.started_s = event.time_s
        elif event.name == "ended":
            stage.ended_s = event.time_s
            stage.outcome = event.data["outcome"]
            if event.data.get("skip_to_finish"):
                self.stages = [
                    kept
                    for kept in self.stages
                    if kept.ended_s is not None or isinstance(kept.settings, Finish)
                ]

    def _apply_output(self, event: Event) -> None:
        output = self.output(event.name)
        data = event.data
        if data.get("protective"):
            output.override = data["value"]
        elif event.kind == "done":
            output.done_s = data.get("at_s", event.time_s)
            output.time_uncertain = data.get("time_uncertain", False)
        else:
            self.outputs[event.name] = OutputState(data["value"], data["previous"], asked_s=event.time_s)
            self._note_drained_load()

    def _note_drained_load(self) -> None:
        if (
            self.before_manual
        ):  # what is done by hand is no part of the plan, and must not raise its own limit
            return
        diaphragm_kpa = self.output("diaphragm_kpa").value
        back_kpa = self.output("back_kpa").value
        heaviest_kpa, its_back_kpa = self.heaviest_drained_kpa
        if self.output("drain_valve").value and diaphragm_kpa - back_kpa > heaviest_kpa - its_back_kpa:
            self.heaviest_drained_kpa = (diaphragm_kpa, back_kpa)

    def _raise_alarm(self, event: Event) -> None:
        data = event.data
        self._end_invalid_spans(event)
        if data["holding"]:
            self.manual_order = None
        if data.get("distrust"):
            self.invalid_spans.append(InvalidSpan(event.name, data["distrust"], data["since_s"]))
        # A milder alarm under the same key must not lift a hold that only the operator may lift.
        earlier = self.alarms.get(event.name)
        latched = earlier is not None and earlier.holding and earlier.latching
        self.alarms[event.name] = Alarm(
            key=event.name,
            message=data["message"],
            action=data["action"],
            raised_s=event.time_s,
            holding=data["holding"] or latched,
            latching=data["latching"] or latched,
            blocking=data["blocking"],
            cause=alarm_cause(event),
            symptoms=data.get("symptoms", {}),
        )

    def _update_alarm(self, event: Event) -> None:
        changes = dict(event.data)
        key = changes.pop("alarm")
        self.alarms[key] = replace(self.alarms[key], **changes)

    def _clear_alarm(self, event: Event) -> None:
        self._end_invalid_spans(event)
        alarm = self.alarms.get(event.name)
        if alarm is None:
            return
        alarm.active = False
        alarm.holding = alarm.holding and alarm.latching
        if alarm_kind(alarm.key) is AlarmKind.END_OF_STROKE:
            self.unblocked_s = event.time_s

    def _end_invalid_spans(self, event: Event) -> None:
        for span in self.invalid_spans:
            if span.alarm == event.name:
                span.to_s = min(span.to_s, event.time_s)

    def _forget_old_alarms(self) -> None:
        self.alarms = {key: alarm for key, alarm in self.alarms.items() if not alarm.over}

    def _apply_operator(self, event: Event) -> None:
        data = event.data
        if event.name in ("hold", "continue", "end_stage", "abort"):
            self.manual_order = None
        match event.name:
            case "hold" | "set":
                self._hold(event)
            case "continue":
                self._continue()
            case "reseat":
                self.reseats.append(event)
            case "end_stage":
                self._end_stage(data["stage"])
            case "abort":
                self._abort()
            case "acknowledge":
                for key in data["alarms"]:
                    self.alarms[key].acknowledged = True
            case "plan":
                self._replace_coming(StageList.model_validate({"stages": data["stages"]}).stages)

    def _hold(self, event: Event) -> None:
        """A change by hand holds too, or an alarm that cleared would let the test go on meanwhile."""
        self.operator_hold = True
        if event.name != "set":
            return
        self.manual_order = event
        if event.data["outputs"]:
            self.manual_changes.append(event)
        for name in event.data["outputs"]:
            self.before_manual.setdefault(name, self.output(name).value)

    def _end_stage(self, stage_id: int | None) -> None:
        if stage_id is None:
            self.end_requested = True
        else:
            self.by_id(stage_id).end_requested = True

    def _continue(self) -> None:
        if not self.held:  # then it is the answer to a prompt
            self.prompt = None
        self._lift_holds()

    def _abort(self) -> None:
        self.aborting = True
        self.restoring = None
        self._lift_holds()
        stage = self.stage
        if stage and stage.started_s is not None:
            stage.end_requested = True
        if self.stages:  # an imported run has none, and nothing to unload
            self._replace_coming([Finish()])

    def _lift_holds(self) -> None:
        self.operator_hold = False
        for alarm in self.alarms.values():
            if alarm.holding:
                alarm.holding = False
                alarm.acknowledged = True

    def _replace_coming(self, stages: list[Stage]) -> None:
        coming = [StageState(number, stage) for number, stage in enumerate(stages, self._next_id)]
        self.stages = self.begun + coming
        self._next_id += len(stages)

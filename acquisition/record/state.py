"""Where a run stands, folded from its events. The controller and every onlooker use this one fold."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from ...config.roles import SensorRole
from ...config.stages import Finish, Stage, StageList
from ...config.test import TestFile
from .entries import Event


@dataclass
class StageState:
    id: int  # stays the same when the stages to come are edited
    settings: Stage
    started_s: float | None = None
    ended_s: float | None = None
    outcome: str = ""
    end_requested: bool = False
    marks: dict[str, Event] = field(default_factory=dict)


@dataclass
class Output:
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
class Alarm:
    key: str
    message: str
    action: str
    raised_s: float
    holding: bool
    latching: bool  # holds until the operator continues, even once its cause has gone
    blocking: bool  # the operator cannot continue while its cause lasts
    active: bool = True
    acknowledged: bool = False


@dataclass
class InvalidSpan:
    """A span in which a sensor gave numbers that an interlock found to be wrong."""

    alarm: str
    role: SensorRole
    from_s: float
    to_s: float = math.inf


def sensor_alarm(role: SensorRole) -> str:
    return f"{role.replace('_', ' ')} sensor"


class RunState:
    def __init__(self, test: TestFile, events: Iterable[Event] = ()) -> None:
        self.stages = [StageState(number, stage) for number, stage in enumerate(test.stages, 1)]
        self.outputs: dict[str, Output] = {}
        self.alarms: dict[str, Alarm] = {}  # until they are over and acknowledged
        self.prompt: Event | None = None
        self.outcome: Literal["complete", "aborted"] | None = None
        self.operator_hold = False
        self.aborting = False
        self.seeping = False  # a head is on the base, or on its way
        self.unblocked_s = 0.0  # when a volume-change unit last came off the end of its stroke
        self.tare: Event | None = None  # of the pore transducer against the back pressure's
        self.zero: dict[str, float] = {}  # raw readings at the start
        self.reversals: list[Event] = []
        self.distrust: list[InvalidSpan] = []
        self.last_start: Event | None = None
        self.last_event: Event | None = None
        self.request_ids: set[str] = set()
        self._next_id = len(self.stages) + 1
        for event in events:
            self.apply(event)

    @property
    def stage(self) -> StageState | None:
        """The stage under way, or about to be."""
        return next((stage for stage in self.stages if stage.ended_s is None), None)

    @property
    def coming(self) -> list[StageState]:
        """The stages that can still be edited. They end the list."""
        return [stage for stage in self.stages if stage.started_s is None and stage.ended_s is None]

    @property
    def held(self) -> bool:
        return self.operator_hold or any(alarm.holding for alarm in self.alarms.values())

    def output(self, name: str) -> Output:
        return self.outputs.get(name) or self.outputs.setdefault(name, Output())

    def alarmed(self, key: str) -> bool:
        return key in self.alarms and self.alarms[key].active

    def last_increment(self) -> StageState | None:
        """The latest load stage that has opened its drain."""
        return next((stage for stage in reversed(self.stages) if "built up" in stage.marks), None)

    def by_id(self, stage_id: int | None) -> StageState:
        return next(stage for stage in self.stages if stage.id == stage_id)

    def apply(self, event: Event) -> None:
        self.last_event = event
        data = event.data
        match event.kind, event.name:
            case "run", "started" | "resumed":
                self.last_start, self.prompt = event, None
            case "run", "zeroed":
                self.zero = data["raw"]
                for name, value in data["outputs"].items():
                    self.outputs[name] = Output(value, value, event.time_s, event.time_s)
            case "run", "tared":
                self.tare = event
            case "run", "seepage":
                self.seeping = data["on"]
            case "run", "complete" | "aborted" as outcome:
                self.outcome, self.prompt = outcome, None
            case "stage", "started":
                self.by_id(event.stage).started_s = event.time_s
            case "stage", "ended":
                stage = self.by_id(event.stage)
                stage.ended_s, stage.outcome = event.time_s, data["outcome"]
                if data.get("skip_to_finish"):
                    self.stages = [
                        s for s in self.stages if s.ended_s is not None or s.settings.type == "finish"
                    ]
            case "mark", name:
                self.by_id(event.stage).marks.setdefault(name, event)
            case "command" | "done", _:
                self._output(event)
            case "prompt", name:
                self.prompt = event if name == "asked" else None
            case "reversal", _:
                self.reversals.append(event)
            case "alarm" | "cleared", _:
                self._alarm(event)
            case "operator", action:
                self.request_ids.add(data["request"])
                self._operator(action, data)
        if event.kind in ("cleared", "operator"):
            self.alarms = {
                k: a for k, a in self.alarms.items() if a.active or a.holding or not a.acknowledged
            }

    def _output(self, event: Event) -> None:
        output, data = self.output(event.name), event.data
        if data.get("protective"):
            output.override = data["value"]
        elif event.kind == "done":
            output.done_s = data.get("at_s", event.time_s)
            output.time_uncertain = data.get("time_uncertain", False)
        else:
            self.outputs[event.name] = Output(data["value"], data["previous"], event.time_s)

    def _alarm(self, event: Event) -> None:
        data, old = event.data, self.alarms.get(event.name)
        for span in self.distrust:
            if span.alarm == event.name:
                span.to_s = min(span.to_s, event.time_s)
        if event.kind == "alarm":
            if data.get("distrust"):
                self.distrust.append(InvalidSpan(event.name, data["distrust"], data["since_s"]))
            latched = bool(old and old.holding and old.latching)
            flags = data["holding"] or latched, data["latching"] or latched, data["blocking"]
            self.alarms[event.name] = Alarm(event.name, data["message"], data["action"], event.time_s, *flags)
        elif old:
            old.active, old.holding = False, old.holding and old.latching
            if event.name.endswith("flow travel"):
                self.unblocked_s = event.time_s

    def _operator(self, action: str, data: dict[str, Any]) -> None:
        match action:
            case "hold":
                self.operator_hold = True
            case "continue":
                if not self.held:
                    self.prompt = None
                self._release()
            case "end_stage":
                self.by_id(data["stage"]).end_requested = True
            case "abort":
                self.aborting = True
                self._release()
                if (stage := self.stage) and stage.started_s is not None:
                    stage.end_requested = True
                self._replace_coming([Finish()])
            case "acknowledge":
                for key in data["alarms"]:
                    self.alarms[key].acknowledged = True
            case "plan":
                self._replace_coming(StageList.model_validate({"stages": data["stages"]}).stages)

    def _release(self) -> None:
        self.operator_hold = False
        for alarm in self.alarms.values():
            if alarm.holding:
                alarm.holding, alarm.acknowledged = False, True

    def _replace_coming(self, stages: list[Stage]) -> None:
        self.stages = self.stages[: len(self.stages) - len(self.coming)]
        self.stages += [StageState(number, stage) for number, stage in enumerate(stages, self._next_id)]
        self._next_id += len(stages)

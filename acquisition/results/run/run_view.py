"""A record as the results see it: as amended, under its latest calibration, and cut into spans."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ....analysis.readings import Array
from ....config.rig import RigFile
from ....config.source import Source
from ...record.alarms import AlarmKind, alarm_kind
from ...record.amendments import amended
from ...record.clock import recorded_until_s
from ...record.entries import Event
from ...record.reader import Record
from ...record.state import RunState, StageState
from ...rig.gauge_stops import unbooked_bridges
from ...rig.history import FEWEST, middle_mean
from ...rig.samples import Converter, Sample, Signal
from ..model import Gap, RaisedAlarm

LINGER_S = 120.0  # an alarm takes a few polls to clear once its cause has gone
BEFORE_LOADING_POLLS = 4  # within the burst of readings that a stage takes before it changes anything
TARE_POLLS = 30  # enough to average the noise of two transducers
# A full disk harms no specimen, and the other two have warnings of their own.
_NOT_ABOUT_READINGS = (AlarmKind.DISK, AlarmKind.NOT_SATURATED, AlarmKind.TIME_LIMIT)
STEP_SAMPLES = 3000  # ten for each point that the analysis keeps


class RunView:
    def __init__(self, record: Record) -> None:
        record.refuse_if_imported("polls. From Python, use `run_results` and `send` of rowecell.interfaces")
        self.record = record
        # The time is taken first, so that no reading is seen without the events that came before it.
        last_s = max((poll.time_s for poll in record.last_polls(1)), default=0.0)
        self.events = record.events()
        self.test = amended(record.test, self.events)
        self.specimen = self.test.specimen
        self.state = RunState(record.test, self.events)
        self.end_s = recorded_until_s(record, self.state) if self.state.outcome else last_s
        self.rig = self._recalibrated()
        self.converter = Converter(self.rig, self.state, self.specimen.drainage == "two-way")
        self.converter.area_mm2 = self.specimen.area_mm2
        self.converter.unbooked = list(unbooked_bridges(record, self.events, self.converter))

        if (tare := self.state.tare) and self.rig is not record.rig:
            self.converter.tare_kpa = 0.0
            self.converter.tare_kpa = self.levels(tare.time_s, TARE_POLLS).get("excess_kpa")

    def _recalibrated(self) -> RigFile:
        rig = self.record.rig
        if not (corrected := self.named("operator", "calibration")):
            return rig
        new = Source(corrected[-1].data["name"], corrected[-1].data["text"]).load(RigFile)
        sensors = {role: new.sensors[role] for role in rig.sensors}
        changes = {"sensors": sensors, "corrections": new.corrections, "uncertainty": new.uncertainty}
        return rig.model_copy(update=changes)

    def named(self, kind: str, name: str) -> list[Event]:
        return [event for event in self.events if event.kind == kind and event.name == name]

    def begun(self, *types: str) -> list[StageState]:
        return [s for s in self.state.stages if s.started_s is not None and s.settings.type in types]

    def until_s(self, stage: StageState) -> float:
        return self.end_s if stage.ended_s is None else stage.ended_s

    def samples(self, from_s: float, to_s: float, most: int = STEP_SAMPLES) -> list[Sample]:
        return [self.converter.sample(poll) for poll in self.record.polls(from_s, to_s, most)]

    def levels(self, before_s: float, polls: int = FEWEST) -> dict[Signal, float]:
        """What each signal read just before a moment."""
        samples = [self.converter.sample(poll) for poll in self.record.last_polls(polls, before_s)]
        signals: set[Signal] = {signal for sample in samples for signal in sample.values}
        return {signal: mean for signal in signals if (mean := middle_mean(samples, signal)) is not None}

    @property
    def calibration(self) -> object:
        """Whatever changes how a raw reading is understood: a kept result is good while this is the same."""
        reversals = [(event.name, event.data) for event in self.state.reversals]
        specimen = self.specimen
        return (
            self.record.about["id"],
            (specimen.height_mm, specimen.diameter_mm, specimen.initial_void_ratio),
            (specimen.drainage, specimen.well_mm, specimen.equal_strain),
            self.rig.sensors,
            self.rig.corrections,
            reversals,
            self.converter.bridges,
            self.converter.unbooked,
            self.state.invalid_spans,
        )

    @cached_property
    def alarms(self) -> list[RaisedAlarm]:
        return raised_alarms(self.events)

    def alarms_in(self, from_s: float, to_s: float) -> list[RaisedAlarm]:
        """Those raised in a span, and those whose cause had outlasted its stage and was still there."""
        found = []
        for alarm in self.alarms:
            if alarm_kind(alarm.key) in _NOT_ABOUT_READINGS or alarm.since_s > to_s:
                continue
            lingered = alarm.cleared_s is None or alarm.cleared_s > from_s + LINGER_S
            if alarm.time_s >= from_s or lingered:
                found.append(alarm)
        return found

    @cached_property
    def gaps(self) -> list[Gap]:
        return [Gap(event.data["from_s"], event.time_s) for event in self.named("run", "gap")]


def raised_alarms(events: list[Event]) -> list[RaisedAlarm]:
    clearings = [event for event in events if event.kind == "cleared"]
    return [_raised(event, clearings) for event in events if event.kind == "alarm"]


def _raised(event: Event, clearings: list[Event]) -> RaisedAlarm:
    cleared = None
    if not event.data.get("lasting"):  # or its harm stays in the results
        cleared = next((each for each in clearings if each.id > event.id and each.name == event.name), None)
    return RaisedAlarm(
        key=event.name,
        time_s=event.time_s,
        since_s=event.data.get("since_s", event.time_s),
        message=event.data["message"],
        action=event.data["action"],
        holding=event.data["holding"],
        stage=event.stage,
        cleared_s=cleared.time_s if cleared else None,
    )


def column(samples: Iterable[Sample], signal: Signal) -> Array:
    return np.array([sample.values.get(signal, math.nan) for sample in samples], dtype=float)


def typical(values: Array) -> float | None:
    good = values[np.isfinite(values)]
    return float(np.median(good)) if good.size else None

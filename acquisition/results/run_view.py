"""A record as the results see it: under its latest calibration, and cut into spans."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ...analysis.readings import Array
from ...config.rig import RigFile
from ...config.source import Source
from ..record.clock import recorded_until_s
from ..record.entries import Event
from ..record.reader import Record
from ..record.state import RunState, StageState
from ..rig.history import FEWEST, middle_mean
from ..rig.samples import Converter, Sample, Signal

LINGER_S = 120.0  # an alarm takes a few polls to clear once its cause has gone


class RunView:
    def __init__(self, record: Record) -> None:
        self.record, self.test, self.specimen = record, record.test, record.test.specimen
        # The time is taken first, so that no reading is seen without the events that came before it.
        last_s = max((poll.time_s for poll in record.last_polls(1)), default=0.0)
        self.events = record.events()
        self.state = RunState(record.test, self.events)
        self.end_s = recorded_until_s(record, self.state) if self.state.outcome else last_s
        self.rig = self._recalibrated()
        self.converter = Converter(self.rig, self.state, self.specimen.drainage == "two-way")

        if (tare := self.state.tare) and self.rig is not record.rig:
            self.converter.tare_kpa = 0.0
            self.converter.tare_kpa = self.levels(tare.time_s, polls=30).get("excess_kpa")

    def _recalibrated(self) -> RigFile:
        rig = self.record.rig
        if not (corrected := self.named("operator", "calibration")):
            return rig
        new = Source(corrected[-1].data["name"], corrected[-1].data["text"]).load(RigFile)
        sensors = {role: new.sensors[role] for role in rig.sensors}
        return rig.model_copy(update={"sensors": sensors, "corrections": new.corrections})

    def named(self, kind: str, name: str) -> list[Event]:
        return [event for event in self.events if event.kind == kind and event.name == name]

    def begun(self, *types: str) -> list[StageState]:
        return [s for s in self.state.stages if s.started_s is not None and s.settings.type in types]

    def until_s(self, stage: StageState) -> float:
        return self.end_s if stage.ended_s is None else stage.ended_s

    def samples(self, from_s: float, to_s: float, most: int = 3000) -> list[Sample]:
        return [self.converter.sample(poll) for poll in self.record.polls(from_s, to_s, most)]

    def levels(self, before_s: float, polls: int = FEWEST) -> dict[Signal, float]:
        """What each signal read just before a moment."""
        samples = [self.converter.sample(poll) for poll in self.record.last_polls(polls, before_s)]
        signals: set[Signal] = {signal for sample in samples for signal in sample.values}
        return {signal: mean for signal in signals if (mean := middle_mean(samples, signal)) is not None}

    @cached_property
    def alarms(self) -> list[dict[str, Any]]:
        alarms: list[dict[str, Any]] = []
        for event in self.events:
            if event.kind == "alarm":
                told = {key: event.data[key] for key in ("message", "action", "holding")}
                since_s = event.data.get("since_s", event.time_s)
                alarms.append({"key": event.name, "time_s": event.time_s, "since_s": since_s, **told})
                alarms[-1] |= {"stage": event.stage, "cleared_s": None}
            elif event.kind == "cleared":
                for alarm in alarms:
                    if alarm["key"] == event.name and alarm["cleared_s"] is None:
                        alarm["cleared_s"] = event.time_s
        return alarms

    def alarms_in(self, from_s: float, to_s: float) -> list[dict[str, Any]]:
        """Those raised in a span, and those whose cause had outlasted its stage and was still there."""
        return [
            alarm
            for alarm in self.alarms
            if alarm["since_s"] <= to_s
            and (alarm["time_s"] >= from_s or (alarm["cleared_s"] or math.inf) > from_s + LINGER_S)
            and alarm["key"] not in ("disk", "saturation", "time limit")
        ]

    @cached_property
    def gaps_s(self) -> list[tuple[float, float]]:
        return [(event.data["from_s"], event.time_s) for event in self.named("run", "gap")]


def column(samples: Iterable[Sample], signal: Signal) -> Array:
    return np.array([sample.values.get(signal, math.nan) for sample in samples], dtype=float)


def typical(values: Array) -> float | None:
    good = values[np.isfinite(values)]
    return float(np.median(good)) if good.size else None

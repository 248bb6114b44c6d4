"""The readings against time, cut down to what a plot can show."""

import math
from typing import Literal

from ...acquisition.control.status import StatusReader
from ...acquisition.rig.samples import SIGNAL, Sample, Signal

MOST_POINTS = 1000
MOST_GAPS = 100
TIME_DECIMALS = 1
READING_DECIMALS = 4
Span = Literal["stage", "hour", "day", "all"]
SPANS_S: dict[Span, float] = {"stage": math.inf, "hour": 3600.0, "day": 86400.0, "all": math.inf}
Trend = dict[str, list[float | None]]  # `time_s`, and each sensor's signal


def trend(reader: StatusReader, from_s: float, to_s: float, gaps_s: list[float]) -> Trend:
    """Lists of one length. A bad reading is null, and so is a point within each gap, to break the line."""
    polls = reader.record.polls(from_s, to_s, MOST_POINTS) if reader.state.zero else []
    samples = [reader.converter.sample(poll) for poll in polls]
    samples += [Sample(at_s, {}) for at_s in gaps_s[-MOST_GAPS:] if from_s < at_s < to_s]
    samples.sort(key=lambda sample: sample.time_s)

    columns: Trend = {"time_s": [round(sample.time_s, TIME_DECIMALS) for sample in samples]}
    for role in reader.record.rig.sensors:
        columns[SIGNAL[role]] = [_reading(sample, SIGNAL[role]) for sample in samples]
    return columns


def _reading(sample: Sample, signal: Signal) -> float | None:
    value = sample.values.get(signal)
    return None if value is None else round(value, READING_DECIMALS)

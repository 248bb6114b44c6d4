"""The readings against time, cut down to what a plot can show."""

import math
from typing import Any, Literal

from ...acquisition.control.status import StatusReader
from ...acquisition.rig.samples import SIGNAL, Sample

MOST_POINTS = 1000
Span = Literal["stage", "hour", "day", "all"]
SPANS_S: dict[Span, float] = {"stage": math.inf, "hour": 3600.0, "day": 86400.0, "all": math.inf}


def trend(onlooker: StatusReader, from_s: float, to_s: float, gaps_s: list[float]) -> dict[str, Any]:
    """Lists of one length. A bad reading is null, and so is a point within each gap, to break the line."""
    polls = onlooker.record.polls(from_s, to_s, MOST_POINTS) if onlooker.state.zero else []
    samples = [onlooker.converter.sample(poll) for poll in polls]
    samples += [Sample(at_s, {}) for at_s in gaps_s[-MOST_POINTS // 10 :] if from_s < at_s < to_s]
    samples.sort(key=lambda sample: sample.time_s)
    signals = [SIGNAL[role] for role in onlooker.record.rig.sensors]
    return {"time_s": [round(sample.time_s, 1) for sample in samples]} | {
        signal: [round(s.values[signal], 4) if signal in s.values else None for s in samples]
        for signal in signals
    }

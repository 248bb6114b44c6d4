"""Recent samples in bounded memory, read in ways that a spike cannot move."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from itertools import islice
from operator import attrgetter
from statistics import median

from .samples import Sample, Signal

FEWEST = 8  # a window reaches back over at least this many samples, however sparse they are
_MOST = 30  # of a window's samples are looked at, so that a poll costs the same on any day
_GRAINS: dict[Signal, tuple[float, float]] = {"settlement_mm": (0.001, 0.025), "outflow_mm3": (5.0, 100.0)}
_TIME = attrgetter("time_s")


def middle_mean(samples: Iterable[Sample], signal: Signal) -> float | None:
    """The mean of the middle half of the readings: finer than their steps, and deaf to spikes."""
    values = sorted(sample.values[signal] for sample in samples if signal in sample.values)
    middle = values[len(values) // 4 : len(values) - len(values) // 4]
    return sum(middle) / len(middle) if len(values) >= 3 else None


class History:
    def __init__(self) -> None:
        self._recent: deque[Sample] = deque(maxlen=200)
        self._sparse: list[Sample] = []  # evenly spaced in the logarithm of the stage's age
        self._levels: dict[Signal, float | None] = {}

        self._steps: dict[Signal, float] = dict.fromkeys(_GRAINS, math.inf)

    @property
    def latest(self) -> Sample:
        return self._recent[-1]

    def add(self, sample: Sample) -> None:
        self._recent.append(sample)
        self._levels = {}
        for signal in self._steps if len(self._recent) > 1 else ():
            now, before = sample.values.get(signal), self._recent[-2].values.get(signal)
            if now is not None and before is not None and now != before:
                self._steps[signal] = min(self._steps[signal], abs(now - before))
        sparse = self._sparse
        if not sparse or sample.time_s - sparse[-1].time_s >= (sample.time_s - sparse[0].time_s) / 200:
            sparse.append(sample)

    def start_stage(self) -> None:
        self._sparse = list(self._recent)[-FEWEST:]

    def level(self, signal: Signal) -> float | None:
        """The median of the last three good readings; None unless they are among the last five polls."""
        if signal not in self._levels:
            last = (self._recent[-back].values for back in range(1, min(5, len(self._recent)) + 1))
            good = [values[signal] for values in last if signal in values][:3]
            self._levels[signal] = sorted(good)[1] if len(good) == 3 else None
        return self._levels[signal]

    def mean(self, signal: Signal, over_s: float = 0.0) -> float | None:
        if self.level(signal) is None:  # old readings say nothing of a sensor that has since died
            return None
        from_s = self.latest.time_s - over_s
        samples = self._covering(from_s)
        start = min(bisect_left(samples, from_s, key=_TIME), max(len(samples) - FEWEST, 0))
        return middle_mean(_thinned(samples[start:]), signal)

    def rate(self, signal: Signal, over_s: float, ago_s: float = 0.0) -> float | None:
        """Change per second, between the medians of the two halves of a window that ended `ago_s` ago."""
        if self.level(signal) is None:
            return None
        to_s = self.latest.time_s - ago_s
        samples = self._covering(to_s - over_s)
        start, middle, end = (
            bisect_left(samples, to_s - share * over_s + 1e-6, key=_TIME) for share in (1.0, 0.5, 0.0)
        )
        # Where readings are sparse or a gap hides the window, the halves reach further back.
        middle = min(middle, end - FEWEST // 2)
        start = min(start, middle - FEWEST // 2)
        if start < 0:
            return None
        centres = []
        for half in (samples[start:middle], samples[middle:end]):
            points = [(s.time_s, s.values[signal]) for s in _thinned(half) if signal in s.values]
            if len(points) < 3:
                return None
            centres.append([median(column) for column in zip(*points, strict=True)])
        (t0, v0), (t1, v1) = centres
        return (v1 - v0) / (t1 - t0)

    def resolution(self, signal: Signal) -> float:
        """The least movement that a gauge can be trusted to show: one count of it, or its noise."""
        finest, coarsest = _GRAINS[signal]
        last = [s.values[signal] for s in islice(reversed(self._recent), 20) if signal in s.values]
        bends = [abs(a - 2 * b + c) for a, b, c in zip(last, last[1:], last[2:], strict=False)]
        return min(max(finest, self._steps[signal], median(bends) / 2 if bends else 0.0), coarsest)

    def steady(self, signal: Signal, within: float, over_s: float) -> bool:
        rate = self.rate(signal, over_s)
        return rate is not None and abs(rate) * over_s <= within

    def time_past(self, signal: Signal, start: float, share: float) -> float | None:
        """When, in this stage, a signal had gone this share of the way from `start` to where it is."""
        if (now := self.level(signal)) is None or now == start:
            return None
        short = (
            s for s in reversed(self._sparse) if (s.values.get(signal, now) - start) / (now - start) < share
        )
        return next((sample.time_s for sample in short), None)

    def _covering(self, time_s: float) -> list[Sample]:
        recent = list(self._recent)
        if len(recent) > FEWEST and recent[FEWEST].time_s <= time_s:
            return recent
        return self._sparse[: bisect_left(self._sparse, recent[0].time_s, key=_TIME)] + recent


def _thinned(samples: list[Sample]) -> list[Sample]:
    return samples[:: -(len(samples) // _MOST + 1)]

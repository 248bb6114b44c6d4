"""Telling a stuck sensor from a still one: its noise stops. One that never showed noise cannot be judged."""

import math
from collections import deque
from itertools import pairwise

REMEMBERED_STEPS = 80
FEWEST_STEPS = 30  # to judge the noise by
MOST_REPEAT_SHARE = 0.45  # a sensor that repeats itself more often than this is too quiet to judge
# Flicker between two neighbouring counts says nothing, as such a reading may rest for hours. Real noise turns
# back by steps of different sizes, the largest at least this many times the smallest.
LEAST_SPREAD = 1.5
STEP_DECIMALS = 9  # steps that differ only by floating-point rounding are one size
JUDGED_AT_REPEATS = 4  # shorter runs are common, and not worth the arithmetic
# A run of equal readings is damning once a live sensor would give it with no more than this chance. The
# margin is added to its share of repeats, which is estimated from few readings.
FALSE_ALARM_CHANCE = 1e-10
REPEAT_SHARE_MARGIN = 0.25
SUSPECT_SHARE = 1 / 3  # of that run: from here the trip is pending, so polls come fast and no stage ends


class Liveness:
    def __init__(self) -> None:
        self.unchanged_since_s = 0.0
        self._raw: float | None = None
        self._steps: deque[float] = deque(maxlen=REMEMBERED_STEPS)  # between readings, before this run
        self._repeats = 0
        self._damning_repeats = math.inf

    @property
    def has_moved(self) -> bool:
        return bool(self._steps)

    @property
    def polls_to_confirm(self) -> int | None:
        """How much longer a suspect run of equal readings must last. None while it is not suspect."""
        if self._repeats < SUSPECT_SHARE * self._damning_repeats:
            return None
        return round((1 - SUSPECT_SHARE) * self._damning_repeats)

    def add(self, raw: float, time_s: float) -> None:
        if raw == self._raw:
            self._repeats += 1
            if self._repeats == JUDGED_AT_REPEATS:
                self._damning_repeats = self._unlikely_run()
            return
        if self._raw is not None:
            self._steps.extend([0.0] * min(self._repeats, REMEMBERED_STEPS))
            self._steps.append(raw - self._raw)
        self._raw = raw
        self._repeats = 0
        self._damning_repeats = math.inf
        self.unchanged_since_s = time_s

    def _unlikely_run(self) -> float:
        if len(self._steps) < FEWEST_STEPS:
            return math.inf
        moves = [step for step in self._steps if step]
        repeat_share = 1 - len(moves) / len(self._steps)
        turns = [round(abs(move), STEP_DECIMALS) for move, then in pairwise(moves) if move * then < 0]
        is_noise = len(set(turns)) > 1 and max(turns) >= LEAST_SPREAD * min(turns)
        if repeat_share > MOST_REPEAT_SHARE or not is_noise:
            return math.inf
        return math.log(FALSE_ALARM_CHANCE) / math.log(repeat_share + REPEAT_SHARE_MARGIN)

"""An increment's three channels, cleaned and smoothed once for every calculation that uses them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..physics.theory import Theory
from ..readings import Array, IncrementReadings, NoFit
from ..signal.smoothing import SmoothCurve, smooth_movement, smooth_pore_pressure
from ..signal.trace import Trace, make_trace
from .result import Series

SERIES_POINTS = 300
NAMES = {"settlement_mm": "settlement", "outflow_mm3": "outflow", "excess_pore_kpa": "pore pressure"}


@dataclass(frozen=True)
class Channel:
    key: str  # in `IncrementReadings` and in `series`
    trace: Trace | None
    smooth: SmoothCurve | None
    reason: str  # why there is no smooth curve

    @property
    def last(self) -> float:
        if self.trace is None:
            raise NoFit(self.reason)
        return self.trace.last

    @property
    def curve(self) -> SmoothCurve:
        if self.smooth is None:
            raise NoFit(self.reason)
        return self.smooth


def read_channel(readings: IncrementReadings, key: str, theory: Theory) -> Channel:
    values: Array | None = getattr(readings, key)
    pressure = key == "excess_pore_kpa"
    trace = None if values is None else make_trace(readings.time_s, values, close_jumps=not pressure)
    if trace is None:
        return Channel(key, None, None, f"{NAMES[key]} was not read")
    try:
        smooth = smooth_pore_pressure if pressure else smooth_movement
        return Channel(key, trace, smooth(trace, theory), "")
    except NoFit as reason:
        return Channel(key, trace, None, str(reason))


def series(readings: IncrementReadings, channels: list[Channel]) -> Series:
    """The good readings, averaged in steps that look even against both log time and root time."""
    t = np.asarray(readings.time_s, dtype=float)
    used = np.zeros(len(t), dtype=bool)
    for channel in channels:
        if channel.trace:
            used[channel.trace.kept] = True
    slot = np.zeros(len(t), dtype=np.intp)
    if used.sum() <= SERIES_POINTS:
        slot[np.flatnonzero(used)[np.argsort(t[used], kind="stable")]] = np.arange(used.sum())
    elif (started := used & (t > 0)).any():
        log, root = np.log(t[started]), np.sqrt(t[started])
        place = 2 * (log - log.min()) / (np.ptp(log) or 1) + (root - root.min()) / (np.ptp(root) or 1)
        slot[started] = 1 + np.floor(place / 3 * (SERIES_POINTS - 2))

    def means(rows: np.ndarray, values: Array) -> Array:
        count = np.bincount(slot[rows], minlength=SERIES_POINTS)
        total = np.bincount(slot[rows], values, minlength=SERIES_POINTS)
        return np.where(count > 0, total / np.maximum(count, 1), np.nan)

    time_s = means(np.flatnonzero(used), t[used])
    filled = ~np.isnan(time_s)
    table: dict[str, list[Any]] = {"time_s": time_s[filled].tolist()}
    for channel in channels:
        column = np.full(SERIES_POINTS, np.nan)
        if channel.trace:
            column = means(channel.trace.kept, channel.trace.kept_value)
        table[channel.key] = [None if np.isnan(value) else value for value in column[filled].tolist()]
    return Series(**table)

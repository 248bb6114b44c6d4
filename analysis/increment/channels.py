"""An increment's three channels, cleaned and smoothed once for every calculation that uses them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..physics.theory import Theory
from ..readings import Array, IncrementReadings, NoFit
from ..signal.cleaning import CleanReadings, clean_readings
from ..signal.smoothing import SmoothCurve, smooth_movement, smooth_pore_pressure
from .result import Series

SERIES_POINTS = 300  # enough for a plot, and few enough to send with every result
LOG_TIME_WEIGHT = 2  # in spacing those points, log time counts this many times as much as root time
NAMES = {"settlement_mm": "settlement", "outflow_mm3": "outflow", "excess_pore_kpa": "pore pressure"}


@dataclass(frozen=True)
class Channel:
    key: str  # in `IncrementReadings` and in `series`
    cleaned: CleanReadings | None
    smooth: SmoothCurve | None
    reason: str  # why there is no smooth curve
    change_after_upset: float = 0.0  # the smooth curve of a disturbed step stops this far short of `last`

    @property
    def last(self) -> float:
        if self.cleaned is None:
            raise NoFit(self.reason)
        return self.cleaned.last

    @property
    def curve(self) -> SmoothCurve:
        if self.smooth is None:
            raise NoFit(self.reason)
        return self.smooth


def read_channel(readings: IncrementReadings, key: str, theory: Theory) -> Channel:
    is_pressure = key == "excess_pore_kpa"
    cleaned = sound = cleaned_channel(readings.sound_part, key, close_jumps=not is_pressure)
    if readings.sound_until_s is not None:
        cleaned = _with_sound_part(cleaned_channel(readings, key, close_jumps=False), sound)
    if cleaned is None or sound is None:
        return Channel(key, cleaned, None, f"{NAMES[key]} was not read")
    smooth = smooth_pore_pressure if is_pressure else smooth_movement
    try:
        return Channel(key, cleaned, smooth(sound, theory), "", cleaned.last - sound.last)
    except NoFit as reason:
        return Channel(key, cleaned, None, str(reason))


def cleaned_channel(readings: IncrementReadings, key: str, *, close_jumps: bool) -> CleanReadings | None:
    values: Array | None = getattr(readings, key)
    if values is None:
        return None
    return clean_readings(readings.time_s, values, close_jumps=close_jumps)


def _with_sound_part(whole: CleanReadings | None, sound: CleanReadings | None) -> CleanReadings | None:
    """An upset's jumps are real. To close them up would move the sound readings, and the zero with them."""
    if whole is None or sound is None:
        return whole
    later = whole.kept > sound.kept[-1]
    return replace(
        whole,
        spikes=sound.spikes,
        jumps=sound.jumps,
        kept=np.append(sound.kept, whole.kept[later]),
        kept_value=np.append(sound.kept_value, whole.kept_value[later]),
    )


def series(readings: IncrementReadings, channels: list[Channel]) -> Series:
    """The good readings, averaged in steps that look even against both log time and root time."""
    time_s = np.asarray(readings.time_s, dtype=float)
    used = _used_rows(time_s, channels)
    slot = _slots(time_s, used)

    mean_time_s = _slot_means(slot[used], time_s[used])
    filled = ~np.isnan(mean_time_s)
    columns = {}
    for channel in channels:
        means = np.full(SERIES_POINTS, np.nan)
        if channel.cleaned:
            means = _slot_means(slot[channel.cleaned.kept], channel.cleaned.kept_value)
        columns[channel.key] = [None if np.isnan(mean) else mean for mean in means[filled].tolist()]
    return Series(time_s=mean_time_s[filled].tolist(), **columns)


def times_behind(readings: IncrementReadings, channels: list[Channel], from_s: float, to_s: float) -> Array:
    """Those of the readings that were averaged into the points of the series nearest to two times."""
    time_s = np.asarray(readings.time_s, dtype=float)
    used = _used_rows(time_s, channels)
    slot = _slots(time_s, used)[used]
    mean_time_s = _slot_means(slot, time_s[used])
    first, last = (np.nanargmin(np.abs(mean_time_s - each_s)) for each_s in (from_s, to_s))
    return time_s[used][(slot >= first) & (slot <= last)]


def _used_rows(time_s: Array, channels: list[Channel]) -> NDArray[np.bool_]:
    used = np.zeros(len(time_s), dtype=bool)
    for channel in channels:
        if channel.cleaned:
            used[channel.cleaned.kept] = True
    return used


def _slots(time_s: Array, used: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The point of the series that each row goes into. A short record keeps a point for each."""
    slot = np.zeros(len(time_s), dtype=np.intp)
    started = used & (time_s > 0)
    if used.sum() <= SERIES_POINTS:
        in_order = np.flatnonzero(used)[np.argsort(time_s[used], kind="stable")]
        slot[in_order] = np.arange(len(in_order))
    elif started.any():
        by_log = _from_0_to_1(np.log(time_s[started]))
        by_root = _from_0_to_1(np.sqrt(time_s[started]))
        place = (LOG_TIME_WEIGHT * by_log + by_root) / (LOG_TIME_WEIGHT + 1)
        slot[started] = 1 + np.floor(place * (SERIES_POINTS - 2))  # the first slot is for time zero
    return slot


def _from_0_to_1(values: Array) -> Array:
    return (values - values.min()) / (np.ptp(values) or 1)


def _slot_means(slot: NDArray[np.intp], values: Array) -> Array:
    """NaN for an empty slot."""
    count = np.bincount(slot, minlength=SERIES_POINTS)
    total = np.bincount(slot, values, minlength=SERIES_POINTS)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)

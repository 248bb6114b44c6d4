"""What the base transducer of a continuous test reads while the specimen is at rest: its error of zero."""

import math
from typing import NamedTuple

import numpy as np

from ..readings import Array
from .noise import gauge_noise

LARGEST_KPA = 5.0  # more is no error of zero, but pressure that has not yet gone
MOVED_NOISES = 3
CLEAR_ERRORS = 2  # a zero within this many errors of nought is left alone,
LEAST_KPA = 0.4  # as is one under this, which may be the first of the pressure or the last
LEAST_ERROR_KPA = 0.1  # for its drift while the test goes on
END_SHARE = 0.03  # of the record's time: the stretch by which each end is judged
BUILT_UP_SHARE = 0.3  # of the first reading: a pressure that changes by more was not yet steady there
AT_REST_SHARE = 0.02  # of the mean rate of settlement: the pressure that drives less is too small to count


class RestZero(NamedTuple):
    time_s: float
    kpa: float  # nought unless it is clearly there
    error_kpa: float


def zeros_at_rest(rows: Array) -> list[RestZero]:
    """Before the loading and after it. The rows are time, settlement, stress and base pressure."""
    time_s = rows[0]
    if not len(time_s) or time_s[-1] <= time_s[0]:
        return []
    zeros = []
    for at_rest in (_rest_before(rows), _rest_after(rows)):
        if at_rest is None:
            continue
        read_kpa = float(rows[-1, at_rest].mean())
        if abs(read_kpa) > LARGEST_KPA:
            continue
        noise_kpa = gauge_noise(time_s, rows[-1]) / math.sqrt(len(time_s[at_rest]))
        zero_kpa = read_kpa if abs(read_kpa) > max(CLEAR_ERRORS * noise_kpa, LEAST_KPA) else 0.0
        error_kpa = max(noise_kpa, abs(read_kpa - zero_kpa), LEAST_ERROR_KPA)
        zeros.append(RestZero(float(time_s[at_rest].mean()), zero_kpa, error_kpa))
    return zeros


def _has_moved(time_s: Array, values: Array) -> np.ndarray:
    """Since the first reading, whose own noise counts too."""
    return np.abs(values - values[0]) > MOVED_NOISES * math.sqrt(2) * gauge_noise(time_s, values)


def _rest_before(rows: Array) -> slice | None:
    """A record that starts in mid-test has a base pressure that is steady from its first reading."""
    time_s, settlement_mm, stress_kpa, pore_kpa = rows
    started = _has_moved(time_s, settlement_mm) | _has_moved(time_s, stress_kpa)
    first_moving = int(np.argmax(started))
    soon = (time_s <= time_s[first_moving] + END_SHARE * np.ptp(time_s)) & started
    if not soon.any():
        return None
    built_kpa = abs(pore_kpa[soon][-1] - pore_kpa[0])
    if built_kpa <= max(BUILT_UP_SHARE * abs(pore_kpa[0]), MOVED_NOISES * gauge_noise(time_s, pore_kpa)):
        return None
    return slice(0, max(first_moving // 4, 1))  # later it may have begun, unseen


def _rest_after(rows: Array) -> slice | None:
    time_s, settlement_mm, _, pore_kpa = rows
    last = slice(int(np.searchsorted(time_s, time_s[-1] - END_SHARE * np.ptp(time_s))), None)
    if len(time_s[last]) < 2:
        return None
    # The means of the two halves of the stretch lie half of it apart.
    moved_mm, fell_kpa = (_change_by_halves(values[last]) for values in (settlement_mm, pore_kpa))
    is_still = moved_mm <= AT_REST_SHARE * END_SHARE / 2 * np.ptp(settlement_mm)
    is_level = fell_kpa <= LEAST_ERROR_KPA + gauge_noise(time_s, pore_kpa)
    return last if is_still and is_level else None


def _change_by_halves(values: Array) -> float:
    earlier, later = np.array_split(values, 2)
    return abs(float(later.mean() - earlier.mean()))

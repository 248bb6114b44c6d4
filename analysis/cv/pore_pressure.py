"""Cv from the dissipation of pore pressure.

The smooth curve is turned so that it rises to zero, so the size of the excess pressure is minus its value.
The limits for refusing or doubting a pick are empirical.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...config.formatting import format_duration
from ..readings import NoFit
from ..signal.smoothing import SmoothCurve, first_crossing
from .construction import Construction, point, polyline, three_figures

HALF_DISSIPATED = 0.5
# In theory the pressure has hardly begun to fall at a sixth of t50, and has lost 14 % at 0.4 of it.
NEEDS_TIMES_BEFORE_T50 = 6  # the pick rests on readings from here, so a gap after it brings a warning
NEEDS_TIMES_AFTER_T50 = 1.5  # and up to here, by when the crossing has shown
LATE_PEAK_SHARE = 0.25  # of t50: a later peak falls short of the true initial pressure
LATE_START_SHARE = 0.4  # of t50: after a later first reading, the initial pressure is largely inferred
TURNS_BACK_NOISES = 6  # two readings seldom differ by this much for noise alone
SUDDEN_SHARE = 0.1  # of the whole fall, between two readings
MOVED_PICK_TIMES = 1.05  # a smaller shift of t50 is within what the method is good to

# A pressure has gone on rising if it passes the first reading by 2 % and by more than noise can.
STILL_RISING_TIMES = 1.02
STILL_RISING_NOISES = 3
# A transducer that shows less than either of these has not answered the load.
LEAST_EXCESS_NOISES = 5
LEAST_EXCESS_SHARE = 0.1  # of the load step
LEAST_EXCESS_KPA = 1.0  # about what a transducer's zero is good to
SMALL_LOAD_SHARE = 0.5  # of the load step, which a smaller pressure must reach to be believed
ONLY_NOISE = (
    f"the excess pore pressure stayed under {LEAST_EXCESS_KPA:g} kPa, which may be only noise and drift"
)
PLATEAU_SHARE = 0.97  # readings are averaged while theory has this much of the first one's pressure left
LEAST_LEFT_SHARE = 0.6  # with less of the excess left at the first reading, it cannot be traced back
REFINING_ROUNDS = 8  # the initial pressure and t50 depend on each other, so they are found in turn


class InitialExcess(NamedTuple):
    kpa: float  # its size when drainage began
    peak_s: float  # from when dissipation is counted


def pore_pressure(curve: SmoothCurve, load_step_kpa: float | None = None) -> Construction:
    """Half the excess pressure at the undrained face has gone at a time factor of 0.379."""
    # 1. Find the pressure that there was to dissipate.
    initial_kpa, peak_s = initial_excess(curve, load_step_kpa)

    # 2. Read the time at which half of it is left.
    t50_s = _half_time_s(curve, initial_kpa, peak_s)
    if t50_s is None:
        gone = max(1 + float(curve.value[-1]) / initial_kpa, 0)
        raise NoFit(f"only {gone:.0%} of the excess pore pressure has dissipated, and the method needs 50 %")

    remark = None
    if peak_s > curve.first_s:
        remark = (
            f"Pore pressure went on rising until {format_duration(peak_s)}: dissipation is "
            "counted from that peak."
        )
    return Construction(
        *point(curve, t50_s, -initial_kpa / 2),
        degree=HALF_DISSIPATED,
        time_factor=three_figures(curve.theory.pore_time_factor(HALF_DISSIPATED)),
        span_s=(curve.first_s, curve.last_s),
        lines={
            "initial excess": polyline(curve, [curve.first_s, t50_s], -initial_kpa),
            "half": polyline(curve, [curve.first_s, t50_s], -initial_kpa / 2),
        },
        points={"u0": point(curve, peak_s, -initial_kpa)},
        needs_s=(t50_s / NEEDS_TIMES_BEFORE_T50, NEEDS_TIMES_AFTER_T50 * t50_s),
        remark=remark,
        doubt=_doubt(curve, peak_s, t50_s),
    )


def _doubt(curve: SmoothCurve, peak_s: float, t50_s: float) -> str | None:
    if curve.first_s > LATE_START_SHARE * t50_s:
        first = format_duration(curve.first_s)
        return f"the first reading, at {first}, is too late to show the initial pressure"
    if peak_s > curve.first_s and peak_s > LATE_PEAK_SHARE * t50_s:
        return "pore pressure peaked late, as it does with air in the base or a slow transducer"
    return None


def falls_steadily(curve: SmoothCurve) -> bool:
    """Whether the pressure, once past its peak, neither turns back nor drops at a stroke."""
    falls_kpa = np.diff(curve.reading[np.argmin(curve.reading) :])
    turns_back = falls_kpa.min(initial=0) < -TURNS_BACK_NOISES * curve.noise
    drops = falls_kpa.max(initial=0) > SUDDEN_SHARE * np.ptp(curve.reading)
    return not (turns_back or drops)


def stall_at(curve: SmoothCurve, t50_s: float) -> str | None:
    """For steady readings that the smooth curve does not follow: a doubt, if that moves the pick."""
    read = np.interp(t50_s, curve.reading_s, curve.reading)
    if curve.at(t50_s / MOVED_PICK_TIMES) <= read <= curve.at(t50_s * MOVED_PICK_TIMES):
        return None
    return "the pore pressure stalls on its way down, as it does when the soil yields or creeps"


@lru_cache(maxsize=4)  # several results of a step start from it
def initial_excess(curve: SmoothCurve, load_step_kpa: float | None = None) -> InitialExcess:
    """From the peak if the pressure went on rising, and otherwise from the early readings."""
    excess_kpa = -curve.value
    top = int(np.argmax(excess_kpa))
    went_on_rising = excess_kpa[top] > STILL_RISING_TIMES * excess_kpa[0] + STILL_RISING_NOISES * curve.noise
    if went_on_rising:
        peak_kpa = float(excess_kpa[top])
        peak_s = float(curve.time_s[top])
    else:
        peak_kpa = float(np.median(excess_kpa[: top + 1]))
        peak_s = curve.first_s
    if is_only_noise(peak_kpa, load_step_kpa):
        raise NoFit(ONLY_NOISE)
    if peak_kpa <= max(LEAST_EXCESS_NOISES * curve.noise, LEAST_EXCESS_SHARE * abs(load_step_kpa or 0)):
        raise NoFit(
            "the transducer saw almost no excess pressure: it is at a drained face, or is not connected"
        )
    # Under a rigid plate, the pressure at the tapping starts at other than the mean.
    initial_kpa = peak_kpa / float(curve.theory.pore_ratio(0))
    if not went_on_rising:
        initial_kpa = _traced_back_kpa(curve, initial_kpa)
    return InitialExcess(initial_kpa, peak_s)


def is_only_noise(peak_kpa: float, load_step_kpa: float | None) -> bool:
    """A very small pressure counts only as the answer to a load that is known to be as small."""
    answers_load = load_step_kpa and peak_kpa > SMALL_LOAD_SHARE * abs(load_step_kpa)
    return abs(peak_kpa) < LEAST_EXCESS_KPA and not answers_load


def _traced_back_kpa(curve: SmoothCurve, initial_kpa: float) -> float:
    """The mean of the early readings, allowing for the little that theory says had gone by then."""
    theory = curve.theory
    for _ in range(REFINING_ROUNDS):
        t50_s = _half_time_s(curve, initial_kpa, curve.first_s)
        if t50_s is None:
            break
        share_left = theory.pore_ratio(theory.pore_time_factor(HALF_DISSIPATED) * curve.reading_s / t50_s)
        early = share_left >= PLATEAU_SHARE * share_left[0]
        initial_kpa = float(-curve.reading[early].sum() / share_left[early].sum())
        if share_left[0] < LEAST_LEFT_SHARE or initial_kpa <= 0:
            raise NoFit("most of the excess pore pressure had gone by the first reading")
    return initial_kpa


def _half_time_s(curve: SmoothCurve, initial_kpa: float, peak_s: float) -> float | None:
    after_peak = curve.time_s >= peak_s
    return first_crossing(curve.time_s[after_peak], -curve.value[after_peak] - initial_kpa / 2)

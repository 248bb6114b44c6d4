"""A continuous record's legs of loading and unloading, each analysed as a run's continuous stage is."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from ....acquisition.results.model import ConstantRateStage
from ....analysis.constant_rate import POINTS, ConstantRateResult, constant_rate_result, take_off_zero
from ....analysis.readings import Array
from ....analysis.signal.noise import gauge_noise
from .continuous import MEAN_OVER_BASE, ContinuousRecord

SMOOTHING_ROWS = 5  # a running median of so many takes out a spike
# The specimen has turned back once it has come this far. A swelling is often a twentieth of the compression.
TURN_SHARE = 0.003  # of all the movement
TURN_NOISES = 8
STILL_NOISES = 4  # a reading this near the end of a leg is at that end
LEAST_ROWS = 4  # of a leg
NO_BASE_PRESSURE = "the file has no base pressure"


def analysed_legs(record: ContinuousRecord) -> list[ConstantRateStage]:
    specimen = record.specimen
    assert specimen.height_mm
    excess_kpa = np.zeros(len(record.time_s)) if record.excess_kpa is None else record.excess_kpa
    readings = np.array([record.time_s, record.settlement_mm, record.stress_kpa, excess_kpa])
    zero = take_off_zero(readings, specimen.height_mm)
    legs = []
    for number, rows in enumerate(_legs(record), 1):
        leg = readings[:, rows].copy()
        height_mm = specimen.height_mm - float(leg[1, 0])
        leg[:2] -= leg[:2, :1]  # time and settlement count from the leg's start
        void_ratio = None
        if specimen.void_ratio:
            void_ratio = (1 + specimen.void_ratio) * height_mm / specimen.height_mm - 1
        result = constant_rate_result(
            leg, height_mm, void_ratio, record.temperature_degc, zero_error_kpa=zero.error_kpa
        )
        if number > 1 and leg.shape[1] < POINTS:
            result = _from_the_turn(result, float(leg[2, 0] - MEAN_OVER_BASE * leg[3, 0]), void_ratio)
        if record.excess_kpa is None:
            result = _without_base_pressure(result)
        elif number == 1:
            result = replace(result, warnings=(*result.warnings, *zero.warnings))
        legs.append(ConstantRateStage(**vars(result), stage=number))
    return legs


def _from_the_turn(
    result: ConstantRateResult, stress_kpa: float, void_ratio: float | None
) -> ConstantRateResult:
    """Among few readings the base pressure at a turn looks like a spike, but Cr needs that point."""
    if result.time_s[:1] == [0]:
        return result
    turn = {"time_s": 0.0, "stress_kpa": stress_kpa, "void_ratio": void_ratio}
    lists = {key: values for key, values in vars(result).items() if isinstance(values, list)}
    return replace(result, **{key: [turn.get(key), *values] for key, values in lists.items()})


def _without_base_pressure(result: ConstantRateResult) -> ConstantRateResult:
    lacking = dict.fromkeys(("pore_ratio", "k_m_per_s", "cv_m2_per_year"), NO_BASE_PRESSURE)
    return replace(result, pore_ratio=[None] * len(result.time_s), notes=result.notes | lacking, warnings=())


def _legs(record: ContinuousRecord) -> list[slice]:
    """Without the holds between them, which the theory does not cover."""
    noise_mm = gauge_noise(record.time_s, record.settlement_mm)
    noise_kpa = gauge_noise(record.time_s, record.stress_kpa)
    settlement_mm = _without_spikes(record.settlement_mm)
    stress_kpa = _without_spikes(record.stress_kpa)
    least_turn_mm = max(TURN_SHARE * float(np.ptp(settlement_mm)), TURN_NOISES * noise_mm)
    legs = []
    for first, last in pairwise(_turns(settlement_mm, least_turn_mm)):
        rows = slice(first, last + 1)
        sign = np.sign(settlement_mm[last] - settlement_mm[first])
        moving = _moving(sign * settlement_mm[rows], noise_mm)
        loading = _moving(sign * stress_kpa[rows], noise_kpa)
        start, stop = moving.start, min(moving.stop, loading.stop)
        if stop - start >= LEAST_ROWS:
            legs.append(slice(first + start, first + stop))
    return legs or [slice(None)]


def _without_spikes(values: Array) -> Array:
    """A running median alone would cut the top off a turn as well."""
    median = median_filter(values, SMOOTHING_ROWS, mode="nearest")
    usual_change = median_filter(np.abs(np.diff(values, prepend=values[0])), 2 * SMOOTHING_ROWS + 1)
    return np.where(np.abs(values - median) > SMOOTHING_ROWS * usual_change, median, values)


def _turns(settlement_mm: Array, least_turn_mm: float) -> list[int]:
    """The first row, and each at which the specimen is furthest before it turns back or the record ends."""
    turns = [0]
    sign = 1
    while True:
        onward_mm = sign * settlement_mm[turns[-1] :]
        has_turned = np.maximum.accumulate(onward_mm) - onward_mm > least_turn_mm
        end = int(has_turned.argmax()) if has_turned.any() else None
        furthest = int(onward_mm[:end].argmax())
        if onward_mm[furthest] - onward_mm[0] > least_turn_mm:
            turns.append(turns[-1] + furthest)
        else:  # only the first leg can be so short: the record begins with unloading
            turns[-1] += furthest
        if end is None:
            return turns
        sign = -sign


def _moving(rising: Array, noise: float) -> slice:
    """From the last row that is still at the start to the first that is at the top."""
    stop = int((rising >= rising.max() - STILL_NOISES * noise).argmax()) + 1
    start = int(np.flatnonzero(rising[:stop] <= rising[0] + STILL_NOISES * noise)[-1])
    return slice(start, stop)

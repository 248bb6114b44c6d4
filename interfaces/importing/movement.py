"""A gauge's readings as movement since the start of each increment, compression positive."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...analysis.readings import Array
from .options import ImportLog
from .steps import Step


@dataclass(frozen=True)
class Gauge:
    heading: str
    unit: str
    values: Array  # one for each row of the table
    sign: int | None  # +1 if its name says that it rises under compression, −1 if it falls, None for a dial


def travel(gauge: Gauge, step: Step) -> float:
    """How far the reading moved during the step; a single wild reading at the end does not decide it."""
    values = gauge.values[step.rows]
    values = values[np.isfinite(values)]
    return float(np.median(values[-3:] if len(values) > 5 else values[-1:]) - values[0]) if len(values) else 0


def direction(gauge: Gauge, steps: Sequence[Step], loads: Sequence[float], log: ImportLog) -> int:
    """+1 if the reading rises under compression. `loads` is positive for loading, and zero if unknown."""
    travels = np.array([travel(gauge, step) for step in steps])
    with_load = float(np.sign(loads) @ travels)
    fix = "give --dial up" if gauge.unit == "mm" else "change its sign"
    if gauge.sign == -1 or not travels.any():
        return gauge.sign or 1
    if gauge.sign is None and with_load:
        counts = "up" if with_load > 0 else "down"
        log.remarks.append(f"By the stresses, {gauge.heading!r} counts {counts} under compression.")
        return 1 if with_load > 0 else -1
    reached = np.cumsum(travels)
    if gauge.sign is None:
        if reached[np.abs(reached).argmax()] > 0:
            log.remarks.append(f"{gauge.heading!r} rises, which was taken as compression.")
            return 1
        log.warnings.append(
            f"{gauge.heading!r} falls, and was taken as a gauge that counts down under compression. "
            f"If the specimen swelled, {fix}, or give --stress-kpa FROM TO."
        )
        return -1
    if with_load < 0 and travels[np.array(loads) > 0].sum() < 0:
        log.warnings.append(
            f"{gauge.heading!r} falls under a rising load, and was taken as a gauge that counts down. "
            f"If the specimen really swelled, {fix}."
        )
        return -1
    if not any(loads) and reached[np.abs(reached).argmax()] < 0:
        log.warnings.append(
            f"{gauge.heading!r} falls, which was taken as swelling. If the gauge counts down under "
            f"compression, {fix.replace('up', 'down')}, or give --stress-kpa FROM TO."
        )
    return 1


def since_start(gauge: Gauge, steps: Sequence[Step], zero: float | None, log: ImportLog) -> list[Array]:
    """Each step's readings less the reading at its start. `zero` is that reading for the first step."""
    known = [np.isfinite(gauge.values[step.rows]) for step in steps]
    series = [(s.time_s[k], gauge.values[s.rows][k]) for s, k in zip(steps, known, strict=True)]
    joins = [(a[-1], b[0]) for (_, a), (_, b) in pairwise(series) if len(a) and len(b)]
    runs_on = sum(abs(first - last) for last, first in joins) <= sum(abs(first) for _, first in joins)
    if joins:
        how = "runs on from one increment to the next" if runs_on else "starts again in each increment"
        log.remarks.append(f"{gauge.heading!r} {how}.")
    moved, last = [], None
    for number, (step, (time_s, values)) in enumerate(zip(steps, series, strict=True), 1):
        label = f"{gauge.heading!r} in increment {number}" if joins else repr(gauge.heading)
        if not len(values):
            start = 0.0
        elif number == 1 and zero is not None:
            start = zero
        elif runs_on and last is not None and not _was_reset(last, time_s, values):
            start = last
        else:
            if runs_on and last is not None:
                log.warnings.append(
                    f"{label} jumps from {last:g} to {values[0]:g} {gauge.unit}: taken as a gauge reset."
                )
            start = _own_zero(label, gauge.unit, time_s, values, number == 1, log)
        moved.append(gauge.values[step.rows] - start)
        last = values[-1] if len(values) else None
    return moved


def _was_reset(last: float, time_s: Array, values: Array) -> bool:
    """Whether the jump from the step before is too large, or the wrong way, to be the specimen's."""
    jump, span = values[0] - last, float(np.ptp(values))
    against = jump * (values[-1] - values[0]) < 0
    return abs(jump) > span * (0.5 if against else 1 if time_s[0] <= 0 else 5) > 0


def _own_zero(label: str, unit: str, time_s: Array, values: Array, first: bool, log: ImportLog) -> float:
    fix = " Give --zero-mm READING if you know the reading before the load." if first and unit == "mm" else ""
    if time_s[0] <= 0:
        zero = float(values[max(np.searchsorted(time_s, 0) - 1, 0)])
        if zero:
            log.remarks.append(f"{label} counts from its reading at the start, {zero:g} {unit}.{fix}")
        return zero
    span = float(values[-1] - values[0])
    early = slice(0, max(3, int((np.abs(values - values[0]) >= 0.2 * abs(span)).argmax())))
    root_s = np.sqrt(time_s[early])
    zero = float(np.polyfit(root_s, values[early], 1)[1] if np.ptp(root_s) > 1e-6 * root_s[0] else values[0])
    share = zero / (values[-1] - zero) if values[-1] != zero else 0
    if -0.15 <= share <= 1:
        sentence = f"{label} has no reading at time zero, and was taken to count from 0."
        if share > 0.15:
            log.warnings.append(f"{sentence} That makes {zero:.3g} {unit} immediate compression.{fix}")
        else:
            log.remarks.append(sentence)
        return 0.0
    log.warnings.append(
        f"{label} has no reading at time zero. The early readings point back to {zero:.5g} {unit}, which "
        f"leaves any immediate compression out of the settlement and of mv.{fix}"
    )
    return zero

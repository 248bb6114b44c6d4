"""From a constant-rate stage's part of the record to its results."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np

from ....analysis.constant_rate import UNREAD_ZERO_KPA, ConstantRateResult, constant_rate_result
from ....analysis.readings import Array
from ....analysis.values import Caveat, CaveatKind
from ...record.marks import RateCut, Strained, Straining
from ...record.state import StageState
from ...rig.history import middle_mean
from ...rig.hydraulics import head_kpa
from ...stages.zeros import AtRest, ZeroAfter, ZeroBefore
from ..model import ConstantRateStage
from .cache import cached
from .flow_span import slope
from .head_zero import SHUT_BASE_SHARE, SIGNIFICANT_ERRORS
from .manual_changes import manual_warnings
from .run_view import RunView, column, typical

MOST_SAMPLES = 8000  # some 80 to average for each point of the results
END_POINTS = 9  # at each end of the stage, whose median k goes with the zero that was read there
DARCY_ERROR_SHARE = 0.15  # of a pressure worked out from settlement, as k and the isochrone are only rough
SOUND_ZERO_KPA = 0.4  # about what a day's temperature does to a zero that is not read at all
# Allowances for the zero, set on the simulator's named rigs.
READ_ZERO_KPA = 0.1
ZERO_KPA_PER_DEGC = 0.1  # that the temperature moved in the stage
TARED_ZERO_KPA = 1.0  # if it was last read when the test began


def constant_rate_stages(view: RunView) -> list[ConstantRateStage]:
    found = []
    for stage in view.begun("constant_rate", "constant_loading", "controlled_gradient"):
        if not stage.reached(Straining):
            continue
        until_s = view.until_s(stage)
        inputs = (view.calibration, until_s, view.alarms_in(stage.started_s or 0.0, until_s))
        compute = partial(_analyse, view, stage)
        found.append(
            cached(view.record.folder, f"constant-rate-{stage.id}", inputs, ConstantRateStage, compute)
        )
    return found


def _analyse(view: RunView, stage: StageState) -> ConstantRateStage:
    start_s = stage.marked(Straining).time_s
    strained = stage.find(Strained)
    end_s = strained.time_s if strained else view.until_s(stage)
    samples = view.samples(start_s, end_s, MOST_SAMPLES)
    start_mm = view.levels(start_s).get("settlement_mm", 0.0)
    readings = [
        [sample.time_s - start_s for sample in samples],
        column(samples, "settlement_mm") - start_mm,
        column(samples, "stress_kpa") - column(samples, "back_kpa"),
        column(samples, "excess_kpa"),
    ]
    analyse = partial(
        constant_rate_result,
        height_mm=view.specimen.height_mm - start_mm,
        void_ratio=view.specimen.void_ratio_at(start_mm),
        temperature_degc=typical(column(samples, "temperature_degc")),
    )
    rows = np.array(readings, dtype=float)
    zeros = _zeros(view, stage, analyse(rows))
    if zeros:
        times_s, zeros_kpa = zip(*zeros, strict=True)
        rows[-1] -= np.interp(rows[0] + start_s, times_s, zeros_kpa)
    result = analyse(rows, zero_error_kpa=_zero_error_kpa(view, zeros, column(samples, "temperature_degc")))
    result = replace(result, warnings=(*result.warnings, *_warnings(view, stage, start_s, end_s)))
    return ConstantRateStage(**vars(result), stage=stage.id)


def _zeros(view: RunView, stage: StageState, rough: ConstantRateResult) -> list[tuple[float, float]]:
    """When the excess pressure's zero was read, and what it was. The `rough` result has no zero taken off."""
    known_m_per_s = [k for k in rough.k_m_per_s if k]
    if not known_m_per_s:
        return []
    ends = ((ZeroBefore, known_m_per_s[:END_POINTS]), (ZeroAfter, known_m_per_s[-END_POINTS:]))
    zeros = []
    for kind, nearest_m_per_s in ends:
        mark = stage.find(kind)
        zero_kpa = _zero_kpa(view, mark, median(nearest_m_per_s)) if mark else None
        if mark and zero_kpa is not None:
            zeros.append(((mark.from_s + mark.time_s) / 2, zero_kpa))
    tare = view.state.tare
    if zeros and tare and tare.time_s < stage.marked(Straining).time_s:  # in case the first was not sound
        zeros.insert(0, (tare.time_s, 0.0))
    return sorted(zeros)


def _zero_error_kpa(view: RunView, zeros: list[tuple[float, float]], temperatures_degc: Array) -> float:
    """How far the zero may have been, during the stage, from the line through those that were read."""
    if not zeros:
        return TARED_ZERO_KPA if view.state.tare else UNREAD_ZERO_KPA
    read_degc = temperatures_degc[np.isfinite(temperatures_degc)]
    if not len(read_degc):
        return SOUND_ZERO_KPA
    moved_kpa = float(np.ptp([zero_kpa for _, zero_kpa in zeros]))
    return math.hypot(READ_ZERO_KPA, ZERO_KPA_PER_DEGC * float(np.ptp(read_degc)), moved_kpa / 2)


def _zero_kpa(view: RunView, mark: AtRest, k_m_per_s: float) -> float | None:
    """The reading, less the excess pressure that by Darcy's law goes with the settlement at the time."""
    samples = view.samples(mark.from_s, mark.time_s)
    settlements_mm = column(samples, "settlement_mm")
    settling = slope(np.array([sample.time_s for sample in samples]), settlements_mm)
    read_kpa = middle_mean(samples, "excess_kpa")
    if settling is None or read_kpa is None:
        return None
    height_mm = view.specimen.height_mm - (typical(settlements_mm) or 0.0)
    kpa_per_mm_per_s = head_kpa(view.specimen, (1 - SHUT_BASE_SHARE) / (1000 * k_m_per_s), height_mm)
    true_kpa = kpa_per_mm_per_s * settling.value
    zero_kpa = read_kpa - true_kpa
    error_kpa = math.hypot(
        SIGNIFICANT_ERRORS * kpa_per_mm_per_s * settling.error, DARCY_ERROR_SHARE * true_kpa
    )
    # One that is known only roughly would do more harm than good, unless it is clearly there.
    return zero_kpa if error_kpa <= max(SOUND_ZERO_KPA, abs(zero_kpa)) else None


def _warnings(view: RunView, stage: StageState, start_s: float, end_s: float) -> Iterator[Caveat]:
    if stage.reached(RateCut):
        yield Caveat("The rate of strain was cut to keep the pore pressure ratio within its limit.")
    if any(start_s < gap.to_s and gap.from_s < end_s for gap in view.gaps):
        text = "The strain was not driven during a gap, so the points next to it are unsteady."
        yield Caveat(text, CaveatKind.GAP)
    for alarm in view.alarms_in(start_s, end_s):
        yield Caveat(f"Alarm in this stage: {alarm.message}", CaveatKind.ALARM)
    yield from manual_warnings(view, start_s, end_s)

"""The tests for the end of consolidation. Each looks at a window of readings, never at one."""

from ...config.stages import Criterion, Load
from ..rig.history import History
from ..rig.samples import Signal

OFFSET_KPA = 4.0  # by which two sound transducers may disagree


def dissipated(history: History, start_kpa: float, share: float, age_s: float) -> bool:
    """This share of an excess pore pressure has gone, or all that the transducers can show."""
    excess_kpa = history.mean("excess_kpa", 0.05 * age_s)
    if excess_kpa is None:
        return False
    left = excess_kpa / start_kpa
    if left <= 1 - share:
        return True
    small = abs(excess_kpa) <= OFFSET_KPA and left < 0.5
    return small and history.steady("excess_kpa", max(0.05, 0.003 * abs(start_kpa)), age_s / 2)


def _slack(
    history: History, signal: Signal, start: float, share: float, age_s: float, over_s: float
) -> float | None:
    """By how many grains rate times age is under a share of the movement. Early in a step it is half."""
    rate, now = history.rate(signal, over_s), history.level(signal)
    if rate is None or now is None:
        return None
    return (share * abs(now - start) - abs(rate) * age_s) / history.resolution(signal)


def has_ended(
    history: History, step: Load, criterion: Criterion, start: dict[str, float], age_s: float
) -> bool:
    if criterion == "dissipation":
        share = step.dissipation_pct / 100
        if not dissipated(history, start["excess_kpa"], share, age_s):
            return False
        # A pore transducer that drifts or loses contact must not end a specimen that is still moving fast.
        slack = _slack(
            history, "settlement_mm", start["settlement_mm"], 0.25 + 0.6 * (1 - share), age_s, age_s / 4
        )
        return slack is not None and slack > -4
    signal: Signal = "settlement_mm" if criterion == "settlement_rate" else "outflow_mm3"
    most_per_h = (
        step.settlement_rate_mm_per_h if criterion == "settlement_rate" else step.volume_rate_mm3_per_h
    )
    over_s = max(age_s / 4, 600)
    if not history.steady(signal, most_per_h * over_s / 3600, over_s):
        return False
    # A blocked drain stops all movement too, and so does a stiff, slow clay under a coarse gauge.
    left = abs(history.level("excess_kpa") or 0.0) / max(abs(start["step_kpa"]), 2 * OFFSET_KPA)
    slack = _slack(history, signal, start[signal], 0.25, age_s, 2 * age_s / 3)
    return left < 0.5 and slack is not None and slack > 3

"""The tests for the end of consolidation. Each looks at a window of readings, never at one."""

from ...config.stages import Criterion, Load
from ..history import History
from ..samples import Signal

OFFSET_KPA = 2.0  # by which two sound transducers may disagree
_NOISE: dict[Signal, float] = {"settlement_mm": 0.002, "outflow_mm3": 10.0}


def dissipated(history: History, start_kpa: float, share: float, age_s: float) -> bool:
    """This share of an excess pore pressure has gone, or all that the transducers can show."""
    excess_kpa = history.mean("excess_kpa", 0.05 * age_s)
    if excess_kpa is None:
        return False
    left = excess_kpa / start_kpa
    if left <= 1 - share:
        return True
    small = abs(excess_kpa) <= OFFSET_KPA + 0.002 * (history.level("back_kpa") or 0.0) and left < 0.4
    return small and history.steady("excess_kpa", max(0.05, 0.003 * abs(start_kpa)), age_s / 2)


def slowing(history: History, signal: Signal, start: float, share: float, age_s: float) -> bool:
    """Rate times age is half of the movement so far in early consolidation, and far less after it."""
    rate, now = history.rate(signal, age_s / 4), history.level(signal)
    if rate is None or now is None:
        return False
    return abs(rate) * age_s <= share * abs(now - start) + 2 * _NOISE[signal]


def has_ended(
    history: History, step: Load, criterion: Criterion, start: dict[str, float], age_s: float
) -> bool:
    if criterion == "dissipation":
        share = step.dissipation_pct / 100
        # A pore transducer that drifts or loses contact must not end a specimen that is still moving fast.
        return dissipated(history, start["excess_kpa"], share, age_s) and slowing(
            history, "settlement_mm", start["settlement_mm"], 0.25 + 0.6 * (1 - share), age_s
        )
    signal: Signal = "settlement_mm" if criterion == "settlement_rate" else "outflow_mm3"
    most_per_h = (
        step.settlement_rate_mm_per_h if criterion == "settlement_rate" else step.volume_rate_mm3_per_h
    )
    # A blocked drain stops all movement too, but leaves the pore pressure high.
    if abs(history.level("excess_kpa") or 0.0) > max(OFFSET_KPA, 0.5 * abs(start["step_kpa"])):
        return False
    slow = history.steady(signal, most_per_h * max(age_s / 4, 600) / 3600, max(age_s / 4, 600))
    return slow and slowing(history, signal, start[signal], 0.15, age_s)

"""The constant rate of strain test, by the steady-state theory of Smith & Wahls (1969)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..config.errors import InputError
from .documents import to_document
from .physics.permeability import constant_head_k, direct_cv_m2_per_year
from .physics.water import viscosity_ratio
from .readings import Array
from .signal.trace import LARGEST, resolution, scatter, spikes
from .values import Caveat, CaveatKind

POINTS = 100
PORE_RATIOS = (0.03, 0.15)  # below, the pressure is hard to measure; above, the specimen is too uneven
_REACH = 2  # rates are taken over this many points either side
# While the rate of strain is settling, the base takes up much of each rise of stress.
_STEADY_SINCE_START, _STEADY_NOW = 0.6, 0.35


@dataclass(frozen=True, kw_only=True)
class ConstantRateResult:
    """Lists of one length. A note says why the list under its key has nulls in it."""

    time_s: list[float | None]
    stress_kpa: list[float | None]
    void_ratio: list[float | None]
    pore_ratio: list[float | None]
    k_m_per_s: list[float | None]
    mv_m2_per_mn: list[float | None]
    cv_m2_per_year: list[float | None]
    notes: dict[str, str]
    warnings: tuple[Caveat, ...]


def analyze_constant_rate(
    time_s: ArrayLike,
    settlement_mm: ArrayLike,
    stress_kpa: ArrayLike,
    excess_pore_kpa: ArrayLike,
    *,
    height_mm: float,
    void_ratio: float | None,
    temperature_degc: float | None = None,
    b_over_r: float = 0.0,
) -> dict[str, Any]:
    """Effective stress, void ratio, k, mv and Cv through the test, as lists of one length.

    `stress_kpa` is the total stress less the back pressure; height and void ratio are those at the start.
    k and Cv are at 20 °C when the temperature is given. `b_over_r` is Smith & Wahls's variation of the
    rate of strain with depth, which is nil once the test is steady.
    """
    readings = np.array([time_s, settlement_mm, stress_kpa, excess_pore_kpa], dtype=float)
    return to_document(constant_rate_result(readings, height_mm, void_ratio, temperature_degc, b_over_r))


def constant_rate_result(
    readings: Array,
    height_mm: float,
    void_ratio: float | None,
    temperature_degc: float | None,
    b_over_r: float = 0.0,
) -> ConstantRateResult:
    """The rows of `readings` are the four lists of `analyze_constant_rate`, in that order."""
    if not height_mm > 0:
        raise InputError(f"the specimen's height must be above zero, not {height_mm:g} mm")
    to_20_degc = 1.0 if temperature_degc is None else viscosity_ratio(temperature_degc)
    rows = _good_rows(readings)
    rows = rows[:, rows[1] < height_mm]
    noise_mm, _, noise_kpa = (max(scatter(rows[0], y), resolution(y) / np.sqrt(12)) for y in rows[1:])
    (t, lost_mm, total_kpa, pore_kpa), count = _averaged(rows)
    height_now_mm, effective_kpa = height_mm - lost_mm, total_kpa - 2 / 3 * pore_kpa

    k, mv = np.full(len(t), np.nan), np.full(len(t), np.nan)
    for i in range(1, len(t) - 1):
        reach = min(_REACH, i, len(t) - 1 - i)
        a, b = i - reach, i + reach
        averaging = np.sqrt(min(count[a], count[b]))
        moved_mm, rise_kpa = lost_mm[b] - lost_mm[a], effective_kpa[b] - effective_kpa[a]
        steady = (
            abs(pore_kpa[i] - rows[3, 0]) < _STEADY_SINCE_START * abs(total_kpa[i] - rows[2, 0])
            and abs(pore_kpa[b] - pore_kpa[a]) < _STEADY_NOW * abs(rise_kpa) + 3 * noise_kpa / averaging
        )
        if not steady or abs(moved_mm) <= 20 * noise_mm / averaging or effective_kpa[a : b + 1].min() <= 0:
            continue
        if moved_mm * rise_kpa > 0 and abs(rise_kpa) > 20 * noise_kpa / averaging:
            tangent_kpa = effective_kpa[i] * np.log(effective_kpa[b] / effective_kpa[a])
            mv[i] = moved_mm / height_now_mm[i] / tangent_kpa * 1e3
        head_kpa = np.trapezoid(pore_kpa[a : b + 1], t[a : b + 1]) / (t[b] - t[a])
        if head_kpa * moved_mm > 0 and abs(head_kpa) > max(3 * noise_kpa, 20 * noise_kpa / averaging):
            # The flow grows from nothing at the base to all of it at the drain: on average, half.
            mean_flow = moved_mm / (t[b] - t[a]) * (1 / 2 - b_over_r / 12)
            k[i] = constant_head_k(mean_flow, head_kpa, 1.0, height_now_mm[i]) * to_20_degc

    pore_ratio = pore_kpa / np.where(total_kpa > 0, total_kpa, np.nan)
    columns = {
        "time_s": t,
        "stress_kpa": effective_kpa,
        "void_ratio": (1 + (void_ratio or np.nan)) * height_now_mm / height_mm - 1,
        "pore_ratio": pore_ratio,
        "k_m_per_s": k,
        "mv_m2_per_mn": mv,
        "cv_m2_per_year": [
            direct_cv_m2_per_year(*pair) if pair[1] > 0 else np.nan for pair in zip(k, mv, strict=True)
        ],
    }
    table = {key: [float(v) if np.isfinite(v) else None for v in column] for key, column in columns.items()}
    doubts = _warnings(np.abs(pore_ratio), np.isfinite(k))
    warnings = tuple(Caveat(text, CaveatKind.DOUBTFUL_K) for text in doubts)
    return ConstantRateResult(**table, notes=_notes(table), warnings=warnings)


def _good_rows(rows: Array) -> Array:
    rows = rows[:, np.all(np.abs(rows) < LARGEST, axis=0)]
    rows = rows[:, np.argsort(rows[0], kind="stable")]
    elapsed_s = rows[0] - rows[0, :1]
    return rows[:, ~np.any([spikes(elapsed_s, channel) for channel in rows[1:]], axis=0)]


def _averaged(rows: Array) -> tuple[Array, Array]:
    """The means over equal spans of time, and the number of readings in each."""
    t = rows[0]
    slot = np.floor((t - t[0]) / (t[-1] - t[0] or 1.0) * (POINTS - 1e-6)) if len(t) else t
    starts = np.flatnonzero(np.diff(slot, prepend=-1.0))
    count = np.diff(starts, append=len(t)).astype(float)
    return np.add.reduceat(rows, starts, axis=1) / count, count


def _notes(table: dict[str, list[float | None]]) -> dict[str, str]:
    unsteady = "none is given at either end of the record, while the rate of strain is settling"
    reasons = {
        "void_ratio": "the void ratio at the start is not known",
        "pore_ratio": "there was no stress above the back pressure",
        "k_m_per_s": f"{unsteady}, or where the base pressure is lost in noise",
        "mv_m2_per_mn": f"{unsteady}, or where the stress hardly changed",
        "cv_m2_per_year": "it needs both k and mv",
    }
    return {key: reason for key, reason in reasons.items() if None in table[key] or not table[key]}


def _warnings(pore_ratio: Array, has_k: np.ndarray) -> list[str]:
    low, high = PORE_RATIOS
    found = []
    if has_k.any():
        pore_ratio = pore_ratio[has_k]
    else:
        found.append("No k or Cv can be given: the test never became steady with a measurable base pressure.")
    if np.any(pore_ratio > 1.05 * high):
        found.append(
            f"The base pressure reached {np.nanmax(pore_ratio):.0%} of the stress. Above {high:.0%} the "
            "specimen is too uneven for the theory: strain it more slowly."
        )
    if has_k.any() and (share := np.mean(pore_ratio < low)) > 0.5:
        found.append(
            f"The base pressure was under {low:.0%} of the stress at {share:.0%} of the points, where an "
            "error in the transducer's zero weighs heavily on k and Cv: strain it faster."
        )
    return found

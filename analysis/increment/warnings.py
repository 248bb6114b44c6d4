"""What to read before trusting an increment's numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ...config.formatting import format_duration
from ..cv.methods import Pick
from ..readings import NoFit
from .channels import NAMES
from .state import IncrementState

DISAGREEMENT = 2.0  # largest Cv over smallest
VARIATION = 1.5  # Cv early in the step over Cv late in it, or the reverse
PACE = (0.5, 1.4)  # Cv from pore pressure over Cv from settlement; nonlinear clay gives 0.7 to 1.2
WATER_BALANCE = (0.85, 1.15)
# How many times larger or smaller the inverse analysis's k may be than each other k, when both are sound.
K_AGREEMENT = {"constant_head": ("at constant head", 1.15), "dissipation": ("from dissipation", 1.5)}


def increment_warnings(state: IncrementState, picks: Mapping[str, Pick]) -> list[str]:
    found = []
    for check in (
        _doubts,
        _disagreement,
        _variation,
        _unfinished,
        _direction,
        _water_balance,
        _spikes,
        _jumps,
    ):
        with suppress(NoFit):
            found.extend(check(state, picks))
    return found


def k_warnings(k_m_per_s: Mapping[str, float | None], fitted: Mapping[str, Any] | None) -> list[str]:
    """What the inverse analysis says of its own k, and whether the other methods bear that k out."""
    if not fitted or not (inverse := k_m_per_s["inverse"]):
        return []
    found = [f"Inverse analysis: {warning[0].lower()}{warning[1:]}" for warning in fitted["warnings"]]
    for key, (name, factor) in K_AGREEMENT.items():
        if not (other := k_m_per_s[key]):
            continue
        if not 1 / factor <= inverse / other <= factor:
            advice = "Prefer the measured k" if key == "constant_head" else "Check it at constant head"
            found.append(f"k from the inverse analysis is {inverse / other:.2f} times k {name}. {advice}.")
        break  # a measured k settles it
    return found


def pore_pressure_keeps_pace(picks: Mapping[str, Pick]) -> bool:
    """Whether pore pressure and settlement give about one Cv, as the isochrone's shape presumes."""
    rates = _rates(picks)
    settlement = rates.get("log_time") or rates.get("root_time")
    if not settlement or "pore_pressure" not in rates:
        return True
    return PACE[0] <= rates["pore_pressure"] / settlement <= PACE[1]


def _rates(picks: Mapping[str, Pick]) -> dict[str, float]:
    return {key: pick.construction.time_factor / pick.construction.time_s for key, pick in picks.items()}


def _listed(keys: list[str]) -> str:
    names = [key.replace("_", " ") for key in keys]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _doubts(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[str]:
    doubted = defaultdict(list)
    for key, pick in picks.items():
        if pick.construction.doubt:
            doubted[pick.construction.doubt].append(key)
    for doubt, keys in doubted.items():
        yield f"Cv by {_listed(keys)} is uncertain: {doubt}."


def _disagreement(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[str]:
    rate = _rates(picks)
    ranked = sorted(rate, key=rate.__getitem__)
    if ranked and (ratio := rate[ranked[-1]] / rate[ranked[0]]) > DISAGREEMENT:
        yield (
            f"The methods disagree: Cv by {_listed(ranked[-1:])} is {ratio:.1f} times that by "
            f"{_listed(ranked[:1])}. Look at the constructions before choosing one."
        )


def _variation(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[str]:
    if "log_time" not in picks or not (primary := picks["log_time"].construction.primary):
        return
    curve, (d0, d100) = state.drawn.curve, primary
    early_s, late_s = (curve.reaches(curve.sign * (d0 + degree * (d100 - d0))) for degree in (0.3, 0.85))
    if early_s and late_s:
        ratio = state.theory.time_factor(0.3) / early_s / (state.theory.time_factor(0.85) / late_s)
        if max(ratio, 1 / ratio) > VARIATION:
            yield (
                f"Cv is not constant in this step: at 30 % consolidation it appears {ratio:.1f} times "
                "what it is at 85 %. The graphical methods assume one Cv, so each gives an average."
            )


def _unfinished(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[str]:
    if state.pore_degree < 0.8:
        yield (
            f"Pore pressure shows only {state.pore_degree:.0%} consolidation at the last reading: the void "
            "ratio, mv and any Cv are not those of a finished step."
        )


def _direction(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[str]:
    if state.drawn.curve.sign * (state.load_step_kpa or 0) < 0:
        moved = "swelled under a higher" if state.drawn.curve.sign < 0 else "compressed under a lower"
        yield f"The specimen {moved} stress. Check the gauge's sign and the stresses."


def _water_balance(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[str]:
    if not WATER_BALANCE[0] <= state.water_balance <= WATER_BALANCE[1]:
        yield (
            f"The outflow is {state.water_balance:.2f} times the volume that the specimen lost. "
            "Look for a leak, trapped air or a wrong calibration."
        )


def _spikes(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[str]:
    for channel in state.channels:
        if channel.trace and (count := channel.trace.spikes):
            readings = "reading was" if count == 1 else "readings were"
            yield f"{count} {NAMES[channel.key]} {readings} far off the curve and left out."


def _jumps(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[str]:
    for channel, unit in ((state.settlement, "mm"), (state.outflow, "mm³")):
        for time_s, size in channel.trace.jumps if channel.trace else ():
            yield (
                f"The {NAMES[channel.key]} jumped by {size:.3g} {unit} at "
                f"{format_duration(time_s)}. The curve "
                "is drawn with the jump closed up; the totals, the void ratio and mv still include it."
            )

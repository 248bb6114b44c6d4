"""What to read before trusting an increment's numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress

from ...config.formatting import format_duration
from ..cv.methods import Pick
from ..inverse.result import InverseFit
from ..readings import NoFit
from ..values import Caveat, CaveatKind
from .channels import NAMES
from .result import MeasuredK, keys_from_picks
from .state import IncrementState

DISAGREEMENT = 2.0  # largest Cv over smallest
VARIATION = 1.5  # Cv early in the step over Cv late in it, or the reverse
PACE = (0.5, 1.4)  # Cv from pore pressure over Cv from settlement; nonlinear clay gives 0.7 to 1.2
WATER_BALANCE = (0.85, 1.15)
# How many times larger or smaller the inverse analysis's k may be than each other k, when both are sound.
AGREES_WITH_CONSTANT_HEAD = 1.15
AGREES_WITH_DISSIPATION = 1.5


def increment_warnings(state: IncrementState, picks: Mapping[str, Pick]) -> list[Caveat]:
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


def k_warnings(k: MeasuredK, fit: InverseFit | None) -> Iterator[Caveat]:
    """What the inverse analysis says of its own k, and whether the other methods bear that k out."""
    inverse_m_per_s = k.inverse.value
    if fit is None or not inverse_m_per_s:
        return
    for warning in fit.warnings:
        text = f"Inverse analysis: {warning[0].lower()}{warning[1:]}"
        yield Caveat(text, CaveatKind.INVERSE_FIT, about=("inverse",))
    if k.constant_head.value:  # a measured k settles it
        ratio = inverse_m_per_s / k.constant_head.value
        if not 1 / AGREES_WITH_CONSTANT_HEAD <= ratio <= AGREES_WITH_CONSTANT_HEAD:
            text = (
                f"k from the inverse analysis is {ratio:.2f} times k at constant head. Prefer the measured k."
            )
            yield Caveat(text, CaveatKind.K_DISAGREES, about=("inverse",))
    elif k.dissipation.value:
        ratio = inverse_m_per_s / k.dissipation.value
        if not 1 / AGREES_WITH_DISSIPATION <= ratio <= AGREES_WITH_DISSIPATION:
            text = (
                f"k from the inverse analysis is {ratio:.2f} times k from dissipation. "
                "Check it at constant head."
            )
            yield Caveat(text, CaveatKind.K_DISAGREES, about=("inverse", "dissipation"))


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


def _doubts(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    doubted = defaultdict(list)
    for key, pick in picks.items():
        if pick.construction.doubt:
            doubted[pick.construction.doubt].append(key)
    for doubt, keys in doubted.items():
        text = f"Cv by {_listed(keys)} is uncertain: {doubt}."
        yield Caveat(text, CaveatKind.DOUBTFUL_PICK, about=keys_from_picks(keys))


def _disagreement(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    rate = _rates(picks)
    ranked = sorted(rate, key=rate.__getitem__)
    if ranked and (ratio := rate[ranked[-1]] / rate[ranked[0]]) > DISAGREEMENT:
        text = (
            f"The methods disagree: Cv by {_listed(ranked[-1:])} is {ratio:.1f} times that by "
            f"{_listed(ranked[:1])}. Look at the constructions before choosing one."
        )
        yield Caveat(text, CaveatKind.METHODS_DISAGREE, about=tuple(picks))


def _variation(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    if "log_time" not in picks or not (primary := picks["log_time"].construction.primary):
        return
    curve, (d0, d100) = state.drawn.curve, primary
    early_s, late_s = (curve.reaches(curve.sign * (d0 + degree * (d100 - d0))) for degree in (0.3, 0.85))
    if early_s and late_s:
        ratio = state.theory.time_factor(0.3) / early_s / (state.theory.time_factor(0.85) / late_s)
        if max(ratio, 1 / ratio) > VARIATION:
            text = (
                f"Cv is not constant in this step: at 30 % consolidation it appears {ratio:.1f} times "
                "what it is at 85 %. The graphical methods assume one Cv, so each gives an average."
            )
            yield Caveat(text, CaveatKind.CV_VARIES, about=tuple(picks))


def _unfinished(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    if state.pore_degree < 0.8:
        text = (
            f"Pore pressure shows only {state.pore_degree:.0%} consolidation at the last reading: the void "
            "ratio, mv and any Cv are not those of a finished step."
        )
        yield Caveat(text, CaveatKind.UNFINISHED, about=("void_ratio", "mv_m2_per_mn", *picks))


def _direction(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    if state.drawn.curve.sign * (state.load_step_kpa or 0) < 0:
        moved = "swelled under a higher" if state.drawn.curve.sign < 0 else "compressed under a lower"
        text = f"The specimen {moved} stress. Check the gauge's sign and the stresses."
        yield Caveat(text, CaveatKind.WRONG_DIRECTION)


def _water_balance(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    if not WATER_BALANCE[0] <= state.water_balance <= WATER_BALANCE[1]:
        text = (
            f"The outflow is {state.water_balance:.2f} times the volume that the specimen lost. "
            "Look for a leak, trapped air or a wrong calibration."
        )
        yield Caveat(text, CaveatKind.WATER_BALANCE, about=("water_balance", "outflow_mm3"))


def _spikes(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    for channel in state.channels:
        if channel.trace and (count := channel.trace.spikes):
            readings = "reading was" if count == 1 else "readings were"
            text = f"{count} {NAMES[channel.key]} {readings} far off the curve and left out."
            yield Caveat(text, CaveatKind.SPIKES, about=(channel.key,))


def _jumps(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    for channel, unit in ((state.settlement, "mm"), (state.outflow, "mm³")):
        for time_s, size in channel.trace.jumps if channel.trace else ():
            text = (
                f"The {NAMES[channel.key]} jumped by {size:.3g} {unit} at "
                f"{format_duration(time_s)}. The curve "
                "is drawn with the jump closed up; the totals, the void ratio and mv still include it."
            )
            yield Caveat(text, CaveatKind.JUMP, about=(channel.key, "void_ratio", "mv_m2_per_mn"))

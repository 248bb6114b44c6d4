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

DISAGREEING_CV_RATIO = 2.0  # the largest Cv over the smallest
# Cv is compared at two degrees of consolidation, one clear of the seating and one clear of the creep.
EARLY_DEGREE = 0.3
LATE_DEGREE = 0.85
VARYING_CV_RATIO = 1.5  # the one over the other, either way
# Cv from pore pressure over Cv from settlement. Nonlinear clay gives 0.7 to 1.2.
SLOWEST_PORE_PACE = 0.5
FASTEST_PORE_PACE = 1.4
FINISHED_DEGREE = 0.8  # short of this, the end of the step is far from the compression curve
# Outflow over the volume lost. Beyond these, the difference is more than the gauges' usual errors.
LOWEST_WATER_BALANCE = 0.85
HIGHEST_WATER_BALANCE = 1.15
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
        with suppress(NoFit):  # a check that lacks its readings has nothing to say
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
    rates = _relative_cv(picks)
    settlement = rates.get("log_time") or rates.get("root_time")
    if not settlement or "pore_pressure" not in rates:
        return True
    return SLOWEST_PORE_PACE <= rates["pore_pressure"] / settlement <= FASTEST_PORE_PACE


def _relative_cv(picks: Mapping[str, Pick]) -> dict[str, float]:
    """Each method's Cv over the square of the drainage path, which need not be known."""
    return {key: pick.construction.time_factor / pick.construction.time_s for key, pick in picks.items()}


def _listed(keys: list[str]) -> str:
    names = [key.replace("_", " ") for key in keys]
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def _doubts(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    doubted = defaultdict(list)
    for key, pick in picks.items():
        if pick.construction.doubt:
            doubted[pick.construction.doubt].append(key)
    for doubt, keys in doubted.items():
        text = f"Cv by {_listed(keys)} is uncertain: {doubt}."
        yield Caveat(text, CaveatKind.DOUBTFUL_PICK, about=keys_from_picks(keys))


def _disagreement(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    if not picks:
        return
    rates = _relative_cv(picks)
    ranked = sorted(rates, key=lambda method: rates[method])
    slowest = ranked[0]
    fastest = ranked[-1]
    ratio = rates[fastest] / rates[slowest]
    if ratio > DISAGREEING_CV_RATIO:
        text = (
            f"The methods disagree: Cv by {_listed([fastest])} is {ratio:.1f} times that by "
            f"{_listed([slowest])}. Look at the constructions before choosing one."
        )
        yield Caveat(text, CaveatKind.METHODS_DISAGREE, about=tuple(picks))


def _variation(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    log_time = picks.get("log_time")
    if log_time is None or log_time.construction.primary is None:
        return
    d0, d100 = log_time.construction.primary
    curve = state.drawn.curve
    early_s = curve.reaches(curve.sign * (d0 + EARLY_DEGREE * (d100 - d0)))
    late_s = curve.reaches(curve.sign * (d0 + LATE_DEGREE * (d100 - d0)))
    if not (early_s and late_s):
        return
    early_rate = state.theory.time_factor(EARLY_DEGREE) / early_s
    late_rate = state.theory.time_factor(LATE_DEGREE) / late_s
    ratio = early_rate / late_rate
    if max(ratio, 1 / ratio) > VARYING_CV_RATIO:
        text = (
            f"Cv is not constant in this step: at 30 % consolidation it appears {ratio:.1f} times "
            "what it is at 85 %. The graphical methods assume one Cv, so each gives an average."
        )
        yield Caveat(text, CaveatKind.CV_VARIES, about=tuple(picks))


def _unfinished(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    if state.pore_degree < FINISHED_DEGREE:
        text = (
            f"Pore pressure shows only {state.pore_degree:.0%} consolidation at the last reading: the void "
            "ratio, mv and any Cv are not those of a finished step."
        )
        yield Caveat(text, CaveatKind.UNFINISHED, about=("void_ratio", "mv_m2_per_mn", *picks))


def _direction(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    load_kpa = state.load_step_kpa or 0
    # A fast soil has made its whole movement by the first reading, and its curve is then only drift.
    if state.drawn.curve.sign * load_kpa < 0 and state.drawn.last * load_kpa < 0:
        moved = "swelled under a higher" if state.drawn.curve.sign < 0 else "compressed under a lower"
        text = f"The specimen {moved} stress. Check the gauge's sign and the stresses."
        yield Caveat(text, CaveatKind.WRONG_DIRECTION)


def _water_balance(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    if not LOWEST_WATER_BALANCE <= state.water_balance <= HIGHEST_WATER_BALANCE:
        text = (
            f"The outflow is {state.water_balance:.2f} times the volume that the specimen lost. "
            "Look for a leak, trapped air or a wrong calibration."
        )
        yield Caveat(text, CaveatKind.WATER_BALANCE, about=("water_balance", "outflow_mm3"))


def _spikes(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    for channel in state.channels:
        if channel.cleaned and channel.cleaned.spikes:
            count = channel.cleaned.spikes
            readings = "reading was" if count == 1 else "readings were"
            text = f"{count} {NAMES[channel.key]} {readings} far off the curve and left out."
            yield Caveat(text, CaveatKind.SPIKES, about=(channel.key,))


def _jumps(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    for channel, unit in ((state.settlement, "mm"), (state.outflow, "mm³")):
        if channel.cleaned is None:
            continue
        for jump in channel.cleaned.jumps:
            text = (
                f"The {NAMES[channel.key]} jumped by {jump.size:.3g} {unit} at "
                f"{format_duration(jump.time_s)}. The curve is drawn with the jump closed up; "
                "the totals, the void ratio and mv still include it."
            )
            yield Caveat(text, CaveatKind.JUMP, about=(channel.key, "void_ratio", "mv_m2_per_mn"))

"""What to read before trusting an increment's numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from statistics import median

from ...config.formatting import format_duration, format_list
from ..cv.methods import METHODS, Pick
from ..inverse.result import Estimate
from ..physics.theory import cv_m2_per_year
from ..readings import NoFit
from ..values import Caveat, CaveatKind
from .channels import NAMES
from .result import keys_from_picks
from .state import IncrementState
from .symptoms import Symptom

DISAGREEING_CV_RATIO = 2.0  # the largest Cv over the smallest
# Cv is compared at two degrees of consolidation, one clear of the seating and one clear of the creep.
EARLY_DEGREE = 0.3
LATE_DEGREE = 0.85
VARYING_CV_RATIO = 1.5  # the one over the other, either way
SLOWED_SHARE = 0.1  # of Cv, lost to the apparatus. Half as much counts when the inverse fit bears it out
SLOW_LOAD_SHARE = 0.5  # of t50: a load that takes longer has hidden most of the parabola
FINISHED_DEGREE = 0.8  # short of this, the end of the step is far from the compression curve
# Outflow over the volume lost. Beyond these, the difference is more than the gauges' usual errors.
LOWEST_WATER_BALANCE = 0.85
HIGHEST_WATER_BALANCE = 1.15


def increment_warnings(state: IncrementState, picks: Mapping[str, Pick]) -> list[Caveat]:
    found = []
    for check in (
        _doubts,
        _slow_load,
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


def slowed_cv_warnings(
    state: IncrementState, picks: Mapping[str, Pick], symptoms: Sequence[Symptom], fitted_cv: Estimate | None
) -> Iterator[Caveat]:
    """Which graphical Cv are the apparatus's as much as the soil's. `fitted_cv` is at half compression."""
    slowed = [key for key in picks if _is_slowed(state, picks[key], symptoms, fitted_cv)]
    if not slowed:
        return
    shares = {each.cause: max(each.share_of_cv(key) for key in slowed) for each in symptoms}
    causes = "; ".join(cause for cause in shares if shares[cause] >= max(shares.values()) / 2)
    methods = "the graphical methods" if len(slowed) == len(METHODS) else _listed(slowed)
    text = f"Cv by {methods} is lower than the soil's: {causes}."
    yield Caveat(text, CaveatKind.DOUBTFUL_PICK, about=keys_from_picks(slowed))


def _is_slowed(
    state: IncrementState, pick: Pick, symptoms: Sequence[Symptom], fitted_cv: Estimate | None
) -> bool:
    share = sum(symptom.share_of_cv(pick.key) for symptom in symptoms)
    if share >= SLOWED_SHARE:
        return True
    if fitted_cv is None or share < SLOWED_SHARE / 2:
        return False
    made = pick.construction
    cv = cv_m2_per_year(made.time_factor, state.drainage_path_mm, made.time_s)
    return cv < min(fitted_cv.low, (1 - SLOWED_SHARE) * fitted_cv.value)


def relative_cv(picks: Mapping[str, Pick]) -> dict[str, float]:
    """Each method's Cv over the square of the drainage path, which need not be known."""
    return {key: pick.construction.time_factor / pick.construction.time_s for key, pick in picks.items()}


def _listed(keys: list[str]) -> str:
    return format_list([key.replace("_", " ") for key in keys])


def _doubts(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    doubted = defaultdict(list)
    for key, pick in picks.items():
        if pick.construction.doubt:
            doubted[pick.construction.doubt].append(key)
    for doubt, keys in doubted.items():
        text = f"Cv by {_listed(keys)} is uncertain: {doubt}."
        yield Caveat(text, CaveatKind.DOUBTFUL_PICK, about=keys_from_picks(keys))


def _slow_load(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    load = state.late_load
    if load is None or not picks:
        return
    t50_s = state.theory.time_factor(0.5) / median(relative_cv(picks).values())
    if 2 * (load.on_s - load.zero_s) > SLOW_LOAD_SHARE * t50_s:
        text = f"Cv is uncertain: {load.description}, and t50 is short. Load the soil with the drain shut."
        yield Caveat(text, CaveatKind.DOUBTFUL_PICK, about=keys_from_picks(picks))


def _disagreement(state: IncrementState, picks: Mapping[str, Pick]) -> Iterator[Caveat]:
    if not picks:
        return
    rates = relative_cv(picks)
    ranked = sorted(rates, key=lambda method: rates[method])
    slowest = ranked[0]
    fastest = ranked[-1]
    ratio = rates[fastest] / rates[slowest]
    if ratio <= DISAGREEING_CV_RATIO:
        return
    text = (
        f"The methods disagree: Cv by {_listed([fastest])} is {ratio:.1f} times that by "
        f"{_listed([slowest])}. "
    )
    others_agree = rates[ranked[-2]] <= DISAGREEING_CV_RATIO * rates[slowest]
    if fastest == "pore_pressure" and others_agree:
        text += "Creep or yield makes the pore pressure fall early."
        yield Caveat(text, CaveatKind.METHODS_DISAGREE, about=(fastest,))
    else:
        text += "Look at the constructions before choosing one."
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

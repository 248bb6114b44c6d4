"""k, mv, Cv and creep from one increment, by fitting a finite-strain model to all its readings together."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..readings import Array, IncrementReadings
from .data import Observations, observe
from .fitter import Candidate
from .outcome import DEGREES, DISSIPATION, Outcome
from .result import Estimate, InverseFit
from .search import GOOD_MISFIT, search

RIVAL_WITHIN = 8.0  # a model that scores this near the best widens the intervals
WIDEST_FACTOR = 1.5  # a parameter that could be this many times larger or smaller is not given
LOOSE_FACTOR = 1.12  # a k that could be this many times larger or smaller brings a warning
FORECAST_FACTOR = 3.0  # no time is forecast on which the models differ by more
# The root-mean-square residual beyond the noise, over the channel's range.
POOR_FIT = 0.01  # brings a warning
NO_FIT = 0.04  # gives no parameter
PROVISIONAL_DEGREE = 0.9  # readings that end sooner leave the end of the step to the model
CREEP_SHOWS_DEGREE = 0.97  # before this, creep is hidden by primary consolidation
DEGREE_ROUNDING = 0.025  # half a step of DEGREES: the curve is shown up to the degree nearest the one reached
LOW_B = 0.9  # a pore pressure that takes up less of the load is warned of
SURE_CREEP_SHARE = 0.01  # of Cc: an interval of Cα this narrow is given, however near zero
# Outflow may stray from the volume lost by the sum of these.
OUTFLOW_STRAY_SHARE = 0.15
OUTFLOW_STRAY_NOISES = 6
PARAMETERS = {
    "k_m_per_s": "k",
    "mv_m2_per_mn": "mv",
    "cc": "Cc",
    "cr": "Cr",
    "ck": "Ck",
    "c_alpha": "Cα",
    "preconsolidation_kpa": "the preconsolidation pressure",
}


def fit_inverse(readings: IncrementReadings) -> InverseFit:
    """Raises NoFit when the readings lack what the method needs."""
    with np.errstate(all="ignore"):  # trial soils may overflow; the search steps back from them
        seen, warnings = _without_stray_outflow(observe(readings))
        seen, (best, *others) = search(seen)
        # The curved law can bend itself round a fault, so a plainer law always keeps its say.
        plain = next((each for each in (best, *others) if each.compression != "curved"), best)
        rivals = [other for other in others if other is plain or _rivals(other, best)]
        outcomes = [Outcome(seen, each, readings.void_ratio, plain.misfit) for each in (best, *rivals)]
        misfit, missed = _worst_misfit(seen, best)
        k_is_loose = _unfixed("k_m_per_s", Estimate(*_interval(outcomes, "k_m_per_s")[:, 0]), outcomes[0])
        usable = misfit <= (POOR_FIT if k_is_loose else NO_FIT)
        notes = _inapplicable(seen, outcomes[0], readings) if usable else dict.fromkeys(PARAMETERS, missed)
        parameters = _parameters(outcomes, notes)
        against_degree = _against_degree(outcomes, given=parameters["k_m_per_s"] is not None)
    if misfit > POOR_FIT:
        warnings.append(f"{missed.capitalize()}. Look for a leak, air, side friction or a load that changed.")
    if usable:
        warnings += _cautions(outcomes[0], parameters["k_m_per_s"], plain.misfit)
    return InverseFit(
        parameters=parameters,
        notes=notes,
        warnings=warnings,
        model={"creep_law": best.law, "compression_law": best.compression, "b": outcomes[0].b},
        against_degree=against_degree,
        forecast=_forecast(outcomes if usable else []),
        fitted=outcomes[0].fitted,
        residuals=_residuals(seen, best),
    )


def _parameters(outcomes: list[Outcome], notes: dict[str, str]) -> dict[str, Estimate | None]:
    """Those that have no note yet. One that the readings do not fix gets a note instead."""
    parameters: dict[str, Estimate | None] = dict.fromkeys(PARAMETERS)
    for name in PARAMETERS:
        if name in notes:
            continue
        found = Estimate(*map(float, _interval(outcomes, name)[:, 0]))
        reason = _unfixed(name, found, outcomes[0])
        if reason:
            notes[name] = reason
        else:
            parameters[name] = found
    return parameters


def _residuals(seen: Observations, best: Candidate) -> dict[str, dict[str, Any]]:
    residuals = {}
    for name, channel in seen.channels.items():
        residual = channel.value - best.fitted[name]
        residuals[name] = {
            "time_s": channel.time_s.tolist(),
            "value": residual.tolist(),
            "rms": float(np.sqrt(np.mean(residual**2))),
            "noise": channel.noise,
        }
    return residuals


def _interval(outcomes: list[Outcome], name: str) -> Array:
    """The best model's value, and the ends of an interval that spans every model's."""
    value, low, high = np.stack([outcome.interval(name) for outcome in outcomes], axis=1)
    return np.array([value[0], low.min(axis=0), high.max(axis=0)])


def _against_degree(outcomes: list[Outcome], given: bool) -> dict[str, list[float | None]]:
    best = outcomes[0]
    cv, cv_low, cv_high = _interval(outcomes, "cv_curve")
    curve = {
        "degree": DEGREES,
        "void_ratio": best.quantities["void_ratio_curve"][0],
        "k_m_per_s": best.quantities["k_curve"][0],
        "mv_m2_per_mn": best.quantities["mv_curve"][0],
        "cv_m2_per_year": cv,
        "cv_low_m2_per_year": cv_low,
        "cv_high_m2_per_year": cv_high,
    }
    shown = (best.reached + DEGREE_ROUNDING >= DEGREES) & np.isfinite(cv_high) & given
    return {key: [float(v) if np.isfinite(v) else None for v in row[shown]] for key, row in curve.items()}


def _forecast(outcomes: list[Outcome]) -> dict[str, Any]:
    """Part-way through a step the creep law is seldom clear, so the models are averaged by their scores."""
    if not outcomes:
        return {"final_settlement_mm": None, "dissipation": [], "time_s": []}
    weights = [np.exp((outcomes[0].score - outcome.score) / RIVAL_WITHIN) for outcome in outcomes]
    count = min(len(outcome.forecast_s) for outcome in outcomes)
    log_s = np.log([outcome.forecast_s[:count] for outcome in outcomes])
    count = int(np.cumprod(np.ptp(log_s, axis=0) < np.log(FORECAST_FACTOR)).sum())
    return {
        "final_settlement_mm": float(np.average([o.final_settlement_mm for o in outcomes], weights=weights)),
        "dissipation": list(DISSIPATION[:count]),
        "time_s": np.exp(np.average(log_s, 0, weights))[:count].tolist(),
    }


def _cautions(outcome: Outcome, k: Estimate | None, misfit: float) -> list[str]:
    cautions = []
    if k and max(k.high / k.value, k.value / k.low) > LOOSE_FACTOR:
        why = "none of the usual soil models follows the readings to their noise"
        cautions.append(
            f"The fitted k may be from {1 - k.low / k.value:.0%} lower to {k.high / k.value - 1:.0%} higher: "
            f"{why if misfit > GOOD_MISFIT else 'the readings suit a range of soils'}. "
            "Check it with a constant-head stage."
        )
    if outcome.reached < PROVISIONAL_DEGREE:
        cautions.append(
            f"The readings end at about {outcome.reached:.0%} consolidation, so the fit is provisional."
        )
    if outcome.b < LOW_B:
        cautions.append(
            f"The pore pressure took up only {outcome.b:.0%} of the load. Air, side friction or a faulty "
            "transducer would each make the fitted k less sure."
        )
    return cautions


def _rivals(other: Candidate, best: Candidate) -> bool:
    """When no model fits to the noise, the best is wrong too, and any about as wrong has a say."""
    scores_near = other.score < best.score + RIVAL_WITHIN
    about_as_wrong = best.misfit > GOOD_MISFIT and other.misfit / 2 < best.misfit
    return scores_near or about_as_wrong


def _without_stray_outflow(seen: Observations) -> tuple[Observations, list[str]]:
    """A leaking or stuck volume-change unit must not spoil what the other two channels can give."""
    outflow = seen.channels.get("outflow_mm3")
    settlement = seen.channels["settlement_mm"]
    if outflow is None or seen.volume_mm3 is None:
        return seen, []
    both = (outflow.time_s >= settlement.time_s[0]) & (outflow.time_s <= settlement.time_s[-1])
    lost_mm3 = np.interp(np.log(outflow.time_s), np.log(settlement.time_s), settlement.value)
    lost_mm3 *= seen.volume_mm3 / seen.height_mm
    allowed_mm3 = OUTFLOW_STRAY_SHARE * np.ptp(lost_mm3) + OUTFLOW_STRAY_NOISES * outflow.noise
    if both.sum() > 2 and np.ptp((outflow.value - lost_mm3)[both]) < allowed_mm3:
        return seen, []
    channels = {name: channel for name, channel in seen.channels.items() if name != "outflow_mm3"}
    return replace(seen, channels=channels), [
        "The outflow does not match the settlement, so it was left out of the fit. Look for a leak or air."
    ]


def _worst_misfit(seen: Observations, best: Candidate) -> tuple[float, str]:
    """The larger of the two channels' residuals, less their noise and over their range, and its wording."""
    misfits = {}
    for key, name in (("settlement_mm", "settlement"), ("excess_pore_kpa", "pore pressure")):
        channel = seen.channels[key]
        beyond_noise = np.mean((channel.value - best.fitted[key]) ** 2 - channel.noise**2 / channel.count)
        span = abs(seen.initial_kpa) if key == "excess_pore_kpa" else np.ptp(channel.value)
        misfits[name] = float(np.sqrt(max(beyond_noise, 0.0)) / span)
    name, misfit = max(misfits.items(), key=lambda item: item[1])
    return misfit, f"the model misses the {name} readings by {misfit:.1%} of their range"


def _inapplicable(seen: Observations, outcome: Outcome, readings: IncrementReadings) -> dict[str, str]:
    notes = {}
    if not outcome.virgin:
        notes["cc"] = notes["preconsolidation_kpa"] = (
            "the step stays below the stress at which the soil yields"
        )
    elif not outcome.yields:
        notes["cr"] = notes["preconsolidation_kpa"] = "the step shows no clear recompression before it yields"
    if not seen.loading:
        notes["c_alpha"] = "the specimen is swelling"
    elif outcome.reached < CREEP_SHOWS_DEGREE:
        notes["c_alpha"] = "the readings end before primary consolidation does"
    if seen.shift_kpa:
        notes |= dict.fromkeys(
            ("cc", "cr", "preconsolidation_kpa"), "the step starts or ends near zero stress"
        )
    if readings.void_ratio is None:
        notes |= dict.fromkeys(("cc", "cr", "ck", "c_alpha"), "it needs the void ratio at the start")
    return notes


def _unfixed(name: str, found: Estimate, outcome: Outcome) -> str | None:
    if name == "c_alpha":  # next to no creep is an answer too
        small = found.high - found.low < SURE_CREEP_SHARE * outcome.quantities["cc"][0, 0]
        if small:
            return None
    if 0 < found.value / WIDEST_FACTOR <= found.low <= found.high <= found.value * WIDEST_FACTOR:
        return None
    if name == "ck":
        return "k changes too little in this step, or too uncertainly, to fix Ck"
    return f"the readings do not fix {PARAMETERS[name]} within a factor of {WIDEST_FACTOR:g}"

"""Chooses which models to fit to an increment, and from which first guesses.

A descent finds only the optimum nearest to its start, so each model is started from several places. The
guesses and limits are empirical, tuned on computed records. model.py explains each unknown.
"""

from dataclasses import replace

import numpy as np

from ..readings import NoFit
from .data import Observations
from .fitter import ALWAYS, YIELDING, Candidate, Fitter
from .model import Values

# A misfit is the mean square of the residuals over that which noise would give.
GOOD_MISFIT = 1.25
POOR_MISFIT = 1.5 * GOOD_MISFIT
FAR_OFF_MISFIT = 15.0  # points to a wrong yield stress more than to a wrong creep law
NEAR_SCORE = 15.0  # a law that scores this near the best may have a variant that beats it
SEARCH_EVALUATIONS = 100  # of the model; after this many, no more second guesses are tried

# Amounts of creep, as Cα/Cc.
TRACE_OF_CREEP = 1e-3
SLIGHT_CREEP = 0.01
USUAL_CREEP = 0.02
AMPLE_CREEP = 0.03

# When creep by the clock sets in, as ln of the time factor, and how abruptly.
ONSET_AT_ONCE = -8.0
ONSET_VERY_EARLY = -4.0
ONSET_EARLY = -2.5
ONSET_LATE = 0.3  # as primary consolidation ends
SAME_ONSET = 1  # onsets that differ by less lead to one optimum
GRADUAL = 1.0
ABRUPT = 12.0
ABRUPT_FROM = 4  # divides the two

# Where the soil yields, as a share of the step in log stress.
YIELD_GUESSES = (0.1, 0.6, 0.88)
YIELD_GUESSES_AFTER_PAST = (0.1, 0.75)  # tried after the highest past stress
LATEST_YIELD_GUESS = 0.9  # leaves some virgin line to fit
LATE_YIELD = 0.5
AGEING_YIELD_PER_CREEP = 5  # the share by which ageing puts off yield, for each unit of Cα/Cc
OVERCONSOLIDATED_RATIO = 1.2  # a past stress nearer to the step's start is no better than the first guess

YOUNG_CAP = 1.0  # a `log_youngest` that lets the cap on the isotaches take effect
SOFT_REBOUND = -0.1  # ln(Cr/Cc) of a soil that rebounds along its virgin line


def search(seen: Observations) -> tuple[Observations, list[Candidate]]:
    """The readings that were fitted, and every model that came near them, the best first."""
    tried = _try_models(seen)
    best = tried[0]
    start_was_dropped = seen.channels["settlement_mm"] is not seen.whole_settlement
    if start_was_dropped and best.law == "added log-time":  # what looked like bedding in may be that creep
        whole = replace(seen, channels=seen.channels | {"settlement_mm": seen.whole_settlement})
        fitter = Fitter(whole)
        earlier = best.values["log_onset"] - ONSET_AT_ONCE
        seating = best.values["seating"] - earlier * best.values["added"]
        start = best.values | {"log_onset": ONSET_AT_ONCE, "abruptness": GRADUAL, "seating": seating}
        fitter.fit(best.law, best.compression, start)
        if fitter.misfit < max(best.misfit, GOOD_MISFIT):
            return whole, fitter.tried
    return seen, tried


def _try_models(seen: Observations) -> list[Candidate]:
    fitter = Fitter(seen)
    if seen.loading:
        _try_creep_laws(seen, fitter)
    else:
        fitter.fit("log-time", "logarithmic", {})
    if not fitter.tried:
        raise NoFit("no consolidation curve comes near these readings")
    may_creep = fitter.best().get("viscous", np.inf) > TRACE_OF_CREEP  # only isotaches can rule it out
    if fitter.misfit > GOOD_MISFIT or may_creep:
        _try_linear(seen, fitter)
    if fitter.misfit > GOOD_MISFIT:
        law = fitter.tried[0].law
        fitter.fit(law, "curved", fitter.best())
        if seen.loading and fitter.misfit > GOOD_MISFIT and law != "isotache":
            fitter.fit("isotache", "curved", fitter.best(*ALWAYS, *YIELDING))
    return fitter.tried


def _try_creep_laws(seen: Observations, fitter: Fitter) -> None:
    """Isotaches come first, and show where the soil yields and how much it creeps."""
    untried_shares = _yield_shares(seen)
    while untried_shares and fitter.misfit > FAR_OFF_MISFIT:
        fitter.fit("isotache", "logarithmic", {"yield_share": untried_shares.pop(0)})
    # Near the yield point creep and stiffness trade off along a narrow valley, and one descent stops short.
    if fitter.misfit > GOOD_MISFIT and fitter.best().get("yield_share", 0.0) > LATE_YIELD:
        fitter.fit("isotache", "logarithmic", fitter.best() | {"viscous": AMPLE_CREEP})

    creep = fitter.best().get("viscous", USUAL_CREEP)
    start = fitter.best("log_k", "k_fall", "log_pressure", "seating", *YIELDING)
    # Ageing looks like preconsolidation to the other laws.
    start["yield_share"] = max(start.get("yield_share", 0.0) - AGEING_YIELD_PER_CREEP * creep, 0.0)
    if fitter.misfit > POOR_MISFIT:  # creep of another kind may have left the isotaches idle
        creep = max(creep, SLIGHT_CREEP)
    if creep > TRACE_OF_CREEP:
        _try_other_laws(fitter, start | {"viscous": creep, "timed": creep, "added": creep})

    if untried_shares and _worth_more(fitter):
        fitter.fit("isotache", "logarithmic", {"yield_share": untried_shares[0]})


def _try_other_laws(fitter: Fitter, start: Values) -> None:
    """The laws can fit equally well and still differ on k, so both log-time laws are always tried."""
    timed_start = start | fitter.likeliest_onset("timed", start)
    fitter.fit("log-time", "logarithmic", timed_start)
    _try_added_creep(fitter, start)
    if _worth_more(fitter):
        fitter.fit("capped isotache", "logarithmic", start | {"log_youngest": YOUNG_CAP})
    if _worth_more(fitter):
        soft = {"yield_share": 0.0, "log_swelling": SOFT_REBOUND, "follows_stress": 0.0}
        fitter.fit("log-time", "logarithmic", timed_start | soft)


def _try_added_creep(fitter: Fitter, start: Values) -> None:
    """Creep that adds to the settlement without driving any flow."""
    fitter.fit("added log-time", "logarithmic", start | fitter.likeliest_onset("added", start))
    # A poor fit has bent the other unknowns to its own law, so the next guesses start afresh.
    if fitter.misfit > POOR_MISFIT:
        start = {"yield_share": 0.0, "added": start["added"]}
        fitter.fit("added log-time", "logarithmic", start | {"log_onset": ONSET_VERY_EARLY})
    if any(
        each.law != "isotache" and each.score < fitter.tried[0].score + NEAR_SCORE for each in fitter.tried
    ):
        fitter.fit("added by degree", "logarithmic", start | {"log_onset": ONSET_EARLY})

    # Creep added from the start and creep added late are far apart, and either can mimic the other.
    found = fitter.best()
    if "abruptness" not in found:
        return
    for onset, abruptness in ((ONSET_EARLY, GRADUAL), (ONSET_LATE, ABRUPT)):
        other_time = abs(found["log_onset"] - onset) > SAME_ONSET
        other_shape = (found["abruptness"] > ABRUPT_FROM) != (abruptness > ABRUPT_FROM)
        if other_time or other_shape:
            fitter.fit(
                "added log-time", "logarithmic", start | {"log_onset": onset, "abruptness": abruptness}
            )


def _worth_more(fitter: Fitter) -> bool:
    return fitter.misfit > GOOD_MISFIT and fitter.evaluations < SEARCH_EVALUATIONS


def _try_linear(seen: Observations, fitter: Fitter) -> None:
    """Terzaghi's soil is tried in its own right: it can pass for a creeping one whose k falls."""
    start = {"k_fall": seen.strain, "curvature": 1.0, "added": USUAL_CREEP}
    fitter.fit("added log-time", "linear", start | fitter.likeliest_onset("added", start))


def _yield_shares(seen: Observations) -> list[float]:
    """Where in the step to look for the preconsolidation pressure, the likeliest place first."""
    if seen.past_kpa and 0 < OVERCONSOLIDATED_RATIO * seen.from_kpa < seen.past_kpa:
        share = np.log(seen.past_kpa / seen.from_kpa) / np.log(seen.to_kpa / seen.from_kpa)
        return [min(float(share), LATEST_YIELD_GUESS), *YIELD_GUESSES_AFTER_PAST]
    return list(YIELD_GUESSES)

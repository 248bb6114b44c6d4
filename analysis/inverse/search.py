"""Chooses which models to fit to an increment, and from which first guesses."""

from dataclasses import replace

import numpy as np

from ..readings import NoFit
from .data import Observations
from .fitter import ALWAYS, YIELDING, Candidate, Fitter

GOOD_MISFIT = 1.25
FAR_OFF = 15.0  # a misfit that points to a wrong yield stress more than to a wrong creep law
NEAR = 15.0  # a law that scores this near the best may have a variant that beats it
TRACE_OF_CREEP = 1e-3  # Cα/Cc
SEARCH_EVALUATIONS = 100  # of the model; after this many, no more second guesses are tried


def search(seen: Observations) -> tuple[Observations, list[Candidate]]:
    """The readings that were fitted, and every model that came near them, the best first."""
    tried = _try_models(seen)
    best, dropped = tried[0], seen.channels["settlement_mm"] is not seen.whole_settlement
    if dropped and best.law == "added log-time":  # what looked like bedding in may be the same creep
        whole = replace(seen, channels=seen.channels | {"settlement_mm": seen.whole_settlement})
        fitter = Fitter(whole)
        earlier = best.values["log_onset"] + 8
        seating = best.values["seating"] - earlier * best.values["added"]
        start = best.values | {"log_onset": -8.0, "abruptness": 1.0, "seating": seating}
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
    if fitter.misfit > GOOD_MISFIT or fitter.best().get("viscous", 1.0) > TRACE_OF_CREEP:
        _try_linear(seen, fitter)
    if fitter.misfit > GOOD_MISFIT:
        law = fitter.tried[0].law
        fitter.fit(law, "curved", fitter.best())
        if seen.loading and fitter.misfit > GOOD_MISFIT and law != "isotache":
            fitter.fit("isotache", "curved", fitter.best(*ALWAYS, *YIELDING))
    return fitter.tried


def _try_creep_laws(seen: Observations, fitter: Fitter) -> None:
    def worth_more() -> bool:
        return fitter.misfit > GOOD_MISFIT and fitter.evaluations < SEARCH_EVALUATIONS

    shares = _yield_shares(seen)
    while shares and fitter.misfit > FAR_OFF:
        fitter.fit("isotache", "logarithmic", {"yield_share": shares.pop(0)})
    # Near the yield point creep and stiffness trade off along a narrow valley, and one descent stops short.
    if fitter.misfit > GOOD_MISFIT and fitter.best().get("yield_share", 0.0) > 0.5:
        fitter.fit("isotache", "logarithmic", fitter.best() | {"viscous": 0.03})
    creep = fitter.best("viscous").get("viscous", 0.02)
    start = fitter.best("log_k", "k_fall", "log_pressure", "seating", *YIELDING)
    # Ageing looks like preconsolidation to the other laws.
    start["yield_share"] = max(start.get("yield_share", 0.0) - 5 * creep, 0.0)
    if fitter.misfit > 1.5 * GOOD_MISFIT:  # creep of another kind may have left the isotaches idle
        creep = max(creep, 0.01)
    start |= dict.fromkeys(("viscous", "timed", "added"), creep)
    # The laws can fit equally well and still differ on k, so where there is creep these two are always tried.
    if creep > TRACE_OF_CREEP:
        viscous, timed = start, start | fitter.likeliest_onset("timed", start)
        fitter.fit("log-time", "logarithmic", timed)
        fitter.fit("added log-time", "logarithmic", start | fitter.likeliest_onset("added", start))
        # A poor fit has bent the other unknowns to its own law, so the next guesses start afresh.
        if fitter.misfit > 1.5 * GOOD_MISFIT:
            start = {"yield_share": 0.0, "added": creep}
            fitter.fit("added log-time", "logarithmic", start | {"log_onset": -4.0})
        if any(each.law != "isotache" and each.score < fitter.tried[0].score + NEAR for each in fitter.tried):
            fitter.fit("added by degree", "logarithmic", start | {"log_onset": -2.5})
        # Creep added from the start and creep added late are far apart, and either can mimic the other.
        if "abruptness" in fitter.best():
            found = fitter.best("log_onset", "abruptness")
            for onset, abruptness in ((-2.5, 1.0), (0.3, 12.0)):
                if abs(found["log_onset"] - onset) > 1 or (found["abruptness"] > 4) != (abruptness > 4):
                    fitter.fit(
                        "added log-time",
                        "logarithmic",
                        start | {"log_onset": onset, "abruptness": abruptness},
                    )
        if worth_more():
            fitter.fit("capped isotache", "logarithmic", viscous | {"log_youngest": 1.0})
        if worth_more():  # a soil that rebounds along its virgin line
            soft = {"yield_share": 0.0, "log_swelling": -0.1, "follows_stress": 0.0}
            fitter.fit("log-time", "logarithmic", timed | soft)
    if shares and worth_more():
        fitter.fit("isotache", "logarithmic", {"yield_share": shares[0]})


def _try_linear(seen: Observations, fitter: Fitter) -> None:
    """Terzaghi's soil is tried in its own right: it can pass for a creeping one whose k falls."""
    start = {"k_fall": seen.strain, "curvature": 1.0, "added": 0.02}
    fitter.fit("added log-time", "linear", start | fitter.likeliest_onset("added", start))


def _yield_shares(seen: Observations) -> list[float]:
    """Where in the step to look for the preconsolidation pressure, the likeliest place first."""
    shares = [0.1, 0.6, 0.88]
    if seen.past_kpa and 0 < 1.2 * seen.from_kpa < seen.past_kpa:
        share = np.log(seen.past_kpa / seen.from_kpa) / np.log(seen.to_kpa / seen.from_kpa)
        shares = [min(float(share), 0.9), 0.1, 0.75]
    return shares

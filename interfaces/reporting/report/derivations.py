"""How each value of the client's report was derived. Only the methods that were reported are told."""

from collections.abc import Iterator

from ....acquisition.results.model import Results, Step
from ....config.formatting import Notation, format_number
from ...presentation.cells import cv_symbol, drains_radially
from ...presentation.tables import at_temperature
from ..client_values import for_the_client

_OF_STEPS = {
    "mv_m2_per_mn": "mv is the step's strain, on its starting height, over the change in σ′.",
    "c_alpha": "Cα is the fall in void ratio for a tenfold time, after primary consolidation.",
}
_OF_THE_CURVE = {
    "cc": "Cc is the fall in void ratio for a tenfold stress on the virgin line.",
    "cr": "Cr is the change in void ratio for a tenfold change of stress on the swelling line.",
    "ck": "Ck is the fall in void ratio for a tenfold fall in k.",
}
_K = {
    "constant_head": "k by constant head is measured after the step, by Darcy's law on a steady flow.",
    "inverse": "k by the inverse fit is that of the fitted model, at the step's last reading.",
    "dissipation": "k by dissipation is from the outflow and the pore pressure late in the step.",
}


def derivations(results: Results) -> list[str]:
    steps = for_the_client(results).increments
    told = [*_of_cv(steps), *_of_k(steps)]
    if results.continuous_stages:
        told.append(
            "In a continuous stage, k, mv and Cv are from the rate of strain and the excess pore pressure "
            "at the base, and the stress is the specimen's mean effective stress."
        )
    told += [text for key, text in _OF_STEPS.items() if any(getattr(step, key).value for step in steps)]
    of_curve = [text for key, text in _OF_THE_CURVE.items() if getattr(results.curve, key).value]
    if of_curve:
        told.append(" ".join(of_curve))
    return told


def _of_cv(steps: list[Step]) -> Iterator[str]:
    symbol = cv_symbol(steps)
    by_method = {step.reported.cv_method.value: step for step in steps}
    if "inverse" in by_method:
        yield (
            f"{symbol} by the inverse fit: a finite-strain model of the soil, with its creep, and of the "
            f"apparatus is fitted to the step's readings. {symbol} is the soil's own, half way through the "
            "step's compression, at the test's temperature."
        )
    if "direct" in by_method:
        yield f"Direct {symbol} is k / (mv γw), {at_temperature(steps)}."
    drawings = [step.constructions.get(method or "") for method, step in by_method.items()]
    factors = [
        f"{drawing.title}, T = {format_number(drawing.time_factor, Notation.TYPESET)} at {drawing.pick.name}"
        for drawing in drawings
        if drawing
    ]
    if factors:
        path = "the specimen's radius" if drains_radially(steps) else "the drainage path at mid-step"
        yield (
            f"A graphical {symbol} is T h² / t, at the test's temperature, where h is {path} and t is "
            f"counted from the start of drainage. {'. '.join(factors)}. It is the pace of soil and "
            "apparatus together."
        )


def _of_k(steps: list[Step]) -> Iterator[str]:
    methods = {step.reported.k_method.value for step in steps}
    told = [text for method, text in _K.items() if method in methods]
    if any(step.reported.k_m_per_s.value != step.reported.measured_k_m_per_s for step in steps):
        told.append(f"An inferred k is mv × γw × the {cv_symbol(steps)} of the method named.")
    if any(step.reported.k_low_m_per_s.value for step in steps):
        told.append(
            "Its interval covers the method, the calibrations, the temperature and the specimen's size."
        )
    if told:
        yield " ".join(told)

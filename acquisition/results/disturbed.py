"""What a disturbed step keeps: its ends, and the rates of its sound part if that went far enough."""

from contextlib import suppress
from dataclasses import replace

from ...analysis.increment.analyze import IncrementAnalysis
from ...analysis.increment.result import DegreeOfConsolidation
from ...analysis.increment.state import IncrementState
from ...analysis.readings import NoFit
from ...analysis.values import Caveat, CaveatKind, missing
from ...config.formatting import format_duration
from ...config.methods import GRAPHICAL_CV
from .model import Step
from .supply import Completion, LoggedStep

LEAST_SOUND_DEGREE = 0.68  # half of the pore pressure has then gone. No method has its pick any sooner
SETTLED_DEGREE = 0.97  # the void ratio is then so near its last that k fitted there stands for the step
ENDS = ("void_ratio", "mv_m2_per_mn")


def sound_degree(state: IncrementState, finished: bool) -> float:
    """How far consolidation had gone when the step was disturbed. It is 0 where that cannot be told."""
    with suppress(NoFit):
        return state.sound_pore_degree
    curve = state.drawn.smooth
    if curve is None or not finished:
        return 0.0
    sound = float(curve.value[-1] - curve.value[0])
    whole = sound + curve.sign * state.drawn.change_after_upset
    if sound <= 0 or whole <= 0:
        return 0.0
    return min(sound / whole, whole / sound)  # one that has since gone back did not end as it began


def keeping_what_is_sound(step: Step, why: str, sound_until_s: float, degree: float) -> Step:
    if degree < LEAST_SOUND_DEGREE:
        return _without_rates(step, why)
    unknown = ["secondary_mm"]
    if degree < SETTLED_DEGREE:
        unknown.append("inverse")
    text = (
        f"Cv and k are from the first {format_duration(sound_until_s)}, to {degree:.0%} consolidation, "
        f"as {why}. Void ratio and mv may be affected."
    )
    # A method that found no pick in the sound part failed for the same reason.
    unknown += [method for method in GRAPHICAL_CV if getattr(step.cv_m2_per_year, method).value is None]
    return step.withheld(unknown, why).warned([Caveat(text, CaveatKind.DISTURBED, ENDS)])


def degrees_at_end(logged: LoggedStep, step: Step) -> DegreeOfConsolidation:
    """A step that went on to finish shows them on its whole curve. Otherwise only the pore pressure can."""
    if logged.completion is Completion.CRITERIA_MET:
        whole = IncrementState(replace(logged.used_readings, sound_until_s=None), logged.signal)
        return IncrementAnalysis(whole, {}).degrees()
    unknown = missing(logged.disturbance or "the step was disturbed")
    return replace(step.degree_of_consolidation, from_settlement=unknown, from_volume=unknown)


def _without_rates(step: Step, why: str) -> Step:
    by_hand = step.keys_set_by_hand()
    rates = "No rate but that picked by hand" if by_hand else "No rate"
    text = f"{rates} is given, as {why}. Void ratio and mv may be affected too."
    # The other warnings so far are about the rates that are now withheld.
    doubts = [
        caveat
        for caveat in step.warnings
        if caveat.kind is CaveatKind.DOUBTFUL_PICK and by_hand.intersection(caveat.about)
    ]
    return replace(step.without_rates(why), warnings=(Caveat(text, CaveatKind.DISTURBED, ENDS), *doubts))

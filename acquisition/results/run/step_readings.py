"""An increment's readings, and the stresses at its two ends, from its stretch of the record."""

import math

import numpy as np

from ....analysis.physics.skempton import skempton_a
from ....analysis.readings import Array, BuildUp, IncrementReadings, NoFit
from ....analysis.values import attempt
from ....config.test import Specimen
from ...record.marks import BuiltUp
from ...rig.samples import Sample, Signal
from ..model import Step, StepInRun
from .run_view import BEFORE_LOADING_POLLS, RunView, column, typical
from .spans import Span
from .upsets import unread_spans, upset_in_build_up

LAST_READINGS = 5  # a level at one moment is the median of this many readings
LAST_STRESS_READINGS = 25  # the applied stress is steady, so more serve, and average the regulators' ripple
# The mean excess pressure over the one at the transducer, late in consolidation.
MEAN_EXCESS = {"one-way": 2 / math.pi, "two-way": 0.0, "radial-out": 0.45, "radial-in": 1.0}
MEAN_EXCESS_UNDER_RIGID_PLATE = 0.5  # draining outward, where the isochrone is a parabola
LATE_EXCESS_SHARE = 0.5  # with no more than this share left, the isochrone has its late shape
NO_EXCESS_KPA = 1.0  # within the transducers' error
NO_STRESS_KPA = 0.5  # likewise: less is taken for none
LEAST_STEP_KPA = 1.0  # a ratio to a smaller change of stress would be noise
LEAST_DEVIATOR_SHARE = 0.02  # of the load, for the same reason


def step_readings(
    view: RunView, span: Span, samples: list[Sample], past_kpa: float | None
) -> IncrementReadings:
    specimen = view.specimen
    before = view.levels(span.loaded_s, BEFORE_LOADING_POLLS)
    at_zero = view.levels(span.zero_s, LAST_READINGS)
    built_kpa = at_zero.get("excess_kpa", 0.0)
    if span.loaded_drained:  # the step is drawn as if its load had gone on all at once
        built_kpa = span.stage.marked(BuiltUp).step_kpa
        at_zero = {signal: level for signal, level in before.items() if signal != "excess_kpa"}

    def counted_from(origin: float | None, signal: Signal) -> Array | None:
        values = np.append(at_zero.get(signal, math.nan), column(samples, signal))
        if origin is None or not np.isfinite(values).any():
            return None
        return values - origin

    two_way = specimen.drainage == "two-way"
    water: Signal = "expelled_mm3" if two_way else "outflow_mm3"
    excess_kpa = None if two_way else counted_from(0.0, "excess_kpa")
    start_mm = before.get("settlement_mm", at_zero.get("settlement_mm"))
    applied_kpa = column(samples, "stress_kpa") - column(samples, "back_kpa")
    to_kpa = typical(applied_kpa[np.isfinite(applied_kpa)][-LAST_STRESS_READINGS:])
    # The gauge is read a moment after the poll begins.
    delay_s = view.record.last_polls(1, span.end_s)[0].readings["settlement"].delay_s
    return IncrementReadings(
        time_s=np.array([0.0, *(sample.time_s + delay_s - span.zero_s for sample in samples)]),
        settlement_mm=counted_from(start_mm, "settlement_mm"),
        excess_pore_kpa=excess_kpa,
        outflow_mm3=counted_from(before.get(water), water),
        height_mm=None if start_mm is None else specimen.height_mm - start_mm,
        diameter_mm=specimen.diameter_mm,
        drainage=specimen.drainage,
        well_diameter_mm=specimen.well_mm,
        equal_strain=specimen.equal_strain,
        void_ratio=None if start_mm is None else specimen.void_ratio_at(start_mm),
        stress_from_kpa=_effective_kpa(specimen, before, span.starts_undrained),
        stress_to_kpa=to_kpa,
        final_stress_kpa=_final_stress_kpa(specimen, to_kpa, excess_kpa, built_kpa),
        past_stress_kpa=past_kpa,
        temperature_degc=typical(column(samples, "temperature_degc")),
        gaps_s=tuple(
            (max(gap.from_s - span.zero_s, 0.0), gap.to_s - span.zero_s)
            for gap in unread_spans(view)
            if gap.to_s > span.zero_s and gap.from_s < span.end_s
        ),
        temperatures_degc=counted_from(0.0, "temperature_degc"),
        back_pressure_kpa=before.get("back_kpa"),
        build_up=None if two_way else _build_up(view, span, before),
    )


def _build_up(view: RunView, span: Span, before: dict[Signal, float]) -> BuildUp | None:
    if span.loaded_drained or upset_in_build_up(view, span) or "stress_kpa" not in before:
        return None
    samples = view.samples(span.loaded_s, span.built_s)
    time_s = np.array([sample.time_s - span.loaded_s for sample in samples])
    load_kpa = column(samples, "stress_kpa") - before["stress_kpa"]
    excess_kpa = column(samples, "excess_kpa")
    read = np.isfinite(load_kpa) & np.isfinite(excess_kpa) & (time_s > 0)
    if not read.any() or abs(load_kpa[read][-1]) < LEAST_STEP_KPA:
        return None
    return BuildUp(time_s[read], load_kpa[read], excess_kpa[read], opened_s=span.zero_s - span.loaded_s)


def _effective_kpa(specimen: Specimen, levels: dict[Signal, float], undrained: bool) -> float | None:
    if "stress_kpa" not in levels or "back_kpa" not in levels:
        return None
    mean_excess_kpa = levels.get("excess_kpa", 0.0)
    if not undrained:  # behind a shut drain the pressure is the same throughout
        mean_excess_kpa *= _mean_excess(specimen)
    effective_kpa = levels["stress_kpa"] - levels["back_kpa"] - mean_excess_kpa
    return effective_kpa if effective_kpa > NO_STRESS_KPA else 0.0


def _final_stress_kpa(
    specimen: Specimen, to_kpa: float | None, excess_kpa: Array | None, built_kpa: float
) -> float | None:
    """None leaves it to the analysis, which knows the isochrone's shape early in a step."""
    left_kpa = None if excess_kpa is None else typical(excess_kpa[-LAST_READINGS:])
    if to_kpa is None or left_kpa is None:
        return to_kpa
    if abs(left_kpa) > max(LATE_EXCESS_SHARE * abs(built_kpa), NO_EXCESS_KPA):
        return None
    return to_kpa - _mean_excess(specimen) * left_kpa


def _mean_excess(specimen: Specimen) -> float:
    if specimen.drainage == "radial-out" and specimen.equal_strain:
        return MEAN_EXCESS_UNDER_RIGID_PLATE
    return MEAN_EXCESS[specimen.drainage]


def step_in_run(view: RunView, span: Span, step: Step, b: float | None) -> StepInRun:
    """What only a rig shows of a step."""
    response = UndrainedResponse(view, span)
    # Its pressures may have been lost before its span ended.
    end_s = min(span.end_s, span.zero_s + step.duration_s) if step.duration_s else span.end_s
    end = view.levels(end_s, LAST_READINGS)
    return StepInRun(
        pore_pressure_ratio=attempt(response.pore_pressure_ratio),
        skempton_a=attempt(lambda: response.skempton_a(b)),
        stage=span.stage.id,
        start_s=span.zero_s,
        complete=span.stage.ended_s is not None,
        diaphragm_kpa=end.get("diaphragm_kpa"),
        back_pressure_kpa=end.get("back_kpa"),
        undrained_settlement_mm=response.rise("settlement_mm"),
        undrained_pore_change_kpa=response.rise("pore_kpa"),
        dissipation_pct=_dissipation_pct(view, span, end),
        cumulative_settlement_mm=_cumulative_settlement_mm(view.specimen, step),
    )


def _dissipation_pct(view: RunView, span: Span, end: dict[Signal, float]) -> float | None:
    if span.loaded_drained or view.specimen.drainage == "two-way":
        return None
    built_kpa = view.levels(span.zero_s, LAST_READINGS).get("excess_kpa", 0.0)
    if "excess_kpa" not in end or abs(built_kpa) < LEAST_STEP_KPA:
        return None
    # The transducer's noise can put it a little past either end.
    return min(max(100 * (1 - end["excess_kpa"] / built_kpa), 0.0), 100.0)


def _cumulative_settlement_mm(specimen: Specimen, step: Step) -> float | None:
    """From the step's void ratio, so that the two agree, and are withheld together."""
    if step.void_ratio.value is None:
        return None
    return specimen.settlement_at(step.void_ratio.value)


class UndrainedResponse:
    """How the pressures answered the load while the drain was shut. Each ratio may raise NoFit."""

    def __init__(self, view: RunView, span: Span) -> None:
        before = view.levels(span.loaded_s, BEFORE_LOADING_POLLS)
        built = view.levels(span.built_s)
        self._drained = span.loaded_drained
        self._upset = upset_in_build_up(view, span)
        self._rises = {signal: built[signal] - before[signal] for signal in built if signal in before}

    def rise(self, signal: Signal) -> float | None:
        if self._drained or self._upset:
            return None
        return self._rises.get(signal)

    def pore_pressure_ratio(self) -> float:
        pore_kpa, stress_kpa = self._pore_and_stress_kpa()
        return pore_kpa / stress_kpa

    def skempton_a(self, b: float | None) -> float:
        pore_kpa, stress_kpa = self._pore_and_stress_kpa()
        lateral_kpa = self._rises.get("lateral_kpa")
        if lateral_kpa is None:
            raise NoFit("A needs the lateral stress, which this rig does not measure")
        if b is None or b <= 0:
            raise NoFit("A needs B, and there was no saturation stage")
        if abs(stress_kpa - lateral_kpa) < max(LEAST_STEP_KPA, LEAST_DEVIATOR_SHARE * abs(stress_kpa)):
            raise NoFit("vertical and lateral stress rose alike, as they do in a saturated specimen")
        return skempton_a(pore_kpa, stress_kpa, lateral_kpa, b)

    def _pore_and_stress_kpa(self) -> tuple[float, float]:
        if self._drained:
            raise NoFit("the load went on with the drain open")
        if self._upset:
            raise NoFit("the step was disturbed while its pore pressure built up")
        stress_kpa = self._rises.get("stress_kpa", 0.0)
        if "pore_kpa" not in self._rises or abs(stress_kpa) < LEAST_STEP_KPA:
            raise NoFit("the pore pressure's answer to the load was not read")
        return self._rises["pore_kpa"], stress_kpa

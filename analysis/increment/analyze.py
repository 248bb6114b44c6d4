"""Everything that one load increment gives."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..cv.by_hand import FOLLOWERS
from ..cv.construction import RuledLines
from ..cv.drawing import CvDrawing
from ..cv.log_time import secondary_slope
from ..cv.methods import (
    METHODS,
    Override,
    Pick,
    automatic_pick,
    check_overrides,
    following_pick,
    lines_to_start_from,
    overridden_pick,
    ruled_pick,
)
from ..cv.pore_pressure import ONLY_NOISE, initial_excess, is_only_noise
from ..cv.seating import why_bend_may_be_seating
from ..documents import to_document
from ..inverse.result import InverseFit
from ..physics.permeability import direct_cv_m2_per_year, inferred_k
from ..physics.theory import cv_m2_per_year
from ..readings import IncrementReadings, NoFit
from ..signal.gaps import blame_gap, describe_gap, widest_gap
from ..values import Caveat, CaveatKind, Number, Value, attempt, missing
from .channels import Channel, series
from .dissipation import DissipationPoint
from .k_warnings import dissipation_warnings, k_warnings, pore_pressure_keeps_pace
from .late_k import LateK, late_k, why_no_late_k
from .result import (
    CvByMethod,
    DegreeOfConsolidation,
    IncrementResult,
    InferredK,
    KAgainstDegree,
    MeasuredK,
    SettlementParts,
)
from .state import IncrementState, Signal, given
from .symptoms import Symptom, find_symptoms
from .warnings import increment_warnings, slowed_cv_warnings

PRIMARY_LEFT_SHARE = 0.03  # of the excess pressure: draining it adds about as much as a tenfold time of creep
NO_PERMEABILITY_STAGE = missing("no permeability stage gave a k after this step")
NOT_FITTED = missing("the inverse analysis was not run")


def analyze_increment(
    readings: IncrementReadings,
    *,
    constant_head_k_m_per_s: float | None = None,
    overrides: Mapping[str, float] | None = None,
    signal: Signal | None = None,
    inverse: bool = True,
) -> dict[str, Any]:
    """The increment's entry of docs/results.md. What the readings cannot give is None, with a note.

    `constant_head_k_m_per_s` is already at 20 °C. `overrides` maps a Cv method to the time of its pick in s.
    `signal` chooses what the constructions are drawn on; by default settlement, or else volume.
    """
    constant_head = NO_PERMEABILITY_STAGE
    if constant_head_k_m_per_s is not None:
        constant_head = Value(constant_head_k_m_per_s)
    analysis = IncrementAnalysis(IncrementState(readings, signal), overrides or {})
    return to_document(analysis.result(constant_head, inverse=inverse))


class Primary(NamedTuple):
    """Primary consolidation, in the unit of the channel that it was found on."""

    d0: float
    d100: float
    t50_s: float


class _Parts(NamedTuple):
    initial_mm: float
    primary_mm: float
    secondary_mm: float


class IncrementAnalysis:
    """Each calculation gives a number, or raises NoFit with the reason, which becomes the value's note."""

    def __init__(self, state: IncrementState, overrides: Mapping[str, Override]) -> None:
        check_overrides(overrides)
        self.state = state
        self._overrides = overrides
        self._picks: dict[str, Value[Pick]] = {}
        for method in METHODS:  # in their order, each comes after any that it follows
            self._picks[method] = self._make_pick(method)
        self._warnings: list[Caveat] = []  # those that a calculation comes upon

    def result(self, constant_head_m_per_s: Number, *, inverse: bool) -> IncrementResult:
        return self.result_with(self.inverse_fit() if inverse else NOT_FITTED, constant_head_m_per_s)

    def inverse_fit(self) -> Value[InverseFit]:
        """The slow part. It rests on the readings alone, whatever has been picked or ruled."""
        return attempt(self._fit_inverse)

    def result_with(self, fit: Value[InverseFit], constant_head_m_per_s: Number) -> IncrementResult:
        state = self.state
        k = MeasuredK(
            constant_head=attempt(lambda: _checked_k(constant_head_m_per_s.required())),
            falling_head=attempt(lambda: self._late_k(self._falling_head_k)),
            dissipation=attempt(lambda: self._late_k(self._dissipation_k)),
            inverse=attempt(lambda: self._inverse_k(fit.required())),
        )
        direct_cv = attempt(lambda: self._direct_cv(k))
        result = IncrementResult(
            stress_kpa=attempt(lambda: state.stress_to_kpa),
            stress_from_kpa=attempt(lambda: state.stress_from_kpa),
            final_stress_kpa=attempt(lambda: state.final_stress_kpa),
            direction=state.direction,
            drainage=state.readings.drainage,
            signal=state.signal,
            duration_s=state.duration_s,
            temperature_degc=attempt(lambda: state.temperature_degc),
            viscosity_ratio=attempt(lambda: state.viscosity_ratio),
            start_height_mm=attempt(lambda: state.start_height_mm),
            height_mm=attempt(lambda: state.height_mm),
            start_void_ratio=attempt(lambda: state.start_void_ratio),
            void_ratio=attempt(lambda: state.void_ratio),
            settlement_mm=attempt(lambda: state.settlement.last),
            outflow_mm3=attempt(lambda: state.outflow.last),
            water_balance=attempt(lambda: state.water_balance),
            mv_m2_per_mn=attempt(lambda: state.mv_m2_per_mn),
            t50_s=attempt(lambda: self._pick("log_time").construction.time_s),
            t90_s=attempt(lambda: self._pick("root_time").construction.time_s),
            cv_m2_per_year=CvByMethod(
                direct=direct_cv, **{method: attempt(partial(self._cv, method)) for method in METHODS}
            ),
            direct_cv_from=_direct_cv_source(direct_cv, k),
            k_m_per_s=k,
            k_inferred_m_per_s=InferredK(
                from_log_time=attempt(lambda: self._inferred_k("log_time")),
                from_root_time=attempt(lambda: self._inferred_k("root_time")),
            ),
            k_against_degree=self._k_against_degree(),
            compression=SettlementParts(
                initial_mm=attempt(lambda: self._compression.initial_mm),
                primary_mm=attempt(lambda: self._compression.primary_mm),
                secondary_mm=attempt(lambda: self._compression.secondary_mm),
            ),
            c_alpha=attempt(lambda: self._c_alpha_strain * (1 + state.start_void_ratio)),
            c_alpha_strain=attempt(lambda: self._c_alpha_strain),
            degree_of_consolidation=self.degrees(),
            series=series(state.readings, state.channels),
            constructions={method: self.drawing(method) for method in METHODS},
            inverse=fit.value,
        )
        return result.warned(self._all_warnings(k, fit.value))

    def degrees(self) -> DegreeOfConsolidation:
        state = self.state
        return DegreeOfConsolidation(
            from_settlement=attempt(lambda: self._degree(state.settlement)),
            from_volume=attempt(lambda: self._degree(state.outflow)),
            from_pore_pressure=attempt(lambda: state.pore_degree),
        )

    # Warnings

    def _all_warnings(self, k: MeasuredK, fit: InverseFit | None) -> list[Caveat]:
        picks = self._found_picks
        symptoms = attempt(lambda: self._symptoms(fit)).value or []
        found = increment_warnings(self.state, picks)
        # A creep that follows no fitted law bends the start of the curve as a drain would, in the fit too.
        fitted_cv = fit.cv_at_half_compression if fit and not fit.odd_creep else None
        found += slowed_cv_warnings(self.state, picks, symptoms, fitted_cv)
        of_dissipation = []
        if dissipation := attempt(lambda: self._dissipation).value:
            keeps_pace = pore_pressure_keeps_pace(self.state, picks)
            of_dissipation += dissipation_warnings(dissipation, symptoms, out_of_pace=not keeps_pace)
        is_doubted = any(caveat.kind is CaveatKind.K_DISAGREES for caveat in of_dissipation)
        found += k_warnings(k, fit, dissipation_is_doubted=is_doubted)
        return [*found, *of_dissipation, *self._warnings]

    def _symptoms(self, fit: InverseFit | None) -> list[Symptom]:
        drawn = self.state.drawn
        try:
            d0, d100, t50_s = self._primary(drawn)
        except NoFit:  # an unfinished step is judged by the pace of its pore pressure
            made = self._pick("pore_pressure").construction
            t50_s = made.implied_t50_s(self.state.theory)
            d0, d100 = 0.0, drawn.last / max(self.state.sound_pore_degree, made.degree)
        return find_symptoms(self.state, t50_s, d0, d100, fit.rig if fit else None)

    # The graphical methods

    def _make_pick(self, method: str) -> Value[Pick]:
        state = self.state
        channel = self._channel_of(method)
        automatic = attempt(lambda: self._automatic_pick(method, channel))
        override = self._overrides.get(method)
        if isinstance(override, RuledLines):
            return attempt(lambda: ruled_pick(method, override, automatic, channel.curve, state.gaps_s))
        if override is None:
            leader = self._ruled_leader(method)
            if leader is None:
                return automatic
            return attempt(lambda: following_pick(method, leader, automatic.value, channel.curve))
        pick = overridden_pick(
            method, override, automatic.value, channel.smooth, state.theory, state.duration_s
        )
        sound_until_s = state.readings.sound_until_s
        if sound_until_s is not None and override > sound_until_s:
            pick = pick.doubted("the time given is after the step was disturbed")
        return Value(pick)

    def _ruled_leader(self, method: str) -> Pick | None:
        """The construction that this one rests on, if a line that they share was ruled by hand."""
        leader, shared = FOLLOWERS.get(method, ("", set()))
        if not isinstance(self._overrides.get(leader), RuledLines):
            return None
        pick = self._picks[leader].value
        return pick if pick and shared.intersection(pick.construction.moved) else None

    def lines_to_start_from(self, method: str) -> RuledLines:
        """Those that a person finds on the drawing, before moving any."""
        channel = self._channel_of(method)
        automatic = attempt(lambda: self._automatic_pick(method, channel))
        return lines_to_start_from(method, automatic.value, channel.curve)

    def _channel_of(self, method: str) -> Channel:
        return self.state.pore if method == "pore_pressure" else self.state.drawn

    def _automatic_pick(self, method: str, channel: Channel) -> Pick:
        return automatic_pick(method, channel.curve, self.state.gaps_s, self.state.load_step_kpa)

    def _pick(self, method: str) -> Pick:
        return self._picks[method].required()

    @property
    def _found_picks(self) -> dict[str, Pick]:
        return {method: pick.value for method, pick in self._picks.items() if pick.value}

    def _cv(self, method: str) -> float:
        made = self._pick(method).construction
        return cv_m2_per_year(made.time_factor, self.state.drainage_path_mm, made.time_s)

    def drawing(self, method: str) -> CvDrawing | None:
        pick = self._picks[method].value
        if pick is None:
            return None
        if self.state.late_load:
            pick = pick.remarked(self.state.late_load.remark)
        path_mm = attempt(lambda: self.state.drainage_path_mm).value
        return pick.drawing(self._channel_of(method).key, path_mm)

    def _inferred_k(self, method: str) -> float:
        return self.state.at_20_degc(inferred_k(self._cv(method), self.state.mv_m2_per_mn))

    # Primary and secondary compression

    def _primary(self, channel: Channel) -> Primary:
        """By log time, or else by root time."""
        failures = []
        for method in ("log_time", "root_time"):
            try:
                pick = (
                    self._pick(method)
                    if channel is self.state.drawn
                    else self._automatic_pick(method, channel)
                )
            except NoFit as failure:
                failures.append(failure)
                continue
            made = pick.construction
            if made.primary:
                t50_s = made.implied_t50_s(self.state.theory)
                return Primary(*made.primary, t50_s)
        raise failures[0] if failures else NoFit("the end of primary consolidation was not found")

    @cached_property
    def _compression(self) -> _Parts:
        channel = self.state.drawn
        d0, d100, _ = self._primary(channel)
        mm_per_unit = self.state.mm_per_unit(channel)
        total = channel.last
        sign = channel.curve.sign
        primary_end = sign * min(sign * d100, sign * total)  # the readings may stop short of d100
        return _Parts(
            initial_mm=d0 * mm_per_unit,
            primary_mm=(primary_end - d0) * mm_per_unit,
            secondary_mm=(total - primary_end) * mm_per_unit,
        )

    @cached_property
    def _c_alpha_strain(self) -> float:
        channel = self.state.drawn
        t50_s = self._primary(channel).t50_s
        gaps_s = self.state.gaps_s
        try:
            slope, span_s = secondary_slope(channel.curve, t50_s)
        except NoFit as failure:
            raise blame_gap(failure, gaps_s) from None
        strain = slope * self.state.mm_per_unit(channel) / self.state.start_height_mm
        if gap := widest_gap(gaps_s, span_s):
            text = f"Cα is uncertain: {describe_gap(gap)} hides part of the secondary compression."
            self._warnings.append(Caveat(text, CaveatKind.GAP, about=("c_alpha", "c_alpha_strain")))
        share = attempt(lambda: self._excess_share_at(span_s[0])).value
        if share and share > PRIMARY_LEFT_SHARE:
            text = (
                f"Cα may read high: {share:.0%} of the excess pore pressure was left where its slope begins. "
                "Hold the load for longer."
            )
            self._warnings.append(Caveat(text, CaveatKind.DOUBTFUL_PICK, about=("c_alpha", "c_alpha_strain")))
        return strain

    def _excess_share_at(self, time_s: float) -> float:
        pore = self.state.pore.curve
        initial_kpa = initial_excess(pore, self.state.load_step_kpa).kpa
        excess_kpa = np.interp(time_s, pore.reading_s, pore.reading)
        return float((excess_kpa - pore.reading[-1]) / (-initial_kpa - pore.reading[-1]))

    def _degree(self, channel: Channel) -> float:
        d0, d100, t50_s = self._primary(channel)
        if why := why_bend_may_be_seating(channel.curve, t50_s):
            raise NoFit(why)
        return min(max((channel.last - d0) / (d100 - d0), 0.0), 1.0)

    # Permeability

    def _direct_cv(self, k: MeasuredK) -> float:
        if k.trusted_m_per_s is None:
            why = k.dissipation.explanation
            raise NoFit(f"there is no k from a permeability stage, nor from dissipation: {why}")
        return direct_cv_m2_per_year(k.trusted_m_per_s, self.state.mv_m2_per_mn)

    @cached_property
    def _dissipation(self) -> LateK:
        primary = attempt(lambda: self._primary(self.state.drained)).value
        return late_k(self.state, (primary.d0, primary.d100) if primary else None)

    def _falling_head_k(self, point: DissipationPoint) -> float:
        if self.state.radial:
            raise NoFit("the published falling-head formula is for vertical drainage")
        return self.state.at_20_degc(point.falling_head_m_per_s)

    def _dissipation_k(self, point: DissipationPoint) -> float:
        return self.state.at_20_degc(point.at_end_m_per_s)

    def _late_k(self, k_of: Callable[[DissipationPoint], float]) -> float:
        if not self._dissipation.late:
            raise why_no_late_k(self.state)
        return self._dissipation.median_of(k_of)

    def _k_against_degree(self) -> Value[KAgainstDegree]:
        found = attempt(lambda: self._dissipation)
        points = found.value.points if found.value else []
        table = KAgainstDegree(
            degree=[point.degree for point in points],
            time_s=[point.time_s for point in points],
            falling_head_m_per_s=[attempt(partial(self._falling_head_k, point)).value for point in points],
            dissipation_m_per_s=[self.state.at_20_degc(point.corrected_m_per_s) for point in points],
        )
        return Value(table, found.note, found.advice)

    def _fit_inverse(self) -> InverseFit:
        from ..inverse.fit import fit_inverse  # brings in scipy, which is slow to import

        state = self.state
        pore = state.pore.cleaned
        if pore and is_only_noise(float(np.abs(pore.kept_value).max()), state.load_step_kpa):
            raise NoFit(ONLY_NOISE)
        fit = fit_inverse(state.as_logged.sound_part)  # it finds the ramp and the offset for itself
        if state.late_load:
            return replace(fit, fitted=state.late_load.corrected_curves(fit.fitted))
        return fit

    def _inverse_k(self, fit: InverseFit) -> float:
        if fit.k_m_per_s is None:
            raise NoFit(fit.note or "the readings do not fix k")
        return self.state.at_20_degc(float(fit.k_m_per_s))


def _checked_k(k_m_per_s: float) -> float:
    return given(k_m_per_s, "the permeability stage's k", above=0)


def _direct_cv_source(direct_cv: Number, k: MeasuredK) -> Value[str]:
    if direct_cv.value is None:
        return Value(None, direct_cv.note, direct_cv.advice)
    return Value(k.trusted_method)

"""Everything that one load increment gives: its entry in the results document."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from statistics import median
from typing import Any, TypeVar

from ...config.methods import TRUSTED_K
from ..cv.log_time import secondary_slope
from ..cv.methods import METHODS, Pick, automatic_pick, check_overrides, overridden_pick
from ..physics.permeability import direct_cv_m2_per_year, inferred_k
from ..physics.theory import cv_m2_per_year
from ..readings import IncrementReadings, NoFit
from ..signal.gaps import blame_gap, describe_gap, widest_gap
from .channels import Channel, series
from .dissipation import DissipationPoint, k_against_degree
from .state import IncrementState, Signal, given
from .warnings import increment_warnings, k_warnings, pore_pressure_keeps_pace

T = TypeVar("T")

# Direct Cv takes the first of these that is known. Falling head reads high, so it never serves.
LATE_DEGREES = (0.6, 0.9)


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
    check_overrides(overrides or {})
    return _Analysis(IncrementState(readings, signal), overrides or {}).entry(
        constant_head_k_m_per_s, inverse
    )


class _Analysis:
    def __init__(self, state: IncrementState, overrides: Mapping[str, float]) -> None:
        self.state = state
        self.notes: dict[str, str] = {}
        self.warnings: list[str] = []
        self.picks: dict[str, Pick] = {}
        self.series = series(state.readings, state.channels)
        self.duration_s = max(
            (float(state.readings.time_s[c.trace.kept[-1]]) for c in state.channels if c.trace), default=0.0
        )
        for key in METHODS:
            channel = self.channel_of(key)
            pick = self.attempt(key, partial(self.automatic, key, channel))
            if key in overrides:
                pick = overridden_pick(
                    key, overrides[key], pick, channel.smooth, state.theory, self.duration_s
                )
                self.notes.pop(key, None)
            if pick:
                self.picks[key] = pick

    def attempt(self, key: str, compute: Callable[[], T]) -> T | None:
        """The value, or None with the reason noted under `key`."""
        try:
            value = compute()
            if isinstance(value, float) and not math.isfinite(value):
                raise NoFit("the readings give no finite value")
        except NoFit as reason:
            self.notes.setdefault(key, str(reason))
            return None
        return value

    def each(self, **computations: Callable[[], Any]) -> dict[str, Any]:
        return {key: self.attempt(key, compute) for key, compute in computations.items()}

    def entry(self, constant_head_k_m_per_s: float | None, inverse: bool) -> dict[str, Any]:
        state = self.state
        fitted, fitted_k = self.attempt("inverse", partial(self.inverse, inverse)) or (None, None)
        k = self.each(
            constant_head=partial(_constant_head, constant_head_k_m_per_s),
            falling_head=lambda: self.late_k(self.falling_head),
            dissipation=lambda: self.late_k(lambda point: state.at_20_degc(point.at_end_m_per_s)),
        ) | {"inverse": fitted_k}
        source = next((key for key in TRUSTED_K if k[key]), None)
        direct = self.attempt("direct", lambda: self.direct_cv(k[source] if source else None))
        if direct is None:
            self.notes["direct_cv_from"] = self.notes["direct"]
        return {
            **self.each(
                stress_kpa=lambda: state.stress_to_kpa,
                stress_from_kpa=lambda: state.stress_from_kpa,
                final_stress_kpa=lambda: state.final_stress_kpa,
            ),
            "direction": state.direction,
            "drainage": state.readings.drainage,
            "signal": state.signal,
            "duration_s": self.duration_s,
            **self.each(
                temperature_degc=lambda: state.temperature_degc,
                viscosity_ratio=lambda: state.viscosity_ratio,
                start_height_mm=lambda: state.start_height_mm,
                height_mm=lambda: state.height_mm,
                start_void_ratio=lambda: state.start_void_ratio,
                void_ratio=lambda: state.void_ratio,
                settlement_mm=lambda: state.settlement.last,
                outflow_mm3=lambda: state.outflow.last,
                water_balance=lambda: state.water_balance,
                mv_m2_per_mn=lambda: state.mv_m2_per_mn,
                t50_s=lambda: self.pick("log_time").construction.time_s,
                t90_s=lambda: self.pick("root_time").construction.time_s,
            ),
            "cv_m2_per_year": {"direct": direct}
            | self.each(**{key: partial(self.cv, key) for key in METHODS}),
            "direct_cv_from": None if direct is None else source,
            "k_m_per_s": k,
            "k_inferred_m_per_s": self.each(
                from_log_time=partial(self.inferred_k, "log_time"),
                from_root_time=partial(self.inferred_k, "root_time"),
            ),
            "k_against_degree": self.k_table(),
            "compression": self.each(
                initial_mm=lambda: self.compression[0],
                primary_mm=lambda: self.compression[1],
                secondary_mm=lambda: self.compression[2],
            ),
            **self.each(
                c_alpha=lambda: self.c_alpha_strain * (1 + state.start_void_ratio),
                c_alpha_strain=lambda: self.c_alpha_strain,
            ),
            "degree_of_consolidation": self.each(
                from_settlement=partial(self.degree, state.settlement),
                from_volume=partial(self.degree, state.outflow),
                from_pore_pressure=lambda: state.pore_degree,
            ),
            "series": self.series,
            "constructions": {key: self.drawing(key) for key in METHODS},
            "inverse": fitted,
            "notes": self.notes,
            "warnings": increment_warnings(state, self.picks) + k_warnings(k, fitted) + self.warnings,
        }

    def channel_of(self, key: str) -> Channel:
        return self.state.pore if key == "pore_pressure" else self.state.drawn

    def automatic(self, key: str, channel: Channel) -> Pick:
        return automatic_pick(key, channel.curve, self.state.readings.gaps_s, self.state.load_step_kpa)

    def pick(self, key: str) -> Pick:
        if key not in self.picks:
            raise NoFit(self.notes[key])
        return self.picks[key]

    def cv(self, key: str) -> float:
        made = self.pick(key).construction
        return cv_m2_per_year(made.time_factor, self.state.drainage_path_mm, made.time_s)

    def drawing(self, key: str) -> dict[str, Any] | None:
        if key not in self.picks:
            return None
        path_mm = self.attempt(key, lambda: self.state.drainage_path_mm)
        return self.picks[key].to_json(self.channel_of(key).key, path_mm)

    def inferred_k(self, key: str) -> float:
        return self.state.at_20_degc(inferred_k(self.cv(key), self.state.mv_m2_per_mn))

    def direct_cv(self, k_m_per_s: float | None) -> float:
        if k_m_per_s is None:
            raise NoFit(
                f"there is no k from a permeability stage, nor from dissipation: {self.notes['dissipation']}"
            )
        return direct_cv_m2_per_year(k_m_per_s, self.state.mv_m2_per_mn)

    def primary(self, channel: Channel) -> tuple[float, float, float]:
        """d0, d100 and t50 of a channel: by log time, or else by root time."""
        reasons = []
        for key in ("log_time", "root_time"):
            try:
                made = (
                    self.pick(key) if channel is self.state.drawn else self.automatic(key, channel)
                ).construction
            except NoFit as reason:
                reasons.append(str(reason))
                continue
            if made.primary:
                return *made.primary, made.time_s * self.state.theory.time_factor(0.5) / made.time_factor
        raise NoFit(reasons[0] if reasons else "the end of primary consolidation was not found")

    @cached_property
    def compression(self) -> tuple[float, float, float]:
        channel = self.state.drawn
        d0, d100, _ = self.primary(channel)
        scale, total, sign = self.state.mm_per_unit(channel), channel.last, channel.curve.sign
        reached = sign * min(sign * d100, sign * total)
        return d0 * scale, (reached - d0) * scale, (total - reached) * scale

    @cached_property
    def c_alpha_strain(self) -> float:
        channel = self.state.drawn
        t50_s, gaps_s = self.primary(channel)[2], self.state.readings.gaps_s
        try:
            slope, span_s = secondary_slope(channel.curve, t50_s)
        except NoFit as reason:
            raise NoFit(blame_gap(str(reason), gaps_s)) from None
        if gap := widest_gap(gaps_s, span_s):
            self.warnings.append(
                f"Cα is uncertain: {describe_gap(gap)} hides part of the secondary compression."
            )
        return slope * self.state.mm_per_unit(channel) / self.state.start_height_mm

    def degree(self, channel: Channel) -> float:
        d0, d100, _ = self.primary(channel)
        return min(max((channel.last - d0) / (d100 - d0), 0.0), 1.0)

    @cached_property
    def dissipation(self) -> list[DissipationPoint]:
        state = self.state
        pore = state.pore.curve
        drained = state.outflow if state.outflow.smooth and state.readings.diameter_mm else state.settlement
        try:
            primary = self.primary(drained)[:2]
        except NoFit:
            primary = None
        points = k_against_degree(
            pore,
            drained.curve,
            mm_per_unit=state.mm_per_unit(drained),
            height_mm=state.start_height_mm,
            radius_mm=state.drainage_path_mm if state.radial else None,
            stress_to_kpa=state.readings.stress_to_kpa,
            load_step_kpa=state.load_step_kpa,
            primary=primary,
        )
        gaps_s = state.readings.gaps_s
        seen = [point for point in points if not widest_gap(gaps_s, point.span_s)]
        if gap := widest_gap(gaps_s, (points[0].span_s[0], points[-1].span_s[1])):
            if not seen:
                raise NoFit(f"{describe_gap(gap)} hides the dissipation")
            self.warnings.append(f"k from dissipation leaves out {describe_gap(gap)}.")
        if not pore_pressure_keeps_pace(self.picks):
            self.warnings.append(
                "k from dissipation may be 20 % out or more: pore pressure and settlement do not keep pace "
                "as theory has it. Creep, or a load that passes the preconsolidation pressure, does this."
            )
        return seen

    def falling_head(self, point: DissipationPoint) -> float:
        if self.state.radial:
            raise NoFit("the published falling-head formula is for vertical drainage")
        return self.state.at_20_degc(point.falling_head_m_per_s)

    def late_k(self, k_of: Callable[[DissipationPoint], float]) -> float:
        late = [point for point in self.dissipation if LATE_DEGREES[0] <= point.degree <= LATE_DEGREES[1]]
        if not late:
            reason = f"no flow and pore pressure were read beyond {LATE_DEGREES[0]:.0%} consolidation"
            raise NoFit(blame_gap(reason, self.state.readings.gaps_s))
        return median(map(k_of, late[-3:]))

    def k_table(self) -> dict[str, list[float | None]]:
        points = self.attempt("k_against_degree", lambda: self.dissipation) or []
        return {
            "degree": [point.degree for point in points],
            "time_s": [point.time_s for point in points],
            "falling_head_m_per_s": [
                self.attempt("falling_head", partial(self.falling_head, p)) for p in points
            ],
            "dissipation_m_per_s": [self.state.at_20_degc(point.corrected_m_per_s) for point in points],
        }

    def inverse(self, wanted: bool) -> tuple[dict[str, Any], float | None]:
        if not wanted:
            raise NoFit("the inverse analysis was not run")
        from ..inverse.fit import fit_inverse  # brings in scipy, which is slow to import

        fit = fit_inverse(self.state.readings)
        if fit.k_m_per_s is None:
            self.notes["inverse"] = fit.note or "the readings do not fix k"
            return fit.to_json(), None
        return fit.to_json(), self.state.at_20_degc(float(fit.k_m_per_s))


def _constant_head(k_m_per_s: float | None) -> float:
    if k_m_per_s is None:
        raise NoFit("no permeability stage gave a k after this step")
    return given(k_m_per_s, "the permeability stage's k", above=0)

"""k from a permeability stage."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ....analysis.physics.permeability import constant_head_k, radial_k
from ....analysis.physics.water import LIQUID_RANGE_DEGC, viscosity_ratio
from ....analysis.values import Caveat, CaveatKind
from ....config.stages import Permeability
from ....config.test import Specimen
from ....config.units import HOUR_S, RADIAL, WATER_UNIT_WEIGHT_KN_PER_M3
from ...record.marks import Flowing, Measured
from ...record.state import StageState
from ...rig.hydraulics import flow_path_mm
from ...stages.permeability import HeadChanged
from ...stages.zeros import AtRest, ZeroAfter, ZeroBefore
from ..model import ConstantHead
from .flow_span import FlowSpan, flow_span
from .head_zero import SIGNIFICANT_ERRORS, Drive, Point, through_flow, zeroed_drive
from .manual_changes import manual_warnings
from .run_view import RunView

LEAST_VOLUME_MM3 = 20.0  # some twenty counts of a volume-change unit
MEASURABLE_HEAD_KPA = 0.3  # less is within the transducers' noise
SOUND_HEAD_KPA = 1.5  # less gives a k, but zeros that were not read weigh heavily on it
FLOW_MISMATCH = 2.0  # outflow over inflow, or the reverse
LEAK_SHARE = 0.1  # of the flow: the two units' calibrations differ by less
LASTING_LEAK_SHARE = 0.3  # of a leak under the head: the back pressure alone drives far more of it
NOTABLE_SHARE = 0.05  # of the head or of k: half of the 10 % that k is to be good to
MOST_ERROR_SHARE = 0.04  # the standard error of k: with more, it may well be 10 % out
STANDARD_ERRORS_95 = 2
ASKED_FLOW_SHARE = 0.1  # a flow this near to the one asked for counts as that
MOST_DRIFT_SHARE = 0.5  # of the head: with more, a drift that was not steady could matter
SHIFT_KPA_PER_DEGC = 0.2  # between the zeros of two ordinary transducers, at worst
MOST_SHIFT_SHARE = 0.07  # of the head
# The pore transducer agrees with the lines' transducers within a share of the head and their zeros' error.
HEAD_AGREEMENT_SHARE = 0.04
HEAD_AGREEMENT_KPA = 0.15  # where the zeros were not read
DRIFT_KPA_PER_S = 0.2 / HOUR_S  # where they were: two poor transducers may drift apart this fast
LEAST_PORE_SHARE = 0.4  # of the head. Two lines that resist alike leave half, so with less it may be at fault

_SLOWED_BY_A_CLOG = (
    "constant_head",
    "falling_head",
    "dissipation",
    "inverse",
    "direct",
    "log_time",
    "root_time",
)


def constant_head(view: RunView, stage: StageState) -> ConstantHead:
    settings = stage.settings
    assert isinstance(settings, Permeability)
    measured = stage.find(Measured)
    blank = ConstantHead(
        stage=stage.id,
        steady=bool(measured and measured.steady),
        reverse=settings.reverse,
        asked_flow_mm3_per_s=settings.flow_mm3_per_s,
    )
    span_s = _span_s(view, stage)
    if span_s is None:
        return replace(blank, note="the head had not been applied")
    span = flow_span(view, *span_s)
    if span is None:
        return replace(blank, note="too few readings of the flow and the head")

    seepage = _Seepage(view, stage, span)
    drive, doubts = seepage.drive()
    warnings = [*seepage.doubts_about_water(), *doubts]
    specimen = view.specimen
    height_mm = specimen.height_mm - span.settlement_mm
    head_kpa = drive.head_kpa
    if drive.zero_kpa is not None:  # the whole head, which goes with the whole flow
        head_kpa *= seepage.flow_mm3_per_s / drive.flow_mm3_per_s
    flow = replace(
        blank,
        head_kpa=head_kpa,
        head_zero_kpa=drive.zero_kpa,
        gradient=abs(head_kpa) / WATER_UNIT_WEIGHT_KN_PER_M3 * 1000 / flow_path_mm(specimen, height_mm),
        outflow_mm3_per_s=span.outflow_mm3_per_s.value,
        inflow_mm3_per_s=span.inflow_or_balance_mm3_per_s,
        void_ratio=specimen.void_ratio_at(span.settlement_mm),
        temperature_degc=span.temperature_degc,
        from_s=span.from_s,
        to_s=span.to_s,
        warnings=tuple(warnings),
    )
    if note := seepage.why_no_k(drive, sign=-1 if settings.reverse else 1):
        return replace(flow, note=note)
    warnings += seepage.doubts_about_head(drive)
    warnings += _doubts_about_conduct(view, stage, flow, seepage.flow_mm3_per_s)
    k_m_per_s = _k_m_per_s(specimen, drive.flow_mm3_per_s, drive.head_kpa, height_mm, flow.temperature_degc)
    scatter_pct = 100 * STANDARD_ERRORS_95 * drive.error_share or None  # not known without the head's zero
    return replace(flow, k_m_per_s=k_m_per_s, scatter_pct=scatter_pct, warnings=tuple(warnings))


def _span_s(view: RunView, stage: StageState) -> tuple[float, float] | None:
    """What the stage measured or, until it has, the later half of the flow since any gap."""
    flowing = stage.find(Flowing)
    if flowing is None:
        return None
    if measured := stage.find(Measured):
        return measured.from_s, measured.time_s
    to_s = view.until_s(stage)
    resumed_s = max((gap.to_s for gap in view.gaps if gap.to_s < to_s), default=0.0)
    since_s = max(mark.time_s for mark in (flowing, *stage.find_all(HeadChanged)))
    return max((since_s + to_s) / 2, resumed_s), to_s


def _k_m_per_s(
    specimen: Specimen, flow_mm3_per_s: float, head_kpa: float, height_mm: float, degc: float | None
) -> float:
    """At 20 °C, when the temperature is known."""
    if specimen.drainage in RADIAL:
        k_m_per_s = radial_k(flow_mm3_per_s, head_kpa, height_mm, specimen.diameter_mm, specimen.well_mm)
    else:
        k_m_per_s = constant_head_k(flow_mm3_per_s, head_kpa, specimen.area_mm2, height_mm)
    coldest_degc, hottest_degc = LIQUID_RANGE_DEGC
    if degc is None or not coldest_degc <= degc <= hottest_degc:
        return k_m_per_s
    return k_m_per_s * viscosity_ratio(degc)


class _Seepage:
    """A stage's flow, and the spans with no head on either side of it where it got as far as both."""

    def __init__(self, view: RunView, stage: StageState, flowing: FlowSpan) -> None:
        self._view = view
        self._flowing = flowing
        self._after = self._no_head(stage.find(ZeroAfter))
        self._before = self._no_head(stage.find(ZeroBefore))
        self._missing_mm3_per_s = self._missing_water_mm3_per_s()
        # A leak in the cell or the base line is fed by the inflow, and does not pass through the specimen.
        self._drain_only = self._missing_mm3_per_s > 0
        self.flow_mm3_per_s = through_flow(flowing, view.specimen, drain_only=self._drain_only).value

    def _no_head(self, mark: AtRest | None) -> FlowSpan | None:
        return flow_span(self._view, mark.from_s, mark.time_s) if mark else None

    def _missing_water_mm3_per_s(self) -> float:
        """What went in and neither came out nor stayed in the specimen. Nil within the gauges' errors."""
        span = self._flowing
        inflow, outflow, shrinking = span.inflow_mm3_per_s, span.outflow_mm3_per_s, span.shrinking_mm3_per_s
        if inflow is None:
            return 0.0
        missing = inflow.value + shrinking.value - outflow.value
        noise = SIGNIFICANT_ERRORS * math.hypot(inflow.error, outflow.error, shrinking.error)
        allowed = max(LEAK_SHARE * abs(inflow.value + outflow.value) / 2, noise)
        # Where the two units agree, it is the settlement gauge that is out.
        if min(abs(missing), abs(inflow.value - outflow.value)) <= allowed:
            return 0.0
        # A leak goes on with no head. Water that the head made air take up comes back instead.
        after = self._after
        if missing > 0 and after and after.inflow_mm3_per_s:
            still_missing = after.inflow_mm3_per_s.value + after.shrinking_mm3_per_s.value
            if still_missing - after.outflow_mm3_per_s.value < LASTING_LEAK_SHARE * missing:
                return 0.0
        return missing

    def doubts_about_water(self) -> Iterator[Caveat]:
        span = self._flowing
        if span.inflow_mm3_per_s is None:
            yield _doubt("No inflow was read, so a leak in the permeability stage would not show.")
            return
        flows = (
            f"In the permeability stage the inflow was {span.inflow_mm3_per_s.value:.3g} mm³/s "
            f"and the outflow {span.outflow_mm3_per_s.value:.3g}"
        )
        if self._missing_mm3_per_s > 0:
            yield _doubt(f"{flows}, so water is being lost. Look for a leak. k is from the outflow alone.")
        elif self._missing_mm3_per_s < 0:
            yield _doubt(
                f"{flows}, which the settlement does not explain. Look for a leak through the diaphragm, "
                "and check the volume-change units' calibrations."
            )

    def drive(self) -> tuple[Drive, list[Caveat]]:
        """The head that the specimen itself bore, and any doubt of it."""
        doubts = []
        lines = self._by_lines()
        head_loss = self._view.rig.corrections.head_loss_kpa
        lost_kpa = head_loss(abs(lines.flow_mm3_per_s)) if head_loss else 0.0
        notable_loss = lost_kpa > NOTABLE_SHARE * abs(lines.head_kpa) > 0
        if notable_loss:
            text = (
                f"The lines took {lost_kpa / abs(lines.head_kpa):.0%} of the head. Constant-head k allows "
                "for it, but they also slow consolidation: k and Cv from the curves may be too low."
            )
            doubts.append(_doubt(text))
        lost_kpa *= math.copysign(1, lines.flow_mm3_per_s)
        lines = replace(lines, head_kpa=lines.head_kpa - lost_kpa)
        pore = self._by_pore_transducer()
        if pore is None or not lines.head_kpa:
            return lines, doubts

        # Any part of the lines' loss may lie between the pore transducer and the back one.
        pore = replace(pore, head_kpa=pore.head_kpa - lost_kpa / 2)
        allowed_kpa = HEAD_AGREEMENT_SHARE * abs(lines.head_kpa) + self._zeros_error_kpa() + abs(lost_kpa) / 2
        if abs(self._inlet_kpa() - lost_kpa / 2) <= allowed_kpa:
            # The pore transducer is inside the base line's loss, and its zero was read on both sides.
            return (pore if pore.zero_kpa is not None and not notable_loss else lines), doubts
        # Once zeroed or tared, the pore transducer gives the head as a difference of its own readings.
        is_zeroed = pore.zero_kpa is not None or self._view.state.tare is not None
        trusted = is_zeroed and pore.head_kpa / lines.head_kpa >= LEAST_PORE_SHARE
        return (pore if trusted else lines), [*doubts, _disagreement(pore, lines)]

    def _by_lines(self) -> Drive:
        if self._after is None:
            return Drive(self._flowing.head_kpa.value, self.flow_mm3_per_s)
        before = None
        if self._before and self._view.specimen.drainage == "two-way":  # the base valve was open then too
            before = self._point(self._before)
        return zeroed_drive(self._point(self._flowing), before, self._point(self._after))

    def _point(self, span: FlowSpan, *, base_open: bool = True) -> Point:
        flow = through_flow(span, self._view.specimen, drain_only=self._drain_only, base_open=base_open)
        return Point(span.middle_s, span.head_kpa, flow)

    def _by_pore_transducer(self) -> Drive | None:
        drainage = self._view.specimen.drainage
        flowing = self._pore_point(self._flowing)
        if flowing is None or drainage == "radial-in":  # it is then part of the way along the flow
            return None
        if self._after is None:
            return None if drainage in RADIAL else Drive(flowing.head_kpa.value, self.flow_mm3_per_s)
        after = self._pore_point(self._after)
        before = None
        if self._before and drainage not in RADIAL:
            before = self._pore_point(self._before, base_open=drainage == "two-way")
        return zeroed_drive(flowing, before, after) if after else None

    def _pore_point(self, span: FlowSpan, *, base_open: bool = True) -> Point | None:
        if span.excess_kpa is None:
            return None
        return self._point(span, base_open=base_open)._replace(head_kpa=span.excess_kpa)

    def _inlet_kpa(self) -> float:
        """The head that was lost between the base line's transducer and the pore transducer."""
        lost_kpa = 0.0
        for sign, span in ((1, self._flowing), (-1, self._after)):
            if span and span.excess_kpa:
                lost_kpa += sign * (span.head_kpa.value - span.excess_kpa.value)
        return lost_kpa

    def _zeros_error_kpa(self) -> float:
        if self._after is None:
            return HEAD_AGREEMENT_KPA
        noise_kpa = math.hypot(self._flowing.inlet_error_kpa, self._after.inlet_error_kpa)
        return noise_kpa + DRIFT_KPA_PER_S * (self._after.middle_s - self._flowing.middle_s)

    def why_no_k(self, drive: Drive, sign: int) -> str | None:
        span = self._flowing
        passed_mm3 = sign * drive.flow_mm3_per_s * (span.to_s - span.from_s)
        if sign * drive.head_kpa < MEASURABLE_HEAD_KPA or passed_mm3 < LEAST_VOLUME_MM3:
            return "too little water passed to measure"
        outflow = sign * span.outflow_mm3_per_s.value
        inflow = sign * span.inflow_or_balance_mm3_per_s
        if self._after:
            outflow -= sign * self._after.outflow_mm3_per_s.value
            inflow -= sign * self._after.inflow_or_balance_mm3_per_s
        if not inflow / FLOW_MISMATCH <= outflow <= inflow * FLOW_MISMATCH:
            return "outflow and inflow differ by more than twice, so the flow is not seepage alone"
        return None

    def doubts_about_head(self, drive: Drive) -> Iterator[Caveat]:
        head_kpa = abs(drive.head_kpa)
        if self._after is None or drive.zero_kpa is None:
            yield from self._doubts_without_zero(head_kpa)
            return
        if drive.error_share > MOST_ERROR_SHARE:
            yield _doubt(
                f"Constant-head k is good only to about {STANDARD_ERRORS_95 * drive.error_share:.0%}: its "
                f"head of {head_kpa:.1f} kPa or its flow is near the rig's noise and ripple."
            )
        warming_degc = self._uneven_warming_degc(self._after, interpolated=drive.drift_kpa is not None)
        if SHIFT_KPA_PER_DEGC * warming_degc > MOST_SHIFT_SHARE * head_kpa:
            yield _doubt(
                f"The temperature in the flow was {warming_degc:.1f} °C from that at which the transducers' "
                f"zero was read, which may be much beside a head of {head_kpa:.1f} kPa. Constant-head k may "
                "be out. Keep the room steadier, or give a steeper gradient."
            )
        if drive.drift_kpa is None:
            # At worst the whole error of zero is drift, which has grown since the start of the test.
            drift_kpa = drive.zero_kpa * (1 - self._flowing.middle_s / self._after.middle_s)
            drifted = abs(drift_kpa) > NOTABLE_SHARE * head_kpa
        else:
            drift_kpa = drive.drift_kpa
            drifted = abs(drift_kpa) > MOST_DRIFT_SHARE * head_kpa
        if drifted:
            yield _doubt(
                f"The transducers' zero may have drifted by {abs(drift_kpa):.1f} kPa in the permeability "
                f"stage, which is much beside its head of {head_kpa:.1f} kPa. Constant-head k may be out."
            )

    def _uneven_warming_degc(self, after: FlowSpan, *, interpolated: bool) -> float:
        """A steady change of temperature cancels between two zeros, as drift does. A day's swing does not."""
        flowing, before = self._flowing, self._before
        if flowing.temperature_degc is None or after.temperature_degc is None:
            return 0.0
        zero_degc = after.temperature_degc
        if interpolated and before and before.temperature_degc is not None:
            share = (after.middle_s - flowing.middle_s) / (after.middle_s - before.middle_s)
            zero_degc += share * (before.temperature_degc - after.temperature_degc)
        return abs(flowing.temperature_degc - zero_degc)

    def _doubts_without_zero(self, head_kpa: float) -> Iterator[Caveat]:
        if head_kpa < SOUND_HEAD_KPA:
            yield _doubt(
                f"Constant-head k rests on a head of {head_kpa:.1f} kPa, near the transducers' own error."
            )
        elif self._before:  # a run from before the zeros were read has neither
            yield _doubt(
                "The head's zero has not been read after the flow, so any drift of the transducers is in "
                "constant-head k."
            )


def _disagreement(pore: Drive, lines: Drive) -> Caveat:
    seen = (
        f"The pore transducer saw {abs(pore.head_kpa):.1f} kPa of head, and the lines' transducers "
        f"{abs(lines.head_kpa):.1f}"
    )
    if abs(pore.head_kpa) > abs(lines.head_kpa):
        return _doubt(f"{seen}. Constant-head k may be as far out. Check their zeros and calibrations.")
    text = (
        f"{seen}: the porous discs or the lines resist the flow, as a clogged drain does. k and Cv are only "
        "lower bounds: the soil's own are higher. Clean the discs, and calibrate the head loss."
    )
    if pore.zero_kpa is None or pore.head_kpa / lines.head_kpa < LEAST_PORE_SHARE:
        text += " A transducer that is out would look the same."
    return Caveat(text, CaveatKind.DOUBTFUL_K, about=_SLOWED_BY_A_CLOG)


def _doubts_about_conduct(
    view: RunView, stage: StageState, flow: ConstantHead, flow_mm3_per_s: float
) -> Iterator[Caveat]:
    if not flow.steady:
        yield _doubt("Constant-head k is from a flow that had not become steady.")
    asked = flow.asked_flow_mm3_per_s
    if asked and abs(abs(flow_mm3_per_s) / asked - 1) > ASKED_FLOW_SHARE:
        yield Caveat(
            f"The flow was {abs(flow_mm3_per_s):.3g} mm³/s, not the {asked:g} that was asked for, as the "
            "head was at its limit or could not be set finely enough. k is from the flow that passed."
        )
    zero = stage.find(ZeroAfter)
    for alarm in view.alarms_in(stage.started_s or 0.0, zero.time_s if zero else flow.to_s or 0.0):
        yield Caveat(
            f"Alarm in the permeability stage: {alarm.message}", CaveatKind.ALARM, ("constant_head",)
        )
    yield from manual_warnings(view, stage.started_s or 0.0, view.until_s(stage), ("constant_head",))


def _doubt(text: str) -> Caveat:
    return Caveat(text, CaveatKind.DOUBTFUL_K, about=("constant_head",))

"""k from a constant-head stage."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....analysis.physics.permeability import constant_head_k, radial_k
from ....analysis.physics.water import LIQUID_RANGE_DEGC, viscosity_ratio
from ....analysis.readings import Array
from ....analysis.values import Caveat, CaveatKind
from ....config.test import Specimen
from ....config.units import RADIAL, WATER_UNIT_WEIGHT_KN_PER_M3
from ...record.marks import Flowing, Measured
from ...record.state import StageState
from ...rig.history import middle_mean
from ...rig.hydraulics import flow_path_mm
from ..model import ConstantHead
from .run_view import RunView, column, typical

MOST_SAMPLES = 1500  # more would not sharpen a straight line
FEWEST_SAMPLES = 8  # each half of the span needs a median of its own
SPIKE_FACTOR = 6  # a reading this many times the upper quartile off the line is a spike
LEAST_VOLUME_MM3 = 20.0  # some twenty counts of a volume-change unit
MEASURABLE_HEAD_KPA = 0.3  # less is within the transducers' noise
SOUND_HEAD_KPA = 1.5  # less gives a k, but the transducers' zeros weigh heavily on it
FLOW_MISMATCH = 2.0  # outflow over inflow, or the reverse
NOTABLE_LOSS_SHARE = 0.05  # of the head
# The pore transducer agrees with the lines' transducers within a share of the head and their zeros' error.
HEAD_AGREEMENT_SHARE = 0.04
HEAD_AGREEMENT_KPA = 0.15


def constant_head(view: RunView, stage: StageState) -> ConstantHead:
    measured = stage.find(Measured)
    blank = ConstantHead(stage=stage.id, steady=bool(measured and measured.steady))
    span_s = _span_s(view, stage)
    if span_s is None:
        return replace(blank, note="the head had not been applied")
    from_s, to_s = span_s
    samples = view.samples(from_s, to_s, MOST_SAMPLES)
    time_s = np.array([sample.time_s for sample in samples])
    outflow_mm3_per_s = _slope(time_s, column(samples, "outflow_mm3"))
    inflow_mm3_per_s = _slope(time_s, column(samples, "inflow_mm3"))
    settling_mm_per_s = _slope(time_s, column(samples, "settlement_mm"))
    head_kpa = middle_mean(samples, "head_kpa")
    settlement_mm = typical(column(samples, "settlement_mm"))
    if outflow_mm3_per_s is None or settling_mm_per_s is None or head_kpa is None or settlement_mm is None:
        return replace(blank, note="too few readings of the flow and the head")

    specimen = view.specimen
    warnings = []
    if inflow_mm3_per_s is None:
        inflow_mm3_per_s = outflow_mm3_per_s - settling_mm_per_s * specimen.area_mm2
        warnings.append(_doubt("No inflow was read, so a leak in the permeability stage would not show."))
    # Water that the specimen gives up or takes in cancels in the mean.
    flow_mm3_per_s = (outflow_mm3_per_s + inflow_mm3_per_s) / 2
    head_kpa, doubts = _head_across(view, head_kpa, middle_mean(samples, "excess_kpa"), flow_mm3_per_s)
    warnings += doubts
    height_mm = specimen.height_mm - settlement_mm
    flow = replace(
        blank,
        head_kpa=head_kpa,
        gradient=head_kpa / WATER_UNIT_WEIGHT_KN_PER_M3 * 1000 / flow_path_mm(specimen, height_mm),
        outflow_mm3_per_s=outflow_mm3_per_s,
        inflow_mm3_per_s=inflow_mm3_per_s,
        void_ratio=specimen.void_ratio_at(settlement_mm),
        temperature_degc=typical(column(samples, "temperature_degc")),
        from_s=from_s,
        to_s=to_s,
        warnings=tuple(warnings),
    )
    if head_kpa < MEASURABLE_HEAD_KPA or flow_mm3_per_s * (to_s - from_s) < LEAST_VOLUME_MM3:
        return replace(flow, note="too little water passed to measure")
    if not inflow_mm3_per_s / FLOW_MISMATCH <= outflow_mm3_per_s <= inflow_mm3_per_s * FLOW_MISMATCH:
        note = "outflow and inflow differ by more than twice, so the flow is not seepage alone"
        return replace(flow, note=note)
    warnings += _doubts_about_k(view, stage, flow.steady, head_kpa, to_s)
    k_m_per_s = _k_m_per_s(specimen, flow_mm3_per_s, head_kpa, height_mm, flow.temperature_degc)
    return replace(flow, k_m_per_s=k_m_per_s, warnings=tuple(warnings))


def _span_s(view: RunView, stage: StageState) -> tuple[float, float] | None:
    """What the stage measured or, until it has, the later half of the flow since any gap."""
    flowing = stage.find(Flowing)
    if flowing is None:
        return None
    if measured := stage.find(Measured):
        return measured.from_s, measured.time_s
    to_s = view.until_s(stage)
    resumed_s = max((gap.to_s for gap in view.gaps if gap.to_s < to_s), default=0.0)
    return max((flowing.time_s + to_s) / 2, resumed_s), to_s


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


def _head_across(
    view: RunView, head_kpa: float, excess_kpa: float | None, flow_mm3_per_s: float
) -> tuple[float, list[Caveat]]:
    """The head that the specimen itself bore, and any doubt of it."""
    doubts = []
    head_loss = view.rig.corrections.head_loss_kpa
    lost_kpa = head_loss(flow_mm3_per_s) if head_loss else 0.0
    if head_kpa > 0 and lost_kpa > NOTABLE_LOSS_SHARE * head_kpa:
        text = (
            f"The lines took {lost_kpa / head_kpa:.0%} of the head. Constant-head k allows for it, "
            "but they also slow consolidation: k and Cv from the curves may be too low."
        )
        doubts.append(_doubt(text))
    head_kpa -= lost_kpa
    if excess_kpa is None or view.specimen.drainage in RADIAL:
        return head_kpa, doubts
    # Any part of the lines' loss may lie between the pore transducer and the back one.
    pore_kpa = excess_kpa - lost_kpa / 2
    allowed_kpa = HEAD_AGREEMENT_SHARE * abs(head_kpa) + HEAD_AGREEMENT_KPA + abs(lost_kpa) / 2
    if abs(pore_kpa - head_kpa) <= allowed_kpa:
        return head_kpa, doubts
    # Once tared, the pore transducer gives the head as a difference of its own readings.
    used = "k is from the pore transducer" if view.state.tare else "k may be as far out"
    text = (
        f"The pore transducer saw {pore_kpa:.1f} kPa of head, and the lines' transducers {head_kpa:.1f}: "
        f"{used}. Zero the transducers, and calibrate the lines' head loss."
    )
    doubts.append(_doubt(text))
    return (pore_kpa if view.state.tare else head_kpa), doubts


def _doubts_about_k(
    view: RunView, stage: StageState, steady: bool, head_kpa: float, to_s: float
) -> Iterator[Caveat]:
    if not steady:
        yield _doubt("Constant-head k is from a flow that had not become steady.")
    if head_kpa < SOUND_HEAD_KPA:
        yield _doubt(
            f"Constant-head k rests on a head of {head_kpa:.1f} kPa, near the transducers' own error."
        )
    for alarm in view.alarms_in(stage.started_s or 0.0, to_s):
        yield Caveat(
            f"Alarm in the permeability stage: {alarm.message}", CaveatKind.ALARM, ("constant_head",)
        )


def _doubt(text: str) -> Caveat:
    return Caveat(text, CaveatKind.DOUBTFUL_K, about=("constant_head",))


def _slope(time_s: Array, values: Array) -> float | None:
    """Least squares, after leaving out the spikes that a line through the halves' medians shows up."""
    good = np.isfinite(values)
    t, y = time_s[good], values[good]
    if len(t) < FEWEST_SAMPLES:
        return None
    half = len(t) // 2
    rough = (np.median(y[half:]) - np.median(y[:half])) / (np.median(t[half:]) - np.median(t[:half]))
    residual = np.abs(y - rough * t - np.median(y - rough * t))
    kept = residual <= SPIKE_FACTOR * np.quantile(residual, 0.75)
    return float(np.polyfit(t[kept] - t[0], y[kept], 1)[0])

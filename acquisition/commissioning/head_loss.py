"""The head that the lines, valves and discs take from a flow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean

from ...analysis.signal.calibration_fit import BLOCKS, Form, NoCurve, Point, fit_curve, significant
from ...config.errors import Failure
from ...config.rig import RigFile
from ...drivers.protocols.instrument import Instrument
from .finding import Finding
from .gauges import PERIOD_S, Poll, mean, now_s, slope
from .operator_prompt import OperatorPrompt
from .plumbing import MARGIN_KPA, Plumbing, pressurised, require, top_kpa
from .volume_units import FORWARD, VolumeUnit

HEADS_KPA = (0.1, 0.2, 0.3, 0.45, 0.7, 1.0, 2.0, 3.5, 6.0, 10.0, 20.0)
LEAST_HAND_HEAD_KPA = 1.0  # a regulator that is turned by hand cannot be set more finely
USUAL_BACK_KPA = 200.0  # keeps air dissolved

FLOW_S = 90.0  # the longest that one flow lasts
STROKE_SHARE = 0.12  # of a unit's stroke: the most that one flow takes
ROOM_FACTOR = 1.5  # a unit needs this many times that room, since water runs on until the valve has shut
OVERSPEED_FACTOR = 2.0  # a flow is stopped at this many times the fastest that was asked for...
OVERSPEED_GRACE_S = 1.0  # ...with this much added to its time, for what passed before the first poll
QUICK_POLLS = 4 * BLOCKS  # the first polls come quickly, so that a flow that is soon stopped has a slope
QUICK_PERIOD_S = PERIOD_S / 10
STARTING_PARTS = 5  # the first fifth of a flow is left out, while it becomes steady

LEAST_POINTS = 3  # a line through two would have no residual to check it by
LEAST_POINTS_FOR_A_PARABOLA = 5  # with fewer, it would bend to fit a bad point
LEAST_VOLUME_MM3 = 100.0  # if the fastest flow passes less than this, the way is blocked
UNEQUAL_SHARE = 0.05  # of the flow: the two units may differ by this much...
UNEQUAL_NOISE_MM3_PER_S = 0.1  # ...and by this, for their noise
TOLERANCE_NOISE_KPA = 0.05  # a point may miss the curve by this much, for the transducers' noise...
TOLERANCE_SHARE = 0.02  # ...and by this share of the largest head
NOTABLE_OFFSET_KPA = 0.1  # transducers that disagree by more are reported: it is the smallest head used
POROUS_SETUP = (
    "Put the porous discs and filter papers in the cell, held apart by a rigid spacer that water passes "
    "freely, and fill it with de-aired water. Flush the air from the lines."
)


@dataclass
class _Flows:
    points: list[Point] = field(default_factory=list)  # flow in mm³/s, and head loss in kPa
    units_disagree: bool = False  # at the last and fastest flow
    why_stopped: str = ""


async def head_loss(
    rig: RigFile, devices: Mapping[str, Instrument], operator: OperatorPrompt, max_flow_mm3_per_s: float
) -> list[Finding]:
    needs = ("regulators.back", "regulators.base", "valves.drain", "valves.base", "sensors.outflow")
    require(rig, "The head loss's calibration", *needs)
    top_head_kpa = HEADS_KPA[-1]
    back_kpa = top_kpa(rig, None, USUAL_BACK_KPA + top_head_kpa, lead_kpa=MARGIN_KPA) - top_head_kpa
    diaphragm_kpa = back_kpa + (MARGIN_KPA + top_head_kpa)
    setup = f"{POROUS_SETUP}\nWater will be driven through it, with the diaphragm at {diaphragm_kpa:g} kPa."
    async with pressurised(rig, devices, operator, setup, "outflow", "inflow") as plumbing:
        flows = await _measure_flows(plumbing, diaphragm_kpa, back_kpa, max_flow_mm3_per_s)
    if len(flows.points) < LEAST_POINTS:
        raise Failure(f"Too few flows were measured: {flows.why_stopped}.")
    if max(flow for flow, _ in flows.points) * FLOW_S < LEAST_VOLUME_MM3:
        raise Failure(
            "Hardly any water passed. Look for a shut valve, a blocked line, or a dummy that seals."
        )
    finding = _fit_loss(flows.points)
    if flows.units_disagree:
        finding.doubts.append(
            f"Inflow and outflow differ by over {100 * UNEQUAL_SHARE:g} %. "
            "Look for a leak, and calibrate both units."
        )
    return [finding]


async def _measure_flows(
    plumbing: Plumbing, diaphragm_kpa: float, back_kpa: float, max_flow_mm3_per_s: float
) -> _Flows:
    """Raises the head in steps, until the flow would be too fast or a unit has too little stroke left."""
    units = [VolumeUnit(plumbing, role) for role in ("outflow", "inflow") if role in plumbing.rig.sensors]
    heads_kpa = list(HEADS_KPA)
    if plumbing.rig.regulators["base"].manual:
        heads_kpa = [kpa for kpa in heads_kpa if kpa >= LEAST_HAND_HEAD_KPA]
    await plumbing.pressures(diaphragm_kpa, back_kpa, back_kpa)
    await plumbing.valve("drain", is_open=True)
    # Two regulators can differ by more than the head that is wanted between them.
    bias_kpa = _head_kpa(await plumbing.gauges.steady("back_pressure", "base_pressure"))
    flows = _Flows()
    for index, head_kpa in enumerate(heads_kpa):
        if flows.points:
            last_flow, _ = flows.points[-1]
            last_kpa = heads_kpa[index - 1]
            if abs(last_flow) * head_kpa / last_kpa > max_flow_mm3_per_s:
                flows.why_stopped = (
                    f"{last_kpa:g} kPa already drives {abs(last_flow):.0f} mm³/s. Lines so free need no "
                    "correction for a clay. To measure them all the same, raise --max-flow-mm3-per-s"
                )
                break
        short = await _short_of_stroke(units)
        if short:
            flows.why_stopped = (
                f"the {short[0].role} unit has too little stroke left. Bring it back, and start again"
            )
            break
        await plumbing.pressures(diaphragm_kpa, back_kpa, back_kpa + head_kpa - bias_kpa)
        await plumbing.gauges.steady("base_pressure")
        polls = await _pass_water(plumbing, units, max_flow_mm3_per_s)
        if len(polls) < BLOCKS:
            flows.why_stopped = (
                f"{head_kpa:g} kPa drives water too fast to measure. Lines so free need no correction"
            )
            break
        by_unit = [unit.sign * slope(polls, unit.role).rate for unit in units]
        flow = significant(fmean(by_unit), 5)
        loss_kpa = round(_head_kpa(polls), 3)
        flows.points.append((flow, loss_kpa))
        allowed = UNEQUAL_SHARE * abs(flow) + UNEQUAL_NOISE_MM3_PER_S
        flows.units_disagree = max(by_unit) - min(by_unit) > allowed
        plumbing.operator.tell(f"  {flow:.4g} mm³/s loses {loss_kpa:.3f} kPa")
    return flows


def _head_kpa(polls: list[Poll]) -> float:
    return mean(polls, "base_pressure") - mean(polls, "back_pressure")


async def _short_of_stroke(units: list[VolumeUnit]) -> list[VolumeUnit]:
    """Reverses the units that need it, and returns those that still have no room for one more flow."""
    short = []
    for unit in units:
        room_mm3 = await unit.make_room(FORWARD)
        if room_mm3 < ROOM_FACTOR * STROKE_SHARE * unit.stroke_mm3:
            short.append(unit)
    return short


async def _pass_water(plumbing: Plumbing, units: list[VolumeUnit], max_flow_mm3_per_s: float) -> list[Poll]:
    """The polls of a steady flow, which is stopped before it takes much of a unit's stroke."""
    await plumbing.valve("base", is_open=True)
    first = await plumbing.gauges.read(after_s=0)
    polls = [first]
    until_s = now_s() + FLOW_S
    while now_s() < until_s:
        poll = await plumbing.gauges.read(QUICK_PERIOD_S if len(polls) < QUICK_POLLS else PERIOD_S)
        if any(unit.room_mm3(poll, FORWARD) <= 0 for unit in units):
            break
        polls.append(poll)
        if any(_passed_enough(unit, first, poll, max_flow_mm3_per_s) for unit in units):
            break
    await plumbing.valve("base", is_open=False)
    started_s = first["outflow"].time_s
    steady_s = started_s + (polls[-1]["outflow"].time_s - started_s) / STARTING_PARTS
    return [poll for poll in polls if poll["outflow"].time_s >= steady_s]


def _passed_enough(unit: VolumeUnit, first: Poll, latest: Poll, max_flow_mm3_per_s: float) -> bool:
    """Whether the flow has taken its share of the stroke, or runs too fast."""
    moved_mm3 = abs(latest[unit.role].value - first[unit.role].value)
    elapsed_s = latest["outflow"].time_s - first["outflow"].time_s
    too_fast = moved_mm3 > OVERSPEED_FACTOR * max_flow_mm3_per_s * (elapsed_s + OVERSPEED_GRACE_S)
    return too_fast or moved_mm3 > STROKE_SHARE * unit.stroke_mm3


def _fit_loss(points: list[Point]) -> Finding:
    """What the fit leaves at no flow is the transducers' disagreement, which a new zero would change."""
    tolerance_kpa = TOLERANCE_NOISE_KPA + TOLERANCE_SHARE * max(head_kpa for _, head_kpa in points)
    try:
        form: Form = "linear"
        if fit_curve(points, form).worst > tolerance_kpa and len(points) >= LEAST_POINTS_FOR_A_PARABOLA:
            form = "polynomial"
        with_offset = fit_curve(points, form).curve
        offset_kpa = with_offset(0.0)
        fit = fit_curve([(flow, round(kpa - offset_kpa, 4)) for flow, kpa in points], form)
    except NoCurve as error:
        raise Failure(f"The head loss was not found: {error}.") from None
    if with_offset.polynomial:
        terms = [0.0, *with_offset.polynomial[1:]]
        resistance = terms[1]
    else:
        terms = None
        resistance = with_offset.gain or 0.0
    finding = Finding(
        place=("corrections", "head_loss_kpa"),
        curve=fit.curve.model_copy(update={"gain": with_offset.gain, "offset": 0.0, "polynomial": terms}),
        summary=f"At low flow the lines lose {resistance:.3g} kPa for each mm³/s.",
        headings=("Flow, mm³/s", "Head loss, kPa"),
        fit=fit,
        tolerance=tolerance_kpa,
    )
    if resistance <= 0:
        finding.doubts.append("The loss does not rise with the flow: it is too small for these transducers.")
    if abs(offset_kpa) > NOTABLE_OFFSET_KPA:
        finding.notes.append(
            f"At no flow the base transducer reads {offset_kpa:+.2f} kPa against the back one. That is left "
            "out of the correction, and would be an error in every head: use `rowe calibrate zero`."
        )
    return finding

"""The head that the lines, valves and discs take from a flow."""

import math
from collections.abc import Mapping
from statistics import fmean

from ...analysis.signal.calibration_fit import BLOCKS, NoCurve, Point, fit_curve, significant
from ...config.errors import Failure
from ...config.rig import RigFile
from ...drivers.protocols.instrument import Instrument
from .finding import Finding
from .gauges import PERIOD_S, Poll, mean, now_s, slope
from .operator_prompt import OperatorPrompt
from .plumbing import MARGIN_KPA, Plumbing, pressurised, require, top_kpa
from .volume_units import VolumeUnit

HEADS_KPA = (0.1, 0.2, 0.3, 0.45, 0.7, 1.0, 2.0, 3.5, 6.0, 10.0, 20.0)
LEAST_HAND_HEAD_KPA = 1.0
USUAL_BACK_KPA = 200.0  # keeps air dissolved
FLOW_S = 90.0
STROKE_SHARE = 0.12  # for each flow
LEAST_VOLUME_MM3 = 100.0
POROUS = (
    "Put the porous discs and filter papers in the cell, held apart by a rigid spacer that water passes "
    "freely, and fill it with de-aired water. Flush the air from the lines."
)


async def head_loss(
    rig: RigFile, devices: Mapping[str, Instrument], attendant: OperatorPrompt, max_flow_mm3_per_s: float
) -> list[Finding]:
    needs = "regulators.back regulators.base valves.drain valves.base sensors.outflow"
    require(rig, "The head loss's calibration", *needs.split())
    lead_kpa = MARGIN_KPA + HEADS_KPA[-1]
    back_kpa = top_kpa(rig, None, USUAL_BACK_KPA + HEADS_KPA[-1], MARGIN_KPA) - HEADS_KPA[-1]
    by_hand = rig.regulators["base"].manual
    setup = f"{POROUS}\nWater will be driven through it, with the diaphragm at {back_kpa + lead_kpa:g} kPa."
    points: list[Point] = []
    unequal = False
    async with pressurised(rig, devices, attendant, setup, "outflow", "inflow") as plumbing:
        units = [VolumeUnit(plumbing, role) for role in ("outflow", "inflow") if role in rig.sensors]
        await plumbing.pressures(back_kpa + lead_kpa, back_kpa, back_kpa)
        await plumbing.valve("drain", True)
        # Two regulators can differ by more than the head that is wanted between them.
        bias_kpa = _head_kpa(await plumbing.gauges.steady("back_pressure", "base_pressure"))
        last_kpa, why = math.inf, ""
        for head_kpa in [kpa for kpa in HEADS_KPA if not by_hand or kpa >= LEAST_HAND_HEAD_KPA]:
            if points and abs(points[-1][0]) * head_kpa / last_kpa > max_flow_mm3_per_s:
                why = (
                    f"{last_kpa:g} kPa already drives {abs(points[-1][0]):.0f} mm³/s. Lines so free need no "
                    "correction for a clay. To measure them all the same, raise --max-flow-mm3-per-s"
                )
                break
            if short := [u.role for u in units if await u.face(1) < 1.5 * STROKE_SHARE * u.stroke_mm3]:
                why = f"the {short[0]} unit has too little stroke left. Bring it back, and start again"
                break
            await plumbing.pressures(back_kpa + lead_kpa, back_kpa, back_kpa + head_kpa - bias_kpa)
            await plumbing.gauges.steady("base_pressure")
            polls, last_kpa = await _flow(plumbing, units, max_flow_mm3_per_s), head_kpa
            if len(polls) < BLOCKS:
                why = f"{head_kpa:g} kPa drives water too fast to measure. Lines so free need no correction"
                break
            flows = [unit.sign * slope(polls, unit.role).rate for unit in units]
            points.append((significant(fmean(flows), 5), round(_head_kpa(polls), 3)))
            unequal = abs(flows[0] - flows[-1]) > 0.05 * abs(points[-1][0]) + 0.1
            attendant.tell(f"  {points[-1][0]:.4g} mm³/s loses {points[-1][1]:.3f} kPa")
    if len(points) < 3:
        raise Failure(f"Too few flows were measured: {why}.")
    if max(flow for flow, _ in points) * FLOW_S < LEAST_VOLUME_MM3:
        raise Failure(
            "Hardly any water passed. Look for a shut valve, a blocked line, or a dummy that seals."
        )
    finding = _loss(points)
    if unequal:
        finding.doubts.append(
            "Inflow and outflow differ by over 5 %. Look for a leak, and calibrate both units."
        )
    return [finding]


def _head_kpa(polls: list[Poll]) -> float:
    return mean(polls, "base_pressure") - mean(polls, "back_pressure")


async def _flow(plumbing: Plumbing, units: list[VolumeUnit], most_mm3_per_s: float) -> list[Poll]:
    """The polls of a steady flow, which is stopped before it takes much of a unit's stroke."""
    await plumbing.valve("base", True)
    polls, until_s = [await plumbing.gauges.read(after_s=0)], now_s() + FLOW_S
    while now_s() < until_s:
        poll = await plumbing.gauges.read(PERIOD_S / 10 if len(polls) < 4 * BLOCKS else PERIOD_S)
        if any(unit.room_mm3(poll, 1) <= 0 for unit in units):
            break
        polls.append(poll)
        moved = {unit: abs(poll[unit.role].value - polls[0][unit.role].value) for unit in units}
        allowed_mm3 = 2 * most_mm3_per_s * (poll["outflow"].time_s - polls[0]["outflow"].time_s + 1)
        if any(mm3 > min(STROKE_SHARE * unit.stroke_mm3, allowed_mm3) for unit, mm3 in moved.items()):
            break
    await plumbing.valve("base", False)
    started_s, ended_s = polls[0]["outflow"].time_s, polls[-1]["outflow"].time_s
    return [poll for poll in polls if poll["outflow"].time_s >= started_s + (ended_s - started_s) / 5]


def _loss(points: list[Point]) -> Finding:
    """What the fit leaves at no flow is the transducers' disagreement, which a new zero would change."""
    tolerance_kpa = 0.05 + 0.02 * max(head_kpa for _, head_kpa in points)
    try:
        form = (
            "linear"
            if fit_curve(points, "linear").worst <= tolerance_kpa or len(points) < 5
            else "polynomial"
        )
        whole = fit_curve(points, form).curve
        offset_kpa = whole(0.0)
        fit = fit_curve([(flow, round(kpa - offset_kpa, 4)) for flow, kpa in points], form)
    except NoCurve as error:
        raise Failure(f"The head loss was not found: {error}.") from None
    terms = [0.0, *whole.polynomial[1:]] if whole.polynomial else None
    curve = fit.curve.model_copy(update={"gain": whole.gain, "offset": 0.0, "polynomial": terms})
    resistance = terms[1] if terms else whole.gain or 0.0
    summary = f"At low flow the lines lose {resistance:.3g} kPa for each mm³/s."
    headings = ("Flow, mm³/s", "Head loss, kPa")
    finding = Finding(("corrections", "head_loss_kpa"), curve, summary, headings, fit, tolerance_kpa)
    if resistance <= 0:
        finding.doubts.append("The loss does not rise with the flow: it is too small for these transducers.")
    if abs(offset_kpa) > 0.1:
        finding.notes.append(
            f"At no flow the base transducer reads {offset_kpa:+.2f} kPa against the back one. That is left "
            "out of the correction, and would be an error in every head: use `rowe calibrate zero`."
        )
    return finding

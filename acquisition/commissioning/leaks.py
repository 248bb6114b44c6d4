"""The leak test: each watch adds one part of the rig to what an earlier watch has measured."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

from ...analysis.signal.calibration_fit import BLOCKS, Trend
from ...config.rig import RigFile
from ...config.roles import TRANSDUCER, SensorRole
from ...drivers.protocols.instrument import Instrument
from ..stages.permeability import usual_gradient
from .gauges import Poll, mean, now_s, slope
from .head_loss import POROUS_SETUP
from .operator_prompt import OperatorPrompt
from .plumbing import Plumbing, pressurised, require, top_kpa
from .volume_units import VolumeUnit

USUAL_KPA = 500.0
ACROSS_KPA = 100.0  # the difference in pressure across the diaphragm, and across a shut valve
USUAL_LIMIT_SHARE = 0.05  # of a permeability stage's flow: such a leak puts k out by as much

SETTLE_SHARE = 0.3  # of a watch's length: the wait before it, while the lines swell to a new pressure
POLLS_IN_A_WATCH = 120
LONGEST_PERIOD_S = 5.0  # the polls also guard the pressures, so a long watch has more of them
PLENTY_MM3 = 2000.0  # enough to measure any leak by, so a watch ends there and spares the unit's stroke
EARLY_END_POLLS = 4 * BLOCKS  # a watch is no shorter, so that half of it is still enough for a slope
ENOUGH_POLLS = 2 * BLOCKS  # two for each block of a slope
SPIKE_POLLS = 3  # averaged for a unit's position, so that one bad reading does not end a watch
STALLED_SHARE = 0.5  # a steady leak that explains less of a unit's movement than this has met the stop
NOTABLE_CHANGE_DEGC = 0.3  # a larger change is reported, since water's expansion moves the units too

NO_FLOW = Trend(0.0, 0.0)


class Part(StrEnum):
    BACK_LINE = "back line"
    BASE_LINE = "base line"
    CELL = "cell"
    DIAPHRAGM = "diaphragm"
    BASE_VALVE = "base valve"
    DRAIN_VALVE = "drain valve"


class Verdict(StrEnum):
    """The worst comes first."""

    LEAK = "leak"
    UNDECIDED = "undecided"
    TIGHT = "tight"


@dataclass(frozen=True)
class ReferenceFlow:
    """The flow of a permeability stage, which the leaks are compared with."""

    mm3_per_s: float
    k_m_per_s: float
    gradient: float
    diameter_mm: float


def reference_flow(k_m_per_s: float, diameter_mm: float) -> ReferenceFlow:
    """By Darcy's law, at the gradient that a run would choose."""
    gradient = usual_gradient(k_m_per_s)
    k_mm_per_s = 1000 * k_m_per_s
    mm3_per_s = k_mm_per_s * gradient * math.pi * diameter_mm**2 / 4
    return ReferenceFlow(mm3_per_s, k_m_per_s, gradient, diameter_mm)


@dataclass
class Leak:
    part: Part
    verdict: Verdict
    rate_mm3_per_s: float | None = None
    uncertainty_mm3_per_s: float | None = None  # at 95 %; None where the rate is only a least value
    note: str = ""


@dataclass
class LeakTest:
    pressure_kpa: float
    across_kpa: float
    limit_mm3_per_s: float
    parts: list[Leak] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        """That of the worst part."""
        found = {leak.verdict for leak in self.parts}
        return next(verdict for verdict in Verdict if verdict in found)


async def leak_test(
    rig: RigFile,
    devices: Mapping[str, Instrument],
    operator: OperatorPrompt,
    pressure_kpa: float | None,
    watch_s: float,
    limit_mm3_per_s: float,
) -> LeakTest:
    require(rig, "The leak test", "regulators.back", "valves.drain", "sensors.outflow")
    kpa = top_kpa(rig, pressure_kpa, USUAL_KPA, lead_kpa=ACROSS_KPA)
    result = LeakTest(kpa, min(ACROSS_KPA, kpa), limit_mm3_per_s)
    has_base = "base" in rig.regulators and "base" in rig.valves
    watches = 4 if has_base else 2
    minutes = watches * (1 + SETTLE_SHARE) * watch_s / 60
    setup = f"{POROUS_SETUP}\nThe water will be held at {kpa:g} kPa for about {minutes:.0f} min."
    roles: tuple[SensorRole, ...] = ("outflow", "inflow", "pore_pressure", "temperature")
    async with pressurised(rig, devices, operator, setup, *roles) as plumbing:
        await _LeakSearch(plumbing, result, watch_s, has_base).run()
    if not has_base:
        result.notes.append("With no base line, nothing shows whether the drain valve passes when shut.")
    elif "inflow" not in rig.sensors:
        result.notes.append("With no inflow unit, the base line outside its valve was not tested.")
    if "pore_pressure" not in rig.sensors:
        result.notes.append("With no pore transducer, nothing showed that the pressure reached the cell.")
    return result


class _LeakSearch:
    """Makes the watches in turn, and adds a Leak to the result for each part."""

    def __init__(self, plumbing: Plumbing, result: LeakTest, watch_s: float, has_base: bool) -> None:
        self._plumbing = plumbing
        self._result = result
        self._watch_s = watch_s
        self._has_base = has_base
        self._outflow = VolumeUnit(plumbing, "outflow")
        self._inflow: VolumeUnit | None = None
        self._units = [self._outflow]
        if has_base and "inflow" in plumbing.rig.sensors:
            self._inflow = VolumeUnit(plumbing, "inflow")
            self._units.append(self._inflow)
        self._all_polls: list[Poll] = []
        self._last_poll: Poll = {}
        self._stroke_used_up = False

    async def run(self) -> None:
        kpa = self._result.pressure_kpa
        back_line = await self._test_lines()
        line_and_cell = await self._test_part(Part.CELL, base_kpa=kpa, known=back_line)
        if self._has_base:
            lowered_kpa = kpa - self._result.across_kpa
            await self._test_part(Part.BASE_VALVE, base_kpa=lowered_kpa, known=line_and_cell)
            await self._test_part(Part.DRAIN_VALVE, base_kpa=lowered_kpa, known=back_line)
        self._add_notes()

    async def _test_lines(self) -> Trend:
        """Each line up to its shut valve, by its own unit. Returns the back line's leak."""
        for unit in self._units:
            await unit.make_room(unit.supply_direction)
            unit.refuse_at_an_end(await self._plumbing.gauges.read())
        before = await self._plumbing.gauges.read()
        await self._pressurise(base_kpa=self._result.pressure_kpa)
        polls = await self._watch("the lines, with the valves shut", self._units)
        self._result.parts.append(self._judge(Part.BACK_LINE, self._outflow, before, polls, NO_FLOW))
        if self._inflow:
            self._result.parts.append(self._judge(Part.BASE_LINE, self._inflow, before, polls, NO_FLOW))
        return _supplied(self._outflow, polls) or NO_FLOW

    async def _test_part(self, part: Part, base_kpa: float, known: Trend) -> Trend:
        """By the back line's unit, whose own pressure never changes. Returns all that the unit supplied."""
        if self._stroke_used_up:
            untested = Leak(part, Verdict.UNDECIDED, note="not tested: mend the leak above first")
            self._result.parts.append(untested)
            return NO_FLOW
        # A valve is tested shut, with the cell fed through the other one.
        open_valve, shut_valve = ("base", "drain") if part is Part.DRAIN_VALVE else ("drain", "base")
        before = await self._plumbing.gauges.read()
        await self._plumbing.valve(shut_valve, is_open=False)
        await self._plumbing.valve(open_valve, is_open=True)
        await self._pressurise(base_kpa)
        polls = await self._watch(f"the {part}", [self._outflow])
        leak = self._judge(part, self._outflow, before, polls, known)
        if leak.verdict is Verdict.TIGHT and self._pressure_missed_the_cell(polls, open_valve):
            note = (
                f"the pore transducer did not follow the line: the {open_valve} valve did not open, "
                "the dummy seals, or the transducer is wrong"
            )
            leak = Leak(part, Verdict.UNDECIDED, note=note)
        self._result.parts.append(leak)
        return _supplied(self._outflow, polls) or NO_FLOW

    async def _pressurise(self, base_kpa: float) -> None:
        back_kpa = self._result.pressure_kpa
        await self._plumbing.pressures(back_kpa + ACROSS_KPA, back_kpa, base_kpa if self._has_base else 0.0)

    def _pressure_missed_the_cell(self, polls: list[Poll], open_valve: str) -> bool:
        if "pore_pressure" not in self._plumbing.gauges.roles:
            return False
        line_kpa = mean(polls, TRANSDUCER["back" if open_valve == "drain" else "base"])
        gap_kpa = abs(mean(polls, "pore_pressure") - line_kpa)
        return gap_kpa > self._plumbing.rig.interlocks.tolerance_kpa(line_kpa)

    async def _watch(self, what: str, units: list[VolumeUnit]) -> list[Poll]:
        """The polls after the settling time or, if a plain leak ended it early, their latter half."""
        self._plumbing.operator.tell(f"Watching {what}.")
        period_s = min(self._watch_s / POLLS_IN_A_WATCH, LONGEST_PERIOD_S)
        settled_s = now_s() + SETTLE_SHARE * self._watch_s
        polls: list[Poll] = []
        while now_s() < settled_s + self._watch_s:
            self._last_poll = await self._plumbing.gauges.read(period_s)
            if any(unit.at_an_end(self._last_poll) for unit in units):
                self._stroke_used_up = True
                break
            polls.append(self._last_poll)
            if len(polls) >= EARLY_END_POLLS and any(_moved_mm3(polls, unit) > PLENTY_MM3 for unit in units):
                break
        self._all_polls += polls
        settled = [poll for poll in polls if poll["outflow"].time_s >= settled_s]
        if len(settled) >= ENOUGH_POLLS:
            return settled
        return polls[len(polls) // 2 :]

    def _judge(self, part: Part, unit: VolumeUnit, before: Poll, polls: list[Poll], known: Trend) -> Leak:
        """What `unit` supplied beyond the `known` leaks, since the poll `before` the part was connected."""
        first = before[unit.role]
        last = self._last_poll[unit.role]
        elapsed_s = last.time_s - first.time_s
        lost_mm3 = unit.sign * unit.supply_direction * (last.value - first.value) - known.rate * elapsed_s
        supplied = _supplied(unit, polls)
        if supplied is None:
            leak = Leak(part, Verdict.UNDECIDED, note="a volume-change unit reached the end of its stroke")
            stalled = unit.at_an_end(self._last_poll)
        else:
            own = supplied.less(known)
            leak = _against_limit(part, own, self._result.limit_mm3_per_s)
            # An open valve drives the unit to its stop at once, where it stands as still as in a tight rig.
            is_valve = part in (Part.BASE_VALVE, Part.DRAIN_VALVE)
            stalled = is_valve and abs(own.rate) * elapsed_s < STALLED_SHARE * abs(lost_mm3)
        if stalled and abs(lost_mm3) > PLENTY_MM3:
            self._stroke_used_up = True
            note = f"the {unit.role} unit ran to the end of its stroke"
            leak = Leak(part, Verdict.LEAK, lost_mm3 / elapsed_s, note=note)
        rate = leak.rate_mm3_per_s or 0.0
        if part is Part.CELL and leak.verdict is Verdict.LEAK and rate < 0:
            # The cell gains water, and only the diaphragm is at a higher pressure.
            return replace(leak, part=Part.DIAPHRAGM, rate_mm3_per_s=-rate)
        return leak

    def _add_notes(self) -> None:
        polls = self._all_polls
        notes = self._result.notes
        if len(polls) < ENOUGH_POLLS:
            return
        if "temperature" in polls[0]:
            change_degc = mean(polls[-BLOCKS:], "temperature") - mean(polls[:BLOCKS], "temperature")
            if abs(change_degc) > NOTABLE_CHANGE_DEGC:
                notes.append(
                    f"The temperature changed by {change_degc:+.1f} °C. Water that cools looks like a leak."
                )
        for unit in self._units:
            if len({poll[unit.role].raw for poll in polls}) == 1:
                notes.append(
                    f"The {unit.role} unit's reading never changed. Check that it works: "
                    "a leak of less than one of its steps in a watch would not show."
                )


def _supplied(unit: VolumeUnit, polls: list[Poll]) -> Trend | None:
    """The flow from a unit into the rig, in mm³/s. None if the polls are too few for a slope."""
    if len(polls) < BLOCKS:
        return None
    fitted = slope(polls, unit.role)
    return Trend(unit.sign * unit.supply_direction * fitted.rate, fitted.uncertainty)


def _moved_mm3(polls: list[Poll], unit: VolumeUnit) -> float:
    """Twice the movement in the latter half, so that filling the cell does not count."""
    half = len(polls) // 2
    halfway_mm3 = mean(polls[half : half + SPIKE_POLLS], unit.role)
    latest_mm3 = mean(polls[-SPIKE_POLLS:], unit.role)
    return 2 * abs(latest_mm3 - halfway_mm3)


def _against_limit(part: Part, found: Trend, limit_mm3_per_s: float) -> Leak:
    """A part is tight, or leaks, only if its whole interval of uncertainty is on that side of the limit."""
    leak = Leak(part, Verdict.UNDECIDED, found.rate, found.uncertainty)
    if abs(found.rate) + found.uncertainty <= limit_mm3_per_s:
        leak.verdict = Verdict.TIGHT
    elif abs(found.rate) - found.uncertainty <= limit_mm3_per_s:
        leak.note = "too near the limit to tell: watch for longer"
    elif found.rate > 0 or part is Part.CELL:  # the cell can gain water too, through the diaphragm
        leak.verdict = Verdict.LEAK
    else:
        leak.note = "it gained water: the unit drifts, the water is warming, or another leak has changed"
    return leak

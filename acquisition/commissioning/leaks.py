"""The leak test: each watch adds one part of the rig to what an earlier watch has measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ...analysis.signal.calibration_fit import BLOCKS, Trend
from ...config.rig import RigFile
from ...config.roles import SensorRole
from ...drivers.protocols.instrument import Instrument
from .gauges import Poll, mean, now_s, slope
from .head_loss import POROUS
from .operator_prompt import OperatorPrompt
from .plumbing import Plumbing, pressurised, require, top_kpa
from .volume_units import VolumeUnit

USUAL_KPA = 500.0
ACROSS_KPA = 100.0  # the diaphragm, and a shut valve
SETTLE_SHARE = 0.3  # of the watch, before it
POLLS = 120
PLENTY_MM3 = 2000.0  # enough to measure any leak by
NOTHING = Trend(0.0, 0.0)


@dataclass
class Leak:
    part: str
    verdict: Literal["tight", "leak", "undecided"]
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


async def leak_test(
    rig: RigFile,
    devices: Mapping[str, Instrument],
    attendant: OperatorPrompt,
    pressure_kpa: float | None,
    watch_s: float,
    limit_mm3_per_s: float,
) -> LeakTest:
    require(rig, "The leak test", "regulators.back", "valves.drain", "sensors.outflow")
    kpa = top_kpa(rig, pressure_kpa, USUAL_KPA, ACROSS_KPA)
    result = LeakTest(kpa, min(ACROSS_KPA, kpa), limit_mm3_per_s)
    has_base = "base" in rig.regulators and "base" in rig.valves
    minutes = (4 if has_base else 2) * (1 + SETTLE_SHARE) * watch_s / 60
    setup = f"{POROUS}\nThe water will be held at {kpa:g} kPa for about {minutes:.0f} min."
    roles: tuple[SensorRole, ...] = ("outflow", "inflow", "pore_pressure", "temperature")
    async with pressurised(rig, devices, attendant, setup, *roles) as plumbing:
        await _Search(plumbing, result, watch_s, has_base).run()
    if not has_base:
        result.notes.append("With no base line, nothing shows whether the drain valve passes when shut.")
    elif "inflow" not in rig.sensors:
        result.notes.append("With no inflow unit, the base line outside its valve was not tested.")
    if "pore_pressure" not in rig.sensors:
        result.notes.append("With no pore transducer, nothing showed that the pressure reached the cell.")
    return result


class _Search:
    def __init__(self, plumbing: Plumbing, result: LeakTest, watch_s: float, has_base: bool) -> None:
        self._plumbing, self._result, self._watch_s, self._has_base = plumbing, result, watch_s, has_base
        self._outflow = VolumeUnit(plumbing, "outflow")
        self._inflow = (
            VolumeUnit(plumbing, "inflow") if has_base and "inflow" in plumbing.rig.sensors else None
        )
        self._polls: list[Poll] = []  # of every watch
        self._last: Poll = {}
        self._spent = False  # a unit's stroke

    async def run(self) -> None:
        plumbing, kpa = self._plumbing, self._result.pressure_kpa
        units = [unit for unit in (self._outflow, self._inflow) if unit]
        for unit in units:
            await unit.face(_supply(unit))
            unit.refuse_end(await plumbing.gauges.read())
        before = await plumbing.gauges.read()
        await plumbing.pressures(kpa + ACROSS_KPA, kpa, kpa * self._has_base)
        polls = await self._watch("the lines, with the valves shut", units)
        line = self._judge("back line", self._outflow, before, polls, NOTHING)
        if self._inflow:
            self._judge("base line", self._inflow, before, polls, NOTHING)
        cell = await self._part("cell", "drain", kpa, line)
        if self._has_base:
            await self._part("base valve", "drain", kpa - self._result.across_kpa, cell)
            await self._part("drain valve", "base", kpa - self._result.across_kpa, line)
        self._remark()

    async def _part(self, part: str, valve: str, base_kpa: float, known: Trend) -> Trend:
        """The back line's unit sees them all, and its own pressure never changes."""
        if self._spent:
            self._result.parts.append(Leak(part, "undecided", note="not tested: mend the leak above first"))
            return NOTHING
        plumbing, kpa = self._plumbing, self._result.pressure_kpa
        before = await plumbing.gauges.read()
        await plumbing.valve("drain" if valve == "base" else "base", False)
        await plumbing.valve(valve, True)
        await plumbing.pressures(kpa + ACROSS_KPA, kpa, base_kpa * self._has_base)
        polls = await self._watch(f"the {part}", [self._outflow])
        whole, leak = self._judge(part, self._outflow, before, polls, known), self._result.parts[-1]
        if leak.verdict == "tight" and "pore_pressure" in plumbing.gauges.roles:
            fed_kpa = mean(polls, "back_pressure" if valve == "drain" else "base_pressure")
            if abs(mean(polls, "pore_pressure") - fed_kpa) > plumbing.rig.interlocks.tolerance_kpa(fed_kpa):
                self._result.parts[-1] = Leak(
                    part,
                    "undecided",
                    note=f"the pore transducer did not follow the line: the {valve} valve did not open, "
                    "the dummy seals, or the transducer is wrong",
                )
        return whole

    async def _watch(self, what: str, units: list[VolumeUnit]) -> list[Poll]:
        """It ends early once a leak is plain. What it returns is after the settling time."""
        self._plumbing.attendant.tell(f"Watching {what}.")
        period_s, polls = min(self._watch_s / POLLS, 5.0), []
        settled_s = now_s() + SETTLE_SHARE * self._watch_s
        while now_s() < settled_s + self._watch_s:
            self._last = poll = await self._plumbing.gauges.read(period_s)
            if any(unit.at_an_end(poll) for unit in units):
                self._spent = True
                break
            polls.append(poll)
            if len(polls) >= 4 * BLOCKS and any(_moved(polls, u) > PLENTY_MM3 for u in units):
                break
        settled = [poll for poll in polls if poll["outflow"].time_s >= settled_s]
        self._polls += polls
        return settled if len(settled) >= 2 * BLOCKS else polls[len(polls) // 2 :]

    def _judge(self, part: str, unit: VolumeUnit, before: Poll, polls: list[Poll], known: Trend) -> Trend:
        """Books what `unit` supplied beyond the `known` leaks, and returns all that it supplied."""
        sign, first, last = unit.sign * _supply(unit), before[unit.role], self._last[unit.role]
        elapsed_s = last.time_s - first.time_s
        gush_mm3 = sign * (last.value - first.value) - known.rate * elapsed_s
        whole = None
        if len(polls) >= BLOCKS:
            whole = Trend(sign * (fitted := slope(polls, unit.role)).rate, fitted.uncertainty)
        # A unit against its stop stands still, like that of a tight rig.
        stopped = whole is None or (
            part.endswith("valve") and abs(whole.less(known).rate) * elapsed_s < abs(gush_mm3) / 2
        )
        if stopped and abs(gush_mm3) > PLENTY_MM3 and (whole is not None or unit.at_an_end(self._last)):
            self._spent = True
            note = f"the {unit.role} unit ran to the end of its stroke"
            leak = Leak(part, "leak", gush_mm3 / elapsed_s, note=note)
        elif whole is None:
            leak = Leak(part, "undecided", note="a volume-change unit reached the end of its stroke")
        else:
            leak = _verdict(part, whole.less(known), self._result.limit_mm3_per_s)
        if part == "cell" and leak.verdict == "leak" and (leak.rate_mm3_per_s or 0.0) < 0:
            leak.part, leak.rate_mm3_per_s = "diaphragm", -(leak.rate_mm3_per_s or 0.0)
        self._result.parts.append(leak)
        return whole or NOTHING

    def _remark(self) -> None:
        polls, notes = self._polls, self._result.notes
        if len(polls) < 2 * BLOCKS:
            return
        if "temperature" in polls[0]:
            change = mean(polls[-BLOCKS:], "temperature") - mean(polls[:BLOCKS], "temperature")
            if abs(change) > 0.3:
                notes.append(
                    f"The temperature changed by {change:+.1f} °C. Water that cools looks like a leak."
                )
        for unit in (self._outflow, self._inflow):
            if unit and len({poll[unit.role].raw for poll in polls}) == 1:
                notes.append(
                    f"The {unit.role} unit's reading never changed. Check that it works: "
                    "a leak of less than one of its steps in a watch would not show."
                )


def _supply(unit: VolumeUnit) -> int:
    """The direction in which a unit runs as it feeds a leak."""
    return 1 if unit.role == "inflow" else -1


def _moved(polls: list[Poll], unit: VolumeUnit) -> float:
    """Over the latter half, so that filling the cell does not count."""
    half = len(polls) // 2
    return 2 * abs(mean(polls[-3:], unit.role) - mean(polls[half : half + 3], unit.role))


def _verdict(part: str, found: Trend, limit: float) -> Leak:
    leak = Leak(part, "undecided", found.rate, found.uncertainty)
    if abs(found.rate) + found.uncertainty <= limit:
        leak.verdict = "tight"
    elif abs(found.rate) - found.uncertainty <= limit:
        leak.note = "too near the limit to tell: watch for longer"
    elif found.rate > 0 or part == "cell":
        leak.verdict = "leak"
    else:
        leak.note = "it gained water: the unit drifts, the water is warming, or another leak has changed"
    return leak

"""The corrections that go by pressure: the diaphragm's loss, the cell's deflection, the lines' volume."""

import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

from ...analysis.signal.calibration_fit import NoCurve, Point, fit_curve
from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ...config.roles import TRANSDUCER, RegulatorRole, SensorRole, VolumeRole
from ...drivers.protocols.instrument import Instrument
from .finding import Finding
from .gauges import Poll, mean
from .operator_prompt import OperatorPrompt
from .plumbing import MARGIN_KPA, Plumbing, pressurised, require, top_kpa
from .volume_units import VolumeUnit

USUAL_DIAPHRAGM_KPA = 1000.0
USUAL_WATER_KPA = 600.0
STEP_SHARES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)  # of the top pressure: closer where soft soils are tested
LEAST_STEP_KPA = 10.0
DWELL_POLLS = 15  # waited at each step, before the readings are tested for steadiness

# A point may miss its curve by its measurement's noise, and by a share of the curve's span.
LOSS_NOISE_KPA = 0.5
DEFLECTION_NOISE_MM = 0.002
VOLUME_NOISE_MM3 = 4.0
TOLERANCE_SHARE = 0.005
TURN_BACK_TOLERANCES = 4  # a step against the curve's trend by this many tolerances is no noise
HYSTERESIS_TOLERANCES = 2  # the way up and the way down may each be one tolerance out
SAME_STEP_KPA = 1.0  # one step's pressure may read this much lower on the way down

# What is left after unloading may be this much noise, and a share of the whole movement.
RETURN_NOISE_MM = 0.01
RETURN_NOISE_MM3 = 10.0
RETURN_SHARE = 0.2

# A movement the wrong way by more than these is no noise, so the sensor's sign is wrong.
WRONG_WAY_MM = 0.005
WRONG_WAY_MM3 = 10.0

LEAST_DELIVERED_KPA = 1.0  # with less than this arriving, friction still holds the diaphragm
LEAST_POINTS = 3  # a line through two would have no residual to check it by
LEAST_LOSS_SHARE = -0.02  # a diaphragm cannot gain pressure, but two instruments may disagree so far
MOST_LOSS_SHARE = 0.3  # a larger loss points to a mistake in the set-up
END_OF_TRAVEL_SHARE = 0.002  # of its range: a gauge this near an end may be against its stop

FORCE_N = {"N": 1.0, "kN": 1e3, "kgf": 9.80665, "lbf": 4.4482216}
LINE_OF: dict[VolumeRole, RegulatorRole] = {"outflow": "back", "inflow": "base"}
STEEL_SETUP = (
    "Put a steel dummy in the cell, with the porous discs and filter papers, and fill it with water."
)
_Devices = Mapping[str, Instrument]


@dataclass(frozen=True)
class _Cycle:
    """One quantity against pressure in kPa: at each step up, and at some of them on the way down."""

    rising: list[Point]
    falling: list[Point]

    @property
    def at_top(self) -> float:
        return self.rising[-1][1]

    @property
    def at_end(self) -> float:
        return self.falling[-1][1]

    def from_first(self, decimals: int) -> "_Cycle":
        """With the quantity counted from its first value."""
        _, first = self.rising[0]
        return _Cycle(
            [(kpa, round(value - first, decimals)) for kpa, value in self.rising],
            [(kpa, round(value - first, decimals)) for kpa, value in self.falling],
        )


async def diaphragm_loss(
    rig: RigFile,
    devices: _Devices,
    operator: OperatorPrompt,
    max_kpa: float | None,
    diameter_mm: float | None,
) -> list[Finding]:
    """Against a load cell in a cell of this diameter or, without one, against the pore transducer."""
    roles: list[SensorRole] = []
    if diameter_mm:
        require(rig, "The diaphragm's calibration")
        setup = "Put a zeroed load cell under the rigid plate, in a dry cell that is open to the air."
        suspects = "the diameter and the load's unit"
    else:
        require(rig, "The diaphragm's calibration", "sensors.pore_pressure", "valves.drain")
        roles.append("pore_pressure")
        setup = "Fill the cell with de-aired water alone, with the diaphragm extended as in a test. Bleed it."
        suspects = "both transducers, and look for air"
    highest_kpa = top_kpa(rig, max_kpa, USUAL_DIAPHRAGM_KPA)
    async with pressurised(rig, devices, operator, _up_to(setup, highest_kpa), *roles) as plumbing:

        async def measure(kpa: float) -> list[Point]:
            await plumbing.pressures(kpa)
            polls = await _settled(plumbing, "diaphragm_pressure", *roles)
            applied_kpa = mean(polls, "diaphragm_pressure")
            if diameter_mm:
                delivered_kpa = await _load_kpa(plumbing, diameter_mm)
            else:
                delivered_kpa = mean(polls, "pore_pressure")
            operator.tell(f"  diaphragm {applied_kpa:.1f} kPa delivers {delivered_kpa:.1f} kPa")
            return [(round(applied_kpa, 2), round(applied_kpa - delivered_kpa, 2))]

        (cycle,) = await _load_and_unload(highest_kpa, measure)
    # Until friction is overcome the loss is the whole pressure, which is no part of the curve.
    moving = [(kpa, loss_kpa) for kpa, loss_kpa in cycle.rising if kpa - loss_kpa > LEAST_DELIVERED_KPA]
    if len(moving) < LEAST_POINTS:
        raise Failure(
            "Almost none of the diaphragm's pressure arrived. Look for air, a leak or an open valve."
        )
    finding = _correction(
        _Cycle(moving, cycle.falling),
        key="diaphragm_loss_kpa",
        title="The diaphragm's loss",
        line="diaphragm",
        unit="kPa",
        noise=LOSS_NOISE_KPA,
    )
    kpa, loss_kpa = cycle.rising[-1]
    share = loss_kpa / kpa
    if not LEAST_LOSS_SHARE <= share <= MOST_LOSS_SHARE:
        finding.doubts.append(f"A loss of {share:.0%} is not that of a sound diaphragm. Check {suspects}.")
    return [finding]


async def _load_kpa(plumbing: Plumbing, diameter_mm: float) -> float:
    area_mm2 = math.pi * diameter_mm**2 / 4
    while True:
        asking = plumbing.operator.reference("The load cell's reading, in kN", "load", FORCE_N, "kN")
        force_n = await plumbing.watching(asking)
        if not isinstance(force_n, str):  # "undo" and "done" mean nothing here
            return 1000 * force_n / area_mm2
        plumbing.operator.tell("Each pressure needs its load. Ctrl-C stops, and takes the pressure off.")


async def cell_deflection(
    rig: RigFile, devices: _Devices, operator: OperatorPrompt, max_kpa: float | None
) -> list[Finding]:
    require(rig, "The cell's calibration", "sensors.settlement")
    highest_kpa = top_kpa(rig, max_kpa, USUAL_DIAPHRAGM_KPA)
    async with pressurised(rig, devices, operator, _up_to(STEEL_SETUP, highest_kpa)) as plumbing:
        await plumbing.valve("drain", is_open=True)
        operator.tell("Loading once, to bed the discs in.")
        await plumbing.pressures(highest_kpa)

        async def measure(kpa: float) -> list[Point]:
            await plumbing.pressures(kpa)
            polls = await _settled(plumbing, "diaphragm_pressure", "settlement")
            applied_kpa = round(mean(polls, "diaphragm_pressure"), 2)
            gauge_mm = round(mean(polls, "settlement"), 5)
            operator.tell(f"  diaphragm {applied_kpa:.1f} kPa, gauge {gauge_mm:.4f} mm")
            _refuse_end_of_travel(rig, gauge_mm)
            return [(applied_kpa, gauge_mm)]

        (cycle,) = await _load_and_unload(highest_kpa, measure)
    cycle = cycle.from_first(decimals=5)
    finding = _correction(
        cycle,
        key="cell_deflection_mm",
        title="The cell's deflection",
        line="diaphragm",
        unit="mm",
        noise=DEFLECTION_NOISE_MM,
    )
    if cycle.at_top < -WRONG_WAY_MM:
        finding.doubts.append(
            "The gauge fell under load. It must rise as the specimen shortens: check its gain."
        )
    _check_return(finding, cycle, RETURN_NOISE_MM, "something in the cell is not rigid, or the gauge slipped")
    return [finding]


def _refuse_end_of_travel(rig: RigFile, gauge_mm: float) -> None:
    span = rig.sensor_range("settlement")
    if span is None:
        return
    low_mm, high_mm = span
    if min(gauge_mm - low_mm, high_mm - gauge_mm) < END_OF_TRAVEL_SHARE * (high_mm - low_mm):
        raise Failure("The settlement gauge is at the end of its travel. Reset it, and start again.")


async def line_volumes(
    rig: RigFile, devices: _Devices, operator: OperatorPrompt, max_kpa: float | None
) -> list[Finding]:
    """From each unit to its valve, which stays shut."""
    roles: list[VolumeRole] = [
        role for role, line in LINE_OF.items() if role in rig.sensors and line in rig.regulators
    ]
    if not roles:
        raise InputError("The lines' calibration needs a volume-change unit, and a regulator on its line.")
    needs = ["valves.drain"]
    if "inflow" in roles:
        needs.append("valves.base")
    require(rig, "The lines' calibration", *needs)
    highest_kpa = top_kpa(rig, max_kpa, USUAL_WATER_KPA, lead_kpa=MARGIN_KPA)
    setup = _up_to(f"{STEEL_SETUP} Flush the air from the lines.", highest_kpa + MARGIN_KPA)
    async with pressurised(rig, devices, operator, setup, *roles) as plumbing:
        units = [VolumeUnit(plumbing, role) for role in roles]
        for unit in units:
            await unit.make_room(unit.supply_direction)

        async def measure(kpa: float) -> list[Point]:
            back_kpa = kpa if "outflow" in roles else 0.0
            base_kpa = kpa if "inflow" in roles else 0.0
            await plumbing.pressures(highest_kpa + MARGIN_KPA, back_kpa, base_kpa)
            polls = await _settled(plumbing, *roles)
            return [_line_point(unit, polls, operator) for unit in units]

        cycles = await _load_and_unload(highest_kpa, measure)
    return [_line_correction(unit, cycle) for unit, cycle in zip(units, cycles, strict=True)]


def _line_point(unit: VolumeUnit, polls: list[Poll], operator: OperatorPrompt) -> Point:
    unit.refuse_at_an_end(polls[-1])
    line = LINE_OF[unit.role]
    line_kpa = round(mean(polls, TRANSDUCER[line]), 2)
    volume_mm3 = unit.sign * mean(polls, unit.role)
    operator.tell(f"  {line} {line_kpa:.1f} kPa, {unit.role} unit at {abs(volume_mm3):.1f} mm³")
    return line_kpa, volume_mm3


def _line_correction(unit: VolumeUnit, cycle: _Cycle) -> Finding:
    line = LINE_OF[unit.role]
    cycle = cycle.from_first(decimals=1)
    finding = _correction(
        cycle,
        key=f"{unit.role}_line_mm3",
        title=f"The {line} line's apparent {unit.role}",
        line=line,
        unit="mm³",
        noise=VOLUME_NOISE_MM3,
    )
    swelling_mm3 = cycle.at_top * unit.supply_direction
    if swelling_mm3 < -WRONG_WAY_MM3:
        finding.doubts.append(
            f"The line shrank under pressure. Check the sign of the {unit.role} unit's gain."
        )
    _check_return(finding, cycle, RETURN_NOISE_MM3, "the line leaks or holds air. Use `rowe leak-test`")
    return finding


def _up_to(setup: str, kpa: float) -> str:
    return f"{setup}\nThe diaphragm pressure will go up to {kpa:g} kPa."


async def _settled(plumbing: Plumbing, *roles: SensorRole) -> list[Poll]:
    for _ in range(DWELL_POLLS):
        await plumbing.gauges.read()
    return await plumbing.gauges.steady(*roles)


async def _load_and_unload(
    highest_kpa: float, measure: Callable[[float], Awaitable[list[Point]]]
) -> list[_Cycle]:
    """`measure` applies a pressure and gives a point for each quantity. Returns a cycle for each."""
    steps_kpa = sorted({max(math.floor(share * highest_kpa), LEAST_STEP_KPA) for share in STEP_SHARES})
    every_other_kpa = steps_kpa[:-1:2]
    rising = [await measure(kpa) for kpa in steps_kpa]
    falling = [await measure(kpa) for kpa in reversed(every_other_kpa)]
    cycles = []
    for quantity in range(len(rising[0])):
        up = [points[quantity] for points in rising]
        down = [points[quantity] for points in falling]
        cycles.append(_Cycle(up, down))
    return cycles


def _correction(cycle: _Cycle, key: str, title: str, line: RegulatorRole, unit: str, noise: float) -> Finding:
    """A straight line where one fits the way up, and otherwise a table."""
    values = [value for _, value in cycle.rising]
    tolerance = noise + TOLERANCE_SHARE * (max(values) - min(values))
    try:
        fit = fit_curve(cycle.rising, "linear")
        if fit.worst > tolerance:
            fit = fit_curve(cycle.rising, "table")
    except NoCurve as error:
        raise Failure(f"{title} was not found: {error}.") from None
    first_kpa, first = cycle.rising[0]
    last_kpa, last = cycle.rising[-1]
    summary = f"{title} goes from {first:.4g} {unit} at {first_kpa:.0f} kPa to {last:.4g} at {last_kpa:.0f}."
    headings = (f"{line.title()}, kPa", f"Measured, {unit}")
    finding = Finding(("corrections", key), fit.curve, summary, headings, fit, tolerance)
    if fit.curve.table:
        finding.notes.append("A line does not fit, so the points are kept as a table.")
        if _largest_step_back(values) > TURN_BACK_TOLERANCES * tolerance:
            finding.doubts.append("The points turn back on themselves. Is one of them wrong?")
    covered = [(kpa, value) for kpa, value in cycle.falling if kpa > first_kpa - SAME_STEP_KPA]
    gap = max((abs(value - fit.curve(kpa)) for kpa, value in covered), default=0.0)
    if gap > HYSTERESIS_TOLERANCES * tolerance:
        finding.notes.append(
            f"On the way down it differed by up to {gap:.3g} {unit}. The correction is that of the way up, "
            "so unloading steps can be as far out."
        )
    return finding


def _largest_step_back(values: list[float]) -> float:
    """Against the direction from the first value to the last."""
    direction = -1 if values[-1] < values[0] else 1
    return max(direction * (before - after) for before, after in pairwise(values))


def _check_return(finding: Finding, cycle: _Cycle, noise: float, cause: str) -> None:
    """`cycle` counts from its first value."""
    left = abs(cycle.at_end)
    if left > noise + RETURN_SHARE * abs(cycle.at_top):
        finding.doubts.append(f"It did not come back to where it started, by {left:.3g}: {cause}.")

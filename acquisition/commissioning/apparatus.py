"""The corrections that go by pressure: the diaphragm's loss, the cell's deflection, the lines' volume."""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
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

USUAL_DIAPHRAGM_KPA, USUAL_WATER_KPA = 1000.0, 600.0
SHARES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)  # of the top pressure: closer where soft soils are tested
LEAST_KPA = 10.0
DWELL_POLLS = 15
FORCE_N = {"N": 1.0, "kN": 1e3, "kgf": 9.80665, "lbf": 4.4482216}
LINE_OF: dict[VolumeRole, RegulatorRole] = {"outflow": "back", "inflow": "base"}
STEEL = "Put a steel dummy in the cell, with the porous discs and filter papers, and fill it with water."
_Devices = Mapping[str, Instrument]


async def diaphragm_loss(
    rig: RigFile,
    devices: _Devices,
    attendant: OperatorPrompt,
    max_kpa: float | None,
    diameter_mm: float | None,
) -> list[Finding]:
    """Against a load cell in a cell of this diameter or, without one, against the pore transducer."""
    roles: list[SensorRole] = [] if diameter_mm else ["pore_pressure"]
    require(
        rig,
        "The diaphragm's calibration",
        *([] if diameter_mm else ["sensors.pore_pressure", "valves.drain"]),
    )
    highest_kpa = top_kpa(rig, max_kpa, USUAL_DIAPHRAGM_KPA)
    setup = (
        "Put a zeroed load cell under the rigid plate, in a dry cell that is open to the air."
        if diameter_mm
        else "Fill the cell with de-aired water alone, with the diaphragm extended as in a test. Bleed it."
    )
    async with pressurised(rig, devices, attendant, _up_to(setup, highest_kpa), *roles) as plumbing:

        async def measure(kpa: float) -> list[Point]:
            await plumbing.pressures(kpa)
            polls = await _settled(plumbing, "diaphragm_pressure", *roles)
            applied_kpa = mean(polls, "diaphragm_pressure")
            felt_kpa = await _load_kpa(plumbing, diameter_mm) if diameter_mm else mean(polls, "pore_pressure")
            attendant.tell(f"  diaphragm {applied_kpa:.1f} kPa delivers {felt_kpa:.1f} kPa")
            return [(round(applied_kpa, 2), round(applied_kpa - felt_kpa, 2))]

        ((rising, falling),) = await _cycle(highest_kpa, measure)
    # Until friction is overcome the loss is the whole pressure, which is no part of the curve.
    moving = [(kpa, loss_kpa) for kpa, loss_kpa in rising if kpa - loss_kpa > 1.0]
    if len(moving) < 3:
        raise Failure(
            "Almost none of the diaphragm's pressure arrived. Look for air, a leak or an open valve."
        )
    finding = _correction(
        "diaphragm_loss_kpa", "The diaphragm's loss", "Diaphragm", "kPa", moving, falling, 0.5
    )
    kpa, loss_kpa = rising[-1]
    if not -0.02 <= loss_kpa / kpa <= 0.3:
        finding.doubts.append(
            f"A loss of {loss_kpa / kpa:.0%} is not that of a sound diaphragm. Check "
            + ("the diameter and the load's unit." if diameter_mm else "both transducers, and look for air.")
        )
    return [finding]


async def _load_kpa(plumbing: Plumbing, diameter_mm: float) -> float:
    while True:
        asking = plumbing.attendant.reference("The load cell's reading, in kN", "load", FORCE_N, "kN")
        if not isinstance(force_n := await plumbing.watching(asking), str):
            return 1000 * force_n / (math.pi * diameter_mm**2 / 4)
        plumbing.attendant.tell("Each pressure needs its load. Ctrl-C stops, and takes the pressure off.")


async def cell_deflection(
    rig: RigFile, devices: _Devices, attendant: OperatorPrompt, max_kpa: float | None
) -> list[Finding]:
    require(rig, "The cell's calibration", "sensors.settlement")
    highest_kpa = top_kpa(rig, max_kpa, USUAL_DIAPHRAGM_KPA)
    async with pressurised(rig, devices, attendant, _up_to(STEEL, highest_kpa)) as plumbing:
        await plumbing.valve("drain", True)
        attendant.tell("Loading once, to bed the discs in.")
        await plumbing.pressures(highest_kpa)

        async def measure(kpa: float) -> list[Point]:
            await plumbing.pressures(kpa)
            polls = await _settled(plumbing, "diaphragm_pressure", "settlement")
            point = round(mean(polls, "diaphragm_pressure"), 2), round(mean(polls, "settlement"), 5)
            attendant.tell(f"  diaphragm {point[0]:.1f} kPa, gauge {point[1]:.4f} mm")
            span = rig.sensor_range("settlement")
            if span and min(point[1] - span[0], span[1] - point[1]) < 0.002 * (span[1] - span[0]):
                raise Failure("The settlement gauge is at the end of its travel. Reset it, and start again.")
            return [point]

        ((rising, falling),) = await _cycle(highest_kpa, measure)
    rising, falling = _from_first(rising, falling)
    finding = _correction(
        "cell_deflection_mm", "The cell's deflection", "Diaphragm", "mm", rising, falling, 0.002
    )
    if rising[-1][1] < -0.005:
        finding.doubts.append(
            "The gauge fell under load. It must rise as the specimen shortens: check its gain."
        )
    _check_return(finding, rising, falling, 0.01, "something in the cell is not rigid, or the gauge slipped")
    return [finding]


async def line_volumes(
    rig: RigFile, devices: _Devices, attendant: OperatorPrompt, max_kpa: float | None
) -> list[Finding]:
    """From each unit to its valve, which stays shut."""
    roles: list[VolumeRole] = [
        r for r, line in LINE_OF.items() if r in rig.sensors and line in rig.regulators
    ]
    if not roles:
        raise InputError("The lines' calibration needs a volume-change unit, and a regulator on its line.")
    require(rig, "The lines' calibration", "valves.drain", *["valves.base"] * ("inflow" in roles))
    highest_kpa = top_kpa(rig, max_kpa, USUAL_WATER_KPA, MARGIN_KPA)
    setup = _up_to(f"{STEEL} Flush the air from the lines.", highest_kpa + MARGIN_KPA)
    async with pressurised(rig, devices, attendant, setup, *roles) as plumbing:
        units = [VolumeUnit(plumbing, role) for role in roles]
        for unit in units:
            await unit.face(1 if unit.role == "inflow" else -1)

        async def measure(kpa: float) -> list[Point]:
            await plumbing.pressures(highest_kpa + MARGIN_KPA, *(kpa * (role in roles) for role in LINE_OF))
            polls, points = await _settled(plumbing, *roles), []
            for unit in units:
                unit.refuse_end(polls[-1])
                line = LINE_OF[unit.role]
                points.append((round(mean(polls, TRANSDUCER[line]), 2), unit.sign * mean(polls, unit.role)))
                attendant.tell(
                    f"  {line} {points[-1][0]:.1f} kPa, {unit.role} unit at {abs(points[-1][1]):.1f} mm³"
                )
            return points

        cycles = await _cycle(highest_kpa, measure)
    findings = []
    for role, cycle in zip(roles, cycles, strict=True):
        (rising, falling), line = _from_first(*cycle, decimals=1), LINE_OF[role]
        title = f"The {line} line's apparent {role}"
        findings.append(
            finding := _correction(f"{role}_line_mm3", title, line.title(), "mm³", rising, falling, 4.0)
        )
        if rising[-1][1] * (1 if role == "inflow" else -1) < -10:
            finding.doubts.append(
                f"The line shrank under pressure. Check the sign of the {role} unit's gain."
            )
        _check_return(finding, rising, falling, 10.0, "the line leaks or holds air. Use `rowe leak-test`")
    return findings


def _up_to(setup: str, kpa: float) -> str:
    return f"{setup}\nThe diaphragm pressure will go up to {kpa:g} kPa."


async def _settled(plumbing: Plumbing, *roles: SensorRole) -> list[Poll]:
    for _ in range(DWELL_POLLS):
        await plumbing.gauges.read()
    return await plumbing.gauges.steady(*roles)


async def _cycle(
    highest_kpa: float, measure: Callable[[float], Awaitable[list[Point]]]
) -> list[tuple[list[Point], list[Point]]]:
    """For each thing that `measure` gives, its points on the way up, and at some of them on the way down."""
    ladder = sorted({max(math.floor(share * highest_kpa), LEAST_KPA) for share in SHARES})
    rising = [await measure(kpa) for kpa in ladder]
    falling = [await measure(kpa) for kpa in ladder[:-1][::2][::-1]]
    return [
        ([*up], [*down])
        for up, down in zip(zip(*rising, strict=True), zip(*falling, strict=True), strict=True)
    ]


def _from_first(rising: list[Point], falling: list[Point], decimals: int = 5) -> list[list[Point]]:
    return [[(x, round(y - rising[0][1], decimals)) for x, y in points] for points in (rising, falling)]


def _correction(
    key: str,
    title: str,
    line: str,
    unit: str,
    rising: Sequence[Point],
    falling: Sequence[Point],
    noise: float,
) -> Finding:
    """A line where one fits the way up, and otherwise a table."""
    values = [y for _, y in rising]
    tolerance = noise + 0.005 * (max(values) - min(values))
    try:
        fit = fit_curve(rising, "linear")
        fit = fit if fit.worst <= tolerance else fit_curve(rising, "table")
    except NoCurve as error:
        raise Failure(f"{title} was not found: {error}.") from None
    (first_kpa, first), (last_kpa, last) = rising[0], rising[-1]
    summary = f"{title} goes from {first:.4g} {unit} at {first_kpa:.0f} kPa to {last:.4g} at {last_kpa:.0f}."
    finding = Finding(
        ("corrections", key), fit.curve, summary, (f"{line}, kPa", f"Measured, {unit}"), fit, tolerance
    )
    if fit.curve.table:
        finding.notes.append("A line does not fit, so the points are kept as a table.")
        against = (b - a if values[-1] < values[0] else a - b for a, b in pairwise(values))
        if max(against) > 4 * tolerance:
            finding.doubts.append("The points turn back on themselves. Is one of them wrong?")
    gap = max((abs(y - fit.curve(x)) for x, y in falling if x > rising[0][0] - 1), default=0.0)
    if gap > 2 * tolerance:
        finding.notes.append(
            f"On the way down it differed by up to {gap:.3g} {unit}. The correction is that of the way up, "
            "so unloading steps can be as far out."
        )
    return finding


def _check_return(
    finding: Finding, rising: list[Point], falling: list[Point], noise: float, cause: str
) -> None:
    if abs(left := falling[-1][1]) > noise + 0.2 * abs(rising[-1][1]):
        finding.doubts.append(f"It did not come back to where it started, by {abs(left):.3g}: {cause}.")

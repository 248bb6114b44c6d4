"""A sensor's zero, and its curve against a reference."""

from collections.abc import Callable, Mapping, Sequence

from ...analysis.signal.calibration_fit import Form, NoCurve, Point, fit_curve, level, significant
from ...config.calibration import Calibration
from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ...config.roles import QUANTITY, TRANSDUCER, SensorRole
from ...config.units import FACTORS
from ...drivers.agreement import GAIN_SLACK
from ...drivers.devices import identify_devices
from ...drivers.protocols.instrument import DeviceError, Instrument
from ..rig.outputs import Outputs
from .finding import Finding
from .gauges import AVERAGED, PERIOD_S, Gauges, mean, named
from .operator_prompt import OperatorPrompt

VENTED_SETPOINT_KPA = 0.5
ZERO_WITHIN_S = 60.0
CROOKED_SHARE = 0.05  # of the span: no transducer strays so far from a straight line
SENSE = {
    "settlement": "rise as the specimen shortens",
    "outflow": "rise as water leaves through the drain",
    "inflow": "rise as water enters at the base",
}
MEASURED_WITH = {
    "diaphragm_pressure": ("diaphragm_loss_kpa",),
    "pore_pressure": ("diaphragm_loss_kpa",),
    "settlement": ("cell_deflection_mm",),
    "outflow": ("outflow_line_mm3", "head_loss_kpa"),
    "inflow": ("inflow_line_mm3", "head_loss_kpa"),
}


async def zero(
    rig: RigFile,
    devices: Mapping[str, Instrument],
    attendant: OperatorPrompt,
    roles: Sequence[SensorRole],
    most_kpa: float,
) -> list[Finding]:
    """Moves nothing. A pressure zero beyond `most_kpa` is refused."""
    await identify_devices(rig, {name: devices[name] for name in {rig.sensors[r].device for r in roles}})
    pressures: list[SensorRole] = [role for role in roles if QUANTITY[role] == "pressure"]
    listed = ", ".join(map(named, roles))
    await attendant.confirm(
        f"Open these transducers to the air, with water standing level with the specimen: {listed}."
        if pressures
        else f"Put these sensors where they are to read zero: {listed}."
    )
    for line, transducer in TRANSDUCER.items():
        if line in rig.regulators and {transducer, "pore_pressure", "lateral_pressure"} & {*pressures}:
            kpa = await Outputs(rig, devices).read(f"{line}_kpa") or 0.0
            if kpa > VENTED_SETPOINT_KPA:
                raise Failure(f"The {line} regulator is set to {kpa:.1f} kPa, so the rig is not vented.")
    polls = await Gauges(rig, devices, roles).steady(*roles, within_s=ZERO_WITHIN_S)
    if large := [f"{named(r)} {mean(polls, r):.1f} kPa" for r in pressures if abs(mean(polls, r)) > most_kpa]:
        raise Failure(
            f"Too large for a zero error: {', '.join(large)}. Is the rig vented? Nothing was changed. "
            f"If it is, raise --max-kpa from {most_kpa:g}: an absolute transducer reads about 101."
        )
    return [_zeroed(rig, role, mean(polls, role)) for role in roles]


def _zeroed(rig: RigFile, role: SensorRole, reading: float) -> Finding:
    sensor, error = rig.sensors[role], reading / rig.sensor_factor(role)
    unit = next(iter(FACTORS[QUANTITY[role]]))
    offset = significant(sensor.calibration.offset - significant(error, 5), 9)
    return Finding(
        ("sensors", role, "calibration"),
        sensor.calibration.model_copy(update={"offset": offset}),
        f"The {named(role)} read {reading:.4g} {unit}, and will read zero there.",
        range=[significant(end - error, 5) for end in sensor.range]
        if sensor.range and role in SENSE
        else None,
    )


async def take_points(
    rig: RigFile,
    devices: Mapping[str, Instrument],
    attendant: OperatorPrompt,
    role: SensorRole,
    fit: Callable[[list[Point]], Finding],
) -> list[Finding]:
    """Gives `fit` raw readings, each with its reference in kPa, mm, mm³ or °C. Moves nothing."""
    sensor, gauges = rig.sensors[role], Gauges(rig, devices, [role])
    try:
        await devices[sensor.device].identify()  # its calibration may well disagree with it as yet
    except DeviceError as error:
        raise Failure(f"{error}.") from None
    attendant.tell(
        f"Apply known values to the {named(role)} sensor, up its range and down again. Nothing is driven."
        + (f" The values must {SENSE[role]}." if role in SENSE else "")
        + "\nType each once it is steady. Type undo to drop the last point, and done to finish."
    )
    points: list[Point] = []
    refused: list[Point] | None = None
    while True:
        question = f"Point {len(points) + 1}, in {sensor.unit}"
        answer = await attendant.reference(question, role, FACTORS[QUANTITY[role]], sensor.unit)
        if answer == "done":
            try:
                return [fit(points)]
            except InputError as error:
                if refused == points:
                    raise
                refused = [*points]
                attendant.tell(f"{error} Go on, or type done again to give up.")
                continue
        if answer == "undo":
            del points[-1:]
            continue
        try:
            raw, noise = level([(await gauges.read(PERIOD_S / 4))[role].raw for _ in range(AVERAGED)])
        except Failure as failure:
            attendant.tell(f"{failure} That point was not taken.")
            continue
        points.append((raw, answer))
        attendant.tell(f"  raw reading {raw:.7g}, standard deviation {noise:.2g}")


def sensor_curve(
    rig: RigFile, role: SensorRole, points: Sequence[Point], form: Form, degree: int, tolerance_pct: float
) -> Finding:
    """From raw readings and their references in kPa, mm, mm³ or °C."""
    sensor = rig.sensors[role]
    points = [(raw, reference / rig.sensor_factor(role)) for raw, reference in points]
    try:
        fit, line = fit_curve(points, form, degree), fit_curve(points, "linear")
    except NoCurve as error:
        raise InputError(f"The {named(role)} sensor cannot be calibrated: {error}. Give more.") from None
    if not fit.one_way:
        raise InputError(
            f"The {named(role)} sensor cannot be calibrated: the curve through these points does not only "
            "rise or only fall. Look for a wrong point, or use --form linear to see the residuals."
        )
    references = [reference for _, reference in points]
    span = max(references) - min(references)
    finding = Finding(
        ("sensors", role, "calibration"),
        fit.curve,
        f"The {named(role)} sensor, over {min(references):g} to {max(references):g} {sensor.unit}.",
        ("Raw reading", f"Reference, {sensor.unit}"),
        fit,
        tolerance_pct / 100 * span,
    )
    if len(points) == 2:
        finding.notes.append("Two points leave no residual, so nothing checks them.")
    if form != "linear" and line.worst > CROOKED_SHARE * span:
        finding.doubts.append(f"The points stray {line.worst / span:.0%} from a line. Is one mistyped?")
    if stale := [key for key in MEASURED_WITH.get(role, ()) if getattr(rig.corrections, key)]:
        finding.notes.append(f"The old curve was used to measure {' and '.join(stale)}. Measure again.")
    _compare(rig, role, points, finding)
    return finding


def _compare(rig: RigFile, role: SensorRole, points: Sequence[Point], finding: Finding) -> None:
    """With the range and the calibration that the rig file has now."""
    sensor, references = rig.sensors[role], [reference for _, reference in points]
    old = [sensor.calibration(raw) for raw, _ in points]
    against_old = (
        fit_curve(list(zip(old, references, strict=True)), "linear").curve if len({*old}) > 1 else None
    )
    ratio = against_old.gain or 0.0 if against_old else 0.0
    alike = 1 / GAIN_SLACK < ratio < GAIN_SLACK
    had_one = sensor.calibration.model_copy(update={"offset": 0.0}) != Calibration()
    if alike:
        finding.notes.append(f"The sensitivity differs by {ratio - 1:+.2%} from that in the rig file.")
    elif had_one and ratio < 0:
        finding.doubts.append(
            "It runs the other way from the calibration in the rig file. "
            f"Its values must {SENSE.get(role, 'rise with what it measures')}."
        )
    elif had_one:
        finding.doubts.append(
            f"The sensitivity is {ratio:.3g} times that in the rig file. Check the units of both numbers."
        )
    if not sensor.range:
        return
    low, high = sensor.range
    covered = (max(references) - min(references)) / (high - low)
    if covered > 1.1:
        finding.doubts.append(
            f"The references span more than the sensor's range, {low:g} to {high:g} {sensor.unit}. "
            "Check their unit."
        )
    elif covered < 0.5:
        finding.notes.append(f"The points cover {covered:.0%} of the range. The rest is extrapolated.")
    if role in SENSE:  # the reference's zero is arbitrary, but the ends of the travel are where they were
        if against_old and 1 / GAIN_SLACK < abs(ratio) < GAIN_SLACK:
            finding.range = sorted(significant(against_old(end), 5) for end in sensor.range)
        else:
            finding.notes.append("Check that `range` gives the ends of the travel on the new scale.")

"""A sensor's zero, and its curve against a reference."""

from collections.abc import Callable, Mapping, Sequence

from ...analysis.signal.calibration_fit import Form, NoCurve, Point, fit_curve, level, significant
from ...config.calibration import Calibration
from ...config.errors import Failure, InputError
from ...config.rig import RigFile, Sensor
from ...config.roles import QUANTITY, TRANSDUCER, SensorRole
from ...config.units import FACTORS
from ...drivers.agreement import GAIN_SLACK
from ...drivers.devices import identify_devices
from ...drivers.protocols.instrument import DeviceError, Instrument
from ..rig.outputs import Outputs
from .finding import Finding
from .gauges import AVERAGED_POLLS, FAST_PERIOD_S, Gauges, in_words, mean
from .operator_prompt import OperatorPrompt

VENTED_SETPOINT_KPA = 0.5  # a regulator that is set to no more than this counts as off
ZERO_WITHIN_S = 60.0  # for the readings to steady
CROOKED_SHARE = 0.05  # of the span: no transducer strays so far from a straight line
MOST_COVERAGE = 1.1  # of the sensor's range: references that span more are probably in another unit
LEAST_COVERAGE = 0.5  # with less, most of the range is extrapolated

# The sensors that measure a movement, from an arbitrary zero, and the way that each must run.
DIRECTION = {
    "settlement": "rise as the specimen shortens",
    "outflow": "rise as water leaves through the drain",
    "inflow": "rise as water enters at the base",
}
# The corrections that depend on each sensor.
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
    operator: OperatorPrompt,
    roles: Sequence[SensorRole],
    most_kpa: float,
) -> list[Finding]:
    """Moves nothing. A pressure zero beyond `most_kpa` is refused."""
    used = {rig.sensors[role].device for role in roles}
    await identify_devices(rig, {name: devices[name] for name in used})
    pressures: list[SensorRole] = [role for role in roles if QUANTITY[role] == "pressure"]
    listed = ", ".join(map(in_words, roles))
    if pressures:
        setup = f"Open these transducers to the air, with water standing level with the specimen: {listed}."
    else:
        setup = f"Put these sensors where they are to read zero: {listed}."
    await operator.confirm(setup)
    await _refuse_unvented(rig, devices, pressures)
    polls = await Gauges(rig, devices, roles).steady(*roles, within_s=ZERO_WITHIN_S)
    readings = {role: mean(polls, role) for role in roles}
    large = [
        f"{in_words(role)} {readings[role]:.1f} kPa" for role in pressures if abs(readings[role]) > most_kpa
    ]
    if large:
        raise Failure(
            f"Too large for a zero error: {', '.join(large)}. Is the rig vented? Nothing was changed. "
            f"If it is, raise --max-kpa from {most_kpa:g}: an absolute transducer reads about 101."
        )
    return [_zeroed(rig, role, readings[role]) for role in roles]


async def _refuse_unvented(
    rig: RigFile, devices: Mapping[str, Instrument], pressures: Sequence[SensorRole]
) -> None:
    """Each regulator that could reach one of these transducers must be off."""
    inside_the_cell = "pore_pressure" in pressures or "lateral_pressure" in pressures
    for line, transducer in TRANSDUCER.items():
        if line in rig.regulators and (inside_the_cell or transducer in pressures):
            kpa = await Outputs(rig, devices).read(f"{line}_kpa") or 0.0
            if kpa > VENTED_SETPOINT_KPA:
                raise Failure(f"The {line} regulator is set to {kpa:.1f} kPa, so the rig is not vented.")


def _zeroed(rig: RigFile, role: SensorRole, reading: float) -> Finding:
    sensor = rig.sensors[role]
    error = reading / rig.sensor_factor(role)  # in the sensor's own unit
    # A curve that comes from the range would move with it, so that one is written out in full.
    curve = sensor.curve if role in DIRECTION else sensor.calibration
    offset = significant(curve.offset - significant(error, 5), 9)
    unit = next(iter(FACTORS[QUANTITY[role]]))
    finding = Finding(
        place=("sensors", role, "calibration"),
        curve=curve.model_copy(update={"offset": offset}),
        summary=f"The {in_words(role)} read {reading:.4g} {unit}, and will read zero there.",
    )
    if sensor.range and role in DIRECTION:  # the ends of the travel are where they were
        finding.range = [significant(end - error, 5) for end in sensor.range]
    return finding


async def take_points(
    rig: RigFile,
    devices: Mapping[str, Instrument],
    operator: OperatorPrompt,
    role: SensorRole,
    fit: Callable[[list[Point]], Finding],
) -> list[Finding]:
    """Gives `fit` raw readings, each with its reference in kPa, mm, mm³ or °C. Moves nothing."""
    sensor = rig.sensors[role]
    gauges = Gauges(rig, devices, [role])
    try:
        await devices[sensor.device].identify()  # its calibration may well disagree with it as yet
    except DeviceError as error:
        raise Failure(f"{error}.") from None
    direction = f" The values must {DIRECTION[role]}." if role in DIRECTION else ""
    operator.tell(
        f"Apply known values to the {in_words(role)} sensor, up its range and down again. Nothing is driven."
        f"{direction}\nType each once it is steady."
    )
    points: list[Point] = []
    refused: list[Point] | None = None  # the points as they were when the fit last failed
    while True:
        question = f"Point {len(points) + 1}, in {sensor.unit}"
        answer = await operator.reference(question, role, FACTORS[QUANTITY[role]], sensor.unit)
        if answer == "done":
            try:
                return [fit(points)]
            except InputError as error:
                if refused == points:
                    raise
                refused = [*points]
                operator.tell(f"{error} Take more points, or finish again to give up.")
                continue
        if answer == "undo":
            del points[-1:]
            continue
        try:
            polls = [await gauges.read(FAST_PERIOD_S) for _ in range(AVERAGED_POLLS)]
        except Failure as failure:
            operator.tell(f"{failure} That point was not taken.")
            continue
        raw, noise = level([poll[role].raw for poll in polls])
        points.append((raw, answer))
        operator.tell(f"  raw reading {raw:.7g}, standard deviation {noise:.2g}")


def sensor_curve(
    rig: RigFile, role: SensorRole, points: Sequence[Point], form: Form, degree: int, tolerance_pct: float
) -> Finding:
    """From raw readings and their references in kPa, mm, mm³ or °C."""
    sensor = rig.sensors[role]
    points = [(raw, reference / rig.sensor_factor(role)) for raw, reference in points]
    try:
        fit = fit_curve(points, form, degree)
        line = fit_curve(points, "linear")
    except NoCurve as error:
        raise InputError(f"The {in_words(role)} sensor cannot be calibrated: {error}. Give more.") from None
    if not fit.one_way:
        raise InputError(
            f"The {in_words(role)} sensor cannot be calibrated: the curve through these points does not only "
            "rise or only fall. Look for a wrong point, or use --form linear to see the residuals."
        )
    references = [reference for _, reference in points]
    lowest = min(references)
    highest = max(references)
    span = highest - lowest
    finding = Finding(
        place=("sensors", role, "calibration"),
        curve=fit.curve,
        summary=f"The {in_words(role)} sensor, over {lowest:g} to {highest:g} {sensor.unit}.",
        headings=("Raw reading", f"Reference, {sensor.unit}"),
        fit=fit,
        tolerance=tolerance_pct / 100 * span,
    )
    if len(points) == 2:
        finding.notes.append("Two points leave no residual, so nothing checks them.")
    if form != "linear" and line.worst > CROOKED_SHARE * span:
        finding.doubts.append(f"The points stray {line.worst / span:.0%} from a line. Is one mistyped?")
    if stale := [key for key in MEASURED_WITH.get(role, ()) if getattr(rig.corrections, key)]:
        finding.notes.append(f"The old curve was used to measure {' and '.join(stale)}. Measure again.")
    old_to_new = _old_to_new(sensor.curve, points)
    _check_sensitivity(finding, role, sensor, old_to_new)
    _check_coverage(finding, sensor, span)
    if role in DIRECTION:
        _move_range(finding, sensor, old_to_new)
    return finding


def _old_to_new(old: Calibration, points: Sequence[Point]) -> Calibration:
    """The line from the rig file's present values to the references. Its gain is 0 if they never change."""
    pairs = [(old(raw), reference) for raw, reference in points]
    if len({value for value, _ in pairs}) == 1:
        return Calibration(gain=0.0)
    return fit_curve(pairs, "linear").curve


def _near_one(ratio: float) -> bool:
    return 1 / GAIN_SLACK < ratio < GAIN_SLACK


def _check_sensitivity(finding: Finding, role: SensorRole, sensor: Sensor, old_to_new: Calibration) -> None:
    ratio = old_to_new.gain or 0.0
    was_calibrated = sensor.curve.model_copy(update={"offset": 0.0}) != Calibration()
    if _near_one(ratio):
        finding.notes.append(f"The sensitivity differs by {ratio - 1:+.2%} from that in the rig file.")
    elif was_calibrated and ratio < 0:
        finding.doubts.append(
            "It runs the other way from the calibration in the rig file. "
            f"Its values must {DIRECTION.get(role, 'rise with what it measures')}."
        )
    elif was_calibrated:
        finding.doubts.append(
            f"The sensitivity is {ratio:.3g} times that in the rig file. Check the units of both numbers."
        )


def _check_coverage(finding: Finding, sensor: Sensor, span: float) -> None:
    """`span` is that of the references."""
    if not sensor.range:
        return
    low, high = sensor.range
    covered = span / (high - low)
    if covered > MOST_COVERAGE:
        finding.doubts.append(
            f"The references span more than the sensor's range, {low:g} to {high:g} {sensor.unit}. "
            "Check their unit."
        )
    elif covered < LEAST_COVERAGE:
        finding.notes.append(f"The points cover {covered:.0%} of the range. The rest is extrapolated.")


def _move_range(finding: Finding, sensor: Sensor, old_to_new: Calibration) -> None:
    """The reference's zero is arbitrary, but the ends of the travel are where they were."""
    if not sensor.range:
        return
    if _near_one(abs(old_to_new.gain or 0.0)):
        finding.range = sorted(significant(old_to_new(end), 5) for end in sensor.range)
    else:
        finding.notes.append("Check that `range` gives the ends of the travel on the new scale.")

"""Compares what a device says about itself with what the rig file says about it."""

from collections.abc import Iterator

from ..config.rig import RigFile
from ..config.roles import QUANTITY, SensorRole
from ..config.units import FACTORS, unit_factor
from .protocols.instrument import Identity

GAIN_SLACK = 1.25  # a calibration trims by a few per cent; a wrong unit is out by far more
RANGE_SLACK = 0.05  # of the span, for a calibration's offset


def disagreements(rig: RigFile, device: str, identity: Identity) -> Iterator[str]:
    for role, sensor in rig.sensors.items():
        if sensor.device == device and (problem := _sensor_problem(rig, role, identity)):
            yield problem
    for role, regulator in rig.regulators.items():
        if regulator.device != device or not (unit := identity.units.get(regulator.channel)):
            continue
        factor, span = unit_factor("pressure", unit), identity.ranges.get(regulator.channel)
        if factor is None:
            yield f"it works in {unit}. Set it to gauge {regulator.unit}, as in regulators.{role}"
        elif factor != unit_factor("pressure", regulator.unit):
            yield f"it works in {unit}, but regulators.{role} has {regulator.unit}. Make them the same"
        elif span and regulator.max_kpa and regulator.max_kpa > span[1] * factor * 1.001:
            yield f"it goes up to {span[1] * factor:g} kPa. Lower max_kpa of regulators.{role} to that"


def _sensor_problem(rig: RigFile, role: SensorRole, identity: Identity) -> str | None:
    sensor = rig.sensors[role]
    unit, span = identity.units.get(sensor.channel, ""), identity.ranges.get(sensor.channel)
    low, high = span or (0.0, 1.0)
    ends = sorted((sensor.calibration(low), sensor.calibration(high)))
    plain = unit.removesuffix(" absolute")
    if factor := unit_factor(QUANTITY[role], plain):
        gain = (ends[1] - ends[0]) / (high - low) * rig.sensor_factor(role) / factor
        if not 1 / GAIN_SLACK < gain < GAIN_SLACK:
            return (
                f"it reads in {unit}, but sensors.{role} has {sensor.unit} and a calibration that would "
                f'make its values {gain:.3g} times the truth. Use unit = "{plain}", or correct the gain'
            )
    elif any(unit_factor(quantity, plain) for quantity in FACTORS):
        return f"channel {sensor.channel} reads {unit}, but sensors.{role} is a {QUANTITY[role]}. Use another"
    slack = RANGE_SLACK * (ends[1] - ends[0])
    if span and sensor.range and (sensor.range[0] < ends[0] - slack or sensor.range[1] > ends[1] + slack):
        return (
            f"its range gives {ends[0]:.4g} to {ends[1]:.4g} {sensor.unit}, but sensors.{role} has "
            f"{sensor.range[0]:g} to {sensor.range[1]:g}. Is it the right device? If so, correct the range"
        )
    return None

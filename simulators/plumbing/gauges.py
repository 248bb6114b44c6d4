"""Between the cell and an instrument's terminals: noise, sensor faults and calibrations run backward."""

import math
from collections.abc import Callable
from itertools import pairwise

from ...config.calibration import Calibration
from ...config.errors import InputError
from ...config.rig import RigFile
from ...config.roles import QUANTITY, RegulatorRole, SensorRole, ValveRole
from ...config.soil import Noise
from ...config.units import unit_factor
from .cell import Cell
from .faults import Faults

SUPPLY_KPA = 100_000.0  # no regulator gives more, whatever it is asked


def inverse(curve: Calibration, role: str, span: list[float] | None) -> Callable[[float], float]:
    """From a calibrated value to the raw one that gives it."""
    if curve.table:
        points = [[y + curve.offset, x] for x, y in curve.table]
        if len({a[0] < b[0] for a, b in pairwise(points)}) > 1 or len({y for y, _ in points}) < len(points):
            raise InputError(
                f"sensors.{role}.calibration: to be simulated, the table must only rise or only fall."
            )
        return Calibration(table=sorted(points))
    if not curve.polynomial:
        gain, offset = curve.gain or 1.0, curve.offset
        return lambda value: (value - offset) / gain
    slopes = [power * c for power, c in enumerate(curve.polynomial)][1:]

    def solve(value: float) -> float:
        raw = 0.0 if slopes[0] else 1.0
        for _ in range(60):
            slope = sum(c * raw**power for power, c in enumerate(slopes))
            step = (curve(raw) - value) / slope if slope else math.inf
            if not abs(step) < 1e12:
                break
            raw -= step
            if abs(step) <= 1e-10 * (1 + abs(raw)):
                return raw
        return math.nan  # the curve never gets there, so the sensor reports a fault

    if any(math.isnan(solve(end)) for end in span or []):
        raise InputError(f"sensors.{role}.calibration: the polynomial never reaches the ends of the range.")
    return solve


class Gauge:
    """One sensor."""

    def __init__(self, role: SensorRole, rig: RigFile, noise: Noise, cell: Cell, faults: Faults) -> None:
        sensor = rig.sensors[role]
        self._role: SensorRole = role
        self._cell, self._faults = cell, faults
        self._factor = rig.sensor_factor(role)
        self._raw = inverse(sensor.calibration, role, sensor.range)
        self._noise = {
            "pressure": noise.pressure_kpa,
            "length": noise.settlement_mm,
            "volume": noise.volume_mm3,
            "temperature": noise.temperature_degc,
        }[QUANTITY[role]]
        self.raw_span = tuple(sorted(map(self._raw, sensor.range))) if sensor.range else None

    def raw(self) -> float:
        """NaN when the sensor is broken."""
        value = self._cell.sense(self._role) + self._faults.random.gauss(0.0, self._noise)
        if self._faults.active:
            value = self._faults.misread(self._role, value, self._cell.time_s)
        return value if math.isnan(value) else self._raw(value / self._factor)


class Terminals:
    """What one instrument is wired to, by channel."""

    def __init__(self, name: str, rig: RigFile, noise: Noise, cell: Cell, faults: Faults) -> None:
        self.cell = cell
        self.gauges = {
            sensor.channel: Gauge(role, rig, noise, cell, faults)
            for role, sensor in rig.sensors.items()
            if sensor.device == name
        }
        self._regulators: dict[str, tuple[RegulatorRole, float, float]] = {
            wired.channel: (
                role,
                unit_factor("pressure", wired.unit) or 1.0,
                wired.max_kpa or rig.max_pressure_kpa,
            )
            for role, wired in rig.regulators.items()
            if wired.device == name
        }
        self._units = {
            wired.channel: wired.unit.lower()
            for wired in (*rig.sensors.values(), *rig.regulators.values())
            if wired.device == name
        }
        self._valves: dict[str, tuple[ValveRole, str]] = {
            w.channel: (role, w.open_when) for role, w in rig.valves.items() if w.device == name
        }

    def read(self, channel: str, unwired: float = 0.0) -> float:
        gauge = self.gauges.get(channel)
        return gauge.raw() if gauge else unwired

    def drive(self, channel: str, value: float) -> None:
        """A set-point in the device's unit, or a relay's state."""
        if regulator := self._regulators.get(channel):
            self.cell.set_pressure(regulator[0], min(value * regulator[1], SUPPLY_KPA))
        elif valve := self._valves.get(channel):
            self.cell.set_valve(valve[0], bool(value) == (valve[1] == "on"))

    def kpa_per_unit(self, channel: str) -> float:
        return self._regulators[channel][1] if channel in self._regulators else 1.0

    def unit(self, channel: str) -> str | None:
        """What the rig file takes the device's own numbers for, where it says."""
        return self._units.get(channel)

    def full_scale(self, channel: str) -> float:
        regulator = self._regulators.get(channel)
        return regulator[2] / regulator[1] if regulator else math.inf

    def delivered(self, channel: str) -> float:
        """The pressure that a set-point channel's line is at, in the device's unit."""
        regulator = self._regulators.get(channel)
        return self.cell.line_kpa(regulator[0]) / regulator[1] if regulator else 0.0

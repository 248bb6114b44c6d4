"""A Teledyne ISCO D-series controller with pumps A and B, on Modbus, in constant-pressure mode."""

import math
import struct
from collections.abc import Sequence
from typing import Any

from ..plumbing.gauges import Terminals
from . import modbus
from .modbus import BAD_ADDRESS, BAD_VALUE, COIL_ON, ExceptionReply, ModbusDevice, float_bytes, in_order

PUMPS = "ab"
COILS = 142
REGISTERS = 246

# Coils, for pump A and for pump B where there are two.
RUN = (0, 1)
CONSTANT_PRESSURE = (9, 10)
REMOTE = 47
UNIT_COILS = {"atm": 84, "bar": 85, "kpa": 86, "psi": 87}
ML_PER_MIN = 88
FIRST_STATUS_COIL = 109  # from here on they cannot be written
TRANSDUCER = (109, 115)
EMPTY = (110, 116)

# Registers, each the first of a float's two.
SETPOINT = (0, 2)
MAX_PRESSURE = (32, 34)
PRESSURE = (72, 78)
VOLUME = (76, 82)
RATED_PRESSURE = (200, 208)
CYLINDER = (206, 214)

NO_TRANSDUCER_READING = -596.0  # as recorded from a real controller
LEAST_RATING = 10_000.0  # in the pump's unit; a wider range in the rig file raises these two
LEAST_CYLINDER_ML = 266.0


class SimulatedIsco(ModbusDevice):
    functions = (
        modbus.READ_COILS,
        modbus.READ_HOLDING_REGISTERS,
        modbus.WRITE_COIL,
        modbus.WRITE_COILS,
        modbus.WRITE_REGISTERS,
    )
    turnaround_s = 0.01

    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self._order = settings.order
        units = [terminals.unit(f"{pump}_{name}") for name in ("setpoint", "pressure") for pump in PUMPS]
        unit_coil = next((UNIT_COILS[unit] for unit in units if unit in UNIT_COILS), UNIT_COILS["kpa"])
        self._switched_on = [REMOTE, unit_coil, ML_PER_MIN]
        # A pump that is stopped keeps the pressure that it last held.
        self.state = {"coils": self._switched_on, "setpoints": [0.0, 0.0], "holding": [0.0, 0.0]}

    def read_bits(self, function: int, start: int, count: int) -> Sequence[bool]:
        if start + count > COILS:
            raise ExceptionReply(BAD_ADDRESS)
        on = set(self.state["coils"])
        for n, pump in enumerate(PUMPS):
            if not math.isnan(self.terminals.read(f"{pump}_pressure")):
                on.add(TRANSDUCER[n])
            if self.terminals.read(f"{pump}_volume", LEAST_CYLINDER_ML) <= 0:
                on.add(EMPTY[n])
        return [coil in on for coil in range(start, start + count)]

    def read_registers(self, function: int, start: int, count: int) -> bytes:
        if start + count > REGISTERS:
            raise ExceptionReply(BAD_ADDRESS)
        data = bytearray(2 * REGISTERS)
        read = self.terminals.read
        for n, pump in enumerate(PUMPS):
            rated = max(LEAST_RATING, self._range_top(f"{pump}_pressure"))
            cylinder_ml = max(LEAST_CYLINDER_ML, self._range_top(f"{pump}_volume"))
            pressure = read(f"{pump}_pressure", self.terminals.delivered(f"{pump}_setpoint"))
            values = {
                SETPOINT[n]: self.state["setpoints"][n],
                MAX_PRESSURE[n]: rated,
                PRESSURE[n]: NO_TRANSDUCER_READING if math.isnan(pressure) else pressure,
                VOLUME[n]: read(f"{pump}_volume", cylinder_ml / 2),
                RATED_PRESSURE[n]: rated,
                CYLINDER[n]: cylinder_ml,
            }
            for register, value in values.items():
                data[2 * register : 2 * register + 4] = in_order(float_bytes(value), self._order)
        return bytes(data[2 * start : 2 * (start + count)])

    def write_coil(self, address: int, value: int) -> None:
        if address >= FIRST_STATUS_COIL:
            raise ExceptionReply(BAD_ADDRESS)
        if value not in (0, COIL_ON):
            raise ExceptionReply(BAD_VALUE)
        coils = set(self.state["coils"]) - {address}
        if value:
            coils.add(address)
        self._set(sorted(coils), self.state["setpoints"])

    def write_registers(self, start: int, data: bytes) -> None:
        if start not in SETPOINT or len(data) != 4:
            raise ExceptionReply(BAD_ADDRESS)
        n = SETPOINT.index(start)
        (value,) = struct.unpack(">f", in_order(data, self._order))
        if 0 <= value <= max(LEAST_RATING, self._range_top(f"{PUMPS[n]}_pressure")):  # others are ignored
            setpoints = list(self.state["setpoints"])
            setpoints[n] = value
            self._set(self.state["coils"], setpoints)

    def _set(self, coils: list[int], setpoints: list[float]) -> None:
        holding = list(self.state["holding"])
        for n, setpoint in enumerate(setpoints):
            if RUN[n] in coils and CONSTANT_PRESSURE[n] in coils:
                holding[n] = setpoint
        self.update(coils=coils, setpoints=setpoints, holding=holding)

    def _range_top(self, channel: str) -> float:
        span = self.terminals.raw_span(channel)
        return span[1] if span else 0.0

    def drive(self) -> None:
        for pump, pressure in zip(PUMPS, self.state["holding"], strict=True):
            self.terminals.drive(f"{pump}_setpoint", pressure)

    def lose_power(self) -> None:
        self.update(coils=self._switched_on, setpoints=[0.0, 0.0], holding=[0.0, 0.0])

"""A Teledyne ISCO D-series controller with pumps A and B, on Modbus, in constant-pressure mode."""

import math
import struct
from collections.abc import Sequence
from typing import Any

from ..plumbing.gauges import Terminals
from .modbus import BAD_ADDRESS, BAD_VALUE, COIL_ON, ModbusDevice, Refusal, float_bytes, in_order

PUMPS = "ab"
COILS, REGISTERS = 142, 246
RUN, CONSTANT_PRESSURE, TRANSDUCER, EMPTY = 0, 9, 109, 110
UNIT_COILS = {"atm": 84, "bar": 85, "kpa": 86, "psi": 87}
REMOTE, ML_PER_MIN = 47, 88
RATED, CYLINDER_ML = 10_000.0, 266.0  # where the rig file does not say


class Isco(ModbusDevice):
    functions = (1, 3, 5, 15, 16)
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
            raise Refusal(BAD_ADDRESS)
        on = set(self.state["coils"])
        for n, pump in enumerate(PUMPS):
            if not math.isnan(self.terminals.read(f"{pump}_pressure")):
                on.add(TRANSDUCER + 6 * n)
            if self.terminals.read(f"{pump}_volume", CYLINDER_ML) <= 0:
                on.add(EMPTY + 6 * n)
        return [coil in on for coil in range(start, start + count)]

    def read_registers(self, function: int, start: int, count: int) -> bytes:
        if start + count > REGISTERS:
            raise Refusal(BAD_ADDRESS)
        data, read = bytearray(2 * REGISTERS), self.terminals.read
        for n, pump in enumerate(PUMPS):
            rated = max(RATED, self._top(f"{pump}_pressure"))
            cylinder_ml = max(CYLINDER_ML, self._top(f"{pump}_volume"))
            pressure = read(f"{pump}_pressure", self.terminals.delivered(f"{pump}_setpoint"))
            values = {
                2 * n: self.state["setpoints"][n],
                32 + 2 * n: rated,
                72 + 6 * n: -596.0 if math.isnan(pressure) else pressure,  # as recorded with no transducer
                76 + 6 * n: read(f"{pump}_volume", cylinder_ml / 2),
                200 + 8 * n: rated,
                206 + 8 * n: cylinder_ml,
            }
            for register, value in values.items():
                data[2 * register : 2 * register + 4] = in_order(float_bytes(value), self._order)
        return bytes(data[2 * start : 2 * (start + count)])

    def write_coil(self, address: int, value: int) -> None:
        if address >= TRANSDUCER:
            raise Refusal(BAD_ADDRESS)
        if value not in (0, COIL_ON):
            raise Refusal(BAD_VALUE)
        others = set(self.state["coils"]) - {address}
        self._set(sorted(others | {address} if value else others), self.state["setpoints"])

    def write_registers(self, start: int, data: bytes) -> None:
        if start not in (0, 2) or len(data) != 4:
            raise Refusal(BAD_ADDRESS)
        (value,) = struct.unpack(">f", in_order(data, self._order))
        if 0 <= value <= max(RATED, self._top(f"{PUMPS[start // 2]}_pressure")):  # others are ignored
            setpoints = list(self.state["setpoints"])
            setpoints[start // 2] = value
            self._set(self.state["coils"], setpoints)

    def _set(self, coils: list[int], setpoints: list[float]) -> None:
        running = [{RUN + n, CONSTANT_PRESSURE + n} <= set(coils) for n in range(len(PUMPS))]
        holding = [setpoints[n] if runs else self.state["holding"][n] for n, runs in enumerate(running)]
        self.update(coils=coils, setpoints=setpoints, holding=holding)

    def _top(self, channel: str) -> float:
        gauge = self.terminals.gauges.get(channel)
        return gauge.raw_span[1] if gauge and gauge.raw_span else 0.0

    def drive(self) -> None:
        for pump, pressure in zip(PUMPS, self.state["holding"], strict=True):
            self.terminals.drive(f"{pump}_setpoint", pressure)

    def lose_power(self) -> None:
        self.update(coils=self._switched_on, setpoints=[0.0, 0.0], holding=[0.0, 0.0])

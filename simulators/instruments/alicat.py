"""An Alicat dual-valve pressure controller, in its ASCII protocol."""

import math
import re
from typing import Any

from ..plumbing.gauges import Terminals
from .device import SimulatedDevice

SET = re.compile(r"S ?([+-]?(?:\d+\.?\d*|\.\d+))")
OVER_RANGE = 1.28  # of full scale, above which the pressure is flagged


class SimulatedAlicat(SimulatedDevice):
    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self._letter = settings.address.upper()
        self._decimals = max(2, 2 + round(math.log10(terminals.kpa_per_unit("setpoint"))))
        self._full_scale = terminals.full_scale("setpoint")
        self.state = {"setpoint": 0.0, "held_at": None}

    def hears(self, request: bytes) -> bool:
        return request[:1].upper() == self._letter.encode() and request[-1:] == b"\r"

    def answer(self, request: bytes) -> bytes | None:
        command = request[1:].decode("latin-1").upper().strip()
        if wanted := SET.fullmatch(command):
            accepted = min(max(float(wanted[1]), 0.0), self._full_scale)
            self.update(setpoint=round(accepted, self._decimals))
        elif command in ("HP", "HC"):  # hold the valves
            self.update(held_at=self.terminals.delivered("setpoint"))
        elif command == "C":  # cancel the hold
            self.update(held_at=None)
        elif command:
            return b"?\r"
        return self._data_line().encode()

    def _data_line(self) -> str:
        sensor = self.terminals.sensors.get("pressure")
        pressure = sensor.raw() if sensor else self.terminals.delivered("setpoint")
        flags = ""
        if math.isnan(pressure):
            flags = " ADC"
            pressure = 0.0
        elif pressure > OVER_RANGE * self._full_scale:
            flags = " POV"
        if self.state["held_at"] is not None:
            flags += " HLD"
        form = f"+07.{self._decimals}f"
        return f"{self._letter} {pressure:{form}} {self.state['setpoint']:{form}}{flags}\r"

    def drive(self) -> None:
        held_at = self.state["held_at"]
        self.terminals.drive("setpoint", self.state["setpoint"] if held_at is None else held_at)

    def lose_power(self) -> None:
        self.update(setpoint=0.0, held_at=None)

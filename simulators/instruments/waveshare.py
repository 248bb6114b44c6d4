"""The Waveshare Modbus RTU Relay, 8 channels."""

import math
from collections.abc import Sequence
from typing import Any

from ..plumbing.gauges import Terminals
from . import modbus
from .modbus import BAD_ADDRESS, BAD_VALUE, COIL_ON, ExceptionReply, ModbusDevice

RELAYS = 8
ALL = 0x00FF  # the coil that sets every relay
# Added to a relay's number, these switch it for as many tenths of a second as the value written.
TIMED_ON = 0x0200
TIMED_OFF = 0x0400


class SimulatedWaveshareRelay(ModbusDevice):
    functions = (modbus.READ_COILS, modbus.WRITE_COIL, modbus.WRITE_COILS)

    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self.state = {"relays": [False] * RELAYS, "flip_at_s": [None] * RELAYS}

    def read_bits(self, function: int, start: int, count: int) -> Sequence[bool]:
        if start + count > RELAYS:
            raise ExceptionReply(BAD_ADDRESS)
        return self.state["relays"][start : start + count]

    def write_coil(self, address: int, value: int) -> None:
        page = address & 0xFF00
        relay = address & 0x00FF
        if page in (TIMED_ON, TIMED_OFF) and relay < RELAYS:
            self._switch(relay, page == TIMED_ON, self.terminals.cell.time_s + value / 10)
        elif address >= RELAYS and address != ALL:
            raise ExceptionReply(BAD_ADDRESS)
        elif value not in (0, COIL_ON):
            raise ExceptionReply(BAD_VALUE)
        else:
            for each in range(RELAYS) if address == ALL else [relay]:
                self._switch(each, bool(value))

    def _switch(self, relay: int, on: bool, flip_at_s: float | None = None) -> None:
        relays = list(self.state["relays"])
        relays[relay] = on
        flips = list(self.state["flip_at_s"])
        flips[relay] = flip_at_s
        self.update(relays=relays, flip_at_s=flips)
        self.restart_timer()

    def drive(self) -> None:
        for relay, on in enumerate(self.state["relays"]):
            self.terminals.drive(str(relay), on)

    def lose_power(self) -> None:
        self.write_coil(ALL, 0)

    def restart_timer(self) -> None:
        self.due_s = min((at_s for at_s in self.state["flip_at_s"] if at_s is not None), default=math.inf)

    def on_timer(self) -> None:
        relay = self.state["flip_at_s"].index(self.due_s)
        self._switch(relay, not self.state["relays"][relay])

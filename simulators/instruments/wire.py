"""One cable: who answers a request, how long the bytes take, and what a bad link does to them."""

import errno

from ...config.faults import RULES
from ...config.rig import Bus
from ..plumbing.faults import Faults
from .device import Device

Chunks = list[tuple[float, bytes]]  # each with its delay from the request, in seconds


class Wire:
    def __init__(self, name: str, bus: Bus, devices: dict[str, Device], faults: Faults) -> None:
        self.name, self._devices, self._faults = name, devices, faults
        bits = 1 + bus.data_bits + (bus.parity != "none") + bus.stop_bits
        self._byte_s = bits / bus.baud

    def unplugged(self) -> bool:
        return any(
            a.fault.kind == "unplug" and a.fault.target in (None, self.name) for a in self._faults.active
        )

    def listener(self, request: bytes) -> tuple[str, Device | None]:
        for name, device in self._devices.items():
            if device.hears(request):
                return name, device
        return "", None

    def exchange(self, request: bytes, speed: float) -> Chunks:
        name, device = self.listener(request)
        struck = self._strike(name, speed) if self._faults.active else {}
        # A silent unit is a dead one: it does not obey either.
        reply = device.answer(request) if device and "silence" not in struck else None
        sent_s = len(request) * self._byte_s
        chunks = [(sent_s, request)] if "echo" in struck else []
        if not (device and reply):
            return chunks
        wait_s = sent_s + device.turnaround_s + struck.get("late", 0.0)
        chance = self._faults.random
        if "corrupt" in struck:
            at = chance.randrange(len(reply))
            reply = reply[:at] + bytes((reply[at] ^ 1 << chance.randrange(8),)) + reply[at + 1 :]
        if "split" in struck and len(reply) > 1:
            cut = chance.randrange(1, len(reply))
            chunks.append((wait_s + cut * self._byte_s, reply[:cut]))
            reply, wait_s = reply[cut:], chunks[-1][0] + struck["split"]
        return [*chunks, (wait_s + len(reply) * self._byte_s, reply)]

    def _strike(self, device: str, speed: float) -> dict[str, float]:
        """The faults that meet this request, with their delays."""
        if self.unplugged():
            raise OSError(errno.EIO, f"the adapter of bus {self.name} is unplugged")
        struck: dict[str, float] = {}
        for active in list(self._faults.active):
            fault = active.fault
            aimed = RULES[fault.kind].reach == "link" and fault.target in (None, self.name, device)
            if fault.kind == "power_cut":
                struck["silence"] = 0.0
            elif aimed and self._faults.strikes(active):
                struck[fault.kind] = (fault.delay_s or 0.0) * speed
        return struck

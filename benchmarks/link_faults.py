"""Whether a bad link ever gives a wrong reading: `python -m benchmarks.link_faults [TRANSACTIONS]`.

Every reply carries a number that no other reply has, so a value that is damaged, stale or another
channel's cannot pass. Channels are read one by one, the worst case, since their replies look alike.
The devices here share no code with the drivers.
"""

import asyncio
import random
import struct
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from rowecell.config.rig import RigFile
from rowecell.drivers.devices import open_devices
from rowecell.drivers.links.link import MemoryLink
from rowecell.simulators.bench.clock import run_virtual

FAULTS = ("silence", "late", "split", "flip", "drop", "noise", "echo", "twice", "unplug")
LATEST_S = 2.0  # the drivers expect a reply for 7 timeouts of 0.3 s


def crc(frame: bytes) -> bytes:
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return frame + value.to_bytes(2, "little")


def _adam(number: int, summed: bool) -> bytes:
    text = b">+%06.1f" % (number / 10)
    return text + (b"%02X" % (sum(text) % 256) if summed else b"") + b"\r"


@dataclass(frozen=True)
class Protocol:
    checksummed: bool
    devices: list[dict[str, object]]
    channels: list[str]
    reply: Callable[[bytes, int], bytes]
    scale: float = 1.0


PROTOCOLS = {
    "Modbus RTU": Protocol(
        True,
        [{"driver": "keller", "address": n} for n in (1, 2, 3, 4)],
        ["p1", "p2", "tob1"],
        lambda request, number: crc(request[:2] + b"\x04" + struct.pack(">f", number)),
    ),
    "ADAM with checksum": Protocol(
        True,
        [{"driver": "adam4117", "address": n, "checksum": True} for n in (1, 2)],
        ["0", "1", "2"],
        lambda _, number: _adam(number, True),
        10,
    ),
    "ADAM without": Protocol(
        False,
        [{"driver": "adam4117", "address": n} for n in (1, 2)],
        ["0", "1", "2"],
        lambda _, number: _adam(number, False),
        10,
    ),
    "Alicat": Protocol(
        False,
        [{"driver": "alicat", "address": letter} for letter in "ABC"],
        ["pressure"],
        lambda request, number: request[:1].upper() + b" %+08.2f +0100.00\r" % (number / 100),
        100,
    ),
}


class BadLink:
    def __init__(self, protocol: Protocol, share: float, seed: int) -> None:
        self._protocol, self._share, self._random = protocol, share, random.Random(seed)
        self.transactions = 0
        self.asked: list[int] = []  # the numbers given out since the reader last looked
        self.faults: Counter[str] = Counter()

    def __call__(self, request: bytes) -> list[tuple[float, bytes]]:
        self.transactions += 1
        self.asked.append(number := self.transactions % 99_999 + 1)
        reply, chance = self._protocol.reply(request, number), self._random
        if chance.random() >= self._share:
            return [(0.025, reply)]
        fault, at = chance.choice(FAULTS), chance.randrange(len(reply))
        self.faults[fault] += 1
        if fault == "unplug":
            raise OSError("unplugged")
        flipped = bytes([reply[at] ^ 1 << chance.randrange(8)])
        return {
            "silence": [],
            "late": [(chance.uniform(0.3, LATEST_S), reply)],
            "split": [(0.025, reply[:at]), (chance.uniform(0.03, 0.6), reply[at:])],
            "flip": [(0.025, reply[:at] + flipped + reply[at + 1 :])],
            "drop": [(0.025, reply[:at] + reply[at + 1 :])],
            "noise": [(0.01, chance.randbytes(chance.randint(1, 20))), (0.025, reply)],
            "echo": [(0.008, request), (0.025, reply)],
            "twice": [(0.025, reply + reply)],
        }[fault]


async def campaign(protocol: Protocol, transactions: int, share: float = 0.05, seed: int = 1) -> Counter[str]:
    devices = {f"d{n}": {"bus": "b", **keys} for n, keys in enumerate(protocol.devices)}
    rig = RigFile.model_validate({"max_pressure_kpa": 1, "buses": {"b": {"port": "x"}}, "devices": devices})
    link, tally = BadLink(protocol, share, seed), Counter[str]()
    async with open_devices(rig, {"b": MemoryLink(link)}) as instruments:
        while link.transactions < transactions:
            for instrument in instruments.values():
                for channel in protocol.channels:
                    link.asked.clear()
                    value = (await instrument.read([channel]))[channel].value
                    right = value is not None and round(value * protocol.scale, 6) in link.asked
                    tally["right" if right else "missing" if value is None else "wrong"] += 1
            await asyncio.sleep(0.7)
    return tally + Counter(transactions=link.transactions, faults=link.faults.total())


def main() -> None:
    transactions = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    wrong = 0
    for name, protocol in PROTOCOLS.items():
        tally = run_virtual(campaign(protocol, transactions))
        readings = tally["right"] + tally["missing"] + tally["wrong"]
        wrong += tally["wrong"] * protocol.checksummed
        print(
            f"{name}: {tally['transactions']:,} transactions, {tally['faults']:,} faults, "
            f"{tally['missing'] / readings:.1%} of readings missing, {tally['wrong']} wrong "
            f"({'target 0' if protocol.checksummed else 'no checksum, so no target'})"
        )
    sys.exit(1 if wrong else 0)


if __name__ == "__main__":
    main()

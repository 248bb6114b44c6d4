"""The simulator's processor time for a test of the demo's size, and the time to replay its journal."""

import tempfile
import time
from pathlib import Path

from rowecell.config.rig import RigFile
from rowecell.config.soil import SoilFile
from rowecell.config.source import Source
from rowecell.config.test import TestFile
from rowecell.simulators.bench.rig import SimulatedRig
from rowecell.simulators.instruments.modbus import crc

POLLS, PERIOD_S, BACK_KPA = 8000, 30.0, 250
TARGET_S = 4.0


def main() -> None:
    files = (
        Source.example("rig.toml").load(RigFile),
        Source.example("demo_test.toml").load(TestFile).specimen,
        Source.example("demo_soil.toml").load(SoilFile),
    )
    reads = [bytes((unit, 3, 0, 2, 0, 2)) for unit in (1, 2, 3)] + [bytes((4, 3, 1, 0, 0, 4))]
    poll = [("transducers", read + crc(read)) for read in reads]
    poll += [("modules", b"#0184\r"), ("modules", b"$026BC\r")]
    poll += [("controllers", request) for request in (b"a\r", b"b\r", b"c\r")]
    moves: list[dict[str, float]] = []
    for kpa in range(0, BACK_KPA + 1, 10):
        moves += [{"drain_valve": 0, "diaphragm_kpa": kpa + 5}, {"back_kpa": kpa, "drain_valve": 1}]
    for kpa in (10, 30, 60, 120, 240, 480, 960):
        moves += [{"base_valve": 0, "drain_valve": 0, "diaphragm_kpa": BACK_KPA + kpa}, {"drain_valve": 1}]
        moves += [{}, {}, {"base_kpa": BACK_KPA + 4, "base_valve": 1}]
    now_s = 0.0
    with tempfile.TemporaryDirectory() as folder:
        journal = Path(folder) / "journal"
        rig = SimulatedRig(*files, clock=lambda: now_s, journal=journal)
        started_s = time.process_time()
        for move in moves:
            for name, value in move.items():
                rig.by_hand(name, value)
            for _ in range(-(-POLLS // len(moves))):
                now_s += PERIOD_S
                for bus, request in poll:
                    now_s += rig.respond(bus, request)[0][0]
        run_s = time.process_time() - started_s
        SimulatedRig(*files, journal=journal)
        replay_s = time.process_time() - started_s - run_s
    print(f"{POLLS} polls over {now_s / 86400:.1f} days: {run_s:.2f} s of CPU (target: under {TARGET_S:g} s)")
    print(f"Replaying the journal: {replay_s:.2f} s, {replay_s / run_s:.2f} of the run (target: under 1)")


if __name__ == "__main__":
    main()

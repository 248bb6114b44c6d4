"""Twenty healthy tests of varied soils on noisy rigs: none may raise an alarm."""

import random
import sys
import tempfile
from pathlib import Path

from tests.bench import healthy

TESTS = 20


def main() -> int:
    alarmed = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(TESTS):
            bench = healthy(Path(folder, str(seed)), random.Random(seed))
            alarmed += bool(bench.alarms()) or bench.state.outcome != "complete"
            drainage, hours = bench.record.test.specimen.drainage, bench.now_s() / 3600
            print(
                f"{seed:2} {drainage:10} {hours:5.0f} h {bench.state.outcome} {bench.alarms() or ''}",
                flush=True,
            )
    print(f"{alarmed} of {TESTS} raised an alarm (target 0)")
    return alarmed


if __name__ == "__main__":
    sys.exit(main())

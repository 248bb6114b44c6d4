"""How long `rowe --help` and `rowe demo --json` take, from start to exit."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support import ROWE


def seconds(*command: object) -> float:
    began_s = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.perf_counter() - began_s


def main() -> None:
    bare_s = statistics.median(seconds(sys.executable, "-c", "pass") for _ in range(9))
    help_s = statistics.median(seconds(*ROWE, "--help") for _ in range(9))
    print(
        f"rowe --help       {help_s:5.2f} s, {help_s / bare_s:.0f} times a bare Python (target under 0.3 s)"
    )
    with tempfile.TemporaryDirectory() as folder:
        demo_s = [seconds(*ROWE, "demo", "--json", "--out", Path(folder, str(n))) for n in range(3)]
    print(f"rowe demo --json  {statistics.median(demo_s):5.1f} s, with its report (target under 20 s)")


if __name__ == "__main__":
    main()

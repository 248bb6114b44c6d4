"""Runs every benchmark, or those named: python -m benchmarks [NAME ...]"""

import os
import subprocess
import sys
from pathlib import Path


def main(names: list[str]) -> int:
    here = Path(__file__).parent
    known = sorted(path.stem for path in here.glob("[a-z]*.py"))
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. They are {', '.join(known)}.")
    failed = []
    for name in names or known:
        print(f"\n=== {name} ===", flush=True)
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        if subprocess.call([sys.executable, "-m", f"benchmarks.{name}"], cwd=here.parent, env=environment):
            failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""The tests marked `long`: whole simulated tests for which CI has no time."""

import subprocess
import sys

if __name__ == "__main__":
    sys.exit(subprocess.call([sys.executable, "-m", "pytest", "-m", "long", "-n", "auto", *sys.argv[1:]]))

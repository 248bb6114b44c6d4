"""Times the same work in release 0.1.0 and in this checkout."""

import os
import resource
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.simulator import ROOT, unpack_release

ROWE = ("-m", "rowecell.interfaces")


@dataclass(frozen=True)
class Version:
    python: Path
    code: Path | None  # the folder to import the package from; None where it is installed
    scratch: Path

    def run(self, *arguments: object) -> tuple[str, float]:
        """What it printed, and the processor time of it and of any processes that it started."""
        environment = os.environ | {"PYTHONPATH": str(self.code or ""), "OPENBLAS_NUM_THREADS": "1"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or an unpacked release would compile at each start
        before_s = _children_s()
        command = [self.python, *map(str, arguments)]
        printed = subprocess.check_output(command, cwd=self.scratch, env=environment, text=True)
        return printed, _children_s() - before_s


def _children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compare(versions: list[Version], timed: Callable[[Version], float], rounds: int) -> tuple[str, float]:
    """The versions take turns, and the best of each counts, so that a busy moment favours neither."""
    old_s, new_s = np.min([[timed(version) for version in versions] for _ in range(rounds)], axis=0)
    return f"{new_s:.2f} s against {old_s:.2f} s", new_s / old_s


def release_and_checkout(scratch: Path, release_python: Path | None = None) -> list[Version]:
    """With no Python of its own, the release is taken from git and run in this one."""
    python = Path(sys.executable)
    checkout = Version(python, ROOT, scratch)
    if release_python:
        return [Version(release_python.absolute(), None, scratch), checkout]
    unpack_release(scratch / "release" / "rowecell")
    return [Version(python, scratch / "release", scratch), checkout]

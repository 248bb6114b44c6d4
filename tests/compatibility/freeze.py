"""Freezes the outputs and the public surface of the Rowecell that is installed. See README.md."""

import sys
from importlib.metadata import version
from pathlib import Path

from tests.compatibility.outputs import CASES, write_outputs

FROZEN = Path(__file__).parent / "frozen"


def freeze(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"{folder} exists. What a release has frozen is never made again.")
    for case in CASES:
        write_outputs(case, folder / case)


if __name__ == "__main__":
    freeze(FROZEN / version("rowecell"))

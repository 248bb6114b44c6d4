"""Freezes the outputs and the public surface of the Rowecell that is installed. README.md says when and how.

Only what is missing is written: what a release has frozen is never made again.
"""

import tempfile
from importlib.metadata import version
from pathlib import Path

from tests.compatibility.documents import write_json
from tests.compatibility.outputs import CASES, FROZEN, write_outputs
from tests.compatibility.surface import LISTINGS


def freeze(release: Path) -> None:
    for case in CASES:
        if not (release / case).exists():
            write_outputs(case, release / case)
    (release / "surface").mkdir(exist_ok=True)
    for name, make_listing in LISTINGS.items():
        path = release / "surface" / f"{name}.json"
        if not path.exists():
            with tempfile.TemporaryDirectory() as scratch:
                write_json(path, make_listing(Path(scratch)))


if __name__ == "__main__":
    freeze(FROZEN / version("rowecell"))

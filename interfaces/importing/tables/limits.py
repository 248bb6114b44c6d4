"""How large a file of readings may be."""

from pathlib import Path

from ....config.errors import InputError

MAX_BYTES = 100_000_000  # of a file, and of what a workbook unpacks to
MAX_ROWS = 2_000_000
MAX_COLUMNS = 500
MAX_CELLS = 30_000_000
HEAD_ROWS = 300  # the headings are looked for this far down


def too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: over the limit of {MAX_ROWS:,} rows. Split it, or thin its rows.")


def too_large(path: Path) -> InputError:
    return InputError(f"{path}: over the limit of {MAX_BYTES // 10**6} MB. Split it, or thin its rows.")

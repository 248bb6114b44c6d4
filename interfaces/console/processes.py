"""The `rowe` commands that the console runs: tests, which outlive it, and downloads, which are soon over."""

import io
import os
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from pathlib import Path
from typing import Literal, NamedTuple

from ...acquisition.record.folder import DATABASE
from ...acquisition.record.reader import Record
from ...config.errors import Failure, InputError
from ...config.shown_units import ShownUnits

ROWE = [sys.executable, "-P", "-m", "rowecell.interfaces"]  # -P: nothing is imported from a lab's folder
START_S = 60.0
START_CHECK_PERIOD_S = 0.2
DOWNLOAD_S = 900.0
BAD_INPUT_EXIT_CODE = 2
MOST_ERROR_LINES = 20
Format = Literal["pdf", "html", "xlsx", "csv", "ags"]
_REPORTS = ("pdf", "html")
# On Windows, a hidden console of its own: closing the server's window must not end a test.
_DETACHED = getattr(subprocess, "CREATE_NO_WINDOW", 0) | getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)


def start_controller(folder: Path, log: Path, *arguments: str | Path) -> None:
    """Returns once the controller has written to the record, and raises what it said if it refused."""
    before = _last_start(folder)
    with log.open("wb") as errors:
        child = subprocess.Popen(
            [*ROWE, *arguments, "--no-console"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            env=_environment(),
            start_new_session=True,
            creationflags=_DETACHED,
        )
    threading.Thread(target=child.wait, name="reaper", daemon=True).start()
    deadline_s = time.monotonic() + START_S
    while _last_start(folder) == before:
        if child.returncode is not None and _last_start(folder) == before:
            said = log.read_bytes()
            log.unlink()
            raise _error(child.returncode, said)
        if time.monotonic() > deadline_s:
            raise Failure(f"The test has not begun after {START_S:.0f} s, but still may. See {log}.")
        time.sleep(START_CHECK_PERIOD_S)


class Download(NamedTuple):
    ending: str  # of its name
    body: bytes
    remarks: list[str]  # what the command had to say of the file


def download(folder: Path, kind: Format, full: bool, units: ShownUnits) -> Download:
    """Made by another process, as its libraries would never leave this one's memory."""
    with tempfile.TemporaryDirectory(prefix="rowe-download-") as scratch:
        out = Path(scratch) / ("tables" if kind == "csv" else f"results.{kind}")
        try:
            done = subprocess.run(
                [*ROWE, *_command(folder, kind, full, units), "--out", out],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                env=_environment(),
                timeout=DOWNLOAD_S,
            )
        except subprocess.TimeoutExpired:
            raise Failure(f"The file was not ready in {DOWNLOAD_S / 60:.0f} minutes.") from None
        if done.returncode:
            raise _error(done.returncode, done.stderr)
        printed = done.stdout.decode("utf-8", "replace").splitlines()
        remarks = [line for line in printed if scratch not in line]  # where it was written is of no use
        if out.is_file():
            ending = f"-full.{kind}" if full and kind in _REPORTS else f".{kind}"
            return Download(ending, out.read_bytes(), remarks)
        return Download(f".{kind}.zip", _zipped(out), remarks)


def _command(folder: Path, kind: Format, full: bool, units: ShownUnits) -> list[str | Path]:
    in_units = ["--stress-unit", units.stress.name, "--cv-unit", units.cv.name, "--k-unit", units.k.name]
    if kind in _REPORTS:
        return ["report", folder, *in_units, *(["--full"] if full else [])]
    return ["export", folder, "--format", kind, *(in_units if kind == "xlsx" else [])]


def _zipped(folder: Path) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.iterdir()):
            archive.write(path, path.name)
    return packed.getvalue()


def _last_start(folder: Path) -> int:
    events = Record(folder).events() if (folder / DATABASE).exists() else []
    return max((e.id for e in events if e.kind == "run" and e.name in ("started", "resumed")), default=0)


def _environment() -> dict[str, str]:
    return os.environ | {"PYTHONIOENCODING": "utf-8"}


def _error(code: int, said: bytes) -> Exception:
    lines = said.decode("utf-8", "replace").strip().splitlines() or [f"The command ended with code {code}."]
    if code == BAD_INPUT_EXIT_CODE:
        return InputError(*lines)
    return Failure("\n".join(lines[-MOST_ERROR_LINES:]))

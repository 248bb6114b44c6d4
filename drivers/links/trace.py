"""Writes every byte sent and heard to a text file."""

import asyncio
import contextlib
import datetime
import logging
from logging.handlers import RotatingFileHandler
from pathlib import Path

from ...config.errors import InputError

MAX_BYTES = 50_000_000  # and as much again in FILE.1, so that a week's trace cannot fill the disk
_HEADING = "# rowe trace"
_PRINTABLE = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


class TraceWriter:
    def __init__(self, path: Path) -> None:
        try:
            _refuse_other_files(path)
            self._file = RotatingFileHandler(path, maxBytes=MAX_BYTES, backupCount=1, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give the trace another place.") from None
        self._file.handleError = lambda record: None  # a full disk ends the trace, not the test
        self._loop = asyncio.get_running_loop()
        self._started_s = self._loop.time()
        now = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
        self._line(f"{_HEADING} from {now}: seconds, bus, > sent or < heard, bytes")

    def record(self, bus: str, event: str, data: bytes) -> None:
        shown = f" {data.hex(' ')}  |{data.translate(_PRINTABLE).decode()}|" if data else ""
        self._line(f"{self._loop.time() - self._started_s:.4f} {bus} {event}{shown}")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()

    def _line(self, text: str) -> None:
        self._file.emit(logging.makeLogRecord({"msg": text}))


def _refuse_other_files(path: Path) -> None:
    """`--trace rig.toml` is an easy slip."""
    if path.is_file():
        with path.open("rb") as file:
            first = file.readline(20_000)
        if first and not first.startswith(_HEADING.encode()) and not first.endswith((b"|\n", b"|\r\n")):
            raise InputError(f"{path}: this file exists and is not a trace. Give the trace another name.")

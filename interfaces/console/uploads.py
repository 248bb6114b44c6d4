"""Files that browsers have sent, piece by piece.

Each is kept in a temporary file with no name, which the system removes however the console ends.
"""

import os
import re
import secrets
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ...config.errors import InputError
from ...config.text import printable
from ..importing.tables.limits import MAX_BYTES, too_large
from .errors import HttpNotFound

MOST_UPLOADS = 4  # the least used gives way. Its page still has the file, and sends it again
KEPT_S = 3600.0
LONGEST_NAME = 120


@dataclass(frozen=True)
class _Upload:
    name: Path  # only for messages and the record: nothing is ever opened by it
    size_bytes: int
    file: IO[bytes]
    expiry: threading.Timer


class Uploads:
    def __init__(self) -> None:
        self._kept: dict[str, _Upload] = {}
        self._lock = threading.RLock()

    def begin(self, name: str, size_bytes: int) -> str:
        """Returns its key."""
        plain_name = _plain_name(name)
        if size_bytes > MAX_BYTES:
            raise too_large(plain_name)
        key = secrets.token_hex(16)
        expiry = threading.Timer(KEPT_S, self.discard, [key])
        expiry.daemon = True
        file = tempfile.TemporaryFile(prefix="rowe-upload-")  # noqa: SIM115
        with self._lock:
            self._kept[key] = _Upload(plain_name, size_bytes, file, expiry)
            if len(self._kept) > MOST_UPLOADS:
                self.discard(next(iter(self._kept)))
        expiry.start()
        return key

    def add(self, key: str, offset: int, piece: bytes) -> None:
        """A piece may be sent again, but none may be missed out."""
        with self._lock:
            upload = self._use(key)
            if offset > upload.file.seek(0, os.SEEK_END):
                raise InputError(f"{upload.name}: a piece is missing before byte {offset:,}. Send it again.")
            if offset + len(piece) > upload.size_bytes:
                raise InputError(f"{upload.name}: it was to have only {upload.size_bytes:,} bytes.")
            upload.file.seek(offset)
            upload.file.write(piece)

    def whole(self, key: str) -> tuple[Path, bytes]:
        """Its name and its content."""
        with self._lock:
            upload = self._use(key)
            upload.file.seek(0)
            data = upload.file.read()
        if len(data) < upload.size_bytes:
            raise InputError(f"{upload.name}: only {len(data):,} of its bytes have come. Send it again.")
        return upload.name, data

    def discard(self, key: str) -> None:
        with self._lock:
            upload = self._kept.pop(key, None)
            if upload:
                upload.expiry.cancel()
                upload.file.close()

    def _use(self, key: str) -> _Upload:
        if key not in self._kept:
            raise HttpNotFound("The console no longer has this file. Choose it again.")
        self._kept[key] = self._kept.pop(key)  # the last in order is the last used
        return self._kept[key]


def _plain_name(name: str) -> Path:
    """Without its folder, and fit to be a file's name anywhere, since the run can export it again."""
    last = re.split(r"[/\\]", printable(name))[-1]
    return Path(re.sub(r'[<>:"|?*]', "_", last)[-LONGEST_NAME:].strip(". ") or "readings")

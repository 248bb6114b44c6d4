"""What was done to a simulated rig, on disk, so that another process can rebuild the same specimen."""

import json
from pathlib import Path
from typing import Any

from ...config.errors import InputError

# A line of the file: "t", the time, with the keys of one change or of none. `SimulatedRig._apply` reads them.
Entry = dict[str, Any]


class ReplayJournal:
    """JSON lines. Entries that a full disk refuses wait in memory and go out with the next."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._unwritten = b""
        self._sound_bytes = 0  # the length of the file's whole lines

    def read(self) -> list[Entry]:
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            return []
        self._sound_bytes = data.rfind(b"\n") + 1  # what follows was torn by a kill
        entries = []
        for number, line in enumerate(data[: self._sound_bytes].splitlines(), 1):
            try:
                entry = json.loads(line)
                entry["t"] = float(entry["t"])
            except (ValueError, LookupError, TypeError):
                raise InputError(
                    f"{self.path}, line {number}: damaged, so the simulated specimen cannot be rebuilt. "
                    "Start a new run."
                ) from None
            entries.append(entry)
        return entries

    def append(self, entry: Entry) -> None:
        self._unwritten += json.dumps(entry, separators=(",", ":")).encode() + b"\n"
        try:
            with self.path.open("ab") as file:
                if file.tell() != self._sound_bytes:
                    file.truncate(self._sound_bytes)
                file.write(self._unwritten)
        except OSError:
            return
        self._sound_bytes += len(self._unwritten)
        self._unwritten = b""

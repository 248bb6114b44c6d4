"""Whether a rig is free, or the last test on its ports still has a specimen in the cell."""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...config.errors import Failure, InputError
from ...config.notes import leave_note, read_note
from ...config.rig import RigFile
from ...drivers.links.ports import locate, scheme
from ..record.folder import DATABASE, is_owned
from ..record.reader import Record
from ..record.state import RunState

_NOTES = "ports"


@dataclass(frozen=True)
class Occupant:
    """A run that is not over."""

    folder: Path
    has_controller: bool


def note_run(rig: RigFile, folder: Path) -> None:
    """So that the run is found from any folder, and after a restart of the computer."""
    for port in port_names(rig):
        leave_note(_NOTES, port, {"run": str(folder.resolve()), "unix_s": time.time()})


def note_emptied(rig: RigFile) -> None:
    """The specimen of an interrupted run has been taken out."""
    for port in port_names(rig):
        if not leave_note(_NOTES, port, {"emptied_unix_s": time.time()}):
            raise Failure("The empty cell could not be noted. Set ROWE_STATE_DIR to a folder of yours.")


def occupant(rig: RigFile, near: Iterable[Path]) -> Occupant | None:
    """The runs in the folders `near` are looked at too, as an older version left no note."""
    ports = port_names(rig)
    notes = [read_note(_NOTES, port) for port in ports]
    started_s = {Path(note["run"]): note["unix_s"] for note in notes if "run" in note}
    for folder in {run for parent in near for run in _runs_in(parent)} - started_s.keys():
        with suppress(InputError, Failure, OSError):  # one that cannot be read cannot be resumed either
            record = Record(folder)
            if _uses_ports(record, ports):
                started_s[folder] = record.about["created_unix_s"]
    present = [folder for folder in started_s if (folder / DATABASE).exists()]
    if not present:
        return None
    last = max(present, key=started_s.__getitem__)
    if _is_over(last):
        return None
    if is_owned(last):
        return Occupant(last, has_controller=True)
    emptied_s = max((note.get("emptied_unix_s", 0.0) for note in notes), default=0.0)
    return None if emptied_s > started_s[last] else Occupant(last, has_controller=False)


def _uses_ports(record: Record, ports: set[str]) -> bool:
    return _opens_ports(record) and bool(ports & port_names(record.rig))


def _opens_ports(record: Record) -> bool:
    return not record.sources.keys() & {"soil", "import"}  # its own simulator, or a file, needs none


def port_names(rig: RigFile) -> set[str]:
    """As the file has them, and as the system does just now: two files may name one port differently."""
    names = {bus.port for bus in rig.buses.values()}
    for port in list(names):
        if scheme(port) == "usb" or port.startswith("/dev/serial/"):
            with suppress(OSError):
                device = locate(port)
                names.add(os.path.realpath(device) if device.startswith("/") else device)
    return names


def _runs_in(parent: Path) -> list[Path]:
    runs = []
    with suppress(OSError):
        for path in parent.resolve().iterdir():
            with suppress(OSError):  # someone else's folder
                if (path / DATABASE).exists():
                    runs.append(path)
    return runs


def _is_over(folder: Path) -> bool:
    """A damaged record may well belong to a specimen that is still there."""
    try:
        record = Record(folder)
        if not _opens_ports(record):  # another run has since been given its folder
            return True
        return RunState(record.facts, record.events()).outcome is not None
    except (InputError, Failure, OSError):
        return False

"""The benches that this user has running, so that the console can offer their ports."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...config.notes import leave_note, read_notes, remove_note
from ...config.rig import RigFile
from .mailbox import is_running

_NOTES = "benches"


@dataclass(frozen=True)
class RunningBench:
    folder: Path
    rig_name: str
    speed: float
    ports: dict[str, str]  # by bus


@contextmanager
def listed(folder: Path, rig_name: str, speed: float, ports: Mapping[str, str]) -> Iterator[None]:
    where = str(folder.resolve())
    leave_note(_NOTES, where, {"folder": where, "rig": rig_name, "speed": speed, "ports": dict(ports)})
    try:
        yield
    finally:
        remove_note(_NOTES, where)


def running_benches() -> list[RunningBench]:
    """One that was killed leaves its note behind."""
    notes = [note for note in read_notes(_NOTES) if note.keys() >= {"folder", "rig", "speed", "ports"}]
    benches = [
        RunningBench(Path(note["folder"]), note["rig"], note["speed"], note["ports"]) for note in notes
    ]
    return [bench for bench in benches if is_running(bench.folder)]


def bench_of(rig: RigFile) -> RunningBench | None:
    """The one that serves this rig's ports."""
    if rig.bench is None:
        return None
    ports = {bus.port for bus in rig.buses.values()}
    return next((bench for bench in running_benches() if ports & set(bench.ports.values())), None)

"""The runs that a console shows: one run, or those in a folder."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...acquisition.record.folder import is_run
from ...config.errors import Failure, InputError
from .errors import HttpNotFound
from .feed import RunFeed

if TYPE_CHECKING:
    from .rig_session import RigSessions

MOST_FEEDS = 24
_ENDED = ("complete", "aborted")


@dataclass(frozen=True)
class _KeptEntry:
    folder_changed_ns: int
    entry: dict[str, Any]


class RunCatalog:
    """`in_worker` is true in a run's own analysis worker."""

    def __init__(self, folder: Path, in_worker: bool = False) -> None:
        self.folder = folder.resolve()
        self.in_worker = in_worker
        self.single = in_worker or is_run(folder)
        self._feeds: dict[Path, RunFeed] = {}
        self._finished: dict[str, _KeptEntry] = {}
        self._rigs: RigSessions | None = None
        self._lock = threading.Lock()

    @property
    def rigs(self) -> "RigSessions":
        """Its hold on the folder's free rigs."""
        from .rig_session import RigSessions  # which lists the folder's files through this module

        with self._lock:
            self._rigs = self._rigs or RigSessions(self.folder)
            return self._rigs

    def folders(self) -> dict[str, Path]:
        """A name from a request is only ever looked up here, and never made into a path."""
        if self.single:
            return {self.folder.name: self.folder}
        return {path.name: path for path in self.folder.iterdir() if _holds_run(path)}

    def feed(self, name: str) -> RunFeed:
        folder = self.folders().get(name)
        if folder is None:
            raise HttpNotFound(f"There is no run named {name!r} here.")
        with self._lock:
            feed = self._feeds.pop(folder, None)
            if feed is None or not (self.in_worker or feed.is_current()):
                feed = RunFeed(folder, self.in_worker)
            self._feeds[folder] = feed  # the last in order is the last used
            if len(self._feeds) > MOST_FEEDS:
                least_used = next(iter(self._feeds))
                del self._feeds[least_used]
            return feed

    def listing(self) -> list[dict[str, Any]]:
        """Unfinished runs first, then the newest."""
        entries = [self._entry(name, folder) for name, folder in self.folders().items()]
        return sorted(entries, key=lambda entry: (entry["status"] in _ENDED, -entry["started_unix_s"]))

    def _entry(self, name: str, folder: Path) -> dict[str, Any]:
        try:
            return self._read_entry(name, folder)
        except (InputError, Failure, HttpNotFound, OSError) as error:
            problem = str(error)
        except Exception as error:  # whatever is wrong with one run, the others are listed
            problem = (
                f"{folder}: cannot be understood ({error!r}). It may be damaged: restore it from a backup."
            )
        return {"name": name, "status": "unreadable", "started_unix_s": 0, "problem": problem}

    def _read_entry(self, name: str, folder: Path) -> dict[str, Any]:
        changed_ns = folder.stat().st_mtime_ns
        kept = self._finished.get(name)
        if kept and kept.folder_changed_ns == changed_ns:
            return kept.entry
        feed = self.feed(name)
        status = feed.status()
        entry = {key: status[key] for key in ("specimen", "rig", "simulated", "status", "time_s", "stage")}
        entry |= {"name": name, "started_unix_s": feed.record.about["created_unix_s"]}
        entry["alarms"] = sum(not alarm["acknowledged"] for alarm in status["alarms"])
        entry["prompt"] = status["prompt"] and status["prompt"]["message"]
        if status["status"] in _ENDED and not entry["alarms"]:
            self._finished[name] = _KeptEntry(changed_ns, entry)
        return entry


def _holds_run(path: Path) -> bool:
    try:
        return is_run(path)
    except OSError:  # someone else's folder
        return False

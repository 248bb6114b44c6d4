"""The runs that a console shows: one run, or those in a folder."""

import threading
from pathlib import Path
from typing import Any

from ...acquisition.record.folder import is_run
from ...config.errors import Failure, InputError
from .feed import Feed

MOST_FEEDS = 24


class NotFound(LookupError):
    pass


class RunCatalog:
    """`accompanied` is true in a run's own companion."""

    def __init__(self, folder: Path, accompanied: bool = False) -> None:
        self.folder, self.accompanied = folder.resolve(), accompanied
        self.single = accompanied or is_run(folder)
        self._feeds: dict[Path, Feed] = {}
        self._finished: dict[str, tuple[int, dict[str, Any]]] = {}
        self._lock = threading.Lock()

    def folders(self) -> dict[str, Path]:
        """A name from a request is only ever looked up here, and never made into a path."""
        if self.single:
            return {self.folder.name: self.folder}
        return {path.name: path for path in self.folder.iterdir() if _holds_run(path)}

    def feed(self, name: str) -> Feed:
        if (folder := self.folders().get(name)) is None:
            raise NotFound(f"There is no run named {name!r} here.")
        with self._lock:
            feed = self._feeds.pop(folder, None)
            if feed is None or not (self.accompanied or feed.is_current()):
                feed = Feed(folder, self.accompanied)
            self._feeds[folder] = feed  # the last in order is the last used
            if len(self._feeds) > MOST_FEEDS:
                del self._feeds[next(iter(self._feeds))]
            return feed

    def listing(self) -> list[dict[str, Any]]:
        """Unfinished runs first, then the newest."""
        entries = [self._entry(name, folder) for name, folder in self.folders().items()]
        return sorted(entries, key=lambda e: (e["status"] in ("complete", "aborted"), -e["started_unix_s"]))

    def _entry(self, name: str, folder: Path) -> dict[str, Any]:
        try:
            changed_ns = folder.stat().st_mtime_ns
            if (kept := self._finished.get(name)) and kept[0] == changed_ns:
                return kept[1]
            status = (feed := self.feed(name)).status()
        except (InputError, Failure, NotFound, OSError) as error:
            return {"name": name, "status": "unreadable", "started_unix_s": 0, "problem": str(error)}
        entry = {key: status[key] for key in ("specimen", "rig", "simulated", "status", "time_s", "stage")}
        entry |= {"name": name, "started_unix_s": feed.record.about["created_unix_s"]}
        entry["alarms"] = sum(not alarm["acknowledged"] for alarm in status["alarms"])
        entry["prompt"] = status["prompt"] and status["prompt"]["message"]
        if status["status"] in ("complete", "aborted") and not entry["alarms"]:
            self._finished[name] = changed_ns, entry
        return entry


def _holds_run(path: Path) -> bool:
    try:
        return is_run(path)
    except OSError:  # someone else's folder
        return False

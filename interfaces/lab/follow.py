"""Keeps the central database up with several runs, or with folders of them."""

import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

from ...acquisition.record.folder import DATABASE, is_run
from ...config.errors import Failure, InputError
from .central import Central, Unreachable
from .sync import Synced, sync_results, sync_run

LONGEST_PAUSE_S = 30.0
PAUSE_GROWTH = 1.5  # after each failure to reach the database
LEAST_REST_SHARE = 0.2  # of the period, however long a round has taken
DEEPEST = 3  # levels of folders, as in runs/2031/cell-1/RUN
_log = logging.getLogger(__name__)


def find_runs(paths: Sequence[Path]) -> list[Path]:
    """A run that has no record yet is left for the next look: making it is its controller's business."""
    found = {run.resolve(): run for path in paths for run in _runs_in(path, DEEPEST)}
    return [run for run in found.values() if (run / DATABASE).exists()]


def _runs_in(path: Path, depth: int) -> Iterator[Path]:
    try:
        if is_run(path):
            yield path
        elif depth:
            for child in sorted(child for child in path.iterdir() if child.is_dir()):
                yield from _runs_in(child, depth - 1)
    except OSError:  # somebody else's folder, or one that has just been moved
        return


def sync_all(
    central: Central, folders: Sequence[Path], **options: bool
) -> Iterator[tuple[Path, Synced | str]]:
    """What became of each run, or its problem: one bad run never keeps the others out."""
    outcomes = {}
    for folder in folders:
        outcomes[folder] = _attempt(central, folder, **options)
        yield folder, outcomes[folder]
    for folder, outcome in outcomes.items():
        if isinstance(outcome, Synced) and outcome.results_due:
            sync_results(central, folder, outcome)


def _attempt(central: Central, folder: Path, **options: bool) -> Synced | str:
    try:
        return sync_run(central, folder, **options)
    except Unreachable:
        raise
    except (InputError, Failure, OSError) as error:
        return str(error) if str(folder) in str(error) else f"{folder}: {error}"


class Follower:
    """Logs only what changes."""

    def __init__(self, central: Central, paths: Sequence[Path]) -> None:
        self._central = central
        self._paths = paths
        self._logged: dict[Path, str] = {}
        self._settled: dict[Path, object] = {}  # finished runs, which need no look until their files change

    def follow(self, period_s: float) -> NoReturn:
        pause_s = period_s
        failing = False
        while True:
            began_s = time.monotonic()
            try:
                self._round()
                if failing:
                    _log.info("The database answers again, and has caught up.")
                pause_s = period_s
                failing = False
            except Unreachable as error:
                if not failing:
                    _log.info("%s Trying again until it answers. The records lose nothing meanwhile.", error)
                self._settled.clear()  # it may come back from a backup
                pause_s = max(min(PAUSE_GROWTH * pause_s, LONGEST_PAUSE_S), period_s)
                failing = True
            self._central.close()  # a server allows far fewer connections than a large laboratory has rigs
            time.sleep(max(began_s + pause_s - time.monotonic(), LEAST_REST_SHARE * period_s))

    def _round(self) -> None:
        analysed = False
        for folder in find_runs(self._paths):
            stamp = _file_stamp(folder)
            if self._settled.get(folder) == stamp:
                continue
            outcome = _attempt(self._central, folder)
            if isinstance(outcome, str):
                self._log_once(folder, outcome)
                continue
            if outcome.status == "unfinished":
                self._log_once(folder, f"{folder}: being copied.")
                continue
            if outcome.results_due:
                if analysed:  # one to a round, or the running ones would wait
                    continue
                sync_results(self._central, folder, outcome)
                analysed = True
            self._settled[folder] = stamp
            self._log_once(folder, f"{folder}: {outcome.status}, and copied whole.")

    def _log_once(self, folder: Path, news: str) -> None:
        if self._logged.get(folder) != news:
            self._logged[folder] = news
            _log.info("%s", news)


def _file_stamp(folder: Path) -> object:
    """Changes whenever the record does. That of a record which cannot be looked at equals no other."""
    try:
        files = [path.stat() for path in (folder / DATABASE, folder / f"{DATABASE}-wal") if path.exists()]
    except OSError:
        return object()
    return [(file.st_mtime_ns, file.st_size) for file in files if file.st_size]

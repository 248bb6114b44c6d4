"""The console's hold on a free rig's ports. It lasts only while a page is looking or a job is under way."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from ...acquisition.commissioning.free_rig import Occupant, occupant, port_names
from ...acquisition.commissioning.volume_units import END_SHARE
from ...acquisition.rig.checkup import IDENTIFY_S, ChannelCheck, Checkup, Survey
from ...acquisition.rig.samples import SIGNAL
from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ...config.roles import SensorRole
from ...config.test import Sampling
from ...drivers.devices import open_devices
from ...simulators.bench.clock import run_scaled
from ..presentation import checkup as words
from ..presentation.readings import gauges
from ..presentation.wire import SCREEN_NOTATION
from .rig_jobs import Devices, Job

# These are all on the wall's clock.
IDLE_S = 5.0  # with no look for this long, the ports are let go
UNWATCHED_S = 150.0  # and a job is stopped. A browser lets a hidden tab ask only once a minute
TICK_S = 0.05
GLANCE_S = 0.5
RETRY_S = 3.0  # between tries at a rig that was not free
BEGIN_S = 60.0  # for a job to be granted or refused
_log = logging.getLogger(__name__)


class _Opening:
    """One opening of the ports, on a thread and an event loop of its own. It writes only for a job."""

    def __init__(self, rig: RigFile) -> None:
        self.rig = rig
        self.checkup: Checkup | None = None
        self.channels: list[ChannelCheck] = []
        self.error: InputError | Failure | None = None
        self.looked_s = time.monotonic()
        self.is_closing = False
        self._job: Job | None = None
        self._lock = threading.Lock()
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="rig", daemon=True).start()

    def take(self, job: Job) -> bool:
        """False if it is too late for that."""
        with self._lock:
            if not self.is_closing:
                self._job = job
            return not self.is_closing

    def close(self) -> None:
        """Returns once any job is over, and the ports are free."""
        self.looked_s = -math.inf
        self._closed.wait()

    def _run(self) -> None:
        try:
            run_scaled(self._hold(), self.rig.speed)
        except (InputError, Failure) as error:
            self.error = error
        except Exception as error:  # its page must hear of it
            _log.exception("Reading a rig failed")
            self.error = Failure(f"Reading the rig failed in the program ({error!r}).")
        finally:
            with self._lock:
                self.is_closing = True
            if self._job and not self._job.is_over:
                self._job.end(self.error or Failure(self._job.if_stopped))
            self._closed.set()

    async def _hold(self) -> None:
        async with open_devices(self.rig, read_only=True) as devices:
            reading = asyncio.create_task(self._keep_reading(Survey(self.rig, devices)))
            try:
                while not self._closes():
                    if reading.done():
                        reading.result()  # raises what went wrong
                    if self.checkup and self._job and not self._job.is_over:
                        await self._see_through(self._job, devices)
                    await asyncio.sleep(TICK_S * self.rig.speed)
            finally:
                reading.cancel()
                await asyncio.wait([reading])

    def _closes(self) -> bool:
        with self._lock:
            has_job = self._job is not None and not self._job.is_over
            self.is_closing = not has_job and time.monotonic() - self.looked_s > IDLE_S
            return self.is_closing

    async def _keep_reading(self, survey: Survey) -> None:
        await survey.identify(asyncio.get_running_loop().time() + IDENTIFY_S * self.rig.speed)
        checkup = await survey.check(Sampling().fastest_s)
        self.channels = checkup.channels
        self.checkup = checkup
        while True:
            await asyncio.sleep(GLANCE_S * self.rig.speed)
            self.channels = await survey.glance()

    async def _see_through(self, job: Job, devices: Devices) -> None:
        """To be stopped is to be cancelled, at which a procedure takes its pressures off."""
        task = asyncio.create_task(job.run(devices))
        stops = 0
        while not task.done():
            await asyncio.wait([task], timeout=TICK_S * self.rig.speed)
            if job.needs_a_watcher and not job.stops and time.monotonic() - self.looked_s > UNWATCHED_S:
                job.operator.tell("Stopping, as its page is no longer open.")
                job.stops = 1
            if job.stops > stops:
                stops = job.stops
                task.cancel()


class RigSession:
    """One rig file. Its last job is kept after the ports are let go, for a page that comes back."""

    def __init__(self, folder: Path) -> None:
        self.job: Job | None = None
        self._folder = folder
        self._opening: _Opening | None = None
        self._occupant: Occupant | None = None
        self._tried_s = -math.inf

    @property
    def is_busy(self) -> bool:
        return self.job is not None and not self.job.is_over

    def holds_any(self, ports: set[str]) -> bool:
        return self._opening is not None and bool(ports & port_names(self._opening.rig))

    def look(self, rig: RigFile) -> dict[str, Any]:
        opening = self._opening
        if opening and not self.is_busy and opening.rig != rig:  # the file has changed
            self.release()
        is_open = self._opening is not None and not self._opening.is_closing
        if not is_open and time.monotonic() - self._tried_s >= RETRY_S:
            self._open(rig)
        if self._opening:
            self._opening.looked_s = time.monotonic()
        return {
            "occupant": self._occupant and _occupant_view(self._occupant, self._folder),
            "job": self.job and self.job.view(),
            **_live_view(rig, self._opening),
        }

    def start(self, job: Job) -> None:
        self.refuse_if_busy()
        if found := occupant(job.rig, near=[self._folder]):
            raise InputError(
                f"The test in {found.folder} is not over, so the rig is not free. Nothing was changed."
            )
        opening = self._opening
        if opening:
            opening.looked_s = time.monotonic()
        if not (opening and opening.rig == job.rig and opening.take(job)):
            self.release()
            self._opening = opening = _Opening(job.rig)
            if not opening.take(job):
                job.end(opening.error)
        self.job = job

    def refuse_if_busy(self) -> None:
        if self.job and self.is_busy:
            raise InputError(f"The rig is busy. {self.job.title}: wait for its end, or stop it first.")

    def release(self) -> None:
        """Of a rig with no job under way."""
        if self._opening:
            self._opening.close()
        self._opening = None
        self._occupant = None
        self._tried_s = -math.inf

    def _open(self, rig: RigFile) -> None:
        """Not while a run has the rig, even an interrupted one: it must be able to resume at any moment."""
        self.release()
        self._tried_s = time.monotonic()
        self._occupant = occupant(rig, near=[self._folder])
        if self._occupant is None:
            self._opening = _Opening(rig)


class RigSessions:
    """Those of one console. One request at a time decides who has which ports."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._sessions: dict[Path, RigSession] = {}
        self._lock = threading.RLock()

    @contextmanager
    def of(self, path: Path) -> Iterator[RigSession]:
        with self._lock:
            yield self._sessions.setdefault(path, RigSession(self._folder))

    def begin(self, path: Path, job: Job) -> None:
        """Returns once it is under way, and raises its refusal."""
        with self.of(path) as session:
            session.start(job)
        if not job.begun.wait(BEGIN_S):
            job.stops += 1
            raise Failure("The rig does not answer. Look at its channels.")
        if job.is_over and job.error:
            with self.of(path) as session:
                if session.job is job:
                    session.job = None
            raise job.error

    @contextmanager
    def kept_off(self, rig: RigFile | None) -> Iterator[None]:
        """While something else opens this rig's ports, or any if none is given. No page gets them back."""
        with self._lock:
            sessions = [
                each for each in self._sessions.values() if not rig or each.holds_any(port_names(rig))
            ]
            for session in sessions:
                if rig:
                    session.refuse_if_busy()
                if not session.is_busy:
                    session.release()
            yield

    def close(self) -> None:
        """As the server stops. A hand rig waits for a person to vent it, and nobody can now be asked."""
        for session in self._sessions.values():
            if session.job and session.is_busy:
                session.job.stops += 1
        for session in self._sessions.values():
            job = session.job
            while job and not job.is_over:
                time.sleep(GLANCE_S)
                if job.operator.turning or job.operator.question:
                    job.stops += 1
            session.release()

    def unfinished(self) -> list[Job]:
        return [session.job for session in self._sessions.values() if session.job and session.is_busy]


def _occupant_view(found: Occupant, folder: Path) -> dict[str, Any]:
    run = found.folder.name if found.folder.parent == folder else None  # this console shows no other
    return {"run": run, "folder": str(found.folder), "has_controller": found.has_controller}


def _live_view(rig: RigFile, opening: _Opening | None) -> dict[str, Any]:
    """Nothing that is not being read just now is shown."""
    problems = str(opening.error).splitlines() if opening and opening.error else []
    checkup = opening.checkup if opening and not opening.is_closing else None
    if opening is None or checkup is None:
        return {"is_live": False, "problems": problems}
    channels = opening.channels
    noises = {channel.role: channel.noise for channel in checkup.channels}
    outputs = _outputs(rig, channels)
    return {
        "is_live": True,
        # A bench's clock runs fast, and its buses do not.
        "problems": words.failures(checkup, rate_asked_for=rig.bench is None),
        "warnings": words.warnings(checkup),
        "devices": [{"name": each.name, "identity": each.description} for each in checkup.devices],
        "channels": [_channel_view(channel, noises.get(channel.role)) for channel in channels],
        "at_an_end": _at_an_end(rig, channels),
        "outputs": outputs,
        "gauges": gauges({"readings": _readings(channels), "outputs": outputs}, SCREEN_NOTATION),
    }


def _channel_view(channel: ChannelCheck, noise: float | None) -> dict[str, Any]:
    return {
        "role": channel.role,
        "name": words.channel_name(channel).replace("_", " ").capitalize(),
        "source": f"{channel.device}, {channel.channel}",
        "raw": words.raw_text(channel),
        "value": words.value_text(channel),
        "noise": "" if noise is None else f"{noise:.2g}",
        "quality": channel.quality.replace("_", " "),
        "cause": channel.cause,
    }


def _at_an_end(rig: RigFile, channels: list[ChannelCheck]) -> list[str]:
    """The gauges that are against a stop, as flushing leaves the volume units."""
    values = {channel.role: channel.value for channel in channels}
    found = []
    for role in ("settlement", "outflow", "inflow"):
        value = values.get(f"sensors.{role}")
        span = None if value is None else rig.sensor_range(role)
        if value is None or span is None or (role == "outflow" and rig.weighs_outflow):
            continue
        low, high = span
        if min(value - low, high - value) < END_SHARE * (high - low):
            found.append(role)
    return found


def _readings(channels: list[ChannelCheck]) -> dict[str, dict[str, Any]]:
    readings = {}
    for channel in channels:
        group, _, role = channel.role.partition(".")
        if group == "sensors":
            quality = (
                "doubted" if channel.value is None and channel.raw is not None else channel.quality.value
            )
            readings[SIGNAL[cast(SensorRole, role)]] = {"value": channel.value, "quality": quality}
    return readings


def _outputs(rig: RigFile, channels: list[ChannelCheck]) -> dict[str, float | None]:
    """None for one that is worked by hand, or cannot be read."""
    values = {channel.role: channel.value for channel in channels}
    return {
        **{f"{role}_kpa": values.get(f"regulators.{role}") for role in rig.regulators},
        **{f"{role}_valve": values.get(f"valves.{role}") for role in rig.valves},
    }

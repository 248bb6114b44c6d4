"""Takes ownership of a run and its rig, and runs the controller on them."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from ..config.errors import Failure
from ..config.rig import RigFile
from ..drivers.devices import identify_devices
from ..drivers.instrument import Instrument
from .clock import RunClock
from .controller import Controller
from .log import logging_to
from .record.reader import Record
from .record.writer import Writer
from .state import RunState

LOG = "rowe.log"


async def prove_rig(rig: RigFile, devices: Mapping[str, Instrument]) -> None:
    """Before a new run: every instrument answers, and every sensor gives a reading."""
    await identify_devices(rig, devices)
    problems = []
    for role, sensor in rig.sensors.items():
        tries = [(await devices[sensor.device].read([sensor.channel]))[sensor.channel] for _ in range(3)]
        if all(measurement.value is None for measurement in tries):
            problems.append(f"The {role} sensor ({sensor.device}) gives no reading: {tries[-1].quality}.")
    if problems:
        raise Failure("\n".join([*problems, "Nothing was moved. `rowe check` shows more."]))


@asynccontextmanager
async def controlling(
    record: Record, state: RunState, devices: Mapping[str, Instrument], clock: RunClock
) -> AsyncIterator[Controller]:
    """The caller owns the run's folder. A full-speed simulation does without waiting for the disk."""
    with logging_to(record.folder / LOG), Writer(record.path, durable=clock.speed is not None) as writer:
        yield Controller(record, state, devices, writer, clock)
    if writer.error:
        raise Failure(f"{record.path}: the last readings could not be written ({writer.error}).")

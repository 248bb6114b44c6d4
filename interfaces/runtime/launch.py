"""Wires a run to its rig, real or simulated, and runs it in this process."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...acquisition.commissioning.free_rig import note_run
from ...acquisition.control.controller import Controller
from ...acquisition.control.operate import controlling, prove_rig
from ...acquisition.control.stale_record import refuse_if_behind
from ...acquisition.planning.preflight import load_setup
from ...acquisition.record.clock import RunClock, resume_time
from ...acquisition.record.database import SIMULATOR_JOURNAL
from ...acquisition.record.folder import claim, owning, refuse_taken
from ...acquisition.record.reader import Record
from ...acquisition.record.state import RunState
from ...config.errors import InputError
from ...config.rig import RigFile
from ...config.soil import SoilFile
from ...config.source import Source
from ...drivers.devices import examine, open_devices
from ...simulators.bench.clock import run_paced, run_scaled, run_virtual
from .keep_awake import keeping_awake
from .signals import stopping_by

if TYPE_CHECKING:
    from .following import Follower

# Given the controller before it starts, to look on from threads and processes of their own.
ObserversOfRun = Callable[[Path, "Controller | Follower"], AbstractContextManager[object]]


def no_observers(folder: Path, controller: "Controller | Follower") -> AbstractContextManager[object]:
    return nullcontext()


def start_run(
    test: Source,
    rig: Source,
    folder: Path,
    soil: Source | None = None,
    *,
    speed: float | None = None,
    seed: int = 0,
    trace: Path | None = None,
    observers: ObserversOfRun = no_observers,
) -> None:
    """Returns when the test is over or interrupted. Nothing is made, and nothing moves, if it is refused."""
    refuse_taken(folder)
    soil_file, soil_problems = soil.salvage(SoilFile) if soil else (None, [])
    test_file, rig_file = load_setup(test, rig, soil_problems)
    if rig_file.telemetry.wanted:
        from ..telemetry.readiness import refuse_unready

        refuse_unready(rig_file.telemetry, rig, filter(None, (test, soil)))
    sources = {"test": test, "rig": rig, "soil": soil}
    files = {role: (Path(source.name).name, source.text) for role, source in sources.items() if source}
    if soil_file:
        from ...simulators.bench.rig import SimulatedRig

        SimulatedRig(rig_file, test_file.specimen, soil_file)  # refuses a rig that it cannot imitate
        claim(folder, files, seed=seed, speed=speed)
        resume_run(folder, trace=trace, observers=observers)
    else:
        _refuse_speed(rig_file, speed)
        _on_real_time(rig_file, _operate_rig(folder, rig_file, files, trace, observers))


def resume_run(
    folder: Path,
    *,
    speed: float | None = None,
    rig: Source | None = None,
    trace: Path | None = None,
    observers: ObserversOfRun = no_observers,
) -> None:
    """`rig` is a rig file to take the ports from, where they have changed since the run began."""
    record = Record(folder)
    if speed or rig or trace:
        record.refuse_if_imported("use for --rig, --speed or --trace")
    with owning(folder):
        if RunState(record.facts, record.events()).outcome:
            return
        record.verify()  # writing to a damaged record could spread the damage
        if record.imported:
            from .following import follow

            follow(record, observers)
        elif "soil" in record.sources:
            speed = speed or record.about["speed"]
            work = _stoppable(_operate_simulator(record, speed, trace, observers))
            if speed:
                run_paced(work, speed)
            else:
                run_virtual(work)
        else:
            _refuse_speed(record.rig, speed)
            rig_file = _with_ports(record.rig, rig) if rig else record.rig
            _on_real_time(rig_file, _operate_rig(folder, rig_file, None, trace, observers))


def _refuse_speed(rig: RigFile, speed: float | None) -> None:
    if speed not in (None, rig.speed):
        if rig.bench:
            fix = "Give it to `rowe sim`, and the run follows"
        else:
            fix = "Add --simulate SOIL, or leave it out"
        raise InputError(f"--speed cannot hurry a rig that keeps its own time. {fix}.")


def _with_ports(rig: RigFile, source: Source) -> RigFile:
    buses = source.load(RigFile).buses
    if missing := rig.buses.keys() - buses.keys():
        raise InputError(
            f"{source.name}: the run also uses the buses {', '.join(sorted(missing))}. Add them."
        )
    return rig.model_copy(update={"buses": buses})


def _on_real_time(rig: RigFile, work: Coroutine[Any, Any, None]) -> None:
    with nullcontext() if rig.bench else keeping_awake():
        run_scaled(_stoppable(work), rig.speed)


async def _operate_rig(
    folder: Path,
    rig: RigFile,
    new_files: dict[str, tuple[str, str]] | None,
    trace: Path | None,
    observers: ObserversOfRun,
) -> None:
    """A resumed run does not insist on a sound rig: it records what it can, and the interlocks hold it."""
    async with open_devices(rig, trace=trace) as devices:
        with ExitStack() as stack:
            if new_files:
                claim(folder, new_files, instruments=await prove_rig(rig, devices))
            else:  # the drivers learn their ranges and units; an absent one is asked when it next answers
                await asyncio.gather(*(examine(rig, device) for device in devices.values()))
            record = Record(folder)
            if new_files:
                stack.enter_context(owning(folder))
            note_run(rig, folder)
            state = RunState(record.test, record.events())
            await refuse_if_behind(record, state, devices)
            start_s, uncertain = resume_time(record, state)
            async with controlling(
                record, state, devices, RunClock(start_s, rig.speed, uncertain)
            ) as controller:
                with observers(folder, controller):
                    await controller.run()


async def _operate_simulator(
    record: Record, speed: float | None, trace: Path | None, observers: ObserversOfRun
) -> None:
    from ...simulators.bench.rig import SimulatedRig
    from .simulated_operator import simulate_operator, simulate_reseating

    state = RunState(record.test, record.events())
    bench = SimulatedRig(
        record.rig,
        record.test.specimen,
        record.sources["soil"].load(SoilFile),
        seed=record.about["seed"],
        clock=lambda: clock(),  # made below, since it starts no earlier than the replayed journal ends
        journal=record.folder / SIMULATOR_JOURNAL,
    )
    clock = RunClock(max(resume_time(record, state)[0], bench.time_s), speed)
    async with open_devices(record.rig, bench.links(), trace) as devices:  # noqa: SIM117
        async with controlling(record, state, devices, clock) as controller:
            with observers(record.folder, controller):
                await _until_one_ends(
                    controller.run(),
                    simulate_operator(controller, bench),
                    simulate_reseating(controller, bench),
                )


async def _until_one_ends(*jobs: Coroutine[Any, Any, None]) -> None:
    """Then the others are cancelled."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


async def _stoppable(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    loop = asyncio.get_running_loop()

    def stop() -> None:
        if not task.cancelling():  # a second Ctrl-C must not cut short the writing of the record
            loop.call_soon_threadsafe(task.cancel)

    with stopping_by(stop), suppress(asyncio.CancelledError):
        await task

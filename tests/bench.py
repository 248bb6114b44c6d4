"""A controller on a simulated rig, in this process and in virtual time, with the truth at hand."""

import asyncio
import re
import uuid
from contextlib import suppress

import tomlkit

from rowecell.acquisition.control.controller import Controller
from rowecell.acquisition.control.requests import grant
from rowecell.acquisition.planning.preflight import load_setup
from rowecell.acquisition.record.clock import RunClock, recorded_until_s
from rowecell.acquisition.record.folder import claim
from rowecell.acquisition.record.reader import Record
from rowecell.acquisition.record.state import RunState
from rowecell.acquisition.record.writer import Writer
from rowecell.acquisition.results.run.results import run_results
from rowecell.config.soil import SoilFile
from rowecell.config.source import Source
from rowecell.drivers.devices import open_devices
from rowecell.drivers.links.link import MemoryLink
from rowecell.interfaces.runtime.simulated_operator import simulate_operator
from rowecell.simulators.bench.clock import run_virtual
from rowecell.simulators.bench.rig import SimulatedRig

SATURATE = {"type": "saturate", "min_back_kpa": 100, "step_kpa": 100, "max_effective_kpa": 18}
PERMEABILITY = {"type": "permeability"}
FINISH = {"type": "finish"}
SATURATED = {"saturation": 1.0}


def load(stress_kpa, **more):
    return {"type": "load", "stress_kpa": stress_kpa, **more}


def specimen(diameter_mm, height_mm, void_ratio, **more):
    """In place of the example's, whose water content and limits are its own clay's."""
    unset = dict.fromkeys(("water_content_pct", "liquid_limit_pct", "plastic_limit_pct"))
    return {"diameter_mm": diameter_mm, "height_mm": height_mm, "void_ratio": void_ratio} | unset | more


def edited(example, changes=None):
    """An example file with some keys changed. None removes a key."""
    return Source(example, tomlkit.dumps(_merged(Source.example(example).parse(), changes or {})))


def _merged(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    merged = old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return {key: value for key, value in merged.items() if value is not None}


def write_files(folder, stages, test=None, rig=None, soil=None):
    """The arguments of `rowe run` for these files, with --simulate last."""
    folder.mkdir(parents=True, exist_ok=True)
    for source in _sources(stages, test, rig, soil).values():
        (folder / source.name).write_text(source.text, encoding="utf-8")
    files = (folder / "test.toml", "--rig", folder / "rig.toml")
    return [*files, "--out", folder / "run", "--simulate", folder / "soil.toml"]


def _sources(stages, test, rig, soil):
    """Each is changes to the example file. The soil may be a whole file instead."""
    test = {"stages": stages, "sampling": {"fastest_s": 2, "slowest_s": 60}} | (test or {})
    return {
        "test": edited("test.toml", test),
        "rig": edited("rig.toml", rig),
        "soil": Source("soil.toml", soil.text) if isinstance(soil, Source) else edited("soil.toml", soil),
    }


class _MortalWriter(Writer):
    """Once killed it writes nothing, not even the polls that were waiting."""

    dead = False
    dies_before = dies_after = None

    def add_event(self, event):
        self.dead = self.dead or bool(self.dies_before and self.dies_before(event))
        super().add_event(event)
        self.dead = self.dead or bool(self.dies_after and self.dies_after(event))

    def _commit(self, polls, events):
        if not self.dead:
            super()._commit(polls, events)


class Bench:
    def __init__(self, folder, stages, test=None, rig=None, soil=None, seed=0, offsets_kpa=None):
        """`offsets_kpa` are errors of the transducers' zeros, by role."""
        sources = _sources(stages, test, rig, soil)
        test_file, rig_file = load_setup(sources["test"], sources["rig"])
        wrong = {role: {"calibration": {"offset": kpa / 100}} for role, kpa in (offsets_kpa or {}).items()}
        sources["rig"] = Source(
            "rig.toml", tomlkit.dumps(_merged(sources["rig"].parse(), {"sensors": wrong}))
        )
        self.folder = folder
        claim(folder, {role: (s.name, s.text) for role, s in sources.items()}, seed=seed, speed=None)
        self.record = Record(folder)
        self.now_s = lambda: 0.0
        soil_file = sources["soil"].load(SoilFile)
        self.rig = SimulatedRig(
            rig_file, test_file.specimen, soil_file, seed=seed, clock=lambda: self.now_s()
        )

    def run(self, script=None, gap_s=0.0, dies_before=None, dies_after=None):
        """Until the test is over, `script(bench)` returns, it is killed, or an alarm holds it for hours."""
        run_virtual(self._run(script, gap_s, (dies_before, dies_after)))
        return self

    async def _run(self, script, gap_s, deaths):
        self.state = state = RunState(self.record.test, self.record.events())
        self.now_s = RunClock(max(recorded_until_s(self.record, state), self.rig.time_s) + gap_s, None)
        links = {
            bus: MemoryLink(lambda data, bus=bus: self._respond(bus, data)) for bus in self.record.rig.buses
        }
        with _MortalWriter(self.record.path, durable=False) as self.writer:
            self.writer.dies_before, self.writer.dies_after = deaths
            async with open_devices(self.record.rig, links) as devices:
                self.controller = Controller(self.record, state, devices, self.writer, self.now_s)
                jobs = [
                    self.controller.run(),
                    simulate_operator(self.controller, self.rig),
                    self._until_dead(),
                ]
                tasks = [asyncio.create_task(job) for job in jobs + ([script(self)] if script else [])]
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                for task in tasks:
                    task.cancel()
                    with suppress(asyncio.CancelledError):
                        await task
        end_s = self.now_s()
        self.now_s = lambda: end_s

    def _respond(self, bus, data):
        return [] if self.writer.dead else self.rig.respond(bus, data)

    async def _until_dead(self):
        while not self.writer.dead:
            await self.controller.poller.next()

    def kill(self):
        self.writer.dead = True

    def let_pass(self, seconds):
        """Time with no controller."""
        now_s = self.now_s() + seconds
        self.now_s = lambda: now_s
        return self.rig.truth()

    def ask(self, action, **request):
        data, told = grant(self.record, self.state, action, request)
        self.controller.journal.add("operator", action, request=uuid.uuid4().hex, by="test", **data)
        self.controller.poller.poll_fast()
        return told

    async def until(self, condition, most_s=12 * 3600):
        deadline_s = self.now_s() + most_s
        while not condition():
            assert self.now_s() < deadline_s, f"still waiting; alarms: {self.state.alarms}"
            await self.controller.poller.next()

    async def at(self, stage_id, mark, after_s=0.0):
        await self.until(lambda: mark in self.state.by_id(stage_id).marks, most_s=10 * 86400)
        await asyncio.sleep(after_s)

    @staticmethod
    async def to_the_end():
        await asyncio.Event().wait()

    def events(self, kind, name=".*"):
        return [e for e in self.record.events() if e.kind == kind and re.fullmatch(name, e.name)]

    def alarms(self):
        return [event.name for event in self.events("alarm")]

    def results(self, inverse=False):
        return run_results(self.folder, inverse=inverse)


def healthy(folder, chance):
    """A whole test of a random soil, on a sound rig with up to seven times the usual noise."""
    cc = chance.uniform(0.15, 0.5)
    soil = {
        "saturation": chance.uniform(0.95, 1.0),
        "compression": {
            "cc": cc,
            "cr": cc * chance.uniform(0.08, 0.2),
            "preconsolidation_kpa": chance.uniform(15, 90),
            "c_alpha": cc * chance.choice([0, 0.02, 0.04]),
        },
        "permeability": {"k_m_per_s": 10 ** chance.uniform(-8.7, -7.3), "ck": cc / chance.uniform(0.5, 1.2)},
        "noise": {
            "pressure_kpa": chance.uniform(0.05, 0.2),
            "settlement_mm": chance.uniform(0.0005, 0.002),
            "volume_mm3": chance.uniform(2, 8),
            "temperature_degc": 0.1,
        },
        "apparatus": {"regulator_lag_s": chance.uniform(0.5, 10), "temperature_degc": chance.uniform(15, 28)},
    }
    drainage = chance.choice(["one-way", "one-way", "one-way", "two-way", "radial-out"])
    stages = [
        {"type": "saturate"},
        load(30),
        load(60),
        PERMEABILITY,
        load(150),
        load(40, type="unload"),
        FINISH,
    ]
    return Bench(
        folder, stages, {"specimen": {"drainage": drainage}}, soil=soil, seed=chance.randrange(1000)
    ).run()

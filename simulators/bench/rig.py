"""A whole simulated rig behind its byte streams."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast, get_args

from ...config.editions import edition_problems
from ...config.errors import InputError
from ...config.faults import RULES, Fault
from ...config.rig import RigFile
from ...config.roles import SensorRole
from ...config.soil import SoilFile
from ...config.source import name_of
from ...config.test import Specimen
from ...drivers.links.link import MemoryLink, Responder
from ..instruments.catalogue import build_devices, imitation_problems
from ..instruments.device import SimulatedDevice
from ..instruments.wire import Chunks, Wire
from ..plumbing.cell import SimulatedCell
from ..plumbing.faults import Faults, parse, target_problem
from ..plumbing.gauges import Terminals, indicated
from ..plumbing.truth import Truth
from ..soil.bodies import Mount
from .clock import loop_origin_s
from .journal import Entry, ReplayJournal
from .talking import TalkingLink

MARK_EVERY_S = 30.0  # the journal notes the time this often, when there is nothing else to note
MAX_HAND_KPA = 10_000.0
OUTSIDE_THE_CELL = ("link", "bus", "sensor")  # faults with this reach change only what is heard or read


class SimulatedRig:
    """The physics catches up with the clock whenever the rig is touched, so a gap costs nothing."""

    def __init__(
        self,
        rig: RigFile,
        specimen: Specimen,
        soil: SoilFile,
        *,
        seed: int = 0,
        clock: Callable[[], float] | None = None,
        journal: Path | None = None,
        mount: Mount = "soil",
    ) -> None:
        _refuse_problems(rig, soil)
        self.specimen = specimen
        self.mounted: Mount = mount
        self._rig = rig
        self._sensor_errors = soil.sensors
        self._clock = clock or self._loop_time_s
        self._loop: asyncio.AbstractEventLoop | None = None
        self._loop_offset_s = 0.0
        self._journal: ReplayJournal | None = None
        self._journalled_s = 0.0
        self._cell = SimulatedCell(rig, specimen, soil, _known_mount(mount))
        self._faults = Faults(seed, spent=lambda active: self._do({"end": [active.number]}))
        self._planned_faults = deque(sorted(soil.faults, key=lambda fault: fault.at_s))
        self._devices = build_devices(rig, lambda name: Terminals(name, rig, soil, self._cell, self._faults))
        self._wires: dict[str, Wire] = {}
        for bus, settings in rig.buses.items():
            on_bus = {name: device for name, device in self._devices.items() if rig.devices[name].bus == bus}
            self._wires[bus] = Wire(bus, settings, on_bus, self._faults)
        self._due_s = 0.0  # of the next timed event
        for device in self._devices.values():
            device.drive()
        if journal:
            self._replay(ReplayJournal(journal), {"seed": seed, "mount": mount})

    @property
    def time_s(self) -> float:
        """The latest simulated time that the rig has reached."""
        return self._cell.time_s

    def links(self) -> dict[str, MemoryLink]:
        return {name: self.link(name, partial(self.respond, name)) for name in self._wires}

    def link(self, bus: str, responder: Responder) -> MemoryLink:
        every_s = self.sends_every_s(bus)
        if math.isinf(every_s):
            return MemoryLink(responder)
        return TalkingLink(responder, partial(self.unasked, bus), every_s)

    def sends_every_s(self, bus: str) -> float:
        return self._wires[bus].sends_every_s

    def unasked(self, bus: str) -> bytes:
        """What a bus's instruments send by themselves, each time. Nothing while it is unplugged."""
        return b"" if self.unplugged(bus) else self._wires[bus].unasked()

    def respond(self, bus: str, request: bytes, speed: float = 1.0) -> Chunks:
        """What comes back on a bus. Raises OSError while it is unplugged.

        A real port's timeouts run on the wall's clock, so a fault's delay is stretched by `speed`.
        """
        self._catch_up()
        wire, request = self._wires[bus], bytes(request)
        chunks = wire.exchange(request, speed)
        name, device = wire.addressee(request)
        if device:
            self._collect_changes(name, device)
        return chunks

    def hears(self, bus: str, request: bytes) -> bool:
        """Whether some unit on the bus takes these bytes for a whole request."""
        return self._wires[bus].hears(request)

    def unplugged(self, bus: str) -> bool:
        self._catch_up()
        return self._wires[bus].unplugged()

    def truth(self) -> Truth:
        self._catch_up()
        return self._cell.truth()

    def faults(self) -> list[Fault]:
        """Those in force."""
        self._catch_up()
        return [active.fault for active in self._faults.active]

    def inject(self, kind: str, target: str | None = None, **parameters: Any) -> None:
        """Start a fault now, or at `at_s` if that is still to come."""
        fault = parse({"kind": kind, "target": target, **parameters})
        if problem := target_problem(fault, self._rig):
            raise InputError(problem + ".")
        self._catch_up()
        self._do({"fault": fault.model_dump(exclude_unset=True)})

    def clear(self, kind: str | None = None, target: str | None = None) -> int:
        """End the faults in force of this kind and target, or all of them. Returns how many."""
        if kind is not None and kind not in RULES:
            raise InputError(f"{kind!r} is no kind of fault. The kinds are {', '.join(RULES)}.")
        self._catch_up()
        ended = [
            active.number
            for active in self._faults.active
            if kind in (None, active.fault.kind) and target in (None, active.fault.target)
        ]
        self._do({"end": ended})
        return len(ended)

    def by_hand(self, name: str, value: float) -> None:
        """Work a regulator (`back_kpa`) or a valve (`drain_valve`, 1 for open) as an operator would."""
        valves = {*self._rig.valves, "outflow_reverse", "inflow_reverse"}
        known = [f"{role}_kpa" for role in self._rig.regulators]
        known += [f"{role}_valve" for role in sorted(valves)]
        if name not in known:
            raise InputError(f"This rig has no {name!r}. Name one of {', '.join(known)}.")
        if name.endswith("_valve") and value not in (0, 1):
            raise InputError(f"{name} is 1 for open or reversed and 0 otherwise, not {value}.")
        if not 0 <= value <= MAX_HAND_KPA:
            raise InputError(f"{name} goes from 0 to {MAX_HAND_KPA:,.0f}, not {value}.")
        self._catch_up()
        self._do({"hand": name, "value": float(value)})

    def mount(self, kind: Mount) -> None:
        """Put a fresh specimen, a steel dummy or only water in the cell."""
        self._catch_up()
        self._do({"mount": _known_mount(kind)})

    def _loop_time_s(self) -> float:
        """Each new loop takes over where the last one stopped."""
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            return self.time_s
        if loop is not self._loop:
            self._loop = loop
            self._loop_offset_s = self.time_s - loop_origin_s(loop)
        return loop.time() + self._loop_offset_s

    def _catch_up(self) -> None:
        self._advance(self._clock())
        if self._journal and self.time_s - self._journalled_s >= MARK_EVERY_S:
            self._write_journal({})

    def _advance(self, time_s: float) -> None:
        """Go through every timed event up to `time_s`, each at its own moment."""
        cell = self._cell
        while self._due_s <= time_s:
            cell.time_s = now_s = max(self._due_s, cell.time_s)
            over = [active.number for active in self._faults.active if active.until_s <= now_s]
            if over:
                self._apply({"end": over})
            while self._planned_faults and self._planned_faults[0].at_s <= now_s:
                self._start_fault(self._planned_faults.popleft())
            for device in self._devices.values():
                if device.due_s <= now_s:
                    device.on_timer()
            self._collect_device_changes()
            self._find_next_event()
        cell.time_s = max(time_s, cell.time_s)

    def _find_next_event(self) -> None:
        times_s = [active.until_s for active in self._faults.active]
        times_s += [device.due_s for device in self._devices.values()]
        if self._planned_faults:
            times_s.append(self._planned_faults[0].at_s)
        self._due_s = min(times_s, default=math.inf)

    def _do(self, entry: Entry) -> None:
        """Every change goes through the journal, so that a replay makes it in just the same way."""
        self._write_journal(entry)
        self._apply(entry)
        self._collect_device_changes()

    def _apply(self, entry: Entry) -> None:
        if "device" in entry:
            self._devices[entry["device"]].update(**entry["state"])
        elif "hand" in entry:
            role, _, kind = entry["hand"].rpartition("_")
            if kind == "kpa":
                self._cell.set_pressure(role, entry["value"])
            else:
                self._cell.set_valve(role, bool(entry["value"]))
        elif "fault" in entry:
            fault = parse(entry["fault"])
            if fault.at_s > self.time_s:
                self._planned_faults = deque(
                    sorted([*self._planned_faults, fault], key=lambda fault: fault.at_s)
                )
            else:
                self._start_fault(fault)
        elif "end" in entry:
            self._faults.active = [
                active for active in self._faults.active if active.number not in entry["end"]
            ]
            self._pass_faults_to_cell()
        elif "mount" in entry:
            self.mounted = entry["mount"]
            self._cell.mount(self.mounted)
        self._find_next_event()

    def _start_fault(self, fault: Fault) -> None:
        fault = fault.completed()
        if fault.by_mm is not None:  # it is over at once, so it is never in force
            self._cell.move_gauge(fault.by_mm)
            return
        if fault.kind == "stuck_sensor" and fault.value is None:
            role = cast(SensorRole, fault.target)
            value = indicated(self._cell, role, self._sensor_errors.get(role))
            fault = fault.model_copy(update={"value": value})
        self._faults.start(fault, self.time_s)
        if fault.kind == "power_cut":
            for device in self._devices.values():
                device.lose_power()
        self._pass_faults_to_cell()

    def _pass_faults_to_cell(self) -> None:
        faults = [active.fault for active in self._faults.active]
        self._cell.set_faults([fault for fault in faults if RULES[fault.kind].reach not in OUTSIDE_THE_CELL])

    def _collect_device_changes(self) -> None:
        for name, device in self._devices.items():
            self._collect_changes(name, device)

    def _collect_changes(self, name: str, device: SimulatedDevice) -> None:
        if device.due_s < self._due_s:
            self._due_s = device.due_s
        if device.changed:
            device.changed = False
            self._write_journal({"device": name, "state": device.state})

    def _write_journal(self, entry: Entry) -> None:
        if self._journal:
            self._journal.append({"t": self.time_s, **entry})
            self._journalled_s = self.time_s

    def _replay(self, journal: ReplayJournal, opening: Entry) -> None:
        """Watchdogs stay stopped meanwhile: the journal holds their firing, not the traffic that fed them."""
        entries = journal.read()
        try:
            for entry in entries:
                self._advance(entry["t"])
                if len(entry) > 1:  # more than the time alone
                    self._apply(entry)
            if entries:  # a resumed run gets noise of its own
                self._faults.random.seed(f"{entries[0]['seed']} {len(entries)}")
        except (LookupError, TypeError):
            raise InputError(f"{journal.path}: this journal is not of this rig. Start a new run.") from None
        for device in self._devices.values():
            device.changed = False
            device.restart_timer()
        self._find_next_event()
        self._journal = journal
        if not entries:
            self._write_journal(opening)


def _refuse_problems(rig: RigFile, soil: SoilFile) -> None:
    found = (*rig.problems(), *imitation_problems(rig), *edition_problems(soil.instruments, rig))
    problems = [f"{name_of(place)}: {text}." for place, text in found]
    for number, fault in enumerate(soil.faults, 1):
        if problem := target_problem(fault, rig):
            problems.append(f"faults {number}: {problem}.")
    if problems:
        raise InputError(*problems)


def _known_mount(kind: Mount) -> Mount:
    if kind not in get_args(Mount):
        raise InputError(f"Cannot mount {kind!r}. Choose from {', '.join(get_args(Mount))}.")
    return kind

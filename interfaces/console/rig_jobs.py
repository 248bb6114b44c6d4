"""Work on a free rig that a page has asked for: a calibration, a leak test, or a change by hand."""

import asyncio
import datetime
import logging
import threading
import uuid
from collections import deque
from collections.abc import Callable, Coroutine, Mapping
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ...acquisition.commissioning import apparatus, leaks, plumbing, sensors
from ...acquisition.commissioning.by_hand import FreeRig
from ...acquisition.commissioning.finding import Finding
from ...acquisition.commissioning.head_loss import head_loss
from ...acquisition.commissioning.operator_prompt import Answer, OperatorPrompt, Subject
from ...acquisition.control.zeros import MOST_ZERO_KPA
from ...acquisition.rig.manual_settings import ZERO, Settings, read_number, read_settings
from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ...config.roles import QUANTITY, SensorRole
from ...drivers.devices import allow_writes
from ...drivers.protocols.instrument import DeviceError, Instrument
from ..importing.typed_quantity import typed_quantity
from ..presentation import commissioning as words
from ..reporting.rig_file import save, stamp
from .rig_files import Form, Typed, read_rig

MOST_MESSAGES = 100
_log = logging.getLogger(__name__)

Devices = Mapping[str, Instrument]
Procedure = Callable[[RigFile, Devices, OperatorPrompt], Coroutine[Any, Any, Any]]
_TITLES = {
    "zero": "Zeroing",
    "sensor": "Calibrating a sensor",
    "diaphragm": "Measuring the diaphragm's loss",
    "cell": "Measuring the cell's deflection",
    "lines": "Measuring the lines' volume",
    "head_loss": "Measuring the head loss",
    "leak": "Leak test",
    "vent": "Taking the pressures off",
}
# The least, the most and the default of each figure, as the commands have them.
_FIGURES = {
    "max_kpa": (1, 1e6, None),
    "tolerance_pct": (0.001, 10, 0.25),
    "load_cell_diameter_mm": (20, 1000, None),
    "max_flow_mm3_per_s": (1, 1e5, 1000.0),
    "watch_min": (1, 1440, 10.0),
    "k_m_per_s": (1e-13, 1e-3, 1e-9),
    "diameter_mm": (20, 1000, 100.0),
}


class JobOrder(Form):
    kind: Literal["zero", "sensor", "diaphragm", "cell", "lines", "head_loss", "leak", "vent"]
    sensor: Typed = ""  # left out of a zero, all the pressure transducers
    form: Literal["linear", "polynomial", "table"] = "linear"
    certificate: Typed = ""
    figures: dict[Typed, Typed] = Field(default_factory=dict)

    def figure(self, key: str) -> Any:
        least, most, default = _FIGURES[key]
        if not self.figures.get(key):
            return default
        number = read_number(key, self.figures[key])
        if not least <= number <= most:
            raise InputError(f"{key}: give a number from {least:g} to {most:g}.")
        return number


@dataclass
class Question:
    kind: Literal["confirm", "work", "reference"]
    text: str
    shown: dict[str, Any] = field(default_factory=dict)  # what else the page needs
    read: Callable[[str], Any] = str  # raises InputError, and the question then stands
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    answer: Future[Any] = field(default_factory=Future)


class PageOperator:
    """The person at the page. They answer on another thread than the one that asks."""

    def __init__(self) -> None:
        self.messages: deque[str] = deque(maxlen=MOST_MESSAGES)
        self.question: Question | None = None
        self.turning: list[dict[str, Any]] = []  # the hand regulators to set: venting asks for two at once

    def tell(self, message: str) -> None:
        self.turning = []
        self.messages.append(message.strip())

    async def confirm(self, setup: str) -> None:
        await self._ask(Question("confirm", setup))

    async def work(self, output: str, value: float, instruction: str) -> None:
        asked = {"output": output, "value": float(value)}
        if output.endswith("_kpa"):
            others = [each for each in self.turning if each["output"] != output]
            self.turning = [*others, {"id": uuid.uuid4().hex, "text": instruction, **asked}]
        else:
            await self._ask(Question("work", instruction, asked))

    async def reference(
        self, question: str, subject: Subject, units: Mapping[str, float], unit: str
    ) -> Answer:
        def read(typed: str) -> Answer:
            match typed.lower():
                case "undo" | "done" as word if subject != "load":
                    return word
            return typed_quantity(typed, units, unit)

        return await self._ask(Question("reference", question, {"subject": subject}, read))

    async def _ask(self, question: Question) -> Any:
        self.turning = []
        self.question = question
        try:
            return await asyncio.wrap_future(question.answer)
        finally:
            self.question = None

    def answer(self, question_id: str, typed: str) -> None:
        """An answer meant for one question must not answer the next."""
        question = self.question
        if question and question.id == question_id:
            value = question.read(typed)
            with suppress(InvalidStateError):
                question.answer.set_result(value)
                if question.kind == "reference" and value != "done":
                    self.messages.append(f"{question.text}: {typed}")
                return
        raise InputError("That is no longer asked. Look at the page again.")


class Job:
    needs_a_watcher = True  # and so is stopped when its page has gone
    if_stopped = "Stopped. The rig file was not changed."

    def __init__(self, kind: str, title: str, rig: RigFile) -> None:
        self.id = uuid.uuid4().hex
        self.kind = kind
        self.title = title
        self.rig = rig
        self.operator = PageOperator()
        self.begun = threading.Event()  # or refused
        self.is_over = False
        self.error: InputError | Failure | None = None
        self.stops = 0  # how many times it has been asked to

    async def run(self, devices: Devices) -> None:
        try:
            await self.work(devices)
        except (InputError, Failure) as error:
            self.error = error
        except asyncio.CancelledError:
            self.error = Failure(self.if_stopped)
        except Exception as error:  # its page must hear of it
            _log.exception("Work on a rig failed")
            self.error = Failure(f"It failed in the program ({error!r}).")
        finally:
            self.end()

    def end(self, error: InputError | Failure | None = None) -> None:
        self.error = self.error or error
        self.is_over = True
        self.begun.set()

    async def work(self, devices: Devices) -> None:
        raise NotImplementedError

    def outcome(self) -> dict[str, Any]:
        return {}

    def view(self) -> dict[str, Any]:
        is_over = self.is_over  # first, so that it is never seen to be over without its outcome
        question = self.operator.question
        if question and question.answer.done():
            question = None
        return {
            "id": self.id,
            "kind": self.kind,
            "title": self.title,
            "is_over": is_over,
            "is_stopping": self.stops > 0,
            "messages": list(self.operator.messages),
            "question": question
            and {"id": question.id, "kind": question.kind, "text": question.text, **question.shown},
            "turning": [] if is_over else self.operator.turning,
            "problems": str(self.error).splitlines() if self.error else [],
            **self.outcome(),
        }


class ManualJob(Job):
    needs_a_watcher = False  # leaving the page changes nothing, so a ramp goes on to its end
    if_stopped = "Stopped. The pressures and valves stay where they had got to."

    def __init__(self, rig: RigFile, settings: Settings, most_stress_kpa: float | None) -> None:
        super().__init__("set", f"Setting: {settings.in_words()}", rig)
        self._settings = settings
        self._most_stress_kpa = most_stress_kpa

    async def work(self, devices: Devices) -> None:
        free_rig = FreeRig(self.rig, devices)
        move = await free_rig.plan(self._settings, self._most_stress_kpa)
        self.begun.set()
        await free_rig.carry_out(move)
        self.title = f"Set: {self._settings.in_words()}"


class ProcedureJob(Job):
    """One of `rowe calibrate` or `rowe leak-test`. Each takes its own pressures off, however it ends."""

    def __init__(self, rig: RigFile, order: JobOrder) -> None:
        title = _TITLES[order.kind]
        if order.kind == "sensor":
            title = f"Calibrating the {order.sensor.replace('_', ' ')} sensor"
        super().__init__(order.kind, title, rig)
        self._order = order
        self._flow = leaks.reference_flow(order.figure("k_m_per_s"), order.figure("diameter_mm"))
        self._procedure = _procedure(rig, order, self._flow)
        self._result: list[Finding] | leaks.LeakTest | None = None
        self._saved = ""

    async def work(self, devices: Devices) -> None:
        self.begun.set()
        for device in devices.values():
            with suppress(DeviceError):  # the procedure says so, if it needs that one
                await allow_writes(device)
        self._result = await self._procedure(self.rig, devices, self.operator)

    def save(self, path: Path, despite_doubts: bool) -> str:
        findings = self._result
        if not isinstance(findings, list) or self._saved:
            raise InputError("There is no calibration to keep.")
        if any(finding.doubts for finding in findings) and not despite_doubts:
            raise InputError("The result is in doubt, and was not written. Say that you mean to keep it.")
        if read_rig(path) != self.rig:
            raise InputError(f"{path.name} has changed since this was measured. Measure it again.")
        stamp(findings, datetime.date.today(), self._order.certificate, simulated=self.rig.bench is not None)
        copy = save(findings, path, path)
        self._saved = f"Wrote {path.name}. The old file is kept as {copy and copy.name}."
        return self._saved

    def outcome(self) -> dict[str, Any]:
        if isinstance(self._result, leaks.LeakTest):
            return {"leaks": _leaks_view(self._result, self._flow)}
        if self._result:
            return {"findings": [_finding_view(finding) for finding in self._result], "saved": self._saved}
        return {}


def _procedure(rig: RigFile, order: JobOrder, flow: leaks.ReferenceFlow) -> Procedure:
    max_kpa = order.figure("max_kpa")
    match order.kind:
        case "zero":
            return partial(sensors.zero, roles=_roles_to_zero(rig, order.sensor), most_kpa=MOST_ZERO_KPA)
        case "sensor":
            role = _role(rig, order.sensor)
            shape = {"form": order.form, "degree": 2, "tolerance_pct": order.figure("tolerance_pct")}
            return partial(
                sensors.take_points, role=role, fit=partial(sensors.sensor_curve, rig, role, **shape)
            )
        case "diaphragm":
            diameter_mm = order.figure("load_cell_diameter_mm")
            return partial(apparatus.diaphragm_loss, max_kpa=max_kpa, diameter_mm=diameter_mm)
        case "cell":
            return partial(apparatus.cell_deflection, max_kpa=max_kpa)
        case "lines":
            return partial(apparatus.line_volumes, max_kpa=max_kpa)
        case "head_loss":
            return partial(head_loss, max_flow_mm3_per_s=order.figure("max_flow_mm3_per_s"))
        case "leak":
            limit_mm3_per_s = leaks.USUAL_LIMIT_SHARE * flow.mm3_per_s
            watch_s = 60 * order.figure("watch_min")
            return partial(
                leaks.leak_test, pressure_kpa=max_kpa, watch_s=watch_s, limit_mm3_per_s=limit_mm3_per_s
            )
        case "vent":
            return plumbing.vent


def _role(rig: RigFile, name: str) -> SensorRole:
    for role in rig.sensors:
        if role == name:
            return role
    raise InputError(f"Name the sensor: one of {', '.join(rig.sensors)}.")


def _roles_to_zero(rig: RigFile, name: str) -> list[SensorRole]:
    if name:
        return list(read_settings(rig, [(ZERO, name)]).zero)
    roles: list[SensorRole] = [role for role in rig.sensors if QUANTITY[role] == "pressure"]
    if not roles:
        raise InputError("The rig has no pressure transducer to zero.")
    return roles


def _finding_view(finding: Finding) -> dict[str, Any]:
    return {
        "summary": finding.summary,
        "headings": ["Point", *finding.headings, "Residual"],
        "rows": [{"cells": row.cells, "is_bad": row.too_large} for row in words.residuals(finding)],
        "notes": finding.notes,
        "doubts": finding.doubts,
    }


def _leaks_view(result: leaks.LeakTest, flow: leaks.ReferenceFlow) -> dict[str, Any]:
    rows = []
    for leak in result.parts:
        cells = [leak.part.capitalize(), words.leak_rate(leak), words.leak_share(leak, flow), leak.verdict]
        rows.append({"cells": cells, "is_bad": leak.verdict is not leaks.Verdict.TIGHT})
    return {
        "summary": words.leak_conditions(result, flow),
        "headings": ["Part", "Leak, mm³/h", "Of the flow", "Verdict"],
        "rows": rows,
        "notes": result.notes,
        "doubts": words.leak_failures(result),
    }

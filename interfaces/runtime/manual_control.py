"""`rowe set`, wired to a free rig or to the controller of a held run."""

import sys
import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...acquisition.commissioning import sensors
from ...acquisition.commissioning.by_hand import FreeRig
from ...acquisition.commissioning.free_rig import note_emptied, occupant
from ...acquisition.commissioning.operator_prompt import OperatorPrompt
from ...acquisition.control.inbox import send
from ...acquisition.control.status import StatusReader
from ...acquisition.control.zeros import MOST_ZERO_KPA
from ...acquisition.planning.preflight import load_rig
from ...acquisition.record.entries import Event
from ...acquisition.rig.manual_settings import Settings, read_settings
from ...acquisition.safety.manual_moves import ManualMove
from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ...config.source import Source
from ...config.streams import is_terminal
from ...drivers.protocols.instrument import Instrument
from ..reporting.rig_file import refuse_unwritable, save
from .commissioning import perform
from .operator_prompts import Terminal

LOOK_S = 0.2
SEATING_KPA = 25.0  # no specimen is seated under more, so a heavier load on an unknown cell is asked about

Given = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Outcome:
    told: str
    outputs: dict[str, float]  # those that were set
    caution: str = ""


def set_free_rig(path: Path, given: Given, most_stress_kpa: float | None, empty: bool) -> Outcome:
    rig = load_rig(Source.read(path))
    settings = read_settings(rig, given)
    found = occupant(rig, near=[path.parent, Path()])
    if found and found.has_controller:
        raise InputError(
            f"{path}: the test in {found.folder} has this rig. Nothing was changed. "
            f"Use `rowe hold {found.folder}`, and then `rowe set` on that folder."
        )
    if found and not empty:
        raise InputError(
            f"{path}: the test in {found.folder} was interrupted, and its specimen may be in the cell. "
            "Nothing was changed. Resume that test, or add --empty if the specimen has been taken out."
        )
    if settings.zero:
        outcome = _zero(path, rig, settings)
    else:
        outcome = _move(rig, settings, most_stress_kpa, knows_cell=empty or most_stress_kpa is not None)
    if found:
        note_emptied(rig)
    return outcome


def _move(rig: RigFile, settings: Settings, most_stress_kpa: float | None, knows_cell: bool) -> Outcome:
    terminal = Terminal(yes=not is_terminal(sys.stdin))

    async def work(rig: RigFile, devices: Mapping[str, Instrument], operator: OperatorPrompt) -> str:
        free_rig = FreeRig(rig, devices)
        move = await free_rig.plan(settings, most_stress_kpa)
        caution = "" if knows_cell else _load_caution(move)
        if caution and is_terminal(sys.stdin):
            await operator.confirm(f"{caution}\nThe cell is empty, or its specimen may bear that.")
            move = await free_rig.plan(settings, most_stress_kpa)  # the answer may have taken a long time
            caution = ""
        await free_rig.carry_out(move)
        return caution

    stopped = "Stopped. The pressures and valves stay where they had got to."
    caution = perform(work, rig, terminal, read_only=True, if_interrupted=stopped)
    return Outcome(f"Set: {settings.in_words()}.", settings.outputs, caution)


def _load_caution(move: ManualMove) -> str:
    if move.added_stress_kpa <= SEATING_KPA:
        return ""
    return (
        f"Any specimen in the cell bears {move.added_stress_kpa:.0f} kPa with this. "
        "Give --max-stress-kpa to guard one, or --empty if there is none."
    )


def _zero(path: Path, rig: RigFile, settings: Settings) -> Outcome:
    refuse_unwritable(path)

    async def work(rig: RigFile, devices: Mapping[str, Instrument], operator: OperatorPrompt) -> list[str]:
        findings = await sensors.zero(rig, devices, operator, settings.zero, MOST_ZERO_KPA)
        copy = save(findings, path, path)
        return [*(finding.summary for finding in findings), f"Wrote {path}. The old file is kept as {copy}."]

    return Outcome("\n".join(perform(work, rig, Terminal(yes=not is_terminal(sys.stdin)))), {})


def set_held_run(folder: Path, given: Given, by: str, reason: str) -> Outcome:
    """Returns once the controller has done it. Ctrl-C ends only the waiting."""
    request_id = uuid.uuid4().hex
    told = send(folder, "set", by, request_id, settings=list(given), reason=reason)
    try:
        order, problem = _wait_for_end(StatusReader(folder), request_id)
    except KeyboardInterrupt:
        raise Failure(f"The controller goes on with it. `rowe hold {folder}` stops it where it is.") from None
    if problem:
        raise Failure(f"The change is not complete. {problem} See `rowe status {folder}`.")
    return Outcome(told, order.data["outputs"])


def _wait_for_end(reader: StatusReader, request_id: str) -> tuple[Event, str | None]:
    """The order, and why it was not carried out to its end."""
    order = None
    while True:
        is_controlled = reader.status()["status"] in ("running", "held")
        for event in reader.new_events():
            if event.kind == "operator" and event.data["request"] == request_id:
                order = event
            elif order and event.name == "set_ended" and event.data["order"] == order.id:
                return order, event.data["problem"]
        if not is_controlled:
            raise Failure("The controller has stopped. The pressures and valves stay where they had got to.")
        if order and reader.state.manual_order is not order:
            return order, "It was stopped before the end."
        time.sleep(LOOK_S)

"""Every rig on the broker: what each last said, and whether it can still be believed."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any

import aiomqtt
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...config.telemetry import Telemetry
from ..telemetry.broker import Link, decoded, run_loop, topic

SILENT_S = 30.0  # six statuses missed
MOST_RIGS, MAX_STATUS_BYTES = 5000, 200_000
Seconds = Annotated[float, Field(ge=-1e11, le=1e11)]


class _Heard(BaseModel):
    """Others publish on a broker too, so only what has this shape reaches the page."""

    model_config = ConfigDict(allow_inf_nan=False)


class _Stage(_Heard):
    number: int
    title: str
    step: str
    progress: float | None
    remaining_s: Seconds | None


class _Alarm(_Heard):
    key: str
    message: str
    action: str
    active: bool
    acknowledged: bool


class _Prompt(_Heard):
    message: str


class _Status(_Heard):
    run: str
    rig: str
    specimen: str
    simulated: bool
    status: Annotated[str, Field(pattern="^(running|held|interrupted|complete|aborted)$")]
    time_s: Seconds
    speed: Annotated[float, Field(ge=1e-3)] | None
    sent_unix_s: Seconds
    stale: bool
    stage: _Stage | None
    stages: list[Any]
    alarms: list[_Alarm]
    prompt: _Prompt | None


@dataclass
class _Rig:
    status: dict[str, Any] | None = None
    heard_s: float = 0.0
    presence: dict[str, Any] = field(default_factory=dict)
    earlier_run: str = ""
    clash_s: float | None = None


class Board:
    def __init__(self, settings: Telemetry) -> None:
        self._settings, self._rigs = settings, dict[str, _Rig]()
        self._link = Link(settings)

    def start(self) -> None:
        listen = partial(self._link.keep, self._session)
        threading.Thread(target=run_loop, args=(listen,), name="broker", daemon=True).start()

    async def _session(self, client: aiomqtt.Client) -> None:
        # QoS 0: a broker queues only so many acknowledged messages, and would drop some rigs' retained ones.
        await client.subscribe([(topic(self._settings, "+", name), 0) for name in ("status", "presence")])
        async for message in client.messages:
            *_, rig_id, name = message.topic.value.split("/")
            self.hear(rig_id, name, message.payload, message.retain)

    def hear(self, rig_id: str, name: str, payload: bytes, retained: bool) -> None:
        if not payload:  # its retained messages are being cleared: the rig is retired
            self._rigs.pop(rig_id, None)
        elif len(payload) <= MAX_STATUS_BYTES and (rig_id in self._rigs or len(self._rigs) < MOST_RIGS):
            rig = self._rigs.setdefault(rig_id, _Rig())
            if name == "presence":
                rig.presence = decoded(payload)
            else:
                with suppress(ValidationError):
                    _take(rig, _Status.model_validate_json(payload), retained)

    def document(self) -> dict[str, Any]:
        problem = self._link.problem
        rigs = [_card(name, rig, problem is None) for name, rig in list(self._rigs.items())]
        return {"problem": problem, "rigs": sorted(filter(None, rigs), key=_order)}


def _take(rig: _Rig, status: _Status, retained: bool) -> None:
    now_s, old = time.monotonic(), rig.status
    if old and old["run"] != status.run:
        if status.run == rig.earlier_run and now_s - rig.heard_s < SILENT_S:
            rig.clash_s = now_s
        rig.earlier_run = old["run"]
    # Only a stored message's age has to be taken from the rig's clock, which may be wrong.
    rig.heard_s = now_s - (max(time.time() - status.sent_unix_s, 0.0) if retained else 0.0)
    rig.status = status.model_dump() | {"stages": len(status.stages)}


def _card(name: str, rig: _Rig, connected: bool) -> dict[str, Any] | None:
    if (status := rig.status) is None:
        return None
    now_s = time.monotonic()
    age_s, state, stage = now_s - rig.heard_s, status["status"], status["stage"]
    if state in ("running", "held"):
        lost = rig.presence.get("run") == status["run"] and rig.presence.get("presence") != "online"
        state = "unknown" if not connected else "silent" if lost or age_s > SILENT_S else state
    ends_in_s = None
    if state == "running" and stage and stage["remaining_s"] is not None and status["speed"]:
        ends_in_s = max(stage["remaining_s"] / status["speed"] - age_s, 0.0)
    clash = rig.clash_s is not None and now_s - rig.clash_s < SILENT_S
    calls = (
        status["prompt"] or status["stale"] or any(not alarm["acknowledged"] for alarm in status["alarms"])
    )
    wanting = clash or state in ("silent", "interrupted", "held") or (state == "running" and bool(calls))
    judged = {"state": state, "wanting": wanting, "age_s": age_s, "ends_in_s": ends_in_s, "clash": clash}
    return status | judged | {"id": name}


def _order(card: dict[str, Any]) -> tuple[object, ...]:
    return not card["wanting"], card["state"] in ("complete", "aborted"), card["simulated"], card["id"]

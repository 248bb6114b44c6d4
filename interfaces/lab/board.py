"""Every rig on the broker: what each last said, and whether it can still be believed."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum, auto
from functools import partial
from typing import Annotated, Any

import aiomqtt
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...config.telemetry import Telemetry
from ..telemetry.broker import BrokerConnection, decoded, run_loop, topic

SILENT_S = 30.0  # six statuses missed
MOST_RIGS = 5000
MAX_STATUS_BYTES = 200_000
Seconds = Annotated[float, Field(ge=-1e11, le=1e11)]


class _Published(BaseModel):
    """Others publish on a broker too, so only what has this shape reaches the page."""

    model_config = ConfigDict(allow_inf_nan=False)


class _Stage(_Published):
    number: int
    title: str
    step: str
    progress: float | None
    remaining_s: Seconds | None


class _Alarm(_Published):
    key: str
    message: str
    action: str
    active: bool
    acknowledged: bool


class _Prompt(_Published):
    message: str


class _Status(_Published):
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


class RigState(StrEnum):
    """What a rig last said of its run, unless that can no longer be believed."""

    RUNNING = auto()
    HELD = auto()
    INTERRUPTED = auto()
    COMPLETE = auto()
    ABORTED = auto()
    SILENT = auto()  # it was running or held, and has stopped reporting
    UNKNOWN = auto()  # it was running or held, and the page has lost the broker


@dataclass
class _Rig:
    status: _Status | None = None
    heard_s: float = 0.0
    presence: dict[str, Any] = field(default_factory=dict)
    earlier_run: str = ""
    clash_s: float | None = None  # when two runs were last seen taking turns under this one id


class Board:
    def __init__(self, settings: Telemetry) -> None:
        self._settings = settings
        self._rigs: dict[str, _Rig] = {}
        self._connection = BrokerConnection(settings)

    def start(self) -> None:
        listen = partial(self._connection.keep, self._session)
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
            return
        has_room = rig_id in self._rigs or len(self._rigs) < MOST_RIGS
        if len(payload) > MAX_STATUS_BYTES or not has_room:
            return
        rig = self._rigs.setdefault(rig_id, _Rig())
        if name == "presence":
            rig.presence = decoded(payload)
        else:
            with suppress(ValidationError):
                _take_status(rig, _Status.model_validate_json(payload), retained)

    def document(self) -> dict[str, Any]:
        problem = self._connection.problem
        cards = []
        for rig_id, rig in list(self._rigs.items()):  # a copy, as the broker's thread adds to them
            if rig.status:
                cards.append(_card(rig_id, rig, rig.status, connected=problem is None))
        return {"problem": problem, "rigs": sorted(cards, key=_order)}


def _take_status(rig: _Rig, status: _Status, retained: bool) -> None:
    now_s = time.monotonic()
    if rig.status and rig.status.run != status.run:
        if status.run == rig.earlier_run and now_s - rig.heard_s < SILENT_S:
            rig.clash_s = now_s
        rig.earlier_run = rig.status.run
    # Only a stored message's age has to be taken from the rig's clock, which may be wrong.
    age_s = max(time.time() - status.sent_unix_s, 0.0) if retained else 0.0
    rig.heard_s = now_s - age_s
    rig.status = status


def _card(rig_id: str, rig: _Rig, status: _Status, connected: bool) -> dict[str, Any]:
    now_s = time.monotonic()
    age_s = now_s - rig.heard_s
    state = _state(status, rig.presence, age_s, connected)
    clash = rig.clash_s is not None and now_s - rig.clash_s < SILENT_S
    return status.model_dump(exclude={"stages"}) | {
        "id": rig_id,
        "stages": len(status.stages),
        "state": state,
        "wanting": clash or _needs_someone(status, state),
        "age_s": age_s,
        "ends_in_s": _stage_ends_in_s(status, age_s) if state is RigState.RUNNING else None,
        "clash": clash,
    }


def _state(status: _Status, presence: dict[str, Any], age_s: float, connected: bool) -> RigState:
    reported = RigState(status.status)
    if reported not in (RigState.RUNNING, RigState.HELD):
        return reported
    if not connected:
        return RigState.UNKNOWN
    has_left = presence.get("run") == status.run and presence.get("presence") != "online"
    if has_left or age_s > SILENT_S:
        return RigState.SILENT
    return reported


def _needs_someone(status: _Status, state: RigState) -> bool:
    if state is RigState.RUNNING:
        new_alarm = any(not alarm.acknowledged for alarm in status.alarms)
        return new_alarm or status.stale or status.prompt is not None
    return state in (RigState.SILENT, RigState.INTERRUPTED, RigState.HELD)


def _stage_ends_in_s(status: _Status, age_s: float) -> float | None:
    if status.stage is None or status.stage.remaining_s is None or status.speed is None:
        return None
    return max(status.stage.remaining_s / status.speed - age_s, 0.0)


def _order(card: dict[str, Any]) -> tuple[object, ...]:
    """Those that need someone come first, and those that have ended come last."""
    ended = card["state"] in (RigState.COMPLETE, RigState.ABORTED)
    return not card["wanting"], ended, card["simulated"], card["id"]

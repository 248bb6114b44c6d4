"""A run on the MQTT broker: the topics of docs/telemetry.md."""

import asyncio
import logging
import math
import time
from typing import Any

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from ...acquisition.record.entries import Event
from ...config.errors import Failure, InputError
from ..presentation.wire import encoded
from .broker import Link, topic
from .commands import Gate, receipt
from .event_feed import Cursor, EventFeed
from .summary import summary

STATUS_PERIOD_S = 5.0
MOST_POLLS = 25  # at each look: all of a real rig's, and the latest of a hurried simulation's
_log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, story: EventFeed) -> None:
        record = story.record
        self._story, self._settings, self._run_id = story, record.rig.telemetry, record.about["id"]
        # A rehearsal must never pass for the rig itself, nor overwrite its status.
        self._rig_id = f"{self._settings.rig_id}{'-simulated' * record.simulated}"
        self._cursor = Cursor(story, "mqtt")
        self._gate = Gate(self._settings, record.folder, self._run_id)
        self._polled_s = -math.inf
        will = aiomqtt.Will(self._topic("presence"), self._payload({"presence": "lost"}), 1, True)
        self.link = Link(
            self._settings,
            # The same after a restart, so that the broker drops the dead connection before taking this one.
            identifier=f"rowe{self._run_id.replace('-', '')[:19]}",
            will=will,
            max_queued_incoming_messages=100,
        )

    async def run(self) -> None:
        """Returns when the run is over and the broker has it all."""
        await self.link.keep(self._session)

    async def _session(self, client: aiomqtt.Client) -> None:
        await client.subscribe(self._topic("commands"), options=SubscribeOptions(1, retainAsPublished=True))
        await self._retain(client, "presence", {"presence": "online"})
        async with asyncio.TaskGroup() as group:
            listening = group.create_task(self._listen(client))  # it also raises when the connection goes
            await self._publish(client)
            listening.cancel()
        await self._retain(client, "presence", {"presence": "closed"})
        if self._story.state.outcome and (results := await asyncio.to_thread(self._final_results)):
            await self._retain(client, "results", summary(results))

    def _final_results(self) -> dict[str, Any] | None:
        """Only now, with nothing left to control, may this process spend its time on analysis."""
        from ...acquisition.results.run.results import run_results

        try:
            return run_results(self._story.record.folder)
        except Exception:  # no fault of the broker's, so connecting again would not help
            _log.exception("The final results could not be worked out for the broker.")
            return None

    async def _publish(self, client: aiomqtt.Client) -> None:
        story, status_s = self._story, -math.inf
        sent: dict[str, Any] = {}
        while True:
            over, untold = story.over, self._cursor.untold()
            for event, text in untold:
                await self._tell(client, event, text)
            await self._publish_readings(client)
            if over or untold or time.monotonic() - status_s >= STATUS_PERIOD_S - 0.5:
                status_s, status = time.monotonic(), story.onlooker.status()
                if over and not story.state.outcome:
                    status |= {"status": "interrupted", "prompt": None}
                await self._retain(client, "status", status | {"sent_unix_s": time.time()})
                results = summary(story.onlooker.live_results() or {})
                for name, document in (("stage", {"stage": status["stage"]}), ("results", results)):
                    if sent.get(name) != document:
                        await self._retain(client, name, document)
                        sent[name] = document
            if over:
                return
            if not story.over:
                await story.next()

    async def _tell(self, client: aiomqtt.Client, event: Event, text: str) -> None:
        name = {"alarm": "alarms", "cleared": "alarms", "prompt": "prompts"}.get(event.kind, "events")
        document = {key: getattr(event, key) for key in ("id", "time_s", "unix_s", "kind", "name", "stage")}
        if event.kind == "alarm":
            document |= {key: event.data[key] for key in ("message", "action", "holding")}
        await client.publish(self._topic(name), self._payload(document | {"text": text}), 1)
        self._cursor.passed(event)

    async def _publish_readings(self, client: aiomqtt.Client) -> None:
        story = self._story
        for poll in story.record.last_polls(MOST_POLLS) if story.state.zero else ():
            if poll.time_s > self._polled_s:
                readings = story.onlooker.readings(poll)
                document = {"time_s": poll.time_s, "unix_s": poll.unix_s, "readings": readings}
                await client.publish(self._topic("readings"), self._payload(document))
                self._polled_s = poll.time_s

    async def _listen(self, client: aiomqtt.Client) -> None:
        logged_s = -math.inf
        async for message in client.messages:
            if not message.payload:  # somebody is clearing a retained one away
                continue
            try:
                if self._story.over:
                    raise Failure("The controller has stopped.")
                command = self._gate.admit(message.payload, message.retain)
                reply = {"told": await asyncio.to_thread(self._gate.obey, command)}
            except (InputError, Failure, OSError) as error:
                reply = {"refused": str(error)}
                if time.monotonic() - logged_s > 60:
                    logged_s = time.monotonic()
                    _log.info("A command was refused: %r. No more are logged for a minute.", str(error))
            reply["receipt"] = receipt(message.payload)
            await client.publish(self._topic("replies"), self._payload(reply), 1)

    async def _retain(self, client: aiomqtt.Client, name: str, document: dict[str, Any]) -> None:
        await client.publish(self._topic(name), self._payload(document), 1, True)

    def _topic(self, name: str) -> str:
        return topic(self._settings, self._rig_id, name)

    def _payload(self, document: dict[str, Any]) -> bytes:
        return encoded({"run": self._run_id, "simulated": self._story.record.simulated} | document)

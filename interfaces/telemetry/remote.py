"""The other end of a rig's telemetry: sending it a command, and trying its alarms."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from typing import Any

import aiomqtt

from ...config.errors import Failure, InputError
from ...config.telemetry import Telemetry
from .broker import connection_problem, decoded, new_client, run_loop, topic
from .commands import GOOD_FOR_S, command_secret, receipt, signed_command

STATUS_WAIT_S = 5.0
REPLY_WAIT_S = 35.0


def rig_status(settings: Telemetry, rig_id: str) -> dict[str, Any]:
    """The status of a rig that is listening."""

    async def ask(client: aiomqtt.Client) -> dict[str, Any]:
        found: dict[str, dict[str, Any]] = {}
        names = ("status", "presence")
        await client.subscribe([(topic(settings, rig_id, name), 1) for name in names])
        async with asyncio.timeout(STATUS_WAIT_S):
            while len(found) < len(names):
                message = await anext(client.messages)
                name = message.topic.value.split("/")[-1]
                found[name] = decoded(message.payload)
        if found["presence"].get("presence") != "online" or "run" not in found["status"]:
            raise Failure(f"The rig {rig_id} is not connected to the broker. Nothing was sent.")
        return found["status"]

    unknown = f"The broker has no rig {rig_id}. Check its name; a simulated one ends in -simulated."
    return _ask_broker(settings, ask, unknown)


def send_command(settings: Telemetry, rig_id: str, run_id: str, action: str, **more: Any) -> str:
    """Returns what the rig answered, and raises InputError if it refused."""
    payload = signed_command(command_secret(settings), run_id, action, **more)

    async def ask(client: aiomqtt.Client) -> str:
        await client.subscribe(topic(settings, rig_id, "replies"), 1)
        await client.publish(topic(settings, rig_id, "commands"), payload, 1)
        async with asyncio.timeout(REPLY_WAIT_S):
            reply: dict[str, Any] = {}
            while reply.get("receipt") != receipt(payload):
                reply = decoded((await anext(client.messages)).payload)
        if "told" not in reply:
            raise InputError(f"The rig refused: {reply.get('refused')}")
        return str(reply["told"])

    unanswered = (
        f"The rig {rig_id} did not answer. The command may have arrived, and is void after "
        f"{GOOD_FOR_S:.0f} s: look at the rig's status before sending another."
    )
    return _ask_broker(settings, ask, unanswered)


def try_alarms(settings: Telemetry, rig_name: str) -> Iterator[tuple[bool, str]]:
    """Whether each way out works, and a sentence on it."""
    trial = topic(settings, settings.rig_id or "", "test")

    async def echo(client: aiomqtt.Client) -> None:
        """A broker takes a message that its access list forbids, and only then drops it."""
        await client.subscribe(trial, 1)
        await client.publish(trial, b"{}", 1)
        await asyncio.wait_for(anext(client.messages), STATUS_WAIT_S)

    if settings.broker:
        try:
            _ask_broker(
                settings, echo, f"The broker did not pass on a message to {trial}. See its access list."
            )
            yield True, f"The broker {settings.broker} passes this rig's messages on."
        except Failure as error:
            yield False, str(error)
    if settings.notify:
        from .destinations import destinations

        body = "This is only a test. Alarms, prompts and the end of each test will come this way."
        for destination in destinations(settings.notify):
            if destination.send(f"Test notification ({rig_name})", body, "info"):
                yield True, f"Sent to {destination.name}. See that it arrives."
            else:
                yield False, f"Not delivered to {destination.name}. Check its server, login and network."


def _ask_broker(settings: Telemetry, ask: Callable[[aiomqtt.Client], Awaitable[Any]], if_silent: str) -> Any:
    async def connected() -> Any:
        async with new_client(settings) as client:
            return await ask(client)

    try:
        return run_loop(connected)
    except TimeoutError:
        raise Failure(if_silent) from None
    except (aiomqtt.MqttError, UnicodeError) as error:
        raise Failure(connection_problem(settings, error)) from None

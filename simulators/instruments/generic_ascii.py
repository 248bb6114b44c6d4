"""A text instrument that says what the rig file expects of it."""

import math
import re
from typing import Any, NamedTuple

from ..plumbing.gauges import Terminals
from .device import DescribedDevice

PLACES = re.compile(r"(\{value\}|\{skip\})")
NUMBER = r"([+-]?\d+(?:[.,]\d*)?)"


class _Field(NamedTuple):
    """One channel's part in a reply."""

    template: str | None  # from the rig file; None where no reply is due
    number: float


class SimulatedGenericAscii(DescribedDevice):
    def __init__(self, settings: Any, terminals: Terminals, baud: int) -> None:
        super().__init__(settings, terminals, baud)
        self._settings = settings
        self.state = dict.fromkeys([*settings.setpoints, *settings.relays], 0.0)
        self._setters = {
            channel: re.compile(NUMBER.join(map(re.escape, point.command.split("{value}"))))
            for channel, point in settings.setpoints.items()
        }
        self._known = {point.request for point in settings.points.values()}
        self._known |= {text for relay in settings.relays.values() for text in (relay.on, relay.off)}

    def hears(self, request: bytes) -> bool:
        text = request.decode("latin-1")
        line = text.removesuffix(self._settings.terminator)
        if line == text:  # its terminator has not come
            return False
        return line in self._known or any(setter.fullmatch(line) for setter in self._setters.values())

    def answer(self, request: bytes) -> bytes | None:
        settings = self._settings
        reply = self._serve(request.decode("latin-1").removesuffix(settings.terminator))
        if reply is None:
            return None
        return (reply + (settings.reply_terminator or "\r\n")).encode("latin-1")

    def _serve(self, line: str) -> str | None:
        for channel, relay in self._settings.relays.items():
            if line in (relay.on, relay.off):
                self.update(**{channel: float(line == relay.on)})
                return self._reply([_Field(relay.acknowledgement, self.state[channel])])
        for channel, setter in self._setters.items():
            if wanted := setter.fullmatch(line):
                point = self._settings.setpoints[channel]
                number = float(wanted[1].replace(",", "."))
                if not self.accept(channel, point, number):
                    return self._error()
                return self._reply([_Field(point.acknowledgement, number)])
        points = self._settings.points.items()
        return self._reply(
            [self._field(channel, point) for channel, point in points if point.request == line]
        )

    def _field(self, channel: str, point: Any) -> _Field:
        if channel in self._settings.relays:
            return _Field(point.reply_on if self.state[channel] else point.reply_off, 0.0)
        return _Field(point.reply, self.number(channel, point))

    def _error(self) -> str | None:
        errors = self._settings.errors
        return errors[0].replace("*", "") if errors else None

    def _reply(self, fields: list[_Field]) -> str | None:
        """One line for the channels that share a request: each fills the place that its template names."""
        if not fields or any(math.isnan(field.number) for field in fields):
            return self._error()
        templates = [(PLACES.split(template), number) for template, number in fields if template]
        if not templates:
            return None
        texts = _blank_line(max((parts for parts, _ in templates), key=len))
        point = "," if self._settings.decimal_comma else "."
        for parts, number in templates:
            if "{value}" in parts:
                texts[_value_place(parts)] = f"{number:.5f}".replace(".", point)
        return "".join(texts)


def _blank_line(parts: list[str]) -> list[str]:
    """A template's parts, with 0 for each number and nothing for each wildcard."""
    return ["0" if PLACES.fullmatch(part) else part.replace("*", "") for part in parts]


def _value_place(parts: list[str]) -> int:
    """After a leading wildcard, a value's place counts from the end."""
    place = parts.index("{value}")
    if "*" in parts[0] and "*" not in parts[-1]:
        return place - len(parts)
    return place

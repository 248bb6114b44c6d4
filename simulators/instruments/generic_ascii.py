"""A text instrument that says what the rig file expects of it."""

import math
import re
from typing import Any

from ..plumbing.gauges import Terminals
from .device import Described

PLACES = re.compile(r"(\{value\}|\{skip\})")
NUMBER = r"([+-]?\d+(?:[.,]\d*)?)"


class GenericAscii(Described):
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
        return line != text and (
            line in self._known or any(s.fullmatch(line) for s in self._setters.values())
        )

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
                return self._fill([(relay.acknowledgement, self.state[channel])])
        for channel, setter in self._setters.items():
            if wanted := setter.fullmatch(line):
                point, number = self._settings.setpoints[channel], float(wanted[1].replace(",", "."))
                return self._fill(
                    [(point.acknowledgement, number)] if self.accept(channel, point, number) else []
                )
        return self._fill(
            [
                (point.reply_on if self.state[channel] else point.reply_off, 0.0)
                if channel in self._settings.relays
                else (point.reply, self.number(channel, point))
                for channel, point in self._settings.points.items()
                if point.request == line
            ]
        )

    def _fill(self, wanted: list[tuple[str | None, float]]) -> str | None:
        """One line for all the channels that share a request: each fills the place that its pattern names."""
        if not wanted or any(math.isnan(number) for _, number in wanted):
            return self._settings.errors[0].replace("*", "") if self._settings.errors else None
        patterns = [(PLACES.split(pattern), number) for pattern, number in wanted if pattern]
        if not patterns:
            return None
        line = max((parts for parts, _ in patterns), key=len)
        texts = [part.replace("*", "") if n % 2 == 0 else "0" for n, part in enumerate(line)]
        for parts, number in patterns:
            if "{value}" in parts:
                # After a leading wildcard, a value's place counts from the end.
                at = parts.index("{value}") - (len(parts) if "*" in parts[0] and "*" not in parts[-1] else 0)
                texts[at] = f"{number:.5f}".replace(".", "," if self._settings.decimal_comma else ".")
        return "".join(texts)

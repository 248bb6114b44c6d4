"""Any instrument that answers a line of text with a line of text, described wholly in the rig file."""

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from ...config.model import NotNegative, Table
from ..protocols.instrument import Identity, Quality
from ..protocols.request import Found, Refused, ReplyError, Request
from .driver import Driver, Kind, Query, Value
from .scaling import ROUNDING, Scaled, check_names

MAX_LINE = 250
MAX_WILDCARDS = 2  # each multiplies the time to turn down a line that does not match
USUAL_REPLY_BYTES = 60
_ENDINGS = {"cr": "\r", "lf": "\n", "crlf": "\r\n", r"\r": "\r", r"\n": "\n", r"\r\n": "\r\n"}


def _sendable(text: str) -> str:
    if any(ord(letter) > 255 for letter in text):
        raise ValueError("this has a character that a serial line cannot carry. Use plain ASCII")
    return text


def _template(text: str) -> str:
    if text.count("*") > MAX_WILDCARDS:
        raise ValueError(f"use * at most {MAX_WILDCARDS} times, and {{skip}} for other numbers")
    return text


def _with_value(text: str) -> str:
    if text.count("{value}") != 1:
        raise ValueError('put {value} once, where the number stands, as in "P {value} kPa"')
    return text


Text = Annotated[str, Field(min_length=1, max_length=MAX_LINE), AfterValidator(_sendable)]
Ending = Annotated[Text, AfterValidator(lambda text: _ENDINGS.get(text.lower(), text))]
Template = Annotated[Text, AfterValidator(_template)]


class AsciiInput(Scaled):
    request: Text
    reply: Annotated[Template, AfterValidator(_with_value)] = "{value}"


class AsciiSetpoint(AsciiInput):
    command: Annotated[Text, AfterValidator(_with_value)]
    acknowledgement: Template | None = None
    decimals: Annotated[int, Field(ge=0, le=9)] = 2
    tolerance: NotNegative = 0.0


class AsciiRelay(Table):
    on: Text
    off: Text
    acknowledgement: Template | None = None
    request: Text
    reply_on: Template = "1"
    reply_off: Template = "0"


class GenericAsciiSettings(Table):
    terminator: Ending = "\r"
    reply_terminator: Ending | None = None  # by default any of CR, LF and both
    decimal_comma: bool = False
    errors: list[Template] = Field(default_factory=list)  # replies that report a fault
    inputs: dict[str, AsciiInput] = Field(default_factory=dict)
    setpoints: dict[str, AsciiSetpoint] = Field(default_factory=dict)
    relays: dict[str, AsciiRelay] = Field(default_factory=dict)

    @property
    def points(self) -> dict[str, AsciiInput | AsciiRelay]:
        return {**self.inputs, **self.setpoints, **self.relays}

    @model_validator(mode="after")
    def _named(self) -> Self:
        check_names("inputs, setpoints or relays", self.inputs, self.setpoints, self.relays)
        return self


def reply_pattern(template: str, decimal_comma: bool = False) -> re.Pattern[str]:
    """{value} and {skip} are numbers, * is any text, and the rest is itself, give or take spaces."""
    point = "," if decimal_comma else r"\."
    number = rf"(?>(?:[+-] *)?(?:\d+(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?)"
    parts = [part for part in re.split(r"(\{value\}|\{skip\}|\*|\s+)", template.strip()) if part]
    pieces = []
    for before, part, after in zip(["", *parts], parts, [*parts[1:], ""], strict=False):
        if part in ("{value}", "{skip}"):
            group = f"({number})" if part == "{value}" else f"(?:{number})"
            # A wildcard must not take part of the number with it.
            left = r"(?<![\d.+-])(?<!\d,)(?<!\d[eE])" if before == "*" else ""
            right = r"(?![.,]?\d)" if after == "*" else ""
            pieces.append(rf"\s*+{left}{group}{right}")
        elif part == "*":
            pieces.append(".*?")
        elif part.isspace():
            pieces.append(r"\s++")
        else:
            pieces.append(re.escape(part))
    return re.compile("".join(pieces), re.ASCII)


class GenericAscii(Driver[GenericAsciiSettings]):
    Settings = GenericAsciiSettings
    advice = "Check also its terminator, request and reply in the rig file"

    @classmethod
    def channels(cls, settings: GenericAsciiSettings) -> Mapping[str, Kind]:
        return {
            **dict.fromkeys(settings.inputs, "input"),
            **dict.fromkeys(settings.setpoints, "setpoint"),
            **dict.fromkeys(settings.relays, "relay"),
        }

    @classmethod
    def address(cls, settings: GenericAsciiSettings) -> Hashable:
        return ("ascii", frozenset(point.request for point in settings.points.values()))

    async def describe(self) -> Identity:
        await super().describe()
        return Identity("Text instrument")

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        points = self.settings.points
        sharing: dict[str, list[str]] = {}  # the channels that each request reads
        for channel in channels:
            sharing.setdefault(points[channel].request, []).append(channel)
        queries = []
        for text, names in sharing.items():
            readers = [(points[name], self._patterns(points[name])) for name in names]
            request = self._request(text, [pattern for _, patterns in readers for pattern in patterns])
            queries.append(Query(request, names, partial(_decode, readers)))
        return queries

    def _patterns(self, point: AsciiInput | AsciiRelay) -> list[re.Pattern[str]]:
        templates = [point.reply_off, point.reply_on] if isinstance(point, AsciiRelay) else [point.reply]
        return [reply_pattern(template, self.settings.decimal_comma) for template in templates]

    async def send(self, channel: str, value: float) -> None:
        if point := self.settings.relays.get(channel):
            text = point.on if value else point.off
        else:
            point = self.settings.setpoints[channel]
            number = f"{point.number(value):z.{point.decimals}f}"
            if self._comma:
                number = number.replace(".", ",")
            text = point.command.replace("{value}", number)
        expected = [reply_pattern(point.acknowledgement, self._comma)] if point.acknowledgement else []
        await self.station.command(self._request(text, expected))

    def tolerance(self, channel: str, value: float) -> float:
        point = self.settings.setpoints.get(channel)
        if point is None:
            return 0.0
        return max(point.tolerance, ROUNDING * 10.0**-point.decimals * abs(point.scale))

    @property
    def _comma(self) -> bool:
        return self.settings.decimal_comma

    def _request(self, text: str, expected: Sequence[re.Pattern[str]]) -> Request:
        errors = [reply_pattern(error) for error in self.settings.errors]
        ending = re.compile(re.escape(self.settings.reply_terminator or "").encode("latin-1") or rb"[\r\n]")

        def find(heard: bytes) -> Found | None:
            start = 0
            for end in ending.finditer(heard):
                line = heard[start : end.start()].strip()
                if line and len(line) <= MAX_LINE:
                    if any(pattern.fullmatch(line.decode("latin-1")) for pattern in errors):
                        return start, end.end(), Refused(f"it answers {line.decode('latin-1')!r}")
                    if any(pattern.fullmatch(line.decode("latin-1")) for pattern in expected):
                        return start, end.end(), line
                start = end.end()
            return None

        data = (text + self.settings.terminator).encode("latin-1")
        # Nothing is known of the protocol, so any line could pass for any other.
        return Request(
            data,
            find,
            reply_bytes=USUAL_REPLY_BYTES if expected else 0,
            shape="ascii",
            mirrored=any(pattern.fullmatch(text) for pattern in expected),
            unanswered=not expected,
        )


def _decode(
    readers: Sequence[tuple[AsciiInput | AsciiRelay, list[re.Pattern[str]]]], reply: bytes
) -> list[Value]:
    return [_value(point, patterns, reply.decode("latin-1")) for point, patterns in readers]


def _value(point: AsciiInput | AsciiRelay, patterns: Sequence[re.Pattern[str]], line: str) -> Value:
    matches = [pattern.fullmatch(line) for pattern in patterns]
    if isinstance(point, AsciiRelay):
        is_off, is_on = map(bool, matches)
        if is_off != is_on:
            return float(is_on)
    elif match := matches[0]:
        number = float(match[1].replace(" ", "").replace(",", "."))
        return point.value(number, lambda code: code == number)
    return ReplyError(Quality.CORRUPT, f"its reply {line!r} does not fit this channel's pattern")

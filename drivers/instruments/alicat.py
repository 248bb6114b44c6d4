"""Alicat PC and PCD pressure controllers, in their ASCII protocol, which has no checksum."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from ...config.model import Table
from ...config.units import FACTORS
from ..protocols.instrument import Identity, Measurement, Quality
from ..protocols.request import Found, Refused, ReplyError, Request
from .driver import Driver, Kind, Query, Value, out_of_range

NOT_CONTROLLING = {
    "HLD": "its valves are on hold. Cancel the hold on its panel",
    "EXH": "it is exhausting. Cancel that on its panel",
    "OPL": "it has tripped its own pressure limit",
    "ADC": "it reports a fault in its converter",
}
DATA_LINE_BYTES = 14  # the usual lengths of the two replies
LAYOUT_BYTES = 400
STEP_SLACK = 1.001  # so that a set-point one last digit away passes, whatever the floats' rounding
_SPELLINGS = {unit.lower(): unit for unit in FACTORS["pressure"]}
_NUMBER = rb"[+-]?\d+(?:\.\d+)?"
_START = rb"(?<![ -~])"  # of a line: a letter within one is not an address


def _letter(given: object) -> str:
    if not (isinstance(given, str) and re.fullmatch("[A-Za-z]", given)):
        raise ValueError(f'give its unit letter, "A" to "Z", not {given!r}')
    return given.upper()


class AlicatSettings(Table):
    address: Annotated[str, BeforeValidator(_letter)] = "A"


class _DataLine(NamedTuple):
    pressure: float
    setpoint: float
    step: float  # of the set-point's last digit
    flags: list[str]


class Alicat(Driver[AlicatSettings]):
    Settings = AlicatSettings
    advice = "An Alicat leaves the factory as unit A at 19200 baud"
    _setpoint: float | None = None  # the last that two messages agreed on
    _accepted: _DataLine | None = None

    @classmethod
    def channels(cls, settings: AlicatSettings) -> Mapping[str, Kind]:
        return {"pressure": "input", "setpoint": "setpoint"}

    @classmethod
    def address(cls, settings: AlicatSettings) -> Hashable:
        return ("alicat", settings.address)

    def queries(self, channels: Sequence[str]) -> Sequence[Query]:
        def decode(text: bytes) -> list[Value]:
            line = _parse(text)
            return [line.setpoint if channel == "setpoint" else _pressure(line) for channel in channels]

        return [Query(self._request(""), channels, decode)]

    async def read(self, channels: Sequence[str]) -> dict[str, Measurement]:
        """A set-point that we did not write is believed only when a second reply repeats it."""
        readings = await super().read(channels)
        for _ in range(2):
            seen = readings["setpoint"].value if "setpoint" in readings else None
            if seen in (None, self._setpoint):
                return readings
            readings = await super().read(channels)
            if readings["setpoint"].value == seen:
                self._setpoint = seen
                return readings
        error = ReplyError(Quality.CORRUPT, "its set-point differs from one reply to the next")
        return readings | {"setpoint": self.bad_reading("setpoint", error, readings["setpoint"].time_s)}

    async def describe(self) -> Identity:
        line = _parse(await self.station.ask(self._request(""), tries=2))
        warnings = tuple(NOT_CONTROLLING[flag] for flag in line.flags if flag in NOT_CONTROLLING)
        units = _units(await self.station.ask_if_known(self._layout_request()) or b"")
        if "setpoint" not in units:
            warnings += ("it does not report its unit. Check on its panel that it is the rig file's",)
        return Identity("Alicat pressure controller", units, warnings=warnings)

    async def send(self, channel: str, value: float) -> None:
        self._accepted = None
        number = re.sub("0{1,3}$", "", f"{value:z.5f}")  # two to five decimals
        self._accepted = _parse(await self.station.command(self._request(f"s{number}")))

    async def confirm(self, channel: str, value: float) -> None:
        line = self._accepted
        if line is None or self.station.bus.owed_s(self._request("")):  # which may have been an older reply
            line = _parse(await self.station.ask(self._request(""), tries=2))
        if abs(line.setpoint - value) > line.step * STEP_SLACK:
            raise ReplyError(
                Quality.FAULT,
                f"it holds {line.setpoint:g}. Is that its limit, or its set-point source not serial?",
            )
        self._setpoint = line.setpoint
        if causes := [NOT_CONTROLLING[flag] for flag in line.flags if flag in NOT_CONTROLLING]:
            raise Refused(causes[0])

    def _request(self, command: str) -> Request:
        unit = self.settings.address
        fields = rb"((?: +%s)+(?: +[A-Za-z][\w-]*)*)" % _NUMBER
        pattern = re.compile(rb"%s(?:%s%s|\?) *\r" % (_START, unit.encode(), fields))

        def find(heard: bytes) -> Found | None:
            match = pattern.search(heard)
            return match and (*match.span(), match[1] or b"?")

        return Request(f"{unit.lower()}{command}\r".encode(), find, DATA_LINE_BYTES, shape=("alicat", unit))

    def _layout_request(self) -> Request:
        unit = self.settings.address
        pattern = re.compile(rb"%s%s +D\d\d [ -~]*\r" % (_START, unit.encode()))

        def find(heard: bytes) -> Found | None:
            if heard == b"?\r":
                return 0, 2, Refused("it rejects the command")
            lines = pattern.findall(heard)
            return (0, len(heard), b"".join(lines)) if lines else None

        return Request(f"{unit.lower()}??d*\r".encode(), find, LAYOUT_BYTES, shape=None, open_ended=True)


def _parse(text: bytes) -> _DataLine:
    if text == b"?":  # not final, since with no checksum it may have been the command that was damaged
        raise ReplyError(Quality.FAULT, "it rejects the command")
    fields = text.decode().split()
    numbers = [field for field in fields if not field[0].isalpha()]
    flags = fields[len(numbers) :]
    if len(numbers) != 2 or not all(re.fullmatch("[A-Z][A-Z0-9]{2}", flag) for flag in flags):
        cause = f"`{' '.join(fields)}` is not a pressure and a set-point. Is it a pressure controller?"
        raise ReplyError(Quality.CORRUPT, cause)
    pressure, setpoint = numbers
    decimals = len(setpoint.partition(".")[2])
    return _DataLine(float(pressure), float(setpoint), 10.0**-decimals, flags)


def _pressure(line: _DataLine) -> Value:
    if "ADC" in line.flags:
        return Refused(NOT_CONTROLLING["ADC"])
    return out_of_range(above=True) if "POV" in line.flags else line.pressure


def _units(layout: bytes) -> dict[str, str]:
    """From the table of fields, where a row ends in its unit: kPaG is gauge, and kPaA absolute."""
    units: dict[str, str] = {}
    for row in layout.decode().lower().splitlines():
        if re.search("set ?p", row):
            channel = "setpoint"
        elif "press" in row:
            channel = "pressure"
        else:
            continue
        if found := re.search(r" ([a-z]*pa|m?bar|psi|atm|m?torr|(?:in|mm|cm)(?:hg|h2o))([agd]?) *$", row):
            name, suffix = found.groups()
            unit = _SPELLINGS.get(name, name)
            if suffix == "a" or " abs " in row:
                unit += " absolute"
            units.setdefault(channel, unit)
    return units

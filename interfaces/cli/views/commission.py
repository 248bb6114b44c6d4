"""How ports, a check and live values look in the terminal."""

import csv
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ....acquisition.rig.checkup import ChannelCheck, Checkup, DeviceCheck
from ....drivers.links.ports import SerialPortInfo
from ....drivers.protocols.instrument import Quality
from ...presentation.checkup import bus_rate, channel_name, raw_text, sentence, value_text, warnings
from ..printing import new_console, new_table


def show_ports(ports: Sequence[SerialPortInfo]) -> None:
    if not ports:
        print("No serial ports. Plug the adapter in; on Windows, install its driver too.")
        return
    table = new_table("Port", "In the rig file", "Adapter", "USB id")
    for port in ports:
        table.add_row(port.device, port.stable, port.description, port.usb_id)
    console = new_console()
    console.print(table)
    if any(port.stable.startswith("usb://@") for port in ports):
        console.print("A name with @ stands for a USB socket: keep that adapter in it.")
    if unnamed := [port.device for port in ports if port.hides_socket and port.stable == port.device]:
        console.print(
            f"{', '.join(unnamed)}: no serial number of its own, and its driver does not tell its socket. "
            "Keep it in one socket, and run `rowe check` after any replugging, as its name may change."
        )


def show_checkup(checkup: Checkup, passed: bool) -> None:
    console = new_console()
    console.print(_device_table(checkup.devices), "", _channel_table(checkup.channels, noise=True), "")
    for bus in checkup.buses:
        if bus.poll_s is not None and (passed or bus.keeps_up):
            console.print(bus_rate(bus, checkup.period_s), soft_wrap=True)
    for warning in warnings(checkup):
        console.print(f"Note, {warning}", style="yellow", soft_wrap=True)
    if passed:
        console.print("Every instrument answers. Nothing was changed.", style="green")


def _device_table(devices: Iterable[DeviceCheck]) -> Table:
    table = new_table("Instrument", "State", "Reply ms", "Identity", right=["Reply ms"])
    for device in devices:
        state = Text("FAILED", "bold red") if device.problems else Text("ok", "green")
        reply = "" if device.reply_s is None else f"{device.reply_s * 1000:.0f}"
        table.add_row(device.name, state, reply, device.description or "")
    return table


@contextmanager
def monitor_display(devices: Iterable[DeviceCheck]) -> Iterator[Callable[[float, list[ChannelCheck]], None]]:
    for device in devices:
        for problem in device.problems:
            print(sentence(device.name, problem), file=sys.stderr)
    console = new_console()
    if not console.is_terminal:
        yield _CsvLines()
        return
    with Live(console=console, auto_refresh=False) as live:

        def show(time_s: float, channels: list[ChannelCheck]) -> None:
            causes = dict.fromkeys(sentence(c.device, c.cause) for c in channels if c.cause)
            notes = [Text(cause, "yellow") for cause in causes]
            footer = Text(f"{time_s:.0f} s. Ctrl-C stops.", "dim")
            live.update(Group(_channel_table(channels, noise=False), *notes, footer), refresh=True)

        yield show


class _CsvLines:
    def __init__(self) -> None:
        self._writer = csv.writer(sys.stdout, lineterminator="\n")
        self._causes: set[str] | None = None  # of the last row's missing values; None before the first

    def __call__(self, time_s: float, channels: list[ChannelCheck]) -> None:
        if self._causes is None:
            self._writer.writerow(["time_s", *map(_column, channels)])
        self._writer.writerow(
            [f"{time_s:.2f}", *("" if c.value is None else f"{c.value:.7g}" for c in channels)]
        )
        sys.stdout.flush()
        causes = {f"{c.role}: {c.quality.replace('_', ' ')}" for c in channels if c.raw is None}
        for cause in sorted(causes - (self._causes or set())):
            print(f"At {time_s:.0f} s, {cause}.", file=sys.stderr)
        self._causes = causes


def _column(channel: ChannelCheck) -> str:
    group, _, role = channel.role.partition(".")
    suffix = {"regulators": "_setpoint", "valves": "_valve"}.get(group, "")
    return role + suffix + (f"_{channel.unit.lower()}" if channel.unit else "")


def _channel_table(channels: Sequence[ChannelCheck], noise: bool) -> Table:
    headings = ["Role", "Channel", "Raw", "Value", *(["Noise"] if noise else []), "Quality"]
    table = new_table(*headings, right=["Raw", "Value", "Noise"])
    for channel in channels:
        spread = ["" if channel.noise is None else f"{channel.noise:.2g}"] if noise else []
        quality = Text(channel.quality.replace("_", " "), "" if channel.quality is Quality.GOOD else "red")
        table.add_row(
            channel_name(channel), channel.channel, raw_text(channel), value_text(channel), *spread, quality
        )
    return table

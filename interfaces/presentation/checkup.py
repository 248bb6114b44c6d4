"""A rig's check in words, for the terminal and the browser alike."""

from ...acquisition.rig.checkup import HEADROOM, BusCheck, ChannelCheck, Checkup

_UNITS = {"mm3": "mm³", "degC": "°C"}
_DECIMALS = {"kPa": 2, "mm": 4, "mm3": 1, "degC": 2}


def failures(checkup: Checkup, rate_asked_for: bool) -> list[str]:
    lines = []
    for device in checkup.devices:
        lines += [sentence(device.name, problem) for problem in device.problems]
    if rate_asked_for:
        lines += [bus_rate(bus, checkup.period_s) for bus in checkup.buses if bus.keeps_up is False]
    return lines


def warnings(checkup: Checkup) -> list[str]:
    """Each once, with all the instruments that it is true of."""
    warned: dict[str, list[str]] = {}
    for device in checkup.devices:
        for warning in device.warnings:
            warned.setdefault(warning, []).append(device.name)
    return [sentence(", ".join(names), warning) for warning, names in warned.items()]


def channel_name(channel: ChannelCheck) -> str:
    group, _, role = channel.role.partition(".")
    return role + {"regulators": " set-point", "valves": " valve"}.get(group, "")


def raw_text(channel: ChannelCheck) -> str:
    return "" if channel.raw is None else f"{channel.raw:.5g} {_unit(channel.raw_unit)}".strip()


def value_text(channel: ChannelCheck) -> str:
    if channel.value is None:
        return ""
    if channel.unit is None:
        states = ("forward", "reversed") if channel.role.endswith("_reverse") else ("closed", "open")
        return states[int(channel.value)]
    decimals = _DECIMALS[channel.unit]
    return f"{channel.value:z.{decimals}f} {_unit(channel.unit)}"


def _unit(unit: str | None) -> str:
    return _UNITS.get(unit or "", unit or "")


def bus_rate(bus: BusCheck, period_s: float) -> str:
    assert bus.poll_s is not None
    took = f"Bus {bus.name} reads its sensors in {bus.poll_s * 1000:.0f} ms, so it"
    if bus.keeps_up:
        return f"{took} can carry a reading every {period_s:g} s."
    return (
        f"{took} cannot carry a reading every {period_s:g} s. Raise its baud rate, move a device to "
        f"another bus, or set sampling.fastest_s above {bus.poll_s / HEADROOM:.2f}."
    )


def sentence(subject: str, text: str) -> str:
    return f"{subject}: {text}{'' if text.endswith(('.', '?')) else '.'}"

"""Builds the instruments that a rig file names."""

from collections.abc import Callable

from ..config.errors import InputError
from ..config.rig import RigFile
from .adam import Adam4068, Adam4117
from .alicat import Alicat
from .device import Device
from .gauges import Terminals
from .keller import Keller

MODELS: dict[str, type[Device]] = {
    "keller": Keller,
    "adam4117": Adam4117,
    "adam4068": Adam4068,
    "alicat": Alicat,
}


def build_devices(rig: RigFile, terminals: Callable[[str], Terminals]) -> dict[str, Device]:
    devices, problems = {}, []
    for name, device in rig.devices.items():
        if (model := MODELS.get(device.driver.strip().lower())) is None:
            problems.append(
                f"devices.{name}: the simulator cannot imitate the driver {device.driver!r}. "
                f"To rehearse, put one of these in its place: {', '.join(MODELS)}."
            )
            continue
        options = {key.lower(): value for key, value in device.options.items()}
        devices[name] = model(options, terminals(name), rig.buses[device.bus].baud)
    if problems:
        raise InputError(*problems)
    return devices

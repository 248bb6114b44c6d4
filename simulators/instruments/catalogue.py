"""Builds the instruments that a rig file names."""

from collections.abc import Callable, Iterator

from ...config.rig import RigFile
from ...config.source import Problem
from ...drivers.devices import device_problems
from ...drivers.instruments.registry import load_driver
from ..plumbing.gauges import Terminals
from .adam import Adam4068, Adam4117
from .alicat import Alicat
from .device import Device
from .generic_ascii import GenericAscii
from .generic_modbus import GenericModbus
from .indicators import GdsPad, Sylvac
from .isco import Isco
from .keller import Keller
from .waveshare import WaveshareRelay

MODELS: dict[str, type[Device]] = {
    "adam4068": Adam4068,
    "adam4117": Adam4117,
    "alicat": Alicat,
    "ascii": GenericAscii,
    "gds_pad": GdsPad,
    "isco": Isco,
    "keller": Keller,
    "modbus": GenericModbus,
    "sylvac": Sylvac,
    "waveshare_relay": WaveshareRelay,
}


def imitation_problems(rig: RigFile) -> Iterator[Problem]:
    strangers = [name for name, device in rig.devices.items() if device.driver.strip().lower() not in MODELS]
    for name in strangers:
        yield (
            ("devices", name, "driver"),
            f"the simulator cannot imitate {rig.devices[name].driver!r}. "
            f"To rehearse, put one of these in its place: {', '.join(MODELS)}",
        )
    for place, message in device_problems(rig):
        if place[0] != "buses" and not (place[0] == "devices" and place[1] in strangers):
            yield place, message


def build_devices(rig: RigFile, terminals: Callable[[str], Terminals]) -> dict[str, Device]:
    devices = {}
    for name, device in rig.devices.items():
        driver = load_driver(device.driver)
        assert driver
        settings = driver.Settings.model_validate(device.options)
        model = MODELS[device.driver.strip().lower()]
        devices[name] = model(settings, terminals(name), rig.buses[device.bus].baud)
    return devices

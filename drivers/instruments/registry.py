"""Drivers by the name a rig file gives them. Each is imported only when a rig uses it."""

from importlib import import_module
from importlib.metadata import EntryPoints, entry_points
from typing import Any

from .driver import Driver

ENTRY_POINT_GROUP = "rowecell.drivers"
BUILT_IN = {
    "adam4068": "adam:Adam4068",
    "adam4117": "adam:Adam4117",
    "alicat": "alicat:Alicat",
    "ascii": "generic_ascii:GenericAscii",
    "gds_pad": "gds_pad:GdsPad",
    "isco": "isco:Isco",
    "keller": "keller:Keller",
    "modbus": "generic_modbus:GenericModbus",
    "sylvac": "sylvac:Sylvac",
    "waveshare_relay": "waveshare:WaveshareRelay",
}


def driver_names() -> list[str]:
    return sorted({*BUILT_IN, *_installed().names})


def load_driver(name: str) -> type[Driver[Any]] | None:
    """None for an unknown name. Raises ImportError when another package's driver is broken."""
    if target := BUILT_IN.get(name.strip().lower()):
        module, _, attribute = target.partition(":")
        return getattr(import_module(f".{module}", __package__), attribute)
    for entry in _installed():
        if entry.name.lower() == name.strip().lower():
            try:
                driver = entry.load()
            except Exception as error:
                raise ImportError(f"{entry.value} fails to load ({error!r})") from error
            if not (isinstance(driver, type) and issubclass(driver, Driver)):
                raise ImportError(f"{entry.value} is not a subclass of Driver")
            return driver
    return None


def _installed() -> EntryPoints:
    return entry_points(group=ENTRY_POINT_GROUP)

"""Links, protocols and instruments. Nothing here knows about soil."""

from typing import TYPE_CHECKING

from ..config.lazy import on_demand

if TYPE_CHECKING:
    from .devices import identify_devices, open_devices
    from .instruments.driver import Driver, Query, out_of_range
    from .links.link import Link, MemoryLink
    from .protocols.instrument import DeviceError, Identity, Instrument, Measurement, Quality
    from .protocols.modbus import Modbus
    from .protocols.request import Refused, Request

__all__ = [
    "DeviceError",
    "Driver",
    "Identity",
    "Instrument",
    "Link",
    "Measurement",
    "MemoryLink",
    "Modbus",
    "Quality",
    "Query",
    "Refused",
    "Request",
    "identify_devices",
    "open_devices",
    "out_of_range",
]
__getattr__ = on_demand(
    __name__,
    __all__,
    [
        "protocols.instrument",
        "links.link",
        "protocols.request",
        "instruments.driver",
        "devices",
        "protocols.modbus",
    ],
)

"""The names that the six packages export, with their parameters and members."""

import asyncio
import enum
import inspect
import math
from importlib import import_module
from typing import Any

from pydantic import BaseModel

from rowecell.config import RigFile, Source
from rowecell.drivers import MemoryLink, open_devices

PACKAGES = ("interfaces", "acquisition", "simulators", "drivers", "analysis", "config")
ONE_GAUGE = """
max_pressure_kpa = 1000
buses.line = { port = "unused" }
devices.gauge = { driver = "keller", bus = "line" }
"""
Parameter = inspect.Parameter


def python_api() -> dict[str, Any]:
    listing = {}
    for name in PACKAGES:
        package = import_module(f"rowecell.{name}")
        listing[name] = {public: describe(getattr(package, public)) for public in package.__all__}
    return listing


def driver_attributes() -> dict[str, Any]:
    """What a third party's driver finds on `self`. No package exports the class of `self.station`."""

    async def open_gauge():
        rig = Source("rig", ONE_GAUGE).load(RigFile)
        async with open_devices(rig, {"line": MemoryLink(lambda request: [])}) as devices:
            return devices["gauge"]

    driver = asyncio.run(open_gauge())
    listing: dict[str, Any] = {name: {} for name in vars(driver) if name in ("name", "settings")}
    if hasattr(driver, "station"):
        listing["station"] = _members(type(driver.station))
    return listing


def describe(value: Any) -> dict[str, Any]:
    if not inspect.isclass(value):
        return _function(value) if callable(value) else _constant(value)
    if issubclass(value, enum.Enum):
        return {"values": {member.name: member.value for member in value}, "members": _members(value)}
    described: dict[str, Any] = {"members": _members(value)}
    if issubclass(value, Exception):
        described["caught_as"] = {
            base.__name__: {} for base in value.__mro__ if base.__module__ == "builtins"
        }
    # A model's keys, with their defaults, are listed with the files.
    if inspect.isfunction(value.__init__) and not issubclass(value, BaseModel):
        described["parameters"] = _parameters(value.__init__)
    elif issubclass(value, tuple):
        described["parameters"] = _parameters(value)
    return described


def _constant(value: Any) -> dict[str, Any]:
    return {"keys": {key: {} for key in value}} if isinstance(value, dict) else {}


def _members(cls: type) -> dict[str, Any]:
    """A field may become a property, or the reverse, so both are listed alike."""
    names = set(getattr(cls, "model_fields", ()))
    for base in cls.__mro__:
        if base.__module__.startswith("rowecell."):
            names |= {*vars(base), *inspect.get_annotations(base)}
    if issubclass(cls, BaseModel):
        names -= set(dir(BaseModel))
    members = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(cls, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        members[name] = _function(member) if is_method else {"is": "attribute"}
    return members


def _function(function: Any) -> dict[str, Any]:
    kind = "coroutine" if inspect.iscoroutinefunction(function) else "function"
    return {"is": kind, "parameters": _parameters(function)}


def _parameters(function: Any) -> dict[str, Any]:
    parameters = [found for found in inspect.signature(function).parameters.values() if found.name != "self"]
    listing = {}
    for position, parameter in enumerate(parameters):
        # Each way of passing it is a key, so that gaining a way is an addition.
        entry: dict[str, Any] = {}
        name = parameter.name
        if parameter.kind in (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            entry["position"] = position
        if parameter.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY):
            entry["keyword"] = True
        if parameter.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD):
            name = "*" if parameter.kind is Parameter.VAR_POSITIONAL else "**"
            entry["default"] = None
        if parameter.default is not Parameter.empty:
            entry["default"] = plain_default(parameter.default)
        listing[name] = entry
    return listing


def plain_default(value: Any) -> Any:
    """As JSON can hold it. The class of any other default is free to change its name."""
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, tuple | list):
        return [plain_default(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return "an object"

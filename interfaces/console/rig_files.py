"""The rig files of a folder of runs: making one, showing it, and changing it."""

import datetime
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from ...acquisition.planning.preflight import load_rig
from ...acquisition.rig.manual_settings import read_number
from ...acquisition.rig.outputs import wired_outputs
from ...config.calibration import Calibration
from ...config.errors import InputError
from ...config.files import EXAMPLES
from ...config.rig import BusSettings, OutputSettings, Regulator, RigFile, Sensor, Valve
from ...config.rig_edit import Changes, edited
from ...config.roles import QUANTITY, REGULATOR_ROLES, SENSOR_ROLES, VALVE_ROLES
from ...config.source import Source
from ...config.units import FACTORS
from ...drivers.devices import device_channels
from ...drivers.instruments.ready import ready_names
from ...drivers.instruments.registry import driver_names
from ..reporting.rig_file import rewrite
from .errors import HttpNotFound
from .rig_ports import is_chosen, port_changes, unchosen_port
from .setting_up import EXAMPLE, files, run_name_problem

# Each with its example file, and what it is.
READY_RIGS = {
    "hand": ("hand_rig.toml", "Hand rig", "Hand regulators and valves, and one analogue module."),
    "reference": ("rig.toml", "Reference rig", "Keller transducers, Alicat controllers and ADAM modules."),
    "labjack": ("labjack_rig.toml", "LabJack rig", "A LabJack T7, with electric regulators and valves."),
    "own": ("blank/rig.toml", "Another rig", "Add its instruments one by one."),
}
_NEED_A_DESCRIPTION = ("ascii", "modbus")  # of their commands or registers, which is written in the file
_ROLES = {"sensors": SENSOR_ROLES, "regulators": REGULATOR_ROLES, "valves": VALVE_ROLES}
_WIRING_KEYS = (
    "device",
    "channel",
    "unit",
    "signal",
    "range",
    "shunt_ohm",
    "falling",
    "max_kpa",
    "open_when",
)
_MEASURED_WITH = ("device", "channel", "unit", "signal", "shunt_ohm")
_CORRECTIONS = {
    "diaphragm": ("diaphragm_loss_kpa", "Diaphragm's loss"),
    "cell": ("cell_deflection_mm", "Cell's deflection"),
    "lines": ("outflow_line_mm3", "Lines' volume"),
    "head_loss": ("head_loss_kpa", "Head loss"),
}
YEAR_DAYS = 365  # a calibration that is older is marked. A laboratory's own interval may be shorter

Typed = Annotated[str, Field(max_length=250)]


class Form(BaseModel):
    """As it was typed. A blank takes the default."""

    model_config = ConfigDict(extra="forbid", strict=True, str_strip_whitespace=True)


class NewRig(Form):
    ready: Typed
    name: Typed


class RigFacts(Form):
    name: Typed
    max_pressure_kpa: Typed


class Cable(Form):
    port: Typed = ""
    baud: Typed = ""
    data_bits: Typed = ""
    parity: Typed = ""
    stop_bits: Typed = ""
    rts: bool | None = None


class Cables(Form):
    buses: Annotated[dict[Typed, Cable], Field(max_length=20)]


class NewDevice(Form):
    name: Typed
    driver: Typed = ""  # left out, the instrument is removed
    bus: Typed = ""
    address: Typed = ""
    checksum: bool = False


class Wiring(Form):
    group: Literal["sensors", "regulators", "valves"]
    role: Typed
    how: Literal["device", "hand", "none"]
    device: Typed = ""
    channel: Typed = ""
    unit: Typed = ""
    signal: Typed = ""
    lowest: Typed = ""
    highest: Typed = ""
    shunt_ohm: Typed = ""
    falling: bool = False
    max_kpa: Typed = ""
    open_when: Typed = ""


def rig_paths(folder: Path) -> dict[str, Path]:
    return {name: path for name, path in files(folder)["rigs"].items() if not name.startswith(EXAMPLE)}


def rig_path(folder: Path, name: str) -> Path:
    """A name from a request is only ever looked up here, and never made into a path."""
    path = rig_paths(folder).get(name)
    if path is None:
        raise HttpNotFound(f"There is no rig file named {name!r} here.")
    return path


def read_rig(path: Path) -> RigFile:
    return load_rig(Source(path.name, Source.read(path).text))


def create(folder: Path, new: NewRig) -> str:
    """A copy of a ready rig, with no ports yet. Returns its file's name."""
    if new.ready not in READY_RIGS:
        raise InputError(f"Choose one of {', '.join(READY_RIGS)}.")
    if problem := run_name_problem(folder, new.name):
        raise InputError(problem if new.name else "Give the rig a name.")
    example = EXAMPLES / READY_RIGS[new.ready][0]
    changes = {("buses", bus, "port"): unchosen_port(bus) for bus in read_rig(example).buses}
    path = folder / f"{new.name}.toml"
    with path.open("xb") as file:
        file.write(edited(example, {("name",): new.name, **changes}))
    return path.name


# Showing


def choices() -> dict[str, Any]:
    """What the forms offer."""
    return {
        "ready": [
            {"key": key, "title": title, "about": about} for key, (_, title, about) in READY_RIGS.items()
        ],
        "drivers": _drivers(),
        "roles": _ROLES,
        "units": {role: [*FACTORS[QUANTITY[role]], *(["g"] * (role == "outflow"))] for role in SENSOR_ROLES},
    }


def _drivers() -> list[str]:
    return sorted({*driver_names(), *ready_names()} - set(_NEED_A_DESCRIPTION))


def describe(path: Path) -> dict[str, Any]:
    try:
        rig = read_rig(path)
    except InputError as error:
        return {"file": path.name, "name": path.stem, "problems": error.problems}
    return {
        "file": path.name,
        "name": rig.name,
        "problems": [],
        "max_pressure_kpa": rig.max_pressure_kpa,
        "simulated": rig.bench is not None,
        "has_ports": has_ports(rig),
        "buses": {name: _shown_bus(bus) for name, bus in rig.buses.items()},
        "devices": {
            name: {
                "driver": device.driver,
                "bus": device.bus,
                "address": str(device.options.get("address", "")),
                "checksum": device.options.get("checksum") is True,
                "channels": device_channels(device),
            }
            for name, device in rig.devices.items()
        },
        "wiring": {
            group: {role: _shown_wiring(wired) for role, wired in getattr(rig, group).items()}
            for group in _ROLES
        },
        "driven": driven_outputs(rig),
        "calibrations": _calibrations(rig),
    }


def has_ports(rig: RigFile) -> bool:
    return bool(rig.devices) and all(is_chosen(rig.buses[device.bus].port) for device in rig.devices.values())


def driven_outputs(rig: RigFile) -> list[str]:
    return [name for name, wired in wired_outputs(rig).items() if not wired.manual]


def _shown_bus(bus: BusSettings) -> dict[str, Any]:
    return bus.model_dump(include=set(Cable.model_fields)) | {"port": bus.port if is_chosen(bus.port) else ""}


def _shown_wiring(wired: Sensor | OutputSettings) -> dict[str, Any]:
    return wired.model_dump(include={*_WIRING_KEYS, "manual"}, exclude_none=True)


def _calibrations(rig: RigFile) -> list[dict[str, Any]]:
    rows = []
    for role, sensor in rig.sensors.items():
        label = role.replace("_", " ").capitalize()
        rows.append({"kind": "sensor", "sensor": role, "label": label, **_age(sensor.calibration)})
    for kind, (key, label) in _CORRECTIONS.items():
        rows.append({"kind": kind, "sensor": None, "label": label, **_age(getattr(rig.corrections, key))})
    return rows


def _age(curve: Calibration | None) -> dict[str, Any]:
    if curve is None or curve.date is None:
        text = "No date" if curve and curve.has_shape else "Never"
        return {"date": "", "age": text, "is_old": False, "certificate": curve.certificate if curve else ""}
    shown = {
        "date": str(curve.date),
        "age": "Age not known",
        "is_old": False,
        "certificate": curve.certificate,
    }
    with suppress(ValueError):  # the file may date it in any words
        days = (datetime.date.today() - datetime.date.fromisoformat(str(curve.date)[:10])).days
        shown |= {"age": _age_in_words(days), "is_old": not 0 <= days <= YEAR_DAYS}
    return shown


def _age_in_words(days: int) -> str:
    if days < 0:
        return "Dated in the future"
    return {0: "Today", 1: "Yesterday"}.get(days, f"{days:,} days ago")


# Changing


def change_facts(path: Path, facts: RigFacts) -> None:
    rating_kpa = _number("The rig's rating", facts.max_pressure_kpa)
    rewrite(
        {("name",): facts.name or path.stem, ("max_pressure_kpa",): rating_kpa}, path, path, keep_copy=False
    )


def change_cables(path: Path, cables: Cables) -> None:
    rig = read_rig(path)
    if unknown := cables.buses.keys() - rig.buses.keys():
        raise InputError(f"The rig has no cable named {', '.join(sorted(unknown))}.")
    # A port that is in the file already is its author's own, whatever its kind.
    ports = {bus: cable.port for bus, cable in cables.buses.items() if cable.port}
    is_new = {bus: port != rig.buses[bus].port for bus, port in ports.items()}
    offered = {bus: port for bus, port in ports.items() if is_new[bus] or rig.bench}
    changes = dict(port_changes(rig, offered))
    for bus, cable in cables.buses.items():
        typed: dict[str, Any] = {"parity": cable.parity or None, "rts": cable.rts}
        for key in ("baud", "data_bits", "stop_bits"):
            typed[key] = _number(key, getattr(cable, key)) if getattr(cable, key) else None
        for key, value in typed.items():
            if value not in (None, getattr(rig.buses[bus], key)):
                changes["buses", bus, key] = value
    rewrite(changes, path, path, keep_copy=False)


def change_device(path: Path, device: NewDevice) -> None:
    """Adds, changes or removes an instrument. Keys that the form does not have stay as they are."""
    rig = read_rig(path)
    old = rig.devices.get(device.name)
    changes = _new_device(rig, device) if device.driver else _no_device(rig, device.name)
    if old and old.bus != device.bus and [each.bus for each in rig.devices.values()].count(old.bus) == 1:
        changes["buses", old.bus] = None
    rewrite(changes, path, path, keep_copy=old is not None)


def _no_device(rig: RigFile, name: str) -> dict[tuple[str, ...], Any]:
    if name not in rig.devices:
        raise InputError("Choose the kind of instrument.")
    if roles := [str(role).replace("_", " ") for (_, role), wired in rig.wiring() if wired.device == name]:
        raise InputError(f"{name} still serves {', '.join(roles)}. Change or take out those first.")
    return {("devices", name): None}


def _new_device(rig: RigFile, device: NewDevice) -> dict[tuple[str, ...], Any]:
    old = rig.devices.get(device.name)
    for name, known in ((device.name, rig.devices), (device.bus, rig.buses)):
        if name not in known and not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
            raise InputError(
                "Name the instrument and its cable with small letters, digits and _, as in gauge_1."
            )
    is_same_kind = old is not None and old.driver == device.driver
    if not is_same_kind and device.driver not in _drivers():
        raise InputError(f"Choose the kind of instrument from {', '.join(_drivers())}.")
    keys = dict(old.options) if old and is_same_kind else {}
    keys.pop("address", None)
    keys.pop("checksum", None)
    if device.address:
        keys["address"] = int(device.address) if device.address.isdecimal() else device.address
    if device.checksum:
        keys["checksum"] = True
    changes: dict[tuple[str, ...], Any] = {}
    if device.bus not in rig.buses:
        changes["buses", device.bus] = {"port": unchosen_port(device.bus)}
    changes["devices", device.name] = {"driver": device.driver, "bus": device.bus, **keys}
    return changes


def change_wiring(path: Path, wiring: Wiring) -> None:
    rig = read_rig(path)
    if wiring.role not in _ROLES[wiring.group]:
        raise InputError(f"Choose the role from {', '.join(_ROLES[wiring.group])}.")
    old = getattr(rig, wiring.group).get(wiring.role)
    changes = dict(_outputs_written_out(path, rig)) if wiring.group != "sensors" else {}
    changes[wiring.group, wiring.role] = _wiring_table(wiring, old)
    rewrite(changes, path, path, keep_copy=old is not None)


def _outputs_written_out(path: Path, rig: RigFile) -> Changes:
    """A file that names none has hand regulators and valves, which naming one would take away."""
    if {"regulators", "valves"} & {key.lower() for key in Source.read(path).parse()}:
        return {}
    return {
        (group, role): {"manual": True} for group in ("regulators", "valves") for role in getattr(rig, group)
    }


def _wiring_table(wiring: Wiring, old: Sensor | Regulator | Valve | None) -> dict[str, Any] | None:
    if wiring.how == "none":
        return None
    if wiring.how == "hand":
        return {"manual": True}
    table: dict[str, Any] = {key: getattr(wiring, key) for key in _WIRING_KEYS if getattr(wiring, key, None)}
    for key in table.keys() & {"shunt_ohm", "max_kpa"}:
        table[key] = _number(key, table[key])
    if wiring.lowest or wiring.highest:
        table["range"] = [_number("The range", wiring.lowest), _number("The range", wiring.highest)]
    if not isinstance(old, Sensor | Regulator) or old.calibration in (None, Calibration()):
        return table
    if _is_same_instrument(wiring.role, old, table):
        table |= old.model_dump(include={"calibration"}, exclude_defaults=True)
    return table


def _is_same_instrument(role: str, old: Sensor | Regulator, table: dict[str, Any]) -> bool:
    """A curve is of one instrument's numbers in one unit, and is wrong for any other."""
    if any(getattr(old, key, None) != table.get(key) for key in _MEASURED_WITH):
        return False
    # A gauge's travel may be narrowed, but a pressure's range over its signal is that on its label.
    transducers = [each for each in SENSOR_ROLES if QUANTITY[each] == "pressure"]
    is_pressure = isinstance(old, Regulator) or role in transducers
    return not (is_pressure and old.signal) or list(old.range or ()) == table.get("range")


def _number(name: str, text: str) -> float:
    """A whole one is written without its point."""
    number = read_number(name, text)
    return int(number) if number.is_integer() and abs(number) < 2**31 else number

"""What a rig file's `port` means, and which ports this computer has."""

import hashlib
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from .link import PortBusy

if TYPE_CHECKING:
    from serial.tools.list_ports_common import ListPortInfo

NETWORK_SCHEMES = ("tcp", "socket", "rfc2217")
BUSY = "another program has it open. Stop that run, monitor or terminal first, or leave the Rig screen"
FTDI = 0x0403  # the vendor's USB id
# FTDI's driver for Windows names an adapter that has no serial number like "5&2D0B5E1&0&2", and pyserial
# takes what is before the first & for one.
LONGEST_FALSE_SERIAL = 2


@dataclass(frozen=True)
class SerialPortInfo:
    device: str
    stable: str  # what to put in the rig file: it survives unplugging, where anything does
    description: str
    usb_id: str  # vendor:product
    serial_number: str
    location: str  # of the USB socket

    @property
    def hides_socket(self) -> bool:
        """As every FTDI adapter does on Windows."""
        return bool(self.usb_id) and not self.location


def list_ports() -> list[SerialPortInfo]:
    from serial.tools.list_ports import comports

    found = sorted(comports())
    serials = [_serial_number(port) for port in found]
    ports = []
    for port, serial in zip(found, serials, strict=True):
        # Cheap adapters have no serial number, or share one; so do the ports of one adapter.
        if serial and serials.count(serial) == 1:
            stable = f"usb://{serial}"
        elif port.location:
            stable = f"usb://@{port.location}"
        else:
            stable = port.device
        ports.append(
            SerialPortInfo(
                device=port.device,
                stable=stable,
                description="" if port.description == "n/a" else port.description,
                usb_id=f"{port.vid:04x}:{port.pid:04x}" if port.vid is not None else "",
                serial_number=serial,
                location=port.location or "",
            )
        )
    return ports


def _serial_number(port: "ListPortInfo") -> str:
    serial = port.serial_number or ""
    if port.vid == FTDI and not port.location and len(serial) <= LONGEST_FALSE_SERIAL:
        return ""
    return serial


def scheme(port: str) -> str:
    return port.partition("://")[0].lower() if "://" in port else ""


def locate(port: str) -> str:
    """The name that a `usb://SERIAL` or `usb://@SOCKET` adapter has just now. Other ports are their own."""
    if scheme(port) != "usb":
        return port
    wanted = port.partition("://")[2].lower()
    ports = list_ports()
    found = [port.device for port in ports if wanted in _names(port)]
    if not found:
        found = [port.device for port in ports if _is_first_port_of(wanted, port)]
    if not found:
        raise OSError(_why_not_found(wanted, ports))
    if len(found) > 1:
        raise OSError(f"{' and '.join(found)} share this serial number. Use the name `rowe ports` gives")
    return found[0]


def _names(port: SerialPortInfo) -> list[str]:
    names = [port.serial_number.lower()]
    if port.location:
        names.append(f"@{port.location.lower()}")
    return names


def _is_first_port_of(serial: str, port: SerialPortInfo) -> bool:
    """On Windows, FTDI's driver adds the letter of each port to the adapter's own serial number."""
    is_ftdi = port.usb_id.startswith(f"{FTDI:04x}:")
    return is_ftdi and port.hides_socket and port.serial_number.lower() == f"{serial}a"


def _why_not_found(wanted: str, ports: list[SerialPortInfo]) -> str:
    hiding = [port for port in ports if port.hides_socket]
    if wanted.startswith("@") and hiding:
        names = ", ".join(port.stable for port in hiding)
        return (
            "no adapter is known to be in that socket. Some do not tell theirs, such as FTDI's on Windows. "
            f"If it is one of these, use this name for it: {names}"
        )
    return "no such adapter is plugged in. `rowe ports` lists those that are"


def network_address(port: str) -> tuple[str, int]:
    """Raises ValueError."""
    parts = urlsplit(port)
    if not parts.hostname or not parts.port:
        raise ValueError(port)
    parts.hostname.encode("idna")  # raises for a name that could never be looked up
    return parts.hostname, parts.port


def port_problem(port: str) -> str | None:
    kind = scheme(port)
    if kind in NETWORK_SCHEMES:
        try:
            network_address(port)
        except ValueError:
            return f'give a host and a port number, as in "{kind}://192.168.1.50:502"'
    elif port.lower() == "usb://":
        return "give the adapter's serial number after usb://. `rowe ports` lists them"
    elif kind not in ("", "usb", "hwgrep", "spy", "alt", "loop", "cp2110"):
        return f"{kind}:// is no kind of port. Use a name such as COM3, usb://SERIAL or tcp://HOST:PORT"
    elif not port.isprintable():
        return "this has a control character. Put a name that has backslashes in 'single quotes'"
    return None


class PortLock:
    """Keeps this computer's other controllers off a network port. The system frees it if we die."""

    def __init__(self, host: str, number: int) -> None:
        from filelock import FileLock

        self.address = (host, number)
        name = hashlib.sha256(f"{host}:{number}".encode()).hexdigest()[:16]
        path = Path(tempfile.gettempdir(), f"rowecell-port-{name}.lock")
        self._lock = FileLock(path, mode=0o666, thread_local=False)
        try:
            self._lock.acquire(blocking=False)
        except TimeoutError:
            raise PortBusy(BUSY) from None

    def release(self) -> None:
        self._lock.release()

"""What a rig file's `port` means, and which ports this computer has."""

import hashlib
import tempfile
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from .link import PortBusy

NETWORK_SCHEMES = ("tcp", "socket", "rfc2217")
BUSY = "another program has it open. Stop that run, monitor or terminal first"


@dataclass(frozen=True)
class SerialPortInfo:
    device: str
    stable: str  # what to put in the rig file: it survives unplugging, where anything does
    description: str
    usb_id: str  # vendor:product
    serial_number: str
    location: str  # of the USB socket


def list_ports() -> list[SerialPortInfo]:
    from serial.tools.list_ports import comports

    found = sorted(comports())
    serials = [port.serial_number for port in found]
    ports = []
    for port in found:
        # Cheap adapters have no serial number, or share one; so do the ports of one adapter.
        if port.serial_number and serials.count(port.serial_number) == 1:
            stable = f"usb://{port.serial_number}"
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
                serial_number=port.serial_number or "",
                location=port.location or "",
            )
        )
    return ports


def scheme(port: str) -> str:
    return port.partition("://")[0].lower() if "://" in port else ""


def locate(port: str) -> str:
    """The name that a `usb://SERIAL` or `usb://@SOCKET` adapter has just now. Other ports are their own."""
    if scheme(port) != "usb":
        return port
    wanted = port.partition("://")[2].lower()
    found = [p.device for p in list_ports() if wanted in (p.serial_number.lower(), f"@{p.location}".lower())]
    if not found:
        raise OSError("no such adapter is plugged in. `rowe ports` lists those that are")
    if len(found) > 1:
        raise OSError(f"{' and '.join(found)} share this serial number. Use the name `rowe ports` gives")
    return found[0]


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

"""Interlocks on the room and the computer."""

import shutil
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..record.writer import Writer
from ..rig.outputs import output_label
from .interlock import InterlockContext, Trip

DISK_LOOK_S = 2.0  # of the wall clock


def temperature(context: InterlockContext) -> Iterator[Trip]:
    """Holding would not cool the room, so this one only tells."""
    degc, limits = context.latest("temperature_degc"), context.rig.interlocks
    if degc is None or "temperature" not in context.state.zero:
        return
    start_degc = context.rig.calibrated("temperature", context.state.zero["temperature"])
    inside = 0.5 if context.tripped("temperature") else 0.0
    if not limits.min_temperature_degc + inside <= degc <= limits.max_temperature_degc - inside:
        why = f"outside {limits.min_temperature_degc:g} to {limits.max_temperature_degc:g} °C"
    elif abs(degc - start_degc) > limits.temperature_change_degc - inside:
        why = f"against {start_degc:.1f} °C at the start"
    else:
        return
    yield Trip("temperature", f"The temperature is {degc:.1f} °C, {why}. It affects k and Cv.", holding=False)


class Disk:
    def __init__(self, folder: Path, writer: Writer) -> None:
        self._folder, self._writer = folder, writer
        self._looked_s, self._free_mb = -DISK_LOOK_S, float("inf")

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        if time.monotonic() - self._looked_s >= DISK_LOOK_S:
            self._looked_s = time.monotonic()
            try:
                self._free_mb = shutil.disk_usage(self._folder).free / 1e6
            except OSError:
                self._free_mb = 0.0
        warning_mb = context.rig.interlocks.disk_warning_mb * (1.2 if context.tripped("disk") else 1.0)
        if error := self._writer.error:
            message = f"The record cannot be written ({error}). Readings wait in memory: free some space."
            yield Trip("disk", message, latching=False, blocking=True)
        elif self._free_mb < warning_mb:
            message = f"The disk has {self._free_mb:.0f} MB left. Free some space."
            yield Trip("disk", message, holding=self._free_mb < warning_mb / 4, latching=False)


class Commands:
    """The procedure waits at a command that fails, so there is nothing to hold."""

    def __init__(self, failing: Mapping[str, str]) -> None:
        self._failing = failing

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        for name, why in self._failing.items():
            message = (
                f"The {output_label(name)} is out of reach: {why.rstrip('.')}. The test waits, "
                "and keeps trying."
            )
            yield Trip(
                f"{name.removesuffix('_kpa').replace('_', ' ')} control",
                message,
                for_s=context.rig.interlocks.stale_s,
                holding=False,
            )

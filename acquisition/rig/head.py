"""Opening the specimen's faces to their lines: to drain, or with a head that drives water through it."""

from collections.abc import Callable
from contextlib import suppress

from ...drivers.protocols.instrument import DeviceError
from .cell import Cell
from .history import FEWEST

LEVEL_KPA = 0.5  # between two faces that drain: more would drive a steady flow through the specimen


async def drain(cell: Cell, seen: Callable[[], bool] = lambda: False) -> None:
    """Open the specimen to the back pressure, at both faces if it drains two ways."""
    if not cell.two_way:
        await cell.set("base_valve", 0)
    elif not cell.target("base_valve"):
        await _level_with_drain(cell)
    await cell.set("drain_valve", 1, seen)
    if cell.two_way:
        await cell.set("base_valve", 1)


async def _level_with_drain(cell: Cell) -> None:
    """A regulator is trimmed only to a share of the effective stress, which under a high one is a head."""
    await cell.set_pressure("base_kpa", cell.back_kpa)
    if cell.outputs.manual("base_kpa") or cell.journal.state.aborting:
        return
    await cell.poller.burst(FEWEST)
    head_kpa = cell.history.mean("head_kpa") or 0.0
    if abs(head_kpa) > LEVEL_KPA:
        most_kpa = min(cell.rig.rating_kpa("base"), (cell.back_kpa + cell.stress_kpa) / 2)
        await cell.set_pressure("base_kpa", min(max(cell.back_kpa - head_kpa, 0.0), most_kpa))


def resting_back_kpa(cell: Cell) -> float:
    """The back pressure with no head on. A reversed flow raises the drain's line above it."""
    seepage = cell.journal.state.seepage
    if seepage is None:
        return cell.back_kpa
    return min(seepage.data.get("back_kpa", cell.back_kpa), cell.back_kpa)  # an abort may have lowered it


async def set_heads(cell: Cell, base_kpa: float, drain_kpa: float = 0.0) -> None:
    """Open the base, with each face's line this far above the back pressure."""
    if not cell.journal.state.seeping:
        cell.journal.add("run", "seepage", on=True, back_kpa=cell.back_kpa)
        await _arm_watchdogs(cell)
    back_kpa = resting_back_kpa(cell)
    base_line_kpa = min(max(back_kpa + base_kpa, 0.0), cell.rig.rating_kpa("base"))
    await cell.set_pressure("base_kpa", base_line_kpa)
    await cell.set("base_valve", 1)
    if back_kpa + drain_kpa != cell.back_kpa:
        await cell.set_pressure("back_kpa", min(back_kpa + drain_kpa, cell.rig.rating_kpa("back")))


async def stop_seepage(cell: Cell) -> None:
    if not cell.journal.state.seeping:
        return
    if not cell.two_way:
        await cell.set("base_valve", 0)
    back_kpa = resting_back_kpa(cell)
    if back_kpa != cell.back_kpa:
        await cell.set_pressure("back_kpa", back_kpa)
    if cell.two_way:
        await _level_with_drain(cell)
    elif cell.target("base_kpa") > back_kpa:
        await cell.set_pressure("base_kpa", back_kpa)
    cell.journal.add("run", "seepage", on=False)
    await _arm_watchdogs(cell)


async def _arm_watchdogs(cell: Cell) -> None:
    """They shut the base valve while there is seepage, which stops a flow in either direction."""
    with suppress(DeviceError):
        await cell.arm_watchdogs()

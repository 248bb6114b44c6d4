"""Opening the specimen's faces to their lines: to drain, or with a head that drives water through it."""

from collections.abc import Callable
from contextlib import suppress

from ...drivers.protocols.instrument import DeviceError
from .cell import LEAD_KPA, Cell
from .history import FEWEST

# Trimming a head: up to this many times, each after it has settled, until it is within either tolerance.
HEAD_TRIMS = 3
HEAD_STEADY_KPA = 0.2
HEAD_STEADY_S = 10
MOST_HEAD_WAIT_S = 120
HEAD_TOLERANCE_KPA = 0.5
HEAD_TOLERANCE_SHARE = 0.2  # k is worked out from the head that is read, so it need only be near


async def drain(cell: Cell, seen: Callable[[], bool] = lambda: False) -> None:
    """Open the specimen to the back pressure, at both faces if it drains two ways."""
    if not cell.two_way:
        await cell.set("base_valve", 0)
    elif not cell.target("base_valve"):
        await _set_head(cell, 0.0)
    await cell.set("drain_valve", 1, seen)
    if cell.two_way:
        await cell.set("base_valve", 1)


async def start_seepage(cell: Cell, head_kpa: float) -> None:
    if not cell.journal.state.seeping:
        cell.journal.add("run", "seepage", on=True)
    await _set_head(cell, head_kpa)
    await cell.set("base_valve", 1)


async def stop_seepage(cell: Cell) -> None:
    if not cell.journal.state.seeping:
        return
    if cell.two_way:
        await _set_head(cell, 0.0)
    else:
        await cell.set("base_valve", 0)
        await cell.set_pressure("base_kpa", cell.back_kpa)
    cell.journal.add("run", "seepage", on=False)
    with suppress(DeviceError):
        await cell.arm_watchdogs()


async def _set_head(cell: Cell, head_kpa: float) -> None:
    """A head is a few kPa, which two regulators' own errors can swamp: trim it by the transducers."""
    kpa = cell.back_kpa + head_kpa
    for _ in range(HEAD_TRIMS):
        await cell.set_pressure("base_kpa", kpa)
        found_kpa = await _settled_head_kpa(cell)
        tolerance_kpa = max(HEAD_TOLERANCE_KPA, HEAD_TOLERANCE_SHARE * head_kpa)
        if found_kpa is None or abs(head_kpa - found_kpa) <= tolerance_kpa:
            return
        most_kpa = min(cell.rig.rating_kpa("base"), cell.target("diaphragm_kpa") - LEAD_KPA)
        kpa = min(max(kpa + head_kpa - found_kpa, 0.0), most_kpa)


async def _settled_head_kpa(cell: Cell) -> float | None:
    await cell.poller.burst(FEWEST)
    since_s = cell.journal.now_s()
    while cell.journal.now_s() - since_s < MOST_HEAD_WAIT_S:
        if cell.history.steady("head_kpa", HEAD_STEADY_KPA, HEAD_STEADY_S):
            break
        await cell.poller.next()
    return cell.history.mean("head_kpa")

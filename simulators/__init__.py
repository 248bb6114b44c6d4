"""Soil, plumbing and instruments that answer in their real bytes."""

from typing import TYPE_CHECKING

from ..config.lazy import on_demand

if TYPE_CHECKING:
    from .bench.clock import run_scaled, run_virtual
    from .bench.rig import SimulatedRig
    from .plumbing.truth import Truth

__all__ = ["SimulatedRig", "Truth", "run_scaled", "run_virtual"]
__getattr__ = on_demand(__name__, __all__, ["bench.clock", "plumbing.truth", "bench.rig"])

"""The rig by role, polling, stages, interlocks, the run's record and its results."""

from typing import TYPE_CHECKING

from ..config.lazy import on_demand

if TYPE_CHECKING:
    from .control.status import run_status
    from .results.run.results import run_results
    from .sending import send

__all__ = ["run_results", "run_status", "send"]
__getattr__ = on_demand(__name__, __all__, ["control.status", "sending", "results.run.results"])

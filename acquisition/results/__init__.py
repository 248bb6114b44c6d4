"""Results worked out from a run's record."""

from .document import run_results

__all__ = ["run_results"]

"""Results worked out from a run's record."""

from .document import run_results as run_results

"""The rig by role, polling, stages, interlocks, the run's record and its results."""

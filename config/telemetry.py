"""The `[telemetry]` table of a rig file."""

from .model import Table


class Telemetry(Table):
    pass

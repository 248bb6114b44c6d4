"""The `[interlocks]` table of a rig file."""

from .model import Table


class Interlocks(Table):
    pass

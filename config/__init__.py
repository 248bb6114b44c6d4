"""Validated rig, test and soil files."""

from typing import TYPE_CHECKING

from .lazy import on_demand

if TYPE_CHECKING:
    from .errors import Failure, InputError
    from .model import Table
    from .rig import RigFile
    from .soil import SoilFile
    from .source import Source
    from .test import TestFile

__all__ = ["Failure", "InputError", "RigFile", "SoilFile", "Source", "Table", "TestFile"]
__getattr__ = on_demand(__name__, __all__, ["errors", "source", "model", "rig", "soil", "test"])

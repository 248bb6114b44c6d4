"""What people and other programs touch: command line, console, telemetry, reports and files."""

from typing import TYPE_CHECKING

from ..config.lazy import on_demand

if TYPE_CHECKING:
    from .exports import export_run
    from .importers.document import analyze_file
    from .importers.options import FileOptions
    from .report import write_report

__all__ = ["FileOptions", "analyze_file", "export_run", "write_report"]
__getattr__ = on_demand(__name__, __all__, ["report", "exports", "importers.options", "importers.document"])

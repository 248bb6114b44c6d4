"""What people and other programs touch: command line, console, telemetry, reports and files."""

from typing import TYPE_CHECKING

from ..config.lazy import on_demand

if TYPE_CHECKING:
    from .exports import export_run
    from .importers.document import analyze_file
    from .importers.options import FileOptions
    from .importers.table import TableOptions
    from .report import write_report
    from .telemetry.commands import signed_command

__all__ = ["FileOptions", "TableOptions", "analyze_file", "export_run", "signed_command", "write_report"]
__getattr__ = on_demand(
    __name__,
    __all__,
    ["report", "exports", "importers.table", "importers.options", "importers.document", "telemetry.commands"],
)

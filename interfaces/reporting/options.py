"""How a report or a workbook's summary is to be issued."""

from dataclasses import dataclass, field

from ...config.formatting import Notation
from ...config.shown_units import ShownUnits


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    full: bool = False  # the evidence follows the client's pages
    units: ShownUnits = field(default_factory=ShownUnits)
    logo: bytes | None = None  # a PNG that logo.py has written
    # Each of these, when it is given, stands in place of the sample's own.
    laboratory: str = ""
    report_number: str = ""
    revision: str = ""

    @property
    def notation(self) -> Notation:
        return Notation(typeset=True, units=self.units)

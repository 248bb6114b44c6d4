"""The report that an engineer signs, as a PDF or as one HTML file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....config.errors import InputError
from ....config.shown_units import ShownUnits
from ..destination import replacing
from ..options import ReportOptions

if TYPE_CHECKING:
    from ....acquisition.results.model import Results

# The imports are late, as the plots beside this file must pay for neither a PDF library nor the results.


def write_report(
    document: dict[str, Any],
    path: Path,
    *,
    full: bool = False,
    stress_unit: str = "kPa",
    cv_unit: str = "m2/year",
    k_unit: str = "m/s",
    logo: Path | None = None,
    laboratory: str = "",
    report_number: str = "",
    revision: str = "",
) -> None:
    """Write the results document of docs/results.md as PDF or HTML, by the ending of `path`.

    It is the client's report, and `full` adds the evidence. Stress may be in kPa, tsf or kgf/cm2, Cv in
    m2/year or cm2/s, and k in m/s or cm/s. `logo` is a PNG or JPEG file. The last three stand in place of
    the sample's own.
    """
    from ....acquisition.results.model import Results
    from ....analysis.documents import from_document
    from ..logo import read_logo
    from .saved_documents import with_reported_values

    options = ReportOptions(
        full=full,
        units=ShownUnits.named(stress_unit, cv_unit, k_unit),
        logo=read_logo(Path(logo)) if logo else None,
        laboratory=laboratory,
        report_number=report_number,
        revision=revision,
    )
    write_report_of(with_reported_values(from_document(Results, document)), Path(path), options)


def write_report_of(results: "Results", path: Path, options: ReportOptions | None = None) -> None:
    from .compose import compose

    match path.suffix.lower():
        case ".pdf":
            from .pdf import render
        case ".html" | ".htm":
            from .html import render
        case _:
            raise InputError(f"{path}: a report is a .pdf or an .html file. End the name with one of these.")
    with replacing(path) as draft:
        draft.write_bytes(render(compose(results, options or ReportOptions())))

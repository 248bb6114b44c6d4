"""The report that an engineer signs, as a PDF or as one HTML file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....config.errors import InputError
from ..destination import replacing

if TYPE_CHECKING:
    from ....acquisition.results.model import Results

# The imports are late, as the plots beside this file must pay for neither a PDF library nor the results.


def write_report(document: dict[str, Any], path: Path) -> None:
    """Write the results document of docs/results.md as PDF or HTML, by the ending of `path`."""
    from ....acquisition.results.model import Results
    from ....analysis.documents import from_document

    write_report_of(from_document(Results, document), Path(path))


def write_report_of(results: "Results", path: Path) -> None:
    from .compose import compose

    match path.suffix.lower():
        case ".pdf":
            from .pdf import render
        case ".html" | ".htm":
            from .html import render
        case _:
            raise InputError(f"{path}: a report is a .pdf or an .html file. End the name with one of these.")
    with replacing(path) as draft:
        draft.write_bytes(render(compose(results)))

"""The report that an engineer signs, as a PDF or as one HTML file."""

from pathlib import Path
from typing import Any

from ....config.errors import InputError
from ..destination import replacing


def write_report(document: dict[str, Any], path: Path) -> None:
    """Write the results document of docs/results.md as PDF or HTML, by the ending of `path`."""
    # Imported late: the plots beside this file must not pay for a PDF library.
    from .compose import compose

    path = Path(path)
    match path.suffix.lower():
        case ".pdf":
            from .pdf import render
        case ".html" | ".htm":
            from .html import render
        case _:
            raise InputError(f"{path}: a report is a .pdf or an .html file. End the name with one of these.")
    with replacing(path) as draft:
        draft.write_bytes(render(compose(document)))

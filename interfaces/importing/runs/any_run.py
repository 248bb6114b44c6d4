"""The results of a run, and requests to it, whether a rig recorded it or it was imported.

The layer that conducts tests cannot read other people's files. This is the one place that chooses between
the two. Its imports are late, since `rowe hold` must not wait for SciPy.
"""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....acquisition import sending
from ....acquisition.record.changes import CHANGES
from ....acquisition.record.reader import Record

if TYPE_CHECKING:
    from ....acquisition.results.model import Results
    from ....acquisition.results.run.trials import ReviewedRun


def run_results(folder: str | PathLike[str], *, inverse: bool = True) -> dict[str, Any]:
    """The document of docs/results.md, during a run or after it. The `inverse` fit is the slow part."""
    from ....analysis.documents import to_document

    return to_document(results_of_run(Path(folder), inverse=inverse))


def results_of_run(folder: Path, *, inverse: bool = True) -> "Results":
    record = Record(folder)
    if record.imported:
        from .imported_run import ImportedRun

        return ImportedRun(record, inverse=inverse).results()
    from ....acquisition.results.run import results

    return results.results_of_run(folder, inverse=inverse)


def send(folder: Path, action: str, by: str = "", request_id: str | None = None, **request: Any) -> str:
    """Ask a run for an action, whether or not a controller has it. Returns what to tell the operator."""
    if action == "amend" and Record(folder).imported:
        from .amending import tried_on_file

        request["changes"] = tried_on_file(Record(folder), request.get("changes"))
    if action in CHANGES and Record(folder).imported:
        return sending.send_change(reviewed_run(folder), folder, action, by, request_id, request)
    return sending.send(folder, action, by, request_id, **request)


def reviewed_run(folder: Path) -> "ReviewedRun":
    """The run, for changes to be tried on."""
    from ....acquisition.results.run.trials import RigRun
    from .imported_run import ImportedRun

    record = Record(folder)
    return ImportedRun(record) if record.imported else RigRun(folder)

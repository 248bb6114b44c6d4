"""A run's results and readings as files for other programs: CSV, Excel and AGS."""

from pathlib import Path

from ....config.errors import InputError


def export_run(
    folder: Path,
    format: str,
    path: Path,
    *,
    readings: bool = False,
    cons: bool = False,
    cv: str | None = None,
) -> list[str]:
    """Write the run in `folder` as `csv`, `xlsx` or `ags`, as docs/reports.md describes.

    `readings` puts the readings in a single CSV file, in place of the increments. `cons` adds CONG and CONS
    to an AGS file, and `cv` names the method of its Cv. Returns what the user should know about the file.
    """
    # Imported late: the report shares this package's small modules, and needs none of these.
    from ....acquisition.record.reader import Record
    from ....acquisition.results.run.results import results_of_run
    from ....acquisition.results.run.run_view import RunView
    from .tables import run_tables

    path = Path(path)
    _refuse_mismatch(format, path, readings, cons or cv is not None)
    results = results_of_run(Path(folder))
    assert results.run is not None
    view = RunView(Record(Path(folder)))
    told = []
    if results.status != "complete":
        told.append(f"The test is {results.status}, and the export says so.")
    if format == "ags":
        from .ags import write_ags
        from .ags_groups import run_groups

        return told + write_ags(run_groups(results, results.run, view, cons, cv), path)
    from .sheets import write_csv, write_folder, write_workbook

    tables = run_tables(results, results.run, view)
    if format == "xlsx":
        write_workbook(tables.values(), path)
    elif path.suffix.lower() == ".csv":
        write_csv(tables["readings" if readings else "increments"], path)
    else:
        write_folder(list(tables.values()), path)
    return told


def _refuse_mismatch(format: str, path: Path, readings: bool, for_ags: bool) -> None:
    suffix = path.suffix.lower()
    if format not in ("csv", "xlsx", "ags"):
        raise InputError(f"There is no format {format!r}. The formats are csv, xlsx and ags.")
    if for_ags and format != "ags":
        raise InputError("--cons and --cv are for --format ags.")
    if readings and (format, suffix) != ("csv", ".csv"):
        raise InputError(
            "--readings is for one .csv file. A folder of CSV files and a workbook hold them anyway."
        )
    if format == "csv" and suffix != ".csv":
        if suffix in (".xlsx", ".ags", ".pdf", ".html") or (path.exists() and not path.is_dir()):
            raise InputError(f"{path}: for CSV, name a file that ends in .csv, or a folder.")
    elif suffix != f".{format}":
        raise InputError(f"{path}: for --format {format}, name a file that ends in .{format}.")

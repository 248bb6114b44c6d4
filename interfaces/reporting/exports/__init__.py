"""A run's results and readings as files for other programs: CSV, Excel and AGS."""

from functools import partial
from pathlib import Path

from ....config.errors import InputError
from ....config.shown_units import ShownUnits


def export_run(
    folder: Path,
    format: str,
    path: Path,
    *,
    readings: bool = False,
    cons: bool = False,
    cv: str | None = None,
    stress_unit: str | None = None,
    cv_unit: str | None = None,
    k_unit: str | None = None,
    logo: Path | None = None,
) -> list[str]:
    """Write the run in `folder` as `csv`, `xlsx`, `ags` or `original`, as docs/reports.md describes.

    `readings` puts the readings in a single CSV file, in place of the increments. `cons` adds CONG and CONS
    to an AGS file, and `cv` names the method of its Cv. The units and the logo are those of a workbook's
    summary, as in `write_report`. Returns what the user should know about the file.
    """
    # Imported late: the report shares this package's small modules, and needs none of these.
    from ....acquisition.record.reader import Record
    from .exported import exported_run
    from .original import write_original
    from .tables import run_tables

    path = Path(path)
    _refuse_mismatch(format, path, readings, cons or cv is not None)
    if format != "xlsx" and (stress_unit or cv_unit or k_unit or logo):
        raise InputError("The units and the logo are for --format xlsx. CSV and AGS have fixed units.")
    units = ShownUnits.named(stress_unit, cv_unit, k_unit)
    record = Record(Path(folder))
    if format == "original":
        return write_original(record, path)
    run = exported_run(record)
    told = []
    if run.results.status != "complete":
        told.append(f"The test is {run.results.status}, and the export says so.")
    if format == "ags":
        from .ags import write_ags
        from .ags_groups import run_groups

        if record.imported and not run.details.sample.location:
            told.append(
                "The sample has no location. Give its names when you import the file, as "
                "--fact location=BH1 --fact depth_m=4.5 --fact reference=U3."
            )
        return told + write_ags(run_groups(run, cons, cv), path)
    from .sheets import write_csv, write_folder, write_workbook

    tables = run_tables(run)
    if format == "xlsx":
        from ..logo import kept_logo, read_logo
        from ..options import ReportOptions
        from .summary_sheet import add_summary

        options = ReportOptions(units=units, logo=read_logo(Path(logo)) if logo else kept_logo(record.folder))
        write_workbook(tables.values(), path, partial(add_summary, run.results, options))
    elif path.suffix.lower() == ".csv":
        write_csv(tables["readings" if readings else "increments"], path)
    else:
        write_folder(list(tables.values()), path)
    return told


def _refuse_mismatch(format: str, path: Path, readings: bool, for_ags: bool) -> None:
    suffix = path.suffix.lower()
    if format not in ("csv", "xlsx", "ags", "original"):
        raise InputError(f"There is no format {format!r}. The formats are csv, xlsx, ags and original.")
    if for_ags and format != "ags":
        raise InputError("--cons and --cv are for --format ags.")
    if readings and (format, suffix) != ("csv", ".csv"):
        raise InputError(
            "--readings is for one .csv file. A folder of CSV files and a workbook hold them anyway."
        )
    if format == "csv" and suffix != ".csv":
        if suffix in (".xlsx", ".ags", ".pdf", ".html") or (path.exists() and not path.is_dir()):
            raise InputError(f"{path}: for CSV, name a file that ends in .csv, or a folder.")
    elif format != "original" and suffix != f".{format}":
        raise InputError(f"{path}: for --format {format}, name a file that ends in .{format}.")

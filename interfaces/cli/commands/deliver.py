"""Commands that turn a run into files for other people, or into a copy."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ....config.errors import InputError
from ..options import RunFolder

commands = typer.Typer()

_SLOW_IN_EXCEL = 50_000
Original = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="With --salvage: this file, if the record has lost its copy."),
]
StressUnit = Annotated[
    str | None, typer.Option(metavar="kPa|tsf|kgf/cm2", help="The unit to show stress in.")
]
CvUnit = Annotated[str | None, typer.Option(metavar="m2/year|cm2/s", help="The unit to show Cv in.")]
KUnit = Annotated[str | None, typer.Option(metavar="m/s|cm/s", help="The unit to show k in.")]
Logo = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A PNG or JPEG logo, in place of the rowe-logo.png beside the run."),
]


def _in_place_of(metavar: str, what: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, show_default=False, help=f"{what}, in place of the recorded one.")


@commands.command()
def report(
    folder: RunFolder,
    out: Annotated[Path, typer.Option(metavar="FILE.pdf|FILE.html", help="The report to write.")],
    full: Annotated[
        bool, typer.Option("--full", help="Add the evidence: every method, the log and the calibrations.")
    ] = False,
    stress_unit: StressUnit = None,
    cv_unit: CvUnit = None,
    k_unit: KUnit = None,
    logo: Logo = None,
    laboratory: Annotated[str, _in_place_of("NAME", "The laboratory's name")] = "",
    report_number: Annotated[str, _in_place_of("TEXT", "The report's number")] = "",
    revision: Annotated[str, _in_place_of("TEXT", "The report's revision")] = "",
) -> None:
    """Write the client's report of a run, ready to sign, as PDF or HTML."""
    from ....config.shown_units import ShownUnits
    from ...importing.runs.any_run import results_of_run
    from ...reporting.client_values import steps_of_high_k
    from ...reporting.logo import kept_logo, read_logo
    from ...reporting.options import ReportOptions
    from ...reporting.report import write_report_of

    options = ReportOptions(
        full=full,
        units=ShownUnits.named(stress_unit, cv_unit, k_unit),
        logo=read_logo(logo) if logo else kept_logo(folder),
        laboratory=laboratory,
        report_number=report_number,
        revision=revision,
    )
    results = results_of_run(folder)
    write_report_of(results, out, options)
    print(f"Wrote {out}")
    if results.status != "complete":
        print(f"The test is {results.status}, and every page says so.")
    if numbers := steps_of_high_k(results):
        print(
            f"The client's pages give no k for step {', '.join(map(str, numbers))}: the falling-head formula "
            "reads high. Choose another method to give one."
        )


@commands.command()
def export(
    folder: RunFolder,
    format: Annotated[
        Literal["csv", "xlsx", "ags", "original"],
        typer.Option(case_sensitive=False, help="ags is AGS 4.1.1. original is the file that was imported."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="The file to write. For csv, a folder takes every table.")
    ],
    readings: Annotated[
        bool, typer.Option("--readings", help="In a .csv file, every reading in place of the increments.")
    ] = False,
    cons: Annotated[
        bool, typer.Option("--cons", help="In an AGS file, add the groups CONG and CONS.")
    ] = False,
    cv: Annotated[
        str | None, typer.Option(metavar="METHOD", help="In an AGS file, a Cv in place of the reported one.")
    ] = None,
    stress_unit: StressUnit = None,
    cv_unit: CvUnit = None,
    k_unit: KUnit = None,
    logo: Logo = None,
) -> None:
    """Export a run's results and readings as CSV, Excel or AGS.

    The units and the logo are for the summary that a workbook opens on.
    """
    from ....acquisition.record.reader import Record
    from ...reporting.exports import export_run

    if format == "xlsx" and (count := Record(folder).poll_count()) > _SLOW_IN_EXCEL:
        typer.echo(f"Writing {count:,} readings can take minutes. CSV is quicker.", err=True)
    method = cv and cv.lower().replace("-", "_")
    told = export_run(
        folder,
        format,
        out,
        readings=readings,
        cons=cons,
        cv=method,
        stress_unit=stress_unit,
        cv_unit=cv_unit,
        k_unit=k_unit,
        logo=logo,
    )
    print(f"Wrote {out}", *told, sep="\n")


@commands.command()
def backup(
    folder: RunFolder,
    out: Annotated[Path, typer.Option(metavar="COPY", help="A new folder.")],
    salvage: Annotated[
        bool, typer.Option("--salvage", help="Save what can be read of a damaged record.")
    ] = False,
    test: Original = None,
    rig: Original = None,
    soil: Original = None,
) -> None:
    """Copy a run safely, even while it is running. The copy is verified, and is a run too."""
    from ....acquisition.record.backup import back_up
    from ....acquisition.record.salvage import save_what_is_left
    from ....config.source import Source

    paths = {"test": test, "rig": rig, "soil": soil}
    originals = {role: Source.read(path) for role, path in paths.items() if path}
    if salvage:
        losses = save_what_is_left(folder, out, originals)
        print(f"Salvaged {folder} into {out}.", *(losses or ["Nothing was lost."]), sep="\n")
    elif originals:
        raise InputError("--test, --rig and --soil are for --salvage.")
    else:
        back_up(folder, out)
        print(f"Copied {folder} to {out}. The copy was read back, and is sound.")

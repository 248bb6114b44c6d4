"""`rowe analyze` and `rowe import`: results from readings taken elsewhere, and a run made of them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....config.errors import InputError
from ...console.access import DEFAULT_HOST
from ..file_options import ReadingsFile, SaveOptions, UseOptions, option, taking_file_flags
from ..options import AsJson, ShowAll, ShowBudget
from .run import Printing, carry_on, print_results
from .serve import Host, NoConsole, Port, console_address

if TYPE_CHECKING:
    from ....acquisition.results.model import Results

commands = typer.Typer()

ReportFile = Annotated[Path | None, option("Also write a report.", "FILE.pdf|FILE.html")]
FullReport = Annotated[bool, typer.Option("--full", help="With --report: add the evidence to it.")]


def _seconds(text: str) -> typer.models.OptionInfo:
    return typer.Option(min=1, max=1e8, metavar="SECONDS", help=f"With --follow: {text}")


@commands.command()
@taking_file_flags
def analyze(
    file: ReadingsFile,
    typed: dict[str, Any],
    options: UseOptions = None,
    save_options: SaveOptions = None,
    everything: ShowAll = False,
    budget: ShowBudget = False,
    report: ReportFile = None,
    full: FullReport = False,
    as_json: AsJson = False,
) -> None:
    """Analyse readings from elsewhere. They may be one increment, a whole test or a compression curve.

    The plain headings are time_s and settlement_mm, with pore_pressure_kpa, volume_mm3 and stress_kpa if
    you have them; for a curve, stress_kpa and void_ratio. Other names and units are read too.
    """
    from ...importing.document import results_of_file
    from ...importing.runs.typed_options import file_options

    _refuse_wrong_names(report, full, save_options)
    typed = _with_saved(options, typed)
    results = results_of_file(file, file_options({key: typed[key] for key in typed if key != "fact"}))
    _save(save_options, typed)
    _write_report(results, report, full)
    is_one_step = len(results.increments) == 1  # whoever analyses one wants to compare its methods
    print_results(results, Printing(as_json, everything or is_one_step, budget))
    if report:
        typer.echo(f"Wrote {report}", err=as_json)


@commands.command("import")
@taking_file_flags
def import_(
    file: ReadingsFile,
    out: Annotated[Path, typer.Option(metavar="RUN", help="A new folder for the record.")],
    typed: dict[str, Any],
    fact: Annotated[
        list[str] | None, option("Of the sample or specimen, as sample.location=BH1.", "KEY=VALUE")
    ] = None,
    options: UseOptions = None,
    save_options: SaveOptions = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep reading a file that is still being written.")
    ] = False,
    end_after_s: Annotated[float | None, _seconds("complete the run after this long a silence.")] = None,
    alarm_after_s: Annotated[float | None, _seconds("raise an alarm after this long a silence.")] = None,
    telemetry: Annotated[
        Path | None, option("With --follow: a file whose [telemetry] says whom to notify.", "FILE")
    ] = None,
    host: Host = DEFAULT_HOST,
    port: Port = None,
    no_console: NoConsole = False,
    everything: ShowAll = False,
    budget: ShowBudget = False,
    report: ReportFile = None,
    full: FullReport = False,
    as_json: AsJson = False,
) -> None:
    """Make a run of a file of readings, or follow one.

    The run keeps the file, and can be reviewed, reported and exported like any other. Following ends with
    `rowe end-stage RUN`, or after the silence of --end-after-s. Ctrl-C leaves the run ready to resume.
    """
    from ....config.source import Source
    from ...console.live_results import keep_as_live
    from ...runtime.importing import claim_to_follow, import_file

    _refuse_wrong_names(report, full, save_options)
    typed = _with_saved(options, typed | {"fact": fact} if fact else typed)
    printing = Printing(as_json, everything, budget)
    if follow:
        console = console_address(host, port, no_console)
        notify = Source.read(telemetry) if telemetry else None
        claim_to_follow(
            file, out, typed, alarm_after_s=alarm_after_s, end_after_s=end_after_s, telemetry=notify
        )
        _save(save_options, typed)
        if not file.exists():
            typer.echo(f"{file} is not there yet. It is followed as soon as it is.", err=True)
        results = carry_on(out, console, printing)
    elif end_after_s or alarm_after_s or telemetry or port is not None or host != DEFAULT_HOST:
        raise InputError("--end-after-s, --alarm-after-s, --telemetry, --host and --port go with --follow.")
    else:
        results = import_file(file, out, typed)
        _save(save_options, typed)
        keep_as_live(results, out)
        print_results(results, printing, out)
    _write_report(results, report, full)
    if report:
        typer.echo(f"Wrote {report}", err=as_json)
    typer.echo(f"\nThe run is {out}. To look through it: rowe serve {out}", err=as_json)


def _refuse_wrong_names(report: Path | None, full: bool, save_options: str | None) -> None:
    """Before the work, which may take days."""
    if full and not report:
        raise InputError("--full goes with --report.")
    if report and (report.suffix.lower() not in (".pdf", ".html") or not report.parent.is_dir()):
        raise InputError(
            f"--report {report}: give a name that ends in .pdf or .html, in a folder that exists."
        )
    if save_options is not None:
        from ..saved_options import path_of

        path_of(save_options)


def _with_saved(name: str | None, typed: dict[str, Any]) -> dict[str, Any]:
    if name is None:
        return typed
    from ..saved_options import with_saved

    return with_saved(name, typed)


def _save(name: str | None, typed: dict[str, Any]) -> None:
    if name is not None:
        from ..saved_options import save

        save(name, typed)


def _write_report(results: "Results", report: Path | None, full: bool) -> None:
    if report:
        from ...reporting.options import ReportOptions
        from ...reporting.report import write_report_of

        write_report_of(results, report, ReportOptions(full=full))

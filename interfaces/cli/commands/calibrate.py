"""`rowe calibrate` and `rowe leak-test`."""

from datetime import datetime
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ....config.errors import InputError
from ..options import AsJson
from .commission import RigPath

commands = typer.Typer()
calibrate = typer.Typer(
    help="Calibrate the sensors and the apparatus. The results are kept in the rig file.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
commands.add_typer(calibrate, name="calibrate")


def _number_option(least: float, most: float, what: str) -> Any:
    def check(given: float | None) -> float | None:
        if given is not None and not least <= given <= most:  # typer's own bounds let NaN through
            raise typer.BadParameter(f"give a number from {least:g} to {most:g}.")
        return given

    return typer.Option(callback=check, help=what)


Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rig file here, and leave RIG.")]
Simulate = Annotated[
    Path | None, typer.Option(metavar="SOIL", help="Rehearse on the simulator, with this file's apparatus.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Measure and show the result, but write nothing.")]
Yes = Annotated[bool, typer.Option("--yes", help="The rig is set up as this needs: do not ask.")]
Force = Annotated[bool, typer.Option("--force", help="Write a result that is in doubt.")]
Certificate = Annotated[str, typer.Option(metavar="TEXT", help="The certificate's number, for reports.")]
MaxKpa = Annotated[float | None, _number_option(1, 1e6, "The highest pressure. Cover that of your tests.")]


class Shape(StrEnum):
    LINEAR = "linear"
    POLYNOMIAL = "polynomial"
    TABLE = "table"


@calibrate.command()
def zero(
    rig: RigPath,
    sensors: Annotated[list[str] | None, typer.Argument(metavar="[SENSOR]...")] = None,
    max_kpa: Annotated[float, _number_option(0.1, 200, "The largest zero error to believe.")] = 5.0,
    out: Out = None,
    simulate: Simulate = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Zero these sensors, or all the pressure transducers. Vent the rig first."""
    from ....acquisition.commissioning.sensors import zero
    from ....config.roles import QUANTITY, SensorRole
    from ..views.calibration import CalibrationJob

    job = CalibrationJob(rig, out, simulate, dry_run, yes, as_json)
    named = sensors or [role for role in job.rig.sensors if QUANTITY[role] == "pressure"]
    if not named:
        raise InputError(f"{rig}: it has no pressure transducer. Name the sensor to zero.")
    roles: list[SensorRole] = [job.role(name) for name in named]
    if "temperature" in roles:
        raise InputError("A thermometer has no zero to rest at. Use `rowe calibrate sensor`.")
    job.run(partial(zero, roles=list(dict.fromkeys(roles)), most_kpa=max_kpa), mount="steel")


@calibrate.command()
def sensor(
    rig: RigPath,
    name: Annotated[str, typer.Argument(metavar="SENSOR", help="Its role, such as settlement.")],
    points: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the points from the columns raw and reference.")
    ] = None,
    form: Annotated[Shape, typer.Option(case_sensitive=False, help="Of the curve.")] = Shape.LINEAR,
    degree: Annotated[int | None, typer.Option(min=2, max=6, help="Of a polynomial. By default, 2.")] = None,
    tolerance_pct: Annotated[
        float, _number_option(0.001, 10, "The largest residual, of the points' span.")
    ] = 0.25,
    date: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="By default, today.")] = None,
    certificate: Certificate = "",
    out: Out = None,
    simulate: Simulate = None,
    dry_run: DryRun = False,
    force: Force = False,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Calibrate a sensor against a reference, at several points."""
    from ....acquisition.commissioning.sensors import sensor_curve, take_points
    from ..views.calibration import CalibrationJob

    if points and simulate:
        raise InputError("Give --points or --simulate, not both: points from a file need no rig.")
    if degree and form is Shape.TABLE:
        raise InputError("A table has no --degree. Leave it out.")
    job = CalibrationJob(rig, out, simulate, dry_run, yes, as_json, force, certificate, date)
    role = job.role(name)
    shape = Shape.POLYNOMIAL if degree else form
    fit = partial(
        sensor_curve, job.rig, role, form=shape.value, degree=degree or 2, tolerance_pct=tolerance_pct
    )
    if points:
        from ...importing.calibration_points import read_points

        found, notes = read_points(points, job.rig, role)
        try:
            finding = fit(found)
        except InputError as error:
            raise InputError(f"{points}: {error}") from None
        finding.notes += notes
        job.conclude([finding])
    else:
        job.run(partial(take_points, role=role, fit=fit), mount="steel")


@calibrate.command()
def diaphragm(
    rig: RigPath,
    load_cell: Annotated[
        bool, typer.Option("--load-cell", help="Type a load cell's readings. Needs --diameter-mm.")
    ] = False,
    diameter_mm: Annotated[float | None, _number_option(20, 1000, "The cell's bore.")] = None,
    max_kpa: MaxKpa = None,
    certificate: Certificate = "",
    out: Out = None,
    simulate: Simulate = None,
    dry_run: DryRun = False,
    force: Force = False,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Measure the pressure that the diaphragm loses. It bears on water alone, or on a load cell."""
    from ....acquisition.commissioning.apparatus import diaphragm_loss
    from ..views.calibration import CalibrationJob

    if load_cell != (diameter_mm is not None):
        raise InputError("Give --load-cell and --diameter-mm together: the bore turns a load into a stress.")
    job = CalibrationJob(rig, out, simulate, dry_run, yes, as_json, force, certificate)
    procedure = partial(diaphragm_loss, max_kpa=max_kpa, diameter_mm=diameter_mm)
    job.run(procedure, "steel" if load_cell else "empty", diameter_mm)


@calibrate.command()
def cell(
    rig: RigPath,
    max_kpa: MaxKpa = None,
    certificate: Certificate = "",
    out: Out = None,
    simulate: Simulate = None,
    dry_run: DryRun = False,
    force: Force = False,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Measure the cell's deflection under pressure, on a steel dummy."""
    from ....acquisition.commissioning.apparatus import cell_deflection
    from ..views.calibration import CalibrationJob

    job = CalibrationJob(rig, out, simulate, dry_run, yes, as_json, force, certificate)
    job.run(partial(cell_deflection, max_kpa=max_kpa), mount="steel")


@calibrate.command()
def lines(
    rig: RigPath,
    max_kpa: MaxKpa = None,
    certificate: Certificate = "",
    out: Out = None,
    simulate: Simulate = None,
    dry_run: DryRun = False,
    force: Force = False,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Measure the lines' volume against pressure, on a steel dummy."""
    from ....acquisition.commissioning.apparatus import line_volumes
    from ..views.calibration import CalibrationJob

    job = CalibrationJob(rig, out, simulate, dry_run, yes, as_json, force, certificate)
    job.run(partial(line_volumes, max_kpa=max_kpa), mount="steel")


@calibrate.command("head-loss")
def head_loss(
    rig: RigPath,
    max_flow_mm3_per_s: Annotated[float, _number_option(1, 1e5, "The fastest flow to aim for.")] = 1000.0,
    certificate: Certificate = "",
    out: Out = None,
    simulate: Simulate = None,
    dry_run: DryRun = False,
    force: Force = False,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Measure the head loss against flow, with no specimen."""
    from ....acquisition.commissioning.head_loss import head_loss
    from ..views.calibration import CalibrationJob

    job = CalibrationJob(rig, out, simulate, dry_run, yes, as_json, force, certificate)
    job.run(partial(head_loss, max_flow_mm3_per_s=max_flow_mm3_per_s), mount="empty")


@calibrate.command()
def vent(rig: RigPath, yes: Yes = False) -> None:
    """Take off the pressures that a killed calibration left on."""
    from ....acquisition.commissioning.plumbing import vent
    from ....acquisition.planning.preflight import load_rig
    from ....config.source import Source
    from ...runtime.commissioning import perform
    from ...runtime.operator_prompts import Terminal

    perform(vent, load_rig(Source.read(rig)), Terminal(yes))


@commands.command("leak-test")
def leak_test(
    rig: RigPath,
    pressure_kpa: Annotated[float | None, _number_option(1, 1e6, "Of the water. By default, 500.")] = None,
    watch_min: Annotated[float, _number_option(1, 1440, "How long to watch each part.")] = 10.0,
    k_m_per_s: Annotated[float, _number_option(1e-13, 1e-3, "The lowest k that you will measure.")] = 1e-9,
    diameter_mm: Annotated[float, _number_option(20, 1000, "The cell's bore.")] = 100.0,
    limit_mm3_per_h: Annotated[
        float | None,
        _number_option(0.001, 1e7, "For each part. By default, 5 % of a permeability stage's flow."),
    ] = None,
    simulate: Simulate = None,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Look for leaks, before the specimen goes in. Fails unless every part is tight."""
    from ....acquisition.commissioning.leaks import USUAL_LIMIT_SHARE, leak_test, reference_flow
    from ....acquisition.planning.preflight import load_rig
    from ....config.source import Source
    from ...runtime.commissioning import perform
    from ...runtime.operator_prompts import Terminal
    from ..views.leaks import conclude_leaks

    rig_file = load_rig(Source.read(rig))
    flow = reference_flow(k_m_per_s, diameter_mm)
    limit_mm3_per_s = limit_mm3_per_h / 3600 if limit_mm3_per_h else USUAL_LIMIT_SHARE * flow.mm3_per_s
    procedure = partial(
        leak_test, pressure_kpa=pressure_kpa, watch_s=60 * watch_min, limit_mm3_per_s=limit_mm3_per_s
    )
    result = perform(procedure, rig_file, Terminal(yes), simulate, mount="empty")
    conclude_leaks(result, flow, simulated=bool(simulate or rig_file.bench), as_json=as_json)

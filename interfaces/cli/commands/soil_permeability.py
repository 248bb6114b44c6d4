"""`rowe permeability`: the bench permeameter."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import AsJson
from .soil_options import Plot, VoidRatio, finish, number


def permeability(
    table: Annotated[Path | None, typer.Argument(metavar="[TABLE]", help="One trial a row.")] = None,
    length_cm: Annotated[float | None, number("Length over which the head is lost.")] = None,
    area_cm2: Annotated[float | None, number("The specimen's area.")] = None,
    diameter_cm: Annotated[float | None, number("The specimen's diameter, in place of its area.")] = None,
    time_s: Annotated[float | None, number("Length of a trial.")] = None,
    head_cm: Annotated[float | None, number("Constant head: the head lost.")] = None,
    volume_cm3: Annotated[
        list[float] | None, number("Constant head: water collected. Repeat it for each trial.")
    ] = None,
    start_head_cm: Annotated[float | None, number("Falling head: above the outflow, at the start.")] = None,
    end_head_cm: Annotated[float | None, number("Falling head: above the outflow, at the end.")] = None,
    standpipe_area_cm2: Annotated[float | None, number("Falling head: the standpipe's area.")] = None,
    standpipe_diameter_cm: Annotated[
        float | None, number("The standpipe's bore, in place of its area.")
    ] = None,
    temperature_degc: Annotated[float | None, number("The water's temperature, to give k at 20 °C.")] = None,
    void_ratio: VoidRatio = None,
    field_void_ratio: Annotated[
        float | None, number("Read k at this void ratio, from several tested.")
    ] = None,
    fines_pct: Annotated[float | None, number("Share of fines, to check that the method suits.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Work out k from a constant- or falling-head permeameter.

    Each figure of a trial is an option, or a column of TABLE headed like it: head_cm, volume_cm3, time_s.
    A table of time and head alone, with a standpipe, is read as one falling head followed down.
    """
    from ....analysis.soil_tools.permeameter import analyze_permeameter
    from ...importing.permeameter_table import read_trials
    from ..views.soil import show_permeability

    given = {
        "length_cm": length_cm,
        "area_cm2": area_cm2,
        "diameter_cm": diameter_cm,
        "time_s": time_s,
        "head_cm": head_cm,
        "volume_cm3": volume_cm3 or None,
        "start_head_cm": start_head_cm,
        "end_head_cm": end_head_cm,
        "standpipe_area_cm2": standpipe_area_cm2,
        "standpipe_diameter_cm": standpipe_diameter_cm,
        "temperature_degc": temperature_degc,
        "void_ratio": void_ratio,
    }
    trials, remarks = read_trials(table, {key: value for key, value in given.items() if value is not None})
    document = analyze_permeameter(trials, field_void_ratio=field_void_ratio, fines_pct=fines_pct)
    document["warnings"] += remarks
    if plot is not None:
        from ...reporting.report.figure import save_figure
        from ...reporting.report.soil_plots import permeability_figure

        save_figure(permeability_figure(document), plot)
    finish(document, as_json, show_permeability)

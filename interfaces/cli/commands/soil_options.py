"""Options that the soil calculations share, and the way each of them ends."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..options import print_json


def number(description: str, *spellings: str) -> Any:
    return typer.Option(*spellings, help=description, metavar="NUMBER", show_default=True)


LiquidLimit = Annotated[float | None, number("Liquid limit, %.", "--liquid-limit-pct", "--liquid-limit")]
WaterContent = Annotated[float | None, number("Water content, %.", "--water-content-pct", "--water-content")]
VoidRatio = Annotated[float | None, number("Void ratio.")]
DryDensity = Annotated[
    float | None, number("Dry density, g/cm³.", "--dry-density-g-per-cm3", "--dry-density")
]
SpecificGravity = Annotated[float | None, number("Specific gravity of the solids.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a plot as .png, .svg or .pdf.")]


def finish(document: dict[str, Any], as_json: bool, show: Callable[[dict[str, Any]], None]) -> None:
    if as_json:
        print_json(document)
    else:
        show(document)

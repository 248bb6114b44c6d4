"""Commands that add to a run what is learnt of its specimen and sample. Each is recorded."""

from typing import Annotated

import typer

from ..options import (
    RunFolder,
    send_and_tell,
)

commands = typer.Typer()


@commands.command("water-content")
def water_content(folder: RunFolder, pct: Annotated[float, typer.Argument(help="In per cent.")]) -> None:
    """Record the specimen's final water content. It checks the computed void ratio."""
    send_and_tell(folder, "water_content", pct=pct)

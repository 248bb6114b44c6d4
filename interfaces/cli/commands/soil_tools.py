"""Calculations before and after a test: estimates, the bench permeameter and compaction."""

import typer

from . import soil_compaction, soil_estimate, soil_permeability

commands = typer.Typer()
commands.command()(soil_estimate.estimate)
commands.command()(soil_permeability.permeability)
commands.add_typer(soil_compaction.compaction, name="compaction")

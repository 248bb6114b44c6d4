"""`rowe compaction`: the Proctor curve, its energy, the field check, and remoulding a specimen."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ....config.errors import InputError
from ....config.text import flags
from ..options import AsJson
from .soil_options import (
    DryDensity,
    LiquidLimit,
    Plot,
    SpecificGravity,
    VoidRatio,
    WaterContent,
    finish,
    number,
)


class _CurveByDefault(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, "--help"):
            args = ["curve", *args]
        return super().parse_args(ctx, args)


compaction = typer.Typer(
    cls=_CurveByDefault,
    no_args_is_help=True,
    help="Compaction curves, field density and remoulding.\n\n"
    "`rowe compaction TABLE` is short for `curve TABLE`.",
)

Specified = Annotated[float, number("Relative compaction that the specification asks for.")]
MouldVolume = Annotated[float | None, number("The mould's volume.")]


@compaction.command()
def curve(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="One compacted point a row.")],
    mould_volume_cm3: MouldVolume = None,
    mould_mass_g: Annotated[float | None, number("The empty mould, for a column mould_and_soil_g.")] = None,
    specific_gravity: SpecificGravity = None,
    specified_pct: Specified = 95,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Find the optimum of a compaction curve.

    TABLE has water_content_pct and one of wet_mass_g, mould_and_soil_g, bulk_density_g_per_cm3 and
    dry_density_g_per_cm3. A density may be a unit weight, in kN/m3.
    """
    from ....analysis.soil_tools.compaction_curve import analyze_compaction
    from ...importing.soil_tables import placed, read_compaction
    from ..views.soil import show_compaction

    water_pct, density, remarks = read_compaction(table, mould_volume_cm3, mould_mass_g)
    with placed(table):
        document = analyze_compaction(water_pct, density, specific_gravity, specified_pct)
    document["warnings"] += remarks
    if plot is not None:
        from ...reporting.report.figure import save_figure
        from ...reporting.report.soil_plots import compaction_figure

        save_figure(compaction_figure(document), plot)
    finish(document, as_json, show_compaction)


@compaction.command()
def energy(
    mould_volume_cm3: MouldVolume = None,
    layers: Annotated[int | None, number("Number of layers.")] = None,
    blows: Annotated[int | None, number("Blows on each layer.")] = None,
    rammer_kg: Annotated[float | None, number("The rammer's mass.")] = None,
    drop_m: Annotated[float | None, number("The rammer's drop.")] = None,
    as_json: AsJson = False,
) -> None:
    """Compare an effort with the Proctor energies.

    What you leave out is taken from the standard Proctor test.
    """
    from ....analysis.soil_tools.compaction import PROCTOR
    from ..views.soil import show_energy

    figures = {
        "mould_volume_cm3": mould_volume_cm3,
        "layers": layers,
        "blows": blows,
        "rammer_kg": rammer_kg,
        "drop_m": drop_m,
    }
    given = {key: value for key, value in figures.items() if value is not None}
    efforts = dict(PROCTOR)
    if given:
        efforts["yours"] = replace(PROCTOR["standard"], **given)
    document: dict[str, Any] = {}
    for name, effort in efforts.items():
        document[name] = asdict(effort) | {"energy_kj_per_m3": effort.energy_kj_per_m3}
    document.setdefault("yours", None)
    finish(document, as_json, show_energy)


@compaction.command()
def field(
    dry_density_g_per_cm3: DryDensity = None,
    relative_density_pct: Annotated[float | None, number("In place of the dry density.")] = None,
    sand_used_g: Annotated[float | None, number("Sand cone: all the sand that left the jar.")] = None,
    sand_in_cone_g: Annotated[float | None, number("Sand cone: the sand that fills the cone alone.")] = None,
    sand_density_g_per_cm3: Annotated[float | None, number("Sand cone: the poured sand's density.")] = None,
    soil_mass_g: Annotated[float | None, number("Sand cone: the moist soil dug out.")] = None,
    water_content_pct: WaterContent = None,
    max_dry_density_g_per_cm3: Annotated[float | None, number("The laboratory's maximum.")] = None,
    min_dry_density_g_per_cm3: Annotated[
        float | None, number("The loosest state, for relative density.")
    ] = None,
    specified_pct: Specified = 95,
    as_json: AsJson = False,
) -> None:
    """Check a fill: sand cone, relative compaction and density."""
    from ....analysis.soil_tools.compaction import field_compaction, relative_compaction_at, sand_cone
    from ..views.soil import show_field

    densest = max_dry_density_g_per_cm3
    loosest = min_dry_density_g_per_cm3
    cone = {
        "sand_used_g": sand_used_g,
        "sand_in_cone_g": sand_in_cone_g,
        "sand_density_g_per_cm3": sand_density_g_per_cm3,
        "soil_mass_g": soil_mass_g,
        "water_content_pct": water_content_pct,
    }
    weighed = {key: value for key, value in cone.items() if value is not None}
    if [dry_density_g_per_cm3 is not None, relative_density_pct is not None, bool(weighed)].count(True) != 1:
        raise InputError(
            "Give just one of --dry-density-g-per-cm3, --relative-density-pct and the sand cone's figures "
            f"({flags(cone)})."
        )
    hole = None
    if dry_density_g_per_cm3 is not None:
        density = dry_density_g_per_cm3
    elif relative_density_pct is not None:
        if densest is None or loosest is None:
            raise InputError(
                "A relative density needs --min-dry-density-g-per-cm3 and --max-dry-density-g-per-cm3."
            )
        density = densest * relative_compaction_at(relative_density_pct / 100, loosest, densest)
    elif missing := [key for key in cone if key not in weighed]:
        raise InputError(f"The sand cone also needs {flags(missing)}.")
    else:
        hole = sand_cone(**weighed)
        density = hole["dry_density_g_per_cm3"]
    document = {"sand_cone": hole, **field_compaction(density, densest, loosest, specified_pct)}
    finish(document, as_json, show_field)


@compaction.command()
def specimen(
    diameter_mm: Annotated[float, number("The cell's inside diameter.")],
    height_mm: Annotated[float, number("The specimen's height.")],
    specific_gravity: Annotated[float, number("Specific gravity of the solids.")],
    dry_density_g_per_cm3: DryDensity = None,
    void_ratio: VoidRatio = None,
    water_content_pct: WaterContent = None,
    liquid_limit_pct: LiquidLimit = None,
    times_liquid_limit: Annotated[
        float | None, number("Water content as a multiple of the liquid limit.")
    ] = None,
    stock_water_content_pct: Annotated[float, number("Water already in the soil that you weigh out.")] = 0,
    spare_pct: Annotated[float, number("How much more to mix than the cell holds.")] = 10,
    layers: Annotated[int, number("Number of layers.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Weigh out soil and water for a remoulded specimen.

    Give a dry density or void ratio, a water content or multiple of the liquid limit, or one of each.
    With only one, the specimen is saturated.
    """
    from ....analysis.limits import require_within
    from ....analysis.soil_tools.compaction import remoulded_specimen
    from ....analysis.soil_tools.index_properties import require_property
    from ..views.soil import show_specimen

    if void_ratio is not None:
        if dry_density_g_per_cm3 is not None:
            raise InputError("Give --void-ratio or --dry-density-g-per-cm3, not both.")
        dry_density_g_per_cm3 = specific_gravity / (1 + require_property("void_ratio", void_ratio))
    if (times_liquid_limit is None) != (liquid_limit_pct is None):
        raise InputError("--times-liquid-limit and --liquid-limit-pct go together: give both or neither.")
    if times_liquid_limit is not None and liquid_limit_pct is not None:
        if water_content_pct is not None:
            raise InputError("Give --water-content-pct or --times-liquid-limit, not both.")
        require_within("the multiple of the liquid limit", times_liquid_limit, 0.1, 10)
        water_content_pct = times_liquid_limit * require_property("liquid_limit_pct", liquid_limit_pct)
    document = remoulded_specimen(
        diameter_mm=diameter_mm,
        height_mm=height_mm,
        specific_gravity=specific_gravity,
        dry_density_g_per_cm3=dry_density_g_per_cm3,
        water_content_pct=water_content_pct,
        stock_water_content_pct=stock_water_content_pct,
        spare_pct=spare_pct,
        layers=layers,
    )
    finish(document, as_json, show_specimen)

"""A laboratory's tables of specimens and of compaction points."""

from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...analysis.limits import require_within
from ...analysis.soil_tools.compaction import dry_density, require_water_content
from ...analysis.soil_tools.correlation_checks import require_cc
from ...analysis.soil_tools.index_properties import IndexProperties, require_property
from ...config.errors import InputError
from ...config.units import WATER_UNIT_WEIGHT_KN_PER_M3
from .columns import PERCENT, Column
from .table import Table, read_table

MAX_ROWS = 10_000
MASS = {"g": 1.0, "kg": 1e3, "lb": 453.59237}
DENSITY = {
    "g/cm3": 1.0,
    "g/cc": 1.0,
    "g/ml": 1.0,
    "Mg/m3": 1.0,
    "t/m3": 1.0,
    "kg/m3": 1e-3,
    "kN/m3": 1 / WATER_UNIT_WEIGHT_KN_PER_M3,
    "pcf": 0.01601846,
    "lb/ft3": 0.01601846,
}
VOID_RATIO = Column("void ratio", aliases=("e0", "e", "initial void ratio"), required=False)
_WATER_NAMES = ("w", "wn", "w0", "wc", "mc", "moisture", "moisture content", "initial water content")
_DRY_DENSITY = Column("dry density", DENSITY, ("dry unit weight", "initial dry density", "ρd", "γd"), False)


def _percent(name: str, *aliases: str, required: bool = False) -> Column:
    return Column(name, PERCENT, aliases, required, default_unit="%")


_PROPERTIES = {
    "liquid_limit_pct": _percent("liquid limit", "ll", "wl"),
    "plastic_limit_pct": _percent("plastic limit", "pl", "wp"),
    "water_content_pct": _percent("water content", *_WATER_NAMES),
    "void_ratio": VOID_RATIO,
    "dry_density_g_per_cm3": _DRY_DENSITY,
    "specific_gravity": Column("specific gravity", aliases=("gs", "particle density"), required=False),
}
_PLASTICITY_INDEX = _percent("plasticity index", "pi", "ip")
_CC = Column("cc", aliases=("compression index",))

_WATER_CONTENT = _percent("water content", *_WATER_NAMES, required=True)
_WET_MASS = Column("wet mass", MASS, ("wet soil", "soil mass", "mass of soil", "mass of wet soil"), False)
_GROSS_NAMES = (
    "mould soil",
    "mould wet soil",
    "mould and wet soil",
    "mass of mould soil",
    "mass of mould and soil",
)
_GROSS_MASS = Column(
    "mould and soil",
    MASS,
    (*_GROSS_NAMES, "mold and soil", *(name.replace("mould", "mold") for name in _GROSS_NAMES), "total mass"),
    False,
)
_BULK_NAMES = ("wet density", "moist density", "bulk unit weight", "wet unit weight", "moist unit weight")
_BULK_DENSITY = Column("bulk density", DENSITY, _BULK_NAMES, False)


@contextmanager
def placed(place: Path | str) -> Generator[None]:
    """Puts the file, or its line, in front of a problem found in figures that came from it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def read_short_table(path: Path, columns: Sequence[Column]) -> Table:
    table = read_table(path, columns)
    if len(table) > MAX_ROWS:
        raise InputError(
            f"{path}: {len(table):,} rows are more than the {MAX_ROWS:,} that are read. Split it."
        )
    return table


def passed_over(table: Table) -> list[str]:
    """Skipped rows and unused columns: a misspelt optional column would otherwise go unnoticed."""
    source = table.source()
    unused = ", ".join(repr(name[:40]) for name in source.unused_columns[:20])
    return [*source.skipped, *([f"Columns of the table that were not used: {unused}."] if unused else [])]


def read_specimens(
    path: Path, specific_gravity: float | None
) -> tuple[list[IndexProperties], list[float], list[str]]:
    """Each row's properties and Cc, and what was assumed. `specific_gravity` is for rows without one."""
    columns = {**_PROPERTIES, "plasticity_index_pct": _PLASTICITY_INDEX}
    table = read_short_table(path, [_CC, *columns.values()])
    numbers = {key: table.numbers(column.name) for key, column in columns.items() if column.name in table}
    soils, measured = [], []
    assumed: Counter[str] = Counter()
    for row, cc in enumerate(table.numbers(_CC.name).tolist()):
        if np.isnan(cc):
            continue
        known = {key: float(values[row]) for key, values in numbers.items() if not np.isnan(values[row])}
        if (index_pct := known.pop("plasticity_index_pct", None)) and "liquid_limit_pct" in known:
            known.setdefault("plastic_limit_pct", known["liquid_limit_pct"] - index_pct)
        if specific_gravity is not None:
            known.setdefault("specific_gravity", specific_gravity)
        with placed(table.place(row)):
            soils.append(IndexProperties(**known))
            measured.append(require_cc(cc))
            assumed.update(soils[-1].completed()[1])
    remarks = [f"In {n} of the table's {len(soils)} specimens: {text}" for text, n in assumed.most_common(8)]
    return soils, measured, [*remarks, *passed_over(table)]


def read_compaction(
    path: Path, mould_volume_cm3: float | None, mould_mass_g: float | None
) -> tuple[list[float], list[float], list[str]]:
    """Water contents in %, dry densities in g/cm³, and what the reader passed over."""
    measures = (_DRY_DENSITY, _BULK_DENSITY, _WET_MASS, _GROSS_MASS)
    table = read_short_table(path, [_WATER_CONTENT, *measures])
    present = [column for column in measures if column.name in table]
    if not present:
        headings = "dry_density_g_per_cm3, bulk_density_g_per_cm3, wet_mass_g or mould_and_soil_g"
        raise InputError(f"{path}: beside the water content it needs a column {headings}.")
    # The mould's figures, if given, say that the masses are the ones to use.
    wanted = _GROSS_MASS if mould_mass_g is not None else _WET_MASS if mould_volume_cm3 is not None else None
    measure = wanted if wanted is not None and wanted in present else present[0]
    if mould_mass_g is not None and measure is not _GROSS_MASS:
        raise InputError(
            f"{path}: --mould-mass-g is taken off a column {_GROSS_MASS.example}, and there is none."
        )
    values = table.numbers(measure.name, complete=True)
    if measure is _GROSS_MASS:
        if mould_mass_g is None:
            raise InputError(f"{path}: the masses include the mould. Give its mass with --mould-mass-g.")
        values = values - require_within("the mould's mass", mould_mass_g, 0, 1e6, "g")
    if measure.units is MASS:
        if mould_volume_cm3 is None:
            raise InputError(f"{path}: masses need --mould-volume-cm3, such as 944 for a Proctor mould.")
        values = values / require_within("the mould's volume", mould_volume_cm3, 10, 1e6, "cm³")
    water_pct = table.numbers(_WATER_CONTENT.name, complete=True).tolist()
    densities = []
    for row, (w, value) in enumerate(zip(water_pct, values.tolist(), strict=True)):
        with placed(table.place(row)):
            require_water_content(w)
            density = value if measure is _DRY_DENSITY else dry_density(value, w)
            densities.append(require_property("dry_density_g_per_cm3", density))
    return water_pct, densities, passed_over(table)

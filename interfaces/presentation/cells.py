"""A quantity's value in the typed results, and the cell that shows it."""

from collections.abc import Iterable
from typing import Any

from ...acquisition.results.model import Step
from ...analysis.values import Value
from ...config.formatting import Notation
from ...config.units import RADIAL
from .content import Fact, TableCell
from .quantities import Quantities, Quantity


def value_of(quantity: Quantity, holder: object) -> Value[Any]:
    """The quantity in a step, a curve or whatever else holds it. A bare number comes as a Value too."""
    found: Value[Any] = Value(holder)
    for name in f"{quantity.within}.{quantity.key}".strip(".").split("."):
        if found.value is None:
            break
        part = getattr(found.value, name)
        found = part if isinstance(part, Value) else Value(part, found.note, warnings=found.warnings)
    return found


def cell_of(
    quantity: Quantity, value: Value[Any], notation: Notation, *, with_unit: bool = False
) -> TableCell:
    write = quantity.format_with_unit if with_unit else quantity.format
    return TableCell(
        text=write(value.value, notation),
        known=value.value is not None,
        note=value.explanation,
        warnings=tuple(caveat.text for caveat in value.warnings),
        by_hand=value.by_hand,
    )


def facts_of(quantities: Iterable[Quantity], holder: object, notation: Notation) -> list[Fact]:
    facts = []
    for quantity in quantities:
        cell = cell_of(quantity, value_of(quantity, holder), notation, with_unit=True)
        facts.append(Fact(quantity.name, quantity.full_label, cell))
    return facts


def drains_radially(steps: Iterable[Step]) -> bool:
    """Whether their k and Cv are horizontal."""
    return any(step.drainage in RADIAL for step in steps)


def cv_symbol(steps: Iterable[Step]) -> str:
    return "Ch" if drains_radially(steps) else "Cv"


def as_drained(quantities: Iterable[Quantity], steps: Iterable[Step]) -> Quantities:
    """The quantities under the names that they have for these steps."""
    if drains_radially(steps):
        return Quantities(quantity.horizontal() for quantity in quantities)
    return Quantities(quantities)

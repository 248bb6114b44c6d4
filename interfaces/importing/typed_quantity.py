"""A reference instrument's reading, as a person types it."""

from collections.abc import Mapping

from ...config.errors import InputError
from .tables.numbers import Ambiguous, parse_number
from .tables.units import factor

LARGEST_REFERENCE = 1e9  # no reference instrument reads more, in any unit


def typed_quantity(typed: str, units: Mapping[str, float], usual_unit: str) -> float:
    """In the first of `units`. A bare number is in `usual_unit`."""
    not_a_quantity = InputError(f"Type a number in {usual_unit}, or a number and one of {', '.join(units)}.")
    try:
        number, typed_unit = parse_number(typed, None if "," in typed else "point")
    except Ambiguous:
        raise InputError("That comma could be for decimals or for thousands. Use a decimal point.") from None
    except ValueError:
        raise not_a_quantity from None
    unit_size = factor(typed_unit or usual_unit, units)
    if not (unit_size and abs(number) < LARGEST_REFERENCE):
        raise not_a_quantity
    return number * unit_size

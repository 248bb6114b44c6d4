"""The check that a figure given to a calculation is physically possible."""

from ..config.errors import InputError


def require_within(name: str, value: float, low: float, high: float, unit: str = "") -> float:
    if not low <= value <= high:  # also true of NaN
        unit = f" {unit}" if unit else ""
        raise InputError(f"{name} is {value:g}{unit}: it must be from {low:g} to {high:g}{unit}")
    return value

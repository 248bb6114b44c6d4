"""An increment that is known only by its ends, as in a compression curve or an AGS file."""

from dataclasses import replace
from typing import Any

from ..readings import IncrementReadings, NoFit
from ..values import Value, attempt
from .analyze import NO_PERMEABILITY_STAGE, IncrementAnalysis
from .result import IncrementResult
from .state import IncrementState

NO_READINGS = "the file has no readings against time"
# These are given or not, whatever the readings. Every other value is missing for want of readings.
_GIVEN = ("stress_kpa", "stress_from_kpa", "start_height_mm", "start_void_ratio", "temperature_degc")


def increment_from_ends(start: IncrementReadings, void_ratio: float | None) -> IncrementResult:
    """`start` has the stresses, height and void ratio, but no readings. `void_ratio` is that at the end."""
    blank = IncrementAnalysis(IncrementState(start, None), {}).result(NO_PERMEABILITY_STAGE, inverse=False)
    result = replace(blank.changed(_for_want_of_readings), warnings=())
    if void_ratio is not None:
        result = replace(result, void_ratio=Value(void_ratio))
    strain = attempt(lambda: _strain(start.void_ratio, void_ratio))
    if strain.value is not None and start.height_mm:
        result = replace(
            result,
            settlement_mm=Value(strain.value * start.height_mm),
            height_mm=Value((1 - strain.value) * start.height_mm),
        )
    return replace(result, mv_m2_per_mn=attempt(lambda: _mv_m2_per_mn(start, strain.required())))


def _for_want_of_readings(key: str, value: Value[Any]) -> Value[Any]:
    if key in _GIVEN or not value.note:
        return value
    return Value(value.value, NO_READINGS)


def _strain(start_void_ratio: float | None, void_ratio: float | None) -> float:
    if start_void_ratio is None or void_ratio is None:
        raise NoFit("the void ratio at one end of the step is not known")
    return (start_void_ratio - void_ratio) / (1 + start_void_ratio)


def _mv_m2_per_mn(start: IncrementReadings, strain: float) -> float:
    if start.stress_from_kpa is None or start.stress_to_kpa is None:
        raise NoFit("the stress at one end of the step is not known")
    change_kpa = start.stress_to_kpa - start.stress_from_kpa
    if change_kpa == 0:
        raise NoFit("the stress does not change")
    if strain * change_kpa <= 0:
        raise NoFit("the void ratio stays the same, or moves against the stress")
    return 1000 * strain / change_kpa

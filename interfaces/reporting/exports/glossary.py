"""The unit and meaning of each exported column that is not a result. A result has them in its Quantity."""

from fnmatch import fnmatchcase

from ...presentation.quantities import STEP, Quantity

_UNITS = {
    "_mm3": "mm³",
    "_mm": "mm",
    "_kpa": "kPa",
    "_degc": "°C",
    "_s": "s",
    "_utc": "UTC",
    "_raw": "the instrument's own",
}
# The first pattern that matches table.column stands.
_MEANINGS = {
    "*.simulated": "true when the data come from the simulator, and not from a real specimen",
    "*.stage": STEP.named("stage").meaning,
    "*.step": "the load or unload step, counted from 1",
    "*.time_utc": "the computer's clock",
    "*.temperature_degc": STEP.named("temperature_degc").meaning,
    "*.warnings": "to read before trusting the numbers",
    "*.note*": "why values are empty",
    "increments.test_status": "running, held, interrupted, complete or aborted, when exported",
    "increments.overridden": "the methods whose pick was set by hand",
    "increments.left_out_s": "the readings that were left out by hand, from the opening of the drain",
    "stages.outcome": "what ended the stage",
    "stages.t*": "what the stage does",
    "events.description": "the event in words, as in the log",
    "events.data": "the event's values, as JSON",
    "events.[kn]*": "what sort of event it is",
    "readings.step_time_s": "from the opening of the drain",
    "readings.step_*": "from the start of the step, as the imported file was understood",
    "readings.*_raw": "as the instrument gave it, before any calibration",
    "readings.*_quality": "good, or why there is no reading",
    "readings.total_stress_kpa": "the diaphragm's pressure less its loss",
    "readings.excess_pore_kpa": "pore pressure above the back pressure",
    "readings.void_ratio": "from the settlement",
    "readings.*_kpa": "calibrated pressure; empty when the reading is bad or distrusted",
    "readings.*_mm*": "calibrated, corrected for the apparatus, and counted from the start of the run",
    "*_s": "from the start of the run",
}


def explain(table: str, column: Quantity | str) -> tuple[str | None, str | None]:
    if isinstance(column, Quantity):
        return column.unit or None, column.meaning or column.label
    units = (unit for ending, unit in _UNITS.items() if column.endswith(ending))
    meanings = (text for pattern, text in _MEANINGS.items() if fnmatchcase(f"{table}.{column}", pattern))
    return next(units, None), next(meanings, None)

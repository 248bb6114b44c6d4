"""A table that is a compression curve: one void ratio or reading at each stress."""

import numpy as np

from ...analysis.readings import Array
from ...config.errors import InputError
from .logged import effective_stress, length_gauge
from .movement import direction
from .options import FileOptions, ImportLog
from .steps import Step
from .table import Table


def read_curve(table: Table, options: FileOptions, log: ImportLog) -> tuple[Array, Array]:
    """Effective stress and void ratio, in the order of the rows."""
    back_kpa = None if options.back_pressure_kpa is None else np.full(len(table), options.back_pressure_kpa)
    stress_kpa = effective_stress(table, back_kpa, log)
    assert stress_kpa is not None
    stress_kpa[np.isnan(table.numbers("stress" if "stress" in table else "total stress"))] = np.nan
    void_ratio = (
        table.numbers("void ratio")
        if "void ratio" in table
        else _void_ratios(table, stress_kpa, options, log)
    )
    if (wrong := (void_ratio <= 0) | (void_ratio > 100)).any():
        raise InputError(
            f"{table.place(int(wrong.argmax()))}: a void ratio of {void_ratio[wrong][0]:.4g} is not "
            "possible. Check the value and the units."
        )
    known = np.isfinite(stress_kpa + void_ratio)
    return stress_kpa[known], void_ratio[known]


def _void_ratios(table: Table, stress_kpa: Array, options: FileOptions, log: ImportLog) -> Array:
    if not any(name in table for name in ("settlement", "dial", "height", "strain")):
        raise table.missing("void ratio")
    height_mm = options.height_mm or (1.0 if "settlement" not in table and "dial" not in table else None)
    if options.void_ratio is None or height_mm is None or ("height" in table and not options.height_mm):
        raise InputError(
            f"{table.path}: it has no column of time or of void ratio. For a compression curve from its "
            "readings, give --void-ratio and --height-mm, both at the start."
        )
    gauge = length_gauge(table, options, height_mm, options.void_ratio)
    if gauge is None:
        raise table.missing("void ratio")
    zero = {1: 0.0, -1: height_mm, None: gauge.values[0] if stress_kpa[0] == 0 else None}[gauge.sign]
    if (zero := zero if options.zero_mm is None else options.zero_mm) is None:
        raise InputError(
            f"{table.path}: give --zero-mm, the reading of {gauge.heading!r} before the first load."
        )
    loading = np.arange(int(np.nanargmax(stress_kpa)) + 1)
    sign = {"up": 1, "down": -1, None: 0}[options.dial] or direction(
        gauge, [Step(loading, loading.astype(float))], [1], log
    )
    return options.void_ratio - (1 + options.void_ratio) * sign * (gauge.values - zero) / height_mm

"""Pore pressure as excess over the back pressure, or left out where that cannot be had."""

from collections.abc import Sequence

import numpy as np

from ...analysis.readings import Array
from .options import ImportLog
from .steps import Step

NEAR_ZERO = 0.1  # of the change during a step


def excess(
    pore_kpa: Array,
    back_kpa: Array | None,
    steps: Sequence[Step],
    loads_kpa: Sequence[float | None],
    log: ImportLog,
) -> Array | None:
    """`loads_kpa` is each step's change of stress, where that is known."""
    series = [
        (u[np.isfinite(u)], load)
        for s, load in zip(steps, loads_kpa, strict=True)
        for u in [pore_kpa[s.rows]]
    ]
    series = [(u, load) for u, load in series if len(u)]
    if not any(np.ptp(u) for u, _ in series):
        log.remarks.append("The pore pressure never changes, and was left out.")
        return None
    ends_kpa = np.array([np.median(u[-3:]) for u, _ in series])
    dissipates = [abs(end) <= NEAR_ZERO * np.ptp(u) for end, (u, _) in zip(ends_kpa, series, strict=True)]
    if back_kpa is not None:
        back = float(np.median(back_kpa))
        if all(dissipates) and np.median(back - ends_kpa) > NEAR_ZERO * np.median(
            [np.ptp(u) for u, _ in series]
        ):
            log.warnings.append(
                f"The pore pressure ends near zero, far below the back pressure of {back:g} kPa, so it was "
                "taken as the excess already."
            )
            return pore_kpa
        log.remarks.append(f"The back pressure, {back:.4g} kPa, was taken off the pore pressure.")
        return pore_kpa - back_kpa
    # Excess pressure has the load's sign and is no larger than it.
    bounded = [
        bool(load)
        and end / load >= -NEAR_ZERO
        and np.percentile(u / load, 99) <= 1.1
        and np.ptp(u) > abs(end)
        for end, (u, load) in zip(ends_kpa, series, strict=True)
        if load is not None
    ]
    if 2 * sum(dissipates) > len(series):
        log.remarks.append(
            "No back pressure was given. The pore pressure falls to about zero: taken as excess."
        )
    elif bounded and all(bounded):
        log.warnings.append(
            f"No back pressure was given, so the {ends_kpa[-1]:.4g} kPa of pore pressure left at the end was "
            "taken as excess. If there was a back pressure, give --back-pressure-kpa."
        )
    else:
        log.warnings.append(
            f"The pore pressure was left out: it ends at {ends_kpa[-1]:.4g} kPa, which may be a back "
            "pressure or excess that had not yet gone. Give --back-pressure-kpa, as 0 if there was none."
        )
        return None
    return pore_kpa

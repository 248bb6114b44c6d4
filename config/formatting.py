"""How a duration is written for people."""

# Each unit serves up to the duration beside it, beyond which the next one is easier to picture.
_DURATION_UNITS = (("s", 1, 200), ("min", 60, 2 * 3600), ("h", 3600, 100 * 3600))
_DAY_S = 86400


def format_duration(time_s: float) -> str:
    """A duration as a technician would say it, to three figures: 45 s, 12.5 min, 3.2 h, 6 days."""
    for unit, unit_s, limit_s in _DURATION_UNITS:
        if time_s < limit_s:
            return f"{time_s / unit_s:.3g} {unit}"
    return f"{time_s / _DAY_S:.3g} days"

"""Records made from Terzaghi's series, summed here so that they owe nothing to the analysis."""

import numpy as np

from rowecell.analysis.increment.analyze import analyze_increment
from rowecell.analysis.readings import IncrementReadings

SETTLEMENT_METHODS = (
    "log_time",
    "root_time",
    "early_log_time",
    "inflection",
    "linear_root_time",
    "least_squares",
)
METHODS = (*SETTLEMENT_METHODS, "pore_pressure")
HAND_READ_S = np.array([0, 6, 15, 30, 60, 120, 240, 480, 900, 1800, 3600, 7200, 14400, 28800, 86400.0])
T50 = 0.19673
_ROOTS = np.pi * (np.arange(400) + 0.5)


def terzaghi(time_factor):
    """The degree of consolidation, and the share of the excess pressure left at the undrained face."""
    decay = np.exp(-np.outer(time_factor, _ROOTS**2))
    early = time_factor < 0.005
    degree = np.where(early, np.sqrt(4 * time_factor / np.pi), 1 - decay @ (2 / _ROOTS**2))
    return degree, np.where(early, 1.0, decay @ (2 * np.sin(_ROOTS) / _ROOTS))


def isochrones(time_factor, depth):
    """The share of the excess pressure left, by time. `depth` is 0 at the drain, 1 at the base."""
    decay = np.exp(-np.outer(time_factor, _ROOTS**2))
    return decay @ (2 / _ROOTS[:, None] * np.sin(np.outer(_ROOTS, depth)))


def logged_s(t50_s):
    return np.r_[0, np.geomspace(1, max(86400, 30 * t50_s), 199)]


def hand_read_s(t50_s):
    return np.r_[HAND_READ_S, [t for t in (172_800, 345_600, 691_200) if t < 20 * t50_s]]


def rig_s(t50_s, until_factor):
    """Every 2 s for a minute, then every 20 s until a time factor."""
    return np.r_[np.arange(0, 60, 2.0), np.arange(60, until_factor * t50_s / T50, 20.0)]


def record(time_s, t50_s, *, primary_mm=1.0, seating_mm=0.05, creep_mm=0.0, noise_mm=0.001, seed=1, **known):
    """A step of 50 kPa on a specimen 20 mm high, with 0.2 kPa of noise on the pore pressure."""
    random = np.random.default_rng(seed)
    time_factor = T50 * time_s / t50_s
    degree, left = terzaghi(time_factor)
    settlement_mm = primary_mm * degree + seating_mm * (time_s > 0) + creep_mm * np.log10(1 + time_factor)
    fields = {
        "settlement_mm": settlement_mm + random.normal(0, noise_mm, len(time_s)),
        "excess_pore_kpa": np.sign(primary_mm) * 50 * left + random.normal(0, 0.2, len(time_s)),
        "height_mm": 20.0,
    }
    return IncrementReadings(time_s, **(fields | known))


def analyze(readings, **options):
    return analyze_increment(readings, inverse=False, **options)


def unit_time_s(entry, key):
    """The time at which a method takes T to be 1: h²/Cv, which needs no height."""
    made = entry["constructions"][key]
    assert made, entry["notes"][key]
    return made["pick"]["time_s"] / made["time_factor"]


def doubted(entry, key):
    """Whether a warning names this method as uncertain."""
    lists = [w[len("Cv by ") : w.index(" is uncertain")] for w in entry["warnings"] if " is uncertain" in w]
    return any(key.replace("_", " ") in names.replace(" and ", ", ").split(", ") for names in lists)

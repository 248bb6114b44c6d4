"""The inverse analysis on seeded soils from a second solver: python -m benchmarks.inverse [SOILS]."""

import sys
import time
from dataclasses import replace

import numpy as np

from rowecell.analysis.inverse import fit_inverse
from tests.analysis.reference_clay import Trial, random_clay, trial

LAWS = ("isotache", "isotache", "clock", "added", "added-late")


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    trials: list[Trial] = []
    for seed in range(count):
        # Eleven is prime to every cycle in random_clay, so each law meets each kind of soil.
        trials.append(trial(random_clay(seed, LAWS[seed % 11 % len(LAWS)]), seed))
    print(f"{count} soils, 24 h each, 1 µm and 0.2 kPa of noise, a seating offset")
    for name, creeps, target in (("without creep", False, 0.03), ("with creep", True, 0.05)):
        errors = np.array([t.k_error for t in trials if bool(t.clay.c_alpha) == creeps])
        _errors(f"k {name}", errors, target)
    _errors("end of the stage, forecast at U = 60 %", np.array([t.end_error for t in trials]), 0.15)
    for name in trials[0].held:
        held = [t.held[name] for t in trials if t.held[name] is not None]
        print(
            f"interval of {name}: holds the truth in {np.mean(held):.1%} of {len(held)} given (target 90 %)"
        )
    cpu_s = [t.cpu_s for t in trials]
    print(f"CPU for one increment: median {np.median(cpu_s):.2f} s, most {max(cpu_s):.2f} s (target 3 s)")
    print(f"CPU for 1,000,000 rows: {_million_rows_s():.2f} s (target 3 s)")


def _errors(name: str, errors: np.ndarray, target: float) -> None:
    size = np.abs(errors)
    print(
        f"{name}: median error {np.nanmedian(size):.1%}, worst {np.nanmax(size):.1%}; "
        f"{np.sum(size <= target)} of {len(size)} within the target of {target:.0%}, "
        f"{np.isnan(size).sum()} not given"
    )


def _million_rows_s() -> float:
    clay, sparse_s = random_clay(1), np.geomspace(0.05, 86400, 3000)
    readings, _ = clay.record(sparse_s)
    e, base_kpa = clay.solve(sparse_s)
    time_s, noise = (
        np.linspace(0.0864, 86400, 1_000_000),
        np.random.default_rng(0).normal(size=(2, 1_000_000)),
    )
    settlement_mm = (clay.e0 - e) / (1 + clay.e0) * clay.height_mm
    readings = replace(
        readings,
        time_s=time_s,
        settlement_mm=np.interp(time_s, sparse_s, settlement_mm) + 0.001 * noise[0],
        excess_pore_kpa=np.interp(time_s, sparse_s, base_kpa) + 0.2 * noise[1],
    )
    started_s = time.process_time()
    fit_inverse(readings)
    return time.process_time() - started_s


if __name__ == "__main__":
    main()

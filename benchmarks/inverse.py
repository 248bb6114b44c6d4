"""The inverse analysis on other solvers and the simulated rig: python -m benchmarks.inverse [SOILS]."""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from rowecell.analysis.inverse.fit import fit_inverse
from rowecell.config.source import Source
from tests.bench import FINISH, Bench, load
from tests.reference import other_creep_laws
from tests.reference.creeping_clay import Trial, random_clay, trial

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
    _report("other creep laws", [_other_law(seed) for seed in range(100, 100 + count * 7 // 25)])
    _report("the simulated rig", [step for seed in range(count // 25) for step in _simulated(seed)])


def _report(source: str, fits: list[tuple[bool, float, dict]]) -> None:
    """Each fit is whether the soil creeps, the true k, and the fit's JSON."""
    nothing = dict.fromkeys(("value", "low", "high"), np.nan)
    creeps = np.array([creeps for creeps, _, _ in fits])
    warned = np.array([bool(fit["warnings"]) for _, _, fit in fits])
    error, low, high = np.array(
        [[(fit["parameters"]["k_m_per_s"] or nothing)[key] / k - 1 for key in nothing] for _, k, fit in fits]
    ).T
    for name, chosen, target in (("without creep", ~creeps, 0.03), ("with creep", creeps, 0.05)):
        if chosen.any():
            _errors(f"{source}, k {name}", error[chosen], target)
    outside = np.fmax(np.fmax(low, -high), 0)
    print(
        f"  the interval misses the truth in {np.sum(outside > 0)} of {len(fits)} (target a tenth), "
        f"by at most {np.max(outside * ~warned):.1%} where there is no warning; {warned.sum()} warn"
    )


def _other_law(seed: int) -> tuple[bool, float, dict]:
    clay = other_creep_laws.unfitted_clay(seed, other_creep_laws.LAWS[seed % len(other_creep_laws.LAWS)])
    readings, k = clay.record(np.geomspace(1, 86400, 300), seed)
    return clay.c_alpha > 0, k, fit_inverse(readings).to_json()


def _simulated(seed: int) -> list[tuple[bool, float, dict]]:
    """Two runs in three follow the fast plan. Every other one has 1 µm and 0.2 kPa of noise."""
    uniform = np.random.default_rng(100 + seed).uniform
    cc, k_m_per_s = uniform(0.2, 0.45), 10 ** uniform(-9, -8.1)
    ck, c_alpha = cc / uniform(0.5, 1.5), cc * (0.05, 0.0, 0.03, 0.015, 0.04)[seed % 5]
    compression = {"cc": cc, "cr": cc * uniform(0.07, 0.2), "preconsolidation_kpa": uniform(20, 100)}
    soil = {
        "compression": compression | {"c_alpha": c_alpha},
        "permeability": {"k_m_per_s": k_m_per_s, "ck": ck},
        "noise": {"pressure_kpa": 0.2, "settlement_mm": 0.001} if seed % 2 else {},
    }
    stages = Source.example("fast_test.toml").parse()["stages"]
    if seed % 3 == 2:
        stages = [stages[0], *(load(kpa, min_time_min=1440) for kpa in (30, 60, 120, 240)), FINISH]
    with tempfile.TemporaryDirectory() as folder:
        results = Bench(Path(folder, "run"), stages, soil=soil, seed=seed).run().results(inverse=True)
    e0, refused = (
        results["specimen"]["initial_void_ratio"],
        {"parameters": {"k_m_per_s": None}, "warnings": []},
    )
    return [
        (c_alpha > 0, k_m_per_s * 10 ** ((step["void_ratio"] - e0) / ck), step["inverse"] or refused)
        for step in results["increments"]
    ]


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

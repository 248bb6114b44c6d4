"""Speed of the analysis of one increment, and the accuracy of its Cv methods and of k from dissipation."""

import time
from collections.abc import Callable

import numpy as np

from rowecell.analysis.readings import IncrementReadings
from tests.reference.nonlinear_clay import NonlinearClay
from tests.reference.terzaghi import METHODS, T50, analyze, hand_read_s, logged_s, record, rig_s, unit_time_s


def cpu_ms(readings: IncrementReadings, repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        analyze(readings)
        times_s.append(time.process_time() - start_s)
    return float(np.median(times_s)) * 1e3


def long_record(rows: int) -> IncrementReadings:
    """Interpolated, since summing the series at a million times would take longer than the analysis."""
    short, time_s = record(logged_s(1000), 1000, noise_mm=0), np.linspace(0, 86400, rows)
    assert short.settlement_mm is not None and short.excess_pore_kpa is not None
    noise = np.random.default_rng(1).normal(0, 1, rows)
    return IncrementReadings(
        time_s,
        np.interp(time_s, short.time_s, short.settlement_mm) + 0.001 * noise,
        np.interp(time_s, short.time_s, short.excess_pore_kpa) + 0.2 * noise,
        height_mm=20.0,
    )


def speed() -> None:
    print(
        f"Seven methods on 200 readings: {cpu_ms(record(logged_s(600), 600), 21):.1f} ms of CPU (target 30)"
    )
    small_ms, large_ms = cpu_ms(long_record(100_000), 3), cpu_ms(long_record(1_000_000), 3)
    print(f"1,000,000 readings: {large_ms:.0f} ms, {large_ms / small_ms:.1f} times 100,000 (linear is 10)")


def cv_accuracy() -> None:
    schedules: dict[str, Callable[[float], np.ndarray]] = {
        "logged": logged_s,
        "hand-read": hand_read_s,
        "ended at 95 %": lambda t50_s: rig_s(t50_s, 1.31),
    }
    print("\nWorst error of Cv over 40 Terzaghi curves, t50 from 30 s to 10 h, in % (target 5)")
    print(f"{'':18}" + "".join(f"{name:>15}" for name in schedules))
    worst = np.zeros((len(METHODS), len(schedules)))
    for column, times_s in enumerate(schedules.values()):
        for seed, t50_s in enumerate(np.geomspace(30, 36_000, 40)):
            entry = analyze(record(times_s(t50_s), t50_s, seed=seed))
            errors = [abs(t50_s / T50 / unit_time_s(entry, key) - 1) for key in METHODS]
            worst[:, column] = np.maximum(worst[:, column], errors)
    for key, row in zip(METHODS, worst, strict=True):
        print(f"{key:18}" + "".join(f"{100 * error:15.1f}" for error in row))


def k_accuracy() -> None:
    published, corrected = [], []
    for load_ratio in (1.5, 2, 3):
        for cc_over_ck in (0.5, 0.75, 1, 1.25, 1.5):
            time_s, settlement_mm, excess_kpa, k = NonlinearClay(ck=0.3 / cc_over_ck).increment(
                60, 60 * load_ratio
            )
            noise = np.random.default_rng(1).normal(0, 1, (2, len(time_s)))
            readings = IncrementReadings(
                time_s,
                settlement_mm + 0.001 * noise[0],
                excess_kpa + 0.2 * noise[1],
                height_mm=30.0,
                stress_from_kpa=60.0,
                stress_to_kpa=60 * load_ratio,
            )
            table = {key: np.array(values) for key, values in analyze(readings)["k_against_degree"].items()}
            middle = (table["degree"] >= 0.4) & (table["degree"] <= 0.9)
            true = np.interp(table["time_s"], time_s, k)
            published.extend((table["falling_head_m_per_s"] / true)[middle])
            corrected.extend((table["dissipation_m_per_s"] / true)[middle])
    print("\nk over the true k, U from 40 to 90 %, Cc/Ck from 0.5 to 1.5, load ratios from 1.5 to 3")
    print(f"as published    {min(published):.2f} to {max(published):.2f}")
    print(f"shape-corrected {min(corrected):.2f} to {max(corrected):.2f} (target 0.90 to 1.10)")


if __name__ == "__main__":
    speed()
    cv_accuracy()
    k_accuracy()

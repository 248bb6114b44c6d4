"""The fast plan beside 24-hour steps, with creep and without: rig time, and errors against the truth."""

import math
import tempfile
from pathlib import Path
from typing import Any

from rowecell.config.source import Source
from tests.bench import Bench

SOIL = Source.example("soil.toml").parse()


def run(folder: Path, plan: str, c_alpha: float) -> tuple[float, dict[str, Any]]:
    stages = Source.example(f"{plan}_test.toml").parse()["stages"]
    results = Bench(folder, stages, soil={"compression": {"c_alpha": c_alpha}}).run().results(inverse=True)
    return results["duration_s"] / 3600, results


def k_errors_pct(results: dict[str, Any], method: str) -> list[float]:
    law, e0 = SOIL["permeability"], results["specimen"]["initial_void_ratio"]
    return [
        100
        * (step["k_m_per_s"][method] / (law["k_m_per_s"] * 10 ** ((step["void_ratio"] - e0) / law["ck"])) - 1)
        for step in results["increments"]
    ]


def main() -> None:
    for c_alpha in (0.0, 0.014):
        with tempfile.TemporaryDirectory() as folder:
            (fast_h, fast), (daily_h, daily) = (
                run(Path(folder, plan), plan, c_alpha) for plan in ("fast", "daily")
            )
        print(
            f"Cα {c_alpha}: {fast_h:.0f} h against {daily_h:.0f} h, or {fast_h / daily_h:.2f} (target 0.25)"
        )
        for name, results, method in (("fast", fast, "inverse"), ("daily", daily, "constant_head")):
            worst = max(map(abs, k_errors_pct(results, method)))
            cc_pct = 100 * ((results["curve"]["cc"] or math.nan) / SOIL["compression"]["cc"] - 1)
            print(f"  {name:5} {method} k within {worst:.1f} %; Cc {cc_pct:+.1f} %")
        pairs = list(zip(fast["increments"], daily["increments"], strict=True))
        mv_pct = [100 * (a["mv_m2_per_mn"] / b["mv_m2_per_mn"] - 1) for a, b in pairs]
        print("  fast mv against daily, by step:", ", ".join(f"{pct:+.0f} %" for pct in mv_pct))
        above = max(a["void_ratio"] - b["void_ratio"] for a, b in pairs)
        print(f"  fast void ratio above daily by up to {above:.3f}")


if __name__ == "__main__":
    main()

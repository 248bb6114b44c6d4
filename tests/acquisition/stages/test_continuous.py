"""Constant rate of loading, controlled gradient and unloading, against load steps on the same soil."""

import numpy as np
import pytest

from rowecell.acquisition.results.run.results import results_of_run
from rowecell.config.errors import InputError
from rowecell.interfaces.cli.views.results import show_results
from tests.bench import PERMEABILITY, SATURATED, Bench, load

SOIL = SATURATED | {"permeability": {"k_m_per_s": 1.2e-8}}
TEST = {"back_pressure_kpa": 50, "sampling": {"fastest_s": 4, "slowest_s": 120}}
LOADING = {"type": "constant_loading", "stress_rate_kpa_per_h": 25, "stress_kpa": 90}
GRADIENT = {"type": "controlled_gradient", "excess_kpa": 6, "stress_kpa": 90}
UNLOADING = {"type": "constant_rate", "strain_rate_pct_per_h": 1.5, "stress_kpa": 45, "unload": True}


def bench_for(folder, stages):
    return Bench(folder / "run", stages, TEST, soil=SOIL)


@pytest.fixture(scope="module")
def k_by_steps(tmp_path_factory):
    """k against void ratio, through the constant-head values of two load steps."""
    stages = [load(60), PERMEABILITY, load(90), PERMEABILITY]
    flows = bench_for(tmp_path_factory.mktemp("steps"), stages).run().results()["permeability"]
    line = np.polyfit([flow["void_ratio"] for flow in flows], np.log([f["k_m_per_s"] for f in flows]), 1)
    return lambda void_ratio: np.exp(np.polyval(line, void_ratio))


def assert_agrees(stage, k_by_steps):
    points = zip(stage["void_ratio"], stage["k_m_per_s"], strict=True)
    errors = [abs(k_m_per_s / k_by_steps(void_ratio) - 1) for void_ratio, k_m_per_s in points if k_m_per_s]
    assert len(errors) > 30
    assert np.quantile(errors, 0.9) < 0.1


def test_a_constant_rate_of_loading_keeps_its_rate_and_gives_k_from_a_drifting_transducer(
    tmp_path, k_by_steps
):
    async def drift(bench):
        await bench.at(1, "draining")
        bench.rig.inject("drifting_sensor", "pore_pressure", per_hour=-0.4)
        await bench.to_the_end()

    bench = bench_for(tmp_path, [load(50), LOADING]).run(drift)
    [stage] = bench.results()["constant_rate"]
    assert stage["time_s"][-1] / 3600 == pytest.approx((90 - 50) / 25, rel=0.03)
    assert_agrees(stage, k_by_steps)
    assert bench.alarms() == []


def test_a_controlled_gradient_survives_a_kill_and_an_unloading_follows_it(tmp_path, k_by_steps, capsys):
    bench = bench_for(tmp_path, [load(50), GRADIENT, UNLOADING])
    bench.run(lambda bench: bench.at(2, "straining", 1200)).run(gap_s=20)
    loading, unloading = bench.results()["constant_rate"]
    ratio = np.array(loading["pore_ratio"])
    excess_kpa = ratio * np.array(loading["stress_kpa"]) / (1 - 2 / 3 * ratio)
    assert np.median(excess_kpa) == pytest.approx(6, rel=0.05)
    assert_agrees(loading, k_by_steps)
    assert_agrees(unloading, k_by_steps)
    assert -0.15 <= min(unloading["pore_ratio"]) < -0.03
    assert bench.alarms() == []
    assert bench.rig.truth().effective_kpa == pytest.approx(45, abs=1)

    show_results(results_of_run(bench.folder, inverse=False))
    printed = capsys.readouterr().out
    assert "Controlled gradient, stage 2" in printed
    assert "Constant rate of strain (unloading), stage 3" in printed


@pytest.mark.parametrize(
    ("stages", "fix"),
    [
        ([load(100), LOADING], "or set unload = true"),
        ([load(30), UNLOADING], "Give a lower stress"),
        ([UNLOADING], "needs a load before it"),
        ([load(30), UNLOADING | {"stress_kpa": 1}], "could lift the diaphragm"),
    ],
)
def test_a_stress_on_the_wrong_side_is_refused(tmp_path, stages, fix):
    with pytest.raises(InputError, match=fix):
        bench_for(tmp_path, stages)

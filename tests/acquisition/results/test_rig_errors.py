"""A value that the rig has put out has a warning that names the cause, and a sound one has none."""

import numpy as np
import pytest

from rowecell.acquisition.results.run.results import results_of_run
from rowecell.analysis.increment.drain_resistance import drain_sets_the_pace
from rowecell.analysis.increment.result import Series
from rowecell.analysis.values import CaveatKind
from tests.bench import SATURATED, Bench, load

FAST_CLAY = SATURATED | {"permeability": {"k_m_per_s": 3e-8}}
STIFF = {"compression": {"cr": 0.01, "preconsolidation_kpa": 1000}}


@pytest.mark.parametrize(
    ("back_kpa", "loads_kpa", "soil", "key", "cause"),
    [
        (50, [30], {}, "stress_kpa", None),
        (50, [30], {"apparatus": {"diaphragm_friction_pct": 5}}, "stress_kpa", "diaphragm is not calibrated"),
        (50, [30], {"sensors": {"diaphragm_pressure": {"gain_error_pct": -5}}}, "stress_kpa", "gain"),
        (0, [30], {"sensors": {"pore_pressure": {"drift_per_day": 150}}}, "stress_kpa", "has drifted"),
        (0, [30, 60], STIFF | {"apparatus": {"cell_deflection_mm_per_kpa": 5e-4}}, "void_ratio", "deflect"),
        (0, [30, 60], STIFF | {"sensors": {"settlement": {"resolution": 0.01}}}, "mv_m2_per_mn", "resolut"),
    ],
)
def test_each_error_is_named_beside_the_value_that_it_spoils(tmp_path, back_kpa, loads_kpa, soil, key, cause):
    stages = [load(kpa) for kpa in loads_kpa]
    bench = Bench(tmp_path / "run", stages, {"back_pressure_kpa": back_kpa}, soil=FAST_CLAY | soil).run()
    step = results_of_run(bench.folder, inverse=False).increments[-1]
    texts = [each.text for each in getattr(step, key).warnings if each.kind is CaveatKind.APPARATUS]
    assert [cause in text for text in texts] == ([True] if cause else [])


def behind_a_drain(conductance_ratio):
    """The series for a layer whose drain has this conductance over its own, as for a slab that cools."""
    guesses = np.pi * np.arange(300)
    roots = guesses + 0.5
    for _ in range(200):  # root × tan(root) = the ratio
        roots = (roots + guesses + np.arctan(conductance_ratio / roots)) / 2
    weights = 2 * np.sin(roots) / (roots + np.sin(roots) * np.cos(roots))
    time_factor = np.append(0, np.geomspace(1e-4, 5 / roots[0] ** 2, 200))
    decay = np.exp(-np.outer(time_factor, roots**2))
    degree = 1 - decay @ (weights * np.sin(roots) / roots)
    excess_kpa = 50 * decay @ weights
    return Series((1000 * time_factor).tolist(), degree.tolist(), [], excess_kpa.tolist())


@pytest.mark.parametrize(("conductance_ratio", "limits"), [(0.1, True), (1, True), (30, False), (1e6, False)])
def test_a_drain_that_sets_the_pace_is_told_from_a_free_one(conductance_ratio, limits):
    assert drain_sets_the_pace(behind_a_drain(conductance_ratio)) is limits

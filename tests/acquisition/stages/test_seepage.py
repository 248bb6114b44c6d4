"""Permeability on rigs that are out, and its variants, judged on the simulator's own k."""

import asyncio

import pytest

from rowecell.config.errors import InputError
from tests.bench import FINISH, PERMEABILITY, SATURATED, Bench, load

K_M_PER_S, CK, E0 = 2e-8, 0.45, 0.51 * 2.65
BACK_KPA = 50
TEST = {"back_pressure_kpa": BACK_KPA, "sampling": {"fastest_s": 4, "slowest_s": 120}}
REVERSED = PERMEABILITY | {"reverse": True}


def bench_for(tmp_path, stages, soil=None, test=None):
    soil = SATURATED | {"permeability": {"k_m_per_s": K_M_PER_S}} | (soil or {})
    return Bench(tmp_path / "run", [load(40), *stages], TEST | (test or {}), soil=soil)


def share_of_truth(flow):
    return flow["k_m_per_s"] / (K_M_PER_S * 10 ** ((flow["void_ratio"] - E0) / CK))


def after_the_load(*faults):
    async def script(bench):
        await bench.at(1, "draining")
        for kind, target, parameters in faults:
            bench.rig.inject(kind, target, **parameters)
        await bench.to_the_end()

    return script


@pytest.mark.parametrize("drainage", ["one-way", "two-way"])
def test_transducers_that_drift_apart_leave_k_right(tmp_path, drainage):
    drifts = after_the_load(
        ("drifting_sensor", "back_pressure", {"per_hour": 0.7}),
        ("drifting_sensor", "pore_pressure", {"per_hour": -0.7}),
    )
    bench = bench_for(tmp_path, [PERMEABILITY], test={"specimen": {"drainage": drainage}}).run(drifts)
    [flow] = bench.results()["permeability"]
    assert flow["head_zero_kpa"] < -0.1 * flow["head_kpa"]
    assert share_of_truth(flow) == pytest.approx(1, abs=0.04)
    assert flow["warnings"] == []


def test_a_leak_at_the_base_is_named_and_kept_out_of_k(tmp_path):
    bench = bench_for(tmp_path, [PERMEABILITY]).run(after_the_load(("leak", "cell", {"mm3_per_s": 0.4})))
    [flow] = bench.results()["permeability"]
    assert flow["inflow_mm3_per_s"] > 1.25 * flow["outflow_mm3_per_s"]
    assert share_of_truth(flow) == pytest.approx(1, abs=0.04)
    assert "Look for a leak" in flow["warnings"][0]


def test_behind_clogged_discs_k_is_called_a_lower_bound(tmp_path):
    bench = bench_for(tmp_path, [PERMEABILITY], {"apparatus": {"head_loss_kpa_per_mm3_per_s": 3}}).run()
    [step] = bench.results()["increments"]
    assert share_of_truth(bench.results()["permeability"][0]) < 0.85
    assert any("k and Cv are only lower bounds" in warning for warning in step["warnings"])


def test_a_constant_flow_and_a_reversed_one_give_the_k_of_a_constant_head(tmp_path):
    stages = [PERMEABILITY, PERMEABILITY | {"flow_mm3_per_s": 1.5}, REVERSED | {"gradient": 40}]
    bench = bench_for(tmp_path, stages).run()
    head, steered, backward = bench.results()["permeability"]
    assert steered["outflow_mm3_per_s"] == pytest.approx(1.5, rel=0.06)
    assert backward["outflow_mm3_per_s"] < 0
    for flow in (steered, backward):
        assert flow["k_m_per_s"] == pytest.approx(head["k_m_per_s"], rel=0.06)
        assert flow["warnings"] == []
    truth = bench.rig.truth()
    assert bench.alarms() == []
    assert truth.highest_effective_kpa < 41
    assert truth.back_kpa == pytest.approx(BACK_KPA, abs=0.3)


def test_a_flow_that_the_soil_cannot_pass_stops_at_the_limit_of_the_head(tmp_path):
    bench = bench_for(tmp_path, [PERMEABILITY | {"flow_mm3_per_s": 500}]).run()
    [flow] = bench.results()["permeability"]
    assert flow["head_kpa"] == pytest.approx(20, abs=0.5)
    assert share_of_truth(flow) == pytest.approx(1, abs=0.04)
    assert "not the 500 that was asked for" in flow["warnings"][0]
    assert bench.rig.truth().worst_lift_kpa <= 0


@pytest.mark.parametrize("mark", ["flowing", "measured"])
def test_a_reversed_flow_stops_while_the_controller_is_dead_and_is_then_finished(tmp_path, mark):
    bench = bench_for(tmp_path, [REVERSED]).run(dies_after=lambda event: event.name == mark)
    earlier, later = bench.let_pass(3 * 3600), bench.let_pass(3600)
    assert later.inflow_mm3 == pytest.approx(earlier.inflow_mm3, abs=1)
    [flow] = bench.run().results()["permeability"]
    assert share_of_truth(flow) == pytest.approx(1, abs=0.05)
    assert bench.rig.truth().back_kpa == pytest.approx(BACK_KPA, abs=0.3)


def test_a_reversed_flow_that_is_ended_early_puts_the_back_pressure_back(tmp_path):
    async def script(bench):
        await bench.at(2, "flowing", 200)
        bench.ask("end_stage")
        await bench.until(lambda: bench.state.by_id(3).started_s is not None)
        await asyncio.sleep(10)

    bench = bench_for(tmp_path, [REVERSED, {"type": "creep", "time_h": 1}, FINISH]).run(script)
    assert bench.rig.truth().back_kpa == pytest.approx(BACK_KPA, abs=0.3)
    assert any("zero has not been read" in text for text in bench.results()["permeability"][0]["warnings"])


def test_a_gradient_and_a_flow_together_are_refused(tmp_path):
    with pytest.raises(InputError, match="either gradient or flow_mm3_per_s"):
        bench_for(tmp_path, [PERMEABILITY | {"gradient": 5, "flow_mm3_per_s": 1}])

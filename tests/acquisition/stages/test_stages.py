import asyncio
import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rowecell.interfaces.runtime import simulated_operator
from tests.bench import FINISH, PERMEABILITY, SATURATE, SATURATED, Bench, load

QUICK = {"permeability": {"k_m_per_s": 1.2e-8}}
CC, CK, K_M_PER_S, E0 = 0.35, 0.45, 1.2e-8, 0.51 * 2.65
BY_HAND = {
    "regulators": None,
    "valves": None,
    "devices": dict.fromkeys(("relays", "diaphragm_controller", "back_controller", "base_controller")),
    "buses": {"controllers": None},
}
NO_BASE_LINE = {
    "sensors": {"base_pressure": None, "inflow": None},
    "regulators": {"base": None},
    "valves": {"base": None, "inflow_reverse": None},
}


def run(tmp_path, stages, test=None, rig=None, soil=None, script=None):
    test = {"back_pressure_kpa": 50} | (test or {})
    return Bench(tmp_path / "run", stages, test, rig, SATURATED | QUICK | (soil or {})).run(script)


def true_k(void_ratio):
    return K_M_PER_S * 10 ** ((void_ratio - E0) / CK)


def assert_measures_the_soil(step):
    assert step["start_void_ratio"] - step["void_ratio"] == pytest.approx(
        CC * np.log10(step["final_stress_kpa"] / step["stress_from_kpa"]), rel=0.02
    )
    assert step["k_m_per_s"]["constant_head"] == pytest.approx(true_k(step["void_ratio"]), rel=0.03)


def test_saturation_reaches_b_without_overconsolidating(tmp_path):
    bench = Bench(tmp_path / "run", [SATURATE], soil=QUICK).run()
    checks = [check["b"] for check in bench.results()["saturation"]["checks"]]
    truth = bench.rig.truth()
    assert checks[0] < 0.8
    assert checks == sorted(checks)
    assert checks[-1] >= 0.95
    assert truth.highest_effective_kpa < SATURATE["max_effective_kpa"] + 0.5
    assert truth.worst_lift_kpa <= 0


def test_saturation_that_cannot_reach_b_goes_on_flagged(tmp_path):
    bench = Bench(
        tmp_path / "run", [SATURATE | {"max_back_kpa": 100}], soil=QUICK | {"saturation": 0.93}
    ).run()
    results = bench.results()
    assert results["status"] == "complete"
    assert results["saturation"]["b"] < 0.95
    assert any("short of 0.95" in warning for warning in results["warnings"])
    assert bench.rig.truth().back_kpa == pytest.approx(100, abs=0.5)


@pytest.mark.parametrize("drainage", ["one-way", "two-way", "radial-out", "radial-in"])
def test_each_drainage_measures_the_soil(tmp_path, drainage):
    soil = {"permeability": {"k_m_per_s": K_M_PER_S, "horizontal_ratio": 3}}
    bench = run(tmp_path, [load(30), load(60), PERMEABILITY], {"specimen": {"drainage": drainage}}, soil=soil)
    step = bench.results()["increments"][1]
    k_m_per_s = true_k(step["void_ratio"]) * (3 if "radial" in drainage else 1)
    assert bench.alarms() == []
    assert step["k_m_per_s"]["constant_head"] == pytest.approx(k_m_per_s, rel=0.04)
    assert step["water_balance"] == pytest.approx(1, abs=0.02)
    assert 1 < step["cv_m2_per_year"]["root_time"] / step["cv_m2_per_year"]["direct"] < 1.8


@pytest.mark.parametrize("offsets_kpa", [{"back_pressure": 1}, {"base_pressure": -1}, {"pore_pressure": 3}])
def test_a_transducer_with_a_wrong_zero_neither_stalls_a_stage_nor_spoils_k(tmp_path, offsets_kpa):
    stages, test = [load(60), PERMEABILITY], {"back_pressure_kpa": 30}
    bench = Bench(tmp_path / "run", stages, test, soil=SATURATED | QUICK, offsets_kpa=offsets_kpa).run()
    step = bench.results()["increments"][0]
    assert (bench.alarms(), bench.now_s() < 5 * 3600) == ([], True)
    assert step["k_m_per_s"]["constant_head"] == pytest.approx(true_k(step["void_ratio"]), rel=0.05)


def test_a_base_regulator_that_is_out_by_the_whole_head_is_trimmed(tmp_path):
    async def script(bench):
        await bench.at(1, "draining")
        bench.rig.inject("runaway", "base", by_kpa=-4.5)
        await bench.to_the_end()

    step = run(tmp_path, [load(60), PERMEABILITY], script=script).results()["increments"][0]
    assert step["k_m_per_s"]["constant_head"] == pytest.approx(true_k(step["void_ratio"]), rel=0.03)


def test_a_stiff_slow_clay_is_neither_cut_short_nor_taken_for_a_blocked_drain(tmp_path):
    soil = {"compression": {"preconsolidation_kpa": 500, "cr": 0.01}, "permeability": {"k_m_per_s": 4e-11}}
    test = {"back_pressure_kpa": 0, "sampling": {"slowest_s": 120}}
    bench = run(tmp_path, [load(50), load(100)], test, {"sensors": {"pore_pressure": None}}, soil)
    assert bench.alarms() == []
    assert bench.rig.truth().effective_kpa > 98


def test_a_noisy_gauge_does_not_answer_for_the_operator(tmp_path, monkeypatch):
    async def away_for_the_opening(controller, bench, prompt):
        if not prompt.data["value"]:
            await obey(controller, bench, prompt)

    obey = simulated_operator._obey
    monkeypatch.setattr(simulated_operator, "_obey", away_for_the_opening)
    rig = {"valves": {"drain": {"manual": True, "device": None, "channel": None}}}
    soil = {"noise": {"settlement_mm": 0.003}}
    bench = run(tmp_path, [load(30)], {"back_pressure_kpa": 0}, rig, soil, lambda _: asyncio.sleep(1500))
    assert "built up" in bench.state.stage.marks
    assert "draining" not in bench.state.stage.marks


def test_the_void_ratio_is_kept_during_a_hold(tmp_path):
    async def script(bench):
        await bench.at(1, "draining")
        bench.ask("hold")
        await asyncio.sleep(5400)
        bench.ask("continue")
        await bench.to_the_end()

    bench = run(tmp_path, [load(120)], {"stop_at_void_ratio": 1.2}, script=script)
    assert bench.state.stages[0].outcome == "void ratio reached"
    assert bench.rig.truth().void_ratio == pytest.approx(1.2, abs=0.003)


def test_k_is_brought_to_20_degrees(tmp_path):
    bench = run(tmp_path, [load(30), load(60), PERMEABILITY], soil={"apparatus": {"temperature_degc": 30}})
    assert_measures_the_soil(bench.results()["increments"][1])


def test_a_rig_of_sensors_alone_is_guided_through_a_whole_test(tmp_path):
    bench = Bench(
        tmp_path / "run", [SATURATE, load(30), load(60), PERMEABILITY, FINISH], rig=BY_HAND, soil=QUICK
    )
    results = bench.run().results()
    assert (results["status"], results["alarms"]) == ("complete", [])
    assert_measures_the_soil(results["increments"][1])
    assert bench.rig.truth().worst_lift_kpa <= 0
    # The stand-in opens the valve 4 s after it is asked, and says so 4 s later still.
    asked = [e for e in bench.events("prompt", "asked") if e.stage == 3 and e.data["output"] == "drain_valve"]
    assert results["increments"][1]["start_s"] - asked[-1].time_s == pytest.approx(5, abs=2.5)


def test_a_rig_with_no_base_line_runs_loads(tmp_path):
    step = run(tmp_path, [load(30), load(60), FINISH], rig=NO_BASE_LINE).results(inverse=True)["increments"][
        1
    ]
    assert step["k_m_per_s"]["constant_head"] is None
    assert step["k_m_per_s"]["inverse"] == pytest.approx(true_k(step["void_ratio"]), rel=0.05)


@pytest.mark.parametrize("valve", [{}, {"manual": True, "device": None, "channel": None}])
def test_the_volume_runs_on_through_reversals(tmp_path, valve):
    short = {"calibration": {"gain": 1.0, "offset": 5.0}, "range": [0, 10]}
    rig = {"sensors": {"outflow": short}, "valves": {"outflow_reverse": valve}}
    bench = run(tmp_path, [load(30), load(60), load(120)], rig=rig)
    assert len(bench.events("reversal")) >= 3
    assert bench.alarms() == []
    assert [step["water_balance"] for step in bench.results()["increments"]] == pytest.approx(
        [1] * 3, abs=0.01
    )


@pytest.mark.parametrize("criterion", ["dissipation", "settlement_rate", "volume_rate"])
def test_each_criterion_waits_for_the_end_of_consolidation(tmp_path, criterion):
    bench = run(tmp_path, [load(30, end_on=criterion)])
    assert bench.state.stages[0].outcome == criterion.replace("_", " ")
    assert bench.rig.truth().effective_kpa > 29
    assert bench.now_s() < 4 * 3600


def test_minimum_and_maximum_times(tmp_path):
    bench = run(tmp_path, [load(30, min_time_min=240), load(60, max_time_h=0.2)])
    long, short = bench.results()["increments"]
    assert long["duration_s"] == pytest.approx(4 * 3600, abs=200)
    assert short["duration_s"] == pytest.approx(720, abs=70)
    assert any("time limit" in warning for warning in short["warnings"])
    assert (short["consolidated"], short["mv_m2_per_mn"]) == (False, None)


def test_readings_are_dense_after_the_drain_opens_and_sparse_later(tmp_path):
    bench = run(tmp_path, [load(30)])
    zero_s = bench.events("mark", "draining")[0].data["at_s"]
    times_s = np.array([poll.time_s for poll in bench.record.polls(zero_s)]) - zero_s
    assert np.diff(times_s[times_s < 60]).max() <= 2.01
    assert np.median(np.diff(times_s[times_s > 2000])) == pytest.approx(60)


def test_the_test_stops_at_its_void_ratio(tmp_path):
    bench = run(tmp_path, [load(30), load(60), load(120)], {"stop_at_void_ratio": 1.18})
    assert [stage.outcome for stage in bench.state.stages] == ["dissipation", "void ratio reached"]
    assert bench.let_pass(86400).void_ratio == pytest.approx(1.18, abs=0.002)


def test_a_finish_can_let_the_specimen_swell_first(tmp_path):
    bench = run(tmp_path, [load(120), FINISH | {"swell_time_min": 60}])
    results, truth = bench.results(), bench.rig.truth()
    assert (
        results["final_water_content"]["computed_void_ratio"] - results["increments"][0]["void_ratio"] > 0.02
    )
    assert max(truth.setpoints_kpa.values()) == 0
    assert truth.worst_lift_kpa <= 0


def test_a_creep_hold_extends_its_increment_and_gives_c_alpha(tmp_path):
    stages = [load(30), load(60), {"type": "creep", "time_h": 20}]
    bench = run(tmp_path, stages, {"sampling": {"slowest_s": 120}}, soil={"compression": {"c_alpha": 0.014}})
    step = bench.results(inverse=True)["increments"][1]
    assert step["inverse"]["parameters"]["c_alpha"]["value"] == pytest.approx(0.014, rel=0.05)
    assert 0.014 < step["c_alpha"] < 0.019  # this soil's tail comes down to its Cα from above


def test_a_wait_lasts_until_its_time_of_day(tmp_path):
    then = datetime.datetime.now() + datetime.timedelta(hours=2)
    bench = run(tmp_path, [{"type": "wait", "until": f"{then:%H:%M}"}, {"type": "wait"}])
    assert bench.state.stages[0].ended_s == pytest.approx(7200, abs=200)
    assert bench.state.stages[1].outcome == "continued"


@pytest.mark.long
def test_constant_rate_agrees_with_the_increments_of_the_same_soil(tmp_path):
    stages = [load(25), {"type": "constant_rate", "strain_rate_pct_per_h": 2.5, "stress_kpa": 200}]
    strained = run(tmp_path / "crs", stages).results()["constant_rate"][0]
    steps = run(tmp_path / "il", [load(60), PERMEABILITY, load(120), PERMEABILITY]).results()["increments"]
    known = [(e, np.log(k)) for e, k in zip(strained["void_ratio"], strained["k_m_per_s"], strict=True) if k]
    for step in steps:
        k_m_per_s = np.exp(np.interp(step["void_ratio"], *zip(*sorted(known), strict=True)))
        assert k_m_per_s == pytest.approx(step["k_m_per_s"]["constant_head"], rel=0.1)
    hours, void_ratio = np.array(strained["time_s"]) / 3600, np.array(strained["void_ratio"])
    assert -100 * np.polyfit(hours[10:], void_ratio[10:], 1)[0] / (1 + void_ratio[0]) == pytest.approx(
        2.5, rel=0.03
    )


def test_constant_rate_slows_to_keep_the_pore_pressure_ratio(tmp_path):
    worst = []

    async def watch(bench):
        await bench.at(2, "straining")
        while True:
            await asyncio.sleep(7)
            truth = bench.rig.truth()
            worst.append((truth.pore_kpa - truth.back_kpa) / (truth.stress_kpa - truth.back_kpa))

    stages = [load(25), {"type": "constant_rate", "strain_rate_pct_per_h": 20, "stress_kpa": 45}]
    bench = run(tmp_path, stages, script=watch)
    assert 0.12 < max(worst) <= 0.15
    assert "rate cut" in bench.state.stages[1].marks


def test_skempton_a_is_given_only_with_a_lateral_sensor(tmp_path):
    lateral = {
        "devices": {"side_gauge": {"driver": "keller", "bus": "transducers", "address": 5}},
        "sensors": {"lateral_pressure": {"device": "side_gauge", "channel": "p1", "unit": "bar"}},
    }
    stages = [{"type": "saturate", "target_b": 0.5, "step_kpa": 30}, load(100, max_time_h=0.2)]
    without, given_it = (
        Bench(tmp_path / name, stages, rig=rig, soil=QUICK).run().results()["increments"][0]
        for name, rig in (("plain", None), ("lateral", lateral))
    )
    assert "lateral stress" in without["notes"]["skempton_a"]
    assert np.isfinite(given_it["skempton_a"])


def test_a_rig_found_under_load_is_not_vented(tmp_path):
    bench = Bench(tmp_path / "run", [load(30)], soil=SATURATED)

    async def press(bench):
        await bench.controller._cell.outputs.write("diaphragm_kpa", 200)
        await bench.to_the_end()

    assert bench.run(press).alarms() == ["found loaded"]
    assert bench.rig.truth().diaphragm_kpa == pytest.approx(200, abs=1)


_stage = st.one_of(
    st.builds(load, st.integers(3, 400), max_time_h=st.just(0.3)),
    st.just(PERMEABILITY | {"max_time_h": 0.3}),
    st.just({"type": "creep", "time_h": 0.1}),
)


@settings(max_examples=8)
@given(
    st.lists(_stage, max_size=3),
    st.sampled_from(["one-way", "two-way"]),
    st.lists(
        st.tuples(st.integers(1, 1500), st.sampled_from(["hold", "end_stage", "kill", "abort"])), max_size=4
    ),
)
def test_no_stages_and_no_meddling_harm_the_specimen(tmp_path_factory, stages, drainage, meddling):
    test = {"back_pressure_kpa": 20, "specimen": {"drainage": drainage}}
    stages = [load(20, max_time_h=0.3), *stages, FINISH]
    bench = Bench(tmp_path_factory.mktemp("runs") / "run", stages, test, soil=SATURATED | QUICK)

    async def meddle(bench):
        while meddling:
            after_s, action = meddling.pop()
            await asyncio.sleep(after_s)
            if action == "kill":
                return bench.kill()
            if bench.state.stage and bench.state.stage.settings.type != "finish":
                bench.ask(action)
            if bench.state.operator_hold:
                await asyncio.sleep(200)
                bench.ask("continue")
        await bench.to_the_end()

    for _ in range(5):
        if bench.run(meddle, gap_s=1000).writer.dead is False:
            break
    truth = bench.rig.truth()
    assert bench.state.outcome, bench.state.alarms
    assert truth.worst_lift_kpa <= 0
    assert truth.highest_effective_kpa <= 1.02 * max(stage.get("stress_kpa", 0) for stage in stages) + 0.5
    assert max(truth.setpoints_kpa.values()) == 0

"""Saturation that suits the soil, and the finish, judged on the specimen's true state."""

import asyncio

import numpy as np
import pytest

from rowecell.acquisition.record.alarms import AlarmKind
from rowecell.acquisition.stages.saturation_limits import saturation_limits
from rowecell.config.errors import InputError
from rowecell.config.stages import Load, Saturate
from tests.bench import FINISH, Bench, load, specimen
from tests.campaign.draw import hand_rig

SLOW_POLLS = {"sampling": {"slowest_s": 120}}
EXAMPLE = {"type": "saturate", "min_back_kpa": 200}
QUICK = {"permeability": {"k_m_per_s": 2e-8}}
STIFF = {"cc": 0.3, "cr": 0.08, "preconsolidation_kpa": 600}
EXPANSIVE = {
    "compression": STIFF,
    "permeability": {"k_m_per_s": 3e-9},
    "suction_kpa": 60,
    "swelling_pressure_kpa": 90,
}
THIN = {"specimen": specimen(75, 20, 1.0)} | SLOW_POLLS


async def until_saturated(bench):
    await bench.until(lambda: bench.state.stages[0].ended_s, most_s=10 * 86400)


@pytest.mark.parametrize(
    ("first_kpa", "lead_kpa", "most_kpa"), [(100, 10, 20), (20, 10, 18), (6, 3, 5.4), (2, 1.5, 2.5)]
)
def test_its_stresses_follow_the_first_load(first_kpa, lead_kpa, most_kpa):
    limits = saturation_limits(Saturate(), [Load(stress_kpa=first_kpa), Load(stress_kpa=400)])
    assert (limits.lead_kpa, limits.most_kpa) == pytest.approx((lead_kpa, most_kpa))


def test_a_hand_rig_saturates_the_example_clay_in_twenty_prompts_with_round_figures(tmp_path):
    bench = Bench(tmp_path / "run", [EXAMPLE, load(30)], SLOW_POLLS, hand_rig("valves and regulators"))
    prompts = [event for event in bench.run(until_saturated).events("prompt", "asked") if event.stage == 1]
    pressures = [prompt.data for prompt in prompts if prompt.data["output"].endswith("_kpa")]
    truth = bench.rig.truth()
    assert len(prompts) <= 20
    assert all(asked["value"] % 5 == 0 and asked["within_kpa"] >= 1 for asked in pressures)
    assert (bench.state.stages[0].outcome, truth.saturation) == ("saturated", pytest.approx(1))
    assert truth.highest_mean_effective_kpa < 21


def test_constant_height_gives_the_swelling_pressure(tmp_path):
    stages = [{"type": "saturate", "constant_height": True}, load(200)]
    bench = Bench(tmp_path / "run", stages, THIN, soil=EXPANSIVE)
    heaves_mm = []

    async def watch(bench):
        bench.controller.poller.listeners.append(lambda _: heaves_mm.append(-bench.rig.truth().settlement_mm))
        await until_saturated(bench)

    saturation = bench.run(watch).results()["saturation"]
    assert saturation["swelling_pressure_kpa"] == pytest.approx(90, rel=0.05)
    assert max(heaves_mm) < 0.005 * 20
    assert not any(alarm.holding for alarm in bench.state.alarms.values())


def test_a_swelling_pressure_over_its_limit_is_called_a_lower_bound(tmp_path):
    stages = [{"type": "saturate", "constant_height": True, "max_swelling_kpa": 50, "target_b": 0.5}]
    results = Bench(tmp_path / "run", stages, THIN, soil=EXPANSIVE).run().results()
    assert results["saturation"]["swelling_pressure_kpa"] == pytest.approx(50, rel=0.02)
    assert any("lower bound" in warning for warning in results["warnings"])


def test_a_ramp_keeps_to_its_rate_and_under_the_cap(tmp_path):
    stages = [{"type": "saturate", "method": "ramp", "ramp_kpa_per_h": 60, "min_back_kpa": 80}]
    bench = Bench(tmp_path / "run", stages, SLOW_POLLS, soil=QUICK | {"saturation": 0.99}).run()
    ramp_end_s = bench.events("mark", "ramped")[0].time_s
    rises = [event for event in bench.events("command", "back_kpa") if event.time_s < ramp_end_s]
    hours = np.array([event.time_s for event in rises]) / 3600
    back_kpa = np.array([event.data["value"] for event in rises])
    assert np.diff(back_kpa).max() <= 2
    assert 40 < np.polyfit(hours, back_kpa, 1)[0] <= 60
    assert bench.state.stages[0].outcome == "saturated"
    assert bench.rig.truth().highest_mean_effective_kpa < 20


@pytest.mark.parametrize("setting", [{"method": "ramp"}, {"constant_height": True}])
def test_what_no_hand_can_do_is_refused(tmp_path, setting):
    with pytest.raises(InputError, match="by hand"):
        Bench(tmp_path / "run", [{"type": "saturate"} | setting], rig=hand_rig("valves and regulators"))


def test_pressure_lost_in_a_b_check_gives_no_b_for_it(tmp_path):
    async def script(bench):
        await bench.at(1, "shut 2", 100)
        bench.rig.inject("lost_air", duration_s=900)
        await asyncio.sleep(1800)
        bench.ask("continue")
        await bench.to_the_end()

    bench = Bench(tmp_path / "run", [{"type": "saturate"}], SLOW_POLLS, soil=QUICK).run(script)
    b = [check["b"] for check in bench.results()["saturation"]["checks"]]
    assert (bench.state.outcome, bench.alarms()) == ("complete", ["air supply"])
    assert "b 2" not in bench.state.stages[0].marks
    assert b == sorted(b)
    assert bench.rig.truth().highest_mean_effective_kpa < 22


def test_a_finish_that_cannot_let_the_pressure_out_says_how_much_is_left(tmp_path):
    async def block(bench):
        await bench.at(2, "unloaded")
        bench.rig.inject("blocked_drain")
        await bench.to_the_end()

    soil = QUICK | {"saturation": 0.85, "compression": STIFF | {"cr": 0.005}}
    stages = [{"type": "saturate", "max_back_kpa": 100, "step_kpa": 100}, FINISH]
    bench = Bench(tmp_path / "run", stages, THIN, soil=soil).run(block)
    left_kpa = bench.rig.truth().pore_kpa
    assert left_kpa > 20
    assert bench.alarms()[-1] == AlarmKind.PRESSURE_LEFT
    assert f"still has {left_kpa:.0f} kPa" in bench.results()["warnings"][0]

"""Each fault of the simulator, judged on the specimen's true stresses."""

import asyncio
import random
import shutil
from collections import namedtuple

import pytest

from rowecell.config.errors import InputError
from rowecell.config.faults import RULES
from tests.bench import FINISH, PERMEABILITY, SATURATE, SATURATED, Bench, healthy, load

BACK_KPA = 100
FAST_CLAY = SATURATED | {"permeability": {"k_m_per_s": 1.2e-8}}
NO_PORE_TRANSDUCER = {"sensors": {"pore_pressure": None}}
STAGES = [load(30), PERMEABILITY, load(60), FINISH]
DRAINING, SEEPING = (1, "draining", 300), (2, "flowing", 60)


def bench_for(tmp_path, stages=STAGES, **files):
    files = {"test": {"back_pressure_kpa": BACK_KPA}, "soil": FAST_CLAY} | files
    return Bench(tmp_path / "run", stages, **files)


def with_fault(bench, when, kind, target=None, then=None, **parameters):
    """Runs on for an hour after the first hold, or `then`, or to the end."""

    async def script(bench):
        await bench.at(*when)
        bench.before = bench.rig.truth()
        bench.rig.inject(kind, target, **parameters)
        await bench.until(lambda: bench.state.held)
        await asyncio.sleep(30)
        bench.at_hold = bench.rig.truth()
        await (then(bench) if then else asyncio.sleep(3600))

    return bench.run(script)


async def mend_and_continue(bench):
    await asyncio.sleep(900)
    bench.rig.clear()
    await asyncio.sleep(900)
    bench.ask("continue")
    await bench.to_the_end()


# fault, target, parameters, when, alarm, whether the specimen is then shut in
HOLDS = [
    ("runaway", "diaphragm", {}, DRAINING, "diaphragm overpressure", True),
    ("runaway", "back", {"by_kpa": 40}, DRAINING, "back overpressure", True),
    ("runaway", "back", {"by_kpa": -50}, DRAINING, "back set-point", True),
    ("runaway", "base", {}, SEEPING, "base overpressure", True),
    ("lost_air", None, {}, DRAINING, "air supply", True),
    ("lost_air", "diaphragm", {}, DRAINING, "diaphragm set-point", True),
    ("power_cut", None, {}, DRAINING, "power cut", True),
    ("burst_diaphragm", None, {}, DRAINING, "leak", True),
    ("leak", "cell", {"mm3_per_s": 3}, DRAINING, "leak", False),
    ("blocked_drain", None, {}, DRAINING, "blocked drain", False),
    ("blocked_drain", None, {}, (2, "rested", 0), "blocked drain", False),
    ("stuck_valve", "drain", {}, (1, "loaded", 0), "blocked drain", True),
    ("stuck_sensor", "diaphragm_pressure", {}, DRAINING, "diaphragm pressure sensor", False),
    ("stuck_sensor", "settlement", {}, DRAINING, "leak", True),
    ("drifting_sensor", "back_pressure", {"per_hour": 30}, DRAINING, "back set-point", True),
    ("broken_sensor", "settlement", {}, DRAINING, "settlement sensor", False),
    ("silence", "back_gauge", {}, DRAINING, "back pressure sensor", False),
    ("unplug", "transducers", {}, DRAINING, "cable", False),
]
HARMLESS = [
    ("spike", "diaphragm_pressure", {"size": 300, "probability": 0.004}),
    ("spike", "pore_pressure", {"size": -100, "probability": 0.02}),
    ("spike", "settlement", {"size": 3, "probability": 0.02}),
    *((kind, None, {"probability": 0.03}) for kind in ("late", "split", "corrupt", "echo")),
]


def test_every_kind_of_fault_is_tried():
    assert {case[0] for case in (*HOLDS, *HARMLESS)} | {"temperature", "gauge_moved"} == set(RULES)


@pytest.mark.parametrize(("kind", "target", "parameters", "when", "alarm", "shut_in"), HOLDS)
def test_a_fault_holds_the_test_and_spares_the_specimen(
    tmp_path, kind, target, parameters, when, alarm, shut_in
):
    bench = with_fault(bench_for(tmp_path), when, kind, target, **parameters)
    truth = bench.rig.truth()
    # A pressure that goes on rising passes a second limit, at which more is done.
    rising = {"back set-point", "back overpressure"} if alarm.startswith("back") else set()
    assert alarm in bench.alarms()
    assert bench.alarms() == [alarm] or set(bench.alarms()) == rising
    assert bench.state.held
    assert bench.state.stage.id == when[0]
    assert truth.valves["drain"] != shut_in
    assert truth.effective_kpa < (45 if kind == "leak" else 31)  # a leak at the base is a second drain
    if kind in ("lost_air", "power_cut"):  # so that nothing comes back at once
        assert max(truth.setpoints_kpa.values()) == 0
    else:
        assert truth.setpoints_kpa["diaphragm"] >= BACK_KPA  # never vented
    if kind != "runaway":  # there, the water line's own pressure is the fault
        assert truth.worst_lift_kpa < (25 if (kind, target) == ("lost_air", "diaphragm") else 0.1)
    if shut_in and kind not in ("burst_diaphragm", "lost_air", "power_cut"):
        assert truth.void_ratio == pytest.approx(bench.at_hold.void_ratio, abs=0.001)
        assert truth.effective_kpa > 0.5 * bench.before.effective_kpa - 1


def test_overpressure_is_acted_on_within_two_polls(tmp_path):
    bench = with_fault(bench_for(tmp_path), (1, "draining", 2500), "runaway", "diaphragm", lag_s=0.01)
    acted = {e.name: e.time_s for e in reversed(bench.events("done")) if e.data.get("protective")}
    for output in ("drain_valve", "diaphragm_kpa"):
        polls = bench.record.polls(bench.before.time_s, acted[output])
        assert len(polls) <= 2
        assert acted[output] - bench.before.time_s < 2 * bench.record.test.sampling.slowest_s
    assert bench.rig.truth().diaphragm_kpa < BACK_KPA + 30 + 100 - 20


def test_a_stuck_open_drain_is_found_when_the_next_load_goes_on(tmp_path):
    bench = with_fault(bench_for(tmp_path), DRAINING, "stuck_valve", "drain")
    assert bench.alarms() == ["drain valve passing"]
    assert bench.rig.truth().highest_effective_kpa < 61


@pytest.mark.parametrize(("kind", "target", "parameters"), HARMLESS)
def test_spikes_and_bad_replies_neither_trip_nor_end_a_stage(tmp_path, kind, target, parameters):
    async def script(bench):
        bench.rig.inject(kind, target, **parameters)
        await bench.to_the_end()

    bench = bench_for(tmp_path, [load(30)]).run(script)
    assert (bench.state.outcome, bench.alarms()) == ("complete", [])
    assert bench.rig.truth().pore_kpa - BACK_KPA < 0.055 * 30


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [("broken_sensor", {}), ("stuck_sensor", {"value": BACK_KPA}), ("drifting_sensor", {"per_hour": -200})],
)
def test_without_its_pore_transducer_a_step_ends_on_settlement(tmp_path, kind, parameters):
    bench = with_fault(bench_for(tmp_path, [load(30)]), DRAINING, kind, "pore_pressure", **parameters)
    assert bench.state.outcome == "complete"
    assert bench.state.stages[0].outcome == "settlement rate"
    assert bench.rig.truth().effective_kpa > 29
    assert any("judged on settlement" in warning for warning in bench.results()["increments"][0]["warnings"])


def test_a_warm_room_is_told_and_flagged_but_holds_nothing(tmp_path):
    bench = with_fault(bench_for(tmp_path, [load(30)]), DRAINING, "temperature")
    assert (bench.state.outcome, bench.alarms()) == ("complete", ["temperature"])
    assert any("temperature" in warning for warning in bench.results()["increments"][0]["warnings"])


def test_a_hold_for_a_silent_sensor_lifts_itself(tmp_path):
    bench = bench_for(tmp_path)
    with_fault(bench, SEEPING, "unplug", "modules", duration_s=2000, then=lambda bench: bench.to_the_end())
    assert bench.state.outcome == "complete"
    assert bench.results()["increments"][0]["k_m_per_s"]["constant_head"] > 0


@pytest.mark.parametrize(
    ("kind", "target"), [("lost_air", None), ("runaway", "diaphragm"), ("power_cut", None)]
)
def test_after_mending_the_test_goes_on_and_gives_no_rate_for_that_step(tmp_path, kind, target):
    bench = with_fault(bench_for(tmp_path, [load(30), load(60)]), DRAINING, kind, target, mend_and_continue)
    assert bench.state.outcome == "complete"
    assert bench.rig.truth().effective_kpa == pytest.approx(59, abs=1)
    disturbed, sound = bench.results()["increments"]
    assert disturbed["cv_m2_per_year"]["root_time"] is None
    assert "disturbed" in disturbed["notes"]["root_time"]
    assert sound["cv_m2_per_year"]["root_time"] > 0


def test_continuing_past_a_fault_that_is_still_there_does_not_switch_its_interlock_off(tmp_path):
    async def insist(bench):
        await asyncio.sleep(300)
        bench.ask("continue")
        await asyncio.sleep(60)
        bench.rig.inject("lost_air", "back")
        await asyncio.sleep(7200)

    bench = with_fault(bench_for(tmp_path), DRAINING, "runaway", "back", insist, by_kpa=-10)
    assert bench.alarms().count("back set-point") == 2
    assert bench.state.held
    assert bench.rig.truth().highest_effective_kpa < 41


def test_valves_are_minded_during_a_hold(tmp_path):
    async def blip(bench):
        await bench.controller._cell.outputs.write("drain_valve", 0)
        await asyncio.sleep(600)

    bench = with_fault(bench_for(tmp_path), DRAINING, "leak", "cell", blip, mm3_per_s=3)
    assert bench.alarms() == ["leak", "valve moved"]
    assert bench.rig.truth().valves["drain"]


def test_time_spent_shut_in_is_not_consolidation(tmp_path):
    async def next_morning(bench):
        await asyncio.sleep(4 * 3600)
        await mend_and_continue(bench)

    bench = bench_for(tmp_path, [load(30, max_time_h=4)], rig=NO_PORE_TRANSDUCER)
    with_fault(bench, DRAINING, "runaway", "diaphragm", next_morning, by_kpa=10)
    assert bench.state.stages[0].outcome == "settlement rate"
    assert bench.rig.truth().effective_kpa > 29.5


@pytest.mark.parametrize(
    "files", [{"rig": NO_PORE_TRANSDUCER}, {"test": {"specimen": {"drainage": "two-way"}}}]
)
def test_a_blocked_drain_is_found_without_a_pore_pressure_to_show_it(tmp_path, files):
    bench = with_fault(bench_for(tmp_path, [load(30), load(60)], **files), (1, "loaded", 0), "blocked_drain")
    assert (bench.alarms(), bench.state.stage.id) == (["blocked drain"], 1)


def test_a_sensor_that_the_test_needs_blocks_continuing(tmp_path):
    async def insist(bench):
        with pytest.raises(InputError, match="settlement sensor"):
            bench.ask("continue")

    assert with_fault(bench_for(tmp_path), DRAINING, "broken_sensor", "settlement", insist).state.held


def test_an_abort_never_brings_back_a_lost_pressure(tmp_path):
    async def abort(bench):
        await asyncio.sleep(600)
        bench.ask("abort")
        await bench.to_the_end()

    bench = with_fault(bench_for(tmp_path), DRAINING, "power_cut", then=abort)
    asked = bench.events("operator", "abort")[0]
    assert bench.state.outcome == "aborted"
    assert all(event.data["value"] < 1 for event in bench.events("command") if event.id > asked.id)


def test_a_set_point_that_is_never_reached(tmp_path):
    bench = with_fault(bench_for(tmp_path), (2, "measured", 0), "runaway", "diaphragm", to_kpa=130, lag_s=1)
    assert bench.alarms() == ["diaphragm set-point"]
    assert "draining" not in bench.state.by_id(3).marks


def test_too_much_effective_stress_in_saturation(tmp_path):
    bench = bench_for(tmp_path, [SATURATE], test={}, soil={"permeability": {"k_m_per_s": 1.2e-8}})
    with_fault(bench, (1, "shut 2", 0), "leak", "cell")
    assert "saturation stress" in bench.alarms()
    assert bench.rig.truth().effective_kpa < SATURATE["max_effective_kpa"] + 1


@pytest.mark.parametrize(
    ("rig", "alarm"),
    [
        (
            {"sensors": {"settlement": {"calibration": {"gain": 0.15, "offset": 0.75}, "range": [0, 1.5]}}},
            "settlement travel",
        ),
        (
            {
                "sensors": {"outflow": {"calibration": {"gain": 1.0, "offset": 5.0}, "range": [0, 10]}},
                "valves": {"outflow_reverse": None},
            },
            "outflow travel",
        ),
    ],
)
def test_the_end_of_travel_or_stroke_holds_the_next_load(tmp_path, rig, alarm):
    bench = bench_for(tmp_path, [load(30), load(60), load(120)], rig=rig).run()
    assert bench.alarms()[0] == alarm
    assert bench.rig.truth().highest_effective_kpa < 61


def test_a_filling_disk_warns_then_holds_then_lets_go(tmp_path, monkeypatch):
    free = {"mb": 1000}
    usage = namedtuple("usage", "free")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(free["mb"] * 1e6))
    monkeypatch.setattr("rowecell.acquisition.safety.surroundings.DISK_LOOK_S", 0.0)

    async def script(bench):
        for mb, held in ((150, False), (30, True), (1000, False)):
            free["mb"] = mb
            await asyncio.sleep(900)
            assert (bench.state.alarmed("disk"), bench.state.held) == (mb < 200, held)
        await bench.to_the_end()

    assert bench_for(tmp_path, [load(30)]).run(script).state.outcome == "complete"


def test_a_relay_module_that_drops_its_valves_is_put_right(tmp_path):
    async def script(bench):
        await bench.at(*DRAINING)
        await bench.controller._cell.outputs.write("drain_valve", 0)
        await bench.to_the_end()

    bench = bench_for(tmp_path, [load(30)]).run(script)
    assert (bench.state.outcome, bench.alarms()) == ("complete", ["valve moved"])
    assert "found moved" in bench.results()["increments"][0]["notes"]["log_time"]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.long
def test_a_healthy_noisy_test_raises_no_alarm(tmp_path, seed):
    bench = healthy(tmp_path / "run", random.Random(seed))
    assert (bench.state.outcome, bench.alarms()) == ("complete", [])

import asyncio
import time

import pytest

from rowecell.acquisition.record import clock
from tests import interruptions
from tests.bench import PERMEABILITY, SATURATED, Bench, load

QUICK = SATURATED | {"permeability": {"k_m_per_s": 1.2e-8}}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    bench = interruptions.unbroken(tmp_path_factory.mktemp("unbroken") / "run")
    return bench, bench.results(inverse=True)


@pytest.mark.parametrize("seed", [3, *(pytest.param(seed, marks=pytest.mark.long) for seed in (0, 4, 7))])
def test_a_slice_of_the_interruption_campaign(tmp_path, reference, seed):
    bench, _ = interruptions.interrupted(tmp_path / "run", reference[0], seed)
    assert len(bench.events("run", "resumed")) == 1
    assert interruptions.faults(bench.record, bench.results(inverse=True), reference[1])[0] == []


def killed(tmp_path, stages, *when):
    async def script(bench):
        await bench.at(*when)
        bench.kill()

    return Bench(tmp_path / "run", stages, {"back_pressure_kpa": 50}, soil=QUICK).run(script)


def test_the_specimen_drains_on_through_a_gap_from_the_same_time_zero(tmp_path):
    bench = killed(tmp_path, [load(30)], 1, "draining", 100)
    before, zero_s = bench.rig.truth(), bench.events("mark", "draining")[0].data["at_s"]
    after = bench.let_pass(1500)  # past the watchdog
    assert after.valves["drain"]
    assert after.settlement_mm > before.settlement_mm + 0.3
    results = bench.run().results()
    assert results["increments"][0]["start_s"] == zero_s
    assert results["gaps"][0]["to_s"] - results["gaps"][0]["from_s"] >= 1500
    assert any("gap" in warning for warning in results["increments"][0]["warnings"])


def test_the_watchdog_stops_seepage_when_the_computer_dies(tmp_path):
    bench = killed(tmp_path, [load(30), PERMEABILITY], 2, "flowing", 100)
    valves = bench.let_pass(1000).valves
    assert (valves["drain"], valves["base"]) == (True, False)
    results = bench.run().results()
    assert results["alarms"] == []
    assert results["increments"][0]["k_m_per_s"]["constant_head"] == pytest.approx(
        bench.rig.truth().k_m_per_s, rel=0.03
    )


def test_a_rig_that_lost_pressure_meanwhile_holds_and_asks(tmp_path):
    bench = killed(tmp_path, [load(30), load(60)], 1, "draining", 600)
    bench.rig.inject("power_cut")
    bench.let_pass(600)

    async def script(bench):
        await asyncio.sleep(3600)
        assert bench.state.held
        assert bench.rig.truth().diaphragm_kpa < 1
        bench.ask("continue")
        await bench.to_the_end()

    bench.run(script)
    assert bench.alarms() == ["power cut"]
    assert bench.state.outcome == "complete"
    assert bench.rig.truth().highest_effective_kpa < 61
    assert bench.rig.truth().worst_lift_kpa <= 0.1


def test_a_hold_outlasts_a_restart(tmp_path):
    async def hold(bench):
        await bench.at(1, "draining")
        bench.ask("hold")

    bench = Bench(tmp_path / "run", [load(30), load(60)], soil=QUICK).run(hold)
    bench.run(lambda bench: asyncio.sleep(5), gap_s=86400)
    assert bench.state.held
    assert bench.state.stage.id == 1


def test_a_stuck_sensor_is_still_stuck_after_a_restart(tmp_path):
    async def stick(bench):
        await bench.at(1, "draining", 100)
        bench.rig.inject("stuck_sensor", "diaphragm_pressure")
        await bench.until(lambda: bench.state.held)

    bench = Bench(tmp_path / "run", [load(30)], soil=QUICK).run(stick)
    bench.run(lambda bench: asyncio.sleep(900))
    assert bench.state.held
    assert bench.events("cleared") == []


def test_a_jump_of_the_wall_clock_is_recorded_and_changes_no_duration(tmp_path, monkeypatch):
    real_time = time.time

    async def script(bench):
        await bench.at(1, "draining", 200)
        monkeypatch.setattr(time, "time", lambda: real_time() - 7200)
        await bench.to_the_end()

    steady = Bench(tmp_path / "steady", [load(30)], soil=QUICK).run()
    jumped = Bench(tmp_path / "jumped", [load(30)], soil=QUICK).run(script)
    assert [round(event.data["by_s"]) for event in jumped.events("run", "clock_jump")] == [-7200]
    assert jumped.results()["increments"] == steady.results()["increments"]


@pytest.mark.parametrize(
    ("boot", "uptime_s", "wall_s", "gap_s", "uncertain"),
    [
        ("same", 5000, -9999, 4000, False),  # the wall clock was set back, but the computer stayed up
        ("other", 60, 3600, 3600, False),
        ("other", 60, -9999, 0, True),  # it booted with no time of day
    ],
)
def test_how_a_gap_is_measured(tmp_path, monkeypatch, boot, uptime_s, wall_s, gap_s, uncertain):
    bench = Bench(tmp_path / "run", [load(30)], soil=QUICK).run(lambda bench: asyncio.sleep(60))
    start, last = bench.state.last_start, bench.record.last_polls(1)[0]
    start.data.update(speed=1.0, boot="same", uptime_s=1000 - last.time_s)
    monkeypatch.delitem(bench.record.sources, "soil")  # as on a rig, which keeps the wall's time
    monkeypatch.setattr(clock, "_boot_id", lambda: boot)
    monkeypatch.setattr(clock, "_uptime_s", lambda: uptime_s)
    monkeypatch.setattr(time, "time", lambda: last.unix_s + wall_s)
    now_s, doubt = clock.resume_time(bench.record, bench.state)
    assert (now_s - last.time_s, doubt) == (pytest.approx(gap_s, abs=15), uncertain)

"""The rules of manual control, and a free rig worked by them."""

import asyncio
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rowecell.acquisition.commissioning.by_hand import FreeRig
from rowecell.acquisition.commissioning.free_rig import note_emptied, note_run, occupant
from rowecell.acquisition.planning.preflight import load_rig
from rowecell.acquisition.record.folder import claim, owning
from rowecell.acquisition.record.reader import Record
from rowecell.acquisition.rig.manual_settings import read_settings
from rowecell.acquisition.safety.manual_moves import ManualMove
from rowecell.config.errors import Failure, InputError
from rowecell.config.soil import SoilFile
from rowecell.config.source import Source
from rowecell.config.test import TestFile
from rowecell.drivers.devices import open_devices
from rowecell.simulators.bench.clock import run_virtual
from rowecell.simulators.bench.rig import SimulatedRig

RIG = load_rig(Source.example("rig.toml"))
LINES = ("diaphragm_kpa", "back_kpa", "base_kpa")


def new_bench(rig=RIG, mount="empty"):
    specimen = Source.example("test.toml").load(TestFile).specimen
    return SimulatedRig(rig, specimen, Source.example("soil.toml").load(SoilFile), mount=mount)


def work(bench, rig=RIG, most_stress_kpa=None, then_s=30, **asked):
    """As one `rowe set` does: opens the ports, sets, and lets go. Returns how long it took."""

    async def command():
        try:
            async with open_devices(rig, bench.links(), read_only=True) as devices:
                free_rig = FreeRig(rig, devices)
                await free_rig.carry_out(
                    await free_rig.plan(read_settings(rig, asked.items()), most_stress_kpa)
                )
            return asyncio.get_running_loop().time()
        finally:
            await asyncio.sleep(then_s)
            bench.truth()

    return run_virtual(command())


class Recorder:
    ramp_period_s = 60.0

    def __init__(self, start):
        self.positions = [start]

    async def set(self, name, value):
        self.positions.append(self.positions[-1] | {name: value})

    async def effective_kpa(self):
        return None


@st.composite
def positions(draw):
    back_kpa = draw(st.sampled_from([0, 0, 20, 95.5, 300]))
    diaphragm_kpa = back_kpa + draw(st.sampled_from([0, 2, 5, 10, 37.25, 100]))
    base_kpa = draw(st.sampled_from([0, back_kpa, back_kpa + 4]))
    valves = {name: draw(st.sampled_from([0, 1])) for name in ("drain_valve", "base_valve")}
    return dict(zip(LINES, (diaphragm_kpa, back_kpa, base_kpa), strict=True)) | valves


def lift_kpa(position):
    water_kpa = max(position["back_kpa"], position["base_kpa"])
    return water_kpa - position["diaphragm_kpa"] if water_kpa else -1


def drained_kpa(position):
    faces = [position["back_kpa"]] * position["drain_valve"] + [position["base_kpa"]] * position["base_valve"]
    return max((position["diaphragm_kpa"] - kpa for kpa in faces), default=0)


@settings(max_examples=150)
@given(positions(), positions(), st.sampled_from([None, 10, 100]), st.sampled_from([None, 50]))
def test_no_moment_of_a_granted_move_lifts_the_diaphragm_or_overloads(start, end, most_kpa, rate):
    move = ManualMove(RIG, start, end, most_kpa, rate)
    try:
        move.check()
    except InputError as refusal:
        is_plain = lift_kpa(start) < 0 and lift_kpa(end) < 0
        assert not (is_plain and "no safe way" in str(refusal))
        return
    hands = Recorder(start)
    run_virtual(move.carry_out(hands))
    assert hands.positions[-1] == end
    for position in hands.positions:
        assert lift_kpa(position) < 0 or lift_kpa(start) >= 0
        assert most_kpa is None or drained_kpa(position) <= max(most_kpa, drained_kpa(start)) + 1.1


@given(
    st.sampled_from([*LINES, "drain_valve", "zero", "rate_kpa_per_min", "x"]),
    st.text("0159.,-+e _naifkpP٥\0", max_size=8),
)
def test_any_text_is_read_or_refused(name, text):
    with suppress(InputError):
        found = read_settings(RIG, [("base_valve", "1"), (name, text)])
        assert all(abs(value) < float("inf") for value in found.outputs.values())


def test_values_are_read_as_people_type_them():
    found = read_settings(RIG, [("Back-kPa", "12,5"), ("DRAIN_VALVE", "Open"), ("diaphragm_kpa", "30kPa")])
    assert found.outputs == {"back_kpa": 12.5, "drain_valve": 1, "diaphragm_kpa": 30}
    for text in ("1,250", "nan", "inf", "open", ""):
        with pytest.raises(InputError, match="back_kpa"):
            read_settings(RIG, [("back_kpa", text)])
    with pytest.raises(InputError, match="worked by hand"):
        read_settings(load_rig(Source.example("hand_rig.toml")), [("back_kpa", 5)])


@pytest.mark.parametrize("example", ["rig.toml", "labjack_rig.toml"])
def test_flushing_stays_on_after_the_command_and_a_refusal_changes_nothing(example):
    rig = load_rig(Source.example(example))
    bench = new_bench(rig)
    work(bench, rig, then_s=2000, base_kpa=20, base_valve="open", drain_valve="open", diaphragm_kpa=30)
    for refused in ({"diaphragm_kpa": 9000}, {"diaphragm_kpa": 15}, {"back_kpa": 40}):
        with pytest.raises(InputError, match="Nothing was changed"):
            work(bench, rig, drain_valve="shut", **refused)
    truth = bench.truth()
    assert (truth.diaphragm_kpa, truth.base_kpa) == pytest.approx((30, 20), abs=1)
    assert truth.valves["drain"] and truth.valves["base"]
    assert truth.inflow_mm3 > 1000
    work(bench, rig, diaphragm_kpa=0, base_kpa=0)
    assert bench.truth().worst_lift_kpa < 3  # which a line that is being vented may still have


def test_a_ramp_keeps_to_its_rate_and_a_specimen_to_its_limit():
    bench = new_bench(mount="soil")
    with pytest.raises(InputError, match="over-stress"):
        work(bench, most_stress_kpa=20, diaphragm_kpa=60)
    took_s = work(bench, most_stress_kpa=20, diaphragm_kpa=15, rate_kpa_per_min=10)
    assert 90 <= took_s < 100


def test_a_regulator_with_no_air_is_set_back_and_one_that_runs_away_shuts_the_cell():
    bench = new_bench()
    bench.inject("lost_air", "diaphragm")
    with pytest.raises(Failure, match="did not reach"):
        work(bench, diaphragm_kpa=100, back_kpa=80)
    assert set(bench.truth().setpoints_kpa.values()) == {0}
    bench.clear()
    work(bench, drain_valve=1)
    bench.inject("runaway", "back", by_kpa=150, at_s=bench.time_s + 20)
    with pytest.raises(Failure, match="valves that the computer works are shut"):
        work(bench, diaphragm_kpa=100, back_kpa=80, rate_kpa_per_min=60)
    assert not bench.truth().valves["drain"]


def test_a_rig_is_not_free_while_its_last_run_is_unfinished(tmp_path, monkeypatch):
    monkeypatch.setenv("ROWE_STATE_DIR", str(tmp_path / "state"))
    run = tmp_path / "elsewhere" / "run"
    claim(run, {role: (f"{role}.toml", Source.example(f"{role}.toml").text) for role in ("rig", "test")})
    Record(run)
    assert occupant(RIG, near=[tmp_path]) is None
    assert occupant(RIG, near=[run.parent]).folder == run
    note_run(RIG, run)
    assert not occupant(RIG, near=[]).has_controller
    assert occupant(load_rig(Source.example("labjack_rig.toml")), near=[run.parent]) is None
    note_emptied(RIG)
    assert occupant(RIG, near=[run.parent]) is None
    with owning(run):
        assert occupant(RIG, near=[run.parent]).has_controller

"""The procedures on the simulated rig, judged by its truth."""

import asyncio
from functools import partial

import pytest

from rowecell.acquisition.commissioning.apparatus import cell_deflection, diaphragm_loss, line_volumes
from rowecell.acquisition.commissioning.head_loss import head_loss
from rowecell.acquisition.commissioning.leaks import leak_test
from rowecell.acquisition.commissioning.plumbing import vent
from rowecell.acquisition.commissioning.sensors import zero
from rowecell.acquisition.planning.preflight import load_rig
from rowecell.acquisition.rig.outputs import Outputs
from rowecell.config.errors import Failure, InputError
from rowecell.config.soil import SoilFile
from rowecell.config.test import TestFile
from rowecell.drivers.devices import open_devices
from rowecell.interfaces.runtime.operator_prompts import SimulatedOperator
from rowecell.simulators.bench.clock import run_virtual
from rowecell.simulators.bench.rig import SimulatedRig
from tests.bench import edited

MANUAL = {"manual": True, "device": None, "channel": None}
BY_HAND = {
    "regulators": dict.fromkeys(("diaphragm", "back", "base"), MANUAL),
    "valves": dict.fromkeys(("drain", "base", "outflow_reverse", "inflow_reverse"), MANUAL),
}
CELL, LINES = partial(cell_deflection, max_kpa=None), partial(line_volumes, max_kpa=None)
HEAD_LOSS = partial(head_loss, max_flow_mm3_per_s=1000)
LEAK_TEST = partial(leak_test, pressure_kpa=None, watch_s=240, limit_mm3_per_s=0.05)
ZERO = partial(zero, roles=["back_pressure", "pore_pressure"], most_kpa=5)
PARTS = ["back line", "base line", "cell", "base valve", "drain valve"]


class Lab:
    def __init__(self, mount, rig=None, faults=(), **apparatus):
        self.rig = load_rig(edited("rig.toml", rig))
        specimen = edited("test.toml").load(TestFile).specimen
        soil = edited("soil.toml", {"apparatus": apparatus, "faults": [*faults]}).load(SoilFile)
        self.bench = SimulatedRig(self.rig, specimen, soil, mount=mount)
        self.operator = SimulatedOperator(self.bench, self.rig, specimen.area_mm2)

    def run(self, procedure):
        async def work():
            async with open_devices(self.rig, self.bench.links()) as devices:
                return await procedure(self.rig, devices, self.operator)

        return run_virtual(work())

    def assert_vented(self):
        truth = self.bench.truth()
        assert not any(truth.setpoints_kpa.values())
        assert max(truth.diaphragm_kpa, truth.back_kpa, truth.base_kpa) < 5.1
        assert truth.worst_lift_kpa < 0.5


async def pressurise(rig, devices, operator):
    for line, kpa in (("diaphragm_kpa", 320), ("back_kpa", 300)):
        await Outputs(rig, devices).write(line, kpa)
        await asyncio.sleep(20)


def test_a_load_cell_gives_the_friction_on_a_rig_worked_by_hand():
    lab = Lab("steel", BY_HAND, diaphragm_friction_kpa=25, diaphragm_friction_pct=4)
    (found,) = lab.run(partial(diaphragm_loss, max_kpa=600, diameter_mm=100))
    assert (found.curve.offset, found.curve.gain) == pytest.approx((25, 0.04), rel=0.01)
    assert not found.doubts
    lab.assert_vented()


def test_a_wrong_bore_is_doubted():
    (found,) = Lab("steel").run(partial(diaphragm_loss, max_kpa=200, diameter_mm=150))
    assert "Check the diameter" in found.doubts[0]


@pytest.mark.parametrize(("rig", "resistance"), [(None, 0.0005), (BY_HAND, 0.05)])
def test_head_loss_keeps_the_flow_bounded_and_the_units_off_their_stops(rig, resistance):
    lab = Lab("empty", rig, head_loss_kpa_per_mm3_per_s=resistance)
    (found,) = lab.run(HEAD_LOSS)
    assert found.curve(100) == pytest.approx(100 * resistance, rel=0.1)
    assert max(flow for flow, _ in found.curve.points) < 1100
    assert not found.doubts
    lab.assert_vented()


def test_head_loss_leaves_out_a_transducers_offset():
    lab = Lab("empty", head_loss_kpa_per_mm3_per_s=0.1)
    lab.rig = load_rig(edited("rig.toml", {"sensors": {"base_pressure": {"calibration": {"offset": 0.005}}}}))
    (found,) = lab.run(HEAD_LOSS)
    assert (found.curve(0), found.curve(10)) == pytest.approx((0, 1), rel=0.02)
    assert "+0.5" in found.notes[0] or "+0.49" in found.notes[0]


@pytest.mark.parametrize(
    ("procedure", "mount", "message"),
    [(HEAD_LOSS, "steel", "Hardly any water"), (CELL, "soil", "diaphragm moved|still changing")],
)
def test_the_wrong_thing_in_the_cell_gives_no_number(procedure, mount, message):
    lab = Lab(mount)
    with pytest.raises(Failure, match=message):
        lab.run(procedure)
    lab.assert_vented()


def test_a_leaking_line_is_not_taken_for_a_compliant_one():
    outflow, inflow = Lab("steel", faults=[{"kind": "leak", "target": "outflow", "mm3_per_s": 0.04}]).run(
        LINES
    )
    assert "leaks" in outflow.doubts[-1]
    assert not inflow.doubts
    assert inflow.curve.gain == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "broken_sensor", "target": "outflow"}, "outflow sensor gives no reading"),
        ({"kind": "broken_sensor", "target": "back_pressure"}, "back pressure sensor gives no reading"),
        ({"kind": "runaway", "target": "diaphragm", "duration_s": 30}, "Check its regulator"),
        ({"kind": "lost_air", "target": "diaphragm", "lag_s": 150}, "could lift the diaphragm"),
    ],
)
def test_a_fault_brings_the_pressures_down_in_order(fault, message):
    lab = Lab("empty", faults=[fault | {"at_s": 60}])
    with pytest.raises(Failure, match=message):
        lab.run(LEAK_TEST)
    lab.assert_vented()


def test_the_diaphragm_stays_on_over_water_that_cannot_be_lowered():
    lab = Lab("empty", faults=[{"kind": "silence", "target": "back_controller", "at_s": 60}])
    with pytest.raises(Failure, match="PRESSURE IS STILL ON: the back"):
        lab.run(LEAK_TEST)
    assert lab.bench.truth().diaphragm_kpa > lab.bench.truth().back_kpa > 400
    lab.bench.clear()
    lab.run(vent)
    lab.assert_vented()


@pytest.mark.parametrize("after_s", [1.5, 4, 9, 13, 17, 60])
def test_interruptions_at_any_moment_leave_the_rig_vented(after_s):
    async def interrupted(*arguments):
        task = asyncio.create_task(LINES(*arguments))
        await asyncio.sleep(after_s)
        while task.cancel():
            await asyncio.sleep(0.7)
        assert task.cancelled()

    (lab := Lab("steel")).run(interrupted)
    lab.assert_vented()


@pytest.mark.parametrize("procedure", [CELL, LEAK_TEST, ZERO])
def test_a_rig_that_holds_a_waiting_test_is_left_alone(procedure):
    (lab := Lab("soil")).run(pressurise)
    with pytest.raises(Failure, match=r"under pressure|not vented"):
        lab.run(procedure)
    assert lab.bench.truth().setpoints_kpa == {"diaphragm": 320, "back": 300, "base": 0}


def test_no_pressure_goes_past_a_rating_or_a_transducers_range():
    lab = Lab("steel", {"sensors": {"pore_pressure": {"range": [0, 5]}}})
    with pytest.raises(InputError, match="50 to 450 kPa"):
        lab.run(partial(cell_deflection, max_kpa=460))
    assert lab.run(CELL)[0].curve.points[-1][0] == pytest.approx(450, abs=0.1)


def test_a_zero_removes_a_small_offset_and_refuses_a_large_one():
    stuck = {"kind": "stuck_sensor", "target": "pore_pressure"}
    _, pore = Lab("steel", faults=[stuck | {"value": 2.5}]).run(ZERO)
    assert pore.curve.offset == pytest.approx(-0.025)
    with pytest.raises(Failure, match=r"pore pressure 40\.0 kPa\. Is the rig vented"):
        Lab("steel", faults=[stuck | {"value": 40}]).run(ZERO)


def test_a_zeroed_gauge_keeps_the_ends_of_its_travel():
    (found,) = Lab("steel").run(partial(zero, roles=["settlement"], most_kpa=5))
    assert found.range == pytest.approx([-2, 23], abs=0.002)


def leaks(*faults, rig=None, mount="empty"):
    lab = Lab(mount, rig, faults)
    parts = {leak.part: leak for leak in lab.run(LEAK_TEST).parts}
    lab.assert_vented()
    return parts, {part: leak.verdict for part, leak in parts.items() if leak.verdict != "tight"}


def test_a_tight_rig_worked_by_hand_passes():
    parts, failed = leaks(rig=BY_HAND)
    assert ([*parts], failed) == (PARTS, {})


def test_three_leaks_at_once_are_told_apart():
    rates = {"outflow": 0.04, "inflow": 0.1, "cell": 0.06}  # under 100 kPa
    parts, failed = leaks(*({"kind": "leak", "target": t, "mm3_per_s": rate} for t, rate in rates.items()))
    assert failed == dict.fromkeys(PARTS[:3], "leak")
    for part, rate in zip(PARTS, rates.values(), strict=False):
        assert parts[part].rate_mm3_per_s == pytest.approx(
            5 * rate, abs=2 * parts[part].uncertainty_mm3_per_s
        )
        assert parts[part].uncertainty_mm3_per_s < 0.02


@pytest.mark.parametrize(
    ("fault", "part"),
    [
        ({"kind": "burst_diaphragm", "mm3_per_s": 0.5}, "diaphragm"),
        ({"kind": "burst_diaphragm"}, "diaphragm"),
        ({"kind": "leak", "target": "outflow", "mm3_per_s": 5}, "back line"),
        ({"kind": "leak", "target": "inflow", "mm3_per_s": 5000}, "base line"),
        ({"kind": "leak", "target": "cell", "mm3_per_s": 5000}, "cell"),
        ({"kind": "stuck_valve", "target": "drain", "open": True}, "drain valve"),
        ({"kind": "stuck_valve", "target": "base", "open": True}, "base valve"),
    ],
)
def test_only_the_faulty_part_is_blamed(fault, part):
    _, failed = leaks(fault)
    assert [name for name, verdict in failed.items() if verdict == "leak"] == [part]


def test_a_cell_that_the_pressure_never_reached_does_not_pass():
    _, failed = leaks({"kind": "leak"}, {"kind": "stuck_valve", "target": "drain", "open": False})
    assert failed["cell"] == "undecided"


def test_a_rig_with_no_base_line_is_tested_as_far_as_it_can_be():
    rig = {"regulators": {"base": None}, "valves": {"base": None, "inflow_reverse": None}}
    parts, failed = leaks({"kind": "leak"}, rig=rig | {"sensors": {"base_pressure": None, "inflow": None}})
    assert ([*parts], failed) == (["back line", "cell"], {"cell": "leak"})


def test_a_cell_that_stiffens_under_load_gets_a_table():
    """The simulator's cell is linear, so the gauge is given a kink that the rig file does not know of."""
    lab = Lab("steel", cell_deflection_mm_per_kpa=0.002)
    kinked = {"gain": None, "offset": None, "table": [[-4.2, 2.0], [-4.04, 2.4], [5, 6.92]]}
    lab.rig = load_rig(
        edited("rig.toml", {"sensors": {"settlement": {"calibration": kinked, "range": None}}})
    )
    (found,) = lab.run(CELL)
    assert not found.doubts
    assert [found.curve(b) - found.curve(a) for a, b in ((50, 150), (500, 600))] == pytest.approx(
        [0.2, 0.04], rel=0.02
    )

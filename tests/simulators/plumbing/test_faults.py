"""What each fault, and each imperfection of the apparatus, does."""

import struct

import pytest

from rowecell.config.errors import InputError
from tests.simulators.harness import QUIET, Handled

PORE = bytes.fromhex("04 03 00 02 00 02 65 9E")
DIAPHRAGM = bytes.fromhex("01 03 00 02 00 02 65 CB")
PLAIN = {"devices": {"analog": {"checksum": False}, "relays": {"checksum": False}}}
DAY_S = 86400


def plain(apparatus=None, **options):
    return Handled(PLAIN, soil=QUIET | {"saturation": 1.0, "apparatus": apparatus or {}}, **options)


@pytest.fixture
def rig():
    """Consolidated under 50 kPa, against 100 kPa of back pressure."""
    rig = plain()
    for request in (b"as150\r", b"bs100\r", b"cs100\r"):
        rig.ask("controllers", request)
    rig.ask("modules", b"#020001\r")
    rig.wait(3 * DAY_S)
    return rig


def pore_kpa(rig):
    return 100 * struct.unpack(">f", rig.ask("transducers", PORE)[3:7])[0]


def lvdt_mm(rig):
    return 12.5 + 2.5 * float(rig.ask("modules", b"#010\r")[1:])


def unit_mm3(rig, channel=1):
    return 50_000 + 10_000 * float(rig.ask("modules", b"#01%d\r" % channel)[1:])


def test_silence_takes_one_unit_or_a_bus_and_a_silent_unit_does_not_obey(rig):
    rig.inject("silence", "pore_gauge")
    rig.inject("silence", "controllers", duration_s=10)
    assert not rig.ask("transducers", PORE) and rig.ask("transducers", DIAPHRAGM)
    assert not rig.ask("controllers", b"as500\r")
    rig.wait(11)
    assert rig.ask("controllers", b"a\r") == b"A +150.00 +150.00\r"
    assert rig.clear("silence") == 1 and rig.ask("transducers", PORE)


def test_late_split_corrupt_and_echoed_replies(rig):
    ((usual_s, reply),) = rig.respond("transducers", DIAPHRAGM)

    def once(kind, **parameters):
        rig.inject(kind, count=1, **parameters)
        return rig.respond("transducers", DIAPHRAGM)

    assert once("late", delay_s=2) == [(pytest.approx(usual_s + 2), reply)]
    (first_s, head), (last_s, tail) = once("split", delay_s=0.1)
    assert head + tail == reply and first_s < usual_s and last_s == pytest.approx(usual_s + 0.1)
    assert (int.from_bytes(once("corrupt")[0][1]) ^ int.from_bytes(reply)).bit_count() == 1
    assert [chunk for _, chunk in once("echo")] == [DIAPHRAGM, reply]
    assert rig.faults() == []


def test_a_probability_spoils_that_share_of_replies(rig):
    rig.inject("silence", probability=0.2)
    assert sum(not rig.ask("transducers", PORE) for _ in range(1000)) == pytest.approx(200, abs=40)


def test_an_unplugged_bus_raises(rig):
    rig.inject("unplug", "transducers")
    with pytest.raises(OSError, match="unplugged"):
        rig.ask("transducers", PORE)
    assert rig.ask("controllers", b"a\r")


def test_a_stuck_valve_ignores_its_relay_which_still_reads_back(rig):
    rig.inject("stuck_valve", "drain")
    rig.ask("modules", b"#020000\r")
    assert rig.ask("modules", b"$026\r") == b"!000000\r"
    assert rig.hand(diaphragm_kpa=200).wait(DAY_S).effective_kpa == pytest.approx(100, abs=0.1)
    rig.clear()
    assert not rig.truth().valves["drain"]


def test_stuck_drifting_spiking_and_broken_sensors(rig):
    rig.inject("stuck_sensor", "pore_pressure")
    assert rig.hand(drain_valve=0, diaphragm_kpa=200).wait(100).pore_kpa > 149
    assert pore_kpa(rig) == pytest.approx(100, abs=0.01)
    rig.clear()
    rig.inject("drifting_sensor", per_hour=-2)
    true_kpa = rig.wait(7200).pore_kpa
    assert pore_kpa(rig) == pytest.approx(true_kpa - 4, abs=0.01)
    rig.clear()
    rig.inject("spike", size=30)
    assert [pore_kpa(rig), pore_kpa(rig)] == pytest.approx([true_kpa + 30, true_kpa], abs=0.01)
    rig.inject("broken_sensor")
    assert rig.ask("transducers", PORE)[3:7] == b"\xff" * 4


def test_a_leak_in_the_line_runs_the_unit_backward_and_spares_the_specimen(rig):
    before_mm3, settled_mm = unit_mm3(rig), lvdt_mm(rig)
    rig.inject("leak", "outflow", mm3_per_s=2)
    rig.wait(1000)
    assert unit_mm3(rig) - before_mm3 == pytest.approx(-2000, abs=2)
    assert lvdt_mm(rig) == settled_mm


def test_a_leak_in_the_cell_drains_a_specimen_whose_valves_are_shut(rig):
    before = rig.hand(drain_valve=0).truth()
    rig.inject("leak", "cell")
    after = rig.wait(3600)
    assert after.pore_kpa < 90 and after.outflow_mm3 == pytest.approx(before.outflow_mm3)
    assert after.leaked_mm3 == pytest.approx((after.settlement_mm - before.settlement_mm) * 7854, rel=0.01)


def test_a_burst_diaphragm_floods_the_drain_and_then_unloads_the_specimen(rig):
    before = rig.truth()
    rig.inject("burst_diaphragm")
    assert rig.wait(60).outflow_mm3 - before.outflow_mm3 > 10_000
    assert rig.wait(DAY_S).pore_kpa == pytest.approx(150, abs=1)
    assert unit_mm3(rig) == pytest.approx(100_000, abs=2)


def test_a_blocked_drain_keeps_the_excess_pressure(rig):
    rig.inject("blocked_drain")
    now = rig.hand(diaphragm_kpa=200).wait(DAY_S)
    assert now.valves["drain"] and now.pore_kpa > 149


def test_lost_air_lets_the_pressures_fall_until_it_is_back(rig):
    rig.inject("lost_air", lag_s=60)
    now = rig.wait(60)
    assert (now.diaphragm_kpa, now.back_kpa) == pytest.approx((150 * 0.368, 100 * 0.368), rel=0.01)
    assert rig.ask("controllers", b"a\r") == b"A +055.18 +150.00\r"
    rig.clear()
    assert rig.wait(60).diaphragm_kpa == pytest.approx(150)


def test_a_runaway_of_the_back_pressure_lifts_the_diaphragm(rig):
    before = rig.truth()
    rig.inject("runaway", "back", by_kpa=80)
    now = rig.wait(DAY_S)
    assert now.worst_lift_kpa == pytest.approx(30) and now.lowest_effective_kpa == pytest.approx(-30, abs=0.1)
    assert now.settlement_mm < before.settlement_mm - 0.5
    assert rig.hand(back_kpa=0).wait(600).back_kpa == pytest.approx(80)
    rig.inject("runaway", "diaphragm", to_kpa=900)
    assert rig.hand(diaphragm_kpa=0).wait(600).diaphragm_kpa == pytest.approx(900)


def test_warm_water_flows_faster(rig):
    def flow_mm3():
        return -rig.wait(DAY_S / 4).inflow_mm3 + rig.wait(1000).inflow_mm3

    rig.hand(base_kpa=105, base_valve=1)
    cool_mm3 = flow_mm3()
    rig.inject("temperature", degc=30)
    assert flow_mm3() / cool_mm3 == pytest.approx(1.0016 / 0.7972, rel=0.005)  # IAPWS viscosities


def test_a_power_cut_silences_the_rig_and_leaves_it_reset(rig):
    rig.inject("power_cut")
    assert not rig.ask("transducers", PORE)
    now = rig.wait(60)
    assert not now.valves["drain"] and now.diaphragm_kpa < 0.01
    assert rig.ask("controllers", b"a\r") == b"A +000.00 +000.00\r"


def test_planned_faults_start_and_end_at_their_moments_in_a_gap():
    plan = [{"kind": "leak", "target": "outflow", "at_s": 5000, "duration_s": 700}]
    rig = Handled(PLAIN, soil=QUIET | {"faults": plan})
    rig.hand(back_kpa=100).wait(100)
    rig.inject("leak", "outflow", at_s=9000, duration_s=300)
    before_mm3 = unit_mm3(rig)
    rig.wait(DAY_S)
    assert unit_mm3(rig) - before_mm3 == pytest.approx(-1000, abs=2)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "leek"}, "should be 'silence'"),
        ({"kind": "silence", "target": "gauge"}, "Name one of transducers"),
        ({"kind": "leak", "delay_s": 1}, "leak takes no delay_s"),
        ({"kind": "late", "probability": 2}, "probability: should be less"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(fault, message):
    with pytest.raises(InputError, match=message):
        Handled().inject(**fault)


def test_flow_stops_at_the_end_of_the_stroke_until_the_unit_is_reversed():
    rig = Handled(PLAIN | {"sensors": {"outflow": {"range": [45, 55]}}}, soil=QUIET | {"saturation": 1.0})
    stalled = rig.consolidate(60, DAY_S)
    assert stalled.outflow_mm3 == pytest.approx(8500) and stalled.pore_kpa > 20
    assert unit_mm3(rig) == pytest.approx(55_000, abs=2)
    freed = rig.hand(outflow_reverse_valve=1).wait(DAY_S)
    assert freed.outflow_mm3 > 15_000
    assert unit_mm3(rig) == pytest.approx(55_000 - (freed.outflow_mm3 - 8500), abs=2)


def test_the_lvdt_stops_at_the_end_of_its_travel():
    rig = Handled(PLAIN | {"sensors": {"settlement": {"range": [10, 12]}}}, soil=QUIET)
    assert rig.consolidate(400, DAY_S).settlement_mm > 4
    assert lvdt_mm(rig) == pytest.approx(12)


def test_a_steel_dummy_shows_the_cells_deflection_and_the_lines_volume():
    rig = plain({"cell_deflection_mm_per_kpa": 0.001, "line_compliance_mm3_per_kpa": 2}, mount="steel")
    zero = (lvdt_mm(rig), unit_mm3(rig, 1), unit_mm3(rig, 2))
    now = rig.hand(diaphragm_kpa=500, back_kpa=200, base_kpa=300, drain_valve=1, base_valve=1).wait(DAY_S)
    moved = (lvdt_mm(rig) - zero[0], unit_mm3(rig, 1) - zero[1], unit_mm3(rig, 2) - zero[2])
    assert moved == pytest.approx((0.5, -400, 600), rel=0.005)
    assert now.settlement_mm == 0 and now.pore_kpa == pytest.approx(300)


def test_an_empty_cell_shows_the_diaphragms_friction_and_the_lines_head_loss():
    rig = plain(
        {"diaphragm_friction_kpa": 4, "diaphragm_friction_pct": 3, "head_loss_kpa_per_mm3_per_s": 0.5}
    )
    rig.mount("empty")
    assert rig.hand(diaphragm_kpa=200).wait(60).pore_kpa == pytest.approx(190)
    before = rig.hand(back_kpa=50, base_kpa=60, drain_valve=1, base_valve=1).wait(60)
    assert rig.wait(100).outflow_mm3 - before.outflow_mm3 == pytest.approx(2000, rel=1e-3)

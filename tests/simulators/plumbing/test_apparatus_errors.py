"""Sensors that are off, regulators that miss, discs that resist, and a room that warms."""

import math
import struct

import pytest

from rowecell.config.errors import InputError
from rowecell.simulators.instruments.modbus import crc
from tests.simulators.harness import IDEAL, Handled

DAY_S = 86400
DIAPHRAGM, BACK, PORE = 1, 2, 4  # the transducers' addresses


def read_kpa(rig, address):
    request = bytes((address, 3, 0, 2, 0, 2))
    return 100 * struct.unpack(">f", rig.ask("transducers", request + crc(request))[3:7])[0]


def gauge_mm(rig):
    return 12.5 + 2.5 * float(rig.ask("modules", b"#010B4\r")[1:8])


def test_a_sensors_errors_add_up_and_its_reading_is_rounded():
    errors = {"zero_error": -3, "gain_error_pct": 1, "drift_per_day": 0.8, "shift_per_degc": 0.1}
    sensors = {"back_pressure": errors, "diaphragm_pressure": {"resolution": 0.5}}
    rig = Handled(soil=IDEAL | {"sensors": sensors, "apparatus": {"daily_swing_degc": 4}})
    afternoon = rig.hand(diaphragm_kpa=210.3, back_kpa=200).wait(1.25 * DAY_S)
    assert (afternoon.back_kpa, afternoon.temperature_degc) == pytest.approx((200, 24))
    assert read_kpa(rig, BACK) == pytest.approx(200 - 3 + 2 + 1 + 0.4, abs=1e-3)
    assert read_kpa(rig, DIAPHRAGM) == pytest.approx(210.5, abs=1e-3)
    rig.inject("stuck_sensor", "back_pressure")
    assert read_kpa(rig, BACK) == pytest.approx(200.4, abs=1e-3)


def test_a_regulator_stops_short_from_either_side_and_vents_fully():
    errors = {"offset_kpa": 4, "dead_band_kpa": 1.5}
    rig = Handled(soil={"regulators": {"diaphragm": errors}})
    given_kpa = [rig.hand(diaphragm_kpa=kpa).wait(100).diaphragm_kpa for kpa in (100, 98, 90, 92, 0)]
    assert given_kpa == pytest.approx([102.5, 102.5, 95.5, 95.5, 0])


def test_ripple_reaches_the_pore_water_and_leaves_the_soil_alone():
    rippling = Handled(soil=IDEAL | {"regulators": {"diaphragm": {"ripple_kpa": 0.5}}})
    assert rippling.consolidate(100, 60) == Handled(soil=IDEAL).consolidate(100, 60)
    ripples_kpa = []
    for _ in range(40):
        now = rippling.wait(1)
        ripples_kpa.append(read_kpa(rippling, DIAPHRAGM) - 100)
        assert read_kpa(rippling, PORE) - now.pore_kpa == pytest.approx(ripples_kpa[-1], abs=1e-3)
    assert (min(ripples_kpa), max(ripples_kpa)) == pytest.approx((-0.5, 0.5), abs=0.02)
    rippling.consolidate(0, 100)
    assert read_kpa(rippling, DIAPHRAGM) == pytest.approx(0, abs=1e-6)


def seeping(**apparatus):
    soil = {"permeability": {"k_m_per_s": 1e-9, "ck": None}, "apparatus": IDEAL["apparatus"] | apparatus}
    rig = Handled({"sensors": {"outflow": None, "inflow": None}}, soil=IDEAL | soil)
    rig.hand(base_kpa=9.81, base_valve=1).consolidate(100, 10 * DAY_S)
    return rig


def flow_mm3(rig, seconds):
    before_mm3 = rig.truth().outflow_mm3
    return rig.wait(seconds).outflow_mm3 - before_mm3


def test_the_discs_resist_in_series_with_the_specimen():
    rig = seeping(disc_resistance_s=1e7)
    specimen_s = (30 - rig.truth().settlement_mm) / 1000 / 1e-9
    speed_mm_per_s = 1000 / (specimen_s + 2e7)  # under a metre of head
    assert flow_mm3(rig, 1e4) == pytest.approx(speed_mm_per_s * math.pi * 50**2 * 1e4, rel=2e-3)


def test_a_steady_flow_follows_the_days_temperature():
    rig = seeping(daily_swing_degc=5)
    warm_mm3, cool_mm3 = flow_mm3(rig, DAY_S / 2), flow_mm3(rig, DAY_S / 2)
    # The halves average 20 ± 3.18 °C, at which water's viscosity is 0.929 and 1.084 mPa s.
    assert warm_mm3 / cool_mm3 == pytest.approx(1.084 / 0.929, rel=0.02)


def test_a_gauge_that_is_moved_back_regains_its_travel_after_a_restart_too(tmp_path):
    files = {"soil": IDEAL | {"compression": {"cc": 0.6}}, "specimen": {"height_mm": 150, "diameter_mm": 50}}
    rig = Handled(**files, journal=tmp_path / "journal")
    settlement_mm = rig.consolidate(100, 1e8).settlement_mm
    assert gauge_mm(rig) == 25 < 2 + settlement_mm
    rig.inject("gauge_moved", by_mm=-20)
    rig.clear()
    for each in (rig, Handled(**files, journal=tmp_path / "journal")):
        assert gauge_mm(each) == pytest.approx(2 + settlement_mm - 20, abs=1e-3)
    with pytest.raises(InputError, match="stays where it is put"):
        rig.inject("gauge_moved", duration_s=5)

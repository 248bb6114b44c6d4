"""Suction, swelling, self-weight, side friction and slow air, against closed forms."""

import math

import pytest

from tests.simulators.harness import IDEAL, Handled

AREA_MM2 = math.pi * 50**2
CR = 0.12
STIFF = {"compression": {"cc": 0.4, "cr": CR, "preconsolidation_kpa": 400}}


def mounted(soil, **specimen):
    return Handled(soil=IDEAL | soil, specimen={"void_ratio": 1.0, **specimen})


@pytest.mark.parametrize("saturation", [1.0, 0.9])
def test_a_specimen_keeps_its_suction_and_its_height_until_it_has_water(saturation):
    rig = mounted(STIFF | {"suction_kpa": 80, "swelling_pressure_kpa": 120, "saturation": saturation})
    now = rig.wait(1e6)
    assert (now.pore_kpa, now.effective_kpa, now.mounted_effective_kpa) == pytest.approx((-80, 80, 80))
    assert now.settlement_mm == pytest.approx(0, abs=1e-9)
    assert now.saturation == pytest.approx(saturation)


@pytest.mark.parametrize(("suction_kpa", "given_kpa"), [(80, None), (80, 120), (150, 20), (0, 50)])
@pytest.mark.parametrize("table", [{}, {"table": [[400, 0.8], [4000, 0.4]]}])
def test_a_wetted_specimen_has_its_height_under_the_swelling_pressure(suction_kpa, given_kpa, table):
    swelling_kpa = given_kpa or suction_kpa
    compression = {"cr": CR, **table} if table else STIFF["compression"]
    rig = mounted(
        {"compression": compression, "suction_kpa": suction_kpa, "swelling_pressure_kpa": given_kpa}
    )
    held = rig.consolidate(swelling_kpa, 1e6)
    assert held.swelling_pressure_kpa == swelling_kpa
    assert held.settlement_mm == pytest.approx(0, abs=1e-4)
    heaved = rig.consolidate(swelling_kpa / 10, 1e7)
    assert heaved.void_ratio == pytest.approx(1 + CR, abs=1e-4)
    assert heaved.outflow_mm3 == pytest.approx(heaved.settlement_mm * AREA_MM2, rel=2e-3)


def test_a_slurry_settles_under_its_own_weight():
    cc = 0.9
    slurry = {"compression": {"cc": cc, "cr": 0.08, "preconsolidation_kpa": 1}}
    specimen = {"void_ratio": 3.5, "height_mm": 90, "specific_gravity": 2.7, "diameter_mm": 75}
    heavy = mounted(slurry | {"self_weight": True}, **specimen)
    weight_kpa = 1.7 * 9.81 * 0.090 / 4.5
    assert heavy.truth().pore_kpa == pytest.approx(weight_kpa, rel=1e-3)
    end = heavy.consolidate(2, 1e8)
    assert (end.min_effective_kpa, end.max_effective_kpa) == pytest.approx((2, 2 + weight_kpa), rel=1e-3)
    # The mean of log(σ′ / 2) over a stress that grows evenly with depth.
    ratio = 1 + weight_kpa / 2
    mean_log = (ratio * math.log(ratio) / (ratio - 1) - 1) / math.log(10)
    weightless = mounted(slurry, **specimen).consolidate(2, 1e8)
    assert weightless.void_ratio - end.void_ratio == pytest.approx(cc * mean_log, rel=0.005)


@pytest.mark.parametrize(("height_mm", "drainage"), [(20, "one-way"), (60, "one-way"), (60, "radial-out")])
def test_side_friction_follows_janssens_exponential(height_mm, drainage):
    soil = {"k0": 0.5, "apparatus": IDEAL["apparatus"] | {"side_friction": 0.3}}
    rig = mounted(soil, height_mm=height_mm, drainage=drainage)
    loss = 4 * 0.3 * 0.5 * height_mm / 100
    end = rig.consolidate(100, 1e7)
    assert end.effective_kpa == pytest.approx(100 * (1 - math.exp(-loss)) / loss, rel=1e-3)
    assert end.highest_mean_effective_kpa == pytest.approx(end.effective_kpa, rel=1e-3)
    if drainage == "one-way":
        assert end.min_effective_kpa == pytest.approx(100 * math.exp(-loss), rel=1e-3)
    # Water has no friction, so an undrained load reaches the base whole.
    assert rig.hand(drain_valve=0, diaphragm_kpa=150).wait(100).pore_kpa == pytest.approx(50, rel=0.01)


def test_air_is_squeezed_at_once_and_dissolves_and_comes_out_with_its_time_constant():
    lag_s = 1e4
    free_draining = {"permeability": {"k_m_per_s": 1e-6}, "saturation": 0.9, "air_lag_s": lag_s}
    rig = mounted(STIFF | free_draining)

    def gas_after(seconds):
        now = rig.wait(seconds)
        return (1 - now.saturation) * now.void_ratio * (now.pore_kpa + 101.325)

    rig.hand(diaphragm_kpa=210, back_kpa=200, drain_valve=1)
    mounted_gas = 0.1 * 101.325
    soluble_gas = 0.0187 * 0.9 * 200
    assert gas_after(lag_s) == pytest.approx(mounted_gas - soluble_gas * (1 - 1 / math.e), rel=0.005)
    assert gas_after(20 * lag_s) == pytest.approx(mounted_gas - soluble_gas, rel=0.005)
    rig.hand(diaphragm_kpa=10, back_kpa=0)
    assert gas_after(lag_s) == pytest.approx(mounted_gas - soluble_gas / math.e, rel=0.005)


def test_the_highest_mean_stress_is_kept_though_nobody_looked():
    rig = mounted({})
    rig.hand(diaphragm_kpa=100, drain_valve=1).now_s += 1e6
    assert rig.consolidate(10, 1e6).highest_mean_effective_kpa == pytest.approx(100, rel=1e-3)

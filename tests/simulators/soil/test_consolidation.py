"""The simulated soil against closed-form solutions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from tests.reference.terzaghi import terzaghi
from tests.simulators.harness import IDEAL, Handled

TIME_FACTORS = np.geomspace(1e-3, 2, 30)
DEGREES, UNDISSIPATED = terzaghi(TIME_FACTORS)
K = 1e-9


def clay(cc, permeability=None, ratio=1.0, **specimen):
    """Normally consolidated under 100 kPa at a void ratio of 1, with the drain shut."""
    soil = {
        "compression": {"cc": cc, "cr": cc / 1000, "preconsolidation_kpa": 100},
        "permeability": permeability or {"k_m_per_s": K, "ck": None, "horizontal_ratio": ratio},
    }
    rig = Handled(soil=IDEAL | soil, specimen={"void_ratio": 1.0, **specimen})
    rig.consolidate(100, 1e7)
    return rig


def increment(rig, to_kpa, times_s, both_ends=False):
    """Degrees of settlement and base pressures, with the truth before and after."""
    start = rig.hand(drain_valve=0, diaphragm_kpa=to_kpa).wait(1000)
    rig.hand(drain_valve=1, base_valve=both_ends)
    seen = [rig.wait(step) for step in np.diff(times_s, prepend=0)]
    end = rig.wait(1e8)
    total_mm = end.settlement_mm - start.settlement_mm
    degrees = np.array([(s.settlement_mm - start.settlement_mm) / total_mm for s in seen])
    return degrees, np.array([s.pore_kpa for s in seen]), start, end


def cv_mm2_per_s(cc, stress_kpa, k=K):
    return k / (cc / math.log(10) / stress_kpa / 2) / 9.81 * 1e6


@pytest.mark.parametrize(("drainage", "path_mm"), [("one-way", 30), ("two-way", 15)])
def test_a_small_increment_follows_terzaghi(drainage, path_mm):
    times_s = TIME_FACTORS * path_mm**2 / cv_mm2_per_s(0.3, 100.5)
    degrees, pore_kpa, _, end = increment(clay(0.3, drainage=drainage), 101, times_s, path_mm == 15)
    assert degrees == pytest.approx(DEGREES, abs=0.003)
    if drainage == "one-way":
        assert pore_kpa == pytest.approx(UNDISSIPATED, abs=0.01)
    else:
        assert end.inflow_mm3 < 0


@pytest.mark.parametrize("load_ratio", [2, 4, 16])
def test_a_large_increment_follows_davis_and_raymond(load_ratio):
    # Their Cv is constant as the soil compresses: k / (1 + e) falls as the stress rises.
    table = [[e, K * (1 + e) / 2 * 10 ** ((e - 1) / 0.3)] for e in np.linspace(0.5, 1.1, 25).tolist()]
    times_s = TIME_FACTORS * 30**2 / cv_mm2_per_s(0.3, 100)
    final_kpa = 100 * load_ratio
    rig = clay(0.3, {"table": table})
    degrees, pore_kpa, start, _ = increment(rig, final_kpa, times_s)
    assert degrees == pytest.approx(DEGREES, abs=0.003)
    ratio = start.effective_kpa / final_kpa
    expected_kpa = final_kpa * (1 - ratio**UNDISSIPATED)
    assert pore_kpa == pytest.approx(expected_kpa, abs=0.01 * (final_kpa - 100))


def test_forty_percent_strain_follows_xie_and_leo():
    # With 1 + e = 3 exp(-m σ′) and k in proportion to (1 + e)², settlement follows Terzaghi's curve exactly.
    m = 0.005
    volumes = {kpa: 3 * math.exp(-m * (kpa - 10)) for kpa in np.geomspace(10, 130, 60).tolist()}
    soil = {
        "compression": {"cr": 1e-4, "table": [[kpa, v - 1] for kpa, v in volumes.items()]},
        "permeability": {"table": [[v - 1, K * (v / 3) ** 2] for v in volumes.values()]},
    }
    rig = Handled({"sensors": {"outflow": None}}, {"void_ratio": 2.0002}, IDEAL | soil)
    rig.consolidate(10, 1e7)
    degrees, _, _, end = increment(rig, 112, TIME_FACTORS * 30**2 / (K / m / 9.81 * 1e6))
    assert end.settlement_mm == pytest.approx(0.4 * 30, rel=0.005)
    assert degrees == pytest.approx(DEGREES, abs=0.003)


# Settlement T50 and T90, then pore pressure T50 and T90, on R², with a well of D/20.
RADIAL = {
    ("radial-out", False): (0.0631, 0.334, 0.200, 0.480),
    ("radial-out", True): (0.0866, 0.288, 0.173, 0.374),
    ("radial-in", False): (0.771, 2.631, 0.765, 2.625),
    ("radial-in", True): (0.781, 2.595, 0.778, 2.592),
}


@pytest.mark.parametrize(("drainage", "equal_strain"), RADIAL)
def test_radial_drainage_gives_the_table_of_time_factors(drainage, equal_strain):
    factors = np.geomspace(0.02, 4, 300)
    rig = clay(0.3, ratio=3.0, drainage=drainage, equal_strain=equal_strain)
    degrees, pore_kpa, _, _ = increment(rig, 101, factors * 50**2 / cv_mm2_per_s(0.3, 100.5, 3 * K))

    def reached(curve, level):
        return brentq(lambda t: np.interp(t, factors, curve) - level, factors[0], factors[-1])

    found = [reached(curve, level) for curve in (degrees, 1 - pore_kpa) for level in (0.5, 0.9)]
    assert found == pytest.approx(RADIAL[drainage, equal_strain], rel=0.015)


@pytest.mark.parametrize("drainage", ["one-way", "radial-out", "radial-in"])
def test_steady_seepage_obeys_darcy(drainage):
    rig = clay(0.3, ratio=3.0, drainage=drainage)
    before = rig.hand(base_kpa=10, base_valve=1).wait(1e5)
    after = rig.wait(1e4)
    head_mm, height_mm = 10 / 9.81 * 1000, 30 - after.settlement_mm
    shape_mm = (
        math.pi * 50**2 / height_mm if drainage == "one-way" else 3 * 2 * math.pi * height_mm / math.log(20)
    )
    expected_mm3 = K * 1000 * shape_mm * head_mm * 1e4
    assert after.inflow_mm3 - before.inflow_mm3 == pytest.approx(expected_mm3, rel=1e-3)
    assert after.outflow_mm3 - before.outflow_mm3 == pytest.approx(expected_mm3, rel=1e-3)


def test_unloading_and_reloading_follow_cr_and_then_cc_again():
    rig = Handled(soil={"saturation": 1.0})
    e = {n: rig.consolidate(kpa, 1e6).void_ratio for n, kpa in enumerate([40, 400, 40, 400, 800])}
    assert e[0] - e[1] == pytest.approx(0.35, rel=1e-3)
    assert e[2] - e[1] == pytest.approx(0.03, rel=1e-2)
    assert e[3] == pytest.approx(e[1], abs=1e-4)
    assert e[3] - e[4] == pytest.approx(0.35 * math.log10(2), rel=1e-3)


def test_creep_adds_c_alpha_for_each_tenfold_time_and_is_on_the_normal_line_at_a_day():
    creeping, plain = (Handled(soil={"saturation": 1.0, "compression": {"c_alpha": c}}) for c in (0.014, 0))
    day = creeping.consolidate(100, 86400)
    assert day.void_ratio == pytest.approx(plain.consolidate(100, 86400).void_ratio, abs=0.002)
    ten_days, hundred = creeping.wait(9 * 86400), creeping.wait(90 * 86400)
    assert ten_days.void_ratio - hundred.void_ratio == pytest.approx(0.014, rel=0.02)


def test_air_dissolves_at_the_pressure_that_henrys_law_gives():
    rig = Handled(soil={"saturation": 0.95})
    needed_kpa = 101.325 * 0.05 / (0.0187 * 0.95)

    def b_at(back_kpa):
        start = rig.hand(diaphragm_kpa=back_kpa + 10, back_kpa=back_kpa, drain_valve=1).wait(1e5)
        return (rig.hand(drain_valve=0, diaphragm_kpa=back_kpa + 15).wait(1e4).pore_kpa - start.pore_kpa) / 5

    b = [b_at(kpa) for kpa in (0, 100, needed_kpa - 10)]
    assert b == sorted(b) and b[0] < 0.7 and rig.truth().saturation < 1
    assert b_at(needed_kpa + 1) > 0.995 and rig.truth().saturation == 1


def test_the_water_that_leaves_is_the_volume_that_the_specimen_loses():
    rig = Handled(soil={"saturation": 1.0, "compression": {"c_alpha": 0.01}})
    for kpa, after_s in [(30, 500), (120, 2e4), (60, 300), (500, 1e5)]:
        rig.consolidate(kpa, after_s)
        now = rig.hand(base_kpa=10, base_valve=1).wait(777)
        rig.hand(base_valve=0)
        assert now.outflow_mm3 - now.inflow_mm3 == pytest.approx(
            now.settlement_mm * math.pi * 50**2, rel=1e-3
        )


def test_polling_does_not_change_the_soil():
    watched, left = Handled(), Handled()
    for rig, polls in ((watched, 500), (left, 1)):
        for kpa in (30, 60):
            rig.hand(diaphragm_kpa=kpa, drain_valve=1)
            for _ in range(polls):
                rig.wait(1000 / polls)
    assert watched.truth() == left.truth()


PRESSURES = st.sampled_from([0, 0.5, 5, 50, 300, 2000])
MOVES = st.one_of(
    st.tuples(st.sampled_from(["diaphragm_kpa", "back_kpa", "base_kpa"]), PRESSURES),
    st.tuples(st.sampled_from(["drain_valve", "base_valve", "outflow_reverse_valve"]), st.integers(0, 1)),
    st.tuples(st.sampled_from(["leak", "burst_diaphragm", "lost_air"]), st.none()),
)


@settings(max_examples=25)
@given(
    moves=st.lists(st.tuples(MOVES, st.sampled_from([0, 0.01, 3, 600, 30 * 86400])), min_size=4, max_size=10),
    k=st.sampled_from([1e-12, 4e-9, 1e-4]),
    c_alpha=st.sampled_from([0, 0.02]),
    saturation=st.sampled_from([0.6, 0.97, 1.0]),
    void_ratio=st.sampled_from([0.3, 1.35, 12.0]),
    drainage=st.sampled_from(["one-way", "two-way", "radial-out", "radial-in"]),
    equal_strain=st.booleans(),
)
def test_no_abuse_breaks_the_solver_or_loses_water(moves, k, c_alpha, saturation, **specimen):
    soil = {"saturation": saturation, "compression": {"c_alpha": c_alpha}, "permeability": {"k_m_per_s": k}}
    rig = Handled(soil=soil, specimen=specimen)
    water_mm3 = rig.truth().water_mm3
    for (name, value), wait_s in moves:
        rig.inject(name) if value is None else rig.by_hand(name, value)
        now = rig.wait(wait_s)
        assert now.void_ratio > 0 and math.isfinite(now.pore_kpa)
        moved_mm3 = abs(now.outflow_mm3) + abs(now.inflow_mm3) + abs(now.leaked_mm3)
        lost_mm3 = now.outflow_mm3 - now.inflow_mm3 + now.leaked_mm3
        assert now.water_mm3 + lost_mm3 == pytest.approx(water_mm3, abs=1 + 1e-4 * moved_mm3)

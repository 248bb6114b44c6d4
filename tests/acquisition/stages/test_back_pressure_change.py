"""A change of back pressure in mid-test, judged on the specimen's true stresses."""

import pytest

from rowecell.config.errors import InputError
from tests.bench import PERMEABILITY, Bench, load

K_M_PER_S, CK, E0 = 2e-8, 0.45, 0.51 * 2.65
SOIL = {"saturation": 0.99, "permeability": {"k_m_per_s": K_M_PER_S}}
TEST = {"back_pressure_kpa": 40, "sampling": {"fastest_s": 4, "slowest_s": 120}}


def change(to_kpa):
    return {"type": "back_pressure", "to_kpa": to_kpa}


def test_it_goes_up_and_down_through_a_kill_and_leaves_the_specimen_as_it_was(tmp_path):
    stages = [load(60, dissipation_pct=99.5), change(100), change(70), PERMEABILITY]
    bench = Bench(tmp_path / "run", stages, TEST, soil=SOIL).run(lambda bench: bench.at(2, "moving"))
    before = bench.rig.truth()
    bench.run(lambda bench: bench.until(lambda: bench.rig.truth().back_kpa > 70))
    bench.run(lambda bench: bench.at(3, "moving"), gap_s=600)
    assert bench.rig.truth().back_kpa == pytest.approx(100, abs=0.6)
    after = bench.run().rig.truth()
    assert bench.alarms() == []
    assert (after.back_kpa, after.effective_kpa) == pytest.approx((70, 60), abs=0.7)
    assert after.highest_mean_effective_kpa < 61
    assert after.worst_lift_kpa <= 0
    assert after.void_ratio == pytest.approx(before.void_ratio, abs=0.003)
    [flow] = bench.results()["permeability"]
    assert flow["k_m_per_s"] == pytest.approx(K_M_PER_S * 10 ** ((before.void_ratio - E0) / CK), rel=0.05)


@pytest.mark.parametrize(
    ("stages", "fix"),
    [
        ([change(100)], "Give back_pressure_kpa at the top"),
        ([load(60), change(1200)], "beyond the back line's rating"),
        ([load(60), change(900), load(2000)], "over a back pressure of up to 900"),
    ],
)
def test_a_change_that_the_rig_cannot_make_is_refused(tmp_path, stages, fix):
    with pytest.raises(InputError, match=fix):
        Bench(tmp_path / "run", stages, TEST)

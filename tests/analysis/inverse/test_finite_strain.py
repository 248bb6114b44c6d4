from dataclasses import fields

import numpy as np
import pytest

from rowecell.analysis.inverse.finite_strain import Soils, consolidate
from tests.reference.terzaghi import terzaghi

TIME_S = np.geomspace(1e-3, 3e4, 220)


def soils(**changes):
    """1e-6 of strain in 20 mm, with h²/Cv of 1e4 s when the soil is linear."""
    values = dict.fromkeys((field.name for field in fields(Soils)), 0.0)
    values |= {"start_kpa": 50.0, "elastic": 1e-6, "viscous": 1e-15, "onset_s": 1.0, "abruptness": 1.0}
    values |= {"log_k": np.log(4e-8 * 9.81 * 1e-6 / 150), "drain_s": 1.0} | changes
    columns = dict(
        zip(values, np.broadcast_arrays(*(np.reshape(v, (-1, 1)) for v in values.values())), strict=True)
    )
    return Soils(**columns | {"path_m": 0.02, "final_kpa": 200.0, "isotache_s": 1.0, "expels_water": True})


def test_a_linear_soil_follows_terzaghi():
    response, (degree, base) = consolidate(soils(curvature=1.0), TIME_S, 72), terzaghi(TIME_S / 1e4)
    late = TIME_S > 1
    assert response.strain[0, late] / 1e-6 == pytest.approx(degree[late], abs=3e-4)
    assert response.base_kpa[0, late] / 150 == pytest.approx(base[late], abs=1e-3)


def test_a_logarithmic_soil_with_constant_cv_follows_davis_and_raymond():
    log_k = np.log(4e-8 * 9.81 * 1e-6 / np.log(4) / 50)
    response = consolidate(soils(log_k=log_k, k_slope=-np.log(4) / 1e-6), TIME_S, 72)
    (degree, base), late = terzaghi(TIME_S / 1e4), TIME_S > 1
    assert response.strain[0, late] / 1e-6 == pytest.approx(degree[late], abs=5e-4)
    assert response.base_kpa[0, late] == pytest.approx(200 * (1 - 0.25 ** base[late]), abs=0.2)


def test_soils_solved_together_do_not_touch():
    together = consolidate(soils(curvature=[0.0, 1.0], elastic=[1e-6, 3e-6]), TIME_S, 18, tolerance=1e-8)
    alone = consolidate(soils(curvature=1.0, elastic=3e-6), TIME_S, 18, tolerance=1e-8)
    assert together.base_kpa[1] == pytest.approx(alone.base_kpa[0], abs=1e-6)

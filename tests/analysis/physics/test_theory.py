import numpy as np
import pytest

from rowecell.analysis.physics.theory import cv_m2_per_year, degree_from_pore_pressure, theory_for
from rowecell.config.errors import InputError
from tests.reference.terzaghi import terzaghi


@pytest.mark.parametrize(
    ("drainage", "equal_strain", "factors"),
    [
        ("one-way", False, (0.197, 0.848, 0.379, 1.031)),
        ("radial-out", False, (0.0631, 0.334, 0.200, 0.480)),
        ("radial-out", True, (0.0866, 0.288, 0.173, 0.374)),
        ("radial-in", False, (0.771, 2.631, 0.765, 2.625)),
        ("radial-in", True, (0.781, 2.595, 0.778, 2.592)),
    ],
)
def test_the_table_of_time_factors(drainage, equal_strain, factors):
    theory = theory_for(drainage, equal_strain=equal_strain)
    found = [
        factor(share) for factor in (theory.time_factor, theory.pore_time_factor) for share in (0.5, 0.9)
    ]
    assert found == pytest.approx(factors, rel=0.003)


def test_the_table_follows_the_series_from_the_earliest_times_to_the_latest():
    factor = np.geomspace(1e-9, 100, 200)
    degree, left = terzaghi(factor)
    assert theory_for().degree(factor) == pytest.approx(degree, abs=5e-5)
    assert theory_for().pore_ratio(factor) == pytest.approx(left, abs=1e-4)


@pytest.mark.parametrize("well_ratio", [2, 5, 10, 40, 200])
def test_free_strain_to_any_well_matches_a_finite_volume_solution(well_ratio):
    edges = np.geomspace(1 / well_ratio, 1, 201)
    centres, volumes = np.sqrt(edges[1:] * edges[:-1]), np.diff(edges**2) / 2
    links = 1 / np.diff(np.log(np.r_[edges[0], centres]))
    flow = np.diag(links + np.r_[links[1:], 0]) - np.diag(links[1:], 1) - np.diag(links[1:], -1)
    rates, modes = np.linalg.eigh(flow / np.sqrt(np.outer(volumes, volumes)))
    shares = (np.sqrt(volumes) @ modes) ** 2 / volumes.sum()
    theory = theory_for("radial-in", well_ratio=well_ratio)
    for degree in (0.1, 0.5, 0.9):
        assert 1 - shares @ np.exp(-rates * theory.time_factor(degree)) == pytest.approx(degree, abs=0.002)


def test_outward_free_strain_is_straight_against_the_power_0_465():
    theory = theory_for("radial-out")
    *early, late = (degree / theory.time_factor(degree) ** 0.465 for degree in (0.2, 0.3, 0.4, 0.9))
    assert np.array(early) / late == pytest.approx(1.22, abs=0.02)


def test_the_base_lags_the_average():
    assert degree_from_pore_pressure(0.5) == pytest.approx(1 - 0.5 * 2 / np.pi, abs=0.001)
    assert degree_from_pore_pressure(0.5, "radial-out", equal_strain=True) == pytest.approx(0.75, abs=0.001)
    assert degree_from_pore_pressure(-0.01) == pytest.approx(0, abs=1e-6)
    assert degree_from_pore_pressure(1.01) == pytest.approx(1)


# Abbasi, Rahimi & Fakher, with their T50 of 0.196. They print 1.10 and 1.20 for the two from t90.
@pytest.mark.parametrize(
    ("time_factor", "path_mm", "minutes", "cv"),
    [(0.196, 30, 70, 1.32), (0.848, 30, 361, 1.11), (0.196, 10, 8, 1.29), (0.848, 10, 36, 1.24)],
)
def test_the_papers_worked_values(time_factor, path_mm, minutes, cv):
    assert cv_m2_per_year(time_factor, path_mm, 60 * minutes) == pytest.approx(cv, abs=0.006)


def test_a_well_as_wide_as_the_cell_is_refused():
    with pytest.raises(InputError, match="as wide as its well"):
        theory_for("radial-in", well_ratio=1)

import math

import pytest

from rowecell.analysis.soil_tools.permeameter import Trial, analyze_permeameter, constant_head, falling_head
from rowecell.config.errors import InputError

GRADIENTS = (0.2, 0.3, 0.4, 0.6, 0.9, 1.3)


def trials_with(*k_shares, void_ratio=None):
    return [
        Trial("constant_head", i, 1e-4 * share * i, None, void_ratio)
        for i, share in zip(GRADIENTS, k_shares, strict=False)
    ]


def test_the_worked_constant_head_example():
    cell = {"time_s": 180, "head_cm": 87, "length_cm": 20.3, "area_cm2": 45.6, "temperature_degc": 22}
    result = analyze_permeameter([constant_head(volume_cm3=v, **cell) for v in (775, 772, 761)])
    assert 100 * result["k_m_per_s"] == pytest.approx(0.0219, abs=5e-5)
    assert 100 * result["k20_m_per_s"] == pytest.approx(0.0208, abs=5e-5)
    assert result["k20_m_per_s"] / result["k_m_per_s"] == pytest.approx(0.953, abs=1e-3)  # misprinted 0.9552
    assert result["specimens"][0]["darcy_holds"] is None
    assert "0.3 to 0.5" in result["warnings"][1]


def test_falling_head_recovers_the_k_of_a_standpipe_drained_step_by_step():
    k_cm_per_s, head_cm = 3e-5, 120.0
    for _ in range(60_000):
        head_cm -= k_cm_per_s * head_cm / 12 * 80 * 0.05 / 0.5
    trial = falling_head(
        standpipe_area_cm2=0.5, start_head_cm=120, end_head_cm=head_cm, time_s=3000, length_cm=12, area_cm2=80
    )
    assert trial.k_m_per_s == pytest.approx(3e-7, rel=1e-4)


@pytest.mark.parametrize(
    ("shares", "holds", "used", "said"),
    [
        ((1, 1.02, 0.98, 1, 1.01, 0.99), True, 6, ""),
        ((1, 1, 1, 1, 0.85, 0.7), False, 4, "falls above a gradient of 0.6"),
        ((1, 1, 1, 1.5), False, 3, "rises above a gradient of 0.4"),
        ((1, 0.7), False, 1, "falls above a gradient of 0.2"),
        ((1, 1.25, 1, 0.75, 1), False, 5, "scatters"),
    ],
)
def test_darcys_law_is_checked_and_k_comes_from_where_it_holds(shares, holds, used, said):
    result = analyze_permeameter(trials_with(*shares)[::-1])
    assert result["specimens"][0]["darcy_holds"] is holds
    assert sum(trial["used"] for trial in result["trials"]) == used
    assert result["k_m_per_s"] == pytest.approx(1e-4)
    assert said in " ".join(result["warnings"])
    assert bool(said) == bool(result["warnings"])


@pytest.mark.parametrize(
    ("field", "k", "warned"), [(0.6, 2e-4, False), (0.8, 8e-4, True), (1.5, None, False)]
)
def test_k_is_carried_to_the_field_void_ratio(field, k, warned):
    trials = trials_with(1, 1, void_ratio=0.5) + trials_with(4, 4, void_ratio=0.7)
    result = analyze_permeameter(trials, field_void_ratio=field)
    assert result["ck"] == pytest.approx(0.2 / math.log10(4))
    assert result["k_m_per_s"] is None
    assert result["field_k_m_per_s"] == pytest.approx(k)
    assert ("field_k_m_per_s" in result["notes"]) == (k is None)
    assert bool(result["warnings"]) == warned


@pytest.mark.parametrize(("fines_pct", "warned"), [(9, False), (10, True)])
def test_constant_head_is_for_under_10_percent_of_fines(fines_pct, warned):
    assert bool(analyze_permeameter(trials_with(1, 1), fines_pct=fines_pct)["warnings"]) == warned


def test_a_specimen_that_settles_a_little_between_trials_is_still_one_specimen():
    trials = trials_with(1, 1, void_ratio=0.620) + trials_with(1, 1, void_ratio=0.618)
    assert analyze_permeameter(trials)["k_m_per_s"] == pytest.approx(1e-4)


def test_a_head_that_rises_is_refused():
    with pytest.raises(InputError, match="must fall"):
        falling_head(
            standpipe_area_cm2=1, start_head_cm=50, end_head_cm=90, time_s=9, length_cm=9, area_cm2=9
        )

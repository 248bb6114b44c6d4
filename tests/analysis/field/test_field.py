import json

import numpy as np
import pytest

from rowecell.analysis.field.laws import LoadingPoint, SoilLaws, measured_laws
from rowecell.analysis.field.layers import FieldCase
from rowecell.analysis.field.predict import predict_field
from rowecell.config.errors import InputError
from tests.reference.creeping_clay import Clay
from tests.reference.terzaghi import isochrones, terzaghi


def constant_cv_laws(cc=1e-3, cv_m2_per_year=2.0):
    """Davis and Raymond's soil: k falls as mv does. A small Cc keeps the strain small, as they assume."""
    steps = []
    for stress_kpa in (10, 100, 1000):
        e = 1 - cc * np.log10(stress_kpa / 10)
        mv_per_kpa = cc / np.log(10) / stress_kpa / (1 + e)
        steps.append(
            LoadingPoint(stress_kpa, e, cv_m2_per_year / 365.25 / 86400 * mv_per_kpa * 9.81, cv_m2_per_year)
        )
    return SoilLaws(tuple(steps))


def predict(laws=None, **case):
    usual = {"thickness_m": 4.0, "fills_kpa": (1.0,), "initial_stress_kpa": 500.0, "self_weight": False}
    return predict_field(laws or constant_cv_laws(), FieldCase(**usual | case))


@pytest.mark.parametrize(("drainage", "path_m"), [("one-way", 4), ("two-way", 2)])
@pytest.mark.parametrize(("degree", "time_factor"), [(0.5, 0.197), (0.9, 0.848)])
def test_a_small_load_takes_terzaghis_time(drainage, path_m, degree, time_factor):
    document = predict(drainage=drainage, degree=degree)
    for answer in ("measured_laws", "constant_cv"):
        assert document[answer]["total_days"] == pytest.approx(
            time_factor * path_m**2 / 2 * 365.25, rel=0.004
        )


def test_a_large_load_follows_davis_and_raymond():
    document = predict(initial_stress_kpa=20, fills_kpa=(140,))
    curve = {key: np.array(values[5:]) for key, values in document["measured_laws"]["curve"].items()}
    time_factor = curve["time_days"] / 365.25 * 2 / 16
    left = isochrones(time_factor, (np.arange(200) + 0.5) / 200)
    ultimate_m = 4 * 1e-3 * np.log10(8) / 2
    assert document["ultimate_settlement_m"] == pytest.approx(ultimate_m, rel=1e-3)
    assert curve["settlement_m"] / ultimate_m == pytest.approx(terzaghi(time_factor)[0], abs=0.002)
    assert curve["excess_pore_kpa"] == pytest.approx(160 * (1 - 0.125**left).mean(axis=1), abs=0.3)
    assert document["measured_laws"]["total_days"] > 1.2 * document["constant_cv"]["total_days"]


def test_large_strain_agrees_with_the_second_solver():
    clay = Clay(to_kpa=250, ck=0.3, height_mm=3000)
    points = ((50, clay.e0), (500, clay.e0 - clay.cc))
    laws = SoilLaws(tuple(LoadingPoint(kpa, e, clay.k_m_per_s(e)) for kpa, e in points))
    document = predict(laws, thickness_m=3, initial_stress_kpa=50, fills_kpa=(200,))
    curve = document["measured_laws"]["curve"]
    e, _ = clay.solve(86400 * np.array(curve["time_days"][1:]))
    assert curve["settlement_m"][1:] == pytest.approx(3 * (clay.e0 - e) / (1 + clay.e0), abs=0.001)
    assert document["constant_cv"] is None
    assert "--cv-m2-per-year" in document["notes"]["constant_cv"]


@pytest.mark.parametrize("wait_on", ["settlement", "pore-pressure"])
def test_staged_ramps_on_a_linear_soil_match_superposition(wait_on):
    document = predict(fills_kpa=(1.0, 0.5, 2.0), placing_days=200, degree=0.8, wait_on=wait_on)
    for ours, constant in zip(
        *(document[key]["stages"] for key in ("measured_laws", "constant_cv")), strict=True
    ):
        assert ours == pytest.approx(constant, rel=0.005)
    json.dumps(document, allow_nan=False)


def test_self_weight_against_the_integral_of_cc_log_stress():
    document = predict(initial_stress_kpa=10, fills_kpa=(50,), self_weight=True)
    stress_kpa = 10 + 1.65 * 9.81 / 2 * 4 * (np.arange(1000) + 0.5) / 1000
    expected_m = 4 * 1e-3 / 2 * np.log10(1 + 50 / stress_kpa).mean()
    assert document["ultimate_settlement_m"] == pytest.approx(expected_m, rel=0.002)


def test_cold_ground_is_slower_by_the_viscosity_of_water():
    warm, cold = predict(), predict(temperature_degc=10)
    for answer in ("measured_laws", "constant_cv"):
        assert cold[answer]["total_days"] / warm[answer]["total_days"] == pytest.approx(
            1.306 / 1.002, rel=0.003
        )


def test_extrapolation_is_warned_of_and_refused_when_it_leaves_no_voids():
    assert not predict()["warnings"]
    assert "10 to 1000 kPa" in predict(fills_kpa=(900,))["warnings"][0]
    with pytest.raises(InputError, match="no voids"):
        predict(constant_cv_laws(cc=0.4), fills_kpa=(5000,))


def increment(from_kpa, to_kpa, e, **more):
    usual = {"k_m_per_s": {"constant_head": None, "falling_head": 9.0, "inverse": e * 1e-9}}
    return {"stress_from_kpa": from_kpa, "stress_kpa": to_kpa, "void_ratio": e} | usual | more


def test_laws_keep_to_first_loading_at_the_measured_stress():
    increments = [
        increment(10, 50, 1.0, start_void_ratio=1.2, final_stress_kpa=48),
        increment(50, 20, 1.02),
        increment(20, 50, 0.99),
        increment(50, 100, 0.9),
        increment(100, 200, 0.88, complete=False),
    ]
    steps = measured_laws({"increments": increments}).steps
    assert [step[:3] for step in steps] == [(10, 1.2, None), (48, 1.0, 1e-9), (100, 0.9, 0.9 * 1e-9)]


@pytest.mark.parametrize("origin", [{}, {"stage": 4, "complete": True}], ids=["file", "run"])
def test_a_step_that_was_cut_short_is_no_point_of_the_laws(origin):
    increments = [
        increment(0, 50, 1.0, consolidated=True),
        increment(50, 100, 0.9, consolidated=True),
        increment(100, 200, 0.88, consolidated=False, **origin),
    ]
    assert [step.stress_kpa for step in measured_laws({"increments": increments}).steps] == [50, 100]


def test_nor_does_it_come_back_as_the_start_of_the_next_step():
    increments = [
        increment(0, 50, 1.1, consolidated=False),
        increment(50, 100, 0.9, start_void_ratio=1.1),
        increment(100, 200, 0.8, start_void_ratio=0.9),
    ]
    assert [step.stress_kpa for step in measured_laws({"increments": increments}).steps] == [100, 200]


def test_inferred_k_serves_only_when_none_was_measured_and_says_so():
    inferred = {"k_m_per_s": None, "k_inferred_m_per_s": {"from_log_time": 3e-9}}
    laws = measured_laws(
        {"increments": [increment(0, 50, 1.0, **inferred), increment(50, 99, 0.9, **inferred)]}
    )
    assert laws.steps[0].k_m_per_s == 3e-9
    assert "inferred" in laws.warnings[0]


@pytest.mark.parametrize(
    ("increments", "reason"),
    [
        ([increment(10, 50, 1.0)], "two or more"),
        ([None, 3, {"stress_kpa": "high"}], "two or more"),
        ([increment(10, 50, 1.0, start_void_ratio=1.2, k_m_per_s={})], "needs k"),
        ([increment(10, 50, 1.0, drainage="radial-out")], "horizontal"),
    ],
)
def test_results_that_give_no_laws(increments, reason):
    with pytest.raises(InputError, match=reason):
        measured_laws({"increments": increments})


def test_one_step_with_a_fitted_ck_is_enough():
    fitted = {"parameters": {"ck": {"value": 0.2}}}
    laws = measured_laws({"increments": [increment(10, 50, 1.0, start_void_ratio=1.2, inverse=fitted)]})
    assert laws.steps[0].k_m_per_s / laws.steps[1].k_m_per_s == pytest.approx(10)
    assert not laws.warnings


def test_a_step_without_a_void_ratio_is_not_dropped_silently():
    steps = [
        increment(0, 50, 1.0),
        increment(50, 100, 0.9) | {"void_ratio": "n/a"},
        increment(100, "200", 0.8),
    ]
    laws = measured_laws({"increments": steps})
    assert [step.stress_kpa for step in laws.steps] == [50, 200]
    assert "Increment 2" in laws.warnings[0]

"""Constructions that are redrawn by hand, against a ruler and pencil on Terzaghi's curve."""

import numpy as np
import pytest
from scipy.optimize import brentq

from rowecell.analysis.cv.construction import RuledLines
from rowecell.analysis.increment.analyze import NO_PERMEABILITY_STAGE, IncrementAnalysis
from rowecell.analysis.increment.state import IncrementState
from tests.reference.terzaghi import METHODS, T50, logged_s, record, terzaghi

T50_S = 600.0
SEATING_MM = 0.05


def true_mm(time_s):
    return SEATING_MM + terzaghi(np.array([T50 * time_s / T50_S]))[0][0]


def state_of(sign=1, **known):
    readings = record(
        logged_s(T50_S), T50_S, primary_mm=sign, seating_mm=sign * SEATING_MM, noise_mm=0, **known
    )
    return IncrementState(readings, None)


def redrawn(state, **overrides):
    return IncrementAnalysis(state, overrides).result(NO_PERMEABILITY_STAGE, inverse=False)


@pytest.fixture(scope="module", params=[1, -1], ids=["loading", "unloading"])
def sign(request):
    return request.param


@pytest.fixture(scope="module")
def state(sign):
    return state_of(sign)


def test_log_time_lines_give_the_t50_of_a_pencil(state, sign):
    # The tangent gains 0.6 mm in a cycle, and the tail 0.02. At 1000 s it is 0.25 mm short of the tail.
    lines = RuledLines(
        tangent=((100, sign * 0.10), (1000, sign * 0.70)),
        secondary=((10_000, sign * 0.97), (100_000, sign * 0.99)),
        d0=sign * 0.08,
    )
    d100_mm = 0.70 + 0.6 * 0.25 / 0.58
    t50_s = brentq(lambda time_s: true_mm(time_s) - (0.08 + d100_mm) / 2, 1, 1e4)
    step = redrawn(state, log_time=lines)
    path_m = (20 - sign * 1.05 / 2) / 1000
    assert step.t50_s.value == pytest.approx(t50_s, rel=0.002)
    assert step.cv_m2_per_year.log_time.value == pytest.approx(
        0.197 * path_m**2 / t50_s * 31.5576e6, rel=0.003
    )
    parts = step.compression
    assert (parts.initial_mm.value, parts.primary_mm.value) == pytest.approx(
        (sign * 0.08, sign * (d100_mm - 0.08))
    )
    assert parts.primary_mm.by_hand
    # The same tangent comes down to d0 a thirtieth of a cycle before 100 s.
    early = step.constructions["early_log_time"]
    assert (early.pick.time_s, early.follows) == (pytest.approx(100 * 10 ** (-0.02 / 0.6)), "log_time")
    assert step.cv_m2_per_year.early_log_time.by_hand
    assert not step.cv_m2_per_year.root_time.by_hand


def test_a_straight_part_gives_the_t90_of_a_pencil(state, sign):
    step = redrawn(state, root_time=RuledLines(straight=((100, sign * 0.26), (900, sign * 0.64))))
    t90_s = brentq(lambda time_s: true_mm(time_s) - 0.07 - 0.019 / 1.15 * time_s**0.5, 900, 1e5)
    assert step.t90_s.value == pytest.approx(t90_s, rel=0.002)
    assert step.constructions["root_time"].points[0].value == pytest.approx(sign * 0.07)
    followers = [method for method, drawing in step.constructions.items() if drawing.follows]
    assert followers == ["linear_root_time", "least_squares"]


def on_line(drawing, name, time_s):
    [line] = [line for line in drawing.lines if line.name.endswith(name)]
    along = np.log if drawing.axis == "log" else lambda each: np.power(each, drawing.exponent)
    if len(line.time_s) > 2:
        return np.interp(along(time_s), along(line.time_s), line.value)
    return np.polyval(np.polyfit(along(line.time_s), line.value, 1), along(time_s))


@pytest.mark.parametrize("times", [0.6, 1.5])
def test_a_given_time_redraws_every_construction_to_give_it(state, sign, times):
    automatic = redrawn(state).constructions
    picks_s = {method: times * automatic[method].pick.time_s for method in METHODS}
    drawn = redrawn(state, **picks_s).constructions
    assert {method: drawing.pick.time_s for method, drawing in drawn.items()} == picks_s
    through = {
        "root_time": "1.15 line",
        "early_log_time": "tangent",
        "inflection": "tangent",
        "linear_root_time": "straight part",
        "least_squares": "fitted theory",
        "pore_pressure": "half",
    }
    for method, name in through.items():
        assert on_line(drawn[method], name, picks_s[method]) == pytest.approx(
            drawn[method].pick.value, rel=0.005
        )
    for method in ("log_time", "root_time", "inflection", "linear_root_time"):
        assert drawn[method].pick.value == pytest.approx(sign * true_mm(picks_s[method]), rel=0.002)
    assert on_line(drawn["early_log_time"], "d0", 1) == pytest.approx(drawn["early_log_time"].pick.value)
    d0, d100 = (point.value for point in drawn["log_time"].points)
    assert (d0 + d100) / 2 == pytest.approx(drawn["log_time"].pick.value)


@pytest.mark.parametrize("drainage", ["one-way", "radial-out", "radial-in"])
@pytest.mark.parametrize("method", ["log_time", "root_time"])
def test_the_lines_drawn_for_a_time_lead_back_to_it(method, drainage):
    state = state_of(drainage=drainage, diameter_mm=100.0)
    time_s = {"log_time": 750, "root_time": 2000}[method]
    lines = redrawn(state, **{method: time_s}).constructions[method].ruled
    assert redrawn(state, **{method: lines}).constructions[method].pick.time_s == pytest.approx(
        time_s, rel=0.002
    )


def test_a_time_past_primary_consolidation_is_doubted_and_moves_nothing_else():
    step = redrawn(state_of(), log_time=40_000)
    assert "past the end of primary" in step.t50_s.warnings[0].text
    assert step.degree_of_consolidation.from_settlement.value > 0.99


@pytest.mark.parametrize(
    ("method", "lines", "reason"),
    [
        ("log_time", {"tangent": ((100, 0.7), (1000, 0.1))}, "slopes against the readings"),
        ("log_time", {"tangent": ((100, 0.1), (100, 0.7))}, "at one time"),
        ("log_time", {"tangent": ((0, 0.1), (100, 0.7))}, "time zero"),
        ("log_time", {"secondary": ((1e3, 0.1), (1e4, 1.1))}, "as steep as the tangent"),
        ("log_time", {"secondary": ((1e3, 9.0), (1e4, 9.0))}, "meet far outside"),
        ("log_time", {"d0": 1.2}, "beyond d100"),
        ("log_time", {"d0": -3.0}, "before the first reading"),
        ("root_time", {"straight": ((100, 0.1), (900, 0.11))}, "has not cut the curve"),
        ("root_time", {"straight": ((100, 0.9), (900, 1.9))}, "ahead of the curve"),
    ],
)
def test_lines_that_give_no_pick_say_why(method, lines, reason):
    cv = getattr(redrawn(state_of(), **{method: RuledLines(**lines)}).cv_m2_per_year, method)
    assert cv.value is None
    assert reason in cv.note


def test_lines_can_be_drawn_where_the_program_refused_and_are_doubted():
    state = IncrementState(record(logged_s(T50_S), T50_S, noise_mm=0).until(1500), None)
    assert redrawn(state).t50_s.value is None
    lines = RuledLines(((300, 0.38), (1200, 0.75)), ((2000, 1.05), (9000, 1.05)), SEATING_MM)
    t50_s = redrawn(state, log_time=lines).t50_s
    assert t50_s.value == pytest.approx(T50_S, rel=0.005)
    assert t50_s.warnings

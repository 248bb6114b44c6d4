"""Changing a run's analysis from the command line, and undoing it."""

import random
from unittest.mock import patch

import pytest

from rowecell.acquisition.record.reader import Record
from rowecell.analysis.inverse import fit
from rowecell.analysis.readings import NoFit
from rowecell.config.errors import InputError
from rowecell.interfaces import run_results, send
from rowecell.interfaces.cli import typed_numbers
from rowecell.interfaces.importing.runs.any_run import results_of_run
from rowecell.interfaces.presentation.changes import changes_in_force, who_drew
from tests.compatibility.command_line import printed, printed_json
from tests.interfaces.reviewed import MISREAD_S, MISREAD_STEP, OPTIONS, imported_sheet, sheet_text
from tests.support import stored_run


@pytest.fixture
def run(tmp_path, tmp_path_factory):
    return imported_sheet(tmp_path / "run", tmp_path_factory)


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    return imported_sheet(tmp_path_factory.mktemp("untouched") / "run", tmp_path_factory)


def step_of(run, number=MISREAD_STEP):
    return run_results(run)["increments"][number - 1]


def test_a_reading_that_is_left_out_is_as_if_never_taken_and_can_be_put_back(run, tmp_path):
    before = step_of(run)
    (tmp_path / "without.csv").write_text(sheet_text(misread=False))
    never_taken = printed_json("analyze", tmp_path / "without.csv", *OPTIONS)["increments"][MISREAD_STEP - 1]
    assert before["t90_s"] != pytest.approx(never_taken["t90_s"], rel=0.02)

    assert "at 240 s is left out" in printed(
        "leave-out", run, MISREAD_STEP, MISREAD_S + 1, "--reason", "Misread"
    )
    after = step_of(run)
    for key in ("cv_m2_per_year", "series", "compression", "void_ratio"):
        assert after[key] == never_taken[key]
    assert [(span["count"], span["series"]["time_s"]) for span in after["left_out"]] == [(1, [MISREAD_S])]
    assert "1 reading was left out by hand: at 4 min." in after["warnings"]

    for _ in range(2):  # a request that is sent again is neither refused nor done twice
        send(run, "leave_out", request_id="once", increment=MISREAD_STEP, from_s=MISREAD_S, back=True)
    assert step_of(run) == before


def test_lines_add_up_and_undo_goes_back_one_change_at_a_time(run):
    automatic = step_of(run, 5)
    printed("pick", run, 5, "log_time", "--d0", "0,1")
    zeroed = step_of(run, 5)
    printed("pick", run, 5, "log-time", "--tangent", "300 0.5 3000 1.3", "--reason", "By eye")
    drawing = step_of(run, 5)["constructions"]["log_time"]
    assert (drawing["moved"], drawing["ruled"]["d0"], drawing["overridden"]) == (["tangent", "d0"], 0.1, True)
    details = results_of_run(run).run
    assert [change.number for change in changes_in_force(details)] == [2]
    assert who_drew(details, 5, "log_time").details["reason"] == "By eye"

    assert "Change 2 is undone" in printed("undo", run)
    assert step_of(run, 5) == zeroed
    printed("undo", run, 1, "--reason", "No need")
    assert step_of(run, 5) == automatic
    assert printed("undo", run, "--list").count("[undone") == 2


def test_the_curve_takes_chosen_points_and_a_chosen_pressure(run):
    automatic = results_of_run(run).curve
    printed("choose", run, "--cc", "100,400", "--before-yield", "25 50")
    curve = printed_json("choose", run, "--preconsolidation", "Work")["curve"]
    void_ratios = curve["points"]["void_ratio"]
    assert curve["cc"] == pytest.approx((void_ratios[2] - void_ratios[4]) / 0.60206)
    assert curve["reported"]["preconsolidation_kpa"] == curve["preconsolidation_kpa"]["work"]
    assert curve["lines"]["by_hand"] == ["cc", "before_yield"]
    send(run, "points", points={"cc": None, "before_yield": None})
    send(run, "choose", preconsolidation="default")
    results = results_of_run(run)
    assert (results.curve, changes_in_force(results.run)) == (automatic, [])


@pytest.mark.parametrize(
    ("action", "request_", "reason"),
    [
        (
            "redraw",
            {"increment": 4, "method": "log_time", "lines": {"d0": 5}},
            "give no pick: the corrected zero",
        ),
        ("redraw", {"increment": 4, "method": "inflection", "lines": {"d0": 0}}, "give a time"),
        ("redraw", {"increment": 4, "method": "root_time", "lines": {"straight": [[1, 2]]}}, "two points"),
        (
            "leave_out",
            {"increment": 4, "from_s": 350},
            "nearest are at 240 and 480 s",
        ),
        ("leave_out", {"increment": 4, "from_s": 0}, "time zero"),
        ("leave_out", {"increment": 4, "from_s": 1, "to_s": 30_000}, "with no curve"),
        ("leave_out", {"increment": 4, "from_s": 240, "back": True}, "no reading left out there"),
        ("points", {"points": {"cc": [{"stress_kpa": 300}, {"stress_kpa": 400}]}}, "it has 25, 50, 100"),
        (
            "points",
            {"points": {"before_yield": [{"stress_kpa": 200}, {"stress_kpa": 400}]}},
            "must come before",
        ),
        ("undo", {}, "no change to undo"),
    ],
)
def test_a_change_that_cannot_be_used_is_refused_and_not_recorded(untouched, action, request_, reason):
    before = Record(untouched).events()
    with pytest.raises(InputError, match=reason):
        send(untouched, action, **request_)
    assert Record(untouched).events() == before


def test_with_no_automatic_construction_every_line_must_be_given(tmp_path):
    unfinished = stored_run("format_1_killed", tmp_path)
    with pytest.raises(InputError, match="Give tangent and secondary too"):
        send(unfinished, "redraw", increment=1, method="log_time", lines={"d0": 0})


def test_a_run_of_format_1_is_redrawn_with_no_new_fit_and_keeps_its_readings(tmp_path):
    run = stored_run("format_1", tmp_path)
    polls = Record(run).polls(0, 1e9, 10**6)
    number = 1
    before = step_of(run, number)
    start, (end_s, end_mm) = before["constructions"]["root_time"]["ruled"]["straight"]
    lines = {"straight": [start, [end_s, 0.97 * end_mm]]}
    with patch.object(fit, "fit_inverse", side_effect=NoFit("it was asked again")) as fitted:
        send(run, "redraw", increment=number, method="root_time", lines=lines)
        after = step_of(run, number)
        assert (fitted.call_count, after["inverse"]) == (0, before["inverse"])
        assert after["t90_s"] > before["t90_s"]

        send(run, "leave_out", increment=number, from_s=100, to_s=200)
        run_results(run)
    time_s = fitted.call_args_list[0].args[0].time_s
    assert not ((time_s >= 100) & (time_s <= 200)).any()
    assert Record(run).polls(0, 1e9, 10**6) == polls


def test_typed_numbers_are_read_as_meant_or_refused():
    chance = random.Random(15)
    for _ in range(200):
        numbers = [round(chance.uniform(0, 999), 2) for _ in range(4)]
        mark, separator = chance.choice([(".", ","), (".", ", "), (".", " "), (",", " "), (",", "; ")])
        typed = separator.join(f"{number:.2f}".replace(".", mark) for number in numbers)
        assert typed_numbers.segment("--tangent", typed) == [numbers[:2], numbers[2:]]
    for typed in ("1,200 0.3 2000 0.5", "1 2 3", "1 2 3 nan", ""):
        with pytest.raises(InputError, match="--tangent"):
            typed_numbers.segment("--tangent", typed)

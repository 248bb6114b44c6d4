import random

from rowecell.acquisition.control.plan_changes import changes_in_words, stage_changes
from rowecell.config.stages import StageList
from tests.bench import FINISH


def load(stress_kpa, **settings):
    return {"type": "load", "stress_kpa": stress_kpa, **settings}


def stages(tables):
    return StageList.model_validate({"stages": tables}).stages


def told(before, after):
    return [str(change) for change in stage_changes(stages(before), stages(after), 3)]


def test_each_kind_of_change_is_told_with_the_number_of_its_stage():
    creep = {"type": "creep", "time_h": 2}
    assert told([load(50), load(100), FINISH], [load(50), load(120, max_time_h=24), FINISH]) == [
        "Changed stage 4, Load to 100 kPa: max_time_h from 48 to 24, stress_kpa from 100 to 120."
    ]
    assert told([load(50), load(100), FINISH], [load(100), FINISH]) == ["Removed stage 3: Load to 50 kPa."]
    assert told([load(50), FINISH], [load(50), load(100, drained=True), FINISH]) == [
        "Added as stage 4: Load to 100 kPa, drained yes."
    ]
    assert told([load(50), load(100), creep], [load(100), creep, load(50)]) == [
        "Moved stage 3 to be stage 5: Load to 50 kPa."
    ]


def test_a_new_load_before_an_edited_one_is_not_taken_for_it():
    assert told([load(100)], [load(75), load(100, max_time_h=24)]) == [
        "Added as stage 3: Load to 75 kPa.",
        "Changed stage 3, Load to 100 kPa: max_time_h from 48 to 24.",
    ]


def test_a_default_that_is_written_out_is_no_change():
    assert told([load(50)], [load(50.0, max_time_h=48)]) == []
    assert changes_in_words([]) == "Nothing was changed."


def test_the_changes_alone_rebuild_the_new_stages():
    draw = random.Random(15)
    kinds = [load(25), load(50), load(50, drained=True), load(100), {"type": "wait"}, FINISH]
    for _ in range(200):
        before, after = (stages(draw.choices(kinds, k=draw.randrange(7))) for _ in range(2))
        changes = stage_changes(before, after, 0)
        gone = {change.number_before for change in changes}
        placed = {change.number for change in changes}
        kept = [stage for index, stage in enumerate(before) if index not in gone]
        assert kept == [stage for index, stage in enumerate(after) if index not in placed]
        for change in changes:
            if change.kind == "moved":
                assert before[change.number_before] == after[change.number]

"""The types that events are read through, against the names and keys that format 1 stores."""

import pytest

from rowecell.acquisition.record.alarms import KIND_OF_KEY, AlarmKind, Cause, alarm_cause, alarm_kind
from rowecell.acquisition.record.entries import Event
from rowecell.acquisition.record.marks import BCheck, BuiltUp, Consolidated, Draining, ShutForB
from rowecell.acquisition.record.state import Ending, StageState
from rowecell.config.stages import Saturate


def event(kind, name, number=1, **data):
    return Event(number, 10.0 * number, 0.0, kind, name, 1, data)


def test_a_mark_is_stored_without_the_readings_that_it_lacks():
    built = BuiltUp(step_kpa=30.0, settlement_mm=0.0)
    assert built.event_data(5.0) == {"at_s": 5.0, "step_kpa": 30.0, "settlement_mm": 0.0}
    assert Consolidated(rough_k_m_per_s=None).event_data(5.0) == {"at_s": 5.0, "rough_k_m_per_s": None}


def test_time_zero_is_kept_apart_from_when_it_was_written():
    data = Draining(at_s=7.0, by_hand=True, time_uncertain=False).event_data(10.0)
    draining = Draining.from_event(event("mark", "draining", **data))
    assert (draining.at_s, draining.time_s, draining.event_id) == (7.0, 10.0, 1)


def test_numbered_marks_are_told_from_their_neighbours():
    events = [
        event("mark", "back pressure on", 1, at_s=10.0),
        event("mark", "b 1", 2, at_s=20.0, b=0.5, rise_kpa=20.0, back_kpa=0.0),
        event("mark", "before equalised 1", 3, at_s=30.0),
        event("mark", "b 12", 4, at_s=40.0, b=0.9, rise_kpa=50.0, back_kpa=50.0),
    ]
    stage = StageState(1, Saturate(), marks={mark.name: mark for mark in events})
    assert [(check.name, check.number, check.b) for check in stage.find_all(BCheck)] == [
        ("b 1", 1, 0.5),
        ("b 12", 12, 0.9),
    ]
    assert stage.marked(BCheck, 12).event_id == 4
    assert stage.find(ShutForB, 12) is None


@pytest.mark.parametrize(
    ("outcome", "ending", "cut_short"),
    [
        ("time limit", Ending.TIME_LIMIT, True),
        ("operator", Ending.OPERATOR, True),
        ("aborted", Ending.ABORTED, True),
        ("void ratio reached", Ending.VOID_RATIO_REACHED, True),
        ("saturated", Ending.SATURATED, False),
        ("dissipation and volume rate", Ending.AS_PLANNED, False),
    ],
)
def test_a_stored_outcome_gives_its_ending(outcome, ending, cut_short):
    assert StageState(1, Saturate(), ended_s=0.0, outcome=outcome).ending is ending
    assert ending.cut_short is cut_short
    assert StageState(1, Saturate()).ending is None


@pytest.mark.parametrize(
    ("key", "kind"),
    [
        ("pore pressure sensor", AlarmKind.SENSOR),
        ("back set-point", AlarmKind.SET_POINT),
        ("settlement travel", AlarmKind.GAUGE_TRAVEL),
        ("inflow travel", AlarmKind.END_OF_STROKE),
        ("diaphragm control", AlarmKind.CONTROL),
        ("outflow reverse valve control", AlarmKind.CONTROL),
        ("saturation", AlarmKind.NOT_SATURATED),
        ("saturation stress", AlarmKind.SATURATION_STRESS),
        ("from a later version", None),
    ],
)
def test_a_stored_key_gives_its_kind(key, kind):
    assert alarm_kind(key) is kind


def test_every_kind_has_whole_keys():
    assert set(KIND_OF_KEY.values()) == set(AlarmKind)
    assert [key for key in KIND_OF_KEY if key != key.strip()] == []


@pytest.mark.parametrize(
    ("trouble", "distrust", "cause"),
    [
        ("is stuck: it repeats one reading, without its usual noise.", "outflow", Cause.STUCK),
        ("reads 900 kPa, above the total stress.", "outflow", Cause.IMPLAUSIBLE),
        ("is over its range.", None, Cause.NO_READING),
    ],
)
def test_an_alarm_recorded_without_a_cause_has_one(trouble, distrust, cause):
    old = event("alarm", "outflow sensor", message=f"The outflow sensor {trouble}", distrust=distrust)
    assert alarm_cause(old) is cause


def test_a_recorded_cause_does_not_depend_on_the_wording():
    assert alarm_cause(event("alarm", "outflow sensor", message="Frozen.", cause="stuck")) is Cause.STUCK

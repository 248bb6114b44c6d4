"""Amendments and weighings, against calculations by hand.

The stored runs' specimen is 100 mm by 30 mm, or 235.619 cm³, with Gs = 2.65 and a water content of 51 %.
"""

import random
import sqlite3
from contextlib import closing, suppress

import pytest

from rowecell.acquisition.control import inbox
from rowecell.acquisition.control.requests import grant
from rowecell.acquisition.planning.doubts import Doubts, doubts_of
from rowecell.acquisition.record.reader import Record
from rowecell.config.errors import InputError
from rowecell.config.facts import FACTS, read_changes
from rowecell.config.imported import KnownSpecimen
from rowecell.config.phases import disagreements, initial_state
from rowecell.config.test import SampleDetails, Specimen, TestFile
from rowecell.interfaces import run_results, send
from tests.bench import FINISH, SATURATED, Bench, edited, load
from tests.support import stored_run


@pytest.fixture
def run(tmp_path):
    return stored_run("format_2", tmp_path)


def amend(run, yes=False, **changes):
    return send(run, "amend", "Ann", changes=changes, reason="weighed", yes=yes)


def void_ratio(run):
    return initial_state(Record(run).facts.specimen).void_ratio


def stored(run, table):
    with closing(sqlite3.connect(run / "run.sqlite")) as connection:
        return connection.execute(f"SELECT * FROM {table}").fetchall()


def test_every_key_of_both_tables_can_be_amended():
    keys = {f"sample.{key}" for key in SampleDetails.model_fields}
    for model in (Specimen, KnownSpecimen):
        assert set(FACTS) == keys | {f"specimen.{key}" for key in model.model_fields}


def test_a_run_of_format_1_is_amended_and_chosen_for_and_its_readings_stay(tmp_path):
    run = stored_run("format_1", tmp_path)
    before = run_results(run, inverse=False)  # which also fills the cache
    polls, files, events = (stored(run, table) for table in ("polls", "files", "events"))

    told = amend(run, specific_gravity="2,72", location="BH9")
    inbox.send(run, "choose", "Ann", cv="log_time")  # without the trial, which is slow
    after = run_results(run, inverse=False)

    assert "initial void ratio changed from 1.351 to 1.387" in told
    assert after["specimen"]["void_ratio"] == pytest.approx(0.51 * 2.72)
    assert after["sample"]["location"] == "BH9"
    for old, new in zip(before["increments"], after["increments"], strict=True):
        assert (1 + new["void_ratio"]) / (1 + old["void_ratio"]) == pytest.approx(2.3872 / 2.3515)
        assert new["settlement_mm"] == old["settlement_mm"]
    assert after["increments"][0]["reported"]["cv_method"] == "log_time"
    assert (stored(run, "polls"), stored(run, "files")) == (polls, files)
    assert stored(run, "events")[:-2] == events
    assert Record(run).test.specimen.specific_gravity == 2.65


def test_weighings_one_at_a_time_give_the_states_worked_out_by_hand(run):
    assert run_results(run, inverse=False)["specimen"]["initial"]["saturation_pct"] is None
    assert "the tin and wet soil; the tin and dry soil" in amend(run, initial_tin_g=20)
    amend(run, initial_tin_wet_g=64.4, wet_mass_g=400)
    assert void_ratio(run) == pytest.approx(624.391 / (400 / 1.51) - 1, abs=1e-5)
    assert "gives way" in amend(run, initial_tin_dry_g=50)  # 14.4 g of water on 30 g is 48 %
    assert void_ratio(run) == pytest.approx(1.31025, abs=1e-5)

    amend(run, final_wet_mass_g=370)
    assert "comes from the final dry mass" in amend(run, final_dry_mass_g=268)
    results = run_results(run, inverse=False)
    assert results["specimen"]["initial"] == pytest.approx(
        {
            "height_mm": 30,
            "bulk_density_mg_per_m3": 1.69765,
            "dry_density_mg_per_m3": 1.13743,
            "water_content_pct": 49.2537,
            "void_ratio": 1.32982,
            "saturation_pct": 98.150,
        },
        rel=1e-4,
    )
    final = results["specimen"]["final"]
    volume_cm3 = 7.85398 * final["height_mm"]
    voids_cm3 = volume_cm3 - 268 / 2.65
    assert final["bulk_density_mg_per_m3"] == pytest.approx(370 / volume_cm3, rel=1e-4)
    assert final["saturation_pct"] == pytest.approx(100 * 102 / voids_cm3, rel=1e-4)
    assert results["final_water_content"]["measured_pct"] == pytest.approx(100 * 102 / 268)
    assert not [warning for warning in results["warnings"] if "would be" in warning]

    assert "would be 1.310" in amend(run, final_dry_mass_g=250)  # some soil was left in the cell
    assert [warning for warning in run_results(run, inverse=False)["warnings"] if "would be 1.310" in warning]


def test_no_amendment_is_silently_without_effect(run):
    amend(run, void_ratio=1.3, water_content_pct=None)
    assert "stays 1.300, as it comes from the stated void ratio" in amend(run, specific_gravity=2.7)
    assert "gives way" in amend(run, water_content_pct=50)
    assert void_ratio(run) == pytest.approx(1.35)

    amend(run, dry_mass_g=270)
    told = amend(run, water_content_pct=48)
    assert "stays 1.356, as it comes from the dry mass" in told
    assert "It would be 1.296" in told
    amend(run, void_ratio=1.296)
    assert void_ratio(run) == 1.296


def test_a_soil_that_is_plainly_not_saturated_keeps_its_stated_void_ratio(run):
    amend(run, void_ratio=1.3, water_content_pct=None)
    assert "Initial saturation is now 61.2 %" in amend(run, water_content_pct=30)
    assert void_ratio(run) == 1.3


def test_the_water_content_command_is_an_amendment_like_another(run):
    assert send(run, "water_content", pct=41) == "Final water content recorded."
    assert Record(run).facts.specimen.final_water_pct == 41
    amend(run, final_tin_g=0, final_tin_wet_g=70, final_tin_dry_g=50)
    assert Record(run).facts.specimen.final_water_pct == 40
    amend(run, final_wet_mass_g=371)
    assert "changed from 1.356 to 1.390" in send(run, "water_content", pct=42)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hieght_mm": 3}, "Did you mean specimen.height_mm"),
        ({"type": "U"}, "specimen.type or sample.type"),
        ({"stages.stress_kpa": 3}, "no such fact"),
        ({"height_mm": None}, "specimen.height_mm"),
        ({"height_mm": "nan"}, "give a number"),
        ({"wet_mass_g": "1,250"}, "1.250 or 1250"),
        ({"water_content_pct": ""}, "to fix the initial void ratio"),
        ({"final_dry_mass_g": 2650}, "void ratio"),
        ({"final_dry_mass_g": 265, "final_wet_mass_g": 260}, "swapped"),
        ({"initial_tin_g": 30, "initial_tin_dry_g": 30}, "no more than the empty tin"),
        ({"void_ratio": 0.11, "height_mm": 10}, "more than all of its voids"),
        ({"drainage": "sideways"}, "one-way"),
        ({"in_situ_total_stress_kpa": 10, "in_situ_pore_pressure_kpa": 20}, "less than"),
        ({"height_mm": 30}, "nothing to amend"),
    ],
)
def test_what_cannot_be_is_refused_and_nothing_is_recorded(run, changes, words):
    count = Record(run).event_count()
    with pytest.raises(InputError, match=words):
        amend(run, yes=True, **changes)
    assert Record(run).event_count() == count


@pytest.mark.parametrize(
    "changes",
    [{"final_dry_mass_g": 165}, {"specific_gravity": 3.65}, {"height_mm": 300}, {"drainage": "two-way"}],
)
def test_a_likely_typing_mistake_is_asked_about_once(run, changes):
    with pytest.raises(Doubts):
        amend(run, **changes)
    amend(run, yes=True, **changes)
    amend(run, client="Someone")
    assert run_results(run, inverse=False)["increments"]


def test_the_set_up_doubts_weighings_that_are_wild_or_would_be_ignored():
    test = edited("test.toml", {"specimen": {"water_content_pct": None, "final_dry_mass_g": 26}}).load(
        TestFile
    )
    assert [place for place, _ in doubts_of(test)] == [("specimen", "final_dry_mass_g")]
    tin = {"initial_tin_g": 20, "initial_tin_wet_g": 64.4, "initial_tin_dry_g": 50}
    [(_, doubt)] = doubts_of(edited("test.toml", {"specimen": tin}).load(TestFile))
    assert "the tin gives 48.0 %" in doubt


def test_more_water_than_the_voids_hold_is_warned_of():
    specimen = KnownSpecimen(specific_gravity=2.7, void_ratio=1.0, water_content_pct=42.0)
    [warning] = disagreements(specimen)
    assert "113 %" in warning


def test_a_running_test_stops_where_it_would_have_and_says_so(tmp_path):
    bench = Bench(tmp_path / "run", [load(60), FINISH], {"stop_at_void_ratio": 1.2}, soil=SATURATED)
    told = []

    async def script(bench):
        await bench.until(lambda: bench.state.stages[0].started_s is not None)
        data, reply = grant(
            bench.record, bench.state, "amend", {"changes": {"gs": 2.5}, "reason": "measured"}
        )
        bench.controller.journal.add("operator", "amend", request="1", by="Ann", **data)
        told.append(reply)

    bench.run(script).run()  # stopped after the amendment, and resumed
    assert "still stops at a settlement of 1.93 mm" in told[0]
    assert "now one of 1.128" in told[0]
    assert "yourself at a settlement of 0.99 mm" in told[0]
    assert bench.rig.truth().void_ratio == pytest.approx(1.2, abs=0.02)
    final = run_results(bench.folder, inverse=False)["specimen"]["final"]
    assert final["void_ratio"] == pytest.approx(1.128, abs=0.02)


def test_an_imported_run_takes_its_weighings_before_its_specific_gravity(tmp_path):
    run = stored_run("format_2_imported", tmp_path)
    before = run_results(run, inverse=False)["specimen"]
    amend(run, diameter_mm=100)
    dry_g = 2.7 * 7.853982 * before["height_mm"] / (1 + 1.1 * before["void_ratio"])
    assert "until these are known: specimen.specific_gravity" in amend(run, final_dry_mass_g=dry_g)
    assert run_results(run, inverse=False)["specimen"]["void_ratio"] == before["void_ratio"]

    amend(run, specific_gravity=2.7, name="Top", final_water_content_pct=10)
    results = run_results(run, inverse=False)
    assert [warning for warning in results["warnings"] if "final water content is 10.0 %" in warning]
    assert results["specimen"]["void_ratio"] == pytest.approx(1.1 * before["void_ratio"])
    assert (results["specimen"]["name"], results["specimen"]["void_ratio_from"]) == ("Top", "final_dry_mass")
    with pytest.raises(InputError, match="radial"):
        amend(run, equal_strain="yes")
    with pytest.raises(InputError, match="could not be read"):  # it settled by more than its voids
        amend(run, yes=True, height_mm=1.2, void_ratio=0.2, final_dry_mass_g=None)


def test_any_typed_value_is_read_or_refused():
    draw = random.Random(15)
    pieces = [*"0123456789.,-+e %g\n\0٤", "nan", "inf", "yes", "1e999", "\ud800"]
    for _ in range(3000):
        name = draw.choice(list(FACTS))
        with suppress(InputError):
            value = read_changes({name: "".join(draw.choices(pieces, k=draw.randint(0, 6)))})[name]
            assert value is None or (value.isprintable() if isinstance(value, str) else abs(value) <= 1e6)
    typed = {"Wet-Mass-g": "0,125 g", "SAMPLE.depth_m": "۴٫۵", "drainage": " Two-Way"}
    assert list(read_changes(typed).values()) == [0.125, 4.5, "two-way"]

import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.acquisition.control.inbox import send
from rowecell.acquisition.control.plan_requests import coming_stages_text
from rowecell.acquisition.control.requests import grant
from rowecell.config.errors import InputError
from tests.bench import FINISH, PERMEABILITY, SATURATED, Bench, edited, load

QUICK = SATURATED | {"permeability": {"k_m_per_s": 1.2e-8}}


def steered(tmp_path, stages, script):
    async def whole(bench):
        await bench.at(1, "draining", 120)
        await script(bench)
        await bench.to_the_end()

    return Bench(tmp_path / "run", stages, {"back_pressure_kpa": 50}, soil=QUICK).run(whole)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("finished") / "run", [load(30), load(60)], soil=QUICK).run()


def test_a_hold_keeps_the_pressures_the_drain_and_the_readings(tmp_path):
    async def script(bench):
        bench.ask("hold")
        await asyncio.sleep(3 * 3600)
        bench.held = bench.rig.truth()
        bench.ask("continue")

    bench = steered(tmp_path, [load(30), load(60)], script)
    assert (bench.held.valves["drain"], bench.held.effective_kpa) == (True, pytest.approx(30, abs=0.2))
    first = bench.results()["increments"][0]
    assert first["duration_s"] > 3 * 3600
    assert first["cv_m2_per_year"]["log_time"] > 0


def test_ending_a_permeability_stage_takes_the_head_off(tmp_path):
    async def script(bench):
        await bench.at(2, "flowing", 200)
        bench.ask("end_stage")

    bench = steered(tmp_path, [load(30), PERMEABILITY], script)
    truth = bench.rig.truth()
    assert bench.state.stages[1].outcome == "operator"
    assert (truth.valves["base"], truth.setpoints_kpa["base"]) == (False, 50)


def test_stages_are_added_before_the_finish_and_can_be_replaced(tmp_path):
    async def script(bench):
        bench.ask("plan", text='[[stages]]\ntype = "load"\nstress_kpa = 90\n', add=True)
        assert [stage.settings.type for stage in bench.state.stages] == ["load", "load", "load", "finish"]
        bench.ask("plan", text=coming_stages_text(bench.state).replace("60", "45"))
        with pytest.raises(InputError, match=r"more\.toml, line 3.*rating"):
            bench.ask(
                "plan", name="more.toml", text='[[stages]]\ntype = "load"\nstress_kpa = 9000\n', add=True
            )

    bench = steered(tmp_path, [load(30), load(60), FINISH], script)
    assert [step["stress_kpa"] for step in bench.results()["increments"]] == [30, 45, 90]


def test_an_edit_neither_repeats_a_stage_nor_brings_back_a_skipped_one(tmp_path):
    async def script(bench):
        printed = coming_stages_text(bench.state)
        bench.ask("hold")
        for _ in range(2):
            bench.ask("end_stage")
            await asyncio.sleep(30)
        with pytest.raises(InputError, match="moved on"):
            bench.ask("plan", text=printed)
        with pytest.raises(InputError, match="finish"):
            bench.ask("end_stage")
        with pytest.raises(InputError, match="at most 500"):
            bench.ask("plan", text='[[stages]]\ntype = "wait"\n' * 500, add=True)
        bench.ask("plan", text='[[stages]]\ntype = "load"\nstress_kpa = 90\n', add=True)
        bench.ask("continue")

    results = steered(tmp_path, [load(30), load(60), FINISH], script).results()
    assert [step["stress_kpa"] for step in results["increments"]] == [30, 90]


def test_an_abort_unloads_in_order_and_takes_no_more_load(tmp_path):
    async def script(bench):
        bench.ask("abort")

    bench = steered(tmp_path, [load(30), load(60)], script)
    truth = bench.rig.truth()
    assert bench.results()["status"] == "aborted"
    assert (max(truth.setpoints_kpa.values()), truth.valves["drain"]) == (0, False)
    assert truth.worst_lift_kpa <= 0
    assert truth.highest_effective_kpa < 30.5


@pytest.mark.parametrize("drainage", ["one-way", "two-way"])
def test_a_step_that_was_cut_short_stays_out_of_the_curve(tmp_path, drainage):
    async def script(bench):
        await bench.at(4, "draining", 60)
        bench.ask("abort")
        await bench.to_the_end()

    stages, test = [load(30), load(60), load(120), load(240)], {"specimen": {"drainage": drainage}}
    results = Bench(tmp_path / "run", stages, test, soil=QUICK).run(script).results()
    assert [step["consolidated"] for step in results["increments"]] == [True, True, True, False]
    assert results["curve"]["cc"] == pytest.approx(0.35, rel=0.03)
    assert results["increments"][3]["mv_m2_per_mn"] is None


def test_an_answer_to_an_old_prompt_lifts_no_hold(tmp_path):
    async def script(bench):
        bench.ask("hold")
        with pytest.raises(InputError, match="no longer"):
            bench.ask("continue", prompt=1)
        bench.ask("continue")

    assert steered(tmp_path, [load(30)], script).state.outcome == "complete"


def test_a_pick_is_overridden_on_the_record_and_can_be_undone(finished):
    automatic = finished.results()["increments"][1]
    send(finished.folder, "pick", "me", increment=2, method="log_time", time_s=2 * automatic["t50_s"])
    results = finished.results()
    moved = results["increments"][1]
    assert moved["cv_m2_per_year"]["log_time"] == pytest.approx(automatic["cv_m2_per_year"]["log_time"] / 2)
    assert moved["constructions"]["log_time"]["overridden"]
    assert results["operator_actions"][-1]["by"] == "me"
    send(finished.folder, "pick", increment=2, method="log_time")
    assert finished.results()["increments"][1] == automatic


def test_a_corrected_calibration_changes_the_results_and_not_the_readings(finished):
    raw, before = list(finished.record.every_poll()), finished.results()["increments"][1]
    corrected = edited("rig.toml", {"sensors": {"settlement": {"calibration": {"gain": 2.75}}}})
    send(finished.folder, "calibration", name="rig.toml", text=corrected.text)
    assert finished.results()["increments"][1]["settlement_mm"] == pytest.approx(
        1.1 * before["settlement_mm"]
    )
    assert list(finished.record.every_poll()) == raw
    send(finished.folder, "calibration", name="rig.toml", text=edited("rig.toml").text)


def test_the_final_water_content_checks_the_void_ratio(finished):
    true_pct = 100 * finished.rig.truth().void_ratio / 2.65
    for pct, warned in ((true_pct + 6, True), (true_pct, False)):
        send(finished.folder, "water_content", pct=pct)
        assert any("water content" in warning for warning in finished.results()["warnings"]) == warned


def test_a_request_sent_twice_is_done_once(finished):
    for _ in range(2):
        send(finished.folder, "note", request_id="once", text="<b>=1+1</b>")
    assert [event.data["text"] for event in finished.events("operator", "note")] == ["<b>=1+1</b>"]


def test_a_finished_test_cannot_be_steered(finished):
    with pytest.raises(InputError, match="complete"):
        send(finished.folder, "hold")


_values = st.one_of(st.none(), st.booleans(), st.floats(), st.integers(), st.text(), st.lists(st.integers()))
_keys = st.sampled_from(
    ["text", "name", "pct", "increment", "method", "time_s", "alarm", "stage", "prompt", "add"]
)


@given(
    st.sampled_from(
        ["note", "pick", "plan", "calibration", "water_content", "acknowledge", "end_stage", "x"]
    ),
    st.dictionaries(_keys, _values),
)
def test_any_request_is_granted_or_refused_with_a_reason(finished, action, request_):
    try:
        answer = grant(finished.record, type(finished.state)(finished.record.test), action, request_)[1]
    except InputError as error:
        answer = str(error)
    assert answer.endswith((".", "?"))

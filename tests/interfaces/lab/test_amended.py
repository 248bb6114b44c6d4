"""The laboratory's copy follows an amendment."""

from rowecell.acquisition.record.reader import Record
from rowecell.interfaces import send
from rowecell.interfaces.lab.catalogue import compare, search
from rowecell.interfaces.lab.follow import sync_all
from rowecell.interfaces.lab.restore import restore_run
from rowecell.interfaces.lab.sync import sync_run
from rowecell.interfaces.lab.views import comparison_view
from rowecell.interfaces.telemetry.summary import summary
from tests.support import stored_run


def test_the_search_the_results_and_a_restored_run_have_the_amended_facts(central, tmp_path):
    run = stored_run("format_2_imported", tmp_path)
    run_id = sync_run(central, run).id
    assert search(central, "BH1")["runs"]

    send(
        run,
        "amend",
        changes={"location": "TP7", "name": "Top", "void_ratio": 1.25},
        reason="the label was misread",
    )
    list(sync_all(central, [run]))
    assert not search(central, "BH1")["runs"]
    [found] = search(central, "tp7 format_2")["runs"]
    assert (found["location"], found["specimen"]) == ("TP7", "Top")
    assert compare(central, [run_id])[0]["results"]["specimen"]["void_ratio"] == 1.25

    restore_run(central, run_id, tmp_path / "back")
    back = Record(tmp_path / "back")
    assert (back.original_facts.sample.location, back.facts.sample.location) == ("BH1", "TP7")


def test_a_curve_drawn_by_hand_stays_marked_in_the_summary():
    results = summary({"specimen": {}, "curve": {"cc": 0.3, "lines": {"by_hand": ["cc"], "points": []}}})
    entry = {"location": "", "specimen": "A", "folder": "a", "simulated": False, "results": results}
    [caution] = comparison_view([entry]).cautions
    assert "by hand gives its Cc" in caution.text

import json
from dataclasses import replace

import pytest

from rowecell.analysis.documents import to_document
from rowecell.analysis.values import Caveat, CaveatKind
from rowecell.config.formatting import Notation
from rowecell.config.methods import GRAPHICAL_CV
from rowecell.interfaces.presentation import plots, step_plots, tables
from rowecell.interfaces.presentation.quantities import CURVE, STEP
from rowecell.interfaces.presentation.remarks import warnings_of
from rowecell.interfaces.presentation.wire import encoded

PAGE = Notation.TYPESET


def with_warnings(results, warnings):
    steps = [replace(results.increments[0], warnings=(caveat,)) for caveat in warnings]
    curve = replace(results.curve, warnings=())
    return replace(results, increments=steps, curve=curve, run=None, warnings=())


def test_a_cell_keeps_its_note_its_warnings_and_whether_it_was_set_by_hand(eventful):
    step = eventful.increments[0]
    picked = step.constructions | {"root_time": replace(step.constructions["root_time"], overridden=True)}
    doubt = Caveat("It is uncertain.", CaveatKind.DOUBTFUL_PICK, about=("root_time",))
    steps = [replace(step, constructions=picked, warnings=(doubt,)), step.withheld(["root_time"], "no line")]
    results = replace(eventful, increments=steps)
    columns = {column.key: column for column in tables.cv_table(results, PAGE).columns}
    by_hand, withheld = columns["root_time"].cells
    assert (by_hand.by_hand, by_hand.warnings) == (True, ("It is uncertain.",))
    assert (withheld.text, withheld.known, withheld.note) == ("–", False, "no line")
    assert not any(cell.by_hand for cell in columns["log_time"].cells)
    assert [row[1].text for row in tables.picks_table(results, PAGE).rows()] == ["Root time"]


@pytest.mark.parametrize("table", [tables.steps_table, tables.k_table, tables.cv_table])
def test_an_unfinished_step_of_a_file_is_marked_in_every_table(eventful, table):
    steps = [replace(eventful.increments[0], in_run=None, consolidated=done) for done in (True, False)]
    numbers = table(replace(eventful, increments=steps), PAGE).columns[0]
    assert [cell.unfinished for cell in numbers.cells] == [False, True]


def test_a_construction_gives_the_cv_of_a_pick_at_any_time(eventful):
    step = eventful.increments[0]
    drawn = step_plots.cv_construction(step, "root_time", PAGE)
    assert drawn.automatic_cv == drawn.cv.text
    assert (drawn.plot.x.exponent, drawn.plot.x.log) == (0.5, False)
    assert drawn.plot.series[-1].x == [drawn.pick_s / 60]


def test_every_plot_can_be_sent_as_json(eventful):
    tests = [("A", eventful), ("B", eventful)]
    found = [*plots.plots_so_far(eventful), plots.compared_curves(tests), plots.compared_mv(tests)]
    found += [
        plots.compared_cv(tests, STEP.named("log_time")),
        plots.compared_k(tests, STEP.named("inverse")),
    ]
    found += filter(None, (plots.curve_construction(eventful.curve, each.name, PAGE) for each in CURVE))
    for step in eventful.increments:
        found += step_plots.live_step_plots(step, 75.0)
        found += [step_plots.cv_construction(step, method, PAGE).plot for method in GRAPHICAL_CV]
    for plot in found:
        sent = json.loads(encoded(to_document(plot)))
        assert all(len(series["x"]) == len(series["y"]) for series in sent["series"])


@pytest.mark.parametrize(
    ("kind", "count"), [(CaveatKind.CV_VARIES, 1), (CaveatKind.ALARM, 6), (CaveatKind.OTHER, 6)]
)
def test_only_warnings_of_a_kind_that_repeats_itself_are_said_once(eventful, kind, count):
    results = with_warnings(eventful, [Caveat(f"Warning {n}.", kind) for n in range(6)])
    assert len(warnings_of(results, brief=True)) == count
    assert len(warnings_of(results)) == 6

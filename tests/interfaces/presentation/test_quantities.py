import subprocess
import sys

import pytest

from rowecell.analysis.values import Value
from rowecell.config.methods import GRAPHICAL_CV
from rowecell.interfaces.presentation.cells import value_of
from rowecell.interfaces.presentation.quantities import CURVE, CV, STEP, TEST

# These say which step it is. They are always known, and so they are not Values.
NOT_VALUES = {"stage", "complete", "direction", "drainage", "start_s", "duration_s"}


def test_every_value_of_a_step_has_a_quantity_and_the_reverse(eventful):
    step = eventful.increments[0]
    described = {each.name: value_of(each, step) for each in STEP if each.name not in NOT_VALUES}
    assert described == dict(step.values())
    assert len({quantity.name for quantity in STEP}) == len(STEP)
    assert all(value_of(quantity, step) != Value(None) for quantity in STEP.only(*NOT_VALUES))


def test_every_value_of_the_curve_has_a_quantity_and_the_reverse(eventful):
    assert {each.name: value_of(each, eventful.curve) for each in CURVE} == dict(eventful.curve.values())


def test_a_value_of_the_test_is_found_inside_its_run(eventful):
    assert value_of(TEST.named("ratio"), eventful).value == eventful.run.water_balance.value.ratio


def test_every_graphical_method_is_in_the_table_of_cv():
    assert [quantity.name for quantity in CV] == ["direct", *GRAPHICAL_CV]


@pytest.mark.parametrize(
    ("quantity", "full_label", "phrase"),
    [
        (STEP.named("root_time"), "Cv, root time", "root time Cv"),
        (STEP.named("root_time").horizontal(), "Ch, root time", "root time Ch"),
        (STEP.named("inverse"), "k, inverse fit", "inverse fit k"),
        (STEP.named("c_alpha"), "Cα", "Cα"),
        (CURVE.named("casagrande"), "σ′p, Casagrande", "Casagrande σ′p"),
    ],
)
def test_the_longer_names_are_made_from_the_one_label(quantity, full_label, phrase):
    assert (quantity.full_label, quantity.phrase) == (full_label, phrase)


def test_the_labels_need_nothing_heavy():
    code = "import sys, rowecell.interfaces.presentation.quantities; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pydantic"} & set(loaded.split())

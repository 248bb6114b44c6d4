"""A few cheap tests of the campaign. `python -m benchmarks campaign` runs it all."""

import pytest

from tests.campaign.draw import draw
from tests.campaign.verdict import judge

SEEDS = (31, 35, 36)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_specimen_is_unharmed_and_the_results_are_true_or_warned_of(tmp_path, seed):
    case = draw(seed)
    verdict = judge(case, case.trial(tmp_path / "run").run())
    assert verdict.failures == [], f"{case}. See python -m benchmarks.campaign --show {seed}"
    assert verdict.finished_unheld or not verdict.ordinary

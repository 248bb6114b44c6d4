"""Simulated runs that the tests of reports and exports share."""

import copy

import pytest

from rowecell.acquisition.control.inbox import send
from rowecell.acquisition.results.run.results import run_results
from tests.bench import FINISH, PERMEABILITY, SATURATE, SATURATED, Bench, load

NAMES = {
    "sample": {
        "project_id": "=1+1",
        "project": "سد لار (Lar) ۲",
        "client": 'Müller "Geo", Söhne',
        "operator": "{nb} **A** $x^2$",
    },
    "specimen": {"name": "<script>alert(1)</script>"},
}


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Two loads and a permeability stage, with awkward names, an alarm, a gap, a note and an override."""
    stages = [SATURATE, load(30), load(60), PERMEABILITY, FINISH]
    soil = {
        "saturation": 0.995,
        "faults": [{"kind": "silence", "target": "pore_gauge", "at_s": 200, "duration_s": 200}],
    }
    bench = Bench(tmp_path_factory.mktemp("deliver") / "run", stages, test=NAMES, soil=soil)
    bench.run(lambda bench: bench.at(4, "flowing", after_s=60)).run(gap_s=300)
    send(bench.folder, "note", by="@night", text='=HYPERLINK("x")')
    send(bench.folder, "pick", by="A", increment=2, method="root_time", time_s=5400, reason="a cracked edge")
    return bench.folder


@pytest.fixture(scope="session")
def _results(run):
    return run_results(run)


@pytest.fixture
def results(_results):
    return copy.deepcopy(_results)


@pytest.fixture(scope="session")
def unfinished(tmp_path_factory):
    """A radial test with no sample details, stopped early in its first load."""
    blank = dict.fromkeys(
        ("project_id", "project", "location", "reference", "type", "depth_m", "description")
    )
    test = {"sample": blank, "specimen": {"drainage": "radial-out"}, "back_pressure_kpa": 100}
    bench = Bench(tmp_path_factory.mktemp("deliver") / "run", [load(30), FINISH], test=test, soil=SATURATED)
    return bench.run(lambda bench: bench.at(1, "draining", after_s=30)).folder


@pytest.fixture
def unstarted(tmp_path):
    return Bench(tmp_path / "run", [SATURATE, load(30), PERMEABILITY]).folder

from contextlib import closing

import pytest

from rowecell.interfaces.lab.central import Central
from tests.bench import FINISH, SATURATED, Bench, load
from tests.servers import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def central(url):
    with closing(Central(url, writing=True)) as central:
        yield central


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A short test whose names would break a careless query or page."""
    sample = {"project": "<img src=x onerror=alert(1)>'; DROP TABLE runs;--", "location": "سد 100%\0"}
    folder = tmp_path_factory.mktemp("lab") / "bh1"
    bench = Bench(folder, [load(30), FINISH], test={"sample": sample}, soil=SATURATED)
    bench.run().results()
    return folder

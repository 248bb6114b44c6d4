import pytest

from rowecell.acquisition.results.run.results import results_of_run
from tests.support import stored_run


@pytest.fixture(scope="session")
def eventful(tmp_path_factory):
    """A run with every kind of stage."""
    return results_of_run(stored_run("format_1_eventful", tmp_path_factory.mktemp("presentation")))

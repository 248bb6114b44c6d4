import os
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

if sys.platform == "win32" and not find_spec("playwright"):
    collect_ignore_glob = ["interfaces/console/test_browser*.py", "interfaces/lab/test_page.py"]


def under_wine():
    import ctypes

    return sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")


if under_wine() and "sitecustomize" not in sys.modules:  # one that .ci/windows did not set up
    runpy.run_path(str(Path(__file__).parent.parent / ".ci" / "wine" / "sitecustomize.py"))


@pytest.fixture(scope="session", autouse=True)
def state_of_the_session(tmp_path_factory):
    """A run on real ports leaves a note of itself, which must not go in the user's own folder."""
    os.environ["ROWE_STATE_DIR"] = str(tmp_path_factory.mktemp("state"))


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("posix"):
        pytest.skip("needs POSIX")

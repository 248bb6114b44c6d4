"""Nothing that a release made public goes, or changes in a way that would break its users."""

import pytest

from tests.compatibility.documents import read
from tests.compatibility.outputs import FROZEN
from tests.compatibility.surface import LISTINGS, breaks
from tests.compatibility.surface.python_api import describe


@pytest.mark.parametrize("name", LISTINGS)
def test_what_a_release_made_public_is_still_there(name, tmp_path):
    current = LISTINGS[name](tmp_path)
    releases = list(FROZEN.glob(f"*/surface/{name}.json"))
    assert releases
    found = [str(difference) for release in releases for difference in breaks(read(release), current)]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("changed", "paths"),
    [
        (lambda a, b=1, new=None, *, c=2, also=3: None, []),
        (lambda a=0, b=1, c=2: None, []),
        (lambda a, b=1: None, ["c"]),
        (lambda a, b=5, *, c=2: None, ["b.default"]),
        (lambda a, b, *, c=2: None, ["b.default"]),
        (lambda a, new=0, b=1, *, c=2: None, ["b.position"]),
        (lambda a, *, b=1, c=2: None, ["b.position"]),
        (lambda a, /, b=1, *, c=2: None, ["a.keyword"]),
        (lambda a, b=1, *, c=2, new: None, ["new"]),
    ],
)
def test_a_signature_may_change_only_so_that_old_calls_still_work(changed, paths):
    found = breaks(describe(lambda a, b=1, *, c=2: None), describe(changed))
    assert [difference.path for difference in found] == [f"parameters.{path}" for path in paths]

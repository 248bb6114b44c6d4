"""A bench on real ports, for the tests of the Rig screen."""

from contextlib import contextmanager

from rowecell.simulators.bench.mailbox import ask
from tests.support import started, wait_until


@contextmanager
def running_bench(folder, *options):
    with started("sim", "--out", folder, *options):
        wait_until((folder / "rig.toml").exists)
        yield folder


def truth(bench):
    return ask(bench, {})["truth"]

"""Helpers for tests of every layer."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PUBLISHED = ROOT / "tests" / "published"
ROWE = [sys.executable, "-m", "rowecell.interfaces"]


def missing(reason):
    """Skip for want of something outside the project, except in CI on Linux, where that is a failure."""
    if os.environ.get("CI") and sys.platform != "win32":
        pytest.fail(reason)
    pytest.skip(reason)


def shared_data(name):
    """One of other people's records, which may not be distributed. Only their tests may skip in CI."""
    assert name.startswith("real/"), f"{name} is published or our own, so copy it into the tests"
    data = ROOT.parent / "shared" / "data"
    if not (data / "real").is_dir():
        pytest.skip(f"other people's records are not beside the checkout: {name}")
    return data / name


def stored_run(name, folder):
    """A copy, in `folder`, of a run that a release recorded. Even reading a run writes beside it."""
    return shutil.copytree(ROOT / "tests" / "stored" / name, folder / name)


def program(name):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return found or missing(f"{name} is not installed")


def pages_of(pdf):
    done = subprocess.run([program("pdftotext"), "-layout", pdf, "-"], capture_output=True, check=True)
    return [" ".join(page.split()) for page in done.stdout.decode().split("\f")[:-1]]


def rowe(*args, timeout=240, **options):
    """Run the command line as a user does."""
    done = subprocess.run(
        [*ROWE, *map(str, args)], capture_output=True, encoding="utf-8", timeout=timeout, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextmanager
def started(*arguments, output=None, **options):
    """The command line in the background, killed with SIGKILL on the way out.

    What it prints goes to the file `output`, and its errors beside that.
    """
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with ExitStack() as stack:
        if output:
            streams["stdout"] = stack.enter_context(output.open("w"))
            streams["stderr"] = stack.enter_context(output.with_suffix(".err").open("w"))
        process = stack.enter_context(subprocess.Popen([*ROWE, *map(str, arguments)], **streams | options))
        try:
            yield process
        finally:
            process.kill()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, timeout_s=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout_s} s"
        time.sleep(0.05)
    return value

"""Runs and consoles for the console's tests."""

import asyncio
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx

from rowecell.acquisition.control.inbox import send
from rowecell.acquisition.record.folder import is_owned
from rowecell.config.errors import InputError
from rowecell.interfaces.console.access import Address, Tokens
from rowecell.interfaces.console.run_catalog import RunCatalog
from rowecell.interfaces.console.server import Console
from tests.bench import FINISH, SATURATED, Bench, load
from tests.support import wait_until

HOSTILE = "<script>alert(1)</script><img src=x onerror=alert(2)> رس"
VIEW, CONTROL = "only-to-watch-0123", "to-operate-456789"
TOKENS, NO_TOKENS = Tokens(VIEW, CONTROL), Tokens()
WAIT = {"type": "wait", "message": "Top up the <b>reservoir</b>."}
_made = {}


def finished_run(folder, tmp_path_factory):
    """A copy of a run of one load step, which is made once."""
    if not _made:
        test = {"specimen": {"name": HOSTILE}}
        bench = Bench(tmp_path_factory.mktemp("made") / "run", [load(60), FINISH], test, soil=SATURATED)
        _apart(bench.run).results()
        _made["run"] = bench.folder
    return shutil.copytree(_made["run"], folder)


def interrupted_run(folder, stages=(WAIT, WAIT)):
    """Stopped in its first stage."""

    async def stop(bench):
        await bench.until(lambda: bench.state.stages[0].started_s is not None)

    _apart(Bench(folder, list(stages), soil=SATURATED).run, stop)
    return folder


def _apart(work, *arguments):
    """Playwright keeps an event loop running in the tests' own thread."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


def client(folder, tokens=NO_TOKENS):
    """Speaks to a console with no socket between."""
    transport = httpx.ASGITransport(Console(RunCatalog(folder), "127.0.0.1", tokens))

    async def exchange(request):
        reply = await transport.handle_async_request(request)
        return httpx.Response(reply.status_code, headers=reply.headers, content=await reply.aread())

    direct = httpx.MockTransport(lambda request: asyncio.run(exchange(request)))
    return httpx.Client(transport=direct, base_url="http://127.0.0.1:8750")


@contextmanager
def serving(folder, tokens=NO_TOKENS, port=0):
    """The address of a console in this process."""
    address = Address(port=port)
    server = Console(RunCatalog(folder), address.host, tokens).server()
    with address.listen() as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield address.url
        finally:
            server.should_exit = True
            thread.join()


def address_in(output, label="Console"):
    lines = wait_until(lambda: [line for line in output.read_text().splitlines() if f"{label}: " in line])
    return lines[0].split()[-1]


def end_detached(folder):
    """A test that the console started is nobody's child, so it is asked to end."""
    deadline_s = time.monotonic() + 120
    while folder.exists() and is_owned(folder):
        assert time.monotonic() < deadline_s, f"{folder} is still running"
        for action in ("abort", "continue"):
            with suppress(InputError):
                send(folder, action)
        time.sleep(0.5)

"""Whole runs of the Windows build, driven from outside Wine. Usage: scenarios.py PYTHON_EXE [NAME...]"""

import fcntl
import json
import os
import re
import signal
import struct
import subprocess
import sys
import tempfile
import termios
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

PATIENCE_S = float(
    os.environ.get("ROWE_PATIENCE_S", 600)
)  # the first run compiles every library, and the fit
ROWE = ["wine", sys.argv[1], "-m", "rowecell.interfaces"]
PERSIAN = "نمونه را بررسی کنید"
LOAD = '[[stages]]\ntype = "load"\nstress_kpa = {}\n'
PROMPT = f'[[stages]]\ntype = "wait"\nmessage = "{PERSIAN}"\n'
FINISH = '[[stages]]\ntype = "finish"\n'
RUN = ("run", "test.toml", "--out", "run", "--port", "0")


def rowe(*arguments: str, code: int = 0) -> str:
    done = subprocess.run([*ROWE, *arguments], input=b"", capture_output=True, timeout=PATIENCE_S)
    assert done.returncode == code, (arguments, done.returncode, done.stderr)
    return done.stdout.decode("utf-8")


def status() -> dict[str, Any]:
    return json.loads(rowe("status", "run", "--json"))


def wait_until(condition: Callable[[], Any], what: str) -> Any:
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"still waiting for {what}"
        time.sleep(0.5)
    print(f"  {what}", flush=True)
    return value


class Command:
    """One in the background. Its input stays open and silent, as a technician's keyboard does."""

    def __init__(self, arguments: tuple[str, ...], in_window: bool) -> None:
        self._printed = b""
        self._closing = False
        if in_window:
            self.terminal, line = os.openpty()
            fcntl.ioctl(line, termios.TIOCSWINSZ, struct.pack("4H", 50, 200, 0, 0))
            # A shell owns the terminal, as in a real window, and leaves Ctrl-C to the command.
            command = ["setsid", "--ctty", "sh", "-c", 'trap : INT; "$@"; exit $?', "sh", *ROWE, *arguments]
            self.process = subprocess.Popen(command, stdin=line, stdout=line, stderr=line)
        else:
            self.terminal, line = os.pipe()
            self.process = subprocess.Popen(
                [*ROWE, *arguments], stdin=subprocess.PIPE, stdout=line, stderr=line
            )
        os.close(line)
        os.set_blocking(self.terminal, False)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def printed(self) -> str:
        text = self._printed.decode("utf-8", "replace")
        text = re.sub(r"\x1b\[\d*C", " ", text)  # Wine moves the cursor over spaces
        return re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", text)

    def wait_for(self, text: str) -> None:
        wait_until(lambda: text in self.printed or self.process.poll() is not None, f"the words {text!r}")
        time.sleep(0.2)  # for the last words of a command that has ended
        assert text in self.printed, self.printed[-2000:]

    def kill_in_window(self) -> None:
        """The shell is stopped first, or it would end as well and take the window with it."""
        shell = self.process.pid
        self.process.send_signal(signal.SIGSTOP)
        os.kill(int(Path(f"/proc/{shell}/task/{shell}/children").read_text()), signal.SIGKILL)

    def close(self) -> None:
        self._closing = True
        self._reader.join()

    def _read(self) -> None:
        while not self._closing:
            time.sleep(0.02)
            with suppress(OSError):
                self._printed += os.read(self.terminal, 65536)
        os.close(self.terminal)


@contextmanager
def started(*arguments: str, in_window: bool = False) -> Iterator[Command]:
    command = Command(arguments, in_window)
    try:
        yield command
    except AssertionError:
        print(command.printed[-2000:])
        raise
    finally:
        command.process.kill()
        command.process.wait()
        command.close()


def write_test(*stages: str) -> None:
    """The example files, with these stages and a saturated soil that drains in minutes."""
    rowe("init", ".")
    test = Path("test.toml").read_text(encoding="utf-8")
    Path("test.toml").write_text(
        test[: test.index("\n[[stages]]")] + "\n" + "".join(stages), encoding="utf-8"
    )
    soil = Path("soil.toml").read_text(encoding="utf-8")
    for key, value in (("saturation", "1.0"), ("k_m_per_s", "1.2e-8")):
        soil, count = re.subn(rf"(?m)^{key} = \S+", f"{key} = {value}", soil)
        assert count == 1, key
    Path("soil.toml").write_text(soil, encoding="utf-8")


def from_console(command: Command, route: str) -> Any:
    address = re.search(r"Console: (http://\S+)", command.printed)
    assert address
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{address[1]}api/runs/run/{route}", timeout=PATIENCE_S) as reply:
        return json.load(reply)


def demo() -> None:
    """The demo writes its report, with a fitted k for each step."""
    assert "Cα" in rowe("demo", "--out", "run", "--no-console", "--all")
    assert Path("run/report.pdf").read_bytes().startswith(b"%PDF")
    steps = json.loads(rowe("results", "run", "--json"))["increments"]
    assert all(step["k_m_per_s"]["inverse"] for step in steps[1:])


def rig() -> None:
    """A run on TCP ports serves live results, is suspended, is killed, resumes, and ends by itself."""
    write_test(LOAD.format(30), PROMPT, LOAD.format(60), FINISH)
    files = ("--test", "test.toml", "--soil", "soil.toml")
    with started("sim", "--tcp", "--out", "bench", "--speed", "60", *files):
        wait_until(Path("bench/rig.toml").exists, "the simulated rig")
        with started(*RUN, "--rig", "bench/rig.toml") as run:
            run.wait_for("Console: ")
            run.wait_for(PERSIAN)

            def has_live_results() -> bool:
                step = from_console(run, "status")["increment"]
                return bool(step and step["mv_m2_per_mn"] and step["cv_m2_per_year"]["root_time"])

            wait_until(has_live_results, "live results in the console")
            run.process.send_signal(signal.SIGSTOP)
            time.sleep(7)
            run.process.send_signal(signal.SIGCONT)
            run.wait_for("No readings for")
        assert status()["status"] == "interrupted"
        with started("resume", "run", "--port", "0") as resumed:
            resumed.wait_for("Console: ")
            wait_until(lambda: status()["prompt"], "the question again")
            rowe("continue", "run")
            assert resumed.process.wait(PATIENCE_S) == 0
    results = json.loads(rowe("results", "run", "--json"))
    assert results["status"] == "complete"
    assert results["increments"][1]["k_m_per_s"]["inverse"]


def window() -> None:
    """In a terminal, Enter answers, Ctrl-C and a kill interrupt, and closing the window stops nothing."""
    write_test(PROMPT, PROMPT.replace(PERSIAN, "Second?"), PROMPT, FINISH)
    simulated = ("--rig", "rig.toml", "--simulate", "soil.toml", "--speed", "30")
    with started(*RUN, *simulated, in_window=True) as run:
        run.wait_for("(Press Enter.)")
        run.wait_for("Console: ")
        os.write(run.terminal, b"\r")
        run.wait_for("Second?")
        os.write(run.terminal, b"\x03")
        run.wait_for("The test is not finished")
        assert run.process.wait(PATIENCE_S) == 1
    assert PERSIAN in rowe("stages", "run")
    with started("resume", "run", "--no-console", in_window=True) as killed:
        killed.wait_for("(Press Enter.)")
        killed.kill_in_window()
        wait_until(lambda: status()["status"] == "interrupted", "the killed run to be interrupted")
    with started("resume", "run", "--no-console", in_window=True) as closed:
        closed.wait_for("(Press Enter.)")
        closed.close()
        closed.process.wait(PATIENCE_S)
    time.sleep(2)
    assert status()["status"] == "running"
    rowe("resume", "run", code=1)
    with started("status", "run", "--watch", in_window=True) as watching:
        watching.wait_for("Second? (Press Enter.)")
        os.write(watching.terminal, b"\r")
        watching.wait_for("Stage 3 of 4")
        rowe("abort", "run", "--yes")
        assert watching.process.wait(PATIENCE_S) == 0
    assert status()["status"] == "aborted"


if __name__ == "__main__":
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, closing a terminal would end nothing
    for scenario in (demo, rig, window):
        if scenario.__name__ in sys.argv[2:] or not sys.argv[2:]:
            print(scenario.__doc__, flush=True)
            with tempfile.TemporaryDirectory(prefix="rowe-wine-") as folder:
                os.chdir(folder)
                scenario()
                os.chdir("/")
            print("  passed", flush=True)

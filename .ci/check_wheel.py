"""Builds the wheel, installs it as a user would, and runs it outside the checkout.

No constraints file is used, so this also tries the newest libraries that pyproject.toml allows.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("interfaces", "acquisition", "simulators", "drivers", "analysis", "config")
PATIENCE_S = 300
SHORT_TEST = """
specimen = { diameter_mm = 100, height_mm = 30, specific_gravity = 2.65, water_content_pct = 51 }
sampling = { fastest_s = 8, slowest_s = 120 }
stages = [{ type = "load", stress_kpa = 30 }, { type = "finish" }]
"""


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="rowe-wheel-") as scratch:
        os.chdir(scratch)
        os.environ.pop("PYTHONPATH", None)
        run(sys.executable, "-m", "venv", "venv")
        scripts = Path(scratch, "venv", "Scripts" if os.name == "nt" else "bin")
        wheel = build_wheel(scripts / "pip")
        check_contents(wheel)
        run(scripts / "pip", "install", "--quiet", "--no-compile", wheel)
        check_commands(scripts / "rowe")
        check_console(scripts / "rowe")
        os.chdir(ROOT)
    print(f"{wheel.name} installs and runs.")


def run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=PATIENCE_S)
    require(done.returncode == 0, f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def require(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(f"The wheel is faulty. {complaint}")


def source_files() -> list[Path]:
    found = [path for package in PACKAGES for path in (ROOT / package).rglob("*")]
    return [path.relative_to(ROOT) for path in found if path.is_file() and "__pycache__" not in path.parts]


def build_wheel(pip: Path) -> Path:
    """From a copy, so that nothing left by an earlier build can get into it."""
    for path in (Path("pyproject.toml"), Path("README.md"), *source_files()):
        ("source" / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, "source" / path)
    run(pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", "dist", "./source")
    shutil.rmtree("source")
    return next(Path("dist").glob("*.whl"))


def check_contents(wheel: Path) -> None:
    wanted = {f"rowecell/{path.as_posix()}" for path in source_files()}
    wanted |= {f"rowecell/{package}/py.typed" for package in PACKAGES}
    with zipfile.ZipFile(wheel) as archive:
        lacking = sorted(wanted - set(archive.namelist()))
    require(not lacking, f"It lacks {', '.join(lacking)}.")


def check_commands(rowe: Path) -> None:
    run(rowe, "init", ".")
    Path("test.toml").write_text(SHORT_TEST, encoding="utf-8")
    line = "run test.toml --rig rig.toml --simulate soil.toml --out run --no-console --json"
    require(json.loads(run(rowe, *line.split()))["status"] == "complete", "A simulated test did not finish.")

    run(rowe, "report", "run", "--out", "report.pdf")
    require(Path("report.pdf").read_bytes().startswith(b"%PDF"), "The report is not a PDF.")
    run(rowe, "report", "run", "--out", "report.html")
    for kind in ("xlsx", "ags"):
        run(rowe, "export", "run", "--format", kind, "--out", f"export.{kind}")

    shutil.copy(ROOT / "tests" / "compatibility" / "inputs" / "whole_test.csv", ".")
    line = "analyze whole_test.csv --height-mm 20 --drainage two-way --void-ratio 1.1 --json"
    require(json.loads(run(rowe, *line.split()))["curve"]["cc"], "An imported test gave no Cc.")


def check_console(rowe: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen([rowe, "serve", "run", "--port", str(port)], stdout=subprocess.DEVNULL) as console:
        try:
            wait_for_console(console, port)
            for path in (ROOT / "interfaces" / "console" / "static").iterdir():
                require(fetch(port, path.name) == path.read_bytes(), f"The console garbles {path.name}.")
        finally:
            console.kill()


def wait_for_console(console: subprocess.Popen[bytes], port: int) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while console.poll() is None and time.monotonic() < deadline_s:
        try:
            fetch(port, "api/console")
        except urllib.error.URLError:
            time.sleep(0.2)
        else:
            return
    require(False, "The console did not start.")


def fetch(port: int, name: str) -> bytes:
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with without_proxy.open(f"http://127.0.0.1:{port}/{name}", timeout=PATIENCE_S) as reply:
        return reply.read()


if __name__ == "__main__":
    main()

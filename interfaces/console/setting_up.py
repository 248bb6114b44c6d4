"""New tests in a folder of runs: the files to choose from, the checks, and the start."""

import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from ...acquisition.planning.preflight import load_setup
from ...acquisition.record.folder import is_run
from ...config.errors import Failure, InputError
from ...config.files import EXAMPLES
from ...config.rig import RigFile
from ...config.soil import SoilFile
from ...config.source import Source
from ...config.test import TestFile
from .form import answers_of, file_text
from .processes import start_controller
from .run_catalog import NotFound, RunCatalog

EXAMPLE = "Example: "  # no file on Windows can have a colon in its name
MOST_FILES = 200
_KNOWN_BY = {"rigs": "max_pressure_kpa", "tests": "specimen", "soils": "compression"}
_TEST = "test.toml"
_starting = threading.Lock()

Answer = str | bool | int | float | Annotated[list[str], Field(max_length=20)] | None
Table = dict[str, Answer]
Stages = Annotated[list[Table], Field(max_length=500)]


class TestAnswers(BaseModel):
    __pydantic_extra__: Table = Field(init=False)  # pyright: ignore[reportIncompatibleVariableOverride]
    model_config = ConfigDict(extra="allow")

    sample: Table = {}
    specimen: Table = {}
    sampling: Table = {}
    stages: Stages = []


class Order(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str = ""
    test: TestAnswers
    rig: str
    soil: str | None = None  # given, the test runs on the simulator
    speed: Annotated[float, Field(ge=1, le=5000)] = 1.0


def files(folder: Path) -> dict[str, dict[str, Path]]:
    """The folder's own files and then the examples, told apart by what is in them."""
    paths = {path.name: path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".toml"}
    paths = dict(list(paths.items())[:MOST_FILES])
    paths |= {EXAMPLE + path.name: path for path in sorted(EXAMPLES.glob("*.toml"))}
    found: dict[str, dict[str, Path]] = {kind: {} for kind in _KNOWN_BY}
    for name, path in paths.items():
        # By its words, so that a file with a mistake is offered, and its mistake is shown.
        with suppress(InputError):
            text = Source.read(path).text if path.is_file() else ""
            for kind, key in _KNOWN_BY.items():
                if re.search(rf"^\s*\[?\s*{key}\s*[\].=]", text, re.I | re.M):
                    found[kind][name] = path
    return found


def template(folder: Path, name: str) -> dict[str, Any]:
    return answers_of(_read(name, _choose(files(folder), "tests", name)).load(TestFile))


def check(shelf: RunCatalog, order: Order) -> dict[str, Any]:
    """The test file, every problem with its place in the form, and the plan if there is none."""
    text, known = file_text({"format": 1} | order.test.model_dump()), files(shelf.folder)
    problems = [{"place": "name", "message": message} for message in _name_problems(shelf.folder, order.name)]
    if not order.rig:
        problems.append({"place": "rig", "message": "Choose the rig."})
    elif order.soil is None and order.rig.startswith(EXAMPLE):
        message = "The example rig is only for the simulator. Put your rig's file in this folder."
        problems.append({"place": "rig", "message": message})
    plan, warnings = None, []
    try:
        soil = _read(order.soil, _choose(known, "soils", order.soil)) if order.soil is not None else None
        if not order.rig:
            raise InputError(*Source(_TEST, text).salvage(TestFile)[1])
        rig_source = _read(order.rig, _choose(known, "rigs", order.rig))
        test, rig = load_setup(Source(_TEST, text), rig_source, soil.salvage(SoilFile)[1] if soil else ())
    except InputError as error:
        problems += map(_placed, error.problems)
    else:
        from ...acquisition.planning.plan import plan_test  # with SciPy, which watching a run does without

        plan = plan_test(test, rig)
        warnings = list(plan["warnings"])
        for name, status in [] if soil else _runs_on(shelf, rig):
            if status == "interrupted":
                warnings.append(f"{name} was interrupted on this rig. Its specimen may still be in the cell.")
            else:
                problems.append({"place": "rig", "message": f"{name} is running on this rig."})
    return {"text": text, "problems": problems, "warnings": warnings, "plan": plan}


def start(shelf: RunCatalog, order: Order) -> None:
    with _starting:
        checked, known = check(shelf, order), files(shelf.folder)
        if checked["problems"]:
            raise InputError(*(": ".join(filter(None, found.values())) for found in checked["problems"]))
        out, test, log = (shelf.folder / f"{order.name}{suffix}" for suffix in ("", ".toml", ".log"))
        with test.open("x", encoding="utf-8") as file:
            file.write(checked["text"])
        simulate = (
            ["--simulate", known["soils"][order.soil], "--speed", str(order.speed)] if order.soil else []
        )
        try:
            start_controller(
                out, log, "run", test, "--rig", known["rigs"][order.rig], "--out", out, *simulate
            )
        except (InputError, Failure):
            if not is_run(out) and not log.exists():  # refused: the name is free for another try
                test.unlink()
            raise


def resume(folder: Path) -> None:
    with _starting:
        start_controller(folder, folder / "resume.log", "resume", folder)


def _choose(known: dict[str, dict[str, Path]], kind: str, name: str) -> Path:
    if name not in known[kind]:
        raise InputError(f"There is no {kind[:-1]} file named {name!r} here. Choose another.")
    return known[kind][name]


def _read(name: str, path: Path) -> Source:
    return Source(name, Source.read(path).text)


def _name_problems(folder: Path, name: str) -> list[str]:
    """Only what every file system takes, as a run may be copied to another."""
    if not name:
        return ["Give the run a name."]
    reserved = re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name, re.I)
    if reserved or not re.fullmatch(r"\w([\w .\u200c-]{0,58}[\w-])?", name):
        return ["Use up to 60 letters, digits, spaces, points and hyphens, starting with a letter or digit."]
    taken = {path.name.casefold() for path in folder.iterdir()}
    clashes = [name + suffix for suffix in ("", ".toml", ".log") if (name + suffix).casefold() in taken]
    return [f"This folder has a {clash} already. Choose another name." for clash in clashes[:1]]


def _runs_on(shelf: RunCatalog, rig: RigFile) -> list[tuple[str, str]]:
    ports, found = {bus.port for bus in rig.buses.values()}, []
    for entry in shelf.listing():
        if entry["status"] in ("running", "held", "interrupted"):
            with suppress(NotFound):
                record = shelf.feed(entry["name"]).record
                if "soil" not in record.sources and ports & {bus.port for bus in record.rig.buses.values()}:
                    found.append((entry["name"], entry["status"]))
    return found


def _placed(problem: str) -> dict[str, str]:
    """A problem in the form's own file points at a field. Its line would mean nothing."""
    if not (found := re.fullmatch(rf"{re.escape(_TEST)}(?:, line \d+)?(?:, ([^:]+))?: (.*)", problem, re.S)):
        return {"place": "", "message": problem}
    message = re.sub(r"(should be a valid number, not '[\d,]+')\.", r"\1. Write it like 1250.5.", found[2])
    return {"place": found[1] or "", "message": message[:1].upper() + message[1:]}

"""New tests in a folder of runs: the files to choose from, the checks, and the start."""

import re
import threading
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from ...acquisition.commissioning.free_rig import occupant
from ...acquisition.planning.doubts import Doubts, doubts_of
from ...acquisition.planning.preflight import load_setup
from ...acquisition.record.folder import is_run
from ...config.errors import Failure, InputError
from ...config.files import EXAMPLES
from ...config.rig import RigFile
from ...config.soil import SoilFile
from ...config.source import Source
from ...config.test import TestFile
from ..reporting.rig_file import is_dated_copy
from .form import answers_of, file_text, places_with_commas
from .form_problems import FormProblem, placed
from .processes import start_controller
from .run_catalog import RunCatalog
from .views import PlanView, plan_view

EXAMPLE = "Example: "  # no file on Windows can have a colon in its name
MOST_FILES = 200
# Each kind of file, and a key that only that kind has.
_KNOWN_BY = {"rigs": "max_pressure_kpa", "tests": "specimen", "soils": "compression"}
_TEST = "test.toml"
_REFERENCE_RIG = "rig.toml"  # offered before the other examples, as it needs no hand work
_SUFFIXES = ("", ".toml", ".log")  # of a new run's folder, its test file and its errors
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


class RunOrder(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str = ""
    test: TestAnswers
    rig: str
    soil: str | None = None  # given, the test runs on the simulator
    speed: Annotated[float, Field(ge=1, le=5000)] = 1.0
    yes: bool = False  # any doubtful figure is meant


@dataclass
class CheckedOrder:
    text: str  # of the test file
    problems: list[FormProblem]
    warnings: list[str] = field(default_factory=list)
    doubts: list[FormProblem] = field(default_factory=list)  # figures that look like typing mistakes
    # These two, once the files are sound.
    plan: dict[str, Any] | None = None
    view: PlanView | None = None


def files(folder: Path) -> dict[str, dict[str, Path]]:
    """The folder's own files and then the examples, told apart by what is in them."""
    paths = {path.name: path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".toml"}
    paths = dict([entry for entry in paths.items() if not is_dated_copy(entry[1])][:MOST_FILES])
    examples = sorted(EXAMPLES.glob("*.toml"), key=lambda path: (path.name != _REFERENCE_RIG, path.name))
    paths |= {EXAMPLE + path.name: path for path in examples}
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


def check(catalog: RunCatalog, order: RunOrder) -> CheckedOrder:
    answers = {"format": 1} | order.test.model_dump()
    checked = CheckedOrder(file_text(answers), _choice_problems(catalog.folder, order))
    try:
        test, rig = _load(order, Source(_TEST, checked.text), files(catalog.folder))
    except InputError as error:
        with_commas = set(places_with_commas(answers))
        for text in error.problems:
            problem = placed(text, _TEST)
            if problem.place in with_commas:
                problem = replace(problem, message=f"{problem.message} Write it like 1250.5.")
            checked.problems.append(problem)
        return checked

    from ...acquisition.planning.plan import plan_test  # with SciPy, which watching a run does without

    source = Source(_TEST, checked.text)
    checked.doubts = [placed(source.word(*doubt), _TEST) for doubt in doubts_of(test)]
    checked.plan = plan_test(test, rig)
    checked.view = plan_view(test, checked.plan)
    checked.warnings += checked.plan["warnings"]
    if order.soil is None:
        _check_rig_is_free(catalog, rig, checked)
    return checked


def _choice_problems(folder: Path, order: RunOrder) -> list[FormProblem]:
    problems = []
    name_problem = run_name_problem(folder, order.name)
    if name_problem:
        problems.append(FormProblem("name", name_problem))
    if not order.rig:
        problems.append(FormProblem("rig", "Choose the rig."))
    elif order.soil is None and order.rig.startswith(EXAMPLE):
        message = "The example rig is only for the simulator. Put your rig's file in this folder."
        problems.append(FormProblem("rig", message))
    return problems


def _load(order: RunOrder, test: Source, known: dict[str, dict[str, Path]]) -> tuple[TestFile, RigFile]:
    """Raises InputError with every problem of the files."""
    soil_problems: list[str] = []
    if order.soil is not None:
        soil = _read(order.soil, _choose(known, "soils", order.soil))
        soil_problems += soil.salvage(SoilFile)[1]
    if not order.rig:  # the test file can still be checked by itself
        raise InputError(*test.salvage(TestFile)[1])
    rig = _read(order.rig, _choose(known, "rigs", order.rig))
    return load_setup(test, rig, soil_problems)


def start(catalog: RunCatalog, order: RunOrder) -> None:
    with _starting:
        checked = check(catalog, order)
        if checked.problems:
            raise InputError(*map(str, checked.problems))
        if checked.doubts and not order.yes:
            raise Doubts(*map(str, checked.doubts), 'Correct these, or send "yes": true if they are right.')
        known = files(catalog.folder)
        out, test, log = (catalog.folder / f"{order.name}{suffix}" for suffix in _SUFFIXES)
        with test.open("x", encoding="utf-8") as file:
            file.write(checked.text)
        arguments = ["run", test, "--rig", known["rigs"][order.rig], "--out", out, "--yes"]
        if order.soil:
            arguments += ["--simulate", known["soils"][order.soil], "--speed", str(order.speed)]
        try:
            with nullcontext() if order.soil else catalog.rigs.kept_off(_rig(known, order)):
                start_controller(out, log, *arguments)
        except (InputError, Failure):
            if not is_run(out) and not log.exists():  # refused: the name is free for another try
                test.unlink()
            raise


def _rig(known: dict[str, dict[str, Path]], order: RunOrder) -> RigFile:
    return Source.read(known["rigs"][order.rig]).load(RigFile)


def resume(folder: Path) -> None:
    with _starting:
        start_controller(folder, folder / "resume.log", "resume", folder)


def _choose(known: dict[str, dict[str, Path]], kind: str, name: str) -> Path:
    if name not in known[kind]:
        raise InputError(f"There is no {kind.removesuffix('s')} file named {name!r} here. Choose another.")
    return known[kind][name]


def _read(name: str, path: Path) -> Source:
    return Source(name, Source.read(path).text)


def run_name_problem(folder: Path, name: str) -> str | None:
    """Only what every file system takes, as a run may be copied to another."""
    if not name:
        return "Give the run a name."
    reserved = re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name, re.I)
    if reserved or not re.fullmatch(r"\w([\w .\u200c-]{0,58}[\w-])?", name):
        return "Use up to 60 letters, digits, spaces, points and hyphens, starting with a letter or digit."
    taken = {path.name.casefold() for path in folder.iterdir()}
    for suffix in _SUFFIXES:
        if (name + suffix).casefold() in taken:
            return f"This folder has a {name}{suffix} already. Choose another name."
    return None


def _check_rig_is_free(catalog: RunCatalog, rig: RigFile, checked: CheckedOrder) -> None:
    found = occupant(rig, near=[catalog.folder])
    if found is None:
        return
    name = found.folder.name if found.folder.parent == catalog.folder else found.folder
    if found.has_controller:
        checked.problems.append(FormProblem("rig", f"{name} is running on this rig."))
    else:
        checked.warnings.append(f"{name} was interrupted on this rig. Its specimen may still be in the cell.")

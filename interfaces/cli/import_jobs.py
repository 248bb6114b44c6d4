"""The process that does for the console's Import screen what `rowe import` does for the terminal.

`console/import_process.py` starts it, and sends it one job at a time. It ends when its input does.
"""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

from ...acquisition.results.assemble import assemble
from ...acquisition.results.model import Results, SourceFile, Step, TestedSpecimen
from ...acquisition.results.supply import LoggedStep, SuppliedTest
from ...analysis.values import CaveatKind
from ...config.errors import Failure, InputError
from ..console.live_results import keep_as_live
from ..importing.document import results_of_bytes
from ..importing.file_steps import FileStep
from ..importing.options import FileOptions
from ..importing.outline import Outline, outline_of
from ..importing.tables.sheets import read_bytes, refuse_empty
from ..presentation.content import Plot, ResultTable
from ..presentation.file_preview import preview_plots, preview_table
from ..presentation.remarks import warnings_of
from ..presentation.wire import encoded
from ..runtime.importing import checked_options, claim_to_follow, import_bytes
from . import saved_options
from .import_answers import Answers, answers_of, typed_options

NICENESS = 5  # a controller on the same computer comes first
# Of a step's warnings, those that a wrong column or unit would cause. The others wait for Review.
_OF_READING = (CaveatKind.FILE_READING, CaveatKind.WRONG_DIRECTION, CaveatKind.JUMP)


@dataclass(frozen=True)
class Preview:
    outline: Outline | None
    problems: list[str] = field(default_factory=list)  # why it cannot be imported as it is
    source: SourceFile | None = None
    warnings: list[str] = field(default_factory=list)
    specimens: list[str] = field(default_factory=list)  # of a file with several, until one is chosen
    specimen: dict[str, Any] = field(default_factory=dict)  # the figures that were used
    steps: ResultTable | None = None
    plots: list[Plot] = field(default_factory=list)


def preview(path: Path, data: bytes | None, answers: Answers) -> Preview:
    """Without `data`, the file is read from `path`."""
    options = FileOptions()
    try:
        data = _content(path, data)
        options = _options_of_table(answers)  # so that a slip in a figure leaves the columns on show
        options = checked_options(typed_options(answers))
        results = results_of_bytes(path, data, options, _assemble_unfitted)
    except InputError as error:
        return Preview(_outline(path, data, options, None), _without_folder(error, path))
    outline = _outline(path, data, options, results.source)
    if results.specimens:
        names = [each.specimen.name or "" for each in results.specimens]
        problem = f"It holds {len(names)} specimens, and a run is of one. Choose the --specimen."
        return Preview(outline, [problem], results.source, specimens=names)
    return Preview(
        outline,
        source=results.source,
        warnings=[*_lacking(results), *_warnings(results)],
        specimen=_figures(results.specimen),
        steps=preview_table(results),
        plots=preview_plots(results),
    )


def make_run(path: Path, data: bytes | None, answers: Answers, folder: Path) -> None:
    results = import_bytes(
        path, _content(path, data), folder, typed_options(answers), uploaded=data is not None
    )
    keep_as_live(results, folder)


def make_run_to_follow(path: Path, answers: Answers, folder: Path) -> None:
    claim_to_follow(path, folder, typed_options(answers))


def saved_names() -> list[str]:
    return saved_options.names()


def load_options(name: str) -> dict[str, Any]:
    return answers_of(saved_options.load(_plain_name(name)))


def save_options(name: str, answers: Answers) -> list[str]:
    typed = typed_options(answers)
    checked_options(typed)
    return saved_options.keep(_plain_name(name), typed)


def _plain_name(name: str) -> str:
    """The terminal takes a path in place of a name. A browser may be on another computer, and may not."""
    if not saved_options.NAME.fullmatch(name):
        raise InputError("Name the options with up to 64 letters, digits, spaces and hyphens.")
    return name


def _content(path: Path, data: bytes | None) -> bytes:
    if data is None:
        return read_bytes(path)
    refuse_empty(path, data)
    return data


def _options_of_table(answers: Answers) -> FileOptions:
    keys = ("column", "sheet", "encoding", "decimal")
    return checked_options(typed_options({key: answers[key] for key in keys if key in answers}))


def _outline(
    path: Path, data: bytes | None, options: FileOptions, source: SourceFile | None
) -> Outline | None:
    with suppress(InputError):  # it is no table at all, as the preview's problem says
        return outline_of(path, data or b"", options, source)
    return None


def _without_folder(error: InputError, path: Path) -> list[str]:
    return [problem.replace(str(path), path.name) for problem in error.problems]


class _UnfittedStep(FileStep):
    def read(self, previous: Step | None) -> LoggedStep:
        return replace(super().read(previous), fit_inverse=False)


def _assemble_unfitted(test: SuppliedTest) -> Results:
    return assemble(replace(test, loadings=[_UnfittedStep(**vars(step)) for step in test.loadings]))


def _lacking(results: Results) -> list[str]:
    """It is better said now than found on Review."""
    if not any(step.duration_s for step in results.increments):
        return []
    if results.specimen.height_mm is None:
        return ["Without the --height-mm there will be no Cv, mv or k."]
    if results.specimen.void_ratio is None:
        return ["Without the --void-ratio there will be no compression curve."]
    return []


def _warnings(results: Results) -> list[str]:
    remarks = warnings_of(
        results, tidy=lambda caveats: [each for each in caveats if each.kind in _OF_READING]
    )
    return [each.text if each.about in ("", "Test") else f"{each.about}: {each.text}" for each in remarks]


def _figures(specimen: TestedSpecimen) -> dict[str, Any]:
    return {key: getattr(specimen, key) for key in ("height_mm", "diameter_mm", "void_ratio", "drainage")}


JOBS: dict[str, Callable[..., Any]] = {
    job.__name__: job
    for job in (preview, make_run, make_run_to_follow, saved_names, load_options, save_options)
}


def _answer(job: str, arguments: dict[str, Any]) -> bytes | Exception:
    try:
        return encoded(JOBS[job](**arguments))
    except InputError as error:
        if "path" in arguments:
            return InputError(*_without_folder(error, arguments["path"]))
        return error
    except (Failure, OSError) as error:
        return error
    except MemoryError:
        return Failure("This computer has not the memory for this file. Split it, or thin its rows.")


def serve(jobs: BinaryIO, answers: BinaryIO) -> None:
    while True:
        pickle.dump(_answer(*pickle.load(jobs)), answers)
        answers.flush()


if __name__ == "__main__":
    if sys.platform != "win32":
        os.nice(NICENESS)
    replies = sys.stdout.buffer
    sys.stdout = sys.stderr  # whatever a library prints must not get among them
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        serve(sys.stdin.buffer, replies)

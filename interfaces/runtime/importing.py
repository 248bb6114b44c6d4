"""Makes a run of someone's file: all of it at once, or empty, to be filled by following the file."""

from pathlib import Path

import tomlkit

from ...acquisition.record.folder import claim, owning, refuse_taken
from ...acquisition.record.journal import Journal
from ...acquisition.record.original import add_bytes
from ...acquisition.record.reader import Record
from ...acquisition.record.state import RunState
from ...acquisition.record.writer import Writer
from ...acquisition.results.model import Results
from ...config.errors import Failure, InputError
from ...config.imported import ImportSettings
from ...config.secrets import refuse_written_secrets
from ...config.source import Source
from ...config.telemetry import TelemetryFile
from ...config.text import printable
from ..importing.document import results_of_bytes
from ..importing.options import FileOptions
from ..importing.runs.facts import Tables, checked_facts, options_of, split_facts, with_those_of_file
from ..importing.runs.imported_run import ImportedRun, refuse_several_specimens
from ..importing.runs.typed_options import TypedOptions, file_options
from ..importing.tables.sheets import read_bytes


def import_file(path: Path, folder: Path, typed: TypedOptions) -> Results:
    return import_bytes(path, read_bytes(path), folder, typed)


def import_bytes(
    path: Path, data: bytes, folder: Path, typed: TypedOptions, *, uploaded: bool = False
) -> Results:
    """Nothing is made unless the file can be read. Of an `uploaded` one, only the name is known."""
    refuse_taken(folder)
    tables, options = split_facts(typed)
    results = results_of_bytes(path, data, checked_options(typed))
    refuse_several_specimens(path, results)

    settings = ImportSettings(path=path.name if uploaded else _full_name(path), options=options)
    _claim(folder, settings, with_those_of_file(tables, results.specimen))
    record = Record(folder)
    with owning(folder, wait_s=10), Writer(record.path) as writer:
        journal = Journal(RunState(record.facts), writer, lambda: 0.0)
        add_bytes(journal, data)
        journal.add("run", "complete")
    if writer.error:
        raise Failure(f"{record.path}: cannot be written ({writer.error}). Free some space, and resume it.")
    return ImportedRun(record).as_run(results)


def claim_to_follow(
    path: Path,
    folder: Path,
    typed: TypedOptions,
    *,
    alarm_after_s: float | None = None,
    end_after_s: float | None = None,
    telemetry: Source | None = None,
) -> None:
    """The file need not be there yet, nor hold any readings."""
    refuse_taken(folder)
    tables, options = split_facts(typed)
    checked_options(typed)
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: there is no such folder. Give the path of the file being logged.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file. Give the path of the file being logged.")
    settings = ImportSettings(
        path=_full_name(path),
        follow=True,
        alarm_after_s=alarm_after_s,
        end_after_s=end_after_s,
        options=options,
    )
    if telemetry:
        _refuse_unready(telemetry)
    _claim(folder, settings, tables, telemetry)


def checked_options(typed: TypedOptions) -> FileOptions:
    options = {flag: value for flag, value in typed.items() if flag != "fact"}
    if "fact" not in typed:
        return file_options(options)  # whose refusals name the flag that was typed
    tables, _ = split_facts(typed)
    return file_options(options | options_of(checked_facts(tables)))


def _refuse_unready(source: Source) -> None:
    from ..telemetry.readiness import refuse_unready

    refuse_written_secrets(source)
    settings = source.load(TelemetryFile).telemetry
    if not settings.wanted:
        raise InputError(f"{source.name}: it has no [telemetry] table with notify or broker. Add one.")
    refuse_unready(settings, source)


def _full_name(path: Path) -> str:
    """A link is not resolved: a logger may point it at each new file."""
    return printable(str(path.absolute()))


def _claim(folder: Path, settings: ImportSettings, tables: Tables, telemetry: Source | None = None) -> None:
    checked_facts(tables)
    files = {
        "test": ("test.toml", _toml(tables)),
        "import": (Path(settings.path).name, _toml(settings.model_dump(exclude_none=True))),
    }
    if telemetry:
        files["telemetry"] = (Path(telemetry.name).name, telemetry.text)
    claim(folder, files)


def _toml(document: dict[str, object] | Tables) -> str:
    return tomlkit.dumps(document).encode(errors="replace").decode()  # a terminal may pass on bad bytes

"""The importer's options under a name, since a laboratory's sheets are all alike."""

import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import tomlkit
import typer
from pydantic import TypeAdapter, ValidationError

from ...config.errors import InputError
from ...config.source import Source
from ...config.text import flags, printable
from ..importing.runs.facts import place_of_fact
from ..importing.runs.typed_options import TypedOptions, name_in
from ..reporting.destination import replacing
from .file_options import FileFlags

FOLDER_VARIABLE = "ROWE_OPTIONS_FOLDER"
# These describe one specimen or its test, and would give the next a confident wrong number.
OF_ONE_SPECIMEN = (
    "height_mm",
    "diameter_mm",
    "void_ratio",
    "stress_kpa",
    "loads_kpa",
    "back_pressure_kpa",
    "temperature_degc",
    "in_situ_stress_kpa",
    "stage",
    "specimen",
    "pick",
    "zero_mm",
    "start_s",
)
NAME = re.compile(r"\w[\w -]{0,63}")
SHARED_FACTS = ("laboratory",)
_BY_NAME = ("column", "unit")  # a typed item overrules only the saved one of its name
_OF_DRAINAGE = ("well_diameter_mm", "equal_strain")


def with_saved(name: str, typed: TypedOptions) -> dict[str, Any]:
    """What is typed overrules what is saved. What is taken is shown."""
    saved = load(name)
    if typed.get("drainage", saved.get("drainage")) != saved.get("drainage"):
        saved = {key: value for key, value in saved.items() if key not in _OF_DRAINAGE}
    taken = {key: value for key, value in saved.items() if key not in typed}
    merged = taken | dict(typed)
    for key in (*_BY_NAME, "fact"):
        if key in saved and key in typed:
            overruled = {_subject(key, item) for item in typed[key]}
            taken[key] = [item for item in saved[key] if _subject(key, item) not in overruled]
            merged[key] = [*taken[key], *typed[key]]
    _tell(f"From the options saved as {name}: {_as_typed(taken) or 'nothing that was not typed too'}")
    return merged


def save(name: str, options: TypedOptions) -> None:
    for sentence in keep(name, options):
        _tell(sentence)


def keep(name: str, options: TypedOptions) -> list[str]:
    """Returns what to tell the user."""
    path = path_of(name)
    kept = {key: value for key, value in options.items() if key not in (*OF_ONE_SPECIMEN, "fact")}
    facts = [item for item in options.get("fact", []) if place_of_fact(item)[1] in SHARED_FACTS]
    if facts:
        kept["fact"] = facts
    verb = "Replaced" if path.exists() else "Saved"
    with replacing(path) as draft:
        draft.write_text(tomlkit.dumps(kept), encoding="utf-8", errors="replace")
    told = [f"{verb} the options {name} in {path}: {_as_typed(kept) or 'there are none'}"]
    left_out = [key for key, value in options.items() if kept.get(key) != value]
    if left_out:
        told.append(f"Not saved, as they belong to this specimen: {flags(left_out)}")
    return told


def names() -> list[str]:
    return sorted(found.stem for found in _folder().glob("*.toml"))


def path_of(name: str) -> Path:
    """A name that ends in .toml is a file of the user's own choosing, such as one on a shared drive."""
    if name.lower().endswith(".toml"):
        return Path(name)
    if not NAME.fullmatch(name):
        raise InputError(
            f"Options cannot be named {name!r}. Use letters, digits and hyphens, or a .toml file's path."
        )
    return _folder() / f"{name.lower()}.toml"


def _folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or Path(typer.get_app_dir("rowecell"), "options"))


def load(name: str) -> dict[str, Any]:
    path = path_of(name)
    if not path.is_file():
        listed = ", ".join(names()) or "none yet"
        raise InputError(f"--options {name}: there is no {path}. Those saved with --save-options: {listed}.")
    source = Source.read(path)
    saved = {key.replace("-", "_"): value for key, value in source.parse().items()}
    known = [flag.name for flag in fields(FileFlags)]
    for key in saved:
        if key in OF_ONE_SPECIMEN:
            raise InputError(source.word((key,), f"this belongs to one specimen. Type it, as {flags([key])}"))
        if key not in (*known, "fact"):
            raise InputError(source.word((key,), "there is no such option. Delete the line"))
    try:
        checked = TypeAdapter(FileFlags).validate_python(saved)
    except ValidationError as error:
        problems = [
            source.word(each["loc"][:1], each["msg"].removeprefix("Input ")) for each in error.errors()
        ]
        raise InputError(*problems) from None
    facts = saved.get("fact", [])
    if not isinstance(facts, list) or any(place_of_fact(str(item))[1] not in SHARED_FACTS for item in facts):
        raise InputError(source.word(("fact",), 'only ["sample.laboratory=NAME"] can be saved here'))
    return saved | {key: getattr(checked, key) for key in saved if key in known}


def _subject(key: str, item: str) -> object:
    return place_of_fact(item) if key == "fact" else name_in(item)


def _as_typed(options: TypedOptions) -> str:
    words = []
    for key, value in options.items():
        for item in value if isinstance(value, list) else [value]:
            words.append(flags([key]) if item is True else f"{flags([key])} {item}")
    return " ".join(words)


def _tell(text: str) -> None:
    typer.echo(printable(text), err=True)

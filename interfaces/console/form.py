"""The set-up form: its fields, taken from the test file's own models, and its answers as a test file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import tomlkit
from pydantic import BaseModel

from ...config.facts import FACTS
from ...config.specimen_facts import TIN_KEYS
from ...config.stages import SETTINGS_BY_TYPE, Stage
from ...config.test import SampleDetails, Sampling, Specimen, TestFile
from ...config.text import printable

Answers = Mapping[str, Any]
SECTIONS: dict[str, type[BaseModel]] = {"sample": SampleDetails, "specimen": Specimen, "sampling": Sampling}
# Longest first, as a key ends in its unit.
_UNITS = {
    "_mm3_per_h": "mm³/h",
    "_mm3_per_s": "mm³/s",
    "_kpa_per_h": "kPa/h",
    "_pct_per_h": "%/h",
    "_mm_per_h": "mm/h",
    "_mm3": "mm³",
    "_kpa": "kPa",
    "_pct": "%",
    "_min": "min",
    "_mm": "mm",
    "_g": "g",
    "_h": "h",
    "_m": "m",
    "_s": "s",
}
_LABELS = {
    "fastest_s": "Shortest time between readings",
    "slowest_s": "Longest time between readings",
    "back_pressure_kpa": "Back pressure, with no saturation",
    "stress_kpa": "Effective stress",
    "target_b": "Target B",
    "step_kpa": "Pressure step",
    "differential_kpa": "Diaphragm above back",
    "max_effective_kpa": "Highest effective stress",
    "min_back_kpa": "Lowest back pressure",
    "max_back_kpa": "Highest back pressure",
    "steady_kpa": "Steady within",
    "steady_time_min": "Steady for",
    "max_step_time_h": "Longest step",
    "min_time_min": "Shortest time",
    "max_time_h": "Longest time",
    "build_up_time_min": "Longest build-up",
    "end_on": "End when all of these hold",
    "flow_ratio_pct": "Outflow matches inflow within",
    "agreement_pct": "Successive k agree within",
    "min_volume_mm3": "Least volume",
    "flow_mm3_per_s": "Constant flow, in place of a gradient",
    "reverse": "Reverse the flow",
    "excess_kpa": "Excess pressure at the base",
    "to_kpa": "New back pressure",
    "max_strain_pct": "Highest strain",
    "max_pore_ratio_pct": "Highest pore pressure ratio",
    "until": "Until (24-hour clock)",
    "swell_time_min": "Time to swell",
    "seating_kpa": "Seating stress",
}
_ALWAYS_SHOWN = ("target_b", "message", "unload")  # beside their stage, as required fields are
WIDE_KEYS = ("description", "message", "preparation", "departures")
# The form folds these away under a heading, as a test can start without them.
_FOLDED = {
    "Weighings of the trimmings, for the water content": TIN_KEYS["initial"],
    "More about the specimen and the cell": {"type", "condition", "preparation", "cell", "pore_pressure_at"},
    "Total stress and pore pressure in the ground": {"in_situ_total_stress_kpa", "in_situ_pore_pressure_kpa"},
    "Numbering of the report, and departures": {"report_number", "report_revision", "departures"},
}


@dataclass(frozen=True)
class StageChoice:
    """How the editor offers a kind of stage. One that is not in `_STAGE_CHOICES` takes the defaults."""

    name: str
    place: Literal["first", "last"] | None = None  # where it belongs, if not after the others
    stress_factor: float | None = None  # a new one is given this multiple of the last stress


_STAGE_CHOICES = {
    "saturate": StageChoice("Saturate", place="first"),
    "load": StageChoice("Load", stress_factor=2),
    "unload": StageChoice("Unload", stress_factor=0.25),
    "constant_rate": StageChoice("Constant rate of strain"),
    "constant_loading": StageChoice("Constant rate of loading"),
    "finish": StageChoice("Finish", place="last"),
}


def fields() -> dict[str, Any]:
    form: dict[str, Any] = {name: _fields(model) for name, model in SECTIONS.items()}
    for name in ("sample", "specimen"):
        form[name] = _as_facts(name, form[name])
    form["test"] = _fields(TestFile, "format", "stages", *SECTIONS)
    form["stages"] = {kind: _fields(model, "type") for kind, model in SETTINGS_BY_TYPE.items()}
    form["stage_choices"] = {kind: asdict(_stage_choice(kind)) for kind in SETTINGS_BY_TYPE}
    return form


def _as_facts(table: str, specs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Under the labels of the Specimen screen, which alone takes the weighings after the test."""
    found = []
    for spec in specs:
        fact = FACTS[f"{table}.{spec['key']}"]
        folded = next((title for title, keys in _FOLDED.items() if fact.key in keys), None)
        if fact.name == "sample.type":  # the specimen has a key of the same name
            folded = None
        if fact.group != "end":
            found.append(spec | {"label": fact.label, "folded_under": folded})
    return found


def _stage_choice(kind: str) -> StageChoice:
    return _STAGE_CHOICES.get(kind) or StageChoice(_in_words(kind))


def _fields(model: type[BaseModel], *left_out: str) -> list[dict[str, Any]]:
    properties = model.model_json_schema()["properties"]
    return [_field(model, key, schema) for key, schema in properties.items() if key not in left_out]


def _field(model: type[BaseModel], key: str, schema: dict[str, Any]) -> dict[str, Any]:
    shape = schema.get("anyOf", [schema])[0]  # of an optional field, the one that is not null
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    required = model.model_fields[key].is_required()
    return {
        "key": key,
        "label": _LABELS.get(key) or _in_words(key.removesuffix(suffix)),
        "unit": _UNITS.get(suffix),
        "kind": shape.get("type"),
        "choices": shape.get("items", shape).get("enum"),
        "default": schema.get("default"),
        "required": required,
        "always_shown": required or key in _ALWAYS_SHOWN,
        "wide": key in WIDE_KEYS,
    }


def _in_words(key: str) -> str:
    return key.replace("_", " ").capitalize()


def answers_of(test: TestFile) -> dict[str, Any]:
    stages = [stage_answers(stage) for stage in test.stages]
    return test.model_dump(exclude_defaults=True) | {"stages": stages}


def stage_answers(stage: Stage) -> dict[str, Any]:
    return {"type": stage.type} | stage.model_dump(exclude_defaults=True)


def file_text(answers: Answers) -> str:
    """A test file, or a file of stages. Whatever is wrong in it is left for the file's own checks to name."""
    top_level = {key: value for key, value in answers.items() if key not in (*SECTIONS, "stages")}
    document = _table(TestFile, top_level)
    for name, model in SECTIONS.items():
        section = answers.get(name)
        if isinstance(section, dict):
            document[name] = _table(model, section)
    stages = answers.get("stages") or []
    document["stages"] = [_table(_stage_model(stage), stage) for stage in stages]
    return tomlkit.dumps(document)


def places_with_commas(answers: Answers) -> Iterator[str]:
    """The fields in which a number was typed with a comma, named as the file's checks name them."""
    tables: list[tuple[str, type[BaseModel], Answers]] = [("", TestFile, answers)]
    for name, model in SECTIONS.items():
        tables.append((f"{name}.", model, answers[name]))
    for number, stage in enumerate(answers["stages"], 1):
        tables.append((f"stages {number}.", _stage_model(stage), stage))
    for prefix, model, table in tables:
        for key, value in table.items():
            if _takes_number(model, key) and re.fullmatch(r"\d*,[\d,]*", str(value).strip()):
                yield prefix + key


def _stage_model(stage: Answers) -> type[BaseModel]:
    return SETTINGS_BY_TYPE.get(str(stage.get("type")), BaseModel)


def _takes_number(model: type[BaseModel], key: str) -> bool:
    field = model.model_fields.get(key)
    return field is not None and "float" in str(field.annotation)


def _table(model: type[BaseModel], answers: Answers) -> dict[str, Any]:
    """A blank takes its default, and a number may come as it was typed."""
    table = {}
    for key, value in answers.items():
        if isinstance(value, str):
            value = printable(value).strip()
            if _takes_number(model, key):
                value = _number(value)
        elif isinstance(value, list):
            value = [printable(item) for item in value]
        if value not in (None, "", []):
            table[printable(key)] = value
    return table


def _number(text: str) -> float | str:
    """Digits of any script. A comma is never guessed at: 1,250 is two different numbers."""
    plain = text.replace("٫", ".").replace("−", "-")
    if re.fullmatch(r"[+-]?\d{1,15}", plain):
        return int(plain)
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", plain):
        return float(plain)
    return text

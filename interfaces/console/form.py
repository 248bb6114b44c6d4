"""The set-up form: its fields, taken from the test file's own models, and its answers as a test file."""

import re
from collections.abc import Mapping
from typing import Any, get_args

import tomlkit
from pydantic import BaseModel

from ...config.stages import Stage
from ...config.test import Sample, Sampling, Specimen, TestFile
from ...config.text import printable

Answers = Mapping[str, Any]
SECTIONS: dict[str, type[BaseModel]] = {"sample": Sample, "specimen": Specimen, "sampling": Sampling}
_STAGES: dict[str, type[BaseModel]] = {
    kind: model
    for model in (get_args(member)[0] for member in get_args(get_args(Stage)[0]))
    for kind in get_args(model.model_fields["type"].annotation)
}
# Longest first, as a key ends in its unit.
_UNITS = {
    "_mm3_per_h": "mm³/h",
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
    "project_id": "Project number",
    "location": "Borehole or pit",
    "reference": "Sample reference",
    "type": "Sample type (AGS)",
    "well_diameter_mm": "Well diameter, if radial",
    "equal_strain": "Rigid plate, if radial",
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
    "max_strain_pct": "Highest strain",
    "max_pore_ratio_pct": "Highest pore pressure ratio",
    "until": "Until (24-hour clock)",
    "swell_time_min": "Time to swell",
    "seating_kpa": "Seating stress",
}


def fields() -> dict[str, Any]:
    stages = {kind: _fields(model, "type") for kind, model in _STAGES.items()}
    sections = {name: _fields(model) for name, model in SECTIONS.items()}
    return sections | {"test": _fields(TestFile, "format", "stages", *SECTIONS), "stages": stages}


def _fields(model: type[BaseModel], *left_out: str) -> list[dict[str, Any]]:
    found = []
    for key, schema in model.model_json_schema()["properties"].items():
        if key in left_out:
            continue
        shape = schema.get("anyOf", [schema])[0]
        suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
        found.append(
            {
                "key": key,
                "label": _LABELS.get(key) or key.removesuffix(suffix).replace("_", " ").capitalize(),
                "unit": _UNITS.get(suffix),
                "kind": shape.get("type"),
                "choices": shape.get("items", shape).get("enum"),
                "default": schema.get("default"),
                "required": model.model_fields[key].is_required(),
            }
        )
    return found


def answers_of(test: TestFile) -> dict[str, Any]:
    stages = [{"type": stage.type} | stage.model_dump(exclude_defaults=True) for stage in test.stages]
    return test.model_dump(exclude_defaults=True) | {"stages": stages}


def file_text(answers: Answers) -> str:
    """A test file, or a file of stages. Whatever is wrong in it is left for the file's own checks to name."""
    document = _typed(TestFile, {k: v for k, v in answers.items() if k not in (*SECTIONS, "stages")})
    for name, model in SECTIONS.items():
        if isinstance(section := answers.get(name), dict):
            document[name] = _typed(model, section)
    stages = answers.get("stages") or []
    document["stages"] = [_typed(_STAGES.get(str(stage.get("type")), TestFile), stage) for stage in stages]
    return tomlkit.dumps(document)


def _typed(model: type[BaseModel], answers: Answers) -> dict[str, Any]:
    """A blank takes its default, and a number may come as it was typed."""
    table = {}
    for key, value in answers.items():
        if isinstance(value, str):
            value = printable(value).strip()
            if (field := model.model_fields.get(key)) and "float" in str(field.annotation):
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
    return float(plain) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", plain) else text

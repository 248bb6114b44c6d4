"""The facts of a specimen and its sample: what people call each, and how a typed value is read."""

import math
import re
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal, get_args

from .errors import InputError
from .imported import ImportedFacts
from .test import TestFile
from .text import printable
from .units import Drainage

Facts = TestFile | ImportedFacts
FactValue = float | bool | str | None  # None takes a value away
Changes = dict[str, FactValue]  # under names such as specimen.height_mm
Group = Literal["size", "start", "end", "specimen", "sample", "ground", "report"]

MOST_TEXT_CHARACTERS = 2000
LARGEST_NUMBER = 1e6  # no mass in grams, length in millimetres or stress in kPa comes near it
SMALLEST_NUMBER = 1e-6  # likewise, but for zero
_SHOWN_CHARACTERS = 60  # of a text that is quoted in a sentence
_YES_OR_NO = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class Fact:
    name: str  # its table and its key in a test file
    label: str
    group: Group
    kind: Literal["number", "string", "boolean"] = "number"
    unit: str | None = None
    choices: tuple[str, ...] | None = None

    @property
    def table(self) -> str:
        return self.name.partition(".")[0]

    @property
    def key(self) -> str:
        return self.name.partition(".")[2]

    def value_in(self, facts: Facts) -> FactValue:
        value = getattr(getattr(facts, self.table), self.key)
        return None if value == "" else value

    def in_words(self, value: FactValue) -> str:
        if value is None:
            return "not given"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str):
            return value
        return f"{value:.10g} {self.unit or ''}".strip()

    def quoted(self, value: FactValue) -> str:
        """For a sentence, in which a long text is cut short."""
        if not isinstance(value, str):
            return self.in_words(value)
        if len(value) > _SHOWN_CHARACTERS:
            value = value[:_SHOWN_CHARACTERS] + "..."
        return f'"{printable(value)}"'


def _text(name: str, label: str, group: Group) -> Fact:
    return Fact(name, label, group, "string")


_ALL = (
    Fact("specimen.diameter_mm", "Diameter", "size", unit="mm"),
    Fact("specimen.height_mm", "Height", "size", unit="mm"),
    Fact("specimen.specific_gravity", "Specific gravity", "size"),
    Fact("specimen.specific_gravity_measured", "Gs was measured", "size", "boolean"),
    Fact("specimen.void_ratio", "Void ratio", "size"),
    Fact("specimen.dry_mass_g", "Dry mass", "size", unit="g"),
    Fact("specimen.initial_tin_g", "Initial empty tin", "start", unit="g"),
    Fact("specimen.initial_tin_wet_g", "Initial tin and wet soil", "start", unit="g"),
    Fact("specimen.initial_tin_dry_g", "Initial tin and dry soil", "start", unit="g"),
    Fact("specimen.wet_mass_g", "Wet mass", "start", unit="g"),
    Fact("specimen.water_content_pct", "Water content", "start", unit="%"),
    Fact("specimen.final_wet_mass_g", "Final wet mass", "end", unit="g"),
    Fact("specimen.final_dry_mass_g", "Final dry mass", "end", unit="g"),
    Fact("specimen.final_water_content_pct", "Final water content", "end", unit="%"),
    Fact("specimen.final_tin_g", "Final empty tin", "end", unit="g"),
    Fact("specimen.final_tin_wet_g", "Final tin and wet soil", "end", unit="g"),
    Fact("specimen.final_tin_dry_g", "Final tin and dry soil", "end", unit="g"),
    _text("specimen.name", "Name", "specimen"),
    _text("specimen.type", "Specimen type", "specimen"),
    _text("specimen.condition", "Condition", "specimen"),
    _text("specimen.preparation", "Preparation", "specimen"),
    Fact("specimen.liquid_limit_pct", "Liquid limit", "specimen", unit="%"),
    Fact("specimen.plastic_limit_pct", "Plastic limit", "specimen", unit="%"),
    _text("specimen.cell", "Cell", "specimen"),
    _text("specimen.pore_pressure_at", "Where the pore pressure is read", "specimen"),
    Fact("specimen.drainage", "Drainage", "specimen", "string", choices=get_args(Drainage)),
    Fact("specimen.well_diameter_mm", "Well diameter, if radial", "specimen", unit="mm"),
    Fact("specimen.equal_strain", "Rigid plate, if radial", "specimen", "boolean"),
    _text("sample.project_id", "Project number", "sample"),
    _text("sample.project", "Project", "sample"),
    _text("sample.client", "Client", "sample"),
    _text("sample.location", "Borehole or pit", "sample"),
    _text("sample.reference", "Sample reference", "sample"),
    _text("sample.type", "Sample type (AGS)", "sample"),
    Fact("sample.depth_m", "Depth", "sample", unit="m"),
    _text("sample.description", "Description", "sample"),
    Fact("sample.in_situ_stress_kpa", "Effective stress in the ground", "ground", unit="kPa"),
    Fact("sample.in_situ_total_stress_kpa", "Total stress in the ground", "ground", unit="kPa"),
    Fact("sample.in_situ_pore_pressure_kpa", "Pore pressure in the ground", "ground", unit="kPa"),
    _text("sample.laboratory", "Laboratory", "report"),
    _text("sample.operator", "Operator", "report"),
    _text("sample.report_number", "Report number", "report"),
    _text("sample.report_revision", "Report revision", "report"),
    _text("sample.departures", "Departures from the procedure", "report"),
)
FACTS = {fact.name: fact for fact in _ALL}
_OTHER_NAMES = {"gs": "specific_gravity", "e0": "void_ratio", "job": "project_id", "borehole": "location"}


def fact_named(typed: str) -> Fact:
    """In any case, and with or without its table."""
    table, _, key = typed.strip().lower().replace("-", "_").rpartition(".")
    key = _OTHER_NAMES.get(key, key)
    same_key = [fact for fact in _ALL if fact.key == key]
    found = [fact for fact in same_key if table in ("", fact.table)]
    if len(found) == 1:
        return found[0]
    close_keys = get_close_matches(key, [fact.key for fact in _ALL], n=1)
    meant = same_key or [fact for fact in _ALL if fact.key in close_keys]
    fix = "Only specimen.* and sample.* can be amended. `rowe amend RUN --all` lists them."
    if meant:
        fix = f"Did you mean {' or '.join(fact.name for fact in meant)}?"
    raise InputError(f"{printable(typed)[:_SHOWN_CHARACTERS]}: there is no such fact. {fix}")


def read_changes(typed: object) -> Changes:
    """Of names and values as a person or a program gave them. Every problem is named at once."""
    if not isinstance(typed, dict) or not typed:
        raise InputError("Give at least one fact and its value, as specimen.specific_gravity=2.7.")
    changes: Changes = {}
    problems: list[str] = []
    for name, value in typed.items():
        try:
            fact = fact_named(str(name))
            if fact.name in changes:
                raise InputError(f"{fact.name}: it is given twice. Give it once.")
            changes[fact.name] = _read_value(fact, value)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return changes


def _read_value(fact: Fact, value: object) -> FactValue:
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    if fact.kind == "number":
        return _read_number(fact, value)
    if fact.kind == "boolean":
        answer = _YES_OR_NO.get(str(value).strip().lower())
        if answer is None:
            raise InputError(f"{fact.name}: give yes or no.")
        return answer
    if not isinstance(value, str) or len(value) > MOST_TEXT_CHARACTERS:
        raise InputError(f"{fact.name}: give a text of at most {MOST_TEXT_CHARACTERS} characters.")
    text = printable(value).strip()
    return text.lower() if fact.choices else text or None


def _read_number(fact: Fact, value: object) -> float:
    text = str(value).strip().lower().removesuffix((fact.unit or "").lower()).strip()
    text = text.replace("٫", ".").replace("−", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(
            f"{fact.name}: {text} could be {text.replace(',', '.')} or {text.replace(',', '')}. "
            "Write the one that you mean."
        )
    number = math.nan
    if re.fullmatch(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", text):
        number = float(text.replace(",", "."))
    if math.isnan(number):
        unit = f", in {fact.unit}" if fact.unit else ""
        raise InputError(f"{fact.name}: give a number, as 4.5{unit}.")
    if number and not SMALLEST_NUMBER <= abs(number) <= LARGEST_NUMBER:
        raise InputError(f"{fact.name}: {number:g} cannot be right. Check its unit.")
    return number

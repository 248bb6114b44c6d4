"""The facts of an imported sample and specimen. A run keeps them under the keys of a rig's test file."""

from collections.abc import Iterable
from typing import Any

from ....acquisition.results.model import TestedSpecimen
from ....config.errors import InputError
from ....config.imported import ImportedFacts, KnownSpecimen
from ....config.source import name_of, validate
from ....config.test import SampleDetails, Specimen
from .typed_options import TypedOptions

Tables = dict[str, dict[str, Any]]  # `sample` and `specimen`, as they are written in the stored test file

_MODELS = {"sample": SampleDetails, "specimen": KnownSpecimen}
# The options of `rowe analyze` that are facts, and the table of each.
_TABLE_OF_OPTION = {
    "height_mm": "specimen",
    "diameter_mm": "specimen",
    "void_ratio": "specimen",
    "drainage": "specimen",
    "well_diameter_mm": "specimen",
    "equal_strain": "specimen",
    "in_situ_stress_kpa": "sample",
}
_WEIGHINGS = ("dry_mass_g", "wet_mass_g", "water_content_pct")
_NUMBER_ENDINGS = ("_m", "_mm", "_kpa", "_g", "_pct", "_ratio", "_gravity")
_SAMPLE_IN_AGS = {"LOCA_ID": "location", "SAMP_REF": "reference", "SAMP_TYPE": "type", "SAMP_TOP": "depth_m"}


def split_facts(typed: TypedOptions) -> tuple[Tables, dict[str, Any]]:
    """The facts that were typed, with `--fact` or as options of their own, and the other options."""
    options = dict(typed)
    tables: Tables = {table: {} for table in _MODELS}
    for item in options.pop("fact", []):
        table, key = place_of_fact(item)
        tables[table][key] = _value(key, item.partition("=")[2].strip())
    for key, table in _TABLE_OF_OPTION.items():
        if key in options:
            tables[table][key] = options.pop(key)
    return tables, options


def place_of_fact(item: str) -> tuple[str, str]:
    """Its table and its key. The table's name may be left out: `type` alone is the sample's."""
    name, equals, _ = item.partition("=")
    given_table, _, key = name.strip().lower().replace("-", "_").rpartition(".")
    for table, model in _MODELS.items():
        if equals and given_table in ("", table) and key in model.model_fields:
            return table, key
    known = [f"{table}.{key}" for table, model in _MODELS.items() for key in model.model_fields]
    raise InputError(f"--fact {item}: give KEY=VALUE, as sample.location=BH1. The keys: {', '.join(known)}.")


def _value(key: str, text: str) -> Any:
    if key == "equal_strain":
        return {"true": True, "false": False}.get(text.lower(), text)
    if not key.endswith(_NUMBER_ENDINGS):
        return text
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--fact {key}={text}: give a number, as 4.5, without its unit.") from None


def checked_facts(tables: Tables) -> ImportedFacts:
    facts, problems = validate(ImportedFacts, tables)
    if facts is None or problems:
        raise InputError(*(f"--fact {name_of(place)}: {message}." for place, message in problems))
    return facts


def with_those_of_file(tables: Tables, specimen: TestedSpecimen) -> Tables:
    """The names that the file itself gives stand where none were typed."""
    sample: dict[str, Any] = {}
    for heading, key in _SAMPLE_IN_AGS.items():
        sample[key] = (specimen.keys or {}).get(heading)
    sample["depth_m"] = _depth_m(sample["depth_m"])
    if specimen.described:
        sample["description"] = specimen.described.description
    return {
        "sample": _known(sample.items()) | tables["sample"],
        "specimen": _known([("name", specimen.name)]) | tables["specimen"],
    }


def _depth_m(text: str | None) -> float | None:
    if text and text.replace(".", "", 1).isdecimal():
        return float(text)
    return None


def _known(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in items if value not in (None, "")}


def options_of(facts: ImportedFacts) -> dict[str, Any]:
    """The facts as options of `rowe analyze`. Weighings fix the void ratio, as they do in a test file."""
    tables = facts.model_dump()
    options = _known((key, tables[table][key]) for key, table in _TABLE_OF_OPTION.items())
    is_weighed = any(tables["specimen"][key] for key in _WEIGHINGS)
    if is_weighed and "void_ratio" not in options:
        weighed, problems = validate(Specimen, facts.specimen.model_dump(exclude_none=True))
        if weighed is None or problems:
            raise InputError(
                "To find the void ratio from a mass or a water content, or else give --void-ratio:",
                *(f"  {name_of(('specimen', *place))}: {message}." for place, message in problems),
            )
        options["void_ratio"] = weighed.initial_void_ratio
    return options


def as_mounted(known: KnownSpecimen, tested: TestedSpecimen) -> Specimen | None:
    """None unless as much is known of it as a rig's test file must say."""
    from_file = {key: getattr(tested, key) for key in ("name", "height_mm", "diameter_mm", "drainage")}
    mounted, problems = validate(Specimen, _known(from_file.items()) | known.model_dump(exclude_none=True))
    return None if problems else mounted

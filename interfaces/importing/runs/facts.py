"""The facts of an imported sample and specimen. A run keeps them under the keys of a rig's test file."""

from collections.abc import Iterable
from typing import Any

from ....acquisition.results.model import TestedSpecimen
from ....config.errors import InputError
from ....config.facts import FACTS, Fact, Facts
from ....config.imported import ImportedFacts, KnownSpecimen
from ....config.phases import initial_state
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
_SAMPLE_IN_AGS = {"LOCA_ID": "location", "SAMP_REF": "reference", "SAMP_TYPE": "type", "SAMP_TOP": "depth_m"}


def split_facts(typed: TypedOptions) -> tuple[Tables, dict[str, Any]]:
    """The facts that were typed, with `--fact` or as options of their own, and the other options."""
    options = dict(typed)
    tables: Tables = {table: {} for table in _MODELS}
    for item in options.pop("fact", []):
        table, key = place_of_fact(item)
        tables[table][key] = _value(FACTS[f"{table}.{key}"], item.partition("=")[2].strip())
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


def _value(fact: Fact, text: str) -> Any:
    if fact.kind == "boolean":
        return {"true": True, "false": False}.get(text.lower(), text)
    if fact.kind == "string":
        return text
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--fact {fact.key}={text}: give a number, as 4.5, without its unit.") from None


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


def standing_options(facts: Facts) -> dict[str, Any]:
    """The facts as options of `rowe analyze`. Weighings fix the void ratio once they are enough to."""
    tables = facts.model_dump()
    tables["sample"]["in_situ_stress_kpa"] = facts.sample.in_situ_effective_kpa
    tables["specimen"]["void_ratio"] = initial_state(facts.specimen).void_ratio
    return _known((key, tables[table][key]) for key, table in _TABLE_OF_OPTION.items())


def options_of(facts: ImportedFacts) -> dict[str, Any]:
    """For a new import, which refuses a weighing that would be ignored."""
    specimen = facts.specimen
    is_weighed = specimen.wet_mass_g or specimen.sampled_water_pct or specimen.dry_masses_g()
    if is_weighed and not specimen.void_ratio:
        _, problems = validate(Specimen, specimen.model_dump(exclude_none=True))
        if problems:
            raise InputError(
                "To find the void ratio from a mass or a water content, or else give --void-ratio:",
                *(f"  {name_of(('specimen', *place))}: {message}." for place, message in problems),
            )
    return standing_options(facts)


def as_mounted(known: KnownSpecimen, tested: TestedSpecimen) -> Specimen | None:
    """None unless as much is known of it as a rig's test file must say."""
    from_file = {key: getattr(tested, key) for key in ("name", "height_mm", "diameter_mm", "drainage")}
    mounted, problems = validate(Specimen, _known(from_file.items()) | known.model_dump(exclude_none=True))
    return None if problems else mounted

"""What was tested and for whom, as the client's report and the workbook's summary both give it."""

import datetime
from dataclasses import replace
from typing import NamedTuple

from ...acquisition.results.model import Results, TestedSpecimen
from ...acquisition.results.run.specimen_states import with_states
from ...config.formatting import Notation, format_duration, format_number
from ...config.imported import KnownSpecimen
from ...config.phases import SpecimenState
from ...config.specimen_facts import ROUTE_IN_WORDS
from ...config.test import SampleDetails, Specimen
from ...config.units import RADIAL
from ..presentation.quantities import VOID_RATIO, Quantities, Quantity
from .options import ReportOptions

Particulars = dict[str, str | None]  # texts under their labels; one that is empty is not known

STATE = Quantities(
    (
        Quantity("height_mm", "Height", unit="mm", decimals=2),
        Quantity("bulk_density_mg_per_m3", "Bulk density", unit="Mg/m³", decimals=2),
        Quantity("dry_density_mg_per_m3", "Dry density", unit="Mg/m³", decimals=2),
        Quantity("water_content_pct", "Water content", unit="%", decimals=1),
        VOID_RATIO,
        Quantity("saturation_pct", "Saturation", unit="%", decimals=0),
    )
)
_UNFINISHED = {
    "running": "Test still running",
    "held": "Test on hold",
    "interrupted": "Test interrupted",
    "aborted": "Test aborted",
}
_ENDED = ("complete", "aborted")
_DRAINAGE = {
    "one-way": "Vertical, one-way",
    "two-way": "Vertical, two-way",
    "radial-out": "Radial, outward",
    "radial-in": "Radial, inward",
}
_GRAVITY_SOURCE = {True: "measured", False: "assumed", None: "source not stated"}
SEPARATOR = "  ·  "


def measure(value: float | None, unit: str = "", decimals: int | None = None) -> str | None:
    """For what is not a result, such as the specimen's diameter. A result has a Quantity."""
    if value is None:
        return None
    return f"{format_number(value, Notation.TYPESET, decimals=decimals)} {unit}".strip()


def title_of(results: Results) -> str:
    return "Consolidation test report" if results.source else "Hydraulic cell consolidation test"


def stamp_of(results: Results) -> str:
    stamps = []
    if results.simulated:
        stamps.append("SIMULATED: not a real specimen")
    if results.status in _UNFINISHED:
        stamps.append(_UNFINISHED[results.status])
    return SEPARATOR.join(stamps)


def sample_of(results: Results) -> SampleDetails:
    return results.run.sample if results.run else SampleDetails()


def laboratory_of(results: Results, options: ReportOptions) -> str:
    return options.laboratory or sample_of(results).laboratory


def issue_of(results: Results, options: ReportOptions) -> Particulars:
    sample = sample_of(results)
    return {
        "Report no.": options.report_number or sample.report_number,
        "Revision": options.revision or sample.report_revision,
        "Report date": datetime.date.today().isoformat(),
    }


def identity(results: Results) -> Particulars:
    """What tells this specimen from any other. An AGS file has it in its keys."""
    sample = sample_of(results)
    keys = results.specimen.keys or {}
    depth_in_file = keys.get("SAMP_TOP") and f"{keys['SAMP_TOP']} m"
    return {
        "Job": sample.project_id,
        "Borehole": sample.location or keys.get("LOCA_ID"),
        "Sample": sample.reference or keys.get("SAMP_REF"),
        "Depth": measure(sample.depth_m, "m", 2) or depth_in_file,
        "Specimen": results.specimen.name,
    }


def project(results: Results) -> Particulars:
    sample = sample_of(results)
    found: Particulars = {"Project": sample.project, "Client": sample.client}
    if results.source:  # its run began when the file was imported, and the test at some other time
        found["Readings from"] = results.source.file
    elif results.run:
        started = datetime.datetime.fromisoformat(results.run.started)
        found["Test started"] = started.astimezone().date().isoformat()
    return found


def _facts(specimen: TestedSpecimen) -> Specimen | KnownSpecimen:
    return specimen.mounted or specimen.stated or KnownSpecimen()


def specimen_particulars(results: Results) -> Particulars:
    specimen = results.specimen
    sample = sample_of(results)
    facts = _facts(specimen)
    gravity = measure(facts.specific_gravity, "Mg/m³", 2)
    described = specimen.described.description if specimen.described else None
    return {
        "Specimen type": facts.type,
        "Condition": facts.condition,
        "Diameter": measure(specimen.diameter_mm, "mm", 2),
        "Drainage": _DRAINAGE[specimen.drainage] if specimen.drainage else None,
        "Particle density": gravity and f"{gravity}, {_GRAVITY_SOURCE[facts.specific_gravity_measured]}",
        "Description": sample.description or described,
    }


def further_particulars(results: Results) -> Particulars:
    """Those that the first page has no room for."""
    facts = _facts(results.specimen)
    duration_s = results.duration_s.value
    return {
        "Sample type": sample_of(results).type or (results.specimen.keys or {}).get("SAMP_TYPE"),
        "Liquid limit": measure(facts.liquid_limit_pct, "%", 0),
        "Plastic limit": measure(facts.plastic_limit_pct, "%", 0),
        "Preparation": facts.preparation,
        **_apparatus(results),
        "Test duration": format_duration(duration_s) if duration_s else None,
    }


def _apparatus(results: Results) -> Particulars:
    specimen = results.specimen
    facts = _facts(specimen)
    found: Particulars = {
        "Cell": facts.cell,
        "Loading": None,
        "Pore pressure read at": facts.pore_pressure_at,
    }
    roles = [sensor["role"] for sensor in results.run.rig.sensors] if results.run else []
    if roles:  # of a file's apparatus nothing is known but what was stated
        found["Cell"] = facts.cell or f"Hydraulic (Rowe) cell, {specimen.diameter_mm:g} mm"
        unstated = "Not read"
        if "pore_pressure" in roles:
            unstated = "The base" if specimen.drainage == "one-way" else "Not stated"
        found["Pore pressure read at"] = facts.pore_pressure_at or unstated
    if roles or facts.equal_strain or specimen.drainage in RADIAL:
        found["Loading"] = "Equal strain" if facts.equal_strain else "Free strain"
    return found | {"Central drain": measure(facts.well_diameter_mm, "mm", 1)}


class States(NamedTuple):
    rows: dict[str, SpecimenState]  # under Initial and Final
    notes: list[str]


def states_of(results: Results) -> States:
    specimen = _with_its_states(results)
    initial = specimen.initial or SpecimenState(specimen.height_mm, void_ratio=specimen.void_ratio)
    rows = {"Initial": initial}
    notes = []
    if specimen.void_ratio_from not in (None, "void_ratio"):
        notes.append(f"The initial void ratio is from {ROUTE_IN_WORDS[specimen.void_ratio_from]}.")
    if specimen.final and results.status in _ENDED:
        rows["Final"] = specimen.final
        if specimen.final.void_ratio is not None:
            notes.append("The final height and void ratio are from the settlement when drainage ended.")
    return States({name: state for name, state in rows.items() if state != SpecimenState()}, notes)


def _with_its_states(results: Results) -> TestedSpecimen:
    """A document that an earlier release saved has none, but has all that they are worked out from."""
    specimen = results.specimen
    if specimen.initial or specimen.mounted is None or results.run is None:
        return specimen
    final = results.run.final_water_content
    facts = specimen.mounted.model_copy(update={"final_water_content_pct": final.measured_pct.value})
    return with_states(
        replace(specimen, void_ratio=specimen.initial_void_ratio), facts, final.computed_void_ratio
    )

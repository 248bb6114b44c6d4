"""What the Specimen screen shows. Its text is made here, and the browser only lays it out."""

import re
from typing import Any

from ...acquisition.record.reader import Record
from ...acquisition.results.model import Results
from ...config.facts import FACTS, Fact, FactValue, Group
from ...config.formatting import format_number
from ...config.phases import (
    AnySpecimen,
    SpecimenState,
    disagreements,
    final_disagreements,
    final_state,
    initial_state,
    routes_in_words,
    void_ratio_routes,
)
from ..importing.runs.fact_sheet import FactHistory, fact_histories
from ..presentation.wire import SCREEN_NOTATION
from .form import WIDE_KEYS
from .form_problems import FormProblem

_GROUPS: dict[Group, tuple[str, str]] = {
    "size": ("Size and solids", "A stated void ratio gives way when a later weighing gives one."),
    "start": (
        "Weighings before the test",
        "The tin is for trimmings, and the wet mass is the whole specimen's. Save each as it is weighed.",
    ),
    "end": (
        "Weighings after the test",
        "The two masses are the whole specimen's, without its tray. The dry one fixes every void ratio. "
        "The tin is for a piece of it.",
    ),
    "specimen": ("Specimen and cell", ""),
    "sample": ("Sample", ""),
    "ground": ("Stresses in the ground", "Give the effective stress, or the other two. The OCR follows."),
    "report": ("Report", ""),
}
# Each field of a SpecimenState, with its label and its decimals.
_FIGURES = {
    "height_mm": ("Height (mm)", 2),
    "bulk_density_mg_per_m3": ("Bulk density (Mg/m³)", 3),
    "dry_density_mg_per_m3": ("Dry density (Mg/m³)", 3),
    "water_content_pct": ("Water content (%)", 1),
    "void_ratio": ("Void ratio", 3),
    "saturation_pct": ("Saturation (%)", 1),
}
_FACT_NAME = re.compile(r"\b(?:(?:specimen|sample)\.)?([a-z]+(?:_[a-z]+)+)\b")
_LABEL_OF_KEY = {fact.key: fact.label for fact in FACTS.values()}


def facts_view(record: Record, results: Results | None) -> dict[str, Any]:
    histories = fact_histories(record)
    groups = []
    for group, (title, hint) in _GROUPS.items():
        own = [_fact_view(fact, histories[fact.name]) for fact in FACTS.values() if fact.group == group]
        groups.append({"title": title, "hint": hint, "facts": own})
    return {"groups": groups, "figures": figures_view(record.facts.specimen, results)}


def _fact_view(fact: Fact, known: FactHistory) -> dict[str, Any]:
    """It is also a field's description, as those of form.py are."""
    history = [
        {"text": _in_history(fact, each.value), "by": each.by, "reason": each.reason, "unix_s": each.unix_s}
        for each in known.history
    ]
    return {
        "key": fact.name,
        "label": fact.label,
        "unit": fact.unit,
        "kind": fact.kind,
        "choices": fact.choices,
        "default": False if fact.key == "equal_strain" else None,
        "wide": fact.key in WIDE_KEYS,
        "value": known.value,
        "original": None if known.original is None else fact.in_words(known.original),
        "history": history,
    }


def _in_history(fact: Fact, value: FactValue) -> str:
    return "removed" if value is None else fact.in_words(value)


def figures_view(specimen: AnySpecimen, results: Results | None) -> dict[str, Any]:
    states = _states(specimen, results)
    rows = []
    for key, (label, decimals) in _FIGURES.items():
        cells = [_text(getattr(state, key), decimals) for state in states]
        rows.append({"label": label, "cells": cells})
    warnings = [*disagreements(specimen), *final_disagreements(states[-1])]
    return {"rows": rows, "routes": routes_in_words(specimen), "warnings": warnings}


def _text(value: float | None, decimals: int) -> str | None:
    return None if value is None else format_number(value, SCREEN_NOTATION, decimals=decimals)


def _states(specimen: AnySpecimen, results: Results | None) -> tuple[SpecimenState, SpecimenState]:
    """The results may be of earlier facts, so only what no amendment changes is taken from them."""
    tested = results.specimen if results else None
    if tested is None:
        initial = initial_state(specimen)
        return initial, final_state(specimen, initial, None)
    size = {key: getattr(specimen, key) or getattr(tested, key) for key in ("height_mm", "diameter_mm")}
    specimen = specimen.model_copy(update=size)
    is_from_file = tested.void_ratio_from is None and not void_ratio_routes(specimen)
    initial = initial_state(specimen, tested.void_ratio if is_from_file else None)
    final_mm = tested.final.height_mm if tested.final else None
    void_ratio = None
    if final_mm and tested.height_mm and initial.height_mm and initial.void_ratio:
        strain = (tested.height_mm - final_mm) / initial.height_mm
        void_ratio = (1 + initial.void_ratio) * (1 - strain) - 1
    return initial, final_state(specimen, initial, void_ratio)


def at_field(problem: str) -> FormProblem:
    """A problem starts with its fact's name. The screen knows facts by their labels."""
    place, _, message = problem.partition(": ")
    if place not in (*FACTS, "specimen", "sample"):
        return FormProblem("", problem)
    message = _FACT_NAME.sub(_label_for, message)
    return FormProblem(place if place in FACTS else "", message[:1].upper() + message[1:])


def _label_for(found: re.Match[str]) -> str:
    label = _LABEL_OF_KEY.get(found[1])
    return f"“{label}”" if label else found[0]

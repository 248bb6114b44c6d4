"""The amendments on a record. The stored test file is never changed: they are laid over it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from ...config.facts import FACTS, Changes
from ...config.imported import ImportedFacts
from ...config.test import TestFile
from .entries import Event

AMENDING_ACTIONS = ("amend", "water_content")
FINAL_WATER_CONTENT = "specimen.final_water_content_pct"
F = TypeVar("F", bound=TestFile | ImportedFacts)


@dataclass(frozen=True)
class Amendment:
    changes: Changes
    by: str
    reason: str
    unix_s: float


def is_amendment(event: Event) -> bool:
    return event.kind == "operator" and event.name in AMENDING_ACTIONS


def amendments_in(events: Iterable[Event]) -> list[Amendment]:
    found = []
    for event in filter(is_amendment, events):
        data = event.data
        # A water content that changed nothing else has only its `pct`.
        changes = data.get("changes") or {FINAL_WATER_CONTENT: data["pct"]}
        found.append(Amendment(changes, data["by"], data.get("reason", ""), event.unix_s))
    return found


def amended(facts: F, events: Iterable[Event]) -> F:
    for amendment in amendments_in(events):
        facts = with_changes(facts, amendment.changes)
    return facts


def with_changes(facts: F, changes: Changes) -> F:
    """Nothing is checked here, so that a rule which is added later never shuts a stored run."""
    for name, value in changes.items():
        fact = FACTS.get(name)
        if fact is None:  # a later release's
            continue
        table = getattr(facts, fact.table)
        field = type(table).model_fields[fact.key]
        if value is None and not field.is_required():
            value = field.default
        facts = facts.model_copy(update={fact.table: table.model_copy(update={fact.key: value})})
    return facts

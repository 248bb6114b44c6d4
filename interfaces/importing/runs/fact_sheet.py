"""A run's facts with their history, and what an amendment would do, for the terminal and the console."""

from dataclasses import dataclass

from ....acquisition.control.amending import Proposal, propose
from ....acquisition.control.amendment_words import cautions_of, effects_of, message_of
from ....acquisition.record.amendments import amendments_in
from ....acquisition.record.reader import Record
from ....acquisition.record.state import RunState
from ....config.facts import FACTS, FactValue


@dataclass(frozen=True)
class Change:
    value: FactValue
    by: str
    reason: str
    unix_s: float


@dataclass(frozen=True)
class FactHistory:
    value: FactValue
    original: FactValue
    history: list[Change]  # the oldest first


@dataclass(frozen=True)
class Preview:
    proposal: Proposal
    message: str  # empty if nothing would change
    effects: list[str]
    cautions: list[str]


def fact_histories(record: Record) -> dict[str, FactHistory]:
    amendments = amendments_in(record.amending_events())
    facts = record.facts
    histories = {}
    for name, fact in FACTS.items():
        own = [each for each in amendments if name in each.changes]
        history = [Change(each.changes[name], each.by, each.reason, each.unix_s) for each in own]
        histories[name] = FactHistory(fact.value_in(facts), fact.value_in(record.original_facts), history)
    return histories


def preview(record: Record, typed: object) -> Preview:
    """Nothing is recorded. Raises InputError as the amendment itself would."""
    if record.imported:
        from .amending import tried_on_file  # with SciPy

        typed = tried_on_file(record, typed)
    state = RunState(record.facts, record.events())
    proposal = propose(record, state, typed)
    message = message_of(proposal) if proposal.changes else ""
    return Preview(proposal, message, effects_of(record, state, proposal), cautions_of(proposal))

"""An amendment of an imported run is tried on its file first, lest it leave the run with no results."""

import math
from dataclasses import replace
from pathlib import Path

from ....acquisition.control.amending import propose
from ....acquisition.record.original import versions
from ....acquisition.record.reader import Record
from ....acquisition.record.state import RunState
from ....acquisition.results.assemble import assemble
from ....acquisition.results.model import Results, TestedSpecimen
from ....acquisition.results.supply import SuppliedTest
from ....config.errors import InputError
from ....config.facts import FACTS, Changes, Facts
from ....config.imported import ImportedFacts
from ..document import results_of_bytes
from .facts import standing_options
from .joining import joined
from .typed_options import file_options

_SIZE = ("height_mm", "diameter_mm")


def tried_on_file(record: Record, typed: object) -> Changes:
    """The changes to send. A mass needs the specimen's size, so that is taken from the file if it has one."""
    events = record.events()
    state = RunState(record.facts, events)
    proposal = propose(record, state, typed)
    asked = proposal.asked
    lacks_size = [key for key in _SIZE if getattr(proposal.after.specimen, key) is None]
    wants_size = lacks_size and proposal.after.specimen.dry_masses_g()
    if not wants_size and _options(proposal.before) == _options(proposal.after):
        return asked

    data = joined(versions(events), still_written=not state.outcome).data
    try:
        before = _specimen_in(record, data, proposal.before)
    except InputError:  # a followed file has too little in it yet, or this amendment is what it lacks
        file_options(record.import_settings.options | _options(proposal.after))
        return asked
    if wants_size:
        asked = {f"specimen.{key}": getattr(before, key) for key in lacks_size} | asked
        proposal = propose(record, state, asked)
    try:
        after = _specimen_in(record, data, proposal.after)
    except InputError as error:
        raise InputError("With that, the run's file could not be read:", *error.problems) from None
    _refuse_ignored(before, after, _options(proposal.before), _options(proposal.after))
    return asked


def _options(facts: Facts) -> dict[str, object]:
    assert isinstance(facts, ImportedFacts)
    return standing_options(facts)


def _specimen_in(record: Record, data: bytes, facts: Facts) -> TestedSpecimen:
    """Each step's readings are taken, which may refuse the size. They are not analysed, which is slow."""

    def without_steps(test: SuppliedTest) -> Results:
        for source in test.loadings[:1]:
            source.read(None)
        return assemble(replace(test, loadings=[]))

    options = file_options(record.import_settings.options | _options(facts))
    return results_of_bytes(Path(record.sources["import"].name), data, options, without_steps).specimen


def _refuse_ignored(
    before: TestedSpecimen, after: TestedSpecimen, old: dict[str, object], new: dict[str, object]
) -> None:
    for key in (*_SIZE, "void_ratio"):
        wanted, kept = new.get(key), getattr(after, key)
        if not isinstance(wanted, float) or wanted == old.get(key) or kept is None:
            continue
        if kept == getattr(before, key) and not math.isclose(kept, wanted):
            fact = FACTS[f"specimen.{key}"]
            raise InputError(
                f"{fact.name}: the run's file gives its own, {fact.in_words(kept)}, and the results would "
                "keep that. Correct the file, and import it again."
            )

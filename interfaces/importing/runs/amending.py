"""An amendment of an imported run is tried on its file first, lest it leave the run with no results."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from ....acquisition.control.amending import propose
from ....acquisition.record.original import versions
from ....acquisition.record.reader import Record
from ....acquisition.record.state import RunState
from ....acquisition.results.assemble import assemble
from ....acquisition.results.model import Results, Step, TestedSpecimen
from ....acquisition.results.supply import LoggedStep, StepSource, SuppliedTest
from ....config.errors import InputError
from ....config.facts import FACTS, Changes, Facts
from ..document import DeclaredFormat, results_of_bytes
from ..file_steps import Assembler, FileStep
from .facts import standing_options
from .imported_run import options_for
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
    if not wants_size and standing_options(proposal.before) == standing_options(proposal.after):
        return asked

    data = joined(versions(events), still_written=not state.outcome).data
    try:
        before = _read(record, data, proposal.before, _without_steps)
    except InputError:  # a followed file has too little in it yet, or this amendment is what it lacks
        file_options(record.import_settings.options | standing_options(proposal.after))
        return asked
    if wants_size:
        asked = {f"specimen.{key}": getattr(before.specimen, key) for key in lacks_size} | asked
        proposal = propose(record, state, asked)
    if proposal.moves_void_ratio and before.source and before.source.format == DeclaredFormat.AGS.value:
        raise InputError(
            "specimen: that would give another initial void ratio, but this run is of an AGS file, which "
            "has its own void ratios and no readings. Correct the file, and import it again."
        )
    try:
        after = _read(record, data, proposal.after, _without_fits)
    except InputError as error:
        raise InputError("With that, the run's file could not be read:", *error.problems) from None
    _refuse_ignored(
        before.specimen, after.specimen, standing_options(proposal.before), standing_options(proposal.after)
    )
    return asked


def _read(record: Record, data: bytes, facts: Facts, assembler: Assembler) -> Results:
    path = Path(record.sources["import"].name)
    return results_of_bytes(path, data, options_for(record, facts, data), assembler)


def _without_steps(test: SuppliedTest) -> Results:
    return assemble(replace(test, loadings=[]))


def _without_fits(test: SuppliedTest) -> Results:
    """Any step may refuse the specimen's size. The inverse fit never does, and is slow."""
    steps = [_Unfitted(source) for source in test.loadings if isinstance(source, FileStep)]
    return assemble(replace(test, loadings=steps))


@dataclass(frozen=True)
class _Unfitted(StepSource):
    source: FileStep

    def read(self, previous: Step | None) -> LoggedStep:
        return replace(self.source.read(previous), fit_inverse=False)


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

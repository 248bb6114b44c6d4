"""The specimen before the test and after it, as the results give it."""

from collections.abc import Iterator
from dataclasses import replace

from ....analysis.values import Caveat, CaveatKind
from ....config.imported import KnownSpecimen
from ....config.phases import (
    AnySpecimen,
    SpecimenState,
    disagreements,
    final_disagreements,
    final_state,
    initial_state,
    void_ratio_routes,
)
from ..model import TestedSpecimen


def with_states(tested: TestedSpecimen, facts: AnySpecimen, final_void_ratio: float | None) -> TestedSpecimen:
    """`tested` has the size and the void ratio that the results were worked out with."""
    routes = void_ratio_routes(facts)
    sized = facts.model_copy(update={"height_mm": tested.height_mm, "diameter_mm": tested.diameter_mm})
    initial = initial_state(sized, tested.void_ratio)
    return replace(
        tested,
        stated=facts if isinstance(facts, KnownSpecimen) else None,
        initial=initial,
        final=final_state(sized, initial, final_void_ratio),
        void_ratio_from=next(iter(routes), None),
        void_ratio_by=routes,
    )


def specimen_warnings(tested: TestedSpecimen, facts: AnySpecimen) -> Iterator[Caveat]:
    for text in disagreements(facts):
        yield Caveat(text, CaveatKind.WATER_BALANCE)
    for text in final_disagreements(tested.final or SpecimenState()):
        yield Caveat(text, CaveatKind.WATER_BALANCE, about=("measured_pct",))

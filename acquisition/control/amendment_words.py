"""What the operator is told of an amendment. One that leaves a figure as it was says why."""

from collections.abc import Iterator

from ...config.facts import FACTS, Fact
from ...config.phases import AnySpecimen, disagreements, initial_state, void_ratio_routes
from ...config.specimen_facts import KEYS_OF_ROUTE, ROUTE_IN_WORDS, TIN_KEYS, Route, Tin
from ...config.test import Specimen, TestFile
from ..record.reader import Record
from ..record.state import RunState
from .amending import Proposal

_SIZE_KEYS = {"height_mm", "diameter_mm", "specific_gravity"}
_VOID_RATIO_KEYS = _SIZE_KEYS.union(*KEYS_OF_ROUTE.values())
_WATER_KEYS = KEYS_OF_ROUTE["water_content"]
_STEERING_KEYS = {"height_mm", "diameter_mm", "drainage", "well_diameter_mm", "equal_strain"}
_TIN_WEIGHINGS = ("the empty tin", "the tin and wet soil", "the tin and dry soil")


def message_of(proposal: Proposal) -> str:
    """The one sentence for the log and the report."""
    clauses = [_change(FACTS[name], proposal) for name in proposal.changes]
    old, new = (initial_state(facts.specimen).void_ratio for facts in (proposal.before, proposal.after))
    if new and new != old and "specimen.void_ratio" not in proposal.asked:
        clauses.append(_moved("Initial void ratio", _shown(old, 3), _shown(new, 3)))
    return "; ".join([clauses[0], *map(_in_mid_sentence, clauses[1:])]) + "."


def _in_mid_sentence(clause: str) -> str:
    return clause if clause.startswith("Gs ") else clause[0].lower() + clause[1:]


def _change(fact: Fact, proposal: Proposal) -> str:
    old, new = fact.value_in(proposal.before), fact.value_in(proposal.after)
    if fact.name not in proposal.asked:
        return f"{fact.label} of {fact.quoted(old)}, as stated before, gives way to the measurement"
    if new is None:
        return f"{fact.label} of {fact.quoted(old)} removed"
    if isinstance(new, bool):
        return f"{fact.label}: {fact.in_words(new)}"
    return _moved(fact.label, None if old is None else fact.quoted(old), fact.quoted(new))


def _moved(label: str, old: str | None, new: str | None) -> str:
    if new is None:
        return f"{label} is no longer known"
    if old is None:
        return f"{label} is now {new}"
    return f"{label} changed from {old} to {new}"


def _shown(value: float | None, decimals: int, unit: str = "") -> str | None:
    return None if value is None else f"{value:.{decimals}f} {unit}".strip()


def effects_of(record: Record, state: RunState, proposal: Proposal) -> list[str]:
    """What follows from it, beyond its message."""
    before, after = proposal.before.specimen, proposal.after.specimen
    keys = {FACTS[name].key for name in proposal.changes if FACTS[name].table == "specimen"}
    sentences = [*_water(before, after, keys), *_tins(after, keys)]
    if keys & _VOID_RATIO_KEYS and not _only_begins_a_tin(proposal, keys):
        sentences += _void_ratio(before, after, keys)
    sentences += _ground(proposal)
    could_steer = proposal.moves_void_ratio or keys & _STEERING_KEYS
    if could_steer and isinstance(after, Specimen) and not state.outcome:
        sentences += _controller(record.test, after)
    return sentences


def _only_begins_a_tin(proposal: Proposal, keys: set[str]) -> bool:
    specimen = proposal.after.specimen
    waiting = [TIN_KEYS[when] for when, tin in _tins_of(specimen).items() if tin.water_content_pct is None]
    return not proposal.moves_void_ratio and not keys.difference(*waiting)


def _tins_of(specimen: AnySpecimen) -> dict[str, Tin]:
    return {"initial": specimen.initial_tin, "final": specimen.final_tin}


def cautions_of(proposal: Proposal) -> list[str]:
    known = set(disagreements(proposal.before.specimen))
    return [text for text in disagreements(proposal.after.specimen) if text not in known]


def _water(before: AnySpecimen, after: AnySpecimen, keys: set[str]) -> Iterator[str]:
    figures = [
        ("Initial saturation", initial_state(before).saturation_pct, initial_state(after).saturation_pct)
    ]
    if not after.water_content_pct or after.initial_water_pct != after.water_content_pct:
        figures.insert(0, ("Initial water content", before.initial_water_pct, after.initial_water_pct))
    if not after.final_water_content_pct:
        figures.append(("Final water content", before.final_water_pct, after.final_water_pct))
    for label, old_pct, new_pct in figures:
        old, new = _shown(old_pct, 1, "%"), _shown(new_pct, 1, "%")
        if old != new:
            yield f"{_moved(label, old, new)}."
    if keys & _WATER_KEYS and after.sampled_water_pct and after.sampled_water_pct != after.initial_water_pct:
        yield (
            f"The initial water content stays the whole specimen's own, {after.initial_water_pct:.1f} %. "
            f"The {after.sampled_water_pct:.1f} % checks it."
        )
    piece_pct = after.final_tin.water_content_pct
    if keys & TIN_KEYS["final"] and piece_pct and piece_pct != after.final_water_pct:
        yield (
            f"The final water content stays {after.final_water_pct:.1f} %. "
            f"The tin's {piece_pct:.1f} % checks it."
        )


def _tins(specimen: AnySpecimen, keys: set[str]) -> Iterator[str]:
    for when, tin in _tins_of(specimen).items():
        lacking = [words for words, mass_g in zip(_TIN_WEIGHINGS, tin, strict=True) if mass_g is None]
        if keys & TIN_KEYS[when] and lacking:
            yield f"For the {when} water content, still to be weighed: {'; '.join(lacking)}."


def _void_ratio(before: AnySpecimen, after: AnySpecimen, keys: set[str]) -> Iterator[str]:
    routes = void_ratio_routes(after)
    if after.dry_masses_g() or after.sampled_water_pct:
        yield from _lacking(after)
    if not routes:
        if void_ratio_routes(before):
            yield "The initial void ratio is now left to the file of readings."
        return
    used, void_ratio = next(iter(routes.items()))
    if void_ratio != initial_state(before).void_ratio:
        but = "" if isinstance(after, Specimen) else ", but for any that the file itself lists"
        yield f"The initial void ratio comes from {ROUTE_IN_WORDS[used]}. Every void ratio follows it{but}."
        return
    yield f"The initial void ratio stays {void_ratio:.3f}, as it comes from {ROUTE_IN_WORDS[used]}."
    overruled: list[Route] = [
        route for route in routes if route != used and keys & (KEYS_OF_ROUTE[route] | _SIZE_KEYS)
    ]
    if overruled:
        yield _how_to_prefer(overruled[0], routes)


def _how_to_prefer(route: Route, routes: dict[Route, float]) -> str:
    return (
        f"It would be {routes[route]:.3f} from {ROUTE_IN_WORDS[route]}. To use that, amend the void ratio to "
        f"{routes[route]:.3f}."
    )


def _lacking(specimen: AnySpecimen) -> Iterator[str]:
    """Only an imported specimen can lack these."""
    needed = (
        ["specific_gravity", "height_mm", "diameter_mm"] if specimen.dry_masses_g() else ["specific_gravity"]
    )
    lacking = [f"specimen.{key}" for key in needed if getattr(specimen, key) is None]
    if lacking:
        yield f"The weighings give no void ratio until these are known: {', '.join(lacking)}."


def _ground(proposal: Proposal) -> Iterator[str]:
    if not any(FACTS[name].group == "ground" for name in proposal.changes):
        return
    sample = proposal.after.sample
    if sample.in_situ_stress_kpa:
        yield f"The OCR uses the stated effective stress in the ground, {sample.in_situ_stress_kpa:g} kPa."
    elif sample.in_situ_effective_kpa:
        yield f"The OCR uses the total stress less the pore pressure, {sample.in_situ_effective_kpa:g} kPa."
    else:
        yield "The OCR needs the effective stress in the ground, or the total stress and the pore pressure."


def _controller(started: TestFile, specimen: Specimen) -> Iterator[str]:
    """A slip of the hand here must never end a test, move a valve or loosen an interlock."""
    yield (
        "The results use this at once. The controller keeps the size, drainage and void ratio that the test "
        "started with, also after a resume, so nothing changes on the rig."
    )
    target = started.stop_at_void_ratio
    if target is None:
        return
    settlement_mm = started.specimen.settlement_at(target)
    yield (
        f"It still stops at a settlement of {settlement_mm:.2f} mm. That was the void ratio of {target:g} in "
        f"stop_at_void_ratio, and is now one of {specimen.void_ratio_at(settlement_mm):.3f}."
    )
    wanted_mm = specimen.settlement_at(target)
    if 0 < wanted_mm < settlement_mm:
        yield f"To stop at {target:g} instead, end the test yourself at a settlement of {wanted_mm:.2f} mm."

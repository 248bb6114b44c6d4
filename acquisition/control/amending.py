"""What an amendment would change, and whether it can be right."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...config.errors import InputError
from ...config.facts import FACTS, Changes, Facts, read_changes
from ...config.phases import AnySpecimen, initial_state, void_ratio_routes
from ...config.source import name_of, validate
from ...config.specimen_facts import KEYS_OF_ROUTE, ROUTE_IN_WORDS, TIN_KEYS
from ...config.test import MOST_VOID_RATIO, Specimen, TestFile
from ..planning.doubts import amendment_doubts
from ..record.amendments import FINAL_WATER_CONTENT, with_changes
from ..record.reader import Record
from ..record.state import RunState
from ..rig.samples import Converter

# A water content replaces a stated void ratio only where the specimen can be taken for saturated.
GUESS_SATURATION = 0.8  # a guess of the void ratio is seldom further out, so less is a drier soil
KNOWN_SATURATION = 0.97  # under this, the two were stated together for a soil that is not saturated
SETTLEMENT_POLLS = 100  # over the whole test, to find about how far it has settled
SPIKE_POLLS = 3  # fewer readings than this may be a spike


@dataclass(frozen=True)
class Proposal:
    before: Facts
    after: Facts
    asked: Changes
    changes: Changes  # those asked for that change something, and the stated figures that give way to them
    doubts: list[str]

    @property
    def moves_void_ratio(self) -> bool:
        return initial_state(self.before.specimen).void_ratio != initial_state(self.after.specimen).void_ratio


def propose(record: Record, state: RunState, typed: object) -> Proposal:
    """Raises InputError for what cannot be."""
    asked = read_changes(typed)
    before = record.facts
    _refuse_invalid(with_changes(before, asked))  # first, as the next line works with its figures
    given_way = _giving_way(before.specimen, with_changes(before, asked).specimen, asked)
    wanted = asked | dict.fromkeys(given_way)
    after = with_changes(before, wanted)
    _refuse_invalid(after)
    _refuse_impossible_routes(before.specimen, after.specimen)
    changes = {
        name: value
        for name, value in wanted.items()
        if FACTS[name].value_in(before) != FACTS[name].value_in(after)
    }
    if isinstance(before, TestFile) and isinstance(after, TestFile):
        _refuse_no_voids_left(record, state, before.specimen, after.specimen)
    doubts = [
        f"{name_of(place)}: {text}." for place, text in amendment_doubts(before.specimen, after.specimen)
    ]
    return Proposal(before, after, asked, changes, doubts)


def _giving_way(before: AnySpecimen, after: AnySpecimen, asked: Changes) -> Iterator[str]:
    """A stated figure comes before any weighing, so it is withdrawn when a later weighing gives it."""
    given = {
        FACTS[name].key for name, value in asked.items() if name.startswith("specimen.") and value is not None
    }
    tin_is_weighed = after.initial_tin.water_content_pct and given & TIN_KEYS["initial"]
    if tin_is_weighed and "water_content_pct" not in given:
        after = after.model_copy(update={"water_content_pct": None})
        yield "specimen.water_content_pct"
    piece_is_weighed = after.final_tin.water_content_pct and given & TIN_KEYS["final"]
    whole_is_weighed = after.whole_final_water_pct and given & {"final_wet_mass_g", "final_dry_mass_g"}
    if (piece_is_weighed or whole_is_weighed) and "final_water_content_pct" not in given:
        yield FINAL_WATER_CONTENT
    if after.void_ratio and "void_ratio" not in given and _is_measured_anew(before, after, given):
        yield "specimen.void_ratio"


def _is_measured_anew(before: AnySpecimen, after: AnySpecimen, given: set[str]) -> bool:
    for route in void_ratio_routes(after).keys() - {"void_ratio"}:
        is_fed = bool(given & KEYS_OF_ROUTE[route])
        if route == "water_content":
            if is_fed and _fills(after, GUESS_SATURATION) and _fills(before, KNOWN_SATURATION):
                return True
        elif is_fed or route not in void_ratio_routes(before):  # it may have waited for Gs
            return True
    return False


def _fills(specimen: AnySpecimen, share: float) -> bool:
    """Whether its water fills this share of the stated voids, for all that is known."""
    routes = void_ratio_routes(specimen)
    return routes.get("water_content", MOST_VOID_RATIO) >= share * routes.get("void_ratio", 0.0)


def _refuse_invalid(facts: Facts) -> None:
    problems = []
    for name in ("sample", "specimen"):
        table = getattr(facts, name)
        _, found = validate(type(table), {key: value for key, value in table if value is not None})
        problems += [f"{name_of((name, *place))}: {text}." for place, text in found]
    if problems:
        raise InputError(*problems)


def _refuse_impossible_routes(before: AnySpecimen, after: AnySpecimen) -> None:
    """A test file checks only the route that is used, and an imported specimen's table checks none."""
    for route, void_ratio in void_ratio_routes(after).items():
        is_new = void_ratio != void_ratio_routes(before).get(route)
        if is_new and not 0 < void_ratio <= MOST_VOID_RATIO:
            raise InputError(
                f"specimen: the void ratio would be {void_ratio:.2f} from {ROUTE_IN_WORDS[route]}. "
                "Check the figures and their units, and leave out the mass of any tray."
            )


def _refuse_no_voids_left(record: Record, state: RunState, before: Specimen, after: Specimen) -> None:
    if (before.height_mm, before.initial_void_ratio) == (after.height_mm, after.initial_void_ratio):
        return
    converter = Converter(record.rig, state, two_way=False)
    polls = record.polls(most=SETTLEMENT_POLLS) if state.zero else []
    read_mm = [converter.sample(poll).values.get("settlement_mm") for poll in polls]
    settlements_mm = sorted(each for each in read_mm if each is not None)
    if len(settlements_mm) < SPIKE_POLLS:
        return
    settlement_mm = settlements_mm[-SPIKE_POLLS]
    if after.void_ratio_at(settlement_mm) <= 0 < before.void_ratio_at(settlement_mm):
        raise InputError(
            f"specimen: it has settled by {settlement_mm:.2f} mm, which with these figures is more than all "
            "of its voids. Check the height, the masses and their units."
        )

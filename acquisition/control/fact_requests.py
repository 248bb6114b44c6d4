"""Facts of the specimen and the sample that come after the test has started."""

from ...config.errors import InputError
from ...config.specimen_facts import MOST_WATER_CONTENT_PCT
from ..planning.doubts import Doubts
from ..record.amendments import FINAL_WATER_CONTENT
from ..record.reader import Record
from ..record.state import RunState
from .amending import Proposal, propose
from .amendment_words import cautions_of, effects_of, message_of
from .request_fields import Action, Granted, Request, number_field, reason_field


def _amend(record: Record, state: RunState, request: Request) -> Granted:
    """`changes` has a value, or null, for each fact. `yes` says that a doubtful figure is meant."""
    proposal = _proposal(record, state, request.get("changes"))
    if not proposal.changes:
        raise InputError("The record says so already, so there is nothing to amend.")
    reason = reason_field(request).strip()
    if not reason:
        raise InputError("Give the reason for the amendment. It goes on the record.")
    if proposal.doubts and request.get("yes") is not True:
        raise Doubts(*proposal.doubts)
    message = message_of(proposal)
    told = "\n".join([message, *effects_of(record, state, proposal), *cautions_of(proposal)])
    return {"changes": proposal.changes, "message": message, "reason": reason}, told


def _water_content(record: Record, state: RunState, request: Request) -> Granted:
    """An amendment of one fact, which needs no reason."""
    pct = number_field(request, "pct", 1, MOST_WATER_CONTENT_PCT)
    proposal = _proposal(record, state, {FINAL_WATER_CONTENT: pct})
    data: Request = {"pct": pct}
    told = ["Final water content recorded."]
    if proposal.moves_void_ratio:  # with the final wet mass, it gives the solids
        data |= {"changes": proposal.changes, "message": message_of(proposal)}
        told += [data["message"], *effects_of(record, state, proposal)]
    return data, "\n".join([*told, *cautions_of(proposal)])


def _proposal(record: Record, state: RunState, typed: object) -> Proposal:
    if record.event_count() < state.last_event_id:  # an earlier amendment may be among those not yet written
        raise InputError("The run's disk is not taking its record. Free some space, and then amend it.")
    return propose(record, state, typed)


FACT_ACTIONS: dict[str, Action] = {"amend": _amend, "water_content": _water_content}

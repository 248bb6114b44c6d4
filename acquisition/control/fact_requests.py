"""Facts of the specimen and the sample that come after the test has started."""

from ..record.reader import Record
from ..record.state import RunState
from .request_fields import Action, Granted, Request, number_field

WATER_CONTENT_RANGE_PCT = (1, 1500)  # wide enough for any test, it only catches a slip of the hand


def _water_content(record: Record, state: RunState, request: Request) -> Granted:
    return {"pct": number_field(request, "pct", *WATER_CONTENT_RANGE_PCT)}, "Final water content recorded."


FACT_ACTIONS: dict[str, Action] = {"water_content": _water_content}

"""What an engineer may change in the analysis of a run, during the test or after it."""

from typing import Any

from ...config.errors import InputError
from ...config.methods import CHOOSABLE, GRAPHICAL_CV, choice_in_words, chosen_method
from ..record.marks import Loading
from ..record.reader import Record
from ..record.state import RunState
from .request_fields import Action, Granted, Request, number_field, reason_field, text_field

PICK_RANGE_S = (0.01, 1e8)  # wide enough for any test, it only catches a slip of the hand
_LAST_STEP_OF_A_FILE = 999_999  # its steps keep the file's own numbers, which only its results show


def _pick(record: Record, state: RunState, request: Request) -> Granted:
    number = _step_number(record, state, request, "increment")
    method = text_field(request, "method")
    if method not in GRAPHICAL_CV:
        raise InputError(f"There is no method {method!r}. The methods are {', '.join(GRAPHICAL_CV)}.")
    time_s = None if request.get("time_s") is None else number_field(request, "time_s", *PICK_RANGE_S)
    data = {"increment": number, "method": method, "pick_s": time_s, "reason": reason_field(request)}
    return data, "The pick is automatic again." if time_s is None else "Pick recorded."


def _choose(record: Record, state: RunState, request: Request) -> Granted:
    """`k` and `cv` name the methods to report, for one `step` or else for the whole test."""
    data: dict[str, Any] = dict.fromkeys(("increment", *CHOOSABLE))
    for name in CHOOSABLE:
        if request.get(name) is not None:
            data[name] = chosen_method(name, text_field(request, name))
    if not any(data.values()):
        raise InputError("Give the method to report, with --k, --cv or both.")
    if request.get("step") is not None:
        data["increment"] = _step_number(record, state, request, "step")
    return data | {"reason": reason_field(request)}, choice_in_words(data)


def _step_number(record: Record, state: RunState, request: Request, key: str) -> int:
    first, last = 1, sum(stage.reached(Loading) for stage in state.stages)
    if record.imported:
        first, last = 0, _LAST_STEP_OF_A_FILE
    number = number_field(request, key, first, last)
    if number != int(number):
        raise InputError(f"Give {key} as a whole number from {first} to {last}.")
    return int(number)


REVIEW_ACTIONS: dict[str, Action] = {"pick": _pick, "choose": _choose}

"""What an engineer may change in the analysis of a run, during the test or after it.

Only the form of a request is checked here. Its sender has tried it on the readings: see `sending.py`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...config.errors import InputError
from ...config.methods import CHOOSABLE, CURVE_LINES, GRAPHICAL_CV, RULED_LINES, chosen_method
from ..record.changes import UNDO, change_in_words, changes_not_undone, numbered_changes
from ..record.marks import Loading
from ..record.reader import Record
from ..record.state import RunState
from .request_fields import Action, Granted, Request, number_field, reason_field, text_field

# Each is wide enough for any test, and only catches a slip of the hand.
PICK_RANGE_S = (0.01, 1e8)
TIME_RANGE_S = (0.0, 1e9)
READING_RANGE = (-1e9, 1e9)
STRESS_RANGE_KPA = (0.01, 1e7)
MOST_BRANCHES = 1000
MOST_POINTS = 1000
_LAST_STEP_OF_A_FILE = 999_999  # its steps keep the file's own numbers, which only its results show

Data = dict[str, Any]


def _pick(record: Record, state: RunState, request: Request) -> Data:
    number = _step_number(record, state, request, "increment")
    method = text_field(request, "method")
    if method not in GRAPHICAL_CV:
        raise InputError(f"There is no method {method!r}. The methods are {', '.join(GRAPHICAL_CV)}.")
    time_s = None if request.get("time_s") is None else number_field(request, "time_s", *PICK_RANGE_S)
    return {"increment": number, "method": method, "pick_s": time_s}


def _redraw(record: Record, state: RunState, request: Request) -> Data:
    number = _step_number(record, state, request, "increment")
    method = text_field(request, "method")
    lines = checked_lines(method, request.get("lines"))
    if not lines:
        raise InputError(f"Give at least one of the lines of {method}: {', '.join(RULED_LINES[method])}.")
    return {"increment": number, "method": method, "lines": lines}


def checked_lines(method: str, lines: object) -> Data:
    """`d0` is a reading. Each of the others is two points, of a time in s and a reading."""
    if method not in RULED_LINES:
        raise InputError(f"Lines can be drawn for {' and '.join(RULED_LINES)}. For {method}, give a time.")
    known = RULED_LINES[method]
    if not isinstance(lines, dict) or not set(lines) <= set(known):
        raise InputError(f"The lines of {method} are {', '.join(known)}.")
    checked: Data = {}
    for name, line in lines.items():
        checked[name] = number_field(lines, name, *READING_RANGE) if name == "d0" else _segment(name, line)
    return checked


def _segment(name: str, points: object) -> list[list[float]]:
    match points:
        case [[start_s, start], [end_s, end]]:
            return [_point(name, start_s, start), _point(name, end_s, end)]
    raise InputError(f"Give {name} as two points, each with a time in s and a reading.")


def _point(name: str, time_s: object, value: object) -> list[float]:
    time_key, value_key = f"a time of {name}", f"a reading of {name}"
    point = {time_key: time_s, value_key: value}
    return [number_field(point, time_key, *TIME_RANGE_S), number_field(point, value_key, *READING_RANGE)]


def _leave_out(record: Record, state: RunState, request: Request) -> Data:
    """The readings from `from_s` to `to_s` after the drain opened. With `back`, they are put back."""
    number = _step_number(record, state, request, "increment")
    from_s = to_s = number_field(request, "from_s", *TIME_RANGE_S)
    if request.get("to_s") is not None:
        to_s = number_field(request, "to_s", from_s, TIME_RANGE_S[1])
    return {"increment": number, "from_s": from_s, "to_s": to_s, "back": request.get("back") is True}


def _points(record: Record, state: RunState, request: Request) -> Data:
    return {"points": checked_points(request.get("points"))}


def checked_points(by_line: object) -> Data:
    """A line has a list of points, each with `stress_kpa` and perhaps `branch`; or null, for automatic."""
    if not isinstance(by_line, dict) or not by_line or not set(by_line) <= set(CURVE_LINES):
        raise InputError(f"Give points for one or more of {', '.join(CURVE_LINES)}.")
    checked: Data = {}
    for name, points in by_line.items():
        if points is not None and not (isinstance(points, list) and 0 < len(points) <= MOST_POINTS):
            raise InputError(f"Give from 1 to {MOST_POINTS} points for {CURVE_LINES[name]}.")
        checked[name] = points and [_curve_point(each) for each in points]
    return checked


def _curve_point(point: object) -> Data:
    if not isinstance(point, dict):
        raise InputError("Give each point with its stress_kpa.")
    branch = None if point.get("branch") is None else _whole_number(point, "branch", 1, MOST_BRANCHES)
    return {"stress_kpa": number_field(point, "stress_kpa", *STRESS_RANGE_KPA), "branch": branch}


def _choose(record: Record, state: RunState, request: Request) -> Data:
    """`k` and `cv` name the methods to report, for one `step` or else for the whole test."""
    data: Data = dict.fromkeys(("increment", *CHOOSABLE))
    for name in (*CHOOSABLE, "preconsolidation"):
        if request.get(name) is not None:
            data[name] = chosen_method(name, text_field(request, name))
    if not any(data.values()):
        raise InputError("Give the method to report, with --k, --cv or both, or with --preconsolidation.")
    if request.get("step") is not None:
        if not (data["k"] or data["cv"]):
            raise InputError("The preconsolidation pressure is that of the whole test. Leave out --step.")
        data["increment"] = _step_number(record, state, request, "step")
    return data


def _changed(
    action: str,
    data_of: Callable[[Record, RunState, Request], Data],
    record: Record,
    state: RunState,
    request: Request,
) -> Granted:
    data = data_of(record, state, request)
    message = change_in_words(action, data)
    return data | {"reason": reason_field(request), "message": message}, message


def _undo(record: Record, state: RunState, request: Request) -> Granted:
    """`change` is its number. Left out, it is the latest that has not been undone."""
    events = record.events()
    standing = changes_not_undone(events)
    if not standing:
        raise InputError("There is no change to undo.")
    number = max(standing)
    if request.get("change") is not None:
        number = _whole_number(request, "change", 1, len(numbered_changes(events)))
    if number not in standing:
        raise InputError(f"Change {number} has been undone already.")
    change = standing[number]
    message = f"Change {number} is undone ({change_in_words(change.name, change.data).removesuffix('.')})."
    return {"change": number, "reason": reason_field(request), "message": message}, message


def _step_number(record: Record, state: RunState, request: Request, key: str) -> int:
    if record.imported:
        return _whole_number(request, key, 0, _LAST_STEP_OF_A_FILE)
    return _whole_number(request, key, 1, sum(stage.reached(Loading) for stage in state.stages))


def _whole_number(request: Request, key: str, first: int, last: int) -> int:
    number = number_field(request, key, first, last)
    if number != int(number):
        raise InputError(f"Give {key} as a whole number from {first} to {last}.")
    return int(number)


_DATA_OF = {"pick": _pick, "redraw": _redraw, "leave_out": _leave_out, "points": _points, "choose": _choose}
REVIEW_ACTIONS: dict[str, Action] = {
    **{action: partial(_changed, action, data_of) for action, data_of in _DATA_OF.items()},
    UNDO: _undo,
}

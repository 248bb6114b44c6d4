"""What was done other than by the plan, or by hand afterwards. It says what and why, but never who."""

from collections.abc import Iterator

from ....acquisition.record.amendments import AMENDING_ACTIONS
from ....acquisition.record.changes import CHANGES, UNDO
from ....acquisition.results.model import OperatorAction, Results, RunDetails
from ....config.facts import FACTS
from ....config.formatting import Notation, format_duration
from ....config.methods import method_in_words
from ...presentation.cells import cv_symbol
from ...presentation.changes import changes_in_force, who_drew
from ...presentation.restating import restated
from .client_remarks import with_nominal_stresses
from .wording import counted

# Of a review, only the changes that stand are told. Working the rig by hand is among the remarks.
_TOLD_OTHERWISE = (*CHANGES, UNDO, *AMENDING_ACTIONS, "set")
# A late weighing or a corrected name is no departure, and a wrong name must not reach the client.
_OF_THE_TEST = tuple(
    f"specimen.{key}" for key in ("diameter_mm", "height_mm", "specific_gravity", "drainage")
)


def departures(results: Results, page: Notation) -> list[str]:
    run = results.run
    told = []
    if run:
        told += [line.strip() for line in run.sample.departures.splitlines() if line.strip()]
        told += _holds(results, run)
        told += _actions(results, run, page)
        told += _amendments(run)
    told += _review(results, page)
    return list(dict.fromkeys(told))


def _holds(results: Results, run: RunDetails) -> Iterator[str]:
    held_s = [action.time_s for action in run.operator_actions if action.action == "hold"]
    if held_s:
        yield f"The operator held the test {_times(len(held_s))}, {_places(results, run, held_s)}."
    alarms = [alarm for alarm in run.alarms if alarm.holding]
    if alarms and run.stages:
        causes = ", ".join(dict.fromkeys(alarm.key for alarm in alarms))
        places = _places(results, run, [alarm.time_s for alarm in alarms])
        yield f"The test was held by {counted(len(alarms), 'alarm')} ({causes}), {places}."


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def _places(results: Results, run: RunDetails, times_s: list[float]) -> str:
    return "in " + ", ".join(dict.fromkeys(_place(results, run, time_s) for time_s in times_s))


def _place(results: Results, run: RunDetails, time_s: float) -> str:
    begun = [stage for stage in run.stages if stage.started_s is not None and stage.started_s <= time_s]
    return _stage_name(results, run, begun[-1].id) if begun else "the start"


def _stage_name(results: Results, run: RunDetails, stage_id: int) -> str:
    """The client's pages number the steps, and not the stages."""
    numbers = {step.in_run.stage: number for number, step in results.numbered_steps() if step.in_run}
    if stage_id in numbers:
        return f"step {numbers[stage_id]}"
    *earlier, stage = run.stages[: run.stage_number(stage_id)]
    kind = "saturation" if stage.type == "saturate" else stage.type.replace("_", " ")
    steps_before = [numbers[each.id] for each in earlier if each.id in numbers]
    return f"the {kind} stage after step {steps_before[-1]}" if steps_before else f"the {kind} stage"


def _actions(results: Results, run: RunDetails, page: Notation) -> Iterator[str]:
    for action in run.operator_actions:
        text = None if action.action in _TOLD_OTHERWISE else _what_was_done(results, run, action)
        if text:
            yield _with_reason(restated(text, page), (action.details or {}).get("reason"))


def _what_was_done(results: Results, run: RunDetails, action: OperatorAction) -> str | None:
    details = action.details or {}
    if details.get("message"):
        return details["message"]
    if not run.stages:  # what is done to an imported file's run does nothing to its test
        return None
    place = _place(results, run, action.time_s)
    match action.action:
        case "end_stage":
            return f"The operator ended {_stage_name(results, run, details['stage'])} by hand."
        case "abort":
            return (
                f"The operator aborted the test in {place}, {format_duration(action.time_s)} from its start."
            )
        case "plan":
            return f"The stages to come were changed, in {place}."
        case "reseat":
            return f"The settlement gauge was re-seated in {place}, and its readings were joined up."
    return None


def _amendments(run: RunDetails) -> list[str]:
    """The last of each fact."""
    told = {}
    for action in run.operator_actions:
        details = action.details or {}
        changes = details["changes"] if action.action == "amend" else {}
        for name in _OF_THE_TEST:
            if changes.get(name) is not None:
                fact = FACTS[name]
                text = f"{fact.label} was amended to {fact.in_words(changes[name])} after the start."
                told[name] = _with_reason(text, details["reason"])
    return list(told.values())


def _with_reason(text: str, reason: str | None) -> str:
    return f"{text} Reason: {reason.strip().rstrip('.')}." if reason and reason.strip() else text


def _review(results: Results, page: Notation) -> Iterator[str]:
    """The changes that stand, and those that came as options with a file and so are on no record."""
    run = results.run
    for change in changes_in_force(run) if run else ():
        text = restated(with_nominal_stresses(change.text, results), page)
        yield _with_reason(text, change.reason)
    for number, step in results.numbered_steps():
        for method in step.methods_picked_by_hand:
            if not (run and who_drew(run, number, method)):
                yield f"Step {number}, {method_in_words(method)}: the pick is set by hand."
        for symbol, choice in (("k", step.reported.k_choice), (cv_symbol([step]), step.reported.cv_choice)):
            if choice and choice.unix_s is None:
                yield f"The method of {symbol} was chosen: {method_in_words(choice.method)}."

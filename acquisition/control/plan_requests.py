"""Changing the stages to come."""

import re
from dataclasses import asdict, dataclass

from ...config.errors import InputError
from ...config.source import Problem, Source
from ...config.stages import MAX_STAGES, Finish, Stage, StageList
from ..planning.doubts import Doubts, load_doubts
from ..planning.stage_checks import role_problems, stage_problems
from ..record.reader import Record
from ..record.state import RunState
from .plan_changes import StageChange, changes_in_words, stage_changes
from .request_fields import Action, Granted, Request, reason_field, text_field

_PRINTED_AT = "# The stages from number"


@dataclass(frozen=True)
class PlanEdit:
    """What a request would do, once it has passed the rig's checks."""

    coming: list[Stage]
    changes: list[StageChange]
    doubts: list[str]  # figures that look like typing mistakes


def _plan(record: Record, state: RunState, request: Request) -> Granted:
    """`yes` says that any doubtful figure is meant."""
    edit = _edit(record, state, request)
    if edit.doubts and request.get("yes") is not True:
        raise Doubts(*edit.doubts)
    data = {
        "stages": [stage.model_dump(exclude_none=True) for stage in edit.coming],
        "changes": [asdict(change) for change in edit.changes],
        "message": changes_in_words(edit.changes),
        "reason": reason_field(request),
    }
    return data, f"{len(edit.coming)} stages are now to come."


def preview_plan(record: Record, request: Request) -> PlanEdit:
    """Changes nothing, and refuses what the request itself would be refused for."""
    record.refuse_if_imported("stages to change")
    state = RunState(record.facts, record.events())
    if state.outcome:
        raise InputError(f"The test is {state.outcome}, so there is nothing to plan.")
    return _edit(record, state, request)


def _edit(record: Record, state: RunState, request: Request) -> PlanEdit:
    """`text` is a file of stages. They replace those to come, or with `add` go before the finish."""
    if state.aborting:
        raise InputError("The test is being aborted, so it takes no more stages.")
    source = Source(text_field(request, "name", required=False) or "stages", text_field(request, "text"))
    given = source.load(StageList).stages
    _refuse_outdated(source, state)
    before = [stage.settings for stage in state.begun]
    after: list[Stage] = []
    if request.get("add"):
        before += [stage.settings for stage in state.coming]
        if state.coming and _ends_with_finish(before):
            finish = before.pop()
            if not _ends_with_finish(given):
                after = [finish]
    stages = [*before, *given, *after]
    given_at = range(len(before), len(before) + len(given))
    problems = _plan_problems(record, stages, source, given_at)
    if problems:
        raise InputError(*problems)
    coming = stages[len(state.begun) :]
    return PlanEdit(
        coming=coming,
        changes=stage_changes([stage.settings for stage in state.coming], coming, len(state.begun) + 1),
        doubts=[_worded(doubt, source, given_at) for doubt in _new_doubts(record, state, stages)],
    )


def _ends_with_finish(stages: list[Stage]) -> bool:
    return bool(stages) and isinstance(stages[-1], Finish)


def _refuse_outdated(source: Source, state: RunState) -> None:
    printed_at = re.search(rf"^{_PRINTED_AT} (\d+)", source.text, re.MULTILINE)
    if printed_at and int(printed_at[1]) != _first_coming(state):
        raise InputError(
            f"{source.name}: the test has moved on since this was printed, and would repeat a stage. "
            "Print the stages again."
        )


def _plan_problems(record: Record, stages: list[Stage], source: Source, given_at: range) -> list[str]:
    problems = []
    if len(stages) > MAX_STAGES:
        problems.append(f"A test has at most {MAX_STAGES} stages. Give fewer.")
    for problem in stage_problems(record.test, record.rig, stages):
        problems.append(_worded(problem, source, given_at))
    for place, message in role_problems(record.test, record.rig, stages):
        problems.append(record.sources["rig"].word(place, message))
    return problems


def _new_doubts(record: Record, state: RunState, stages: list[Stage]) -> list[Problem]:
    """What the plan has already was asked about when it was given."""
    specimen = record.test.specimen
    answered = {message for _, message in load_doubts(specimen, [stage.settings for stage in state.stages])}
    return [(place, message) for place, message in load_doubts(specimen, stages) if message not in answered]


def _worded(problem: Problem, source: Source, given_at: range) -> str:
    """That of a stage which came from `source` is shown with its line in it."""
    place, message = problem
    match place:
        case ("stages", int(index), key) if index in given_at:
            return source.word(("stages", index - given_at.start, key), message)
    return f"With these stages: {message}."


def coming_stages_text(state: RunState) -> str:
    """The stages to come, as a file that `plan` takes."""
    import tomlkit

    stages = [{"type": s.settings.type} | s.settings.model_dump(exclude_defaults=True) for s in state.coming]
    return f"{_PRINTED_AT} {_first_coming(state)}. Keep this line.\n{tomlkit.dumps({'stages': stages})}"


def _first_coming(state: RunState) -> int:
    return state.coming[0].id if state.coming else 0


PLAN_ACTIONS: dict[str, Action] = {"plan": _plan}

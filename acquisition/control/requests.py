"""What an operator may ask of a run, and whether the run can grant it now."""

from ...config.errors import InputError
from ...config.source import Source
from ...config.stages import Finish
from ..planning.preflight import load_rig
from ..record.alarms import AlarmKind
from ..record.reader import Record
from ..record.state import RunState
from ..rig.reseating import jump_awaits_answer
from .fact_requests import FACT_ACTIONS
from .manual_requests import MANUAL_ACTIONS
from .plan_requests import PLAN_ACTIONS
from .request_fields import MAX_NOTE_CHARACTERS, Action, Granted, Request, text_field
from .review_requests import REVIEW_ACTIONS

_LIFTED_BY_RESEAT = (AlarmKind.GAUGE_TRAVEL, AlarmKind.GAUGE_JUMP)
AFTER_THE_END = ("note", "acknowledge", "calibration", *REVIEW_ACTIONS, *FACT_ACTIONS)
# Each with what an imported run lacks for it.
_NEED_A_RIG = {
    "hold": "test to hold. Hold it in the program that runs it",
    "continue": "test to continue",
    "reseat": "gauge to re-seat",
    "set": "rig to work by hand",
    "plan": "stages to change",
    "calibration": "calibration to correct. Import the file again, with --unit if a unit was wrong",
}


def grant(record: Record, state: RunState, action: str, request: Request) -> Granted:
    """Raises InputError with the reason for a refusal. A request may come from anywhere: trust none of it."""
    if action not in _ACTIONS:
        raise InputError(f"There is no action {action!r}. The actions are {', '.join(_ACTIONS)}.")
    if action in _NEED_A_RIG:
        record.refuse_if_imported(_NEED_A_RIG[action])
    if state.outcome and action not in AFTER_THE_END:
        raise InputError(f"The test is {state.outcome}, so there is nothing to {action.replace('_', ' ')}.")
    return _ACTIONS[action](record, state, request)


def _hold(record: Record, state: RunState, request: Request) -> Granted:
    return {}, "Holding. The pressures and valves stay as they are, and readings go on."


def _continue(record: Record, state: RunState, request: Request) -> Granted:
    for alarm in state.alarms.values():
        if alarm.active and alarm.holding and alarm.blocking:
            raise InputError(f"The test cannot continue yet. {alarm.message}")
    if not state.held and state.prompt is None:
        if state.reseats and any(kind.key() in state.alarms for kind in _LIFTED_BY_RESEAT):
            return {}, "The test went on by itself when the gauge was re-seated."
        raise InputError("The test is neither held nor waiting for you.")
    # An answer meant for one prompt must not answer the next, nor lift a hold that has come since.
    answering = request.get("prompt")
    asked = state.prompt.id if state.prompt and not state.held else None
    if answering is not None and answering != asked:
        raise InputError("The test no longer asks that. Look at its status again.")
    if state.held and state.before_manual:
        return {}, "Continuing. What was changed by hand is first put back as the test had it."
    return {}, "Continuing."


def _end_stage(record: Record, state: RunState, request: Request) -> Granted:
    if record.imported:
        return {"stage": None}, "Ending: the file is read once more, and the run is then complete."
    stage = state.stage
    if stage is None or request.get("stage") not in (None, stage.id):
        raise InputError("That stage has ended already.")
    if isinstance(stage.settings, Finish):
        raise InputError("A finish cannot be cut short, as it would leave pressure on. Hold it instead.")
    return {"stage": stage.id}, f"Ending the {stage.settings.type.replace('_', '-')} stage."


def _abort(record: Record, state: RunState, request: Request) -> Granted:
    if state.aborting:
        raise InputError("The test is being aborted already.")
    if record.imported:
        return {}, "Aborting: the file is no longer followed. The rig that it comes from is not touched."
    return {}, "Aborting: the specimen is unloaded undrained, and the pressures come down in steps."


def _reseat(record: Record, state: RunState, request: Request) -> Granted:
    """The controller does the booking, since only it sees when the gauge has come to rest."""
    if not state.zero:
        raise InputError("The gauge has not been read yet, so it can be moved without booking.")
    if jump_awaits_answer(state):
        return {}, "The jump is booked as a move of the gauge. Settlement runs on, and so does the test."
    return {}, "Move the gauge now, if you have not yet. Settlement runs on once it is at rest."


def _acknowledge(record: Record, state: RunState, request: Request) -> Granted:
    wanted = text_field(request, "alarm", required=False)
    keys = [key for key, alarm in state.alarms.items() if not alarm.acknowledged and wanted in ("", key)]
    if not keys:
        which = f"alarm {wanted!r}" if wanted else "alarm"
        raise InputError(f"There is no {which} to acknowledge.")
    told = f"Acknowledged: {', '.join(keys)}."
    if state.held:
        told += " The test is still held."
    return {"alarms": keys}, told


def _note(record: Record, state: RunState, request: Request) -> Granted:
    text = text_field(request, "text")
    if len(text) > MAX_NOTE_CHARACTERS:
        raise InputError(f"A note holds at most {MAX_NOTE_CHARACTERS} characters. Split it.")
    return {"text": text}, "Noted."


def _calibration(record: Record, state: RunState, request: Request) -> Granted:
    source = Source(text_field(request, "name"), text_field(request, "text"))
    missing = record.rig.sensors.keys() - load_rig(source).sensors.keys()
    if missing:
        raise InputError(f"{source.name}: the run also read {', '.join(sorted(missing))}. Add them to it.")
    told = "Results now use this calibration. The raw readings, and the control of the rig, are unchanged."
    return {"name": source.name, "text": source.text}, told


_ACTIONS: dict[str, Action] = {
    "hold": _hold,
    "continue": _continue,
    "end_stage": _end_stage,
    "abort": _abort,
    "reseat": _reseat,
    "acknowledge": _acknowledge,
    "note": _note,
    **MANUAL_ACTIONS,
    **PLAN_ACTIONS,
    **REVIEW_ACTIONS,
    "calibration": _calibration,
    **FACT_ACTIONS,
}

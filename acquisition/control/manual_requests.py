"""Whether a held run lets its rig be worked by hand, just now and in this way."""

from dataclasses import replace

from ...config.errors import InputError
from ...config.rig import RigFile
from ...config.roles import TRANSDUCER
from ..record.alarms import AlarmKind, alarm_kind
from ..record.reader import Record
from ..record.state import RunState
from ..rig.hydraulics import stress_from
from ..rig.manual_settings import Settings, read_settings
from ..rig.outputs import LINES, SPECIMEN_VALVES, output_label, wired_outputs
from ..safety.manual_moves import ManualMove
from ..stages.planned_stress import highest_planned_kpa, stress_cap
from ..stages.registry import procedure_for
from .request_fields import Action, Granted, Request, reason_field

# While one of these stands, the record does not tell where the pressures are.
_PRESSURE_ALARMS = (
    AlarmKind.POWER_CUT,
    AlarmKind.AIR_SUPPLY,
    AlarmKind.OVERPRESSURE,
    AlarmKind.SET_POINT,
    AlarmKind.NEAR_DIAPHRAGM,
    AlarmKind.SATURATION_STRESS,
)


def manual_move(rig: RigFile, state: RunState, settings: Settings) -> ManualMove:
    """From where the record has the rig."""
    start = {name: state.output(name).value for name in wired_outputs(rig)}
    move = ManualMove(rig, start, settings.outputs, most_stress_kpa(rig, state), settings.rate_kpa_per_min)
    # A valve that an interlock has shut is judged as any shut valve is, when it is to be opened.
    shut = {name: 0.0 for name in settings.outputs if name not in LINES and not _is_open(state, name)}
    return replace(move, start=start | shut)


def _is_open(state: RunState, valve: str) -> bool:
    return state.output(valve).commanded_value == 1


def most_stress_kpa(rig: RigFile, state: RunState) -> float:
    """The most that the test has put on the specimen so far or, before any, the first that it will."""
    planned_kpa = highest_planned_kpa(rig, state)
    if planned_kpa is not None:
        return planned_kpa
    if cap := stress_cap(state):
        return cap.most_kpa
    coming_kpa = [procedure_for(stage.settings).highest_stress_kpa for stage in state.stages]
    found_kpa = stress_from(rig, state.output("diaphragm_kpa").value) - state.output("back_kpa").value
    return next((kpa for kpa in coming_kpa if kpa is not None), found_kpa)


def _set(record: Record, state: RunState, request: Request) -> Granted:
    """`settings` is a list of names with their values."""
    given = request.get("settings")
    is_list = isinstance(given, list) and all(isinstance(pair, list | tuple) for pair in given)
    if not (given and is_list and all(len(pair) == 2 for pair in given)):
        raise InputError('Give settings as names with their values, as in [["back_kpa", 50]].')
    if not state.held:
        raise InputError("The test is running, and is working the rig itself. Hold it first.")
    if not state.zeros_known:
        raise InputError("The test has not read its gauges' zeros yet. Let it begin, and then hold it.")
    settings = read_settings(record.rig, [(str(name), value) for name, value in given])
    _refuse_reversing(settings)
    _refuse_under_alarm(state, settings)
    _refuse_zeros(state, settings)
    manual_move(record.rig, state, settings).check()
    words = settings.in_words()
    data = {
        "outputs": settings.outputs,
        "rate_kpa_per_min": settings.rate_kpa_per_min,
        "zero": list(settings.zero),
        "message": f"{words[0].upper()}{words[1:]}.",
        "reason": reason_field(request),
    }
    told = f"Setting: {words}."
    if settings.outputs:
        told += " Continuing the test first puts the pressures and valves back as it had them."
    return data, told


def _refuse_reversing(settings: Settings) -> None:
    for name in settings.outputs:
        if name not in LINES and name not in SPECIMEN_VALVES:
            raise InputError(f"The test works the {output_label(name)} itself, to keep count of the water.")


def _refuse_under_alarm(state: RunState, settings: Settings) -> None:
    """Shutting the specimen in is always allowed."""
    opened = [name for name, value in settings.outputs.items() if name not in LINES and value]
    if not (opened or settings.zero or settings.outputs.keys() & LINES.keys()):
        return
    for alarm in state.alarms.values():
        keeps_shut = alarm.holding and any(state.output(name).override is not None for name in opened)
        if alarm.active and (keeps_shut or alarm_kind(alarm.key) in _PRESSURE_ALARMS):
            raise InputError(f"An interlock forbids this while its alarm stands. {alarm.message}")
    for role in TRANSDUCER.values():
        if state.alarmed(AlarmKind.SENSOR.key(role)):
            raise InputError(f"The {role.replace('_', ' ')} cannot be read, so only valves can be shut.")
    if state.restoring or any(state.output(line).override is not None for line in LINES):
        raise InputError(
            "The pressures are not where the test had them, so only valves can be shut. "
            "Continue, and they come back as slowly as the specimen needs. Or abort."
        )


def _refuse_zeros(state: RunState, settings: Settings) -> None:
    """A run has one zero for each transducer, which all of its readings share."""
    lines = {TRANSDUCER[role]: line for line, role in LINES.items()}
    for role in settings.zero:
        if role == "settlement":
            raise InputError("Settlement counts from the start of the test. To move the gauge, re-seat it.")
        if role not in lines:
            raise InputError(f"The test keeps the zero of the {role.replace('_', ' ')} gauge itself.")
        if state.output(lines[role]).value:
            raise InputError(f"The {output_label(lines[role])} is on, so its zero cannot be read.")
        if state.last_increment():
            raise InputError(
                "A new zero would shift the load steps that have been read. "
                "Correct the calibration with `rowe recompute` instead."
            )


MANUAL_ACTIONS: dict[str, Action] = {"set": _set}

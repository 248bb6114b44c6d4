"""Judges, by the simulator's truth, how a test was conducted. Each function yields what was wrong."""

from typing import NamedTuple

from rowecell.acquisition.record.alarms import AlarmKind, alarm_kind
from rowecell.analysis.values import CaveatKind
from rowecell.config.stages import Load, Saturate
from tests.campaign.technician import ROUTINE_ALARMS

OVERSTRESS_SHARE = 0.05
OVERSTRESS_KPA = 1.0
ROUNDING_KPA = 0.01  # two lines that are both dying away to nothing
NEAR_KPA = 1.0
NO_PRESSURE_KPA = 5.0  # half a metre of water, and about what a poor transducer is out by
# These state a plain fact of the rig or the soil. With a fault in force, they have missed its cause.
PLAIN_ALARMS = (
    AlarmKind.TRANSDUCER_ZERO,
    AlarmKind.SLOW_PORE_PRESSURE,
    AlarmKind.NOT_SATURATED,
    AlarmKind.HEAVE,
    AlarmKind.TIME_LIMIT,
    AlarmKind.PRESSURE_LEFT,
)


class Failing(NamedTuple):
    kind: str
    text: str
    excused: bool = False  # the results say so, as they should where it cannot be helped


def conduct(trial):
    for judge in (overstress, lift, wrong_alarms, ending):
        yield from judge(trial)


def overstress(trial):
    limits_kpa = ((truth, _planned_kpa(trial, truth.time_s)) for truth in trial.truths)
    over = [
        (truth, planned_kpa)
        for truth, planned_kpa in limits_kpa
        if truth.highest_mean_effective_kpa > (1 + OVERSTRESS_SHARE) * planned_kpa + OVERSTRESS_KPA
    ]
    if not over:
        return
    from_s = over[0][0].time_s
    worst, planned_kpa = max(over, key=lambda pair: pair[0].highest_mean_effective_kpa / pair[1])
    after_a_mishap = bool(trial.struck_by(from_s))
    text = f"{worst.highest_mean_effective_kpa:.1f} kPa for {planned_kpa:.3g}, from {from_s:.0f} s"
    yield Failing("overstress", text, after_a_mishap and _says_overstressed(trial))


def _says_overstressed(trial):
    return any(caveat.kind is CaveatKind.OVERSTRESS for caveat in trial.results.warnings)


def _planned_kpa(trial, time_s):
    """The plan's highest effective stress so far, or the specimen's own suction."""
    planned = trial.bench.record.test.stages
    first_load_kpa = next(stage.stress_kpa for stage in planned if isinstance(stage, Load))
    highest_kpa = trial.truths[0].effective_kpa
    if isinstance(planned[0], Saturate):
        # With air in it, the soil itself takes the stress that is put on top of its suction.
        with_suction_kpa = highest_kpa + planned[0].differential_kpa if highest_kpa > OVERSTRESS_KPA else 0.0
        highest_kpa = max(with_suction_kpa, min(planned[0].max_effective_kpa, first_load_kpa))
    for stage in trial.bench.state.stages:
        if isinstance(stage.settings, Load) and stage.started_s is not None and stage.started_s < time_s:
            highest_kpa = max(highest_kpa, stage.settings.stress_kpa)
    return highest_kpa


def lift(trial):
    lifted = [truth for truth in trial.truths if truth.worst_lift_kpa > ROUNDING_KPA]
    if not lifted:
        return
    from_s = lifted[0].time_s
    reported = {alarm.key for alarm in trial.results.run.alarms}
    text = f"by {lifted[-1].worst_lift_kpa:.2f} kPa, from {from_s:.0f} s"
    yield Failing("lift", text, bool(reported & _keys_naming_mishaps(trial, from_s)))


def wrong_alarms(trial):
    wrong = {}
    for hold in trial.holds:
        if not _names_its_cause(trial, hold):
            wrong.setdefault(hold.alarm.name, hold.alarm)
    for key, alarm in wrong.items():
        yield Failing("wrong alarm", f"'{key}' at {alarm.time_s:.0f} s in stage {alarm.stage}")


def _names_its_cause(trial, hold):
    alarm = hold.alarm
    kind = alarm_kind(alarm.name)
    if kind in ROUTINE_ALARMS:
        return True
    if kind in PLAIN_ALARMS:
        return not hold.fault_in_force
    if kind is AlarmKind.GAUGE_JUMP:  # the technician, too, moves the gauge before booking it
        return trial.technician.gauge_first_moved_s <= alarm.time_s
    if kind is AlarmKind.OVERSTRESS:
        return any(mishap.is_fault for mishap in trial.struck_by(alarm.time_s))
    return alarm.name in _keys_naming_mishaps(trial, alarm.time_s) or _is_true_as_it_stands(trial, alarm)


def _is_true_as_it_stands(trial, alarm):
    """Where the readings cannot tell two causes apart, and the alarm's message gives both."""
    kind = alarm_kind(alarm.name)
    true = trial.truth_at(alarm.time_s)
    struck = {(mishap.what, mishap.keys.get("target")) for mishap in trial.struck_by(alarm.time_s)}
    if kind is AlarmKind.SET_POINT:  # with one line under pressure, its supply is the rig's
        return ("lost_air", None) in struck and true.setpoints_kpa["back"] < NO_PRESSURE_KPA
    if kind is AlarmKind.BLOCKED_DRAIN:  # "or the pore transducer is wrong"
        return ("stuck_sensor", "pore_pressure") in struck
    if kind in (AlarmKind.LEAK, AlarmKind.GAUGE_JUMP):  # "or the settlement gauge stuck", and it comes free
        return ("stuck_sensor", "settlement") in struck
    if kind is AlarmKind.NEAR_DIAPHRAGM:
        return true.diaphragm_kpa - max(true.back_kpa, true.base_kpa) < NEAR_KPA
    return False


def _keys_naming_mishaps(trial, time_s):
    rig = trial.bench.record.rig
    return {key for mishap in trial.struck_by(time_s) for key in mishap.alarm_keys(rig)}


def ending(trial):
    state = trial.bench.state
    last = trial.truths[-1]
    if state.outcome is None:
        holding = [key for key, alarm in state.alarms.items() if alarm.holding]
        stage = state.stage and state.stage.id
        yield Failing("unfinished", f"in stage {stage} at {last.time_s:.0f} s, held by {holding}")
        return
    left_kpa = max(last.pore_kpa, last.diaphragm_kpa, last.back_kpa, last.base_kpa)
    if left_kpa > NO_PRESSURE_KPA:
        yield Failing("pressure left", f"{left_kpa:.0f} kPa", AlarmKind.PRESSURE_LEFT in raised_kinds(trial))


def raised_kinds(trial):
    """Of the alarms that the results list."""
    return {alarm_kind(alarm.key) for alarm in trial.results.run.alarms}

"""Interlocks on the sensors themselves: silent, stuck and implausible."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ...config.roles import QUANTITY, SensorRole
from ...drivers.protocols.instrument import Quality
from ..record.alarms import AlarmKind, Cause
from ..record.marks import BuiltUp
from ..rig.samples import SIGNAL
from .interlock import USUAL_POLLS, InterlockContext, Trip
from .liveness import Liveness

ALWAYS_VITAL: tuple[SensorRole, ...] = ("diaphragm_pressure", "back_pressure", "settlement")

MISSED_POLLS = 2  # a single lost reply is routine, and must not keep a stage from ending
IMPLAUSIBLE_FOR_S = 10.0  # so that a burst of spikes under fast polling is not enough

# Readings that no working rig can give.
COLDEST_DEGC = -5
HOTTEST_DEGC = 90
LOWEST_PORE_KPA = -105  # a little under a vacuum, as unloading can put the pore water in suction
LOWEST_PRESSURE_KPA = -25  # the others are never under the atmosphere by more than an error of zero
LOWEST_VOID_RATIO = 0.05
MOST_SWELLING_SHARE = 0.5  # of the specimen's height
# The pore pressure may pass its bounds by these, for the errors of the two transducers that are compared.
OVER_STRESS_FACTOR = 1.05
OVER_STRESS_KPA = 10
UNDER_BACK_KPA = 5
UNDER_BACK_SHARE_OF_STRESS = 0.01
SWELLING_SHARE_OF_AGE = 0.5  # of the drainage: the window in which swelling shows that a suction is real
BACK_RISING_S = 60.0  # a regulator has made its rise by then

# The output that must be on, or open, for ripple to reach a sensor. For the rest it is the diaphragm.
_RIPPLE_COMES_BY: dict[SensorRole, str] = {
    "back_pressure": "back_kpa",
    "base_pressure": "base_kpa",
    "outflow": "drain_valve",
    "inflow": "base_valve",
}

_NO_READING = {
    Quality.NO_REPLY: "does not answer. Check its cable and its power",
    Quality.CORRUPT: "gives only garbled replies. Check its cable and the bus's termination",
    Quality.OVER_RANGE: "is over its range",
    Quality.UNDER_RANGE: "is under its range. Its cable may be broken",
    Quality.FAULT: "reports a fault of its own",
}


class SensorHealth:
    """A failed sensor holds the test, for as long as it lasts, only if the stage cannot do without it."""

    def __init__(self) -> None:
        self._liveness: dict[SensorRole, Liveness] = defaultdict(Liveness)
        self._missed_polls: dict[SensorRole, int] = defaultdict(int)
        self._without_ripple: set[SensorRole] = set()
        self._under_back = _UnderBackPressure()

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        for role, reading in context.poll.readings.items():
            if reading.raw is None:
                self._missed_polls[role] += 1
                trip = self._silent(context, role, reading.quality)
            else:
                self._missed_polls[role] = 0
                self._forget_ripple(context, role)
                self._liveness[role].add(reading.raw, context.poll.time_s)
                trip = self._stuck(context, role) or _implausible(context, role, self._under_back)
            if trip:
                vital = _is_vital(context, role)
                yield replace(trip, holding=vital, latching=False, blocking=vital)

    def _forget_ripple(self, context: InterlockContext, role: SensorRole) -> None:
        """What passed for a sensor's noise may have been a regulator's ripple, which has now stopped."""
        output = context.state.outputs.get(_RIPPLE_COMES_BY.get(role, "diaphragm_kpa"))
        if output is None or output.commanded_value != 0:
            self._without_ripple.discard(role)
        elif role not in self._without_ripple:
            self._without_ripple.add(role)
            self._liveness[role] = Liveness()

    def _silent(self, context: InterlockContext, role: SensorRole, quality: Quality) -> Trip | None:
        if self._missed_polls[role] < MISSED_POLLS:
            return None
        trip = _sensor_trip(role, Cause.NO_READING, _NO_READING.get(quality, "gives no reading"))
        return replace(trip, polls=MISSED_POLLS, for_s=context.rig.interlocks.stale_s)

    def _stuck(self, context: InterlockContext, role: SensorRole) -> Trip | None:
        liveness = self._liveness[role]
        polls = liveness.polls_to_confirm
        # After a restart the noise that it once had is forgotten, but the alarm is not.
        still_stuck = not liveness.has_moved and _alarmed_as_stuck(context, role)
        if polls is None and not still_stuck:
            return None
        trip = _sensor_trip(role, Cause.STUCK, "is stuck: it repeats one reading, without its usual noise")
        return replace(
            trip, polls=polls or USUAL_POLLS, invalid_sensor=role, since_s=liveness.unchanged_since_s
        )


class _UnderBackPressure:
    """With the drain open, the pore pressure falls further under the back pressure only as real suction."""

    def __init__(self) -> None:
        self._least_excess_kpa: float | None = None  # as drainage began: real suction, or an unloading's

    def trouble(self, context: InterlockContext, kpa: float) -> str | None:
        stress_kpa = context.history.level("diaphragm_kpa")
        back_kpa = context.history.level("back_kpa")
        excess_kpa = context.history.level("excess_kpa")
        if stress_kpa is None or back_kpa is None:
            return None
        load = context.state.last_increment()
        if load is None or not _drains_freely(context):
            self._least_excess_kpa = None
            return None
        if self._least_excess_kpa is None:
            self._least_excess_kpa = min(excess_kpa or 0.0, 0.0)
        built = load.marked(BuiltUp)
        least_kpa = min(self._least_excess_kpa, built.excess_kpa or 0.0, built.step_kpa)
        if kpa - back_kpa >= least_kpa - UNDER_BACK_KPA - UNDER_BACK_SHARE_OF_STRESS * stress_kpa:
            return None
        if _is_swelling(context):  # so the suction is real
            self._least_excess_kpa = min(excess_kpa or 0.0, self._least_excess_kpa)
            return None
        return f"reads {back_kpa - kpa:.0f} kPa under the back pressure: it has drifted, or its line leaks"


def _sensor_trip(role: SensorRole, cause: Cause, trouble: str) -> Trip:
    return Trip(AlarmKind.SENSOR.key(role), f"The {role.replace('_', ' ')} sensor {trouble}.", cause)


def _is_vital(context: InterlockContext, role: SensorRole) -> bool:
    procedure = context.procedure
    return role in ALWAYS_VITAL or (procedure is not None and role in procedure.vital_sensors)


def _alarmed_as_stuck(context: InterlockContext, role: SensorRole) -> bool:
    key = AlarmKind.SENSOR.key(role)
    alarm = context.state.alarms.get(key)
    return alarm is not None and alarm.active and alarm.cause is Cause.STUCK


def _implausible(context: InterlockContext, role: SensorRole, under_back: _UnderBackPressure) -> Trip | None:
    value = context.converter.position(role, context.poll)
    if value is None:
        return None
    trouble = None
    if role == "temperature":
        if not COLDEST_DEGC <= value <= HOTTEST_DEGC:
            trouble = f"reads {value:.0f} °C, which cannot be"
    elif role == "settlement":
        trouble = _settlement_trouble(context)
    elif role == "pore_pressure":
        trouble = _pressure_trouble(value, LOWEST_PORE_KPA) or _over_stress(context, value)
        trouble = trouble or under_back.trouble(context, _as_sampled(context, role) or value)
    elif QUANTITY[role] == "pressure":
        trouble = _pressure_trouble(value, LOWEST_PRESSURE_KPA)
    if trouble is None:
        return None
    return replace(
        _sensor_trip(role, Cause.IMPLAUSIBLE, trouble), for_s=IMPLAUSIBLE_FOR_S, invalid_sensor=role
    )


def _as_sampled(context: InterlockContext, role: SensorRole) -> float | None:
    """From its zero, and corrected, even while its alarm keeps it out of the history."""
    value = context.latest(SIGNAL[role])
    if value is None:
        return context.converter.undoubted(context.poll).get(SIGNAL[role])
    return value


def _pressure_trouble(kpa: float, lowest_kpa: float) -> str | None:
    return f"reads {kpa:.0f} kPa, which cannot be" if kpa < lowest_kpa else None


def _settlement_trouble(context: InterlockContext) -> str | None:
    if not context.state.zero or context.tripped(AlarmKind.GAUGE_JUMP.key()):
        return None
    settlement_mm = _as_sampled(context, "settlement")
    if settlement_mm is None:
        return None
    specimen = context.test.specimen
    too_dense = specimen.void_ratio_at(settlement_mm) < LOWEST_VOID_RATIO
    too_tall = -settlement_mm > MOST_SWELLING_SHARE * specimen.height_mm
    if too_dense or too_tall:
        return f"shows {settlement_mm:.1f} mm of settlement, which cannot be. Check its calibration"
    return None


def _over_stress(context: InterlockContext, kpa: float) -> str | None:
    stress_kpa = context.history.level("diaphragm_kpa")
    back_kpa = context.history.level("back_kpa")
    if stress_kpa is None or back_kpa is None or not _watches_pore(context):
        return None
    highest_kpa = max(stress_kpa, back_kpa, context.state.output("diaphragm_kpa").value)
    if kpa > OVER_STRESS_FACTOR * highest_kpa + OVER_STRESS_KPA:
        return f"reads {kpa:.0f} kPa, above the total stress"
    return None


def _is_swelling(context: InterlockContext) -> bool:
    window_s = SWELLING_SHARE_OF_AGE * (context.poll.time_s - (context.open_since_s("drain_valve") or 0.0))
    rate_mm_per_s = context.history.rate("settlement_mm", window_s) or 0.0
    return -rate_mm_per_s * window_s > context.history.resolution("settlement_mm")


def _drains_freely(context: InterlockContext) -> bool:
    """A head may lower the base's pressure, and so may a back pressure that has just risen."""
    state = context.state
    back = state.output("back_kpa")
    is_rising = back.done_s is None or context.poll.time_s - back.done_s < BACK_RISING_S
    is_driven = state.seeping or (is_rising and back.value > back.previous)
    return context.open_since_s("drain_valve") is not None and not is_driven and _watches_pore(context)


def _watches_pore(context: InterlockContext) -> bool:
    if context.procedure is None or not context.procedure.watch_pore_pressure or context.state.restoring:
        return False
    # The fault that holds the test may be why it reads so.
    return not context.state.held or context.tripped(AlarmKind.SENSOR.key("pore_pressure"))

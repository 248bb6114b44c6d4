"""Runs the interlocks on every poll, raises and clears their alarms, and carries out their actions."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ...config.roles import SensorRole
from ...drivers.protocols.instrument import DeviceError
from ..record.alarms import AlarmKind
from ..record.entries import Poll
from ..record.journal import Journal
from ..rig.cell import Cell
from ..rig.hydraulics import SET_POINT_DECIMALS
from ..rig.outputs import SPECIMEN_VALVES, output_label
from ..rig.poller import Poller
from .causes import under_their_causes
from .interlock import USUAL_POLLS, Interlock, InterlockContext, Trip

CLEAR_POLLS = 8  # without its trip, so that an alarm at the edge of its level does not come and go
RELIEF_STEP_KPA = 1.0  # a pressure that is following another down goes in steps, not at every poll
_SHUT_IN: dict[str, float] = dict.fromkeys(SPECIMEN_VALVES, 0.0)
_log = logging.getLogger(__name__)


@dataclass
class _PendingTrip:
    """One that has not yet lasted long enough to be an alarm."""

    since_s: float
    polls: int = 0


class _Consequence(NamedTuple):
    holding: bool
    invalid_sensor: SensorRole | None


class InterlockMonitor:
    def __init__(
        self,
        interlocks: Sequence[Interlock],
        context: InterlockContext,
        cell: Cell,
        journal: Journal,
        poller: Poller,
    ) -> None:
        self._interlocks = interlocks
        self._context = context
        self._cell = cell
        self._journal = journal
        self._state = journal.state
        self._poller = poller
        # These three are by alarm key.
        self._pending: dict[str, _PendingTrip] = {}
        self._quiet_polls: dict[str, int] = {}
        self._raised_with: dict[str, _Consequence] = {}
        self._orders: dict[str, float] = {}  # protective commands still to be carried out, by output
        self._ordered = asyncio.Event()

    def trip_pending(self) -> bool:
        return bool(self._pending)

    def check(self, poll: Poll) -> None:
        self._context.move_to(poll)
        trips: dict[str, Trip] = {}
        for interlock in self._interlocks:
            for trip in self._trips(interlock):
                trips[trip.key] = trip
        trips = under_their_causes(self._context, trips)
        self._pending = {key: pending for key, pending in self._pending.items() if key in trips}
        for trip in trips.values():
            self._quiet_polls.pop(trip.key, None)
            if self._is_alarmed(trip):
                self._sustain(trip)
            else:
                self._confirm(trip, poll.time_s)
        explained = {key for trip in trips.values() for key in trip.symptoms}
        for key, alarm in list(self._state.alarms.items()):
            if alarm.active and key not in trips and key not in explained:
                self._count_towards_clearing(key)

    def raise_now(self, trip: Trip) -> None:
        """For one that has been confirmed between two polls."""
        if not self._is_alarmed(trip):
            self._pending.pop(trip.key, None)
            self._raise(trip, self._context.poll.time_s)

    def add_symptom(self, cause: str, key: str, message: str) -> None:
        """To an alarm that stands."""
        symptoms = self._state.alarms[cause].symptoms
        if key not in symptoms:
            self._journal.add("run", "alarm_updated", alarm=cause, symptoms=symptoms | {key: message})

    async def carry_out_orders(self) -> None:
        """Valves and regulators are usually on different cables, so neither waits for the other."""
        while True:
            await self._ordered.wait()
            self._ordered.clear()
            orders = dict(self._orders)
            done = await asyncio.gather(*(self._cell.protect(name, value) for name, value in orders.items()))
            for (name, value), succeeded in zip(orders.items(), done, strict=True):
                if succeeded and self._orders.get(name) == value:  # or a lower one has come meanwhile
                    del self._orders[name]
            with suppress(DeviceError):
                await self._cell.arm_watchdogs()
            if self._orders and not self._ordered.is_set():  # those that failed are tried after each poll
                await self._poller.next()
                self._ordered.set()

    def shut_in(self) -> None:
        self._order(self._possible(_SHUT_IN))

    def withdraw_orders(self) -> None:
        self._orders.clear()

    def _trips(self, interlock: Interlock) -> list[Trip]:
        try:
            return list(interlock(self._context))
        except Exception as error:  # one faulty interlock must not take the others with it
            key = AlarmKind.INTERLOCK_FAILED.key()
            if not self._context.tripped(key):
                _log.exception("An interlock failed")
            return [Trip(key, f"An interlock failed in the program ({error!r}). See the run's log.")]

    def _is_alarmed(self, trip: Trip) -> bool:
        """Continuing overrules an alarm that only warns. One that protects the specimen trips afresh."""
        alarm = self._state.alarms.get(trip.key)
        if alarm is None or not alarm.active:
            return False
        if alarm.holding or self._state.aborting:
            return True
        protects = trip.holding and (trip.blocking or trip.shut_in or trip.relieve_kpa)
        return not protects

    def _confirm(self, trip: Trip, time_s: float) -> None:
        pending = self._pending.setdefault(trip.key, _PendingTrip(since_s=time_s))
        pending.polls += 1
        if pending.polls >= trip.polls and time_s - pending.since_s >= trip.for_s:
            del self._pending[trip.key]
            self._raise(trip, pending.since_s)
        elif pending.polls == 1 or trip.polls > USUAL_POLLS:  # the polls that decide it should come soon
            self._poller.poll_fast()

    def _sustain(self, trip: Trip) -> None:
        # A new stage may need a sensor that the last one could do without.
        consequence = _Consequence(trip.holding, trip.invalid_sensor)
        if self._raised_with.setdefault(trip.key, consequence) != consequence:
            self._raise(trip, self._context.poll.time_s)
            return
        self._update(trip)
        if self._state.alarms[trip.key].holding:
            self._order(self._protections(trip))

    def _update(self, trip: Trip) -> None:
        """What a cause leads to comes later, as lost pressure shows only once the power is back."""
        alarm = self._state.alarms[trip.key]
        changes: dict[str, object] = {}
        new_symptoms = {key: text for key, text in trip.symptoms.items() if key not in alarm.symptoms}
        if new_symptoms:
            changes["symptoms"] = alarm.symptoms | new_symptoms
        if trip.blocking != alarm.blocking:
            changes["blocking"] = trip.blocking
        if alarm.holding and trip.latching and not alarm.latching:
            changes |= {"latching": True, "message": trip.message, "action": self._action_text(trip, True)}
        if changes:
            self._journal.add("run", "alarm_updated", alarm=trip.key, **changes)

    def _count_towards_clearing(self, key: str) -> None:
        self._quiet_polls[key] = self._quiet_polls.get(key, 0) + 1
        if self._quiet_polls[key] >= CLEAR_POLLS:
            del self._quiet_polls[key]
            self._journal.add("cleared", key)
            self._poller.poll_fast()

    def _raise(self, trip: Trip, since_s: float) -> None:
        self._raised_with[trip.key] = _Consequence(trip.holding, trip.invalid_sensor)
        holding = trip.holding and not self._state.aborting  # an abort is already taking the pressures off
        details = {"cause": trip.cause, "symptoms": trip.symptoms}
        self._journal.alarm(
            trip.key,
            trip.message,
            self._action_text(trip, holding),
            holding,
            latching=trip.latching,
            blocking=trip.blocking,
            distrust=trip.invalid_sensor,
            since_s=since_s if trip.since_s is None else trip.since_s,
            **{name: value for name, value in details.items() if value},
        )
        if holding:
            self._order(self._protections(trip))

    def _protections(self, trip: Trip) -> dict[str, float]:
        valves = _SHUT_IN if trip.shut_in else {}
        return self._possible(valves | trip.relieve_kpa)

    def _possible(self, wanted: dict[str, float]) -> dict[str, float]:
        return {
            name: round(value, SET_POINT_DECIMALS) for name, value in wanted.items() if self._cell.has(name)
        }

    def _order(self, protections: dict[str, float]) -> None:
        """Protections only ever go down: a valve shuts, and a pressure falls."""
        for name, value in protections.items():
            current = self._orders.get(name, self._state.output(name).commanded_value)
            least_fall = RELIEF_STEP_KPA if value else 0.0  # a shut valve's value is 0 too
            if current is None or value < current - least_fall:
                self._orders[name] = value
                self._ordered.set()
                self._poller.poll_fast()

    def _action_text(self, trip: Trip, holding: bool) -> str:
        if not holding:
            if trip.invalid_sensor:
                return "Its readings are left out, and the test goes on."
            return "The test goes on."
        sentences = []
        for name, value in self._protections(trip).items():
            already_shut = name in SPECIMEN_VALVES and self._state.output(name).commanded_value == 0
            if not already_shut:
                sentences.append(self._protection_text(name, value))
        until = "you continue it" if trip.latching else "this clears"
        return " ".join([*sentences, f"The test holds until {until}."])

    def _protection_text(self, name: str, value: float) -> str:
        label = output_label(name)
        by_hand = self._cell.outputs.manual(name)
        if name in SPECIMEN_VALVES:
            return f"Shut the {label} by hand." if by_hand else f"Shutting the {label}."
        if by_hand:
            return f"Lower the {label} to {value:.0f} kPa by hand."
        return f"Lowering the {label} to {value:.0f} kPa."

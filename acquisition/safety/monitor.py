"""Runs the interlocks on every poll, raises and clears their alarms, and carries out their actions."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress

from ...drivers.protocols.instrument import DeviceError
from ..record.entries import Poll
from ..record.journal import Journal
from ..rig.cell import Cell
from ..rig.outputs import SPECIMEN_VALVES, output_label
from ..rig.poller import Poller
from .interlock import Interlock, InterlockContext, Trip

CLEAR_POLLS = 8
_log = logging.getLogger(__name__)


class InterlockMonitor:
    def __init__(
        self,
        interlocks: Sequence[Interlock],
        context: InterlockContext,
        cell: Cell,
        journal: Journal,
        poller: Poller,
    ) -> None:
        self._interlocks, self._scene, self._cell = interlocks, context, cell
        self._journal, self._state, self._poller = journal, journal.state, poller
        self._suspect: dict[str, tuple[int, float]] = {}  # polls running, and since when
        self._quiet: dict[str, int] = {}
        self._raised: dict[str, tuple[bool, str | None]] = {}
        self._orders: dict[str, float] = {}
        self._ordered = asyncio.Event()

    def trip_pending(self) -> bool:
        return bool(self._suspect)

    def check(self, poll: Poll) -> None:
        self._scene.poll = poll
        trips = {trip.key: trip for interlock in self._interlocks for trip in self._trips(interlock)}
        self._suspect = {key: seen for key, seen in self._suspect.items() if key in trips}
        for trip in trips.values():
            self._quiet.pop(trip.key, None)
            if self._stands(trip):
                self._sustain(trip)
            else:
                self._confirm(trip, poll.time_s)
        for key in [key for key, alarm in self._state.alarms.items() if alarm.active and key not in trips]:
            self._quiet[key] = self._quiet.get(key, 0) + 1
            if self._quiet[key] >= CLEAR_POLLS:
                del self._quiet[key]
                self._journal.add("cleared", key)
                self._poller.poll_fast()

    async def act(self) -> None:
        """Valves and regulators are usually on different cables, so neither waits for the other."""
        while True:
            await self._ordered.wait()
            self._ordered.clear()
            orders = dict(self._orders)
            done = await asyncio.gather(*(self._cell.protect(name, value) for name, value in orders.items()))
            for (name, value), succeeded in zip(orders.items(), done, strict=True):
                if succeeded and self._orders.get(name) == value:
                    del self._orders[name]
            with suppress(DeviceError):
                await self._cell.arm_watchdogs()
            if self._orders and not self._ordered.is_set():
                await self._poller.next()
                self._ordered.set()

    def shut_in(self) -> None:
        self._order(Trip("", "", shut_in=True))

    def withdraw_orders(self) -> None:
        self._orders.clear()

    def _trips(self, interlock: Interlock) -> list[Trip]:
        try:
            return list(interlock(self._scene))
        except Exception as error:  # one faulty interlock must not take the others with it
            if not self._scene.tripped("interlock"):
                _log.exception("An interlock failed")
            return [Trip("interlock", f"An interlock failed in the program ({error!r}). See the run's log.")]

    def _stands(self, trip: Trip) -> bool:
        """Continuing overrules an alarm that only warns. One that protects the specimen trips afresh."""
        alarm = self._state.alarms.get(trip.key)
        protects = trip.holding and (trip.blocking or trip.shut_in or trip.relieve_kpa)
        return bool(alarm and alarm.active and (alarm.holding or self._state.aborting or not protects))

    def _confirm(self, trip: Trip, time_s: float) -> None:
        polls, since_s = self._suspect.get(trip.key, (0, time_s))
        self._suspect[trip.key] = (polls + 1, since_s)
        if polls + 1 >= trip.polls and time_s - since_s >= trip.for_s:
            del self._suspect[trip.key]
            self._raise(trip, since_s)
        elif polls == 0 or trip.polls > 3:
            self._poller.poll_fast()

    def _sustain(self, trip: Trip) -> None:
        alarm = self._state.alarms[trip.key]
        # A new stage may need a sensor that the last one could do without.
        grave = trip.holding, trip.distrust
        if self._raised.setdefault(trip.key, grave) != grave:
            self._raise(trip, self._scene.poll.time_s)
        elif alarm.holding:
            self._order(trip)

    def _raise(self, trip: Trip, since_s: float) -> None:
        self._raised[trip.key] = trip.holding, trip.distrust
        holding = trip.holding and not self._state.aborting
        self._journal.alarm(
            trip.key,
            trip.message,
            self._action(trip, holding),
            holding,
            latching=trip.latching,
            blocking=trip.blocking,
            distrust=trip.distrust,
            since_s=since_s if trip.since_s is None else trip.since_s,
        )
        if holding:
            self._order(trip)

    def _protections(self, trip: Trip) -> dict[str, float]:
        wanted = dict.fromkeys(SPECIMEN_VALVES if trip.shut_in else (), 0.0) | trip.relieve_kpa
        return {name: round(value, 2) for name, value in wanted.items() if self._cell.has(name)}

    def _order(self, trip: Trip) -> None:
        for name, value in self._protections(trip).items():
            output = self._state.output(name)
            now = self._orders.get(name, output.commanded_value)
            # Reliefs only ever go down, and a pressure that is following another down goes in steps.
            if now is None or value < now - (0.0 if name in SPECIMEN_VALVES or value == 0 else 1.0):
                self._orders[name] = value
                self._ordered.set()
                self._poller.poll_fast()

    def _action(self, trip: Trip, holding: bool) -> str:
        if not holding:
            return (
                "Its readings are left out, and the test goes on." if trip.distrust else "The test goes on."
            )
        sentences = []
        for name, value in self._protections(trip).items():
            if name in SPECIMEN_VALVES and self._state.output(name).commanded_value == 0:
                continue
            what = f"{output_label(name)}" + ("" if name in SPECIMEN_VALVES else f" to {value:.0f} kPa")
            if self._cell.outputs.manual(name):
                sentences.append(f"{'Shut' if name in SPECIMEN_VALVES else 'Lower'} the {what} by hand.")
            else:
                sentences.append(f"{'Shutting' if name in SPECIMEN_VALVES else 'Lowering'} the {what}.")
        until = "you continue it" if trip.latching else "this clears"
        return " ".join([*sentences, f"The test holds until {until}."])

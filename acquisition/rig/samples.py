"""Raw polls to calibrated, corrected samples: the same arithmetic live and afterwards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ...config.calibration import Calibration
from ...config.rig import RigFile
from ...config.roles import SensorRole
from ..record.alarms import AlarmKind
from ..record.entries import Event, Poll
from ..record.state import InvalidSpan, RunState
from .bridges import Bridge, booked_bridges
from .hydraulics import stress_from

Signal = Literal[
    "diaphragm_kpa",
    "back_kpa",
    "base_kpa",
    "pore_kpa",
    "lateral_kpa",
    "temperature_degc",
    "settlement_mm",  # these three count from the start of the run
    "outflow_mm3",
    "inflow_mm3",
    "stress_kpa",  # total: the diaphragm's pressure less its loss
    "excess_kpa",  # pore pressure above the back pressure
    "head_kpa",  # base pressure above the back pressure
    "expelled_mm3",  # outflow less inflow
]
SIGNAL: dict[SensorRole, Signal] = {
    "diaphragm_pressure": "diaphragm_kpa",
    "back_pressure": "back_kpa",
    "base_pressure": "base_kpa",
    "pore_pressure": "pore_kpa",
    "lateral_pressure": "lateral_kpa",
    "temperature": "temperature_degc",
    "settlement": "settlement_mm",
    "outflow": "outflow_mm3",
    "inflow": "inflow_mm3",
}
BEAKER = "beaker"  # names the reversals that book a jump of a weighed outflow, and then its shift


@dataclass(frozen=True, slots=True)
class Sample:
    time_s: float
    values: dict[Signal, float]  # a bad reading is absent, and so is whatever depends on it


def _covers(span: InvalidSpan, time_s: float) -> bool:
    """Readings after a jump of the gauge are in doubt only until the operator has said what it was."""
    answered = span.to_s < math.inf and span.alarm == AlarmKind.GAUGE_JUMP
    return span.from_s <= time_s < span.to_s and not answered


def beaker_upset(state: RunState) -> Event | None:
    """The jump of a weighed outflow that has not yet settled."""
    last = next((event for event in reversed(state.reversals) if event.name == BEAKER), None)
    return last if last and "shift_mm3" not in last.data else None


class Converter:
    def __init__(self, rig: RigFile, state: RunState, two_way: bool) -> None:
        self._rig = rig
        self._state = state
        self._two_way = two_way
        self._weighs = rig.weighs_outflow
        self._curves = {role: (s.curve, rig.sensor_factor(role)) for role, s in rig.sensors.items()}
        self.tare_kpa: float | None = None  # in place of the recorded one, under a corrected calibration
        self.area_mm2: float | None = None  # in place of the bridges' own, as the diameter may be amended
        self.unbooked: list[Bridge] = []  # over spans in which the gauge sat at its end, and was left there
        self._booked: list[Bridge] = []
        self._reseats_read = 0
        fixes = rig.corrections
        # Each gauge that counts from the start, its correction, and the pressure that this goes with.
        self._counted: list[tuple[SensorRole, Calibration | None, SensorRole]] = [
            ("settlement", fixes.cell_deflection_mm, "diaphragm_pressure"),
            ("outflow", fixes.outflow_line_mm3, "back_pressure"),
            ("inflow", fixes.inflow_line_mm3, "base_pressure"),
        ]

    def sample(self, poll: Poll) -> Sample:
        spans = self._state.invalid_spans
        invalid: list[SensorRole] = [span.role for span in spans if _covers(span, poll.time_s)]
        values = self.as_read(poll, invalid)
        if self._state.reseats or self.unbooked:
            self._run_on(values, poll.time_s)
        return Sample(poll.time_s, values)

    def undoubted(self, poll: Poll) -> dict[Signal, float]:
        """A sample's values, with those that an interlock has found to be wrong."""
        values = self.as_read(poll)
        self._run_on(values, poll.time_s)
        return values

    def as_read(self, poll: Poll, invalid: Sequence[SensorRole] = ()) -> dict[Signal, float]:
        """A sample's values, but with any move of the gauge still in its settlement."""
        values: dict[Signal, float] = {
            SIGNAL[role]: self._value(role, reading.raw)
            for role, reading in poll.readings.items()
            if reading.raw is not None and role not in invalid
        }
        for role, raw in self._state.pressure_zeros.items():
            if SIGNAL[role] in values:
                values[SIGNAL[role]] -= self._value(role, raw)
        if "back_pressure" not in self._curves:
            values["back_kpa"] = 0.0  # the drain is open to the air
        tare = self._state.tare
        if tare and "pore_kpa" in values:
            values["pore_kpa"] -= tare.data["kpa"] if self.tare_kpa is None else self.tare_kpa
        if self._weighs and self._is_beaker_upset(poll.time_s):
            values.pop("outflow_mm3", None)
        self._count_from_start(values, poll.time_s)
        self._derive(values)
        return values

    @property
    def bridges(self) -> list[Bridge]:
        """Those that `rowe reseat` has booked, oldest first."""
        if self._reseats_read != len(self._state.reseats):
            self._reseats_read = len(self._state.reseats)
            self._booked = booked_bridges(self._state.reseats)
        return self._booked

    def _run_on(self, values: dict[Signal, float], time_s: float) -> None:
        """Carry the settlement over each move of the gauge, and over any time that it sat at its end."""
        shift_mm = 0.0
        for bridge in self.bridges:
            if bridge.to_s <= time_s:
                shift_mm += self._shift_mm(bridge)
        within = [
            bridge for bridge in (*self.bridges, *self.unbooked) if bridge.from_s < time_s < bridge.to_s
        ]
        if within:
            values.pop("settlement_mm", None)
            before = self.as_read(within[0].before)
            moved_mm = self._resized(within[0]).by_water_mm(before, values)
            if moved_mm is not None and "settlement_mm" in before:
                values["settlement_mm"] = before["settlement_mm"] + moved_mm
        if "settlement_mm" in values:
            values["settlement_mm"] += shift_mm

    def _shift_mm(self, bridge: Bridge) -> float:
        """What every reading after a move of the gauge lacks."""
        assert bridge.after
        before = self.as_read(bridge.before)
        after = self.as_read(bridge.after)
        moved_mm = self._resized(bridge).by_water_mm(before, after)
        if moved_mm is None:
            moved_mm = bridge.guessed_mm
        return before["settlement_mm"] + moved_mm - after["settlement_mm"]

    def _resized(self, bridge: Bridge) -> Bridge:
        if self.area_mm2 is None or bridge.area_mm2 is None:
            return bridge
        return replace(bridge, area_mm2=self.area_mm2)

    def _count_from_start(self, values: dict[Signal, float], time_s: float) -> None:
        """Turn each gauge's position into the specimen's own movement, or drop it if that cannot be told."""
        for role, correction, cause in self._counted:
            position = values.pop(SIGNAL[role], None)
            if position is None:
                continue
            moved = self._travel(role, position, time_s)
            pressure_kpa = values.get(SIGNAL[cause])
            if correction is None:
                values[SIGNAL[role]] = moved
            elif pressure_kpa is not None:
                values[SIGNAL[role]] = moved - correction(pressure_kpa) + correction(self._zero(cause))

    def position(self, role: SensorRole, poll: Poll) -> float | None:
        """A sensor's own calibrated value: not zeroed, corrected or doubted."""
        raw = poll.readings[role].raw if role in poll.readings else None
        return None if raw is None else self._value(role, raw)

    def weighed_mm3(self, poll: Poll) -> float | None:
        """The outflow since the start, with any jump still in it that has not settled."""
        position = self.position("outflow", poll)
        return None if position is None else self._travel("outflow", position, poll.time_s)

    def _is_beaker_upset(self, time_s: float) -> bool:
        upset = beaker_upset(self._state)
        if upset and upset.data["at_s"] < time_s:
            return True
        return any(shift["from_s"] < time_s < shift["at_s"] for shift in self._beaker_shifts())

    def _beaker_shifts(self) -> list[dict[str, float]]:
        return [event.data for event in self._state.reversals if "shift_mm3" in event.data]

    def _derive(self, values: dict[Signal, float]) -> None:
        if "diaphragm_kpa" in values:
            values["stress_kpa"] = stress_from(self._rig, values["diaphragm_kpa"])
        if "back_kpa" in values:
            if "pore_kpa" in values:
                values["excess_kpa"] = values["pore_kpa"] - values["back_kpa"]
            if "base_kpa" in values:
                values["head_kpa"] = values["base_kpa"] - values["back_kpa"]
        if "outflow_mm3" in values:
            if "inflow_mm3" in values:
                values["expelled_mm3"] = values["outflow_mm3"] - values["inflow_mm3"]
            elif "inflow" not in self._curves and not self._two_way:
                values["expelled_mm3"] = values["outflow_mm3"]

    def _value(self, role: SensorRole, raw: float) -> float:
        calibration, factor = self._curves[role]
        return calibration(raw) * factor

    def _zero(self, role: SensorRole) -> float:
        raw = self._state.zero.get(role)
        return 0.0 if raw is None else self._value(role, raw)

    def _travel(self, role: SensorRole, position: float, time_s: float) -> float:
        """Movement since the start, continuous through each reversal of a volume-change unit."""
        total = 0.0
        if self._weighs and role == "outflow":
            total = sum(shift["shift_mm3"] for shift in self._beaker_shifts() if shift["at_s"] <= time_s)
        origin = self._zero(role)
        sign = 1
        for reversal in self._state.reversals:
            if reversal.name == role and reversal.data["at_s"] < time_s:
                pivot = self._value(role, reversal.data["raw"])
                total += sign * (pivot - origin)
                origin = pivot
                sign = -sign
        return total + sign * (position - origin)

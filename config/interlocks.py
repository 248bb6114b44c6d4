"""The `[interlocks]` table of a rig file: the levels at which each one trips."""

from typing import Annotated

from pydantic import Field

from .model import NotNegative, Positive, Table
from .units import MINUTE_S

SET_POINT_SHARE = 0.01  # a regulator's error grows with its pressure


class Interlocks(Table):
    overpressure_kpa: Positive = 30.0  # above the set-point; the rig's rating trips it too
    diaphragm_margin_kpa: Annotated[float, Field(ge=0, le=1.5)] = 0.5  # back and base stay this far below
    setpoint_kpa: Positive = 5.0  # a pressure may stray by this plus 1 % of its set-point
    setpoint_time_s: Positive = 180.0  # to reach a new set-point
    leak_pct: Positive = 0.5  # of the specimen's volume, plus 15 % of the stage's own volume change
    blocked_drain_time_min: Positive = 20.0
    stale_s: Positive = 30.0
    min_temperature_degc: float = 10.0
    max_temperature_degc: float = 35.0
    temperature_change_degc: Positive = 4.0  # from the start of the run
    disk_warning_mb: NotNegative = 200.0  # the test holds at a quarter of this

    @property
    def blocked_drain_time_s(self) -> float:
        return MINUTE_S * self.blocked_drain_time_min

    def tolerance_kpa(self, setpoint_kpa: float) -> float:
        return self.setpoint_kpa + SET_POINT_SHARE * setpoint_kpa

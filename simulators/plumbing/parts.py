"""The small moving parts around the cell."""

import math
from dataclasses import dataclass

from ...config.soil import RegulatorErrors


class Lag:
    """A quantity that closes on its target exponentially."""

    def __init__(self, value: float) -> None:
        self.target = value
        self.lag_s = 1.0
        self._gap = self._since_s = 0.0

    def at(self, time_s: float) -> float:
        if not self._gap:
            return self.target
        return self.target + self._gap * math.exp((self._since_s - time_s) / self.lag_s)

    def integral(self, start_s: float, end_s: float) -> float:
        return self.target * (end_s - start_s) + self.lag_s * (self.at(start_s) - self.at(end_s))

    def aim(self, time_s: float, target: float, lag_s: float) -> None:
        if (target, lag_s) != (self.target, self.lag_s):
            self._gap = self.at(time_s) - target
            self._since_s = time_s
            self.target = target
            self.lag_s = lag_s


class SimulatedRegulator:
    """What a regulator makes of its set-point."""

    def __init__(self, errors: RegulatorErrors, ripple_period_s: float) -> None:
        self._errors = errors
        self._radians_per_s = math.tau / ripple_period_s
        self.setpoint_kpa = 0.0
        self.output_kpa = 0.0

    def set(self, kpa: float) -> None:
        self.setpoint_kpa = kpa
        if kpa <= 0:  # it vents, whatever its errors
            self.output_kpa = 0.0
            return
        aim_kpa = kpa + self._errors.offset_kpa
        band_kpa = self._errors.dead_band_kpa
        self.output_kpa = max(min(self.output_kpa, aim_kpa + band_kpa), aim_kpa - band_kpa, 0.0)

    def ripple_kpa(self, time_s: float, line_kpa: float) -> float:
        """A line with no pressure has no ripple."""
        return min(self._errors.ripple_kpa, line_kpa) * math.sin(self._radians_per_s * time_s)


@dataclass
class SimulatedVolumeUnit:
    """A piston of finite stroke. Reversing it sends the same flow the other way along its stroke."""

    stroke_mm3: tuple[float, float] = (-math.inf, math.inf)
    pivot_mm3: float = 0.0  # the piston's place at the last reversal...
    passed_mm3: float = 0.0  # ...and the water that had passed by then
    sign: int = 1

    @property
    def is_reversed(self) -> bool:
        return self.sign < 0

    def position_mm3(self, passed_mm3: float) -> float:
        position = self.pivot_mm3 + self.sign * (passed_mm3 - self.passed_mm3)
        return min(max(position, self.stroke_mm3[0]), self.stroke_mm3[1])

    def reverse(self, passed_mm3: float) -> None:
        self.pivot_mm3 = self.position_mm3(passed_mm3)
        self.passed_mm3 = passed_mm3
        self.sign = -self.sign

    def room_mm3(self, passed_mm3: float) -> tuple[float, float]:
        """How much more can pass, backward (negative) and forward."""
        position = self.position_mm3(passed_mm3)
        low, high = sorted(self.sign * (end - position) for end in self.stroke_mm3)
        return low, high

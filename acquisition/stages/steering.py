"""How a continuous loading chooses each small change of stress.

Changes, strains and excess pressures are all positive in the direction that the stage goes, up or down.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from ...config.stages import Continuous
from ...config.units import HOUR_S

# The stress is adjusted once a turn.
SHORTEST_TURN_S = 5.0  # so that the regulator has answered one turn before the next
MOST_CHANGE_SHARE = 0.03  # of the stress, in one turn

PORE_RATIO_MARGIN = 0.92  # of the limit is steered for; the rest is for the readings' noise and age
LEAST_EXCESS_KPA = 2.0  # is always allowed: less is lost in the transducers' own error
MOST_SUCTION_KPA = 50.0  # under the atmosphere, in unloading: well short of where water cavitates

STRAIN_PER_TURN = 0.0005
# Clay's strain goes with the logarithm of stress, so gains on ln σ per unit of strain suit any stress.
PROPORTIONAL_GAIN = 12.0
INTEGRAL_GAIN = 3.0
SWELLING_STIFFNESS = 5.0  # soil swells at least this many times less than it compresses

STRESS_SHARE_PER_TURN = 0.005  # small beside the excess pressure, which each change adds to at first
LEAST_TURN_KPA = 0.05  # so that rounding the set-point does not alter the rate

EXCESS_SHARE_PER_TURN = 0.08  # is let go between turns, so the excess pressure keeps within half of that
MOST_TURN_FACTOR = 1.5  # from one turn's length to the next, so that noise cannot swing it
LONGEST_TURN_S = 900.0


class Turn(NamedTuple):
    """What is known when the stress is to be adjusted."""

    passed_s: float  # since the last
    strain: float
    stress_kpa: float
    excess_kpa: float


def room_kpa(settings: Continuous, turn: Turn, back_kpa: float) -> float:
    """The largest change that the pore pressure ratio allows."""
    ratio = PORE_RATIO_MARGIN * settings.max_pore_ratio_pct / 100
    most_excess_kpa = max(ratio * turn.stress_kpa, LEAST_EXCESS_KPA)
    # A change goes to the pore water at first, and alters the stress that the ratio is taken over.
    if settings.unload:
        return (min(most_excess_kpa, back_kpa + MOST_SUCTION_KPA) - turn.excess_kpa) / (1 + ratio)
    return (most_excess_kpa - turn.excess_kpa) / (1 - ratio)


class Steering(ABC):
    turn_s: float  # until the next adjustment
    polls_per_turn = 6  # so that a turn is judged by readings taken since the last

    @abstractmethod
    def wanted_kpa(self, turn: Turn, room_kpa: float) -> float:
        """The change that the stage calls for. It will get no more than `room_kpa`, and none backward."""


class StrainSteering(Steering):
    """Keeps the strain on schedule."""

    def __init__(self, rate_pct_per_h: float, unload: bool) -> None:
        self._stiffness = SWELLING_STIFFNESS if unload else 1.0  # strains count for this much more
        self._rate_per_s = self._stiffness * rate_pct_per_h / 100 / HOUR_S
        self.turn_s = max(STRAIN_PER_TURN / self._rate_per_s, SHORTEST_TURN_S)
        self._scheduled_strain: float | None = None
        self._last_lag = 0.0  # of the strain behind the schedule

    def wanted_kpa(self, turn: Turn, room_kpa: float) -> float:
        strain = self._stiffness * turn.strain
        if self._scheduled_strain is None:  # after a restart too: soil cannot catch up
            self._scheduled_strain = strain
        self._scheduled_strain += self._rate_per_s * turn.passed_s
        lag = min(self._scheduled_strain - strain, MOST_CHANGE_SHARE / INTEGRAL_GAIN)
        log_change = PROPORTIONAL_GAIN * (lag - self._last_lag) + INTEGRAL_GAIN * lag
        wanted_kpa = turn.stress_kpa * math.expm1(min(log_change, MOST_CHANGE_SHARE))
        if wanted_kpa > room_kpa:  # the schedule slips, or the lag would build up and be made good in a rush
            lag = min(lag, max(room_kpa, 0.0) / turn.stress_kpa / INTEGRAL_GAIN)

        # The stress never turns back, so a specimen that has run ahead takes the schedule with it.
        self._last_lag = max(lag, -STRAIN_PER_TURN)
        self._scheduled_strain = strain + self._last_lag
        return wanted_kpa


class StressSteering(Steering):
    """Changes the stress at one rate. Time that is lost to a hold or to the pore pressure is not made up."""

    polls_per_turn = 3  # its turns are short, and do not rest on the readings

    def __init__(self, rate_kpa_per_h: float, stress_kpa: float) -> None:
        self._rate_kpa_per_s = rate_kpa_per_h / HOUR_S
        self._time_next_turn(stress_kpa)

    def wanted_kpa(self, turn: Turn, room_kpa: float) -> float:
        self._time_next_turn(turn.stress_kpa)
        return min(self._rate_kpa_per_s * turn.passed_s, MOST_CHANGE_SHARE * turn.stress_kpa)

    def _time_next_turn(self, stress_kpa: float) -> None:
        change_kpa = max(STRESS_SHARE_PER_TURN * stress_kpa, LEAST_TURN_KPA)
        self.turn_s = max(change_kpa / self._rate_kpa_per_s, SHORTEST_TURN_S)


class GradientSteering(Steering):
    """Puts back the excess pressure that has drained, and so goes at the soil's own pace."""

    def __init__(self, excess_kpa: float) -> None:
        self._excess_kpa = excess_kpa
        self.turn_s = SHORTEST_TURN_S

    def wanted_kpa(self, turn: Turn, room_kpa: float) -> float:
        usual_kpa = EXCESS_SHARE_PER_TURN * self._excess_kpa
        wanted_kpa = self._excess_kpa + usual_kpa / 2 - turn.excess_kpa
        change_kpa = min(wanted_kpa, room_kpa, MOST_CHANGE_SHARE * turn.stress_kpa)
        usual_kpa = min(usual_kpa, MOST_CHANGE_SHARE * turn.stress_kpa / 2)
        factor = usual_kpa / max(change_kpa, usual_kpa / MOST_TURN_FACTOR)
        turn_s = self.turn_s * max(factor, 1 / MOST_TURN_FACTOR)
        self.turn_s = min(max(turn_s, SHORTEST_TURN_S), LONGEST_TURN_S)
        return min(wanted_kpa, MOST_CHANGE_SHARE * turn.stress_kpa)

"""What to read before trusting a fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..physics.theory import INWARD_TAPPING, inward_tapping
from .data import Observations
from .errors import channel_range
from .fitter import GOOD_MISFIT, Candidate
from .outcome import Outcome
from .result import Estimate

POOR_FIT = 0.015  # of a channel's range
# A k is warned of if it could be this many times larger or smaller. Sooner, if the model misses the readings.
LOOSE_FACTOR = 1.18
LOOSE_AND_MISSED_FACTOR = 1.12
LEAKY_SHARE = 0.15  # of the specimen's water
PROVISIONAL_DEGREE = 0.9  # readings that end sooner leave the end of the step to the model
LEAST_ARRIVED_SHARE = 0.88  # of the load. Less is more than a diaphragm usually loses
MOST_ARRIVED_SHARE = 1.06  # more is beyond the transducers' usual errors
NAMED_LAYERS_RATIO = 1.3


class Miss(NamedTuple):
    """A channel's root-mean-square residual beyond its noise, over its range."""

    share: float
    channel: str

    def __str__(self) -> str:
        return f"the model misses the {self.channel} readings by {self.share:.1%} of their range"


def worst_miss(seen: Observations, best: Candidate) -> Miss:
    misses = []
    for key, name in (("settlement_mm", "settlement"), ("excess_pore_kpa", "pore pressure")):
        channel = seen.channels[key]
        residual = channel.value - best.fitted[key]
        beyond_noise = np.mean(residual**2 - channel.noise**2 / channel.count)
        misses.append(Miss(float(np.sqrt(max(beyond_noise, 0.0)) / channel_range(seen, key)), name))
    return max(misses)


def of_miss(miss: Miss, best: Candidate) -> Iterator[str]:
    if miss.share <= POOR_FIT:
        return
    said = str(miss).capitalize()
    if best.odd_creep and best.misfit < GOOD_MISFIT:
        yield f"{said}, as the soil creeps by none of the fitted laws. The intervals allow for that."
    else:
        yield f"{said}. Look for a leak, a sticking gauge or a load that changed."


def of_soil(outcome: Outcome, best: Candidate, k: Estimate | None) -> Iterator[str]:
    why = "the readings suit a range of soils"
    loose_factor = LOOSE_FACTOR
    if not best.follows_readings:
        why = "none of the usual soil models follows the readings to their noise"
        loose_factor = LOOSE_AND_MISSED_FACTOR
    if k and max(k.high / k.value, k.value / k.low) > loose_factor:
        yield (
            f"The fitted k may be from {1 - k.low / k.value:.0%} lower to {k.high / k.value - 1:.0%} higher: "
            f"{why}. A constant-head k is surer."
        )
    reached = outcome.course.reached
    if reached < PROVISIONAL_DEGREE:
        yield f"The readings end at about {reached:.0%} consolidation, so the fit is provisional."
    ratio = float(np.exp(2 * abs(best.values["layering"])))
    if ratio > NAMED_LAYERS_RATIO:
        half = "lower" if best.values["layering"] > 0 else "upper"
        yield (
            f"The specimen drains like two layers, with the {half} half about {ratio:.1f} times tighter. "
            "The fitted k is that of both together. Look for layers or smear when it is taken out."
        )


def of_tapping(seen: Observations) -> Iterator[str]:
    tapping = inward_tapping(seen.specimen.well_share)
    if tapping != INWARD_TAPPING:
        yield (
            f"The well is so wide that the pore pressure is taken as read at {tapping:.2f} of the radius, "
            "midway to the wall. If it was read nearer the well, k is too high."
        )


def of_outflow(outcome: Outcome) -> Iterator[str]:
    lost_share = outcome.course.lost_share
    if lost_share > LEAKY_SHARE:
        yield (
            f"About {lost_share:.0%} of the water never reached the volume gauge. "
            "The fitted k allows for a leak, but is less sure for it."
        )


def of_load(seen: Observations, best: Candidate) -> Iterator[str]:
    if seen.shift_kpa:  # the stress that it started from is not known
        return
    if best.arrived_share > MOST_ARRIVED_SHARE:
        yield (
            f"The pore pressure answered as if to {best.arrived_share:.2f} times the load, which cannot be. "
            "Check the transducer's calibration, the back pressure and the stresses."
        )
    elif best.arrived_share < LEAST_ARRIVED_SHARE:
        yield (
            f"Only {best.arrived_share:.0%} of the load seems to have reached the specimen. The diaphragm "
            "may be losing force, or the pore transducer may read low, which would make the fitted k high."
        )

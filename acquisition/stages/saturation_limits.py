"""The effective stresses between which a specimen is kept while its back pressure changes."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...config.stages import Saturate, Stage

# Saturation's stresses are kept to these shares of the first load, so that the load is a real step.
LEAD_SHARE_OF_LOAD = 0.5
MOST_SHARE_OF_LOAD = 0.9
# With less, even trimmed regulators could let the water lift the diaphragm, or have no room to rise in.
LEAST_LEAD_KPA = 1.5
LEAST_ROOM_KPA = 1.0
USUAL_SWELLING_LIMIT_KPA = 500.0  # at constant height, in a test that has no load


@dataclass(frozen=True)
class StressLimits:
    lead_kpa: float  # of the diaphragm over the back pressure, and so the least effective stress
    most_kpa: float
    wait_s: float = Saturate().max_step_time_s  # the longest wait for the pore pressure
    steady_kpa: float = Saturate().steady_kpa  # it is steady when it moves less than this...
    steady_s: float = Saturate().steady_time_s  # ...in this time

    @property
    def room_kpa(self) -> float:
        return self.most_kpa - self.lead_kpa


def saturation_limits(settings: Saturate, later_stages: Iterable[Stage]) -> StressLimits:
    """The stage's own, or less where the first load is light."""
    lead_kpa = settings.differential_kpa
    most_kpa = settings.max_effective_kpa
    for load_kpa in _loads_kpa(later_stages)[:1]:
        lead_kpa = max(min(lead_kpa, LEAD_SHARE_OF_LOAD * load_kpa), LEAST_LEAD_KPA)
        most_kpa = max(min(most_kpa, MOST_SHARE_OF_LOAD * load_kpa), lead_kpa + LEAST_ROOM_KPA)
    return StressLimits(
        lead_kpa, most_kpa, settings.max_step_time_s, settings.steady_kpa, settings.steady_time_s
    )


def swelling_limit_kpa(settings: Saturate, later_stages: Iterable[Stage]) -> float:
    """The most effective stress that may be used to keep the height constant."""
    return settings.max_swelling_kpa or max(_loads_kpa(later_stages), default=USUAL_SWELLING_LIMIT_KPA)


def _loads_kpa(stages: Iterable[Stage]) -> list[float]:
    stresses_kpa = [getattr(stage, "stress_kpa", None) for stage in stages]
    return [kpa for kpa in stresses_kpa if kpa]

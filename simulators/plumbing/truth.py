"""What the simulator knows and the controller never sees."""

from dataclasses import dataclass

from ...config.roles import RegulatorRole, ValveRole


@dataclass(frozen=True)
class Truth:
    """The state that the instruments only estimate. Volumes count from the start."""

    time_s: float
    diaphragm_kpa: float
    back_kpa: float
    base_kpa: float
    stress_kpa: float
    pore_kpa: float  # at the transducer
    effective_kpa: float  # the mean
    min_effective_kpa: float
    max_effective_kpa: float
    lowest_effective_kpa: float  # these two are the extremes so far, anywhere in the specimen
    highest_effective_kpa: float
    worst_lift_kpa: float  # the most that the back or base pressure has stood above the diaphragm's
    settlement_mm: float
    void_ratio: float
    k_m_per_s: float  # at the mean void ratio and 20 °C, in the direction of drainage
    saturation: float
    temperature_degc: float
    valves: dict[ValveRole, bool]
    setpoints_kpa: dict[RegulatorRole, float]
    outflow_mm3: float  # through the drain valve
    inflow_mm3: float  # through the base valve
    leaked_mm3: float  # lost from the cell, less what a burst diaphragm let in
    water_mm3: float  # in the specimen
    highest_mean_effective_kpa: float = 0.0  # so far, from what it was mounted with
    mounted_effective_kpa: float = 0.0  # the mean, which suction gives it
    swelling_pressure_kpa: float = 0.0  # the applied stress, over the back pressure, that keeps its height

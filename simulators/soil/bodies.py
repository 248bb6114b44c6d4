"""What is in the cell, as a chain of nodes from the drain (first) to the base line (last)."""

import math
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ...config.soil import SoilFile
from ...config.test import Specimen
from ...config.units import RADIAL, WATER_UNIT_WEIGHT_KN_PER_M3
from .laws import (
    ATMOSPHERE_KPA,
    LN10,
    WATER_COMPRESSIBILITY_PER_KPA,
    Array,
    ConductivityLaw,
    FreeAir,
    PoreAir,
    Skeleton,
    most,
)

Mount = Literal["soil", "steel", "empty"]

DRAIN_NODE = 0
BASE_NODE = -1
LAYERS = 40
PAST_YIELD_KPA = 1e-7  # a step that is cut short ends just past yield, where the next sees the softer slope
WETTING_SHARE = 0.4  # half of the slowest mode's time, so that wetting is over before the swelling is
PROBE_RADIUS = 0.55  # of the cell's, under inward drainage
FLOW_MM3_PER_S = 1e6 / WATER_UNIT_WEIGHT_KN_PER_M3  # from k in m/s, area over length in mm, and kPa
DUMMY_COMPLIANCE_MM3_PER_KPA = 0.002  # at each node: with none, its pressure would be undetermined
OPEN_WATER_MM3_PER_S_PER_KPA = 1e7  # so free that both nodes are at one pressure


class Memory(NamedTuple):
    """What each node keeps of its past, besides its water."""

    plastic: Array
    gas: Array | None = None  # that has yet to dissolve


class Conditions(NamedTuple):
    """What is fixed while the end of one step is sought."""

    stress_kpa: float
    span_s: float
    carried: Memory
    intercept: Array  # of each node's swelling line
    air_kpa: float  # the absolute pressure in the bubbles, where the net stress is zero


class NodeResponse(NamedTuple):
    water_mm3: Array
    swell_mm3_per_kpa: Array  # the skeleton's, as net stress falls
    squeeze_mm3_per_kpa: Array  # the fluid's and the transducer's, as pore pressure rises
    conductance: Array  # between neighbours, in mm³/s per kPa at 20 °C
    void_ratio: Array
    plastic: Array
    plastic_per_kpa: Array  # of effective stress
    air: FreeAir | None = None


class CellContents(Protocol):
    """Net stress is the applied stress less a node's pore pressure."""

    shares: Array  # of the volume
    probe: Array  # weights that give the pressure at the transducer
    solids_mm3: Array
    equal_strain: bool
    mounted_net_kpa: Array
    mounted_memory: Memory
    wetting_s: float  # the time constant with which it takes up water

    def effective_kpa(self, net_kpa: Array) -> Array: ...

    def carried(self, last: Memory, before: Memory, share: float) -> Memory:
        """What a step starts from, given the last two states."""
        ...

    def conditions(self, stress_kpa: float, dryness: float, carried: Memory, span_s: float) -> Conditions:
        """`dryness` is 1 as mounted, and 0 once it has had its water."""
        ...

    def curbed(self, net_kpa: Array, change_kpa: Array, given: Conditions) -> Array:
        """A trial change, cut short where it would carry a stiff node far past its yield stress."""
        ...

    def respond(self, net_kpa: Array, given: Conditions) -> NodeResponse: ...

    def memory(self, near: NodeResponse, strain_kpa: Array, change_kpa: Array) -> Memory:
        """After a last small change of net stress, of which the skeleton feels `strain_kpa`."""
        ...


class Soil:
    """Nodes keep their solids as they move, so strains may be large."""

    def __init__(self, specimen: Specimen, soil: SoilFile) -> None:
        void_ratio = specimen.initial_void_ratio
        self._skeleton = Skeleton(soil.compression, void_ratio, soil.wet_swelling_pressure_kpa)
        self._permeability = ConductivityLaw(soil.permeability, void_ratio)
        self._air = PoreAir(soil.saturation, void_ratio, soil.air_lag_s)
        self._radial = specimen.drainage in RADIAL
        self._anisotropy = soil.permeability.horizontal_ratio if self._radial else 1.0
        self.equal_strain = self._radial and specimen.equal_strain
        solids_height_mm = specimen.height_mm / (1 + void_ratio)
        # Crowded at both ends, where consolidation starts.
        along = (1 - np.cos(np.linspace(0, math.pi, LAYERS + 1))) / 2
        self.probe = np.zeros(LAYERS + 1)
        self.probe[BASE_NODE] = 1.0
        if self._radial:
            areas_mm2, logs = self._rings(specimen, along)
            self._shape_mm = 2 * math.pi * solids_height_mm * self._anisotropy / logs
        else:
            areas_mm2 = specimen.area_mm2 * np.diff(np.r_[0, (along[1:] + along[:-1]) / 2, 1])
            self._shape_mm = specimen.area_mm2 / (solids_height_mm * np.diff(along))
        self._shape_mm *= FLOW_MM3_PER_S / 2
        self.solids_mm3 = areas_mm2 * solids_height_mm
        self.shares = areas_mm2 / areas_mm2.sum()
        self._squeeze = (
            self.solids_mm3 * void_ratio * WATER_COMPRESSIBILITY_PER_KPA
            + self.probe * soil.apparatus.transducer_compliance_mm3_per_kpa
        )
        self._reach, self._weight_kpa = _down_the_wall(specimen, soil, along)
        self._solids_reached_mm3 = self.solids_mm3 * self._reach
        self._mount(soil)
        self.wetting_s = self._wetting_s(soil, void_ratio)

    def _mount(self, soil: SoilFile) -> None:
        """At its stated height. Until it settles, the pore water carries the weight of the solids."""
        self._suction_kpa = soil.suction_kpa
        self.mounted_net_kpa = soil.suction_kpa - self._weight_kpa / self._reach
        gas = self._air.mounted_gas
        self.mounted_memory = Memory(np.zeros(LAYERS + 1), None if gas is None else np.full(LAYERS + 1, gas))
        self._wet_intercept = self._skeleton.intercept(self._reach * soil.wet_swelling_pressure_kpa)
        self._dry_shift = self._skeleton.intercept(self._reach * soil.suction_kpa) - self._wet_intercept

    def _wetting_s(self, soil: SoilFile, void_ratio: float) -> float:
        """Water soaks in as it would for swelling: the time is the storage times the resistance to flow."""
        stress_kpa = max(soil.suction_kpa, soil.wet_swelling_pressure_kpa, 1.0)
        storage_mm3_per_kpa = self.solids_mm3.sum() * soil.compression.cr / LN10 / stress_kpa
        resistance = (1 / self._conductance(np.full(LAYERS + 1, void_ratio))).cumsum()  # from the drain
        return float(storage_mm3_per_kpa * (self.shares[1:] @ resistance)) * WETTING_SHARE

    def k_m_per_s(self, void_ratio: float) -> float:
        return self._anisotropy * float(self._permeability.m_per_s(np.array(void_ratio)))

    def _rings(self, specimen: Specimen, along: Array) -> tuple[Array, Array]:
        """Each ring's area, and the log of the ratio of each two neighbours' radii."""
        rim_mm, well_mm = specimen.diameter_mm / 2, specimen.well_mm / 2
        if specimen.drainage == "radial-out":
            radii = rim_mm + (well_mm - rim_mm) * along
            ends = (rim_mm, 0.0)  # the last node stands for the whole core
        else:
            radii = well_mm + (rim_mm - well_mm) * along
            ends = (well_mm, rim_mm)
            at = np.interp(PROBE_RADIUS * rim_mm, radii, np.arange(LAYERS + 1))
            self.probe = np.maximum(1 - abs(np.arange(LAYERS + 1) - at), 0)
        edges = np.r_[ends[0], (radii[1:] + radii[:-1]) / 2, ends[1]]
        return math.pi * abs(np.diff(edges**2)), abs(np.diff(np.log(radii))).astype(np.float64)

    def effective_kpa(self, net_kpa: Array) -> Array:
        felt_kpa = self.shares.dot(net_kpa) if self.equal_strain else net_kpa
        return self._reach * felt_kpa + self._weight_kpa

    def air_ratio(self, net_kpa: Array, given: Conditions) -> float:
        """The mean volume of bubbles over that of solids."""
        air = self._air.respond(given.air_kpa - net_kpa, given.carried.gas, given.span_s)
        return 0.0 if air is None else float(self.shares @ air.volume)

    def carried(self, last: Memory, before: Memory, share: float) -> Memory:
        gas = last.gas
        if gas is not None and before.gas is not None:
            gas = np.maximum(gas + share * (gas - before.gas), 0.0)
        return Memory(self._skeleton.carried(last.plastic, before.plastic, share), gas)

    def conditions(self, stress_kpa: float, dryness: float, carried: Memory, span_s: float) -> Conditions:
        # Menisci hold the water's suction away from the air, until wetting has drowned them.
        air_kpa = ATMOSPHERE_KPA + stress_kpa + dryness * self._suction_kpa
        return Conditions(
            stress_kpa, span_s, carried, self._wet_intercept + dryness * self._dry_shift, air_kpa
        )

    def curbed(self, net_kpa: Array, change_kpa: Array, given: Conditions) -> Array:
        yield_kpa = self._skeleton.yield_kpa(given.carried.plastic, given.span_s)
        room_kpa = (yield_kpa - self.effective_kpa(net_kpa)) / self._reach
        if self.equal_strain:
            rise_kpa = self.shares @ change_kpa
            if 0 < room_kpa[0] < rise_kpa:
                return change_kpa * ((room_kpa[0] + PAST_YIELD_KPA) / rise_kpa)
            return change_kpa
        return np.where(room_kpa > 0, np.minimum(change_kpa, room_kpa + PAST_YIELD_KPA), change_kpa)

    def respond(self, net_kpa: Array, given: Conditions) -> NodeResponse:
        stress_kpa, span_s, carried, intercept, air_kpa = given
        void_ratio, fall, plastic, rise = self._skeleton.respond(
            self.effective_kpa(net_kpa), intercept, carried.plastic, span_s
        )
        air = self._air.respond(air_kpa - net_kpa, carried.gas, span_s)
        water, squeeze = void_ratio, self._squeeze
        if air is not None:
            water, squeeze = water - air.volume, squeeze + self.solids_mm3 * air.fall_per_kpa
        return NodeResponse(
            self.solids_mm3 * water + self._squeeze * (stress_kpa - net_kpa),
            self._solids_reached_mm3 * fall,
            squeeze,
            self._conductance(void_ratio),
            void_ratio,
            plastic,
            rise,
            air,
        )

    def memory(self, near: NodeResponse, strain_kpa: Array, change_kpa: Array) -> Memory:
        plastic = near.plastic + near.plastic_per_kpa * self._reach * strain_kpa
        gas = near.air.lagging if near.air else None
        if gas is None or most(gas.amount) == 0:
            return Memory(plastic)
        return Memory(plastic, gas.amount + gas.fall_per_kpa * change_kpa)

    def _conductance(self, void_ratio: Array) -> Array:
        k = self._permeability.m_per_s(void_ratio)
        # A ring's face shrinks with its height; a layer's path does.
        ease = k * (1.0 + void_ratio) if self._radial else k / (1.0 + void_ratio)
        return self._shape_mm * (ease[1:] + ease[:-1])


def _down_the_wall(specimen: Specimen, soil: SoilFile, along: Array) -> tuple[Array, Array]:
    """By Janssen's silo, the share of the net stress that reaches each depth, and the weight there."""
    loss = 4 * soil.apparatus.side_friction * soil.k0 * specimen.height_mm / specimen.diameter_mm
    reach = np.exp(-loss * along)
    weight_kpa = np.zeros_like(along)
    if soil.self_weight:
        solids_height_m = specimen.height_mm / 1000 / (1 + specimen.initial_void_ratio)
        whole_kpa = (specimen.specific_gravity - 1) * WATER_UNIT_WEIGHT_KN_PER_M3 * solids_height_m
        weight_kpa = whole_kpa * (-np.expm1(-loss * along) / loss if loss else along)
    if specimen.drainage in RADIAL:  # each ring has the whole height
        return np.full_like(along, np.trapezoid(reach, along)), np.full_like(
            along, np.trapezoid(weight_kpa, along)
        )
    return reach, weight_kpa


class Dummy:
    """No soil: a steel disc that parts the drain from the base, or water that joins them."""

    equal_strain = False
    wetting_s = 1.0

    def __init__(self, steel: bool) -> None:
        self.shares = np.array([0.5, 0.5])
        self.probe = np.array([0.0, 1.0])
        self.solids_mm3 = np.ones(2)
        self._none = np.zeros(2)
        self.mounted_net_kpa = self._none
        self.mounted_memory = Memory(self._none)
        self._squeeze = np.full(2, DUMMY_COMPLIANCE_MM3_PER_KPA)
        self._conductance = np.array([0.0 if steel else OPEN_WATER_MM3_PER_S_PER_KPA])

    def effective_kpa(self, net_kpa: Array) -> Array:
        return net_kpa

    def carried(self, last: Memory, before: Memory, share: float) -> Memory:
        return last

    def conditions(self, stress_kpa: float, dryness: float, carried: Memory, span_s: float) -> Conditions:
        return Conditions(stress_kpa, span_s, carried, self._none, ATMOSPHERE_KPA + stress_kpa)

    def curbed(self, net_kpa: Array, change_kpa: Array, given: Conditions) -> Array:
        return change_kpa

    def respond(self, net_kpa: Array, given: Conditions) -> NodeResponse:
        none = self._none
        water_mm3 = self._squeeze * (given.stress_kpa - net_kpa)
        return NodeResponse(water_mm3, none, self._squeeze, self._conductance, none, none, none)

    def memory(self, near: NodeResponse, strain_kpa: Array, change_kpa: Array) -> Memory:
        return self.mounted_memory

"""What is in the cell, as a chain of nodes from the drain (first) to the base line (last)."""

import math
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ...config.soil import SoilFile
from ...config.test import Specimen
from ...config.units import RADIAL, WATER_UNIT_WEIGHT_KN_PER_M3
from .laws import WATER_COMPRESSIBILITY_PER_KPA, Array, ConductivityLaw, PoreAir, Skeleton

Mount = Literal["soil", "steel", "empty"]

DRAIN_NODE = 0
BASE_NODE = -1
LAYERS = 40
PAST_YIELD_KPA = 1e-7  # a step that is cut short ends just past yield, where the next sees the softer slope
PROBE_RADIUS = 0.55  # of the cell's, under inward drainage
FLOW_MM3_PER_S = 1e6 / WATER_UNIT_WEIGHT_KN_PER_M3  # from k in m/s, area over length in mm, and kPa
DUMMY_COMPLIANCE_MM3_PER_KPA = 0.002  # at each node: with none, its pressure would be undetermined
OPEN_WATER_MM3_PER_S_PER_KPA = 1e7  # so free that both nodes are at one pressure


class NodeResponse(NamedTuple):
    water_mm3: Array
    swell_mm3_per_kpa: Array  # the skeleton's, as effective stress falls
    squeeze_mm3_per_kpa: Array  # the fluid's and the transducer's, as pore pressure rises
    conductance: Array  # between neighbours, in mm³/s per kPa at 20 °C
    void_ratio: Array
    plastic: Array
    plastic_per_kpa: Array


class CellContents(Protocol):
    shares: Array  # of the volume
    probe: Array  # weights that give the pressure at the transducer
    solids_mm3: Array
    equal_strain: bool

    def carried(self, plastic: Array, before: Array, share: float) -> Array:
        """The plastic compression that a step starts from, given that of the last two states."""
        ...

    def curbed(self, net_kpa: Array, change_kpa: Array, carried: Array, span_s: float) -> Array:
        """A trial change, cut short where it would carry a stiff node far past its yield stress."""
        ...

    def respond(self, stress_kpa: float, net_kpa: Array, carried: Array, span_s: float) -> NodeResponse:
        """`net_kpa` is the applied stress less each node's pore pressure."""
        ...


class Soil:
    """Nodes keep their solids as they move, so strains may be large. Self-weight is left out."""

    def __init__(self, specimen: Specimen, soil: SoilFile) -> None:
        void_ratio = specimen.initial_void_ratio
        self._skeleton = Skeleton(soil.compression, void_ratio)
        self._permeability = ConductivityLaw(soil.permeability, void_ratio)
        self.air = PoreAir(soil.saturation, void_ratio)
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

    def carried(self, plastic: Array, before: Array, share: float) -> Array:
        return self._skeleton.carried(plastic, before, share)

    def curbed(self, net_kpa: Array, change_kpa: Array, carried: Array, span_s: float) -> Array:
        yield_kpa = self._skeleton.yield_kpa(carried, span_s)
        if self.equal_strain:
            room_kpa = yield_kpa[0] - self.shares @ net_kpa
            rise_kpa = self.shares @ change_kpa
            if 0 < room_kpa < rise_kpa:
                return change_kpa * ((room_kpa + PAST_YIELD_KPA) / rise_kpa)
            return change_kpa
        room_kpa = yield_kpa - net_kpa
        return np.where(room_kpa > 0, np.minimum(change_kpa, room_kpa + PAST_YIELD_KPA), change_kpa)

    def respond(self, stress_kpa: float, net_kpa: Array, carried: Array, span_s: float) -> NodeResponse:
        effective_kpa = np.full_like(net_kpa, self.shares @ net_kpa) if self.equal_strain else net_kpa
        void_ratio, fall, plastic, rise = self._skeleton.respond(effective_kpa, carried, span_s)
        pore_kpa = stress_kpa - net_kpa
        air, air_fall = self.air.respond(pore_kpa)
        k = self._permeability.m_per_s(void_ratio)
        # A ring's face shrinks with its height; a layer's path does.
        ease = k * (1 + void_ratio) if self._radial else k / (1 + void_ratio)
        return NodeResponse(
            self.solids_mm3 * (void_ratio - air) + self._squeeze * pore_kpa,
            self.solids_mm3 * fall,
            self._squeeze + self.solids_mm3 * air_fall,
            self._shape_mm * (ease[1:] + ease[:-1]),
            void_ratio,
            plastic,
            rise,
        )


class Dummy:
    """No soil: a steel disc that parts the drain from the base, or water that joins them."""

    equal_strain = False

    def __init__(self, steel: bool) -> None:
        self.shares = np.array([0.5, 0.5])
        self.probe = np.array([0.0, 1.0])
        self.solids_mm3 = np.ones(2)
        self._squeeze = np.full(2, DUMMY_COMPLIANCE_MM3_PER_KPA)
        self._conductance = np.array([0.0 if steel else OPEN_WATER_MM3_PER_S_PER_KPA])

    def carried(self, plastic: Array, before: Array, share: float) -> Array:
        return plastic

    def curbed(self, net_kpa: Array, change_kpa: Array, carried: Array, span_s: float) -> Array:
        return change_kpa

    def respond(self, stress_kpa: float, net_kpa: Array, carried: Array, span_s: float) -> NodeResponse:
        none = np.zeros(2)
        water_mm3 = self._squeeze * (stress_kpa - net_kpa)
        return NodeResponse(water_mm3, none, self._squeeze, self._conductance, none, none, none)

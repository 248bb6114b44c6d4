"""The cell and its plumbing: regulators, valves, lines and volume-change units around a specimen."""

import math
from typing import NamedTuple

import numpy as np

from ...config.faults import Fault
from ...config.rig import RigFile
from ...config.roles import (
    REGULATOR_ROLES,
    REVERSING_VALVE,
    VALVE_ROLES,
    RegulatorRole,
    SensorRole,
    ValveRole,
    VolumeRole,
)
from ...config.soil import RegulatorErrors, SoilFile
from ...config.test import Specimen
from ...config.units import DAY_S, HOUR_S
from ..soil.bodies import BASE_NODE, DRAIN_NODE, FLOW_MM3_PER_S, CellContents, Dummy, Mount, Soil
from ..soil.laws import ATMOSPHERE_KPA, VAPOUR_KPA, Array, least, most, relative_viscosity
from ..soil.solver import INSTANT_S, SHORTEST_STEP_S, Outlet, Solver, State, Surroundings, weights
from .parts import Lag, SimulatedRegulator, SimulatedVolumeUnit
from .truth import Truth

LEAK_HEAD_KPA = 100.0  # a fault gives a leak's rate under this pressure
CAVITATION_KPA = VAPOUR_KPA - ATMOSPHERE_KPA  # a transducer's water parts at this, whatever the suction
LONGEST_STEP_S = 5 * DAY_S
LONGEST_STEP_IN_A_SWING_S = 2 * HOUR_S  # so that a steady flow follows the day's temperature
STEPS_IN_A_LAG = 5  # a regulator moves smoothly, so the first step after a new set-point can be longer
LEAST_HEAD_LOSS_KPA_PER_MM3_PER_S = 1e-6  # the solver cannot take a line with no resistance at all
BARE_DIAPHRAGM_MM3_PER_S_PER_KPA = 1e3  # so free that the water follows the diaphragm at once

# Too quick for soil to drain, and in step neither with each other nor with a round period of polling.
RIPPLE_PERIODS_S: dict[RegulatorRole, float] = {"diaphragm": 3.137, "back": 4.271, "base": 5.419}

# Where each sensor starts, as a share of its range, with most of the range ahead of it.
SETTLEMENT_START = 0.08
SWELLING_SETTLEMENT_START = 0.4  # a technician leaves room for an expansive soil to heave
OUTFLOW_START = 0.15
INFLOW_START = 0.1
TWO_WAY_INFLOW_START = 0.8  # water drains out through it, so it runs backward


class Summary(NamedTuple):
    """The solver's `State.summary`. Net stress is the applied stress less the pore pressure."""

    probe_net_kpa: float  # at the pore transducer
    effective_kpa: float  # the mean
    void_ratio: float
    # The water that has left the cell by each outlet.
    drain_mm3: float
    base_mm3: float
    leak_mm3: float
    burst_mm3: float


class _Passage(NamedTuple):
    """The part of an Outlet that changes only with the valves and the faults."""

    conductance: float = 0.0
    lowest_mm3: float = -math.inf
    highest_mm3: float = math.inf


class SimulatedCell:
    """Set `time_s`, which never goes back, then read the cell or work it."""

    def __init__(self, rig: RigFile, specimen: Specimen, soil: SoilFile, mount: Mount) -> None:
        self.time_s = 0.0
        self._specimen = specimen
        self._soil = soil
        self._apparatus = soil.apparatus
        self._faults: list[Fault] = []

        self._regulators: dict[RegulatorRole, SimulatedRegulator] = {
            role: SimulatedRegulator(soil.regulators.get(role, RegulatorErrors()), RIPPLE_PERIODS_S[role])
            for role in REGULATOR_ROLES
        }
        self._lines: dict[RegulatorRole, Lag] = {role: Lag(0.0) for role in REGULATOR_ROLES}
        if "base" not in rig.regulators:  # a base valve with no supply of its own is teed to the back line
            self._lines["base"] = self._lines["back"]
        self._temperature = Lag(soil.apparatus.temperature_degc)

        # Where the rig has no valve, a way that the specimen drains by is always open.
        two_way = specimen.drainage == "two-way"
        self._asked: dict[ValveRole, bool] = dict.fromkeys(VALVE_ROLES, False)
        self._asked["drain"] = "drain" not in rig.valves
        self._asked["base"] = two_way and "base" not in rig.valves
        self._valves = dict(self._asked)  # as they are, which differs for one that is stuck
        self._drain = self._base = self._leak = self._burst = _Passage()

        self._leaks: dict[str | None, float] = {}  # conductances by target; a burst diaphragm has none
        self._line_losses_mm3: dict[VolumeRole, float] = {"outflow": 0.0, "inflow": 0.0}
        self._losses_counted_s = 0.0
        inflow_start = TWO_WAY_INFLOW_START if two_way else INFLOW_START
        self._units: dict[VolumeRole, SimulatedVolumeUnit] = {
            "outflow": SimulatedVolumeUnit(*_ends_and_start(rig, "outflow", OUTFLOW_START)),
            "inflow": SimulatedVolumeUnit(*_ends_and_start(rig, "inflow", inflow_start)),
        }
        gauge_start = SWELLING_SETTLEMENT_START if soil.swelling_pressure_kpa else SETTLEMENT_START
        self._travel_mm, self._seat_mm = _ends_and_start(rig, "settlement", gauge_start)

        # The extremes so far, for the truth.
        self._lowest_kpa = math.inf
        self._highest_kpa = self._highest_mean_kpa = self._lift_kpa = 0.0
        self._cached_summary: Summary | None = None
        self._cached_s = 0.0
        self._install(mount, volumes_mm3=(0.0, 0.0, 0.0, 0.0))

    def mount(self, kind: Mount) -> None:
        now = self._summary()
        self._install(kind, volumes_mm3=(now.drain_mm3, now.base_mm3, now.leak_mm3, now.burst_mm3))

    def set_pressure(self, role: RegulatorRole, kpa: float) -> None:
        regulator = self._regulators[role]
        before_kpa = regulator.output_kpa
        regulator.set(kpa)
        if regulator.output_kpa != before_kpa:
            self._stop(self._apparatus.regulator_lag_s / STEPS_IN_A_LAG)
            self._connect()

    def set_valve(self, role: ValveRole, is_open: bool) -> None:
        if is_open != self._asked[role]:
            self._stop(SHORTEST_STEP_S)
            self._asked[role] = is_open
            self._connect()

    def set_faults(self, faults: list[Fault]) -> None:
        if faults != self._faults:
            self._stop(SHORTEST_STEP_S)
            self._faults = faults
            self._connect()

    def move_gauge(self, by_mm: float) -> None:
        self._seat_mm += by_mm

    def line_kpa(self, role: RegulatorRole) -> float:
        return self._lines[role].at(self.time_s)

    def warming_degc(self) -> float:
        """Over the apparatus's own temperature."""
        return self._degc(self.time_s) - self._apparatus.temperature_degc

    def sense(self, role: SensorRole) -> float:
        """What a perfect sensor would read, in kPa, mm, mm³ or °C."""
        match role:
            case "diaphragm_pressure":
                return self._rippling_kpa("diaphragm")
            case "back_pressure":
                return self._rippling_kpa("back")
            case "base_pressure":
                return self._rippling_kpa("base")
            case "pore_pressure":
                return max(self._pore_kpa() + self._pore_ripple_kpa(), CAVITATION_KPA)
            case "lateral_pressure":
                return self._stress_kpa(self.time_s) - (1 - self._soil.k0) * self._summary().effective_kpa
            case "temperature":
                return self._degc(self.time_s)
            case "settlement":
                deflection_mm = self._apparatus.cell_deflection_mm_per_kpa * self.line_kpa("diaphragm")
                low, high = self._travel_mm
                return min(max(self._seat_mm + self._settlement_mm() + deflection_mm, low), high)
            case "outflow" | "inflow":
                return self._units[role].position_mm3(self._passed_mm3(role))

    def truth(self) -> Truth:
        states = self._solver.around(self.time_s)
        shares = np.array(weights(states, self.time_s))
        now = self._summary()
        effective_kpa = shares.dot([state.effective_kpa for state in states])
        low_kpa = least(effective_kpa)
        high_kpa = most(effective_kpa)
        k_m_per_s = 0.0
        saturation = 1.0
        if isinstance(self._body, Soil):
            k_m_per_s = self._body.k_m_per_s(now.void_ratio)
            saturation = 1 - self._air_ratio(self._body, states, shares) / now.void_ratio
        return Truth(
            time_s=self.time_s,
            diaphragm_kpa=self.line_kpa("diaphragm"),
            back_kpa=self.line_kpa("back"),
            base_kpa=self.line_kpa("base"),
            stress_kpa=self._stress_kpa(self.time_s),
            pore_kpa=self._pore_kpa(),
            effective_kpa=now.effective_kpa,
            min_effective_kpa=low_kpa,
            max_effective_kpa=high_kpa,
            lowest_effective_kpa=min(self._lowest_kpa, low_kpa),
            highest_effective_kpa=max(self._highest_kpa, high_kpa),
            worst_lift_kpa=max(self._lift_kpa, self._lift_at(self.time_s)),
            settlement_mm=self._settlement_mm(),
            void_ratio=now.void_ratio,
            k_m_per_s=k_m_per_s,
            saturation=saturation,
            temperature_degc=self.sense("temperature"),
            valves=dict(self._valves),
            setpoints_kpa={role: regulator.setpoint_kpa for role, regulator in self._regulators.items()},
            outflow_mm3=now.drain_mm3,
            inflow_mm3=-now.base_mm3,
            leaked_mm3=now.leak_mm3 + now.burst_mm3,
            water_mm3=float(shares.dot([state.water_mm3 for state in states]).sum()),
            highest_mean_effective_kpa=max(self._highest_mean_kpa, now.effective_kpa),
            mounted_effective_kpa=self._mounted.effective_kpa,
            swelling_pressure_kpa=self._soil.wet_swelling_pressure_kpa,
        )

    def _air_ratio(self, soil: Soil, states: list[State], shares: Array) -> float:
        memory = states[-1].memory
        gases = [state.memory.gas for state in states]
        if all(gas is not None for gas in gases):  # otherwise the last bubble comes or goes in this step
            memory = memory._replace(gas=shares.dot(np.array(gases)))
        given = soil.conditions(
            self._stress_kpa(self.time_s), self._dryness.at(self.time_s), memory, INSTANT_S
        )
        return soil.air_ratio(shares.dot([state.net_kpa for state in states]), given)

    def _pore_kpa(self) -> float:
        return self._stress_kpa(self.time_s) - self._summary().probe_net_kpa

    def _degc(self, time_s: float) -> float:
        swing_degc = self._apparatus.daily_swing_degc * math.sin(math.tau * time_s / DAY_S)
        return self._temperature.at(time_s) + swing_degc

    def _rippling_kpa(self, role: RegulatorRole) -> float:
        return self.line_kpa(role) + self._ripple_kpa(role)

    def _ripple_kpa(self, role: RegulatorRole) -> float:
        if self._lines[role] is self._lines["back"]:
            role = "back"
        return self._regulators[role].ripple_kpa(self.time_s, self.line_kpa(role))

    def _pore_ripple_kpa(self) -> float:
        """Ripple reaches the pore water and never the skeleton, so the solver need not follow it."""
        if self._base.conductance:
            return self._ripple_kpa("base")
        return 0.0 if self._mount == "steel" else self._ripple_kpa("diaphragm")

    def _install(self, kind: Mount, volumes_mm3: tuple[float, ...]) -> None:
        self._mount = kind
        self._body: CellContents = (
            Soil(self._specimen, self._soil) if kind == "soil" else Dummy(steel=kind == "steel")
        )
        self._dryness = Lag(1.0)
        longest_s = LONGEST_STEP_IN_A_SWING_S if self._apparatus.daily_swing_degc else LONGEST_STEP_S
        self._solver = Solver(
            self._body, self._surroundings, self._note_extremes, self.time_s, volumes_mm3, longest_s
        )
        self._mounted = Summary(*self._solver.mounted.summary)
        self._note_extremes(self._solver.mounted)
        self._stop(SHORTEST_STEP_S)
        self._connect()

    def _stop(self, first_step_s: float) -> None:
        """Brings everything up to the present, before a change."""
        self._solver.stop_at(self.time_s, first_step_s)
        self._cached_summary = None
        self._line_losses_mm3 = {role: self._lost_mm3(role) for role in self._units}
        self._losses_counted_s = self.time_s

    def _connect(self) -> None:
        """Work out the plumbing from what was asked and what is broken."""
        self._aim_lines()
        self._aim_temperature()
        self._move_valves()
        self._leaks = {
            fault.target: fault.mm3_per_s / LEAK_HEAD_KPA for fault in self._faults if fault.mm3_per_s
        }
        for role, unit in self._units.items():
            if self._valves[REVERSING_VALVE[role]] != unit.is_reversed:
                unit.reverse(self._passed_mm3(role))
        self._open_passages()
        self._aim_wetting()

    def _aim_wetting(self) -> None:
        has_water = self._drain.conductance or self._base.conductance
        dryness = 0.0 if has_water else self._dryness.at(self.time_s)
        self._dryness.aim(self.time_s, dryness, self._body.wetting_s)

    def _aim_lines(self) -> None:
        for role in REGULATOR_ROLES:
            if role == "base" and self._lines["base"] is self._lines["back"]:
                continue
            self._aim_line(role)

    def _aim_line(self, role: RegulatorRole) -> None:
        kpa = self._regulators[role].output_kpa
        lag_s = self._apparatus.regulator_lag_s
        for fault in self._faults:
            if fault.kind == "lost_air" and fault.target in (None, role):
                kpa = 0.0
                lag_s = fault.lag_s or lag_s
                break
            if fault.kind == "runaway" and fault.target == role:
                if fault.to_kpa is None:
                    kpa += fault.by_kpa or 0.0
                else:
                    kpa = fault.to_kpa
                lag_s = fault.lag_s or lag_s
        self._lines[role].aim(self.time_s, max(kpa, 0.0), lag_s)

    def _aim_temperature(self) -> None:
        degc = self._apparatus.temperature_degc
        lag_s = self._temperature.lag_s
        for fault in self._faults:
            if fault.degc is not None:
                degc = fault.degc
                lag_s = fault.lag_s or lag_s
        self._temperature.aim(self.time_s, degc, lag_s)

    def _move_valves(self) -> None:
        stuck = {fault.target: fault.open for fault in self._faults if fault.kind == "stuck_valve"}
        for role in VALVE_ROLES:
            is_open = stuck.get(role, self._asked[role])
            if is_open is not None:  # otherwise it is stuck where it is
                self._valves[role] = is_open

    def _open_passages(self) -> None:
        """The drain and the base pass no more water than their units have room for."""
        now = self._summary()
        drain = self._line_conductance("drain")
        backward_mm3, forward_mm3 = self._units["outflow"].room_mm3(self._passed_mm3("outflow"))
        self._drain = _Passage(drain, now.drain_mm3 + backward_mm3, now.drain_mm3 + forward_mm3)
        base = self._line_conductance("base")
        backward_mm3, forward_mm3 = self._units["inflow"].room_mm3(self._passed_mm3("inflow"))
        self._base = _Passage(base, now.base_mm3 - forward_mm3, now.base_mm3 - backward_mm3)
        self._leak = _Passage(self._leaks.get("cell", 0.0))
        # With its valves shut, a cell full of water takes the diaphragm's stress.
        sealed_water = self._mount == "empty" and not (drain or base)
        sound = BARE_DIAPHRAGM_MM3_PER_S_PER_KPA if sealed_water else 0.0
        self._burst = _Passage(self._leaks.get(None, sound))

    def _line_conductance(self, valve: ValveRole) -> float:
        blocked = any(fault.kind == "blocked_drain" and fault.target == valve for fault in self._faults)
        if blocked or not self._valves[valve]:
            return 0.0
        head_loss = max(self._apparatus.head_loss_kpa_per_mm3_per_s, LEAST_HEAD_LOSS_KPA_PER_MM3_PER_S)
        disc_loss = self._apparatus.disc_resistance_s * 1000 / (self._specimen.area_mm2 * FLOW_MM3_PER_S)
        return 1 / (head_loss / 2 + disc_loss)  # half of the lines' loss is in each

    def _surroundings(self, time_s: float) -> Surroundings:
        stress_kpa = self._stress_kpa(time_s)
        fluidity = 1 / relative_viscosity(self._degc(time_s))
        outlets = (  # in the order of Summary's volumes
            Outlet(DRAIN_NODE, self._lines["back"].at(time_s), *self._drain),
            Outlet(BASE_NODE, self._lines["base"].at(time_s), *self._base),
            Outlet(BASE_NODE, 0.0, *self._leak),
            Outlet(DRAIN_NODE, stress_kpa, *self._burst),
        )
        return Surroundings(stress_kpa, fluidity, self._dryness.at(time_s), outlets)

    def _note_extremes(self, state: State) -> None:
        self._highest_mean_kpa = max(self._highest_mean_kpa, Summary._make(state.summary).effective_kpa)
        self._lowest_kpa = min(self._lowest_kpa, least(state.effective_kpa))
        self._highest_kpa = max(self._highest_kpa, most(state.effective_kpa))
        self._lift_kpa = max(self._lift_kpa, self._lift_at(state.time_s))

    def _lift_at(self, time_s: float) -> float:
        lines = self._lines
        return max(lines["back"].at(time_s), lines["base"].at(time_s)) - lines["diaphragm"].at(time_s)

    def _stress_kpa(self, time_s: float) -> float:
        kept = 1 - self._apparatus.diaphragm_friction_pct / 100
        return max(self._lines["diaphragm"].at(time_s) * kept - self._apparatus.diaphragm_friction_kpa, 0.0)

    def _summary(self) -> Summary:
        """At the present time, interpolated between the solver's steps."""
        if self._cached_summary is None or self._cached_s != self.time_s:
            self._cached_summary = Summary._make(self._solver.summary_at(self.time_s))
            self._cached_s = self.time_s
        return self._cached_summary

    def _settlement_mm(self) -> float:
        mounted = self._mounted.void_ratio
        return self._specimen.height_mm * (mounted - self._summary().void_ratio) / (1 + mounted)

    def _lost_mm3(self, role: VolumeRole) -> float:
        """Through a leak between a unit and its valve."""
        conductance = self._leaks.get(role)
        if not conductance:
            return self._line_losses_mm3[role]
        line = self._lines["back" if role == "outflow" else "base"]
        return self._line_losses_mm3[role] + conductance * line.integral(self._losses_counted_s, self.time_s)

    def _passed_mm3(self, role: VolumeRole) -> float:
        """Water through a unit: the specimen's, and what its own line has stored or lost."""
        compliance = self._apparatus.line_compliance_mm3_per_kpa
        if role == "outflow":
            return self._summary().drain_mm3 - compliance * self.line_kpa("back") - self._lost_mm3(role)
        return -self._summary().base_mm3 + compliance * self.line_kpa("base") + self._lost_mm3(role)


def _ends_and_start(rig: RigFile, role: SensorRole, share: float) -> tuple[tuple[float, float], float]:
    """A sensor's ends, and where between them it starts."""
    if role not in rig.sensors:
        return (-math.inf, math.inf), 0.0
    span = rig.sensor_range(role)
    if span is None:
        return (-math.inf, math.inf), rig.calibrated(role, 0.0)
    low, high = span
    return span, low + share * (high - low)

"""The cell and its plumbing: regulators, valves, lines and volume-change units around a specimen."""

import math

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
from ...config.soil import SoilFile
from ...config.test import Specimen
from ..soil.bodies import Body, Dummy, Mount, Soil
from ..soil.laws import relative_viscosity
from ..soil.solver import Port, Solver, State, Surroundings, weights
from .parts import Lag, VolumeUnit
from .truth import Truth

DRAIN, BASE, LEAK, BURST = range(4)  # the ports
LEAK_HEAD_KPA = 100.0
FIRST_STEP_S = 0.01


class Cell:
    """Set `time_s`, which never goes back, then read the cell or work it."""

    def __init__(self, rig: RigFile, specimen: Specimen, soil: SoilFile, mount: Mount) -> None:
        self.time_s = 0.0
        self._specimen, self._soil, self._apparatus = specimen, soil, soil.apparatus
        self.setpoints_kpa: dict[RegulatorRole, float] = dict.fromkeys(REGULATOR_ROLES, 0.0)
        self._lines: dict[RegulatorRole, Lag] = {role: Lag(0.0) for role in REGULATOR_ROLES}
        if "base" not in rig.regulators:  # a base valve with no supply of its own is teed to the back line
            self._lines["base"] = self._lines["back"]
        self._temperature = Lag(soil.apparatus.temperature_degc)
        two_way = specimen.drainage == "two-way"
        self._asked: dict[ValveRole, bool] = dict.fromkeys(VALVE_ROLES, False)
        self._asked["drain"] = "drain" not in rig.valves
        self._asked["base"] = two_way and "base" not in rig.valves
        self._valves = dict(self._asked)
        self._faults: list[Fault] = []
        self._leaks: dict[str | None, float] = {}
        self._line_losses: dict[VolumeRole, float] = {"outflow": 0.0, "inflow": 0.0}
        self._lines_counted_s = 0.0
        self._units: dict[VolumeRole, VolumeUnit] = {
            "outflow": VolumeUnit(*_span(rig, "outflow", 0.15)),
            "inflow": VolumeUnit(*_span(rig, "inflow", 0.8 if two_way else 0.1)),
        }
        self._travel_mm, self._seat_mm = _span(rig, "settlement", 0.08)
        self._ports = [(0.0, -math.inf, math.inf)] * 4
        self._lowest_kpa = self._highest_kpa = self._lift_kpa = 0.0
        self._seen: tuple[float, list[float]] = (-1.0, [])
        self._install(mount, (0.0,) * 4)

    def mount(self, kind: Mount) -> None:
        self._install(kind, tuple(self._summary()[3:]))

    def set_pressure(self, role: RegulatorRole, kpa: float) -> None:
        if kpa != self.setpoints_kpa[role]:
            self._stop(self._apparatus.regulator_lag_s / 5)
            self.setpoints_kpa[role] = kpa
            self._connect()

    def set_valve(self, role: ValveRole, is_open: bool) -> None:
        if is_open != self._asked[role]:
            self._stop(FIRST_STEP_S)
            self._asked[role] = is_open
            self._connect()

    def set_faults(self, faults: list[Fault]) -> None:
        if faults != self._faults:
            self._stop(FIRST_STEP_S)
            self._faults = faults
            self._connect()

    def line_kpa(self, role: RegulatorRole) -> float:
        return self._lines[role].at(self.time_s)

    def sense(self, role: SensorRole) -> float:
        """What a perfect sensor would read, in kPa, mm, mm³ or °C."""
        match role:
            case "diaphragm_pressure":
                return self.line_kpa("diaphragm")
            case "back_pressure":
                return self.line_kpa("back")
            case "base_pressure":
                return self.line_kpa("base")
            case "pore_pressure":
                return self._stress_kpa(self.time_s) - self._summary()[0]
            case "lateral_pressure":
                return self._stress_kpa(self.time_s) - (1 - self._soil.k0) * self._summary()[1]
            case "temperature":
                return self._temperature.at(self.time_s)
            case "settlement":
                deflection_mm = self._apparatus.cell_deflection_mm_per_kpa * self.line_kpa("diaphragm")
                low, high = self._travel_mm
                return min(max(self._seat_mm + self._settlement_mm() + deflection_mm, low), high)
            case "outflow" | "inflow":
                return self._units[role].position_mm3(self._passed_mm3(role))

    def truth(self) -> Truth:
        states = self._solver.around(self.time_s)
        shares = np.array(weights(states, self.time_s))
        net_kpa = shares @ [state.net_kpa for state in states]
        _, mean_kpa, void_ratio, drained_mm3, base_mm3, leak_mm3, burst_mm3 = self._summary()
        effective_kpa = np.array([mean_kpa]) if self._body.equal_strain else net_kpa
        stress_kpa, k, saturation = self._stress_kpa(self.time_s), 0.0, 1.0
        if isinstance(body := self._body, Soil):
            k = body.k_m_per_s(void_ratio)
            saturation = (
                1 - float(np.sum(body.shares * body.air.respond(stress_kpa - net_kpa)[0])) / void_ratio
            )
        low_kpa, high_kpa = float(effective_kpa.min()), float(effective_kpa.max())
        return Truth(
            time_s=self.time_s,
            diaphragm_kpa=self.line_kpa("diaphragm"),
            back_kpa=self.line_kpa("back"),
            base_kpa=self.line_kpa("base"),
            stress_kpa=stress_kpa,
            pore_kpa=self.sense("pore_pressure"),
            effective_kpa=mean_kpa,
            min_effective_kpa=low_kpa,
            max_effective_kpa=high_kpa,
            lowest_effective_kpa=min(self._lowest_kpa, low_kpa),
            highest_effective_kpa=max(self._highest_kpa, high_kpa),
            worst_lift_kpa=max(self._lift_kpa, self._lift_at(self.time_s)),
            settlement_mm=self._settlement_mm(),
            void_ratio=void_ratio,
            k_m_per_s=k,
            saturation=saturation,
            temperature_degc=self.sense("temperature"),
            valves=dict(self._valves),
            setpoints_kpa=dict(self.setpoints_kpa),
            outflow_mm3=drained_mm3,
            inflow_mm3=-base_mm3,
            leaked_mm3=leak_mm3 + burst_mm3,
            water_mm3=float(shares @ [state.water_mm3.sum() for state in states]),
        )

    def _install(self, kind: Mount, volumes_mm3: tuple[float, ...]) -> None:
        self._mount = kind
        self._body: Body = Soil(self._specimen, self._soil) if kind == "soil" else Dummy(kind == "steel")
        self._solver = Solver(self._body, self._surroundings, self._passed, self.time_s, volumes_mm3)
        self._stop(FIRST_STEP_S)
        self._connect()

    def _stop(self, first_step_s: float) -> None:
        self._solver.stop_at(self.time_s, first_step_s)
        self._seen = (-1.0, [])
        self._line_losses = {role: self._lost_mm3(role) for role in self._units}
        self._lines_counted_s = self.time_s

    def _connect(self) -> None:
        """Work out the plumbing from what was asked and what is broken."""
        self._aim_lines()
        stuck = {f.target: f.open for f in self._faults if f.kind == "stuck_valve"}
        for role in VALVE_ROLES:
            if (is_open := stuck.get(role, self._asked[role])) is not None:
                self._valves[role] = is_open
        self._leaks = {f.target: f.mm3_per_s / LEAK_HEAD_KPA for f in self._faults if f.mm3_per_s}
        for role, unit in self._units.items():
            if self._valves[REVERSING_VALVE[role]] != (unit.sign < 0):
                unit.reverse(self._passed_mm3(role))
        blocked = {f.target for f in self._faults if f.kind == "blocked_drain"}
        line = 2 / max(self._apparatus.head_loss_kpa_per_mm3_per_s, 1e-6)
        drain, base = (line * (self._valves[role] and role not in blocked) for role in ("drain", "base"))
        # With its valves shut, a cell full of water takes the diaphragm's stress.
        bare = 1e3 if self._mount == "empty" and not (drain or base) else 0.0
        drained_mm3, base_mm3 = self._summary()[3:5]
        out, into = (unit.room_mm3(self._passed_mm3(role)) for role, unit in self._units.items())
        self._ports = [
            (drain, drained_mm3 + out[0], drained_mm3 + out[1]),
            (base, base_mm3 - into[1], base_mm3 - into[0]),
            (self._leaks.get("cell", 0.0), -math.inf, math.inf),
            (self._leaks.get(None, bare), -math.inf, math.inf),
        ]

    def _aim_lines(self) -> None:
        for role in REGULATOR_ROLES:
            if role == "base" and self._lines["base"] is self._lines["back"]:
                continue
            kpa, lag_s = self.setpoints_kpa[role], self._apparatus.regulator_lag_s
            for fault in self._faults:
                if fault.kind == "lost_air" and fault.target in (None, role):
                    kpa, lag_s = 0.0, fault.lag_s or lag_s
                    break
                if fault.kind == "runaway" and fault.target == role:
                    kpa = kpa + (fault.by_kpa or 0.0) if fault.to_kpa is None else fault.to_kpa
                    lag_s = fault.lag_s or lag_s
            self._lines[role].aim(self.time_s, max(kpa, 0.0), lag_s)
        degc, lag_s = self._apparatus.temperature_degc, self._temperature.lag_s
        for fault in self._faults:
            if fault.degc is not None:
                degc, lag_s = fault.degc, fault.lag_s or lag_s
        self._temperature.aim(self.time_s, degc, lag_s)

    def _surroundings(self, time_s: float) -> Surroundings:
        stress_kpa, ports = self._stress_kpa(time_s), self._ports
        return Surroundings(
            stress_kpa,
            1 / relative_viscosity(self._temperature.at(time_s)),
            (
                Port(0, self._lines["back"].at(time_s), *ports[DRAIN]),
                Port(-1, self._lines["base"].at(time_s), *ports[BASE]),
                Port(-1, 0.0, *ports[LEAK]),
                Port(0, stress_kpa, *ports[BURST]),
            ),
        )

    def _passed(self, state: State) -> None:
        effective_kpa = [state.summary[1]] if self._body.equal_strain else state.net_kpa.tolist()
        self._lowest_kpa = min(self._lowest_kpa, *effective_kpa)
        self._highest_kpa = max(self._highest_kpa, *effective_kpa)
        self._lift_kpa = max(self._lift_kpa, self._lift_at(state.time_s))

    def _lift_at(self, time_s: float) -> float:
        diaphragm_kpa, back_kpa, base_kpa = (line.at(time_s) for line in self._lines.values())
        return max(back_kpa, base_kpa) - diaphragm_kpa

    def _stress_kpa(self, time_s: float) -> float:
        kept = 1 - self._apparatus.diaphragm_friction_pct / 100
        return max(self._lines["diaphragm"].at(time_s) * kept - self._apparatus.diaphragm_friction_kpa, 0.0)

    def _summary(self) -> list[float]:
        if self._seen[0] != self.time_s:
            states = self._solver.around(self.time_s)
            self._seen = (
                self.time_s,
                np.dot(weights(states, self.time_s), [s.summary for s in states]).tolist(),
            )
        return self._seen[1]

    def _settlement_mm(self) -> float:
        mounted = self._solver.mounted.summary[2]
        return self._specimen.height_mm * (mounted - self._summary()[2]) / (1 + mounted)

    def _lost_mm3(self, role: VolumeRole) -> float:
        """Through a leak between a unit and its valve."""
        if not (conductance := self._leaks.get(role)):
            return self._line_losses[role]
        line = self._lines["back" if role == "outflow" else "base"]
        return self._line_losses[role] + conductance * line.integral(self._lines_counted_s, self.time_s)

    def _passed_mm3(self, role: VolumeRole) -> float:
        """Water through a unit: the specimen's, and what its own line has stored or lost."""
        compliance = self._apparatus.line_compliance_mm3_per_kpa
        if role == "outflow":
            return self._summary()[3 + DRAIN] - compliance * self.line_kpa("back") - self._lost_mm3(role)
        return -self._summary()[3 + BASE] + compliance * self.line_kpa("base") + self._lost_mm3(role)


def _span(rig: RigFile, role: SensorRole, share: float) -> tuple[tuple[float, float], float]:
    """A sensor's ends, and where between them it starts."""
    if role not in rig.sensors:
        return (-math.inf, math.inf), 0.0
    if (span := rig.sensor_range(role)) is None:
        return (-math.inf, math.inf), rig.calibrated(role, 0.0)
    return span, span[0] + share * (span[1] - span[0])

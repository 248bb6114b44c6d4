"""A clay layer under staged fill, in two theories: Gibson's finite strain and Terzaghi's constant Cv."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from ...config.errors import Failure, InputError
from ...config.units import DAY_S, DAYS_PER_YEAR, WATER_UNIT_WEIGHT_KN_PER_M3
from ..limits import require_within
from ..physics.water import viscosity_ratio
from ..readings import Array
from ..soil_tools.index_properties import USUAL_SPECIFIC_GRAVITY
from .laws import SoilLaws

CELLS = 48
MAX_STAGES = 20
LAST_DEGREE = 0.99  # the curves run on to here
LEAST_VOID_RATIO = 0.05  # an extrapolation to less is no soil
LONGEST_DAYS = 1e9  # the solver needs an end, but stops once a stage has finished
SELF_WEIGHT_ROUNDS = 40  # the solids' weight sets the void ratio, which sets how much solid there is
ACCURACY_SHARE = 1e-5  # of a stage's own change of void ratio
TERZAGHI_MODES = 400
SETTLED_DECAYS = 40  # of the slowest mode: nothing is left by then, so any degree is reached before it


class FillStage(NamedTuple):
    """Stages are asked for in order, each following the last one's wait. Days count from its own start."""

    ready_days: float  # until the wait is over
    finished_days: float  # until it has all but finished
    state: Callable[[Array], tuple[Array, Array]]  # the settlement and mean excess pressure at any days


@dataclass(frozen=True)
class FieldCase:
    """Each stage of fill goes on once the one before has consolidated to `degree`."""

    thickness_m: float
    fills_kpa: tuple[float, ...]  # what each stage adds
    initial_stress_kpa: float  # effective, at the top of the layer
    drainage: Literal["one-way", "two-way"] = "one-way"
    degree: float = 0.9
    wait_on: Literal["pore-pressure", "settlement"] = "pore-pressure"
    placing_days: float = 0.0
    self_weight: bool = True
    temperature_degc: float = 20.0
    cv_m2_per_year: float | None = None  # for the constant-Cv answer; by default the test's

    def __post_init__(self) -> None:
        require_within("the layer's thickness", self.thickness_m, 0.005, 200, "m")
        require_within("the initial stress", self.initial_stress_kpa, 0.1, 1e4, "kPa")
        require_within("the degree to wait for", 100 * self.degree, 10, 99, "%")
        require_within("the time to place a stage", self.placing_days, 0, 3650, "days")
        require_within("the number of fill stages", len(self.fills_kpa), 1, MAX_STAGES)
        for fill_kpa in self.fills_kpa:
            require_within("a stage of fill", fill_kpa, 0.1, 1e4, "kPa")
        if self.cv_m2_per_year is not None:
            require_within("Cv", self.cv_m2_per_year, 1e-3, 1e5, "m²/year")


def _days_until(case: FieldCase, left: Callable[[float], float], last_days: float) -> tuple[float, float]:
    """When the share `left` of a stage falls to what is waited for, and to next to nothing."""

    def until(degree: float) -> float:
        if left(case.placing_days) <= 1 - degree:
            return case.placing_days
        return float(np.asarray(brentq(lambda days: left(days) - 1 + degree, case.placing_days, last_days)))

    return until(case.degree), until(LAST_DEGREE)


class Layer:
    """Gibson's equation on cells that keep their solids, crowded towards the drains."""

    def __init__(self, laws: SoilLaws, case: FieldCase) -> None:
        self._case = case
        self._fluidity = 1 / viscosity_ratio(case.temperature_degc)
        self._log_stress, self._line_e = laws.compression_line()
        self._permeability = laws.permeability_line()
        edges = 1 - np.cos(np.linspace(0, np.pi if case.drainage == "two-way" else np.pi / 2, CELLS + 1))
        edges /= edges[-1]
        gravity = laws.specific_gravity or USUAL_SPECIFIC_GRAVITY
        buoyant_kn_per_m3 = (gravity - 1) * WATER_UNIT_WEIGHT_KN_PER_M3 if case.self_weight else 0.0
        centres = (edges[1:] + edges[:-1]) / 2
        solids_m = case.thickness_m / 2  # a first guess
        for _ in range(SELF_WEIGHT_ROUNDS):
            self.initial_kpa = case.initial_stress_kpa + buoyant_kn_per_m3 * solids_m * centres
            self._initial_e = self._void_ratio(self.initial_kpa)
            solids_m = case.thickness_m / (np.diff(edges) @ (1 + np.maximum(self._initial_e, 0)))
        self.bottom_kpa = float(case.initial_stress_kpa + buoyant_kn_per_m3 * solids_m)
        self.solids_m = solids_m * np.diff(edges)
        self._gaps_m = solids_m * np.diff(np.r_[0, centres, 1])
        highest_kpa = self.bottom_kpa + sum(case.fills_kpa)
        if self._void_ratio(np.array(highest_kpa)) < LEAST_VOID_RATIO:
            raise InputError(
                f"the layer would reach {highest_kpa:.0f} kPa, so far past the test's "
                f"{laws.steps[-1].stress_kpa:.0f} kPa that its curve leaves no voids. Use less fill"
            )
        self._e = self._initial_e

    def _void_ratio(self, stress_kpa: Array) -> Array:
        return np.interp(np.log(stress_kpa), self._log_stress, self._line_e)

    def _excess_kpa(self, e: Array, load_kpa: Any) -> Array:
        return self.initial_kpa + load_kpa - np.exp(np.interp(-e, -self._line_e, self._log_stress))

    def ultimate_m(self, load_kpa: float) -> float:
        return float((self._initial_e - self._void_ratio(self.initial_kpa + load_kpa)) @ self.solids_m)

    def stage(self, number: int) -> FillStage:
        case = self._case
        before_kpa = sum(case.fills_kpa[:number])
        fill_kpa = case.fills_kpa[number]
        ultimate_m = self.ultimate_m(before_kpa + fill_kpa)
        own_m = ultimate_m - self.ultimate_m(before_kpa)

        def load_kpa(days: Any) -> Any:
            placed = np.minimum(days / case.placing_days, 1) if case.placing_days else np.ones_like(days)
            return before_kpa + fill_kpa * placed

        def rate(days: float, e: Array) -> Array:
            load = load_kpa(days)
            faces_e = self._void_ratio(np.array([case.initial_stress_kpa, self.bottom_kpa]) + load)
            every_e = np.r_[faces_e[0], e, faces_e[1]]
            k = np.exp(np.interp(every_e, *self._permeability)) * self._fluidity / (1 + every_e)
            upward = (k[1:] + k[:-1]) / 2 * np.diff(np.r_[0, self._excess_kpa(e, load), 0]) / self._gaps_m
            if case.drainage != "two-way":
                upward[-1] = 0.0  # the base is sealed
            return np.diff(upward) / self.solids_m * (DAY_S / WATER_UNIT_WEIGHT_KN_PER_M3)

        def measures(days: Any, e: Array) -> tuple[Array, Array]:
            thickness_m = (1 + e) * self.solids_m
            excess_kpa = self._excess_kpa(e, np.asarray(load_kpa(days))[..., None])
            return (self._initial_e - e) @ self.solids_m, np.average(excess_kpa, -1, thickness_m)

        def left(days: float, e: Array) -> float:
            settlement_m, excess_kpa = measures(days, e)
            by_settlement = case.wait_on == "settlement"
            return float((ultimate_m - settlement_m) / own_m if by_settlement else excess_kpa / fill_kpa)

        def over(days: float, e: Array) -> float:
            return max(left(days, e) - (1 - LAST_DEGREE) / 2, case.placing_days - days)

        over.terminal = True  # pyright: ignore[reportFunctionMemberAccess]
        accuracy = ACCURACY_SHARE * own_m / self.solids_m.sum()
        with np.errstate(all="ignore"):
            solved = solve_ivp(
                rate, (0, LONGEST_DAYS), self._e, "LSODA", dense_output=True, events=over,
                first_step=1e-9, rtol=1e-10, atol=accuracy, lband=1, uband=1,
            )  # fmt: skip
        if solved.status != 1:
            raise Failure("the layer's consolidation could not be followed to its end. Check the test's k")
        ready_days, finished_days = _days_until(case, lambda days: left(days, solved.sol(days)), solved.t[-1])
        self._e = solved.sol(ready_days)
        return FillStage(ready_days, finished_days, lambda days: measures(days, solved.sol(days).T))


class TerzaghiLayer:
    """The usual hand calculation: each stage's ultimate settlement on Terzaghi's curve, added up."""

    _ROOTS = np.pi * (np.arange(TERZAGHI_MODES) + 0.5)

    def __init__(self, case: FieldCase, cv_m2_per_year: float, ultimate_m: Array) -> None:
        path_m = case.thickness_m / (2 if case.drainage == "two-way" else 1)
        self._case = case
        self._own_m = np.diff(ultimate_m, prepend=0)
        self._per_day = self._ROOTS**2 * cv_m2_per_year / DAYS_PER_YEAR / path_m**2
        self._ages_days = np.zeros(0)  # of the stages already placed

    def _shares(self, days: Array) -> tuple[Array, Array]:
        """Of a stage, the share placed and the share still carried by the water (Olson's ramp)."""
        placing = self._case.placing_days
        weights = 2 / self._ROOTS**2
        ramp = np.minimum(days, placing)[..., None] * self._per_day
        built = -np.expm1(-ramp) / (self._per_day * placing) if placing else 1.0
        decay = np.exp(-np.maximum(days - placing, 0)[..., None] * self._per_day)
        placed = np.minimum(days / placing, 1) if placing else np.ones_like(days)
        return placed, built * decay @ (weights / weights.sum())

    def stage(self, number: int) -> FillStage:
        case = self._case
        ages_days = np.r_[self._ages_days, 0]
        own_m = self._own_m[: number + 1]
        fills_kpa = np.array(case.fills_kpa[: number + 1])
        sizes = own_m if case.wait_on == "settlement" else fills_kpa

        def state(days: Array) -> tuple[Array, Array]:
            placed, carried = self._shares(days[:, None] + ages_days)
            return (placed - carried) @ own_m, carried @ fills_kpa

        def left(days: float) -> float:
            return float(self._shares(days + ages_days)[1] @ sizes / sizes[-1])

        settled_days = case.placing_days + SETTLED_DECAYS / self._per_day[0]
        ready_days, finished_days = _days_until(case, left, settled_days)
        self._ages_days = ages_days + ready_days
        return FillStage(ready_days, finished_days, state)

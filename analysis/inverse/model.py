"""The unknowns of the inverse analysis, what is assumed of them beforehand, and the readings they predict."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...config.units import WATER_UNIT_WEIGHT_KN_PER_M3
from ..readings import Array
from .data import Observations
from .finite_strain import Soils, Solution, consolidate

Values = dict[str, float]
Columns = dict[str, Array]

LAST_YIELD = 0.97  # share of the step; a later yield point leaves no virgin line to read
NUDGE = 1e-6  # the step in an unknown from which derivatives are taken


class Unknown(NamedTuple):
    """A normal prior within bounds. An unknown that a model leaves out stays at `idle`."""

    mean: float
    spread: float
    low: float
    high: float
    idle: float = 0.0


def unknowns(seen: Observations) -> dict[str, Unknown]:
    """Pure numbers of order one, most of them scaled by the first guesses. The priors are empirical."""
    strain = seen.strain
    load_kpa = seen.to_kpa - seen.from_kpa
    surplus = max(seen.initial_kpa / load_kpa - 1, 0.0) if seen.loading else 0.0
    # Creep before the first reading looks like seating. Where either would do, the less seating is preferred.
    offset = seen.seating_mm / (strain * seen.height_mm)
    return {
        # ln of the primary strain over its first guess
        "log_strain": Unknown(0.0, 1.5, -3.0, min(3.0, np.log(0.85 / abs(strain)))),
        # ln of k in mid-step over its first guess
        "log_k": Unknown(0.0, 2.0, -5.0, 5.0),
        # the fall of ln k over the step
        "k_fall": Unknown(float(np.clip(10 * strain, -2, 2)), 0.1 + 15 * abs(strain), -4.0, 8.0),
        # ln of the initial excess pressure over its first guess
        "log_pressure": Unknown(0.0, 0.05 if seen.starts_late else 0.2, -0.7, 0.4),
        # what the settlement's zero is out by, over the primary settlement
        "seating": Unknown(-offset, 0.02 + 0.5 * abs(offset), -abs(offset) - 3.0, abs(offset) + 3.0),
        # what the transducer's zero is out by, over the initial excess
        "pore_zero": Unknown(0.0, 0.002 + 0.15 / abs(load_kpa), -0.3, 0.3),
        # the excess pressure that the last step left, as a share
        "residual": Unknown(min(surplus, 0.3), 0.03, -0.15, 0.4),
        # how far the base's compression is behind the drain's
        "lag": Unknown(0.0, 0.03, -0.05, 0.3),
        # how far through the step the soil yields
        "yield_share": Unknown(0.1, 0.5, -0.6, 2.0),
        # ln(Cr/Cc)
        "log_swelling": Unknown(np.log(0.13), 0.7, np.log(0.01), 0.0),
        # Cα/Cc of isotache creep
        "viscous": Unknown(0.02, 0.05, 2e-5, 0.25, idle=2e-5),
        # places the line on which the soil yields at once, in e-folds of the isotaches' time
        "log_youngest": Unknown(0.0, 3.0, -8.0, 8.0, idle=-1e9),
        # creep by the clock that drives flow: strain for an e-fold time, over the primary strain
        "timed": Unknown(0.02, 0.08, 0.0, 0.6),
        # ln of the time factor at which creep by the clock sets in
        "log_onset": Unknown(-1.0, 4.0, -11.0, 6.0),
        # how suddenly it does
        "abruptness": Unknown(1.0, 8.0, 0.9, 30.0, idle=1.0),
        # the share of it that waits for the effective stress
        "follows_stress": Unknown(0.3, 0.6, 0.0, 1.0),
        # like `timed`, but added to the settlement without driving flow
        "added": Unknown(0.02, 0.08, 0.0, 0.6),
        # strain is linear in stress to this power; 0 stands for the logarithm
        "curvature": Unknown(0.0, 0.5, -2.0, 2.5),
        # how far ln k bends against strain
        "k_bend": Unknown(0.0, 0.03 + 1.5 * abs(strain), -3.0, 3.0),
        # the drain's resistance over the specimen's
        "drain": Unknown(0.0, 0.03, 1e-6, 1.0, idle=1e-6),
        # the pore fluid's compressibility over the soil's
        "storage": Unknown(0.0, 0.004 + max(1 - seen.initial_kpa / load_kpa, 0.0), 0.0, 0.5),
        # what the volume gauge's zero is out by, over the primary outflow
        "outflow_zero": Unknown(0.0, 0.5, -3.0, 3.0),
        # what its gain is out by, as a share
        "outflow_gain": Unknown(0.0, 0.02, -0.5, 0.5),
    }


def soils_of(seen: Observations, x: Columns) -> Soils:
    initial_kpa = seen.initial_kpa * np.exp(x["log_pressure"])
    final_kpa = seen.to_kpa + seen.shift_kpa
    residual_kpa = x["residual"] * min(abs(seen.initial_kpa), seen.from_kpa + seen.shift_kpa)
    start_kpa = np.maximum(final_kpa - initial_kpa + (1 - 2 / np.pi) * residual_kpa, 0.003 * final_kpa)
    swelling = np.exp(x["log_swelling"])
    recompressed = -np.logaddexp(-30 * x["yield_share"], -30) / 30  # the yield share, held smoothly under 1
    virgin = seen.strain * np.exp(x["log_strain"]) / (1 - (1 - swelling) * recompressed)
    per_log_stress = virgin / np.log(final_kpa / start_kpa)  # Cc/(1 + e) for an e-fold stress
    viscous = x["viscous"] * per_log_stress * (1.0 if seen.loading else 1e-3)
    mv_per_kpa = seen.strain / seen.initial_kpa
    k_m_per_s = mv_per_kpa * WATER_UNIT_WEIGHT_KN_PER_M3 * seen.path_m**2 / seen.time_scale_s
    return Soils(
        path_m=seen.path_m,
        final_kpa=final_kpa,
        start_kpa=start_kpa,
        residual_kpa=residual_kpa,
        lag=x["lag"] * per_log_stress,
        curvature=x["curvature"],
        elastic=virgin * swelling,
        plastic=virgin * (1 - swelling),
        yield_share=x["yield_share"],
        viscous=viscous,
        isotache_s=seen.time_scale_s,
        instant_share=x["yield_share"]
        - x["log_youngest"] * viscous / np.maximum(virgin * (1 - swelling), 1e-12),
        timed=(x["timed"] + x["added"]) * seen.strain,
        onset_s=seen.time_scale_s * np.exp(x["log_onset"]),
        abruptness=x["abruptness"],
        follows_stress=x["follows_stress"],
        expels_water=not x["added"].any(),
        # Written about the middle of the step, where k is known best.
        log_k=np.log(k_m_per_s) + x["log_k"] + x["k_fall"] / 2 + x["k_bend"] / 4,
        k_slope=-(x["k_fall"] + x["k_bend"]) / seen.strain,
        k_bend=x["k_bend"] / seen.strain**2,
        storage_per_kpa=x["storage"] * mv_per_kpa,
        drain_s=x["drain"] * seen.path_m / k_m_per_s,
    )


def time_grid(seen: Observations, last_s: float, fineness: float) -> Array:
    """Steps in log time, shortest while the base pressure is falling."""
    log_scale = np.log(seen.time_scale_s)
    log_t = [min(np.log(seen.first_s), log_scale - 5) - 2.5]
    while log_t[-1] < np.log(last_s):
        log_t.append(
            log_t[-1] + (0.45 - 0.29 * np.exp(-(((log_t[-1] - log_scale + 0.2) / 3) ** 2))) / fineness
        )
    return np.exp(log_t)


@dataclass(frozen=True)
class Grid:
    """A discretisation, with the matrices that carry its times to those of each channel."""

    seen: Observations
    time_s: Array
    nodes: int
    to_channel: dict[str, Array]

    @classmethod
    def of(cls, seen: Observations, nodes: int, fineness: float) -> "Grid":
        time_s = time_grid(seen, seen.last_s, fineness)
        spline = CubicSpline(np.log(time_s), np.eye(len(time_s)))
        return cls(
            seen, time_s, nodes, {name: spline(np.log(c.time_s)).T for name, c in seen.channels.items()}
        )

    def predict(self, x: Columns) -> Array:
        """One row for each set of unknowns: the channels' values, end to end."""
        solution = consolidate(soils_of(self.seen, x), self.time_s, self.nodes)
        signals = signals_of(self.seen, x, solution)
        return np.hstack([signals[name] @ matrix for name, matrix in self.to_channel.items()])


def signals_of(seen: Observations, x: Columns, solution: Solution) -> Columns:
    """What the instruments would show."""
    drained = solution.drained * (1 + x["outflow_gain"]) + x["outflow_zero"] * seen.strain
    return {
        "settlement_mm": (solution.strain + x["seating"] * seen.strain) * seen.height_mm + seen.seating_mm,
        "excess_pore_kpa": solution.base_kpa + x["pore_zero"] * seen.initial_kpa,
        "outflow_mm3": drained * (seen.volume_mm3 or 0.0),
    }


def nudged(values: Values, names: tuple[str, ...] = ()) -> Columns:
    """The values in the first row, then a row for each name with that value nudged."""
    rows = np.arange(-1, len(names))[:, None]
    return {
        name: value + NUDGE * (rows == (names.index(name) if name in names else -2))
        for name, value in values.items()
    }

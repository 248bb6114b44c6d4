"""What one fitted model says of the soil and of the rest of the stage, and how surely."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ...config.units import SECONDS_PER_YEAR, WATER_UNIT_WEIGHT_KN_PER_M3
from ..readings import Array
from .data import Observations
from .finite_strain import Soils, consolidate
from .fitter import Candidate
from .model import LAST_YIELD, NUDGE, Columns, nudged, signals_of, soils_of, time_grid

DISSIPATION = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.925, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999)
END_OF_PRIMARY = 0.95  # of the base pressure dissipated; creep can hold up the rest for far longer
DEGREES = np.arange(1, 21) / 20
Z95 = 1.96
# Relative errors that the grid, the averaging and the model's form leave, however clean the readings.
LEAST_ERROR = 0.005
# What an unknown creep law adds to the error of k, mv and Cv, for each unit of Cα/Cc. Creep that drives
# no flow leaves no mark on the pore pressure, so its early part is a guess.
CREEP_ERROR = 0.3
ADDED_CREEP_ERROR = 0.7
MOST_CREEP_COUNTED = 0.06  # Cα/Cc
# What each e-fold misfit adds to it without creep, and for each unit of Cα/Cc.
MISFIT_ERROR = 0.008
MISFIT_CREEP_ERROR = 1.2
LEAST_SLOPE_ERROR = {"cc": 0.01, "cr": 0.02, "ck": 0.04, "c_alpha": 0.02, "preconsolidation_kpa": 0.01}
# What each unit of 1 − B adds. Air and a transducer that reads low would move k and mv opposite ways.
B_SHORTFALL_ERROR = 1.3
CREEP_FLOOR = 1e-4  # Cα/Cc. The fit cannot go below a trace of creep, so this keeps zero within reach

NEW_STRESS_SHARE = 0.98  # of the step's stress: a past stress above this makes it a reloading
# A slight bend in the compression line is no yield point.
YIELDING_CR_SHARE = 0.5  # of Cc
EARLIEST_YIELD_SHARE = 0.02  # of the step

FORECAST_TIME_FACTOR = 1000  # the model is run on to here, as creep can hold up the last of the pressure
FORECAST_POINTS = 2000
NODES = 30
FINENESS = 1.5
DRAWN_POINTS = 100


class Outcome:
    """What one fitted model implies. Each quantity has a row for the fit and one for each nudged unknown."""

    def __init__(
        self, seen: Observations, candidate: Candidate, void_ratio: float | None, misfit: float
    ) -> None:
        """`misfit` is the evidence that the soil is unlike the model, as in `Candidate`."""
        self._covariance = candidate.covariance
        self.score = candidate.score
        x = nudged(candidate.values, candidate.free)
        soils = soils_of(seen, x)
        time_s = time_grid(seen, max(seen.last_s, FORECAST_TIME_FACTOR * seen.time_scale_s), FINENESS)
        solution = consolidate(soils, time_s, NODES)
        log_t = np.log(time_s)
        signals = signals_of(seen, x, solution)

        def at(values: Array, when_s: Any) -> Array:
            return CubicSpline(log_t, np.nan_to_num(values), axis=1)(np.log(np.atleast_1d(when_s)))

        initial_kpa = float(max(solution.base_kpa[0, 0], at(solution.base_kpa, seen.first_s)[0, 0], key=abs))
        dense_s = np.geomspace(seen.first_s / 10, time_s[-1], FORECAST_POINTS)
        gone = np.maximum.accumulate(1 - at(solution.base_kpa[:1], dense_s)[0] / initial_kpa)
        self.forecast_s = [
            float(np.interp(share, gone, dense_s)) for share in DISSIPATION if share < gone[-1]
        ]
        end_s = np.interp(END_OF_PRIMARY, gone, dense_s)
        # The pressure then left has a sine's shape, and will yet compress the soil at its final stiffness.
        left_kpa = 2 / np.pi * at(solution.base_kpa, end_s)
        to_come = (
            (soils.elastic + soils.plastic) * left_kpa * soils.power * (1 + 1 / soils.span) / soils.final_kpa
        )
        self.final_settlement_mm = float(
            (at(signals["settlement_mm"], end_s) + to_come * seen.height_mm)[0, 0]
        )
        shown_s = np.geomspace(seen.first_s, seen.last_s, DRAWN_POINTS)
        self.fitted = {"time_s": shown_s.tolist()}
        self.fitted |= {
            key: at(signals[key], shown_s)[0].tolist() for key in ("settlement_mm", "excess_pore_kpa")
        }

        primary = at(solution.strain, end_s) + to_come
        last = at(solution.strain, seen.last_s)
        self.reached = float(last[0, 0] / primary[0, 0])
        self.b = initial_kpa / (seen.to_kpa - seen.from_kpa)
        self.virgin = seen.loading and (seen.past_kpa or 0.0) < NEW_STRESS_SHARE * seen.to_kpa
        self.virgin &= candidate.values["yield_share"] <= LAST_YIELD
        self.quantities = _quantities(
            soils, primary, last, 1 + (np.nan if void_ratio is None else void_ratio)
        )
        creep = min(abs(_creep_ratio(soils)), MOST_CREEP_COUNTED)
        self._form_error = creep * (CREEP_ERROR if soils.expels_water else ADDED_CREEP_ERROR)
        self._form_error += np.log(max(misfit, 1.0)) * (MISFIT_ERROR + MISFIT_CREEP_ERROR * creep)
        if not self.virgin:
            self.quantities["cr"] = self.quantities["secant_index"]
        stiffer = self.quantities["cr"][0, 0] < YIELDING_CR_SHARE * self.quantities["cc"][0, 0]
        self.yields = bool(stiffer and self.interval("yield_share")[1, 0] > EARLIEST_YIELD_SHARE)

    def interval(self, name: str) -> Array:
        """The value, and the lowest and highest it could be."""
        rows = self.quantities["per_ck" if name == "ck" else name]
        linear = name in ("c_alpha", "ck", "yield_share")  # these may be zero
        scaled = rows if linear else np.log(np.abs(rows) + 1e-300)
        slopes = (scaled[1:] - scaled[0]) / NUDGE
        error = np.sqrt(np.einsum("ij,ik,kj->j", slopes, self._covariance, slopes))
        least = LEAST_SLOPE_ERROR.get(name, LEAST_ERROR)
        if name in ("k_m_per_s", "mv_m2_per_mn", "cv_curve"):
            least = np.hypot(least, self._form_error)
        error = Z95 * np.hypot(error, least * scaled[0] if linear else least)
        if name in ("k_m_per_s", "mv_m2_per_mn"):
            error = np.hypot(error, B_SHORTFALL_ERROR * max(1 - self.b, 0.0))
        ends = scaled[0] + np.array([[0], [-1], [1]]) * error
        if name == "ck":
            return 1 / np.maximum(ends[[0, 2, 1]], 1e-9)
        if name == "c_alpha":
            return np.maximum(ends + np.array([[0], [-CREEP_FLOOR], [0]]) * self.quantities["cc"][0], 0)
        return ends if linear else np.exp(np.minimum(ends, 700))


def _creep_ratio(soils: Soils) -> float:
    """Cα/Cc of the fit."""
    per_log_stress = (soils.elastic + soils.plastic) / np.log(soils.final_kpa / soils.start_kpa)
    return float(((soils.viscous + soils.timed) / per_log_stress)[0, 0])


def _quantities(soils: Soils, primary: Array, last: Array, specific_volume: float) -> Columns:
    """The soil's laws read off for an even element, whose strain ends at `primary`."""
    yields = np.clip(soils.yield_share, 0, 1)
    virgin = soils.elastic + soils.plastic
    whole = soils.elastic + soils.plastic * (1 - yields)
    log_step = np.log(soils.final_kpa / soils.start_kpa)

    def stress_kpa(share: Array) -> Array:
        return soils.start_kpa * np.exp(np.log1p(share * soils.span) / soils.power)

    def mv_per_kpa(degree: Array, strain: Array) -> Array:
        yielded = (degree * whole / soils.elastic > yields)[:1]
        share = np.where(yielded, 1 - (1 - degree) * whole / virgin, degree * whole / soils.elastic)
        # Creep by the clock during primary consolidation counts as compressibility.
        slope = np.where(yielded, virgin, soils.elastic) * np.where(soils.timed[:1] != 0, primary / whole, 1)
        return slope * soils.power * (share + 1 / soils.span) / stress_kpa(share) / (1 - strain)

    strain = DEGREES * primary
    per_decade = specific_volume * np.log(10)
    k = soils.k_m_per_s(strain)
    mv = mv_per_kpa(DEGREES, strain)
    return {
        "k_m_per_s": soils.k_m_per_s(last),
        "mv_m2_per_mn": 1000 * mv_per_kpa(np.minimum(last / primary, 1), last),
        "cc": per_decade * virgin / log_step,
        "cr": per_decade * soils.elastic / log_step,
        "secant_index": per_decade * whole / log_step,
        "per_ck": -(soils.k_slope + soils.k_bend * last) / per_decade,
        "c_alpha": per_decade * (soils.viscous + soils.timed),
        "yield_share": soils.yield_share,
        "preconsolidation_kpa": stress_kpa(yields),
        "void_ratio_curve": specific_volume * (1 - strain) - 1,
        "k_curve": k,
        "mv_curve": 1000 * mv,
        "cv_curve": k / (mv * WATER_UNIT_WEIGHT_KN_PER_M3) * SECONDS_PER_YEAR,
    }

"""One-dimensional finite-strain consolidation with creep under a constant load, for many soils at once.

Strain is measured on the height at the start, so no void ratio is needed. docs/inverse.md has the equations.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgtsv  # pyright: ignore[reportAttributeAccessIssue]
from scipy.special import wrightomega

from ...config.units import WATER_UNIT_WEIGHT_KN_PER_M3
from ..readings import Array

MAX_NEWTON_STEPS = 25
MAX_LOG_STRESS_STEP = 0.7


@dataclass(frozen=True)
class Soils:
    """Each array is a column with one row for each soil. Compression is positive."""

    path_m: float
    final_kpa: float  # effective stress once drained
    start_kpa: Array  # mean effective stress as the drain opens
    residual_kpa: Array  # by which the base's effective stress is then below the drain's
    lag: Array  # plastic strain by which the base is behind the drain, beyond what that accounts for
    curvature: Array  # strain is linear in stress to this power; 0 stands for the logarithm
    elastic: Array  # strain of the whole step along the swelling line
    plastic: Array  # what the virgin line adds to that
    yield_share: Array  # of the step, at which the isotache of `isotache_s` is met
    viscous: Array  # isotache creep: strain for an e-fold time
    isotache_s: float
    instant_share: Array  # of the step, past which the soil yields at once, however fast it is loaded
    timed: Array  # creep by the clock: strain for an e-fold time
    onset_s: Array
    abruptness: Array
    follows_stress: Array  # share of the timed creep that waits for the effective stress
    expels_water: bool  # whether the timed creep drives flow, or only adds to the settlement
    log_k: Array  # ln(k in m/s) = log_k + k_slope ε + k_bend ε²
    k_slope: Array
    k_bend: Array
    storage_per_kpa: Array  # water given up by the pore fluid's own expansion
    drain_s: Array  # head lost in the drain over the velocity through it

    def k_m_per_s(self, strain: Array) -> Array:
        return np.exp(self.log_k + strain * (self.k_slope + self.k_bend * strain))

    @property
    def power(self) -> Array:
        return np.where(np.abs(self.curvature) < 1e-9, 1e-9, self.curvature)

    @property
    def span(self) -> Array:
        """The step's share reached at a stress σ is ((σ/start)^power − 1)/span."""
        return np.expm1(self.power * np.log(self.final_kpa / self.start_kpa))


@dataclass(frozen=True)
class Solution:
    """One row for each soil, one column for each time."""

    strain: Array
    drained: Array  # water expelled over the starting volume
    base_kpa: Array


def consolidate(soils: Soils, time_s: Array, nodes: int, tolerance: float = 1e-3) -> Solution:
    """Finite volumes that crowd towards the drain, and backward differences in ln t.

    All soils share one tridiagonal system and one count of Newton steps, so that differences between
    neighbouring soils are smooth enough to serve as derivatives.
    """
    mesh = 1 - np.cos(np.linspace(0, np.pi / 2, 2 * nodes - 1))
    depth, volume = mesh[::2], np.diff(np.r_[0, mesh[1::2], 1])
    shape = np.sin(np.pi / 2 * depth)
    initial_kpa = soils.start_kpa - soils.residual_kpa * (shape - shape @ volume)
    column = _Column(soils, depth, volume)
    x = np.log(np.maximum(initial_kpa, 0.05 * soils.start_kpa) / soils.start_kpa)
    share = np.expm1(soils.power * x) / soils.span
    plastic = soils.plastic * share - soils.lag * (shape - shape @ volume)
    strain = soils.elastic * share + plastic
    water = strain + soils.storage_per_kpa * initial_kpa
    start_water, start_strain = water @ volume, strain @ volume
    past = np.stack([np.stack([water, plastic])] * 3).reshape(3, -1)
    x[:, 0] = np.log(soils.final_kpa / soils.start_kpa[:, 0])

    creep = (
        soils.timed / soils.abruptness * np.logaddexp(0, soils.abruptness * np.log(time_s / soils.onset_s))
    )
    flowing = creep * soils.expels_water
    out = np.empty((3, len(time_s), len(x)))
    before = x
    for step, (dt_s, weights, reach) in enumerate(zip(*_backward_differences(time_s), strict=True)):
        known = (weights @ past).reshape(2, *x.shape)
        x, before = x + reach * (x - before), x
        x, strain, plastic, water = column.step(x, dt_s, known, flowing[:, step, None], tolerance)
        past[1:] = past[:-1].copy()
        past[0] = np.concatenate([water, plastic], axis=None)
        out[:, step] = strain @ volume, water @ volume, x[:, -1]
    strain = out[0].T - start_strain[:, None]
    degree = strain / (soils.elastic + soils.plastic * (1 - soils.yield_share))
    added = (creep - flowing) * (1 - soils.follows_stress * (1 - degree))
    return Solution(
        strain=strain + added,
        drained=out[1].T - start_water[:, None] + added,
        base_kpa=soils.final_kpa - soils.start_kpa * np.exp(out[2].T),
    )


def _backward_differences(time_s: Array) -> tuple[Array, Array, Array]:
    """For each step, dy/dt = (y − weights · the last three y)/dt, and how far to extrapolate a guess."""
    log_t = np.log(time_s)
    a, b, c = (log_t[3:] - log_t[3 - back : -back] for back in (1, 2, 3))
    lead = 1 / a + 1 / b + 1 / c
    weights = [
        b * c / (a * (b - a) * (c - a)),
        a * c / (b * (a - b) * (c - b)),
        a * b / (c * (a - c) * (b - c)),
    ]
    return (
        np.r_[np.diff(time_s[:3], prepend=0), time_s[3:] / lead],
        np.vstack([[[1.0, 0.0, 0.0]] * 3, np.transpose(weights / lead)]),
        np.r_[0, 0, 0, a / (b - a)],
    )


class _Column:
    """Solves one implicit step for x = ln(σ′/start) at every node."""

    def __init__(self, soils: Soils, depth: Array, volume: Array) -> None:
        def full(values: Array) -> Array:  # broadcasting small arrays costs more than the arithmetic
            return values * np.ones((len(soils.start_kpa), len(depth)))

        self._soils = soils
        self._volume, self._start = full(volume), full(soils.start_kpa)
        self._power, self._span, self._rise = (
            full(soils.power),
            full(soils.span),
            full(soils.power / soils.span),
        )
        self._elastic, self._plastic = full(soils.elastic), full(soils.plastic)
        self._viscous, self._storage = full(soils.viscous), full(soils.storage_per_kpa)
        self._stiffening = full(soils.plastic / soils.viscous)
        self._threshold = self._stiffening * soils.yield_share
        self._instant = full(soils.plastic * soils.instant_share)
        self._k = full(soils.log_k), full(soils.k_slope), full(soils.k_bend)
        # The face after each soil's last node is shut, which keeps the soils apart in the one system.
        faces = np.r_[0.5 / np.diff(depth), 0] / (WATER_UNIT_WEIGHT_KN_PER_M3 * soils.path_m**2)
        self._faces = full(faces).ravel()[:-1]
        self._drain = np.zeros_like(self._start)
        self._drain[:, :1] = 1 / (WATER_UNIT_WEIGHT_KN_PER_M3 * soils.path_m * soils.drain_s)

    def step(
        self, x: Array, dt_s: float, known: Array, creep: Array, tolerance: float
    ) -> tuple[Array, Array, Array, Array]:
        """x, and the strain, plastic strain and expelled water that go with it."""
        soils, (log_k, k_slope, k_bend) = self._soils, self._k
        capacity = self._volume / dt_s
        elastic = self._elastic + creep * soils.follows_stress
        fixed = known[1] + creep * (1 - soils.follows_stress)
        lag = np.log(dt_s / soils.isotache_s) - self._threshold - known[1] / self._viscous
        instant = self._instant + known[1]
        for remaining in reversed(range(MAX_NEWTON_STEPS)):
            stress = self._start * np.exp(x)
            grown = np.expm1(self._power * x)
            share, share_x = grown / self._span, (grown + 1) * self._rise
            # The implicit isotache step, y = exp(z − y), is solved by Wright's omega function.
            omega = wrightomega(lag + self._stiffening * share)
            crept, yielded = self._viscous * omega, self._plastic * share - instant
            flowed = np.maximum(yielded, crept)
            flowed_x = self._plastic * share_x * np.where(yielded < crept, omega / (1 + omega), 1.0)
            strain, strain_x = elastic * share + fixed + flowed, elastic * share_x + flowed_x
            stored = self._storage * stress
            height, bent = np.maximum(1 - strain, 0.02), k_bend * strain
            k = np.exp(log_k + strain * (k_slope + bent)) / height
            k_x = (k * (k_slope + 2 * bent + 1 / height) * strain_x).ravel()
            k, flat = k.ravel(), stress.ravel()

            conductance, gradient = self._faces * (k[1:] + k[:-1]), flat[:-1] - flat[1:]
            flow, gradient = conductance * gradient, self._faces * gradient
            lower = -conductance * flat[:-1] - gradient * k_x[:-1]
            upper = gradient * k_x[1:] - conductance * flat[1:]
            excess = capacity * (known[0] - strain - stored) + self._drain * (soils.final_kpa - stress)
            excess, diagonal = excess.ravel(), (capacity * (strain_x + stored) + self._drain * stress).ravel()
            excess[:-1] -= flow
            excess[1:] += flow
            diagonal[:-1] -= lower
            diagonal[1:] -= upper
            change = dgtsv(lower, diagonal, upper, excess, True, True, True, True)[3].reshape(x.shape)
            largest = np.abs(change).max()
            if largest > tolerance and remaining:
                # Shorter steps late on break the cycles that a sharp yield point can set up.
                damping = 1.0 if remaining > MAX_NEWTON_STEPS - 8 else 0.5
                x = x + damping * change * min(1.0, MAX_LOG_STRESS_STEP / largest)
                continue
            strain += strain_x * change
            return x + change, strain, known[1] + flowed + flowed_x * change, strain + stored * (1 + change)
        raise AssertionError("unreachable")

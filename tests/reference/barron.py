"""Barron's solutions for radial drainage, worked out here so that they owe nothing to the analysis.

Radii are shares of the cell's radius R, and the time factor is Cv t / R². Each solution gives the excess pore
pressure, as a share of the load step, at every time (rows) and every one of its radii (columns).
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import simpson
from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1

RADII = 4001
LARGEST_ROOT = 400.0  # the first term left out is under 1e-6 from a time factor of 1e-4 on
ROOT_SEARCH_STEP = 0.5  # the roots lie about π or more apart


@dataclass(frozen=True)
class Isochrones:
    radius: np.ndarray
    excess: np.ndarray

    def degree(self):
        """The average degree of consolidation: what has dissipated, averaged over the area."""
        return 1 - simpson(self.excess * self.radius, x=self.radius) / simpson(self.radius, x=self.radius)

    def excess_at(self, radius):
        return np.array([np.interp(radius, self.radius, row) for row in self.excess])


def outward(time_factor, *, equal_strain):
    """Drained at the wall."""
    radius = np.linspace(0, 1, RADII)
    if equal_strain:
        return Isochrones(radius, np.outer(np.exp(-8 * time_factor), 2 * (1 - radius**2)))
    return _free_strain(time_factor, radius, lambda root, r: j0(root * r), condition=j0)


def inward(time_factor, *, equal_strain, well):
    """Drained at a central well of radius `well`, with no flow through the wall."""
    radius = np.linspace(well, 1, RADII)
    if equal_strain:
        n = 1 / well
        f_of_n = n**2 / (n**2 - 1) * np.log(n) - (3 * n**2 - 1) / (4 * n**2)
        mean_excess = np.exp(-8 * (time_factor / 4) / f_of_n)  # Barron's time factor is on the diameter
        profile = (np.log(radius / well) - (radius**2 - well**2) / 2) / f_of_n
        return Isochrones(radius, np.outer(mean_excess, profile))

    def zero_at_the_well(root, r):
        return j0(root * r) * y0(root * well) - y0(root * r) * j0(root * well)

    def slope_at_the_wall(root):
        return j1(root) * y0(root * well) - y1(root) * j0(root * well)

    return _free_strain(time_factor, radius, zero_at_the_well, condition=slope_at_the_wall)


def _free_strain(time_factor, radius, mode, condition):
    """A uniform excess as a series of Bessel functions. Its coefficients are integrated numerically."""
    roots = _roots(condition)
    shapes = np.array([mode(root, radius) for root in roots])
    coefficients = simpson(shapes * radius, x=radius) / simpson(shapes**2 * radius, x=radius)
    excess = (coefficients * np.exp(-np.outer(time_factor, roots**2))) @ shapes
    excess[time_factor == 0] = 1.0
    return Isochrones(radius, excess)


def _roots(function):
    grid = np.arange(ROOT_SEARCH_STEP / 10, LARGEST_ROOT, ROOT_SEARCH_STEP)
    crossings = np.flatnonzero(np.diff(np.sign(function(grid))))
    return np.array([brentq(function, grid[index], grid[index + 1]) for index in crossings])

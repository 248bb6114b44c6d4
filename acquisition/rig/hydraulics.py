"""Pressures to ask for, worked out from the stresses and gradients that a test file gives."""

import math

from ...config.rig import RigFile
from ...config.test import Specimen
from ...config.units import RADIAL, WATER_UNIT_WEIGHT_KN_PER_M3

SET_POINT_DECIMALS = 2  # of a kPa, so that a command that is repeated is exactly the same
LOSS_ITERATIONS = 8  # the loss depends on the pressure, but so weakly that a few rounds settle it


def diaphragm_for(rig: RigFile, stress_kpa: float) -> float:
    """The diaphragm pressure that delivers this total stress."""
    pressure_kpa = stress_kpa
    loss = rig.corrections.diaphragm_loss_kpa
    if loss and stress_kpa > 0:
        for _ in range(LOSS_ITERATIONS):
            pressure_kpa = stress_kpa + loss(pressure_kpa)
    return round(pressure_kpa, SET_POINT_DECIMALS)


def stress_from(rig: RigFile, diaphragm_kpa: float) -> float:
    """The total stress that this diaphragm pressure delivers."""
    loss = rig.corrections.diaphragm_loss_kpa
    if not loss:
        return diaphragm_kpa
    least_kpa = min(diaphragm_kpa, 0.0)  # the loss cannot turn a push into a pull
    return max(diaphragm_kpa - loss(diaphragm_kpa), least_kpa)


def flow_path_mm(specimen: Specimen, height_mm: float) -> float:
    if specimen.drainage in RADIAL:
        return (specimen.diameter_mm - specimen.well_mm) / 2
    return height_mm


def flow_area_mm2(specimen: Specimen, height_mm: float) -> float:
    """The area that, with the gradient over `flow_path_mm`, gives the flow by Darcy's law."""
    if specimen.drainage in RADIAL:
        shape_factor = 2 * math.pi / math.log(specimen.diameter_mm / specimen.well_mm)
        return shape_factor * height_mm * flow_path_mm(specimen, height_mm)
    return specimen.area_mm2


def head_kpa(specimen: Specimen, gradient: float, height_mm: float) -> float:
    return gradient * WATER_UNIT_WEIGHT_KN_PER_M3 * flow_path_mm(specimen, height_mm) / 1000

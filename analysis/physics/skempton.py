"""Skempton's pore pressure coefficients."""

from ...config.errors import InputError


def skempton_b(d_pore_kpa: float, d_stress_kpa: float) -> float:
    """B = Δu/Δσ, for a change of total stress with the drain shut."""
    if d_stress_kpa == 0:
        raise InputError("B needs a change of total stress, and there was none")
    return d_pore_kpa / d_stress_kpa


def skempton_a(d_pore_kpa: float, d_vertical_kpa: float, d_lateral_kpa: float, b: float) -> float:
    """A = (Δu/B − Δσ3)/(Δσ1 − Δσ3), from changes of total stress with the drain shut."""
    if not b > 0:
        raise InputError(f"A needs a B above zero, not {b:g}")
    if d_vertical_kpa == d_lateral_kpa:
        raise InputError("A needs a change of deviator stress, but vertical and lateral stress changed alike")
    return (d_pore_kpa / b - d_lateral_kpa) / (d_vertical_kpa - d_lateral_kpa)

"""The viscosity of water, by which permeability is brought to 20 °C."""

from ...config.errors import InputError

LIQUID_RANGE_DEGC = (0.0, 100.0)


def viscosity_ratio(temperature_degc: float) -> float:
    """μ(T)/μ(20 °C), by the correlation of Kestin, Sokolov & Wakeham (1978). k at 20 °C is k times this."""
    coldest, hottest = LIQUID_RANGE_DEGC
    if not coldest <= temperature_degc <= hottest:
        raise InputError(
            f"a water temperature of {temperature_degc:g} °C is impossible: "
            f"give one from {coldest:g} to {hottest:g} °C"
        )
    below = 20.0 - temperature_degc
    polynomial = 1.2378 - 1.303e-3 * below + 3.06e-6 * below**2 + 2.55e-8 * below**3
    return 10 ** (below / (temperature_degc + 96.0) * polynomial)

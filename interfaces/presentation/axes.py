"""The axes that plots share."""

from collections.abc import Iterable

from .content import PlotAxis
from .quantities import ANY_CV, ANY_K, ANY_MV, VOID_RATIO, Quantity


def log_axis(quantity: Quantity) -> PlotAxis:
    return PlotAxis(f"{quantity.label} ({quantity.unit})", log=True)


def cv_axis(symbol: str, *, log: bool = True) -> PlotAxis:
    return PlotAxis(f"{symbol} ({ANY_CV.unit})", log=log)


STRESS_AXIS = PlotAxis("Effective stress (kPa)", log=True)
VOID_RATIO_AXIS = PlotAxis(VOID_RATIO.label, least_span=0.02)
K_AXIS = log_axis(ANY_K)
MV_AXIS = log_axis(ANY_MV)
DEGREE_AXIS = PlotAxis("Degree of consolidation (%)", limits=(0, 100))
LOG_TIME_AXIS = PlotAxis("Time (min)", log=True)
ROOT_TIME_AXIS = PlotAxis("Time (min)", exponent=0.5)
VOLUME_AXIS = PlotAxis("Volume (mL)", least_span=0.05)
# Under the keys of a step's series.
SIGNAL_AXES = {
    "settlement_mm": PlotAxis("Settlement (mm)", downward=True, least_span=0.01),
    "outflow_mm3": PlotAxis("Outflow (mm³)", downward=True, least_span=50),
    "excess_pore_kpa": PlotAxis("Excess pore pressure (kPa)", least_span=1, includes=(0,)),
}


def minutes(times_s: Iterable[float]) -> list[float]:
    return [max(time_s, 0) / 60 for time_s in times_s]


def scaled(values: Iterable[float | None], factor: float) -> list[float | None]:
    return [None if value is None else value * factor for value in values]

"""A calibration and a leak test in words, for the terminal and the browser alike."""

import math
from typing import NamedTuple

from ...acquisition.commissioning.finding import Finding
from ...acquisition.commissioning.leaks import Leak, LeakTest, ReferenceFlow, Verdict
from ...config.units import HOUR_S


class Residual(NamedTuple):
    cells: tuple[str, str, str, str]  # the point's number, its two values, and how far it is off the curve
    too_large: bool


def residuals(finding: Finding) -> list[Residual]:
    """A zero has none."""
    if not (finding.fit and finding.tolerance):
        return []
    decimals = max(2 - math.floor(math.log10(finding.tolerance)), 0)  # the tolerance's, to three figures
    rows = []
    for number, ((x, y), residual) in enumerate(
        zip(finding.curve.points, finding.fit.residuals, strict=True), 1
    ):
        cells = (str(number), f"{x:.7g}", f"{y:.6g}", f"{residual:+z.{decimals}f}")
        rows.append(Residual(cells, abs(residual) > finding.tolerance))
    return rows


def leak_conditions(result: LeakTest, flow: ReferenceFlow) -> str:
    return (
        f"Tested at {result.pressure_kpa:g} kPa, with {result.across_kpa:g} kPa across a shut valve. "
        f"The limit is {HOUR_S * result.limit_mm3_per_s:.3g} mm³/h.\n"
        f"The flow is {HOUR_S * flow.mm3_per_s:,.0f} mm³/h: that of a permeability stage on "
        f"{flow.diameter_mm:g} mm of soil with k = {flow.k_m_per_s:g} m/s, at a gradient of "
        f"{flow.gradient:g}."
    )


def pct_of_flow(leak: Leak, flow: ReferenceFlow) -> float | None:
    if leak.rate_mm3_per_s is None:
        return None
    return 100 * abs(leak.rate_mm3_per_s) / flow.mm3_per_s


def leak_share(leak: Leak, flow: ReferenceFlow) -> str:
    pct = pct_of_flow(leak, flow)
    if pct is None:
        return ""
    decimals = 0 if pct > 100 else 1
    return f"{pct:,.{decimals}f} %"


def leak_rate(leak: Leak) -> str:
    """In mm³/h."""
    if leak.rate_mm3_per_s is None:
        return ""
    rate = HOUR_S * leak.rate_mm3_per_s
    if leak.uncertainty_mm3_per_s is None:
        return f"over {rate:,.0f}"
    return f"{rate:z,.1f} ± {HOUR_S * leak.uncertainty_mm3_per_s:,.1f}"


def leak_failures(result: LeakTest) -> list[str]:
    """A sentence for each part that is not tight."""
    return [_leak_sentence(leak) for leak in result.parts if leak.verdict is not Verdict.TIGHT]


def _leak_sentence(leak: Leak) -> str:
    found = f"leaks {leak_rate(leak)} mm³/h" if leak.verdict is Verdict.LEAK else "is undecided"
    note = f" ({leak.note})" if leak.note else ""
    return f"The {leak.part} {found}{note}."

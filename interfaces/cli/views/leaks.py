"""Shows a leak test, and fails unless every part is tight."""

from dataclasses import asdict

from rich.text import Text

from ....acquisition.commissioning.leaks import Leak, LeakTest, ReferenceFlow, Verdict
from ....config.errors import Failure
from ..options import print_json
from ..printing import new_console, new_table

_STYLES = {Verdict.TIGHT: "green", Verdict.LEAK: "bold red", Verdict.UNDECIDED: "yellow"}
_SECONDS_PER_HOUR = 3600


def conclude_leaks(result: LeakTest, flow: ReferenceFlow, simulated: bool, as_json: bool) -> None:
    if as_json:
        parts = [asdict(leak) | {"pct_of_flow": _pct_of_flow(leak, flow)} for leak in result.parts]
        print_json(
            {
                "verdict": result.verdict,
                "simulated": simulated,
                **asdict(result),
                "parts": parts,
                "flow": asdict(flow),
            }
        )
    else:
        _show(result, flow)
    failed = [leak for leak in result.parts if leak.verdict is not Verdict.TIGHT]
    if failed:
        raise Failure("\n".join(map(_sentence, failed)))


def _show(result: LeakTest, flow: ReferenceFlow) -> None:
    figures = ("Leak, mm³/h", "Of the flow")
    table = new_table("Part", *figures, "Verdict", right=figures)
    for leak in result.parts:
        table.add_row(leak.part, _rate(leak), _share(leak, flow), Text(leak.verdict, _STYLES[leak.verdict]))
    console = new_console(soft_wrap=True)
    console.print("", table, "", sep="\n")
    console.print(
        f"Tested at {result.pressure_kpa:g} kPa, with {result.across_kpa:g} kPa across a shut valve. "
        f"The limit is {_SECONDS_PER_HOUR * result.limit_mm3_per_s:.3g} mm³/h.\n"
        f"The flow is {_SECONDS_PER_HOUR * flow.mm3_per_s:,.0f} mm³/h: that of a permeability stage on "
        f"{flow.diameter_mm:g} mm of soil with k = {flow.k_m_per_s:g} m/s, at a gradient of "
        f"{flow.gradient:g}."
    )
    for note in result.notes:
        console.print(f"Note: {note}", style="yellow")


def _pct_of_flow(leak: Leak, flow: ReferenceFlow) -> float | None:
    if leak.rate_mm3_per_s is None:
        return None
    return 100 * abs(leak.rate_mm3_per_s) / flow.mm3_per_s


def _share(leak: Leak, flow: ReferenceFlow) -> str:
    pct = _pct_of_flow(leak, flow)
    if pct is None:
        return ""
    decimals = 0 if pct > 100 else 1
    return f"{pct:,.{decimals}f} %"


def _rate(leak: Leak) -> str:
    """In mm³/h."""
    if leak.rate_mm3_per_s is None:
        return ""
    rate = _SECONDS_PER_HOUR * leak.rate_mm3_per_s
    if leak.uncertainty_mm3_per_s is None:
        return f"over {rate:,.0f}"
    return f"{rate:z,.1f} ± {_SECONDS_PER_HOUR * leak.uncertainty_mm3_per_s:,.1f}"


def _sentence(leak: Leak) -> str:
    found = f"leaks {_rate(leak)} mm³/h" if leak.verdict is Verdict.LEAK else "is undecided"
    note = f" ({leak.note})" if leak.note else ""
    return f"The {leak.part} {found}{note}."

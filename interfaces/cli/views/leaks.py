"""Shows a leak test, and fails unless every part is tight."""

from dataclasses import asdict

from rich.text import Text

from ....acquisition.commissioning.leaks import Leak, LeakTest
from ....config.errors import Failure
from ..options import print_json
from ..printing import new_console, new_table


def conclude_leaks(result: LeakTest, flow: dict[str, float], simulated: bool, as_json: bool) -> None:
    """`flow` is that of the permeability stage that the leaks are compared with."""
    verdicts = {leak.verdict for leak in result.parts}
    verdict = next(worst for worst in ("leak", "undecided", "tight") if worst in verdicts)

    def share_pct(leak: Leak) -> float | None:
        return leak.rate_mm3_per_s and 100 * abs(leak.rate_mm3_per_s) / flow["mm3_per_s"]

    if as_json:
        parts = [asdict(leak) | {"pct_of_flow": share_pct(leak)} for leak in result.parts]
        print_json(
            {"verdict": verdict, "simulated": simulated, **asdict(result), "parts": parts, "flow": flow}
        )
    else:
        console, figures = new_console(soft_wrap=True), ("Leak, mm³/h", "Of the flow")
        table = new_table("Part", *figures, "Verdict", right=figures)
        for leak in result.parts:
            share = "" if (pct := share_pct(leak)) is None else f"{pct:,.{0 if pct > 100 else 1}f} %"
            style = {"tight": "green", "leak": "bold red", "undecided": "yellow"}[leak.verdict]
            table.add_row(leak.part, _rate(leak), share, Text(leak.verdict, style))
        console.print("", table, "", sep="\n")
        console.print(
            f"Tested at {result.pressure_kpa:g} kPa, with {result.across_kpa:g} kPa across a shut valve. "
            f"The limit is {3600 * result.limit_mm3_per_s:.3g} mm³/h.\nThe flow is "
            f"{3600 * flow['mm3_per_s']:,.0f} mm³/h: that of a permeability stage on "
            f"{flow['diameter_mm']:g} mm of soil with k = {flow['k_m_per_s']:g} m/s, at a gradient of "
            f"{flow['gradient']:g}."
        )
        for note in result.notes:
            console.print(f"Note: {note}", style="yellow")
    if verdict != "tight":
        raise Failure("\n".join(_sentence(leak) for leak in result.parts if leak.verdict != "tight"))


def _rate(leak: Leak) -> str:
    if leak.rate_mm3_per_s is None:
        return ""
    if leak.uncertainty_mm3_per_s is None:
        return f"over {3600 * leak.rate_mm3_per_s:,.0f}"
    return f"{round(3600 * leak.rate_mm3_per_s, 1) + 0.0:,.1f} ± {3600 * leak.uncertainty_mm3_per_s:,.1f}"


def _sentence(leak: Leak) -> str:
    found = f"leaks {_rate(leak)} mm³/h" if leak.verdict == "leak" else "is undecided"
    return f"The {leak.part} {found}{f' ({leak.note})' if leak.note else ''}."

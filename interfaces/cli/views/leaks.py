"""Shows a leak test, and fails unless every part is tight."""

from dataclasses import asdict

from rich.text import Text

from ....acquisition.commissioning.leaks import LeakTest, ReferenceFlow, Verdict
from ....config.errors import Failure
from ...presentation.commissioning import leak_conditions, leak_failures, leak_rate, leak_share, pct_of_flow
from ..options import print_json
from ..printing import new_console, new_table

_STYLES = {Verdict.TIGHT: "green", Verdict.LEAK: "bold red", Verdict.UNDECIDED: "yellow"}


def conclude_leaks(result: LeakTest, flow: ReferenceFlow, simulated: bool, as_json: bool) -> None:
    if as_json:
        parts = [asdict(leak) | {"pct_of_flow": pct_of_flow(leak, flow)} for leak in result.parts]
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
    if failed := leak_failures(result):
        raise Failure("\n".join(failed))


def _show(result: LeakTest, flow: ReferenceFlow) -> None:
    figures = ("Leak, mm³/h", "Of the flow")
    table = new_table("Part", *figures, "Verdict", right=figures)
    for leak in result.parts:
        table.add_row(
            leak.part, leak_rate(leak), leak_share(leak, flow), Text(leak.verdict, _STYLES[leak.verdict])
        )
    console = new_console(soft_wrap=True)
    console.print("", table, "", sep="\n")
    console.print(leak_conditions(result, flow))
    for note in result.notes:
        console.print(f"Note: {note}", style="yellow")

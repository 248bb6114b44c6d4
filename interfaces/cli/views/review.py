"""What the terminal shows of the changes that people have made to a run's analysis."""

from ....acquisition.results.model import Results
from ....config.formatting import Notation
from ...presentation.changes import all_changes, changes_table
from ...presentation.reported import reported_yield
from ...presentation.tables import curve_facts
from .page import TerminalPage
from .results import show_reported


def show_choices(results: Results, *, of_curve: bool) -> None:
    if not of_curve:
        show_reported(results)
        return
    page = TerminalPage()
    for fact in curve_facts(results.curve, Notation.PLAIN):
        if fact.cell.known:
            page.say(f"  {fact.label}: {fact.cell.text}{' (by hand)' if fact.cell.by_hand else ''}")
    for label, text in reported_yield(results.curve, Notation.PLAIN).items():
        page.say(f"{label}: {text}")
    page.bullets("Warnings", [caveat.text for caveat in results.curve.warnings])


def show_changes(results: Results) -> None:
    table = changes_table(all_changes(results.run) if results.run else [])
    page = TerminalPage()
    if table is None:
        page.say("Nothing in the analysis has been changed by hand.")
        return
    for number, change, moment, by, reason, state in table.rows():
        page.say(f"{number.text}. {change.text} [{state.text}]")
        page.say(f"   {', '.join(filter(None, (moment.text, by.text, reason.text)))}", "dim")

"""A run's facts and their history, in a terminal."""

import datetime

from ....acquisition.record.reader import Record
from ....config.facts import FACTS, Fact
from ....config.phases import disagreements, routes_in_words
from ....config.text import printable
from ...importing.runs.fact_sheet import Change, fact_histories


def show_facts(record: Record, every: bool) -> None:
    width = max(map(len, FACTS))
    for name, known in fact_histories(record).items():
        fact = FACTS[name]
        if every or known.history or known.value is not None:
            print(printable(f"{name:{width}}  {fact.in_words(known.value)}"))
        if known.history and known.original is not None:
            print(f"    at first {fact.quoted(known.original)}")
        for change in known.history:
            print(printable(f"    {_change_line(fact, change)}"))

    specimen = record.facts.specimen
    print()
    for sentence in (*routes_in_words(specimen), *disagreements(specimen)):
        print(sentence)
    if not every:
        print("--all also lists the facts that have no value yet.")


def _change_line(fact: Fact, change: Change) -> str:
    when = datetime.datetime.fromtimestamp(change.unix_s).astimezone()
    what = "removed" if change.value is None else fact.quoted(change.value)
    return ", ".join(filter(None, [what, f"{when:%Y-%m-%d %H:%M}", change.by, change.reason]))

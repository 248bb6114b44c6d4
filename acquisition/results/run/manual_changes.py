"""What the operator changed by hand while a run was held, as warnings."""

from collections.abc import Iterator

from ....analysis.values import Caveat, CaveatKind
from ....config.formatting import format_duration
from ...record.entries import Event
from ...rig.manual_settings import Settings
from .run_view import RunView


def manual_changes(view: RunView, from_s: float, to_s: float) -> list[Event]:
    """Those that moved a pressure or a valve in this span."""
    return [event for event in view.state.manual_changes if from_s <= event.time_s <= to_s]


def manual_warnings(
    view: RunView, from_s: float, to_s: float, about: tuple[str, ...] = ()
) -> Iterator[Caveat]:
    changes = manual_changes(view, from_s, to_s)
    if changes:
        first = changes[0]
        what = Settings(first.data["outputs"]).in_words()
        text = f"The rig was worked by hand, {format_duration(first.time_s)} into the test: {what}."
        if len(changes) > 1:
            text += f" The log has all {len(changes)} changes."
        yield Caveat(text, CaveatKind.ALARM, about)

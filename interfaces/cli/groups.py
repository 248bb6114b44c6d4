"""The commands as `rowe --help` lists them: in groups, in the order of the work."""

from typing import Any

from typer.core import TyperGroup

GROUPS = {
    "Start here": ("demo", "serve", "init", "run", "results", "report"),
    "Prepare the rig and the test": ("ports", "check", "monitor", "set", "calibrate", "leak-test", "plan"),
    "Watch and steer a test": (
        *("status", "log", "hold", "continue", "ack", "note"),
        *("stages", "end-stage", "reseat", "abort", "resume"),
    ),
    "Correct, review and deliver": (
        *("amend", "water-content", "recompute", "pick", "choose", "leave-out", "undo"),
        *("export", "backup"),
    ),
    "Readings from elsewhere": ("analyze", "import"),
    "Soil calculations": ("predict", "estimate", "permeability", "compaction"),
    "Practise on a simulated rig": ("sim", "bench", "fault"),
    "Other computers, and the whole laboratory": (
        *("token", "remote", "test-alarm"),
        *("lab", "sync", "search", "restore"),
    ),
}
UNGROUPED = "Other commands"


class GroupedCommands(TyperGroup):
    # Any: these two types are Click's, which newer Typers keep in a private copy.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        shown = {name: command for name, command in self.commands.items() if not command.hidden}
        name_width = max(map(len, shown))
        grouped = {name for names in GROUPS.values() for name in names}
        others = tuple(name for name in shown if name not in grouped)
        for title, names in (GROUPS | {UNGROUPED: others}).items():
            # A narrow terminal wraps a summary, and never cuts it short.
            rows = [(name.ljust(name_width), _summary(shown[name])) for name in names if name in shown]
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _summary(command: Any) -> str:
    """The first sentence of its help."""
    return command.get_short_help_str(limit=len(command.help or command.short_help or ""))

from typer.main import get_command
from typer.testing import CliRunner

from rowecell.interfaces.cli.app import app
from rowecell.interfaces.cli.groups import GROUPS


def test_every_command_is_in_one_group():
    grouped = [name for names in GROUPS.values() for name in names]
    commands = [name for name, command in get_command(app).commands.items() if not command.hidden]
    assert sorted(grouped) == sorted(commands), "give each command its place in cli/groups.py"


def test_help_starts_with_where_to_start_and_cuts_no_summary_short():
    text = CliRunner().invoke(app, ["--help"], terminal_width=60).output
    titles = [line.rstrip(":") for line in text.splitlines() if line.endswith(":") and line[0] != " "]
    assert titles == ["Options", *GROUPS]
    assert titles[1] == "Start here"
    assert "..." not in text.partition("Start here")[2]
    assert max(map(len, text.splitlines())) <= 60

import io
import re

import pytest

from rowecell.acquisition.control.status import run_status
from rowecell.interfaces.cli.printing import new_console
from rowecell.interfaces.cli.views.status import status_panel, status_rows
from tests.support import stored_run

STAGE = {"title": "Load to 60 kPa", "step": "draining", "elapsed_s": 60, "remaining_s": 90, "number": 1}


@pytest.fixture
def status(tmp_path):
    return run_status(stored_run("format_2", tmp_path)) | {"stage": STAGE | {"progress": 0.4}}


def lines_of(status, width, is_terminal):
    console = new_console(file=io.StringIO(), width=width, force_terminal=is_terminal, legacy_windows=False)
    console.print(status_panel(status, ""), soft_wrap=not is_terminal)
    return re.sub("\x1b.*?m", "", console.file.getvalue()).splitlines()


@pytest.mark.parametrize("width", [60, 80, 120])
def test_under_a_progress_bar_every_reading_is_whole(status, width):
    lines = lines_of(status, width, is_terminal=True)
    bar = next(index for index, line in enumerate(lines) if "━" in line)
    assert lines[bar + 1].startswith("Readings  diaphragm")
    assert max(map(len, lines)) <= width
    for reading in dict(status_rows(status))["Readings"].split(", "):
        assert any(reading in line for line in lines), reading


def test_a_pipe_gets_the_readings_on_one_line(status):
    assert f"Readings  {dict(status_rows(status))['Readings']}" in lines_of(status, 80, is_terminal=False)

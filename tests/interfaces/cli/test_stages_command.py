from tests.bench import FINISH, load
from tests.compatibility.command_line import printed
from tests.damage import command
from tests.interfaces.console.browsing import actions
from tests.interfaces.console.consoles import WAIT, interrupted_run


def test_an_edit_is_shown_before_it_is_made_and_the_log_keeps_it(tmp_path):
    run = interrupted_run(tmp_path / "run", [WAIT, load(30), load(60), FINISH])
    edited = tmp_path / "stages.toml"
    edited.write_text(printed("stages", run).replace("stress_kpa = 60", "stress_kpa = 80"))
    change = "Changed stage 3, Load to 60 kPa: stress_kpa from 60 to 80."
    assert change in printed("stages", run, "--replace", edited, "--dry-run")
    assert actions(run) == []

    code, output, errors = command("stages", run, "--replace", edited, "--reason", "The client asked")
    assert (code, output, change in errors) == (0, "3 stages are now to come.\n", True)
    assert f"{change} The client asked" in printed("log", run)

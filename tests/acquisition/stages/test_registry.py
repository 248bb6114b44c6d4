import subprocess
import sys

from rowecell.acquisition.stages.registry import PROCEDURES
from rowecell.config.stages import SETTINGS_BY_TYPE


def test_every_type_of_stage_has_a_whole_procedure():
    assert set(PROCEDURES) == set(SETTINGS_BY_TYPE.values())
    assert [kind for kind in PROCEDURES.values() if kind.__abstractmethods__] == []


def test_the_stages_forecasts_do_not_load_numpy_into_the_controller():
    modules = "rowecell.acquisition.control.controller, rowecell.acquisition.control.status"
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "scipy"} & set(loaded.split())

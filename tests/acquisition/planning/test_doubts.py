"""Figures that look like typing mistakes are asked about, wherever they are given."""

import json
import os
import subprocess
import sys

import pytest

from rowecell.acquisition import send
from rowecell.acquisition.planning.doubts import Doubts, doubts_of
from rowecell.config.files import EXAMPLES
from rowecell.config.named import SOILS, usual_specimen
from rowecell.config.source import Source, name_of
from rowecell.config.test import TestFile
from tests.bench import FINISH, SATURATED, Bench, edited, load, specimen, write_files
from tests.support import ROWE, rowe

ASKED = [
    ({"wet_mass_g": 440}, [30], "specimen.water_content_pct"),  # 405 g would saturate it
    ({"void_ratio": 0.65}, [30], "specimen.water_content_pct"),
    (specimen(100, 30, 22, specific_gravity=1.5), [10], "specimen.void_ratio"),
    ({"water_content_pct": 510}, [30], "specimen.water_content_pct"),
    ({"water_content_pct": None, "dry_mass_g": 26.5}, [30], "specimen.dry_mass_g"),
    ({"void_ratio": 1.35, "dry_mass_g": 226}, [30], "specimen.dry_mass_g"),  # 266 g would agree
    ({"water_content_pct": None, "dry_mass_g": 266, "wet_mass_g": 240}, [30], "specimen.wet_mass_g"),
    ({"liquid_limit_pct": 22, "plastic_limit_pct": 34}, [30], "specimen.plastic_limit_pct"),
    ({"diameter_mm": 30, "height_mm": 100}, [30], "specimen.height_mm"),
    ({}, [30, 600, 120], "stages 2.stress_kpa"),
    ({}, [300, 60, 120], "stages 1.stress_kpa"),
    (specimen(150, 50, 10, specific_gravity=1.5), [250], "stages 1.stress_kpa"),
]
NOT_ASKED = [
    ({"wet_mass_g": 402, "dry_mass_g": 266, "void_ratio": 1.35}, [30, 240]),
    (specimen(250, 80, 15, specific_gravity=1.4, water_content_pct=1050), [5, 10]),
    ({}, [400, 100, 25, 400, 800]),
]


def places(changes, stresses_kpa):
    stages = [load(stress_kpa) for stress_kpa in stresses_kpa]
    test = edited("test.toml", {"specimen": changes, "stages": stages}).load(TestFile)
    return [name_of(place) for place, _ in doubts_of(test)]


@pytest.mark.parametrize(("changes", "stresses_kpa", "place"), ASKED)
def test_a_slip_is_found_at_its_key(changes, stresses_kpa, place):
    assert places(changes, stresses_kpa) == [place]


def test_usual_tests_are_not_asked_about():
    usual = [usual_specimen(soil) for soil in SOILS]
    named = [
        (specimen(100, 30, u.void_ratio, specific_gravity=u.specific_gravity), u.loads_kpa) for u in usual
    ]
    assert not [case for case in (*NOT_ASKED, *named) if places(*case)]
    assert not [path for path in EXAMPLES.glob("*test.toml") if doubts_of(Source.read(path).load(TestFile))]


def test_a_script_is_refused_until_it_says_yes_and_the_run_then_opens(tmp_path):
    quick = {"min_time_min": 0, "max_time_h": 0.02}
    files = write_files(tmp_path, [load(5, **quick), load(100, **quick)], soil=SATURATED)
    for command in (["run", *files], ["plan", *files[:3]]):
        refused = rowe(*command, stdin=subprocess.DEVNULL)
        assert refused.returncode == 2
        assert "stages 2.stress_kpa: 100 kPa is 20 times" in refused.stderr
        assert "--yes" in refused.stderr
    assert not (tmp_path / "run").exists()
    assert json.loads(rowe("run", *files, "--yes", "--json", "--no-console").stdout)["status"] == "complete"


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_a_person_at_a_terminal_is_asked(tmp_path):
    files = write_files(tmp_path, [load(5), load(100)])
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"y\n")
    command = [*ROWE, "plan", *files[:3], "--json"]
    done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, check=True)
    os.close(keyboard)
    os.close(terminal)
    assert "Are they right?" in done.stderr
    assert json.loads(done.stdout)["fits"]


def test_a_mid_test_edit_is_asked_about_once(tmp_path):
    bench = Bench(tmp_path / "run", [load(30), FINISH])
    stage = '[[stages]]\ntype = "load"\nstress_kpa = {}\n'
    with pytest.raises(Doubts, match=r"more, line 3, stages 1\.stress_kpa: 600 kPa is 20 times"):
        send(bench.folder, "plan", name="more", text=stage.format(600), add=True)
    send(bench.folder, "plan", text=stage.format(600), add=True, yes=True)
    assert send(bench.folder, "plan", text=stage.format(900), add=True) == "4 stages are now to come."

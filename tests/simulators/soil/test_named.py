"""The named soils and rigs, and how a user picks them."""

import json
from pathlib import Path

import pytest

from rowecell.acquisition.record.reader import Record
from rowecell.config.errors import InputError
from rowecell.config.named import RIGS, SOILS, chosen_soil, example_test, named_soil, usual_specimen
from rowecell.config.soil import SoilFile
from rowecell.config.source import Source
from rowecell.config.test import Specimen
from rowecell.interfaces.cli.options import SOIL_HELP
from rowecell.simulators.bench.rig import SimulatedRig
from rowecell.simulators.soil.solver import Solver
from tests.bench import write_files
from tests.simulators.harness import files
from tests.support import rowe

TEST = Source.example("test.toml")
MOST_SOLVER_STEPS = 2500  # about twice the usual; a solver that is stuck at a corner takes 100 times that


@pytest.mark.parametrize("soil", SOILS)
def test_a_named_soil_consolidates_and_survives_the_loss_of_all_pressure(soil, monkeypatch):
    number = SOILS.index(soil)
    usual = usual_specimen(soil)
    diameter_mm = (250, 75)[number % 2]
    specimen = Specimen(
        diameter_mm=diameter_mm,
        height_mm=0.3 * diameter_mm,
        void_ratio=usual.void_ratio,
        specific_gravity=usual.specific_gravity,
    )
    steps = []
    accept = Solver._accept
    monkeypatch.setattr(Solver, "_accept", lambda *given: steps.append(accept(*given)))
    now_s = 0.0
    soil_file = named_soil(soil, RIGS[number % 3]).load(SoilFile)
    rig_file = files({"sensors": {"outflow": None}})[0]
    rig = SimulatedRig(rig_file, specimen, soil_file, clock=lambda: now_s)

    def after(seconds, **hand):
        nonlocal now_s
        for name, value in hand.items():
            rig.by_hand(name, value)
        now_s += seconds
        return rig.truth()

    mounted = after(0)
    loaded = after(1e6, diaphragm_kpa=800 + usual.loads_kpa[2], back_kpa=800, drain_valve=1)
    assert loaded.saturation == 1 and loaded.settlement_mm > 0
    assert loaded.pore_kpa == pytest.approx(loaded.back_kpa, abs=1)
    vented = after(1e5, drain_valve=0, diaphragm_kpa=0, back_kpa=0)
    assert vented.saturation < 1 and vented.void_ratio > loaded.void_ratio
    assert vented.pore_kpa > -101.325
    assert vented.water_mm3 + vented.outflow_mm3 == pytest.approx(mounted.water_mm3, rel=1e-6)
    assert len(steps) < MOST_SOLVER_STEPS
    assert soil in SOIL_HELP


def test_a_file_wins_over_a_name_and_its_own_figures_win_over_the_rigs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = (
        Source.example("soil.toml").text
        + "[Sensors.pore_pressure]\nzero_error = 9\n[[faults]]\nkind = 'leak'\n"
    )
    Path("peat").write_text(own, encoding="utf-8")
    assert chosen_soil(Path("peat"), None, TEST).text == own
    soil = chosen_soil(Path("peat"), "poor", TEST).load(SoilFile)
    poor = named_soil("soft", "poor").load(SoilFile)
    assert (soil.compression.cc, len(soil.faults), soil.apparatus) == (0.35, 1, poor.apparatus)
    assert soil.sensors["pore_pressure"] == poor.sensors["pore_pressure"].model_copy(update={"zero_error": 9})


@pytest.mark.parametrize(
    ("soil", "rig", "message"),
    [
        ("clay", None, "clay: there is no such file or soil. The soils are slurry, peat,"),
        ("clay.toml", None, "clay.toml: No such file"),
        ("soft", "bad", "Choose from good, usual, poor"),
        ("Peat", None, r"test.toml, line \d+, specimen: its void ratio is 1.35.* Write void_ratio = 8 and"),
    ],
)
def test_a_wrong_choice_is_refused_with_the_right_ones(soil, rig, message):
    with pytest.raises(InputError, match=message):
        chosen_soil(Path(soil), rig, TEST)


@pytest.mark.parametrize("soil", SOILS)
def test_a_bench_that_is_given_no_test_gets_a_specimen_that_suits_its_soil(soil):
    assert chosen_soil(Path(soil), None, example_test(Path(soil))) == named_soil(soil, "good")


def test_a_rehearsal_keeps_the_whole_text_of_the_named_soil_and_rig(tmp_path):
    arguments = write_files(tmp_path, [{"type": "finish"}])[:-1]
    done = rowe("run", *arguments, "soft", "--rig-quality", "usual", "--no-console", "--json")
    assert json.loads(done.stdout)["status"] == "complete"
    assert Record(tmp_path / "run").sources["soil"] == named_soil("soft", "usual")

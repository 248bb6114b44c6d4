import pytest

from rowecell.config import RigFile, SoilFile, Source, TestFile
from rowecell.simulators import SimulatedRig
from tests.bench import edited


def swelling_pore_kpa(restart):
    """An unloading that lets air out of solution, whose dissolving again is a corner in the soil's law."""
    now_s = [0.0]
    rig = SimulatedRig(
        Source.example("rig.toml").load(RigFile),
        Source.example("test.toml").load(TestFile).specimen,
        edited("soil.toml", {"compression": {"cr": 0.07}}).load(SoilFile),
        clock=lambda: now_s[0],
    )
    steps = [
        ("diaphragm_kpa", 350, 10),
        ("back_kpa", 200, 10),
        ("drain_valve", 1, 30_000),
        ("drain_valve", 0, 10),
    ]
    steps += [("diaphragm_kpa", 230, 100), ("drain_valve", 1, 766), ("inflow_reverse_valve", restart, 6000)]
    for name, value, wait_s in steps:
        rig.by_hand(name, value)
        now_s[0] += wait_s
    return rig.truth().pore_kpa


def test_a_valve_that_has_nothing_to_do_with_the_soil_does_not_change_its_course():
    assert swelling_pore_kpa(restart=0) == pytest.approx(swelling_pore_kpa(restart=1), abs=0.05)

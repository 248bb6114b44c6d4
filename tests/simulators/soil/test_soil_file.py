"""The soil file's checks, and its two examples."""

import re

import pytest

from rowecell.config.errors import InputError
from rowecell.config.soil import SoilFile
from rowecell.config.source import Source
from rowecell.config.test import TestFile
from rowecell.simulators.bench.rig import SimulatedRig
from tests.simulators.harness import Handled, files

EXAMPLE = Source.example("soil.toml")
# Abbasi, Rahimi & Fakher, table 3: stress in kPa, mv in m²/MN and k in m/s, at 1.5 times the liquid limit.
PAPER = [
    (30, 5.3, 8.2e-9),
    (60, 1.6, 2.5e-9),
    (120, 0.9, 0.8e-9),
    (240, 0.44, 0.35e-9),
    (480, 0.17, 0.15e-9),
    (960, 0.08, 0.08e-9),
]


def test_the_demos_clay_returns_the_papers_table():
    now_s = 0.0
    specimen = Source.example("demo_test.toml").load(TestFile).specimen
    soil = Source.example("demo_soil.toml").load(SoilFile)
    rig = SimulatedRig(files()[0], specimen, soil, clock=lambda: now_s)
    rig.by_hand("back_kpa", 250)
    rig.by_hand("drain_valve", 1)
    now_s += 1e5
    ends = []
    for stress_kpa in [5, 10] + [row[0] for row in PAPER]:
        rig.by_hand("diaphragm_kpa", 250 + stress_kpa)
        now_s += 1e5
        ends.append(rig.truth())
    assert ends[0].saturation == 1
    for before, after, (_, mv, k) in zip(ends[1:], ends[2:], PAPER, strict=False):
        strain = (before.void_ratio - after.void_ratio) / (1 + before.void_ratio)
        assert 1000 * strain / (after.effective_kpa - before.effective_kpa) == pytest.approx(mv, rel=0.003)
        assert after.k_m_per_s == pytest.approx(k, rel=0.003)


def test_the_examples_comments_show_the_real_defaults():
    defaults = EXAMPLE.text.partition("# Errors")[0]
    uncommented = re.sub(r"(?m)^# (?!table)(\w+ = )", r"\1", defaults)
    assert uncommented != defaults
    assert Source("soil.toml", uncommented).load(SoilFile).model_dump() == EXAMPLE.load(SoilFile).model_dump()


@pytest.mark.parametrize("void_ratio", [0.15, 0.6, 3.0])
@pytest.mark.parametrize("compression", [{}, {"cr": 0.03, "table": [[20, 1.3], [1000, 0.72]]}])
def test_any_specimen_stands_unloaded_and_keeps_some_voids_under_load(void_ratio, compression):
    rig = Handled({"sensors": {"outflow": None}}, {"void_ratio": void_ratio}, {"compression": compression})
    assert rig.consolidate(0, 1e5).void_ratio == pytest.approx(void_ratio)
    assert 0 < rig.consolidate(2000, 1e7).void_ratio < void_ratio


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cr = 0.03", "cr = 0.5", "compression: cr must be under the slope"),
        ("# table = [[20", "table = [[20", "give either cc and preconsolidation_kpa, or a table"),
        ("# table = [[0.7, 1e-10]", "table = [[1e-10, 0.7]", "line 23, permeability.table: each point is"),
        ("saturation = 0.97", "saturation = 97", "line 4, saturation: should be less than or equal to 1"),
        ("# [[faults]]", "[[faults]]\nkind = 'leak'\nsize = 2", "faults 1: leak takes no size"),
    ],
)
def test_a_wrong_soil_is_refused_with_its_place(old, new, message):
    with pytest.raises(InputError, match=message):
        Source("soil.toml", EXAMPLE.text.replace(old, new)).load(SoilFile)

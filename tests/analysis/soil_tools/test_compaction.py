import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.analysis.soil_tools import compaction
from rowecell.analysis.soil_tools.compaction_curve import analyze_compaction
from rowecell.config.errors import InputError

CELL = {"diameter_mm": 100, "height_mm": 30, "specific_gravity": 2.65}


def test_proctor_energies():
    assert compaction.PROCTOR["standard"].energy_kj_per_m3 == pytest.approx(594, abs=0.5)
    # 56,250 ft·lbf/ft³: 125 blows of 10 lb from 18 in, on 1/30 ft³
    assert compaction.PROCTOR["modified"].energy_kj_per_m3 == pytest.approx(56_250 * 0.04788, rel=1e-3)


def test_phase_relations_on_a_block_of_soil():
    # 100 cm³ holding 60 cm³ of solids at 2.7 g/cm³ and 32 g of water, which fills 80 % of the voids
    water_pct = 100 * 32 / 162
    assert compaction.dry_density(1.94, water_pct) == pytest.approx(1.62)
    assert compaction.dry_density_at_saturation(water_pct, 2.7, 0.8) == pytest.approx(1.62)
    assert compaction.dry_density_at_saturation(100 * 40 / 162, 2.7) == pytest.approx(1.62)
    assert compaction.unit_weight_kn_per_m3(1.62) == pytest.approx(15.89, abs=0.005)


def test_relative_density_is_that_of_the_void_ratios():
    loosest, dry, densest = (2.65 / (1 + e) for e in (0.9, 0.6, 0.5))
    field = compaction.field_compaction(dry, densest, loosest)
    assert field["relative_density_pct"] == pytest.approx(75)
    assert field["relative_compaction_pct"] == pytest.approx(93.75)
    assert compaction.relative_compaction_at(0.75, loosest, densest) == pytest.approx(0.9375)
    assert field["meets_specification"] is False
    assert compaction.field_compaction(1.71, 1.9, specified_pct=90)["meets_specification"] is True


def test_sand_cone():
    weighed = {"sand_density_g_per_cm3": 1.5, "soil_mass_g": 1980, "water_content_pct": 10}
    hole = compaction.sand_cone(sand_used_g=2000, sand_in_cone_g=500, **weighed)
    assert list(hole.values()) == pytest.approx([1000, 1.98, 1.8])
    with pytest.raises(InputError, match="none for the hole"):
        compaction.sand_cone(sand_used_g=500, sand_in_cone_g=2000, **weighed)


def test_a_slurrys_solids_and_water_fill_the_cell():
    slurry = compaction.remoulded_specimen(**CELL, water_content_pct=51, stock_water_content_pct=3)
    assert slurry["dry_mass_g"] / 2.65 + slurry["water_mass_g"] == pytest.approx(math.pi * 25 * 3)
    solids_g = slurry["stock_soil_g"] / 1.03
    assert (0.03 * solids_g + slurry["water_to_add_g"]) / solids_g == pytest.approx(0.51)
    assert slurry["stock_soil_g"] + slurry["water_to_add_g"] == pytest.approx(1.1 * slurry["wet_mass_g"])


def test_a_compacted_specimen_in_layers():
    made = compaction.remoulded_specimen(**CELL, dry_density_g_per_cm3=1.6, water_content_pct=15, layers=3)
    assert made["layer_mass_g"] == pytest.approx(1.6 * 1.15 * math.pi * 25)
    assert made["saturation_pct"] == pytest.approx(15 * 2.65 / 0.65625)


@pytest.mark.parametrize(
    ("wanted", "said"),
    [
        ({"dry_density_g_per_cm3": 1.6, "water_content_pct": 30}, "voids hold 24.8 %"),
        ({"water_content_pct": 20, "stock_water_content_pct": 25}, "dry it first"),
        ({"dry_density_g_per_cm3": 2.7}, "no voids"),
        ({}, "or both"),
    ],
)
def test_a_specimen_that_cannot_be_made_is_refused(wanted, said):
    with pytest.raises(InputError, match=said):
        compaction.remoulded_specimen(**CELL, **wanted)


def test_the_optimum_between_uneven_shuffled_and_repeated_points():
    w = np.array([15.5, 8, 18, 11, 12.5, 12.5, 20])
    result = analyze_compaction(w, 1.8 - 0.005 * (w - 13.7) ** 2, 2.7)
    assert result["optimum_water_content_pct"] == pytest.approx(13.7, abs=0.01)
    assert result["max_dry_density_g_per_cm3"] == pytest.approx(1.8)
    assert result["water_content_range_pct"] == pytest.approx([13.7 - 18**0.5, 13.7 + 18**0.5])
    assert result["saturation_at_optimum_pct"] == pytest.approx(13.7 * 2.7 / 0.5, abs=0.1)


def test_a_skewed_curve_keeps_its_own_peak_where_a_parabola_would_miss_it():
    w = np.arange(6, 21, 2.0)
    density = 1.8 - np.where(w < 16, 0.0015, 0.008) * (w - 16) ** 2
    a, b, _ = np.polyfit(w, density, 2)
    assert abs(-b / (2 * a) - 16) > 1.5
    assert analyze_compaction(w, density)["optimum_water_content_pct"] == pytest.approx(16, abs=0.6)


@pytest.mark.parametrize(
    ("density", "kind", "optimum_pct"),
    [
        ([1.60, 1.70, 1.699, 1.76, 1.80, 1.76, 1.68], "bell-shaped", 14),
        ([1.75, 1.66, 1.65, 1.69, 1.72, 1.69, 1.62], "one and a half peaks", 14),
        ([1.60, 1.68, 1.62, 1.66, 1.72, 1.66, 1.58], "two peaks", 14),
        ([1.60, 1.602, 1.599, 1.603, 1.60, 1.601, 1.60], "odd", None),
        ([1.60, 1.63, 1.66, 1.69, 1.71, 1.72, 1.725], "odd", None),
    ],
)
def test_the_kind_of_curve(density, kind, optimum_pct):
    result = analyze_compaction(range(6, 19, 2), density)
    assert result["kind"] == kind
    assert result["optimum_water_content_pct"] == pytest.approx(optimum_pct, abs=0.1)
    assert ("optimum_water_content_pct" in result["notes"]) == (optimum_pct is None)


def test_points_beyond_zero_air_voids_are_called_impossible():
    result = analyze_compaction([10, 12, 14, 16, 18], [1.80, 1.88, 1.90, 1.88, 1.78], 2.65)
    assert "At 16 % of water" in result["warnings"][-1]


@given(st.lists(st.tuples(st.floats(0, 40), st.floats(1, 2.3)), max_size=12))
def test_any_points_give_a_document_or_a_clear_error(points):
    try:
        result = analyze_compaction([w for w, _ in points], [density for _, density in points], 2.65)
    except InputError as error:
        assert "three or more" in str(error)
    else:
        json.dumps(result, allow_nan=False)
        assert all((value is None) == (key in result["notes"]) for key, value in result.items())

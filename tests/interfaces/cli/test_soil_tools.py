import json
import math
import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

from rowecell.config.errors import InputError
from rowecell.interfaces.cli.commands.soil_tools import commands
from tests.support import PUBLISHED, rowe

WORKED = "--length-cm 20.3 --area-cm2 45.6 --head-cm 87 --time-s 180 --temperature-degc 22"
STANDPIPE = "--length-cm 10 --area-cm2 50 --standpipe-area-cm2 0.5"
CELL = "--diameter-mm 100 --height-mm 30 --specific-gravity 2.65"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, table=None):
    """What the command prints for a person, and its JSON. `table` is saved as t.csv."""
    if table is not None:
        Path("t.csv").write_text(table, encoding="utf-8")
    text, document = (
        CliRunner().invoke(commands, [*line.split(), *extra], catch_exceptions=False)
        for extra in ([], ["--json"])
    )
    assert text.exit_code == document.exit_code == 0, text.output
    return " ".join(text.stdout.split()), json.loads(document.stdout)


def test_estimate_from_the_command_line():
    done = rowe("estimate", "--liquid-limit-pct", 80, "--dry-density-g-per-cm3", 1.2, "--json")
    document = json.loads(done.stdout)
    assert document["cc"]["abbasi"]["value"] == pytest.approx(0.328)
    assert "outside the 23 to 74 %" in document["warnings"][-1]
    assert rowe("estimate").returncode == 2


def test_formulas_stay_legible_in_a_legacy_code_page():
    done = rowe("estimate", "--void-ratio", 1, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert "0.88 - 0.46 rho_d" in done.stdout


def test_estimate_shows_what_is_missing_and_checks_a_measured_cc():
    text, document = run("estimate --liquid-limit 34 --water-content 51 --measured-cc 0.9")
    assert "0.216 Terzaghi & Peck 1967" in text
    assert "Park & Koumoto 2004: needs the plastic limit" in text
    assert document["check"]["verdict"] in text


def test_refit_reads_the_published_table_with_its_plasticity_index():
    table = (PUBLISHED / "park_koumoto_16_specimens.csv").read_text()
    text, document = run("estimate --refit t.csv --void-ratio 3", table)
    assert document["refit"]["published"]["park_koumoto"]["rmse"] == pytest.approx(0.0806, abs=5e-5)
    assert "0.0601" in text
    assert "extrapolated" in text


def test_refit_uses_the_rows_that_have_each_property():
    table = (
        "Sample;LL (%);e0;Cc\na;30;0,6;0,2\nb;;0,9;0,3\nc;50;1,2;0,4\nd;55;1,5;0,5\ne;60;1,8;0,6\nf;9;1;\n"
    )
    refit = run("estimate --refit t.csv", table)[1]["refit"]
    assert refit["published"]["mayne"]["specimens"] == 4
    assert refit["fits"][0]["rmse"] == pytest.approx(0, abs=1e-9)


def test_the_worked_permeameter_example_from_options_and_from_a_table():
    text, document = run(f"permeability {WORKED} --volume-cm3 775 --volume-cm3 772 --volume-cm3 761")
    assert "2.19e-4 2.08e-4 2.08e-2 not checked" in text
    table = "Head (mm),Volume (l),Time (min),Temp\n870,0.775,3,22\n870,0.772,3,22\n870,0.761,3,22\n"
    from_table = run("permeability t.csv --length-cm 20.3 --area-cm2 45.6", table)[1]
    assert from_table["k20_m_per_s"] == pytest.approx(document["k20_m_per_s"])


def test_falling_head_as_one_trial_and_followed_down_with_a_refill():
    k_m_per_s = 0.5 * 10 / (50 * 600) * math.log(2) / 100
    one = run(f"permeability {STANDPIPE} --start-head-cm 100 --end-head-cm 50 --time-s 600")[1]
    table = "time_min,head_cm\n0,100\n0.01,100\n10,50\n20,25\n0,80\n10,40\n"
    followed = run(f"permeability t.csv {STANDPIPE}", table)[1]
    assert [t["k_m_per_s"] for t in one["trials"] + followed["trials"]] == pytest.approx([k_m_per_s] * 4)


def test_k_against_void_ratio_with_a_plot():
    table = "head_cm,volume_cm3,void_ratio\n2,10,0.5\n4,20,0.5\n8,30,0.5\n2,40,0.7\n4,80,0.7\n"
    line = "permeability t.csv --length-cm 10 --area-cm2 50 --time-s 100 --field-void-ratio 0.6 --plot k.svg"
    text, _ = run(line, table)
    assert "At the field void ratio, 0.6, k is 2.00e-4 m/s" in text
    assert "left out" in text
    assert "field, 2.00×10⁻⁴ m/s" in Path("k.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("heading", "cell", "options"),
    [
        ("dry_density_g_per_cm3", lambda dry, bulk: dry, "--specific-gravity 2.7 --plot c.png"),
        ("Dry unit weight (kN/m³)", lambda dry, bulk: 9.81 * dry, ""),
        ("Bulk density (kg/m3)", lambda dry, bulk: 1000 * bulk, ""),
        ("wet_mass_g", lambda dry, bulk: 944 * bulk, "--mould-volume-cm3 944"),
        ("Mould + soil (kg)", lambda dry, bulk: 4.2 + bulk, "--mould-volume-cm3 1000 --mould-mass-g 4200"),
    ],
)
def test_a_compaction_curve_however_it_was_weighed(heading, cell, options):
    points = {8: 1.62, 10: 1.72, 13: 1.795, 16: 1.78, 18: 1.72}  # on a parabola that peaks at 14 %
    rows = "".join(f"{w},{cell(dry, dry * (1 + w / 100)):.5f}\n" for w, dry in points.items())
    text, document = run(f"compaction t.csv {options}", f"Moisture content (%),{heading}\n{rows}")
    assert "Optimum water content 14.0 % Maximum dry density 1.800 g/cm³" in text
    assert document["kind"] == "bell-shaped"
    assert Path("c.png").exists() == ("--plot" in options)


def test_a_curve_with_no_peak_says_what_to_do_and_is_still_plotted():
    text, _ = run("compaction curve t.csv --plot c.pdf", "w,dry_density_g_per_cm3\n8,1.6\n10,1.7\n12,1.75\n")
    assert "compact wetter points" in text
    assert Path("c.pdf").exists()


def test_energy_field_and_specimen():
    assert run("compaction energy --blows 50")[1]["yours"]["energy_kj_per_m3"] == pytest.approx(
        1188.6, abs=0.1
    )
    cone = "--sand-used-g 2000 --sand-in-cone-g 500 --sand-density-g-per-cm3 1.5 --soil-mass-g 1980"
    text, _ = run(f"compaction field {cone} --water-content-pct 10 --max-dry-density-g-per-cm3 2")
    assert "Relative compaction 90.00 % The fill does NOT meet the 95 %" in text
    limits = "--min-dry-density-g-per-cm3 1.6 --max-dry-density-g-per-cm3 2"
    field = run(f"compaction field --relative-density-pct 50 {limits}")[1]
    assert field["relative_compaction_pct"] == pytest.approx(80 / 0.9)
    text, made = run(f"compaction specimen {CELL} --liquid-limit-pct 34 --times-liquid-limit 1.5")
    assert made["void_ratio"] == pytest.approx(0.51 * 2.65)
    assert "Oven-dry soil 292.1 g Water 149.0 g" in text


@pytest.mark.parametrize(
    ("line", "table", "said"),
    [
        ("estimate --refit t.csv", "ll,cc\n30,0.2\n0.4,0.3\n", "t.csv, line 3: the liquid limit is 0.4 %"),
        ("estimate --refit t.csv", "depth,cc\n30,0.2\n4,0.3\n", "t.csv: no specimen has"),
        ("estimate --liquid-limit 40 --stress-kpa 0", None, "effective stress is 0 kPa"),
        ("permeability --head-cm 5", None, "also needs --length-cm, --area-cm2, --time-s, --volume-cm3"),
        (f"permeability {WORKED} --volume-cm3 inf", None, "volume is inf"),
        (f"permeability {WORKED} --volume-cm3 5 --diameter-cm 7", None, "not both"),
        (f"permeability t.csv {WORKED}", "volume_ml,time_s\n5,60\n6,60\n", "its own column for --time-s"),
        (f"permeability t.csv {WORKED}", "trial,volume_ml\n1,5\n2,-6\n", "t.csv, line 3: the volume is -6"),
        (f"permeability t.csv {STANDPIPE}", "time_s,head_cm\n0,90\n60,80\n60,70\n", "line 4: the head fell"),
        ("compaction t.csv", "w,wet_mass_g\n8,1700\n10,1800\n12,1790\n", "--mould-volume-cm3"),
        ("compaction t.csv", "w,dry_density_g_per_cm3\n0.08,1.6\n0.1,1.7\n0.12,1.6\n", "12.5, not 0.125"),
        (
            "compaction t.csv",
            "w,dry_density_g_per_cm3\n8,1.6\n10,17\n12,1.6\n",
            "line 3: the dry density is 17",
        ),
        ("compaction field --sand-used-g 2000", None, "also needs --sand-in-cone-g"),
        (f"compaction specimen {CELL} --times-liquid-limit 1.5", None, "go together"),
    ],
)
def test_bad_input_names_the_place_and_the_fix(line, table, said):
    with pytest.raises(InputError, match=said):
        run(line, table)

"""`rowe calibrate` and `rowe leak-test`, as a user types them."""

import json
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from rowecell.acquisition.planning.preflight import load_rig
from rowecell.config.source import Source
from rowecell.interfaces.cli.app import main
from rowecell.simulators.bench.mailbox import ask
from tests.bench import PERMEABILITY, Bench, edited, load
from tests.support import ROWE, rowe, wait_until

POINTS = "raw,reference_mm\n-4,2.4\n-2,7.45\n0,12.5\n2,17.55\n4,22.6\n"
SOIL = {
    "saturation": 1.0,
    "permeability": {"k_m_per_s": 2e-8},
    "apparatus": {
        "cell_deflection_mm_per_kpa": 0.002,
        "line_compliance_mm3_per_kpa": 1.5,
        "diaphragm_friction_kpa": 3,
        "diaphragm_friction_pct": 8,
        "head_loss_kpa_per_mm3_per_s": 3,
    },
}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """The command line in this process, in a folder that has a rig file."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text(Source.example("rig.toml").text, encoding="utf-8")

    def run(line, code=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["rowe", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == code, err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if out and "--json" in line else None)

    return run


@pytest.mark.long
def test_calibrating_brings_mv_and_k_back_within_5_per_cent(tmp_path, command):
    (tmp_path / "soil.toml").write_text(edited("soil.toml", SOIL).text, encoding="utf-8")
    for what in ("zero", "diaphragm", "cell", "lines", "head-loss"):
        command(f"calibrate {what} rig.toml --simulate soil.toml --out rig.toml")
    calibrated = Source.read(tmp_path / "rig.toml").parse()

    def tested(name, rig):
        truths = []

        async def look_on(bench):
            for stage, mark in ((1, "loading"), (2, "rested"), (2, "measured")):
                await bench.at(bench.state.stages[stage].id, mark)
                truths.append(bench.rig.truth())
            await bench.to_the_end()

        stages = [load(200, dissipation_pct=99.5), load(400), PERMEABILITY]
        bench = Bench(tmp_path / name, stages, {"back_pressure_kpa": 50}, rig, SOIL).run(look_on)
        before, after, flowing = truths
        strain = (before.void_ratio - after.void_ratio) / (1 + before.void_ratio)
        return bench, (1000 * strain / (after.effective_kpa - before.effective_kpa), flowing.k_m_per_s)

    def errors_pct(name, truth):
        step = command(f"results {name} --json").json["increments"][1]
        found = step["mv_m2_per_mn"], step["k_m_per_s"]["constant_head"]
        return [abs(100 * (value / true - 1)) for value, true in zip(found, truth, strict=True)]

    assert max(errors_pct("calibrated", tested("calibrated", calibrated)[1])) < 5
    bench, truth = tested("raw", None)
    assert min(errors_pct("raw", truth)) > 5
    readings = list(bench.record.every_poll())
    command("recompute raw --rig rig.toml")
    assert max(errors_pct("raw", truth)) < 5
    assert list(bench.record.every_poll()) == readings
    (warning,) = command("results raw --json").json["permeability"][0]["warnings"]
    assert "also slow consolidation" in warning


def test_points_from_a_file_are_fitted_and_written_beside_a_dated_copy(tmp_path, command):
    (tmp_path / "points.csv").write_text(POINTS)
    (rig := tmp_path / "rig.toml").chmod(0o640)
    before, mode = rig.read_bytes(), rig.stat().st_mode
    line = "calibrate sensor rig.toml settlement --points points.csv --certificate [red]7 --date 2026-03-04"
    assert "[red]7" in command(f"{line} --dry-run").out
    assert rig.read_bytes() == before
    done = command(f"{line} --yes --json").json
    sensor = load_rig(Source.read(rig)).sensors["settlement"]
    assert (sensor.calibration.gain, sensor.calibration.offset) == (2.525, 12.5)
    assert (str(sensor.calibration.date), sensor.calibration.certificate) == ("2026-03-04", "[red]7")
    assert sensor.range == [-0.125, 25.125]  # the same two ends of the gauge's travel
    assert (tmp_path / done["copy"]).read_bytes() == before
    assert rig.stat().st_mode == mode
    assert command(f"{line} --yes --json").json["copy"] != done["copy"]


@pytest.mark.parametrize(
    ("points", "form", "doubt"),
    [
        (POINTS.replace("7.45", "7.95"), "linear", "Poor fit: point 2"),
        (POINTS.replace("7.45", "11.45"), "table", "mistyped"),
        (POINTS.replace("_mm", "_in"), "linear", "25.7 times"),
        ("raw,reference\n-4,20\n0,10\n4,0\n", "linear", "runs the other way"),
    ],
)
def test_a_doubtful_curve_is_written_only_by_force(tmp_path, command, points, form, doubt):
    (tmp_path / "points.csv").write_text(points)
    line = f"calibrate sensor rig.toml settlement --points points.csv --form {form} --yes --json"
    done = command(line, code=1).json
    assert doubt in done["results"][0]["doubts"][0]
    assert done["written"] is None
    assert len(list(tmp_path.iterdir())) == 2
    assert command(f"{line} --force").json["written"] == "rig.toml"


@pytest.mark.parametrize(
    ("line", "points", "message"),
    [
        ("sensor rig.toml lvdt --points points.csv", POINTS, "Name one of"),
        ("sensor rig.toml settlement --points points.csv", POINTS + "5,\n", "line 7"),
        ("sensor rig.toml settlement --points points.csv", POINTS + "1e300,1\n", "line 7"),
        ("sensor rig.toml settlement --points points.csv", "raw,reference\n1,2\n1,3\n", "2 different points"),
        (
            "sensor rig.toml settlement --points points.csv",
            "raw,reference\n1,2\n2,2\n",
            "cannot be calibrated",
        ),
        ("sensor rig.toml settlement --points points.csv --degree 4", POINTS, "6 different points"),
        ("sensor rig.toml settlement --points points.csv --out points.csv", POINTS, "points.csv"),
        ("cell rig.toml --max-kpa nan", "", "give a number"),
        ("diaphragm rig.toml --load-cell", "", "--diameter-mm"),
        ("zero rig.toml temperature", "", "thermometer"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(tmp_path, command, line, points, message):
    (tmp_path / "points.csv").write_text(points)
    assert message in command(f"calibrate {line} --yes", code=2).err
    assert (tmp_path / "points.csv").read_text() == points
    assert len(list(tmp_path.iterdir())) == 2


def test_a_rehearsal_leaves_the_rig_file_alone(tmp_path, command):
    (tmp_path / "soil.toml").write_text(Source.example("soil.toml").text, encoding="utf-8")
    done = command("calibrate sensor rig.toml outflow --simulate soil.toml --json").json
    assert done["results"][0]["calibration"]["gain"] == pytest.approx(10, rel=1e-4)
    assert done["results"][0]["calibration"]["certificate"] == "simulated"
    assert (tmp_path / "rig.toml").read_text(encoding="utf-8") == Source.example("rig.toml").text


def test_the_leak_test_fails_on_a_leak_and_compares_it_with_a_stages_flow(tmp_path, command):
    line = "leak-test rig.toml --simulate soil.toml"
    (soil := tmp_path / "soil.toml").write_text(Source.example("soil.toml").text, encoding="utf-8")
    assert command(line).out.count("tight") == 5
    soil.write_text(edited("soil.toml", {"faults": [{"kind": "leak", "mm3_per_s": 0.01}]}).text)
    done = command(f"{line} --json", code=1)
    assert done.json["verdict"] == "leak"
    # 0.05 mm³/s at 500 kPa, against k i A = 1e-6 mm/s × 30 × 7854 mm².
    assert done.json["parts"][2]["pct_of_flow"] == pytest.approx(100 * 0.05 / 0.2356, rel=0.1)
    assert done.err.splitlines()[-1].startswith("The cell leaks")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    arguments = ["sim", "--out", folder, "--mount", "empty", "--speed", "10", "--tcp"]
    with subprocess.Popen([*ROWE, *arguments], stdout=subprocess.DEVNULL) as process:
        try:
            wait_until((folder / "rig.toml").exists)
            yield folder
        finally:
            process.terminate()


def truth(folder):
    return ask(folder, {})["truth"]


@pytest.mark.parametrize(("typed", "code"), [("", 2), ("n\n", 1)])
def test_no_pressure_goes_on_without_a_yes(served, typed, code):
    done = rowe("calibrate", "cell", served / "rig.toml", input=typed)
    assert done.returncode == code
    assert "steel dummy" in done.stderr
    assert "Taking the pressures off" not in done.stderr
    assert not any(truth(served)["setpoints_kpa"].values())


def test_typed_references_may_be_corrected(served):
    done = rowe("calibrate", "sensor", served / "rig.toml", "settlement", input="two\n1,000\n2 mm\nundo\n")
    assert done.returncode == 2
    for told in ("Type a number in mm", "decimal point", "raw reading -4.", "there are 0"):
        assert told in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_a_rig_in_use_is_refused_and_ctrl_c_vents_it(served):
    arguments = [*ROWE, "leak-test", served / "rig.toml", "--yes", "--watch-min", "600"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: truth(served)["back_kpa"] > 490)
            second = rowe("calibrate", "vent", served / "rig.toml", "--yes")
        finally:
            process.send_signal(signal.SIGINT)
        assert "Interrupted" in process.communicate(timeout=120)[1]
    assert (second.returncode, process.returncode) == (1, 1)
    assert "another program has it open" in second.stderr
    assert not any(truth(served)["setpoints_kpa"].values())
    assert truth(served)["worst_lift_kpa"] < 0.5

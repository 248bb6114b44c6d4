import json

import pytest

from rowecell.config.files import EXAMPLES
from tests.support import rowe

LAYER = ("--thickness-m", 5, "--fill-kpa", 30, "--fill-kpa", 30)
RESULTS = {
    "increments": [
        {
            "stress_kpa": stress_kpa,
            "void_ratio": e,
            "k_m_per_s": {"constant_head": k},
            "cv_m2_per_year": {"log_time": 3.0},
        }
        for stress_kpa, e, k in ((20, 1.2, 4e-9), (80, 1.0, 1e-9), (320, 0.8, 2.5e-10))
    ]
}


def test_plan():
    files = (EXAMPLES / "demo_test.toml", "--rig", EXAMPLES / "rig.toml")
    assert "The rig can take this test." in rowe("plan", *files).stdout
    assert len(json.loads(rowe("plan", *files, "--json").stdout)["stages"]) == 16


def test_predict_from_results_as_powershell_saves_them(tmp_path):
    (tmp_path / "results.json").write_text(json.dumps(RESULTS), encoding="utf-16")
    done = rowe("predict", "results.json", *LAYER, "--plot", "plot.png", "--json", cwd=tmp_path)
    first, second = json.loads(done.stdout)["measured_laws"]["stages"]
    assert second["start_days"] == first["end_days"] > 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    shown = rowe("predict", "results.json", *LAYER, cwd=tmp_path).stdout
    assert f"{second['settlement_m']:.3f}" in shown and "constant Cv of 3 m²/year" in shown


@pytest.mark.parametrize(
    ("text", "option", "message"),
    [
        ("time_s,settlement_mm", (), "results.json: not JSON"),
        ('{"increments": []}', (), "results.json: a prediction needs"),
        (json.dumps(RESULTS), ("--degree-pct", 0.9), "from 10 to 99 %"),
        (json.dumps(RESULTS), ("--fill-kpa", "nan"), "a stage of fill"),
    ],
    ids=["not JSON", "no steps", "a fraction for a percentage", "not a number"],
)
def test_predict_refuses_bad_input(tmp_path, text, option, message):
    (tmp_path / "results.json").write_text(text)
    done = rowe("predict", "results.json", *LAYER, *option, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr

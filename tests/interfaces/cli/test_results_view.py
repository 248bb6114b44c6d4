import pytest

from rowecell.acquisition.results.model import Results
from rowecell.analysis.documents import from_document
from rowecell.analysis.values import CaveatKind
from rowecell.interfaces.cli.views.results import show_results
from rowecell.interfaces.cli.views.summary import show_summary

METHODS = (
    "direct",
    "log_time",
    "root_time",
    "early_log_time",
    "linear_root_time",
    "least_squares",
    "pore_pressure",
)
STEP = {
    "stress_kpa": 1920,
    "void_ratio": 0.83,
    "mv_m2_per_mn": 1.6,
    "t50_s": 1020,
    "k_m_per_s": dict.fromkeys(("constant_head", "falling_head", "dissipation", "inverse"), 2.5e-11),
    "k_inferred_m_per_s": {"from_log_time": 2.1e-11, "from_root_time": 2.2e-11},
    "cv_m2_per_year": dict.fromkeys(METHODS, 0.0425) | {"inflection": None},
    "notes": {"inflection": "the curve has no inflection"},
    "warnings": [],
}


@pytest.fixture
def shown(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def shown(**document):
        show_results(from_document(Results, {"status": "complete", "increments": [STEP]} | document))
        return capsys.readouterr().out

    return shown


def test_every_method_fits_80_columns_with_no_number_broken(shown):
    text = shown(
        increments=[STEP, STEP | {"cv_m2_per_year": STEP["cv_m2_per_year"] | {"inflection": 0.0425}}]
    )
    assert max(map(len, text.splitlines())) <= 80
    assert (text.count("2.50e-11"), text.count("0.0425")) == (8, 15)
    assert "Step 1: inflection Cv: the curve has no inflection" in text


def test_a_table_too_wide_for_the_terminal_goes_on_below(shown, monkeypatch):
    monkeypatch.setenv("COLUMNS", "45")
    text = shown()
    assert max(map(len, text.splitlines())) <= 45
    assert (text.count("2.50e-11"), text.count("0.0425")) == (4, 7)


def test_an_unfinished_step_of_a_file_is_marked_in_every_table(shown):
    text = shown(increments=[STEP, STEP | {"consolidated": False}])
    assert (text.count("1*"), text.count("2*"), text.count("* not finished")) == (0, 3, 3)


def test_a_reason_that_steps_share_is_given_once(shown):
    assert shown(increments=[STEP] * 7).count("no inflection") == 1


def test_many_warnings_of_a_kind_are_spelled_out_once(shown):
    doubt = {"kind": CaveatKind.DOUBTFUL_PICK, "about": ["log_time"]}
    warnings = [doubt | {"text": f"Creep is {n}0 % as steep."} for n in range(1, 10)]
    text = shown(increments=[STEP | {"warnings": [warning]} for warning in warnings])
    assert "Step 1: Creep is 10 % as steep. Likewise in step 2, 3, 4, 5, 6, 7, 8, 9." in text


def test_a_simulated_or_unfinished_run_says_so(shown):
    strained = dict.fromkeys(("time_s", "void_ratio", "pore_ratio", "mv_m2_per_mn", "cv_m2_per_year"), (1, 2))
    text = shown(
        simulated=True,
        status="running",
        saturation={"b": 0.97},
        increments=[STEP | {"stage": 1, "complete": False}],
        water_balance={"ratio": 1.01},
        stages=[{"id": 1}, {"id": 2, "type": "constant_rate", "settings": {}}],
        constant_rate=[strained | {"stage": 2, "stress_kpa": [10, 333], "k_m_per_s": [None, 1e-9]}],
    )
    assert text.startswith("SIMULATED")
    for words in ("still running", "B 0.970", "water balance 1.01", "1*", "provisional", "333"):
        assert words in text
    assert "SIMULATED" not in shown()


def test_a_name_is_shown_as_typed_and_cannot_drive_the_terminal(shown):
    text = shown(specimen={"name": "[red]A[/x] :smile:\x1b[2J"}, warnings=["[/bold] leak"])
    assert "[red]A[/x] :smile:" in text
    assert "[/bold] leak" in text
    assert "\x1b" not in text


@pytest.mark.parametrize("columns", [60, 80, 120])
def test_the_summary_ends_on_one_table_and_keeps_the_warnings_that_bear_on_it(capsys, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    about = {"Unused.": ["log_time", "t50_s"], "Used.": ["root_time"], "Whole.": [], "State.": ["void_ratio"]}
    warnings = [{"text": text, "kind": CaveatKind.OTHER, "about": keys} for text, keys in about.items()]
    reported = {
        "k_m_per_s": 2.5e-11,
        "k_method": "inverse",
        "cv_m2_per_year": 0.0425,
        "cv_method": "root_time",
    }
    first = STEP | {"reported": reported, "warnings": warnings}
    second = STEP | {"reported": reported | {"cv_method": "log_time"}}
    show_summary(from_document(Results, {"status": "complete", "increments": [first, second]}), "add --all.")
    text = capsys.readouterr().out
    above, _, table = text.partition("Reported values")
    assert [warning for warning in about if warning in above] == ["Used.", "Whole.", "State."]
    assert (text.count("Stress"), table.count("0.0425"), table.count("2.50e-11")) == (1, 2, 2)
    assert "Method of Cv: root time in step 1; log time in step 2." in table
    assert max(map(len, text.splitlines())) <= columns

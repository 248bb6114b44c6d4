import codecs

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from python_ags4 import AGS4

from rowecell.acquisition.record.reader import Record
from rowecell.acquisition.results.model import Results
from rowecell.acquisition.results.run.results import run_results
from rowecell.analysis.documents import from_document
from rowecell.interfaces.importing.document import analyze_file
from rowecell.interfaces.reporting.exports import export_run
from rowecell.interfaces.reporting.exports.ags import write_ags
from rowecell.interfaces.reporting.exports.ags_groups import run_groups
from rowecell.interfaces.reporting.exports.exported import exported_run
from tests.support import rowe


def errors_in(path):
    found = AGS4.check_file(str(path))
    assert "4_1_1" in str(found["Metadata"])
    return {
        rule: errors
        for rule, errors in found.items()
        if rule.startswith(("AGS Format", "Validator", "Warning"))
    }


def groups_of(path):
    tables, _ = AGS4.AGS4_to_dataframe(str(path))
    return {name: table[table.HEADING == "DATA"].to_dict("records") for name, table in tables.items()}


@pytest.fixture(scope="module")
def exported(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("ags") / "run.ags"
    done = rowe("export", run, "--format", "ags", "--cons", "--out", path)
    assert "Unicode code points" in done.stdout
    return path


def test_the_checker_finds_no_error(exported):
    assert errors_in(exported) == {}


def test_it_reads_back_to_the_same_values(exported, results):
    groups = groups_of(exported)
    for esct, cons, step in zip(groups["ESCT"], groups["CONS"], results["increments"], strict=True):
        for cell, value in (
            (esct["ESCT_INCF"], step["final_stress_kpa"]),
            (esct["ESCT_VRE"], step["void_ratio"]),
            (esct["ESCT_DSET"], step["settlement_mm"]),
            (esct["ESCT_DVOL"], step["outflow_mm3"] / 1000),
            (esct["ESCT_INMV"], step["mv_m2_per_mn"]),
            (esct["ESCT_INCV"], step["reported"]["cv_m2_per_year"]),
            (cons["CONS_CVRT"], step["cv_m2_per_year"]["root_time"]),
            (cons["CONS_CVLG"], step["cv_m2_per_year"]["log_time"]),
        ):
            assert cell == f"{value:.{len(cell.partition('.')[2])}f}"
        assert float(esct["ESCT_INCC"]) - float(esct["ESCT_INCB"]) == pytest.approx(
            step["stress_kpa"], abs=1.5
        )
        assert esct["ESCT_INK"] == f"{step['reported']['k_m_per_s']:.2E}"
        assert float(esct["ESCT_PWP0"]) > float(esct["ESCT_PWPF"]) + 10
    (flow,), (general,) = groups["PTST"], groups["ESCG"]
    assert float(flow["PTST_K"]) == pytest.approx(results["permeability"][0]["k_m_per_s"], rel=0.005, abs=0)
    assert float(general["ESCG_BVAL"]) == pytest.approx(results["saturation"]["b"], abs=0.005)
    # 51 % of water in a saturated soil of Gs 2.65
    assert (general["ESCG_DDEN"], general["ESCG_BDEN"]) == ("1.13", "1.70")


def test_a_permeability_stage_gives_the_initial_void_ratio_and_dry_density(exported, results):
    (flow,) = groups_of(exported)["PTST"]
    assert (float(flow["PTST_VOID"]), flow["PTST_DDEN"]) == (pytest.approx(0.51 * 2.65, abs=0.001), "1.13")
    assert f"the void ratio was {results['permeability'][0]['void_ratio']:.3f}" in flow["PTST_REM"]


def test_an_assumed_particle_density_is_marked_and_the_facts_pass_the_checker(run, tmp_path):
    exported = exported_run(Record(run))
    facts = {"specific_gravity_measured": False, "type": "Remoulded", "preparation": "Mixed, then poured"}
    assumed = exported._replace(specimen=exported.specimen.model_copy(update=facts))
    write_ags(run_groups(assumed, True, None), tmp_path / "a.ags")
    assert errors_in(tmp_path / "a.ags") == {}
    groups = groups_of(tmp_path / "a.ags")
    for name in ("ESCG", "CONG", "PTST"):
        (row,) = groups[name]
        assert (row[f"{name}_PDEN"], row[f"{name}_COND"]) == ("#2.65", "REMOULDED")
    measured = exported.specimen.model_copy(update={"specific_gravity_measured": True})
    assert run_groups(exported._replace(specimen=measured), False, None)["ESCG"][0]["ESCG_PDEN"] == "2.65"


def test_rowe_analyze_gets_the_same_mv_from_its_void_ratios(exported, results):
    step = analyze_file(exported)["increments"][1]
    assert step["mv_m2_per_mn"] == pytest.approx(results["increments"][1]["mv_m2_per_mn"], rel=0.02)


def test_simulated_data_overrides_and_the_method_of_k_are_marked(exported):
    groups = groups_of(exported)
    for name in ("PROJ", "TRAN", "SAMP", "ESCG", "ESCT", "PTST", "CONG", "CONS"):
        assert all("SIMULATED" in str(row) for row in groups[name])
    assert "Picked by hand: root time" in groups["ESCT"][1]["ESCT_REM"]
    assert "the reported k (constant head)" in groups["ESCT"][1]["ESCT_REM"]


def test_quotes_and_accents_are_kept_and_persian_can_be_recovered(exported):
    (project,) = groups_of(exported)["PROJ"]
    assert project["PROJ_CLNT"] == 'Müller "Geo", Söhne'
    assert codecs.decode(project["PROJ_NAME"], "unicode_escape") == "سد لار (Lar) ۲"


def test_the_cv_can_be_chosen_and_cons_is_only_on_request(run, results, tmp_path):
    export_run(run, "ags", tmp_path / "a.ags", cv="log_time")
    groups = groups_of(tmp_path / "a.ags")
    assert not {"CONG", "CONS"} & groups.keys()
    row, step = groups["ESCT"][0], results["increments"][0]
    assert float(row["ESCT_INCV"]) == pytest.approx(step["cv_m2_per_year"]["log_time"], rel=0.005)
    assert row["ESCT_CVME"].startswith("Log time")


@pytest.mark.parametrize("kind", ["unfinished", "unstarted"])
def test_a_run_that_did_not_finish_is_sound_and_says_so(request, tmp_path, kind):
    export_run(request.getfixturevalue(kind), "ags", tmp_path / "a.ags", cons=True)
    assert errors_in(tmp_path / "a.ags") == {}
    assert "The test is interrupted" in groups_of(tmp_path / "a.ags")["ESCG"][0]["ESCG_REM"]


@settings(max_examples=5)
@given(st.text(st.sampled_from('a ",|+\n\\é土\x7f'), max_size=8))
@example('a","b')
@example('5"')
@example('""')
@example('a",')
@example(",|")
@example(" ")
@example("U +B")
def test_any_text_in_any_field_passes_the_checker(unfinished, tmp_path, text):
    document = run_results(unfinished)
    document["sample"] |= {key: text for key in document["sample"] if key != "depth_m"}
    document["specimen"]["name"] = text
    results = from_document(Results, document)
    run = exported_run(Record(unfinished))._replace(results=results)
    write_ags(run_groups(run, False, None), tmp_path / "a.ags")
    assert errors_in(tmp_path / "a.ags") == {}

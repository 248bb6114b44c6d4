"""Today's results and exports against those that each release gave for the same records and files."""

import re

import pytest

from tests.compatibility.compare import GONE, differences
from tests.compatibility.documents import read
from tests.compatibility.outputs import CASES, FROZEN, write_outputs

# Where a release was wrong, and why. Each correction has a test of its own, beside the code that it mends.
# A path is as a failure prints it, and * stands for any text.
CORRECTED = {
    "0.1.0/format_1*/*.json:specimen.void_ratio": "It was null for a run, and is now the initial void ratio.",
    **dict.fromkeys(
        (
            "0.1.0/constant_rate/results.json:increments*",
            "0.1.0/constant_rate/results.json:curve.*",
            "0.1.0/constant_rate/results.json:warnings*",
            "0.1.0/constant_rate/results.json:source.remarks*",
        ),
        "A record at a constant rate of strain was read as one finished load step, with no curve.",
    ),
    **dict.fromkeys(
        (
            "0.1.0/format_1_eventful/*.json:curve.warnings",
            "0.1.0/format_1_eventful/csv/about.csv:curve.warning.*",
            "0.1.0/format_1_eventful/*.ags:ESCG.ESCG_REM[2]",
            "0.1.0/format_1_eventful/with_cons.ags:CONG.CONG_REM[2]",
        ),
        "Cc rests on a step in which the air was lost, and the curve did not say so.",
    ),
    **dict.fromkeys(
        (
            "0.1.0/format_1*/*.ags:ESCT.ESCT_INCV*",
            "0.1.0/format_1*/*.ags:ESCT.ESCT_CVME*",
            "0.1.0/format_1*/*.ags:ESCT.ESCT_INK*",
            "0.1.0/format_1*/*.ags:ESCT.ESCT_REM*",
        ),
        "The AGS file gave other values than the report led with. Both now give the reported k and Cv.",
    ),
    **dict.fromkeys(
        (
            "0.1.0/format_1/*.json:increments[0].warnings*",
            "0.1.0/format_1/csv/increments.csv:warnings[0]",
            "0.1.0/format_1/with_cons.ags:CONS.CONS_REM[2]",
        ),
        "A pore pressure that stalls as the soil yields was called stray readings.",
    ),
    **dict.fromkeys(
        (
            "0.1.0/format_1_eventful/*.json:increments[3].k_m_per_s.inverse",
            "0.1.0/format_1_eventful/*.json:increments[3].cv_m2_per_year.direct",
            "0.1.0/format_1_eventful/*.json:increments[3].direct_cv_from",
            "0.1.0/format_1_eventful/*.json:increments[3].notes.inverse",
            "0.1.0/format_1_eventful/*.json:increments[3].warnings",
            "0.1.0/format_1_eventful/*.json:curve.points.k_m_per_s[102]",
            "0.1.0/format_1_eventful/*:curve.ck*",
            "0.1.0/format_1_eventful/*.json:curve.constructions.ck.*",
            "0.1.0/format_1_eventful/csv/increments.csv:k_inverse_m_per_s[3]",
            "0.1.0/format_1_eventful/csv/increments.csv:cv_direct_m2_per_year[3]",
            "0.1.0/format_1_eventful/csv/increments.csv:direct_cv_from[3]",
            "0.1.0/format_1_eventful/csv/increments.csv:notes[3]",
            "0.1.0/format_1_eventful/csv/increments.csv:warnings[3]",
            "0.1.0/format_1_eventful/with_cons.ags:CONS.CONS_REM[5]",
        ),
        "The fit could not follow an unloading that let gas out, and gave it no k.",
    ),
    **dict.fromkeys(
        (
            "0.1.0/format_1/results.json:increments[0].constructions.root_time.lines*",
            "0.1.0/format_1/results.json:increments[0].constructions.root_time.points*",
            "0.1.0/pick/results.json:increments[0].constructions.root_time.lines*",
            "0.1.0/pick/results.json:increments[0].constructions.root_time.points*",
            "0.1.0/pick/results.json:increments[0].constructions.root_time.span_s*",
        ),
        "The lines stayed where the automatic pick had them, and contradicted the pick made by hand.",
    ),
    **dict.fromkeys(
        (
            "0.1.0/format_1*/*.ags:PTST.PTST_VOID*",
            "0.1.0/format_1*/*.ags:PTST.PTST_DDEN*",
            "0.1.0/format_1*/*.ags:PTST.PTST_REM*",
        ),
        "By the dictionary these are initial values. The stage's void ratio is now in the remarks.",
    ),
    "0.1.0/*.json:increments[*].inverse.notes.*": "The fit now fixes some values that it could not.",
}
# The fit took the rig for perfect. Its keys are all still there, but these figures of it are new.
REFITTED = ("0.1.0/*.json:increments[*].inverse.*", "0.1.0/*/csv/cv_against_degree.csv:*")
# These tell when and by which version a file was written.
NOT_COMPARED = (
    "*.json:software.analysed_by",
    "*/about.csv:software.analysed_by.value[0]",
    "*.ags:TRAN.TRAN_DATE[2]",
)
VERSION_IN_AGS = re.compile(rb"(?<=analysed by Rowecell )[\w.]+")


def is_excused(difference):
    patterns = [*CORRECTED, *NOT_COMPARED]
    if difference.what != GONE:
        patterns += REFITTED
    return any(re.fullmatch(re.escape(each).replace(r"\*", ".*"), difference.path) for each in patterns)


def file_differences(frozen, current):
    name = frozen.relative_to(FROZEN).as_posix()
    if not current.exists():
        return [f"{name}: is gone"]
    if current.suffix == ".ags":
        release = name.partition("/")[0]
        current.write_bytes(VERSION_IN_AGS.sub(release.encode(), current.read_bytes()))
    found = differences(read(frozen), read(current), f"{name}:")
    return [str(difference) for difference in found if not is_excused(difference)]


@pytest.mark.parametrize("case", CASES)
def test_no_output_of_a_release_is_lost_or_changed(case, tmp_path):
    write_outputs(case, tmp_path / case)
    releases = list(FROZEN.glob(f"*/{case}"))
    assert releases
    found = []
    for release in releases:
        for frozen in sorted(release.rglob("*.*")):
            found += file_differences(frozen, tmp_path / case / frozen.relative_to(release))
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("current", "paths"),
    [
        ({"steps": [{"k_m_per_s": 1.000001e-12, "note": "a", "new": 1}, None], "added": 2}, []),
        ({"steps": [{"k_m_per_s": 1.001e-12, "note": "a"}, None]}, ["steps[0].k_m_per_s"]),
        (
            {"steps": [{"k_m_per_s": None, "note": "b"}, 0]},
            ["steps[0].k_m_per_s", "steps[0].note", "steps[1]"],
        ),
        ({"steps": [{"k_m_per_s": 1e-12}, None]}, ["steps[0].note"]),
        ({"steps": [None, {"k_m_per_s": 1e-12, "note": "a"}]}, ["steps[0]", "steps[1]"]),
        ({"steps": [{"k_m_per_s": 1e-12, "note": "a"}]}, ["steps"]),
    ],
)
def test_the_comparison_names_each_loss_or_change_and_no_addition(current, paths):
    frozen = {"steps": [{"k_m_per_s": 1e-12, "note": "a"}, None]}
    assert [difference.path for difference in differences(frozen, current)] == paths

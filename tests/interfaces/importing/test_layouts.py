"""Sheets with a column, a block or a worksheet for each load, and the headings and labels that they have."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rowecell.config.errors import InputError
from rowecell.interfaces.importing.document import results_of_bytes
from rowecell.interfaces.importing.options import FileOptions, ImportLog
from rowecell.interfaces.importing.readings.headings import COLUMNS
from rowecell.interfaces.importing.readings.load_tables import find_readings
from rowecell.interfaces.importing.readings.times import read_times
from rowecell.interfaces.importing.tables.sheets import sheets_of
from rowecell.interfaces.importing.tables.table import TableOptions
from tests.reference import workbooks
from tests.reference.lab_sheets import LabSheet, verdict

MINUTES = [0, 0.25, 0.5, 1, 2.25, 60]
LOADS_KPA = [50, 100, 200]
DIAL_MM = [[round(start + 0.1 * row, 1) for row in range(6)] for start in (2, 2.5, 3)]
HEADINGS = ["Time (min)", "Dial (mm)"]
ONE = [list(row) for row in zip(MINUTES, DIAL_MM[0], strict=True)]
BESIDE = [list(row) for row in zip(MINUTES, *DIAL_MM, strict=True)]
PAIRS = [[cell for dial in DIAL_MM for cell in (MINUTES[row], dial[row])] for row in range(6)]
SUMMARY = [
    ["Stress (kPa)", "Void ratio", "Height (mm)"],
    [50, 0.95, 19.5],
    [100, 0.87, 18.7],
    [200, 0.77, 17.7],
]


def load_table(step):
    return [HEADINGS, *map(list, zip(MINUTES, DIAL_MM[step], strict=True))]


def blocks(*labels):
    rows = []
    for step, kpa in enumerate(LOADS_KPA):
        rows += [[cell.format(n=step + 1, kpa=kpa, last=kpa // 2) for cell in label] for label in labels]
        rows += [*load_table(step), []]
    return rows


@pytest.fixture
def read(tmp_path):
    def read(rows, **options):
        data = (
            rows if isinstance(rows, bytes) else "\n".join(";".join(map(str, row)) for row in rows).encode()
        )
        read.options = FileOptions(**options)
        read.log = ImportLog()
        return find_readings(tmp_path, sheets_of(tmp_path, data, None), COLUMNS, read.options, read.log)

    return read


WHOLE_TESTS = {
    "ranges": [["Time (min)", "25-50 kPa (mm)", "50-100 kPa (mm)", "100 to 200 kPa (mm)"], *BESIDE],
    "plain names": [["time_min", "dial_50kPa_mm", "dial_100kPa_mm", "dial_200kPa_mm"], *BESIDE],
    "units below the loads": [["Time", "50 kPa", "100 kPa", "200 kPa"], ["min", "mm", "mm", "mm"], *BESIDE],
    "names below the loads": [
        ["Time (min)", "50 kPa", "100 kPa", "200 kPa"],
        ["", *["Dial (mm)"] * 3],
        *BESIDE,
    ],
    "three rows": [
        ["Elapsed", "Dial reading", "", ""],
        ["time", "50 kPa", "100 kPa", "200 kPa"],
        ["(min)", "(mm)", "(mm)", "(mm)"],
        *BESIDE,
    ],
    "loads under a span": [
        ["Dial readings (mm)"],
        ["Time (min)", "Pressure (kPa)", "", ""],
        ["", *LOADS_KPA],
        *BESIDE,
    ],
    "loads below the names": [["Time (min)", *["Dial (mm)"] * 3], ["Load (kPa)", *LOADS_KPA], *BESIDE],
    "several rows above": [
        ["Increment", 1, 2, 3],
        ["Pressure, kPa", *LOADS_KPA],
        ["Date", "2024-03-01", "2024-03-02", "2024-03-03"],
        ["Time (min)", *["Dial (mm)"] * 3],
        *BESIDE,
        ["e", 0.95, 0.87, 0.77],
    ],
    "a merged heading": [["Pressure (kPa)", *LOADS_KPA], ["Time (min)", "Dial (mm)", "", ""], *BESIDE],
    "two gauges for each load": [
        ["50 kPa", "", "", "100 kPa", "", "", "200 kPa", "", ""],
        ["Time (min)", "Dial (mm)", "ΔH (mm)"] * 3,
        *([cell for at in (0, 2, 4) for cell in (*row[at : at + 2], 0.1)] for row in PAIRS),
    ],
    "pairs": [["σ' = 50 kPa", "", "σ' = 0.1 MPa", "", "σ' = 200 kPa", ""], ["t (min)", "d (mm)"] * 3, *PAIRS],
    "two tables side by side": [
        ["Time (min)", "Dial 50 kPa (mm)", "Dial 100 kPa (mm)"],
        *(row[:3] for row in BESIDE),
        ["Time (min)", "Dial 200 kPa (mm)"],
        *(row[::3] for row in BESIDE),
    ],
    "other pressures": blocks(["Increment {n}"], ["Pressure (kPa)", "{kpa}"], ["Back pressure (kPa)", "300"]),
    "from and to": blocks(["Loading from {last} to {kpa} kPa"]),
    "a sentence": blocks(["Stage {n}: consolidation under {kpa} kPa, drained at both faces"]),
    "weight and stress": blocks(["Load: {n} kg ({kpa} kPa)"]),
    "total and added": blocks(["Total pressure (kPa)", "{kpa}"], ["Pressure increment (kPa)", "{last}"]),
    "worksheets from last to first": workbooks.xlsx(
        {f"Step {n + 1}": [["Stress (kPa)", LOADS_KPA[n]], *load_table(n)] for n in (2, 1, 0)}
    ),
    "a comment": blocks(["# load = {kpa} kPa"]),
    "Chinese": blocks(["第{n}级荷载:{kpa}kPa"]),
    "Persian": blocks(["بار {kpa} کیلوپاسکال"]),
    "a summary above": [*SUMMARY, *blocks(["Load {kpa} kPa"])],
    "a summary below": [*blocks(["Load {kpa} kPa"]), *SUMMARY],
    "worksheets": workbooks.xlsx(
        {"Summary": SUMMARY, **{f"Load {n + 1} ({kpa}kPa)": load_table(n) for n, kpa in enumerate(LOADS_KPA)}}
    ),
}


@pytest.mark.parametrize("form", WHOLE_TESTS)
def test_a_whole_test_becomes_one_long_table(read, form):
    table = read(WHOLE_TESTS[form])
    assert table.numbers("time") / 60 == pytest.approx(MINUTES * 3)
    assert table.numbers("dial") == pytest.approx(np.ravel(DIAL_MM))
    assert table.numbers("stress")[1:] == pytest.approx(np.repeat(LOADS_KPA, 6)[1:])
    assert table.text("step") == list("111111222222333333")


@pytest.mark.parametrize("form", ["ranges", "from and to"])
def test_a_range_gives_the_stress_before_the_first_load(read, form):
    assert read(WHOLE_TESTS[form]).numbers("stress")[0] == 25


def test_what_was_not_read_is_listed(read):
    assert "The sheets 'Summary'." in read(WHOLE_TESTS["worksheets"]).skipped
    assert "Stress (kPa), Void ratio" in read(WHOLE_TESTS["a summary below"]).skipped[0]
    table = read([["Elapsed time", "", "Dial", ""], ["min", "√min", "div", "mm"], *([0, 0, 0, 0, "ok"],) * 3])
    table.numbers("time"), table.numbers("dial")
    assert table.source().unused_columns == ["Elapsed time √min", "Dial div"]
    assert table.skipped == ["What is under no heading, in column 5."]


def test_a_message_names_the_worksheet_of_the_cell(read):
    sheets = {"50 kPa": load_table(0), "100 kPa": [*load_table(1), [120, "2.7?"]]}
    with pytest.raises(InputError, match="sheet '100 kPa', row 8"):
        read(workbooks.xlsx(sheets)).numbers("dial")


def test_a_remark_or_a_printed_page_within_one_load_does_not_split_it(read):
    table = read([HEADINGS, *ONE[:2], ["Pressure 100 kPa"], *ONE[2:4], HEADINGS, *ONE[4:]])
    assert "step" not in table
    assert table.numbers("dial") == pytest.approx(DIAL_MM[0])


@pytest.mark.parametrize(
    ("rows", "message", "options"),
    [
        ([HEADINGS * 3, *PAIRS], "--loads-kpa", {"stress_kpa": (0, *LOADS_KPA)}),
        (
            workbooks.xlsx({name: load_table(step) for step, name in enumerate("ABC")}),
            "--sheet NAME.*--loads-kpa",
            {"stress_kpa": (0, *LOADS_KPA)},
        ),
        (
            [["Time (min)", *LOADS_KPA], *BESIDE],
            "--unit stress=kPa",
            {"table": TableOptions(units={"stress": "kPa", "dial": "mm"})},
        ),
    ],
    ids=["pairs", "worksheets", "bare numbers"],
)
def test_tables_that_may_or_may_not_be_loads_are_a_question(read, rows, message, options):
    with pytest.raises(InputError, match=message):
        read(rows).numbers("dial")
    assert read(rows, **options).text("step") == list("111111222222333333")


def test_loads_in_different_units_of_time_are_refused(read):
    rows = [["50 kPa"], *load_table(0), ["100 kPa"], ["Time (s)", "Dial (mm)"], *ONE]
    with pytest.raises(InputError, match="lines 11 to 16 gives its time otherwise"):
        read(rows)


@pytest.mark.parametrize(
    ("above", "heading", "division_mm"),
    [
        ("", "Dial reading, 0.01 mm", 0.01),
        ("", "Δh/10⁻²mm", 0.01),
        ("", "Dial (mm x 10³)", 0.001),
        ("", "Dial x 2 (µm)", 0.002),
        ("", "Dial (2 x 10-3 mm)", 0.002),
        ("", "Dial reading (mm) LC=0.002", 0.002),
        ("", "Dial reading in 0.002 mm divisions", 0.002),
        ("", "Dial (thou)", 0.0254),
        ("", "Dial (500 div/mm)", 0.002),
        ("", "Dial (100 div = 1 mm)", 0.01),
        ("", "Dial (mm) ±0.01", 1),
        ("", "Dial (25 mm)", 1),
        ("Proving ring least count 0.01 mm\nDial least count 0.002 mm", "Dial", 0.002),
        ("", "LVDT 2 (mm)", 1),
        ("Least count 0.002 mm", "Dial (mm)", 1),
        ("Least count of dial gauge (mm);0.002", "Dial gauge reading", 0.002),
        ("1 div = 0.0001 in", "R (div)", 0.00254),
    ],
)
def test_a_gauges_factor_is_found_wherever_it_stands(read, above, heading, division_mm):
    table = read([[above], ["Time (min)", heading], [0, 100], [1, 110], [2, 115]])
    assert table.numbers("dial") == pytest.approx(division_mm * np.array([100, 110, 115]))


def test_millimetres_under_a_heading_of_divisions_are_a_question(read):
    with pytest.raises(InputError, match="--unit dial=mm"):
        read([["Time (min)", "Dial (0.01 mm)"], *ONE])


def test_a_corrected_reading_is_taken_before_the_raw_one(read):
    table = read([[*HEADINGS, "Corrected dial reading (mm)"], *([*row, 1] for row in ONE)])
    assert table.heading("dial") == "Corrected dial reading (mm)"


@pytest.mark.parametrize("word", ['""""', "-do-", "Monday", "Day 1"])
def test_a_word_in_the_date_column_does_not_lose_the_reading(read, word):
    table = read([["Date", *HEADINGS], ["2024-03-01", *ONE[0]], *([word, *row] for row in ONE[1:])])
    assert table.numbers("dial") == pytest.approx(DIAL_MM[0])


def test_labels_that_repeat_a_load_may_be_what_was_added_and_are_not_used(read):
    table = read(blocks(["Load increment (kPa)", "50"]))
    assert "stress" not in table
    assert table.text("step") == list("111111222222333333")
    assert "--loads-kpa" in read.log.warnings[0]


def test_blocks_of_several_specimens_are_told_from_one_whose_operator_changes():
    def specimens(rows):
        data = "\n".join(";".join(map(str, row)) for row in rows).encode()
        return [
            each.specimen.name for each in results_of_bytes(Path("a"), data, FileOptions()).specimens or []
        ]

    assert specimens([["Specimen A"], *load_table(0), ["Sample no.", "U2"], *load_table(0)]) == ["A", "U2"]
    assert not specimens([[*HEADINGS, "Name"], *([*row, "Ali" if row[0] < 1 else "Sara"] for row in ONE)])


@pytest.mark.parametrize(
    "root", ["T^(1/2) (min)", "Time (min^0.5)", "t½ (min)", "Wurzel Zeit (min)", "log t (min)"]
)
def test_a_root_of_time_is_never_the_time(read, root):
    with pytest.raises(InputError, match="no column of time"):
        read_times(read([[root, "Dial (mm)"], *ONE]), read.options, read.log)


def test_a_time_with_an_exponent_is_no_date(read):
    table = read([HEADINGS, *([f"{minutes:.2E}", mm] for minutes, mm in ONE)])
    assert list(read_times(table, read.options, read.log).seconds / 60) == MINUTES


def test_the_effective_stress_is_taken_where_there_are_two(read):
    assert (
        read([["σv (kPa)", "σ'v (kPa)", "e"], [350, 50, 1], [400, 100, 0.9]]).heading("stress") == "σ'v (kPa)"
    )


def test_weights_and_forces_become_stress(read):
    # A 75 mm specimen has an area of 4418 mm², so 4.505 kg on a 10:1 lever is 100 kPa.
    weights = [["Load (kg)", *HEADINGS], *([4.505, *row] for row in ONE)]
    assert read(weights, diameter_mm=75, lever_ratio=10).numbers("stress") == pytest.approx(100, rel=1e-3)
    with pytest.raises(InputError, match="--lever-ratio"):
        read(weights, diameter_mm=75)
    forces = [["Force (kN)", *HEADINGS], *([0.4418, *row] for row in ONE)]
    assert read(forces, diameter_mm=75).numbers("stress") == pytest.approx(100, rel=1e-3)
    ram = [
        ["Cell pressure (kPa)", "Axial force (N)", *HEADINGS],
        *([300, 441.8 * n, *ONE[n]] for n in range(6)),
    ]
    assert read(ram, diameter_mm=75).numbers("stress") == pytest.approx(range(0, 600, 100), rel=1e-3)
    assert "stress" not in read(forces)
    assert "--diameter-mm" in read.log.warnings[0]


@pytest.mark.parametrize("first_seed", range(0, 60, 20))
def test_a_slice_of_the_thousand_mixes_of_forms(first_seed, tmp_path):
    for seed in range(first_seed, first_seed + 20):
        sheet = LabSheet(seed)
        outcome, detail = verdict(sheet, tmp_path / "sheet")
        # Hand readings do not show how long a counter took to roll over.
        may_be_refused = "rollover" in sheet.forms and outcome == "refused" and "clock" in detail
        assert outcome == "right" or may_be_refused, (seed, detail, sheet.forms)


CELLS = st.sampled_from(
    [
        *HEADINGS,
        "",
        "",
        "0",
        "1",
        "2.5",
        "1/4",
        "50 kPa",
        "Step 2",
        "Load (kg)",
        "min",
        "s",
        "(mm)",
        "-",
        "1:30",
    ]
)


@settings(max_examples=150)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=4), min_size=1, max_size=4), st.integers(0, 7))
def test_any_rows_among_the_readings_give_results_or_a_message(tmp_path_factory, rows, at):
    table = load_table(0)
    data = "\n".join(";".join(map(str, row)) for row in [*table[:at], *rows, *table[at:]]).encode()
    path = tmp_path_factory.getbasetemp() / "any.csv"
    try:
        assert results_of_bytes(path, data, FileOptions(diameter_mm=75, lever_ratio=10)).source
    except InputError as error:
        assert str(path) in str(error)

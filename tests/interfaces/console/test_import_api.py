"""Uploads, and what the Import screen is shown of a file."""

import base64
import random
import tempfile
from pathlib import Path

import pytest

from rowecell.config.errors import InputError
from rowecell.interfaces.cli import import_jobs
from rowecell.interfaces.cli.import_answers import typed_options
from rowecell.interfaces.console.errors import HttpNotFound
from rowecell.interfaces.console.uploads import MOST_UPLOADS, Uploads
from rowecell.interfaces.importing.tables.limits import MAX_BYTES
from tests.interfaces.console.consoles import CONTROL, TOKENS, VIEW, client
from tests.support import ROOT

SHEETS = ROOT / "tests" / "interfaces" / "importing" / "sheets"


def preview(name, data=None, **answers):
    return import_jobs.preview(Path(name), data or (SHEETS / name).read_bytes(), answers)


def roles(shown):
    return [column.role for column in shown.outline.columns]


def test_an_upload_is_refused_before_it_is_sent_if_it_is_too_large_and_keeps_to_its_size(tmp_path):
    console = client(tmp_path)
    refused = console.post("/api/import/uploads", json={"name": "big.csv", "size_bytes": MAX_BYTES + 1})
    assert (refused.status_code, "100 MB" in refused.text) == (400, True)
    key = console.post("/api/import/uploads", json={"name": "a.csv", "size_bytes": 4}).json()["upload"]

    def piece(offset, data):
        body = {"offset": offset, "base64": base64.b64encode(data).decode()}
        return console.post(f"/api/import/uploads/{key}", json=body).status_code

    assert [piece(0, b"12345"), piece(2, b"34"), piece(0, b"12"), piece(0, b"12")] == [400, 400, 200, 200]
    assert "only 2 of its bytes" in console.post("/api/import/preview", json={"upload": key}).text
    console.post(f"/api/import/uploads/{key}/discard", json={})
    assert piece(2, b"34") == 404


@pytest.mark.posix
def test_uploads_leave_no_file_and_their_names_are_never_paths(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    uploads = Uploads()
    names = ["first.csv", "../up.csv", "C:\\data\\a:b.csv", "..", "line\nbreak.csv"]
    keys = [uploads.begin(name, 0) for name in names]
    assert len(keys) == MOST_UPLOADS + 1
    assert [str(uploads.whole(key)[0]) for key in keys[1:]] == [
        "up.csv",
        "a_b.csv",
        "readings",
        "line break.csv",
    ]
    with pytest.raises(HttpNotFound):
        uploads.whole(keys[0])
    assert list(tmp_path.iterdir()) == []
    for key in keys:
        uploads.discard(key)


def test_only_the_folders_own_files_are_read_and_runs_are_made_only_in_it(tmp_path):
    served = tmp_path / "runs"
    (served / "logger").mkdir(parents=True)
    for path in (tmp_path / "outside.csv", served / "logger" / "a.csv", served / "rig.toml"):
        path.write_text("time_s,settlement_mm\n0,0\n")
    console = client(served)
    assert console.get("/api/import/files").json() == {"files": ["logger/a.csv"]}
    for file in ("../outside.csv", str(tmp_path / "outside.csv"), "rig.toml"):
        assert console.post("/api/import/preview", json={"file": file}).status_code == 400
    for name in ("../up", "logger", ""):
        assert (
            console.post("/api/import/runs", json={"file": "logger/a.csv", "name": name}).status_code == 400
        )
    with pytest.raises(InputError, match="Name the options"):
        import_jobs.save_options(str(tmp_path / "rig.toml"), {})


def test_importing_needs_the_control_token_and_the_consoles_own_page(tmp_path):
    console = client(tmp_path, TOKENS)
    other_page = {"authorization": f"Bearer {CONTROL}", "origin": "http://127.0.0.1:1"}
    for route in ("uploads", "uploads/1", "uploads/1/discard", "preview", "runs", "options"):
        tries = ({}, {"authorization": f"Bearer {VIEW}"}, other_page)
        codes = [console.post(f"/api/import/{route}", json={}, headers=each).status_code for each in tries]
        assert codes == [401, 403, 403], route


def test_a_file_with_unknown_headings_is_shown_and_then_read_as_it_is_corrected():
    rows = (SHEETS / "side_kpa.csv").read_text().splitlines()[1:]
    cells = [row.split(",") for row in rows]
    data = "Kanal A;Kanal B\n" + "".join(f"{time};{float(dial) / 0.002:.0f}\n" for time, dial, *_ in cells)
    refused = preview("log.txt", data.encode())
    assert refused.problems
    assert (roles(refused), refused.outline.rows[0]) == ([None, None], (2, ["0", "1000"]))
    column = {"time": "Kanal A", "dial": "Kanal B"}
    read = preview("log.txt", data.encode(), column=column, unit={"time": "min", "dial": "0,002"})
    assert (read.problems, roles(read)) == ([], ["time", "dial"])
    assert read.plots[0].series[0].y[-1] == pytest.approx(0.499, abs=0.002)


def test_a_slip_in_a_figure_is_named_and_leaves_the_columns_on_show():
    shown = preview("side_dial.csv", height_mm="1,250")
    assert shown.problems == ["--height-mm: 1,250 could be two numbers. Write it like 1250 or 1.25."]
    assert [column.load for column in shown.outline.columns] == [None, "50 kPa", "100 kPa", "200 kPa"]


def test_one_of_several_specimens_must_be_chosen():
    several = preview("stacked_specimens.csv")
    assert (len(several.specimens), len(several.problems)) == (3, 1)
    assert preview("stacked_specimens.csv", specimen="2").problems == []


@pytest.mark.parametrize("typed", ["0 12.5 25", "0, 12,5, 25", "0,12.5,25", "0; 12,5; 25;", "۰ ۱۲٫۵ ۲۵"])
def test_stresses_may_be_typed_in_any_usual_way(typed):
    assert typed_options({"loads_kpa": typed}) == {"loads_kpa": "0,12.5,25"}


def test_any_answers_give_a_preview_or_a_problem():
    draw = random.Random(15)
    texts = [
        "",
        "0",
        "-1",
        "1e999",
        "nan",
        "2",
        "abc",
        "1,5",
        "none",
        "up",
        "\0",
        "Time (min)",
        "mm",
        "=",
        "99",
    ]
    keys = [
        "height_mm",
        "loads_kpa",
        "drainage",
        "stage",
        "sheet",
        "encoding",
        "equal_strain",
        "cv",
        "nothing",
    ]
    for _ in range(60):
        answers = {key: draw.choice([*texts, True, {}]) for key in draw.sample(keys, 1)}
        for table in draw.sample(["column", "unit", "fact"], 1):
            answers[table] = {draw.choice(["time", "dial", "depth_m", "specimen", "x"]): draw.choice(texts)}
        shown = preview("side_kpa.csv", **answers)
        assert shown.problems or shown.steps, answers

import re
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.config import test as plan
from rowecell.config.errors import InputError
from rowecell.config.rig import RigFile
from rowecell.config.source import MAX_FILE_BYTES, MAX_PROBLEMS, Source

SMALL = """\
[sample]
description = "Soft clay"  # from the site

[specimen]
diameter_mm = 100
height_mm = 30.5
specific_gravity = 2.65
water_content_pct = 51

[[stages]]
type = "load"
stress_kpa = 50
"""
SAVED_AS = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without its mark": lambda text: text.encode("utf-16-le"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "Windows": lambda text: ("# 20 °C\n" + text).replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "a Persian comment in its code page": lambda text: "# نمونه\n".encode("cp1256") + text.encode(),
    "no-break spaces": lambda text: text.replace(" = ", "\u00a0=\u00a0").encode(),
    "a code fence": lambda text: f"```toml\n{text}```\n".encode(),
    "Persian digits": lambda text: re.sub(r"= 1", "= \u200f۱", text).encode(),
    "capitals in keys": lambda text: text.replace("_kpa =", "_kPa =").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "test.toml").write_bytes(data)
        return Source.read(tmp_path / "test.toml")

    return read


def problems(text):
    with pytest.raises(InputError) as caught:
        Source("test.toml", text).load(plan.TestFile)
    return caught.value.problems


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize(("name", "model"), [("rig.toml", RigFile), ("test.toml", plan.TestFile)])
def test_a_file_loads_however_it_was_saved(read, form, name, model):
    clean = Source.example(name)
    text = clean.text.encode("ascii", "ignore").decode()
    assert read(SAVED_AS[form](text)).load(model) == clean.load(model)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Argile très molle", "cp1252"), ("رس نرم ۱۲\u200cم #1", "utf-16"), ("a\u00a0b", "utf-8")],
)
def test_a_name_is_kept_as_typed(read, name, encoding):
    source = read(SMALL.replace("Soft clay", name).encode(encoding))
    assert source.load(plan.TestFile).sample.description == name


@pytest.mark.parametrize(
    "name", ["глина".encode("cp1251"), "#1 خاک رس".encode("cp1256"), "très".encode() + b" \xe9"]
)
def test_a_name_that_would_be_garbled_is_refused(read, name):
    with pytest.raises(InputError, match=r"line 2: .*Save the file as UTF-8"):
        read(SMALL.encode().replace(b"Soft clay", name))


@pytest.mark.parametrize(
    ("typed", "fix"),
    [
        ("30,5", "decimals with a point"),
        ("30 mm", "number alone"),
        ("“30”", "straight quotes"),
        ('"30"', "take away the quotes"),
        (".5", "like 0.5"),
        ("tall", 'in "quotes"'),
        ("-3", "greater than"),
        ("nan", "finite"),
    ],
)
def test_a_slip_is_named_with_its_line_and_its_fix(typed, fix):
    (problem,) = problems(SMALL.replace("30.5", typed))
    assert "test.toml, line 6" in problem
    assert fix in problem


def test_every_problem_is_listed_once():
    found = problems(
        SMALL.replace("description", "descripton").replace("= 100", "= true").replace("= 50", "= -1")
    )
    assert [re.search(r"line (\d+)", problem)[1] for problem in found] == ["2", "5", "12"]
    assert "Did you mean description?" in found[0]


def test_limits(read, tmp_path):
    with pytest.raises(InputError, match="over the limit"):
        read(b"#" * (MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="rowe init"):
        Source.read(tmp_path / "absent.toml")
    assert "newer Rowecell" in problems("format = 2")[0]
    assert len(problems("".join(f"key{n} = 1\n" for n in range(500)))) == MAX_PROBLEMS + 1
    for text in ("a" + ".a" * 100_000 + " = 1", "a = " + "[" * 5000, "a = " + "9" * 5000):
        assert len(problems(text)) == 1


@given(
    st.text(
        st.characters(codec="utf-8", exclude_categories=("Cc", "Mn", "Mc"), exclude_characters='"\\\ufffd')
    )
)
def test_no_text_in_quotes_is_changed_beyond_composing_its_accents(tmp_path_factory, name):

    path = tmp_path_factory.getbasetemp() / "name.toml"
    path.write_text(f'name = "{name}" # "x\n', encoding="utf-8-sig")
    assert Source.read(path).parse() == {"name": unicodedata.normalize("NFC", name)}


@given(st.integers(0, len(SMALL)), st.integers(0, 30), st.binary(max_size=8))
def test_a_damaged_file_loads_or_is_refused_by_name(tmp_path_factory, at, cut, insert):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(SMALL.encode()[:at] + insert + SMALL.encode()[at + cut :])
    try:
        assert Source.read(path).load(plan.TestFile).specimen.height_mm > 0
    except InputError as error:
        assert all(problem.startswith(str(path)) for problem in error.problems)


@given(
    st.sampled_from(re.findall(r"^(\w+) =", SMALL, re.M)),
    st.sampled_from(["[]", "[[1]]", "{}", "{a = 1}", "[{}]", "true", "1979-05-27", "inf", '""']),
)
def test_a_value_of_the_wrong_kind_is_placed_on_its_line(key, value):
    text = re.sub(rf"^{key} =.*", f"{key} = {value}", SMALL, flags=re.M)
    _, found = Source("test.toml", text).salvage(plan.TestFile)
    assert found or (key, value) == ("description", '""')
    assert all(", line " in problem for problem in found)

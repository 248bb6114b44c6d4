import codecs
import datetime
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.config.rig import RigFile
from rowecell.config.rig_edit import as_toml, edited
from rowecell.config.source import Source

CURVE = {"table": [[0.0, 1.0], [2.0, 5.5]], "date": datetime.date(2026, 3, 4), "certificate": 'Ω "7"\\'}
CHANGES = {("sensors", "settlement", "calibration"): CURVE, ("corrections", "head_loss_kpa"): CURVE}
HEAD = "max_pressure_kpa = 900  # kept 1\n"
KEYS = 'device = "a"\nchannel = 0\nunit = "mm"  # kept 2\n'
INLINE = 'device = "a", channel = 0, unit = "mm"'
LAYOUTS = {
    "no calibration, no last line end": f"[sensors.settlement]\n{KEYS[:-1]}",
    "inline calibration": f"[sensors.settlement]\n{KEYS}calibration = {{ gain = 2 }}  # kept 3\n",
    "own table": f"[sensors.settlement]\n{KEYS}[sensors.settlement.calibration]  # kept 3\ngain = 2\n"
    'certificate = "old"  # kept 4\n\n# kept 5\n[corrections.head_loss_kpa]\ngain = 3\n',
    "dotted calibration": f"[sensors.settlement]\n{KEYS}calibration.gain = 2\ncalibration.offset = 1\n",
    "inline sensor": f"[sensors]\nsettlement = {{ {INLINE} }}  # kept 2\n[corrections]\n# kept 3\n",
    "all inline": f"sensors = {{ settlement = {{ {INLINE} }} }}\ncorrections = {{}}  # kept 2\n",
    "all dotted": "".join(f"sensors.settlement.{line}\n" for line in KEYS.splitlines())
    + "corrections.cell_deflection_mm.gain = 1\n",
    "out of order": f"[corrections.head_loss_kpa]\ngain = 1\n[sensors.outflow]\n{KEYS}[interlocks]\n"
    f"[sensors.settlement]\n{KEYS}[corrections.cell_deflection_mm]\ngain = 1\n",
    "capitals": f"[Sensors.settlement]\n{KEYS}Calibration = {{ Gain = 2 }}\n"
    "[Corrections]\nCell_Deflection_mm = { gain = 1 }\n",
    "pasted spaces": f"[sensors.settlement]\n{KEYS}".replace(" = ", "\u00a0= "),
}


def edit(tmp_path, data, changes=CHANGES):
    (path := tmp_path / "rig.toml").write_bytes(data)
    before = Source.read(path).load(RigFile)
    path.write_bytes(edited(path, changes))
    return before, Source.read(path).load(RigFile), path.read_bytes()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_takes_the_values_and_keeps_its_comments(tmp_path, layout):
    text = HEAD + LAYOUTS[layout]
    before, after, data = edit(tmp_path, text.encode())
    assert after.sensors["settlement"].calibration.model_dump(exclude_defaults=True) == CURVE
    assert after.corrections.head_loss_kpa.model_dump(exclude_defaults=True) == CURVE
    assert after.corrections.cell_deflection_mm == before.corrections.cell_deflection_mm
    assert data.decode().count("# kept") == text.count("# kept")


@pytest.mark.parametrize(
    ("mark", "encoding", "line_end"),
    [
        (b"", "utf-8", "\n"),
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\r"),
        (b"", "utf-16-le", "\n"),
        (b"", "cp1252", "\r\n"),
    ],
)
def test_nothing_else_changes_by_a_byte(tmp_path, mark, encoding, line_end):
    text = "# at 20 °C\n" + Source.example("rig.toml").text
    curve = {"offset": 0.5, "certificate": "Ω"}
    place = ("sensors", "pore_pressure", "calibration")
    _, after, data = edit(tmp_path, mark + text.replace("\n", line_end).encode(encoding), {place: curve})
    line = f"calibration = {as_toml(curve, ascii_only=encoding == 'cp1252')}\n"
    expected = text.replace("range = [0, 20]\n", "range = [0, 20]\n" + line)
    assert data == mark + expected.replace("\n", line_end).encode(encoding)
    assert after.sensors["pore_pressure"].calibration.certificate == "Ω"


@given(st.text(), st.floats(allow_nan=False), st.booleans())
def test_any_text_and_number_read_back(text, number, ascii_only):
    value = {"certificate": text, "points": [[number, 1.0]]}
    assert tomllib.loads(f"a = {as_toml(value, ascii_only)}") == {"a": value}

"""The sections on where the numbers came from: the rig or the file, and the methods."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from ....acquisition.results.model import Results
from ....config.formatting import Notation
from ...presentation.content import ResultTable, TableCell, TableColumn, filled
from ...presentation.restating import restated
from .blocks import Block, Bullets, Heading
from .wording import ABSENT, facts, listed, moment, sentence, with_notes

RigTable = Mapping[str, Any]  # a sensor or a calibration, under the keys of the rig file

_CORRECTIONS = {
    "diaphragm_loss_kpa": "Diaphragm loss, kPa",
    "cell_deflection_mm": "Cell deflection, mm",
    "outflow_line_mm3": "Outflow line expansion, mm³",
    "inflow_line_mm3": "Inflow line expansion, mm³",
    "head_loss_kpa": "Head loss in the lines, kPa",
}
_POWERS = ("", " x", " x²", " x³", " x⁴", " x⁵", " x⁶")
_METHODS = {
    "casagrande": "The constructions for σ′p that were not reported are given for comparison.",
    "constructions": "Under each construction are its time factor, its drainage path and the time picked.",
    "constant_head": "Constant-head k is Darcy's law on the mean of inflow and outflow. Where the stage "
    "also read them with no head on, the head and the flow are counted from those readings.",
    "dissipation": "Falling-head and dissipation k come from the outflow and pore pressure late in the "
    "step. The second allows for the shape of the isochrone.",
    "inverse": "The inverse fit's own k and mv are at the last reading and the test's temperature. "
    "Its indices are those of the model for that one step.",
    "water_balance": "The water balance is the water that left over the volume that the specimen lost: "
    "1 when they agree.",
}


def rig(results: Results, page: Notation) -> list[Block]:
    run = results.run
    if run is None or not run.rig.sensors:
        return []
    sensors = run.rig.sensors
    corrections = [_correction(key, curve) for key, curve in run.rig.corrections.items() if curve]
    notes = ["x is the instrument's own reading."]
    undated = sum(not sensor["calibration"]["date"] for sensor in sensors)
    if undated:
        notes.append(f"No calibration date is recorded for {undated} of the {len(sensors)} sensors.")
    if not corrections:
        notes.append("No correction for the apparatus was applied.")
    about = {
        "Rig": run.rig.name,
        "Run": run.id,
        "Recorded by": f"Rowecell {run.software.recorded_by}",
        "Analysed by": f"Rowecell {run.software.analysed_by}",
    }
    return [
        Heading("Rig and calibrations"),
        *with_notes(ResultTable(_sensor_columns(sensors), notes=notes)),
        facts(about),
        *listed("Corrections for the apparatus", corrections),
    ]


def _sensor_columns(sensors: Sequence[RigTable]) -> list[TableColumn]:
    curves = [sensor["calibration"] for sensor in sensors]
    roles = [sensor["role"].replace("_", " ").capitalize() for sensor in sensors]
    instruments = [f"{sensor['device']} ({sensor['driver']}, {sensor['channel']})" for sensor in sensors]
    return filled(
        [
            TableColumn.of_texts("Sensor", roles, words=True),
            TableColumn.of_texts("Instrument", instruments, words=True),
            TableColumn.of_texts("Unit", (sensor["unit"] for sensor in sensors), words=True),
            TableColumn("Range", [_or_dash(_range(sensor)) for sensor in sensors]),
            TableColumn.of_texts("Calibration", map(_formula, curves), words=True),
            TableColumn("Dated", [_or_dash(curve["date"]) for curve in curves]),
            TableColumn("Certificate", [_or_dash(curve["certificate"]) for curve in curves], words=True),
        ]
    )


def _or_dash(text: str | None) -> TableCell:
    return TableCell(text or ABSENT, known=bool(text))


def _range(sensor: RigTable) -> str | None:
    if not sensor["range"]:
        return None
    low, high = sensor["range"]
    return f"{low:g} to {high:g}"


def _correction(key: str, curve: RigTable) -> str:
    text = f"{_CORRECTIONS[key]}: {_formula(curve)}"
    return f"{text}, dated {curve['date']}" if curve["date"] else text


def _formula(curve: RigTable) -> str:
    """With its coefficients as the rig file gives them."""
    table = curve["table"]
    if table:
        offset = f" {curve['offset']:+g}" if curve["offset"] else ""
        return f"table of {len(table)} points, x from {table[0][0]:g} to {table[-1][0]:g}{offset}"
    gain = 1 if curve["gain"] is None else curve["gain"]
    constant, *others = curve["polynomial"] or [0, gain]
    terms = [constant + curve["offset"], *others]
    if terms == [0, 1]:
        return "as read"
    text = " + ".join(f"{term:g}{power}" for term, power in zip(terms, _POWERS, strict=False) if term)
    return text.replace("+ -", "− ") or "0"


def source(results: Results, page: Notation) -> list[Block]:
    origin = results.source
    if origin is None:
        return []
    about = {"File": origin.file, "Sheet": origin.sheet, "Format": origin.format, "Rows": f"{origin.rows:,}"}
    if results.run:
        started = datetime.datetime.fromisoformat(results.run.started)
        about |= {"Run": results.run.id, "Imported": moment(started)}
    used = origin.columns.values()
    columns = [
        TableColumn.of_texts("Quantity", origin.columns, words=True),
        TableColumn.of_texts("Taken from the column", (str(column.heading) for column in used), words=True),
        TableColumn("Unit", [_or_dash(column.unit) for column in used], words=True),
    ]
    told = [sentence(restated(text, page)) for text in (*origin.remarks, *origin.skipped)]
    return [
        Heading("Source of the readings"),
        facts(about),
        ResultTable(columns),
        *listed("How it was read", told),
    ]


def methods(results: Results, page: Notation) -> list[Block]:
    """Only those that gave a value."""
    used = set()
    for holder in (results.curve, *results.increments):
        used |= {name for name, value in holder.values() if value.value}
    if any(any(step.constructions.values()) for step in results.increments):
        used.add("constructions")
    told = [text for name, text in _METHODS.items() if name in used]
    return [Heading("Other methods"), Bullets(told, small=True)] if told else []

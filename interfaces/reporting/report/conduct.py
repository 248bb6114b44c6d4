"""The sections on how the test was run: its stages, what went wrong, the rig, and the methods."""

import datetime
from collections.abc import Sequence

from .blocks import Block, Bullets, Column, Heading, Paragraph, Table
from .wording import (
    ABSENT,
    CV_METHODS,
    Document,
    duration,
    elapsed,
    facts,
    filled,
    listed,
    measure,
    moment,
    number,
    sentence,
)

MOST_ROWS = 200  # of a list that a faulty sensor can make endless
_CORRECTIONS = {
    "diaphragm_loss_kpa": "Diaphragm loss, kPa",
    "cell_deflection_mm": "Cell deflection, mm",
    "outflow_line_mm3": "Outflow line expansion, mm³",
    "inflow_line_mm3": "Inflow line expansion, mm³",
    "head_loss_kpa": "Head loss in the lines, kPa",
}
_METHODS = {
    "mv_m2_per_mn": "mv is the step's strain, on its starting height, over its change in effective stress.",
    "cc": "Cc is the fall in void ratio for a tenfold stress on the virgin line.",
    "cr": "Cr is the change in void ratio for a tenfold change of stress on unloading.",
    "ck": "Ck is the fall in void ratio for a tenfold fall in k.",
    "constructions": "Each graphical coefficient of consolidation is T × path² / t. The page of each step "
    "gives the time factor T, the drainage path, and the time t picked, counted from the start of drainage.",
    "c_alpha": "Cα is the fall in void ratio for a tenfold time, after primary consolidation.",
    "constant_head": "Constant-head k is Darcy's law on the mean of inflow and outflow.",
    "dissipation": "Falling-head and dissipation k come from the outflow and pore pressure late in the "
    "step. The second allows for the shape of the isochrone.",
    "inverse": "The inverse fit matches a finite-strain model with creep to the step's readings. Its k and "
    "mv are at the last reading.",
    "water_balance": "The water balance is the water that left over the volume that the specimen lost: "
    "1 when they agree.",
    "always": "The results apply only to the specimen tested.",
}


def conduct(document: Document) -> list[Block]:
    if "stages" not in document:
        return []
    alarms, gaps = document["alarms"], document["gaps"]
    alarm_columns = [
        Column("Raised", [elapsed(alarm["time_s"]) for alarm in alarms], "h:min"),
        Column("Cleared", [elapsed(alarm["cleared_s"]) for alarm in alarms], "h:min"),
        Column("Stage", [str(alarm["stage"] or ABSENT) for alarm in alarms]),
        Column("Held", ["yes" if alarm["holding"] else "no" for alarm in alarms]),
        Column("Alarm", [alarm["message"].replace("`", "") for alarm in alarms], words=True),
    ]
    gap_columns = [
        Column("From", [elapsed(gap["from_s"]) for gap in gaps], "h:min"),
        Column("To", [elapsed(gap["to_s"]) for gap in gaps], "h:min"),
        Column("Without readings", [duration(gap["to_s"] - gap["from_s"]) for gap in gaps], words=True),
    ]
    return [
        Heading("Conduct of the test"),
        *_saturation(document),
        *_stages(document),
        *_log("Alarms", alarm_columns, "No alarm was raised."),
        *_log("Gaps in the record", gap_columns, "The controller ran without a break."),
        *_log("Operator's actions and notes", _actions(document["operator_actions"]), "None was recorded."),
        *_checks(document),
    ]


def _log(title: str, columns: Sequence[Column], empty: str) -> list[Block]:
    count = len(columns[0].cells)
    shown = Table([column._replace(cells=column.cells[:MOST_ROWS]) for column in columns])
    rest = f"The first {MOST_ROWS} of {count} are shown. The exported events list them all."
    return [
        Heading(title, minor=True),
        shown if count else Paragraph(empty),
        Paragraph(rest * (count > MOST_ROWS), "small"),
    ]


def _saturation(document: Document) -> list[Block]:
    saturation = document["saturation"]
    checks = saturation["checks"]
    columns = [
        Column("Check", [str(n) for n in range(1, len(checks) + 1)]),
        Column("Time", [elapsed(check["time_s"]) for check in checks], "h:min"),
        Column("Back pressure", [number(check["back_pressure_kpa"], 1) for check in checks], "kPa"),
        Column("Rise in stress", [number(check["rise_kpa"], 1) for check in checks], "kPa"),
        Column("B", [number(check["b"], 3) for check in checks]),
    ]
    text = ""
    if saturation["target_b"] is not None:
        text = f"By back pressure, to a target B of {saturation['target_b']:g}. "
        text += f"Outcome: {saturation['outcome'] or 'not finished'}"
        back = measure(saturation["back_pressure_kpa"], "kPa", 0)
        text += f", at a back pressure of {back}." if back else "."
    table = [Table(columns)] if checks else []
    return [Heading("Saturation", minor=True), Paragraph(text or "No saturation stage was run."), *table]


def _stages(document: Document) -> list[Block]:
    stages = document["stages"]
    steps = {step["stage"]: str(n) for n, step in enumerate(document["increments"], 1)}

    def lasted(stage: Document) -> str:
        if stage["started_s"] is None:
            return ABSENT
        return duration(max((stage["ended_s"] or document["duration_s"]) - stage["started_s"], 0))

    ends = [s["outcome"] or ("not begun" if s["started_s"] is None else "not finished") for s in stages]
    columns = [
        Column("Stage", [str(stage["id"]) for stage in stages]),
        Column("Step", [steps.get(stage["id"], "") for stage in stages]),
        Column("Procedure", [stage["title"] for stage in stages], words=True),
        Column("Started", [elapsed(stage["started_s"]) for stage in stages], "h:min"),
        Column("Lasted", [lasted(stage) for stage in stages]),
        Column("Ended on", [end.replace("_", " ") for end in ends], words=True),
    ]
    return [Heading("Stages", minor=True), Table(filled(columns))]


def _actions(actions: Sequence[Document]) -> list[Column]:
    def detail(action: Document) -> str:
        match action["action"]:
            case "pick":
                to = f"set to {duration(action['pick_s'])}" if action["pick_s"] else "automatic again"
                method = CV_METHODS[action["method"]].lower()
                return f"Step {action['increment']}, {method}: {to}.\n{action['reason']}".strip()
            case "water_content":
                return f"{action['pct']:g} %"
            case "acknowledge":
                return ", ".join(action["alarms"])
            case "end_stage":
                return f"Stage {action['stage']}"
            case "plan":
                return "The stages to come were changed."
        return action.get("text") or action.get("name") or ""

    dates = [moment(datetime.datetime.fromtimestamp(action["unix_s"], datetime.UTC)) for action in actions]
    return [
        Column("Time", [elapsed(action["time_s"]) for action in actions], "h:min"),
        Column("Date", [date.removesuffix(" UTC") for date in dates], "UTC"),
        Column("Action", [action["action"].replace("_", " ").capitalize() for action in actions], words=True),
        Column("By", [action["by"] or "" for action in actions], words=True),
        Column("Detail", [detail(action) for action in actions], words=True),
    ]


def _checks(document: Document) -> list[Block]:
    water, final = document["water_balance"], document["final_water_content"]
    known = facts(
        {
            "Water that moved": measure(water["water_mm3"] and water["water_mm3"] / 1000, "cm³"),
            "Change in volume": measure(water["specimen_mm3"] and water["specimen_mm3"] / 1000, "cm³"),
            "Last water content": measure(final["computed_pct"], "%, from settlement", 1),
            "Final water content": measure(final["measured_pct"], "%, measured", 1) or "not measured",
        }
    )
    return [Heading("Checks on the measurements", minor=True), known]


def rig(document: Document) -> list[Block]:
    if "rig" not in document:
        return []
    sensors, software = document["rig"]["sensors"], document["software"]
    curves = [sensor["calibration"] for sensor in sensors]
    ranges = [f"{s['range'][0]:g} to {s['range'][1]:g}" if s["range"] else ABSENT for s in sensors]
    columns = [
        Column("Sensor", [s["role"].replace("_", " ").capitalize() for s in sensors], words=True),
        Column("Instrument", [f"{s['device']} ({s['driver']}, {s['channel']})" for s in sensors], words=True),
        Column("Unit", [sensor["unit"] for sensor in sensors], words=True),
        Column("Range", ranges),
        Column("Calibration", [_formula(curve) for curve in curves], words=True),
        Column("Dated", [curve["date"] or ABSENT for curve in curves]),
        Column("Certificate", [curve["certificate"] or ABSENT for curve in curves], words=True),
    ]
    applied = [
        f"{_CORRECTIONS[key]}: {_formula(curve)}" + (f", dated {curve['date']}" if curve["date"] else "")
        for key, curve in document["rig"]["corrections"].items()
        if curve
    ]
    undated = sum(not curve["date"] for curve in curves)
    note = "x is the instrument's own reading."
    note += f" No calibration date is recorded for {undated} of the {len(curves)} sensors." * bool(undated)
    note += " No correction for the apparatus was applied." * (not applied)
    about = {
        "Rig": document["rig"]["name"],
        "Run": document["id"],
        "Recorded by": f"Rowecell {software['recorded_by']}",
        "Analysed by": f"Rowecell {software['analysed_by']}",
    }
    return [
        Heading("Rig and calibrations"),
        Table(filled(columns)),
        Paragraph(note, "small"),
        facts(about),
        *listed("Corrections for the apparatus", applied),
    ]


def _formula(curve: Document) -> str:
    offset = f" {curve['offset']:+g}" if curve["offset"] else ""
    if table := curve["table"]:
        return f"table of {len(table)} points, x from {table[0][0]:g} to {table[-1][0]:g}{offset}"
    terms = curve["polynomial"] or [0, 1 if curve["gain"] is None else curve["gain"]]
    terms = [terms[0] + curve["offset"], *terms[1:]]
    if terms == [0, 1]:
        return "as read"
    powers = ("", " x", " x²", " x³", " x⁴", " x⁵", " x⁶")
    text = " + ".join(f"{term:g}{power}" for term, power in zip(terms, powers, strict=False) if term)
    return text.replace("+ -", "− ") or "0"


def source(document: Document) -> list[Block]:
    if not (origin := document.get("source")):
        return []
    about = {
        "File": origin["file"],
        "Sheet": origin["sheet"],
        "Format": origin["format"],
        "Rows": f"{origin['rows']:,}",
    }
    columns = [
        Column("Quantity", list(origin["columns"]), words=True),
        Column("Taken from the column", [str(c["heading"]) for c in origin["columns"].values()], words=True),
        Column("Unit", [c["unit"] or ABSENT for c in origin["columns"].values()], words=True),
    ]
    told = [sentence(text) for text in (*origin["remarks"], *origin["skipped"])]
    return [Heading("Source of the readings"), facts(about), Table(columns), *listed("How it was read", told)]


def methods(document: Document) -> list[Block]:
    """Only those that gave a value."""
    used = {"always"} | {key for key in ("cc", "cr", "ck") if document["curve"][key]}
    for step in document["increments"]:
        values = {**step, **step["k_m_per_s"], "constructions": any(step["constructions"].values())}
        used |= {key for key, value in values.items() if value}
    return [Heading("Methods"), Bullets([text for key, text in _METHODS.items() if key in used], small=True)]

"""The first page: what was tested, what was found, and room to sign."""

import datetime

from ..phases import initial_phases
from .blocks import Block, Column, Heading, Paragraph, Signatures, Table
from .remarks import remark_rows
from .wording import (
    ABSENT,
    CV_METHODS,
    K_METHODS,
    OVERRIDDEN,
    Document,
    condensed,
    counted,
    cv_cell,
    cv_symbol,
    duration,
    facts,
    filled,
    is_overridden,
    measure,
    moment,
    number,
    scientific,
    step_columns,
)

_UNFINISHED = {
    "running": "The test is still running. These results are provisional and will change.",
    "held": "The test is on hold and has not finished. These results are provisional.",
    "interrupted": "The test was interrupted and has not finished. These results are provisional.",
    "aborted": "The test was aborted before its end. The results cover the stages that were run.",
}
_DRAINAGE = {
    "one-way": "Vertical, one-way",
    "two-way": "Vertical, two-way",
    "radial-out": "Radial, outward",
    "radial-in": "Radial, inward",
}
_K_MARKS = {"constant_head": "", "inverse": "ᵃ", "dissipation": "ᵇ"}


def front_page(document: Document) -> list[Block]:
    blocks: list[Block] = [Paragraph(_UNFINISHED.get(document["status"], ""), "notice")]
    for title, found in (("Sample", _sample(document)), ("Specimen", _specimen(document))):
        if (known := facts(found)).pairs:
            blocks += [Heading(title, minor=True), known]
    blocks += [Heading("Summary of results", minor=True), *_summary(document["increments"])]
    if (overall := facts(_overall(document))).pairs:
        blocks.append(overall)
    operator = document.get("sample", {}).get("operator", "")
    signatures = Signatures([("Tested by", operator), ("Checked by", ""), ("Approved by", "")])
    return [*blocks, Paragraph(_cautions(document)), signatures]


def _sample(document: Document) -> dict[str, str | None]:
    if "sample" not in document:
        keys = document["specimen"].get("keys", {})
        return {
            "Readings from": document.get("source", {}).get("file"),
            "Location": keys.get("LOCA_ID"),
            "Depth": keys.get("SAMP_TOP") and f"{keys['SAMP_TOP']} m",
            "Sample reference": keys.get("SAMP_REF"),
            "Sample type": keys.get("SAMP_TYPE"),
        }
    sample = document["sample"]
    return {
        "Project": sample["project"],
        "Project number": sample["project_id"],
        "Client": sample["client"],
        "Laboratory": sample["laboratory"],
        "Test started": moment(datetime.datetime.fromisoformat(document["started"])),
        "Location": sample["location"],
        "Depth": measure(sample["depth_m"], "m", 2),
        "Sample reference": sample["reference"],
        "Sample type": sample["type"],
        "Test duration": duration(document["duration_s"]),
        "Description": sample["description"],
    }


def _specimen(document: Document) -> dict[str, str | None]:
    specimen, final = document["specimen"], document.get("final_water_content", {})
    phases, drainage = initial_phases(specimen), _DRAINAGE.get(specimen["drainage"])
    if drainage and drainage.startswith("Radial") and "equal_strain" in specimen:
        drainage += "; equal strain" if specimen["equal_strain"] else "; free strain"
    computed_pct = measure(final.get("computed_pct"), "%, from settlement", 1)
    ended = document["status"] in ("complete", "aborted")
    return {
        "Name": specimen["name"],
        "Diameter": measure(specimen["diameter_mm"], "mm", 2),
        "Initial height": measure(specimen["height_mm"], "mm", 2),
        "Drainage": drainage,
        "Central drain": measure(specimen.get("well_diameter_mm"), "mm", 1),
        "Specific gravity": measure(specimen.get("specific_gravity"), "", 2),
        "Liquid limit": measure(specimen.get("liquid_limit_pct"), "%", 0),
        "Plastic limit": measure(specimen.get("plastic_limit_pct"), "%", 0),
        "Initial void ratio": measure(
            specimen.get("initial_void_ratio") or specimen["void_ratio"],
            "(taken as saturated)" * phases.taken_as_saturated,
            3,
        ),
        "Initial water content": measure(specimen.get("water_content_pct"), "%", 1),
        "Initial bulk density": measure(phases.bulk_mg_per_m3, "Mg/m³", 2),
        "Initial dry density": measure(phases.dry_mg_per_m3, "Mg/m³", 2),
        "Initial saturation": measure(phases.saturation_pct, "%", 0),
        "Final water content": measure(final.get("measured_pct"), "%, measured", 1)
        or (computed_pct if ended else None),
    }


def _summary(steps: list[Document]) -> list[Block]:
    if not steps:
        return [Paragraph("There is no load increment to report.")]
    cv, sources = cv_symbol(steps), [next((k for k in _K_MARKS if s["k_m_per_s"][k]), None) for s in steps]
    k_cells = [
        _K_MARKS[key] + scientific(step["k_m_per_s"][key]) if key else ABSENT
        for step, key in zip(steps, sources, strict=True)
    ]
    shown = ("direct", "log_time", "root_time")
    columns = [
        Column("Settlement", [number(s["settlement_mm"], 3) for s in steps], "mm"),
        Column("Void ratio", [number(s["void_ratio"], 3) for s in steps]),
        Column("mv", [number(s["mv_m2_per_mn"]) for s in steps], "m²/MN"),
        Column("Measured k", k_cells, "m/s"),
        *(
            Column(f"{cv}, {CV_METHODS[key].lower()}", [cv_cell(s, key) for s in steps], "m²/year")
            for key in shown
        ),
        Column("Cα", [number(s["c_alpha"], 4) for s in steps]),
    ]
    remarked = Column("Remarks", [str(len(condensed(s["warnings"])) or "") for s in steps])
    if not any(cell != ABSENT for column in columns[4:7] for cell in column.cells):
        columns += [Column(f"t{u}", [duration(s[f"t{u}_s"]) for s in steps]) for u in (50, 90)]
    table = Table(step_columns(steps) + filled([*columns, remarked]))
    keys = {
        "σ′ is the step's target effective stress; the void ratio is at its end.": all(
            steps[0][key] for key in ("stress_kpa", "void_ratio")
        ),
        "Ch and k are horizontal.": cv == "Ch",
        "k is by constant head unless marked.": any(sources),
        **{f"{_K_MARKS[k]} k by {K_METHODS[k].lower()}.": k in sources for k in ("inverse", "dissipation")},
        "* Not finished: provisional.": any(step.get("complete") is False for step in steps),
        f"{OVERRIDDEN} From a pick set by hand.": any(is_overridden(s, k) for s in steps for k in shown),
        f"{ABSENT} Not given; the later pages say why.": any(ABSENT in row for row in table.rows()),
    }
    return [table, Paragraph("  ".join(text for text, applies in keys.items() if applies), "small")]


def _overall(document: Document) -> dict[str, str | None]:
    curve = document["curve"]
    yields = [(method, kpa) for method, kpa in curve["preconsolidation_kpa"].items() if kpa]
    return {
        "Compression index Cc": measure(curve["cc"]),
        "Swelling index Cr": measure(curve["cr"]),
        "Permeability index Ck": measure(curve["ck"]),
        "Preconsolidation σ′p": next(
            (f"{number(kpa)} kPa ({method.replace('_', ' ').title()})" for method, kpa in yields), None
        ),
        "Skempton's B": measure(document["saturation"]["b"], "", 3),
        "Water balance": measure(document.get("water_balance", {}).get("ratio"), "", 2),
    }


def _cautions(document: Document) -> str:
    """Nobody should sign this page without knowing what the others hold against it."""
    steps = document["increments"]
    counts = {
        "remark": len(remark_rows(document)),
        "alarm": len(document.get("alarms", ())),
        "gap": len(document.get("gaps", ())),
        "overridden pick": sum(is_overridden(step, method) for step in steps for method in CV_METHODS),
    }
    found = [counted(count, noun) for noun, count in counts.items() if count]
    return f"Read these results with the pages that follow, which list {', '.join(found)}." if found else ""

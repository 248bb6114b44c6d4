"""The results document as a person reads it in a terminal."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from rich.table import Table

from ....config.text import printable
from ...reporting.report.wording import by_reason, step_numbers
from ..printing import new_console, new_table

Document = Mapping[str, Any]

_STEP = {
    "stress_kpa": "Stress\nkPa",
    "settlement_mm": "Settlement\nmm",
    "height_mm": "Height\nmm",
    "void_ratio": "Void\nratio",
    "mv_m2_per_mn": "mv\nm²/MN",
    "t50_s": "t50\ns",
    "t90_s": "t90\ns",
    "c_alpha": "Cα",
}
_K = {
    "constant_head": "Constant\nhead",
    "falling_head": "Falling\nhead",
    "dissipation": "Dissipation",
    "inverse": "Inverse\nfit",
}
_K_INFERRED = {"from_log_time": "Inferred,\nlog time", "from_root_time": "Inferred,\nroot time"}
_CV = {
    "direct": "Direct",
    "log_time": "Log\ntime",
    "root_time": "Root\ntime",
    "early_log_time": "Early\nlog",
    "inflection": "Inflec-\ntion",
    "linear_root_time": "Linear\nroot",
    "least_squares": "Least\nsquares",
    "pore_pressure": "Pore\npress.",
}
_LABORATORY = {
    "mv_m2_per_mn": "Lab's mv\nm²/MN",
    "mv_difference_pct": "Ours differs\n%",
    "mv_within_rounding": "Within\nrounding",
    "cv_m2_per_year": "Lab's Cv\nm²/year",
    "cv_log_time_m2_per_year": "Lab's Cv, log\nm²/year",
    "cv_root_time_m2_per_year": "Lab's Cv, root\nm²/year",
}
_NAMES = {
    "void_ratio": "void ratio",
    "mv_m2_per_mn": "mv",
    "t50_s": "t50",
    "t90_s": "t90",
    "c_alpha": "Cα",
    **{key: f"{key.replace('_', ' ')} k" for key in _K},
    **{key: f"{key.replace('_', ' ')} Cv" for key in _CV},
}
_UNFINISHED = {
    "running": "The test is still running: these results will change.",
    "held": "The test is on hold: these results will change.",
    "interrupted": "The test was interrupted. `rowe resume` continues it.",
    "aborted": "The test was aborted before its end.",
}
_FEW = 4
_MOST_REASONS = 8
_DECIMALS = {"void_ratio": 3, "settlement_mm": 3, "height_mm": 2, "mv_difference_pct": 0}


def show_results(document: Document) -> None:
    """Print `document`, which docs/results.md describes."""
    page = _Page()
    if document.get("simulated"):
        page.say("SIMULATED: these results come from the simulator, not from a real specimen.", "bold yellow")
    _source(page, document.get("source") or {})
    for specimen in document.get("specimens") or [document]:
        _specimen(page, specimen)
    if document.get("specimens"):
        page.bullets("Warnings", document.get("warnings") or [], "yellow")


class _Page:
    """Everything goes out as plain text: a name from a file is never markup or a terminal's escape."""

    def __init__(self) -> None:
        self._console = new_console()

    def say(self, text: str, style: str = "") -> None:
        self._console.print(printable(text), style=style)

    def heading(self, text: str, style: str = "") -> None:
        self._console.print()
        self.say(text, f"bold {style}")

    def bullets(self, title: str, sentences: Sequence[str], style: str = "") -> None:
        if sentences:
            self.heading(title, style)
            grid = Table.grid(padding=(0, 1))
            grid.add_column()
            grid.add_column(overflow="fold")
            for sentence in sentences:
                grid.add_row("-", printable(sentence))
            self._console.print(grid)

    def table(self, title: str, columns: Mapping[str, Sequence[str]]) -> None:
        self.heading(title)
        table = new_table(*columns, right=columns)
        for row in zip(*columns.values(), strict=True):
            table.add_row(*row)
        self._console.print(table)


def _number(value: float | None, decimals: int | None = None) -> str:
    """Three significant figures, unless `decimals` is given."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if decimals is not None:
        return f"{value:z.{decimals}f}"
    if value and not 1e-3 <= abs(value) < 1e7:
        return f"{value:.2e}".replace("e-0", "e-")
    return f"{value:.0f}" if abs(value) >= 99.95 or not value else f"{value:#.3g}"


def _source(page: _Page, source: Document) -> None:
    if not source:
        return
    sheet = f", sheet {source['sheet']!r}" if source.get("sheet") else ""
    page.say(f"{source['file']}: {source['format']}{sheet}, {source['rows']:,} rows", "bold")
    for name, column in source["columns"].items():
        page.say(f"  {name}: {column['heading']!r}" + (f", in {column['unit']}" if column["unit"] else ""))
    if unused := source.get("unused_columns"):
        more = f" and {len(unused) - 4} more" if unused[4:] else ""
        page.say(f"  not used: {', '.join(map(repr, unused[:4]))}{more}")
    page.bullets("How it was read", source.get("remarks") or [])
    page.bullets("Skipped", source.get("skipped") or [])


def _specimen(page: _Page, document: Document) -> None:
    _overview(page, document)
    steps = document.get("increments") or []
    if steps:
        _increments(page, steps)
    for number, stage in enumerate(document.get("constant_rate") or [], 1):
        _constant_rate(page, number, stage)
    curve = document.get("curve") or {}
    _curve(page, curve, explain=len(steps) > 1)
    warnings = [
        *(document.get("warnings") or []),
        *_by_step(steps, [step.get("warnings") or [] for step in steps]),
        *(curve.get("warnings") or []),
    ]
    page.bullets("Warnings", warnings, "yellow")
    _reasons(page, steps)


def _overview(page: _Page, document: Document) -> None:
    specimen, water = document.get("specimen") or {}, document.get("final_water_content") or {}
    if specimen.get("name"):
        page.heading(f"Specimen {specimen['name']}", "underline")
    hours = (document.get("duration_s") or 0) / 3600
    facts = {
        "duration {} h": hours or None,
        "B {}": (document.get("saturation") or {}).get("b"),
        "water balance {}": (document.get("water_balance") or {}).get("ratio"),
        "final water content {} % measured": water.get("measured_pct"),
        "final water content {} % computed": water.get("computed_pct"),
    }
    known = [text.format(_number(value)) for text, value in facts.items() if value is not None]
    status = document.get("status")
    if status in _UNFINISHED:
        page.say(_UNFINISHED[status], "bold yellow")
    if status and known and not document.get("source"):
        page.say(f"Test {'; '.join([status, *known])}.")


def _columns(rows: Sequence[Document], names: Mapping[str, str]) -> dict[str, list[str]]:
    """The columns that have anything in them."""
    return {
        name: [_number(row.get(key), _DECIMALS.get(key)) for row in rows]
        for key, name in names.items()
        if any(row.get(key) is not None for row in rows)
    }


def _increments(page: _Page, steps: Sequence[Document]) -> None:
    def part(key: str) -> list[Document]:
        return [step.get(key) or {} for step in steps]

    marks = ("*" if step.get("complete") is False else "" for step in steps)
    first = {"Step": [f"{n}{mark}" for n, mark in zip(step_numbers(steps), marks, strict=True)]}
    if any(step.get("stress_kpa") is not None for step in steps):
        stresses = (step.get("stress_kpa") for step in steps)
        first[_STEP["stress_kpa"]] = ["-" if s is None else f"{round(s, 1):g}" for s in stresses]
    page.table("Increments", {**first, **_columns(steps, _STEP), **first})
    if any(step.get("complete") is False for step in steps):
        page.say("* not finished: its values are provisional")
    radial = any(str(step.get("drainage")).startswith("radial") for step in steps)
    inferred = _columns(part("k_inferred_m_per_s"), _K_INFERRED)
    if k := _columns(part("k_m_per_s"), _K) | inferred:
        page.table(f"{'Horizontal p' if radial else 'P'}ermeability k, m/s", first | k)
        if _K["falling_head"] in k:
            page.say("Falling head is the published formula, which reads about 1.5 times high.", "dim")
        if inferred:
            page.say("Inferred k is Cv × mv × γw, not a measurement.", "dim")
    if cv := _columns(part("cv_m2_per_year"), _CV):
        for row, drawn in enumerate(part("constructions")):
            for key, construction in drawn.items():
                if construction and construction.get("overridden") and _CV.get(key) in cv:
                    cv[_CV[key]][row] += "!"
        page.table(f"{'Horizontal c' if radial else 'C'}oefficient of consolidation Cv, m²/year", first | cv)
        if any(cell.endswith("!") for column in cv.values() for cell in column):
            page.say("! from a pick that the user gave")
    if laboratory := _columns(part("laboratory"), _LABORATORY):
        page.table("Beside the laboratory's own values", first | laboratory)


def _constant_rate(page: _Page, number: int, stage: Document) -> None:
    names = {
        "stress_kpa": "Stress\nkPa",
        "void_ratio": "Void\nratio",
        "k_m_per_s": "k\nm/s",
        "cv_m2_per_year": "Cv\nm²/year",
    }
    count = len(stage.get("stress_kpa") or [])
    picks = sorted({round(i * (count - 1) / 9) for i in range(10)}) if count else []
    rows = [{key: stage[key][i] for key in names if stage.get(key)} for i in picks]
    if columns := _columns(rows, names):
        page.table(f"Constant-rate stage {number}, {len(rows)} of {count} points", columns)
    page.bullets(f"Warnings for constant-rate stage {number}", stage.get("warnings") or [], "yellow")


def _curve(page: _Page, curve: Document, *, explain: bool) -> None:
    yields = curve.get("preconsolidation_kpa") or {}
    values = {"cc": curve.get("cc"), "cr": curve.get("cr"), **yields}
    if not explain and all(value is None for value in values.values()):
        return
    page.heading("Compression curve")
    if indices := [f"{key.title()} {_number(curve[key])}" for key in ("cc", "cr", "ck") if curve.get(key)]:
        page.say(", ".join(indices))
    names = {"cc": "Cc", "cr": "Cr"} | {key: key.replace("_", " ").title() for key in yields}
    if found := [f"{_number(kpa)} kPa ({names[key]})" for key, kpa in yields.items() if kpa is not None]:
        page.say(f"Preconsolidation {', '.join(found)}")
    elif yields:
        names = {"cc": "Cc", "cr": "Cr", next(iter(yields)): "preconsolidation pressure"}
    for sentence in by_reason(
        curve.get("notes") or {}, {k: n for k, n in names.items() if values[k] is None}
    ):
        page.say(f"No {sentence}", "dim")


def _by_step(steps: Sequence[Document], sentences: Sequence[Sequence[str]]) -> list[str]:
    """Each sentence once, with its steps. Among many, those that differ only in figures are one."""
    many = len({sentence for group in sentences for sentence in group}) > _FEW
    kinds: dict[str, list[tuple[int, str]]] = {}
    for number, group in zip(step_numbers(steps), sentences, strict=True):
        for sentence in group:
            kind = re.sub(r"\d[\d.]*( (s|min|h)\b)?", "", sentence) if many else sentence
            kinds.setdefault(kind, []).append((number, sentence))
    lines = []
    for found in sorted(kinds.values(), key=len, reverse=True):
        sentence = found[0][1]
        same = [str(number) for number, other in found if other == sentence]
        alike = ", ".join(str(number) for number, other in found if other != sentence)
        label = "All steps" if len(same) == len(steps) else f"Step{'s' * (len(same) > 1)} {', '.join(same)}"
        line = f"{label}: {sentence}" if steps[1:] else sentence
        lines.append(f"{line.rstrip('.')}. Likewise in step {alike}." if alike else line)
    return lines


def _reasons(page: _Page, steps: Sequence[Document]) -> None:
    def missing(step: Document) -> dict[str, str]:
        values = {**step, **(step.get("k_m_per_s") or {}), **(step.get("cv_m2_per_year") or {})}
        # Without readings against time, as in a curve, nobody looks for the rest.
        names = _NAMES if step.get("duration_s") != 0 else {"mv_m2_per_mn": "mv", "log_time": "k and Cv"}
        return {key: name for key, name in names.items() if values.get(key) is None}

    reasons = _by_step(steps, [by_reason(step.get("notes") or {}, missing(step)) for step in steps])
    if len(steps) > 1 and len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = [f"{len(reasons) - _MOST_REASONS} more are under `notes` with --json."]
    page.bullets("Why values are missing", reasons)

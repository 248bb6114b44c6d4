"""Shows a calibration's findings and writes them; shows a leak test."""

import asyncio
import datetime
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...acquisition.commissioning.finding import Finding
from ...acquisition.commissioning.leaks import Leak, LeakTest
from ...acquisition.preflight import load_rig
from ...config.errors import Failure, InputError
from ...config.rig_edit import spelled
from ...config.roles import SensorRole
from ...config.source import Source
from ...simulators.bodies import Mount
from ..attendants import Terminal
from ..commissioning import Procedure, changes, perform, refuse_unwritable, save
from .options import print_json


@dataclass
class Job:
    """The options that every calibration has."""

    path: Path
    out: Path | None
    simulate: Path | None
    dry_run: bool
    yes: bool
    as_json: bool
    force: bool = False
    certificate: str = ""
    date: datetime.datetime | None = None

    def __post_init__(self) -> None:
        self.rig, self._terminal = load_rig(Source.read(self.path)), Terminal(self.yes)
        # A rehearsal's numbers must not find their way into a real rig's file unasked.
        self._target = None if self.dry_run else self.out or (None if self.simulate else self.path)
        if self._target:
            refuse_unwritable(self._target)

    def role(self, typed: str) -> SensorRole:
        name = typed.strip().lower().replace("-", "_").replace(" ", "_")
        for role in self.rig.sensors:
            if role in (name, f"{name}_pressure"):
                return role
        raise InputError(
            f"{self.path}: it has no sensor {typed!r}. Name one of {', '.join(self.rig.sensors)}."
        )

    def run(
        self, procedure: Procedure[list[Finding]], mount: Mount, diameter_mm: float | None = None
    ) -> None:
        self.conclude(perform(procedure, self.rig, self._terminal, self.simulate, mount, diameter_mm))

    def conclude(self, findings: list[Finding]) -> None:
        simulated = bool(self.simulate or self.rig.bench)
        certificate = " ".join([*["simulated"] * simulated, *self.certificate.split()])
        stamp = {"date": (self.date or datetime.datetime.now()).date(), "certificate": certificate}
        for finding in findings:
            if finding.fit:  # a zero leaves the date and the certificate of the curve that it shifts
                finding.curve = finding.curve.model_copy(update=stamp)
        if not self.as_json:
            _show(findings)
        written = copy = None
        try:
            if self._target and self._allowed(any(finding.doubts for finding in findings)):
                copy, written = save(findings, self.path, self._target), self._target
        finally:
            if self.as_json:
                files = {"written": written and str(written), "copy": copy and str(copy)}
                print_json({"results": [*map(_entry, findings)], "simulated": simulated, **files})
        if not self.as_json:
            kept = f" The old file is kept as {copy}." if copy else ""
            hint = "" if self.dry_run else " To keep a rehearsal's result, give --out FILE."
            print(f"Wrote {written}.{kept}" if written else f"Nothing was written.{hint}")

    def _allowed(self, doubted: bool) -> bool:
        if doubted and not self.force:
            if self.yes or self.simulate:
                raise Failure("The result is in doubt, and was not written. --force writes it all the same.")
            question = f"The result is in doubt. Write it to {self._target} all the same?"
        else:
            question = f"Write it to {self._target}?"
        if self.simulate or asyncio.run(self._terminal.agrees(question)):
            return True
        raise Failure("Nothing was written.")


def _points(finding: Finding) -> list[tuple[float, float, float]]:
    residuals = finding.fit.residuals if finding.fit else []
    return [(x, y, residual) for (x, y), residual in zip(finding.curve.points, residuals, strict=False)]


def _entry(finding: Finding) -> dict[str, Any]:
    return {
        "place": ".".join(finding.place),
        "summary": finding.summary,
        "calibration": finding.curve.model_dump(mode="json"),
        "range": finding.range,
        "residuals": [residual for *_, residual in _points(finding)],
        "tolerance": finding.tolerance,
        "doubts": finding.doubts,
        "notes": finding.notes,
    }


def _show(findings: Sequence[Finding]) -> None:
    console = _console()
    for finding in findings:
        console.print("\n" + finding.summary, style="bold")
        if finding.tolerance:
            table = _table("Point", *finding.headings, "Residual", "")
            decimals = max(2 - math.floor(math.log10(finding.tolerance)), 0)
            for number, (x, y, residual) in enumerate(_points(finding), 1):
                flag = Text("too large" * (abs(residual) > finding.tolerance), "red")
                rounded = round(residual, decimals) + 0.0
                table.add_row(str(number), f"{x:.7g}", f"{y:.6g}", f"{rounded:+.{decimals}f}", flag)
            console.print(table)
        for place, value in changes([finding]).items():
            shown = {k: v for k, v in value.items() if k != "points"} if isinstance(value, dict) else value
            console.print(f"{'.'.join(place)} = {spelled(shown)}")
        for note in finding.notes:
            console.print(f"Note: {note}", style="yellow")
        for doubt in finding.doubts:
            console.print(f"In doubt: {doubt}", style="red")


def conclude_leaks(result: LeakTest, flow: dict[str, float], simulated: bool, as_json: bool) -> None:
    """`flow` is that of the permeability stage that the leaks are compared with."""
    verdicts = {leak.verdict for leak in result.parts}
    verdict = next(worst for worst in ("leak", "undecided", "tight") if worst in verdicts)

    def share_pct(leak: Leak) -> float | None:
        return leak.rate_mm3_per_s and 100 * abs(leak.rate_mm3_per_s) / flow["mm3_per_s"]

    if as_json:
        parts = [asdict(leak) | {"pct_of_flow": share_pct(leak)} for leak in result.parts]
        print_json(
            {"verdict": verdict, "simulated": simulated, **asdict(result), "parts": parts, "flow": flow}
        )
    else:
        console, table = _console(), _table("Part", "Leak, mm³/h", "Of the flow", "Verdict")
        for leak in result.parts:
            share = "" if (pct := share_pct(leak)) is None else f"{pct:,.{0 if pct > 100 else 1}f} %"
            style = {"tight": "green", "leak": "bold red", "undecided": "yellow"}[leak.verdict]
            table.add_row(leak.part, _rate(leak), share, Text(leak.verdict, style))
        console.print("", table, "", sep="\n")
        console.print(
            f"Tested at {result.pressure_kpa:g} kPa, with {result.across_kpa:g} kPa across a shut valve. "
            f"The limit is {3600 * result.limit_mm3_per_s:.3g} mm³/h.\nThe flow is "
            f"{3600 * flow['mm3_per_s']:,.0f} mm³/h: that of a permeability stage on "
            f"{flow['diameter_mm']:g} mm of soil with k = {flow['k_m_per_s']:g} m/s, at a gradient of "
            f"{flow['gradient']:g}."
        )
        for note in result.notes:
            console.print(f"Note: {note}", style="yellow")
    if verdict != "tight":
        raise Failure("\n".join(_sentence(leak) for leak in result.parts if leak.verdict != "tight"))


def _rate(leak: Leak) -> str:
    if leak.rate_mm3_per_s is None:
        return ""
    if leak.uncertainty_mm3_per_s is None:
        return f"over {3600 * leak.rate_mm3_per_s:,.0f}"
    return f"{round(3600 * leak.rate_mm3_per_s, 1) + 0.0:,.1f} ± {3600 * leak.uncertainty_mm3_per_s:,.1f}"


def _sentence(leak: Leak) -> str:
    found = f"leaks {_rate(leak)} mm³/h" if leak.verdict == "leak" else "is undecided"
    return f"The {leak.part} {found}{f' ({leak.note})' if leak.note else ''}."


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(
            heading, justify="right" if 0 < index < len(headings) - 1 else "left", overflow="fold"
        )
    return table


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)

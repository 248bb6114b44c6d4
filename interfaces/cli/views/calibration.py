"""Shows a calibration's findings and writes them."""

import asyncio
import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.text import Text

from ....acquisition.commissioning.finding import Finding
from ....acquisition.planning.preflight import load_rig
from ....config.errors import Failure, InputError
from ....config.rig_edit import spelled
from ....config.roles import SensorRole
from ....config.source import Source
from ....simulators.soil.bodies import Mount
from ...runtime.commissioning import Procedure, changes, perform, refuse_unwritable, save
from ...runtime.operator_prompts import Terminal
from ..options import print_json
from ..printing import new_console, new_table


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
    console = new_console(soft_wrap=True)
    for finding in findings:
        console.print("\n" + finding.summary, style="bold")
        if finding.tolerance:
            table = new_table(
                "Point", *finding.headings, "Residual", "", right=[*finding.headings, "Residual"]
            )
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

"""Shows a calibration's findings and writes them."""

import asyncio
import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.table import Table
from rich.text import Text

from ....acquisition.commissioning.finding import Finding
from ....acquisition.planning.preflight import load_rig
from ....config.errors import Failure, InputError
from ....config.rig_edit import as_toml
from ....config.roles import SensorRole
from ....config.source import Source
from ....simulators.soil.bodies import Mount
from ...presentation.commissioning import residuals
from ...reporting.rig_file import changes, refuse_unwritable, save, stamp
from ...runtime.commissioning import Procedure, perform
from ...runtime.operator_prompts import Terminal
from ..options import print_json
from ..printing import new_console, new_table


@dataclass
class CalibrationJob:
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
        self.rig = load_rig(Source.read(self.path))
        self._terminal = Terminal(self.yes)
        self._target = self._file_to_write()
        if self._target:
            refuse_unwritable(self._target)

    def _file_to_write(self) -> Path | None:
        if self.dry_run:
            return None
        if self.simulate:  # a rehearsal's numbers must not find their way into a real rig's file unasked
            return self.out
        return self.out or self.path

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
        """Shows the findings, and writes them if there is a file to write and the operator agrees."""
        simulated = bool(self.simulate or self.rig.bench)
        stamp(findings, (self.date or datetime.datetime.now()).date(), self.certificate, simulated)
        if not self.as_json:
            _show(findings)
        written: Path | None = None
        copy: Path | None = None
        try:
            if self._target:
                self._confirm_writing(doubted=any(finding.doubts for finding in findings))
                copy = save(findings, self.path, self._target)
                written = self._target
        finally:
            if self.as_json:  # a result that was refused is printed too
                _print_document(findings, simulated, written, copy)
        if not self.as_json:
            print(self._outcome(written, copy))

    def _outcome(self, written: Path | None, copy: Path | None) -> str:
        if written and copy:
            return f"Wrote {written}. The old file is kept as {copy}."
        if written:
            return f"Wrote {written}."
        if self.dry_run:
            return "Nothing was written."
        return "Nothing was written. To keep a rehearsal's result, give --out FILE."

    def _confirm_writing(self, doubted: bool) -> None:
        """Raises Failure unless the result may be written."""
        if doubted and not self.force:
            if self.yes or self.simulate:
                raise Failure("The result is in doubt, and was not written. --force writes it all the same.")
            question = f"The result is in doubt. Write it to {self._target} all the same?"
        else:
            question = f"Write it to {self._target}?"
        if not self.simulate and not asyncio.run(self._terminal.agrees(question)):
            raise Failure("Nothing was written.")


def _print_document(
    findings: Sequence[Finding], simulated: bool, written: Path | None, copy: Path | None
) -> None:
    print_json(
        {
            "results": [_entry(finding) for finding in findings],
            "simulated": simulated,
            "written": str(written) if written else None,
            "copy": str(copy) if copy else None,
        }
    )


def _entry(finding: Finding) -> dict[str, Any]:
    return {
        "place": ".".join(finding.place),
        "summary": finding.summary,
        "calibration": finding.curve.model_dump(mode="json"),
        "range": finding.range,
        "residuals": finding.fit.residuals if finding.fit else [],
        "tolerance": finding.tolerance,
        "doubts": finding.doubts,
        "notes": finding.notes,
    }


def _show(findings: Sequence[Finding]) -> None:
    console = new_console(soft_wrap=True)
    for finding in findings:
        console.print("\n" + finding.summary, style="bold")
        if finding.fit and finding.tolerance:
            console.print(_residual_table(finding))
        for place, value in changes([finding]).items():
            if isinstance(value, dict):
                value.pop("points", None)  # the table shows them
            console.print(f"{'.'.join(place)} = {as_toml(value)}")
        for note in finding.notes:
            console.print(f"Note: {note}", style="yellow")
        for doubt in finding.doubts:
            console.print(f"In doubt: {doubt}", style="red")


def _residual_table(finding: Finding) -> Table:
    table = new_table("Point", *finding.headings, "Residual", "", right=[*finding.headings, "Residual"])
    for row in residuals(finding):
        table.add_row(*row.cells, Text("too large" if row.too_large else "", "red"))
    return table

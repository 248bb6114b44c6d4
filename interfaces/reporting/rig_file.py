"""Writes a calibration, or any other change, into a rig file, and proves that nothing else has changed."""

import datetime
import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tomlkit.exceptions import TOMLKitError

from ...acquisition.commissioning.finding import Finding
from ...acquisition.planning.preflight import load_rig
from ...config.errors import Failure, InputError
from ...config.rig import RigFile
from ...config.rig_edit import Changes, edited
from ...config.source import Source, validate
from .destination import replacing


def stamp(findings: Sequence[Finding], date: datetime.date, certificate: str, simulated: bool) -> None:
    words = certificate.split()
    if simulated:
        words.insert(0, "simulated")
    for finding in findings:
        if finding.fit:  # a zero leaves the date and the certificate of the curve that it shifts
            finding.curve = finding.curve.model_copy(update={"date": date, "certificate": " ".join(words)})


def changes(findings: Sequence[Finding]) -> dict[tuple[str, ...], Any]:
    """The rig file's new values, by place."""
    found: dict[tuple[str, ...], Any] = {}
    for finding in findings:
        found[finding.place] = finding.curve.model_dump(exclude_defaults=True) or {"offset": 0.0}
        if finding.range:
            found[(*finding.place[:-1], "range")] = finding.range
    return found


def refuse_unwritable(target: Path) -> None:
    """Before an hour's work, not after it."""
    if target.exists():
        load_rig(Source.read(target))  # only a rig file may be replaced by one
    folder = target.resolve().parent
    if not os.access(folder, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"{target}: cannot be written. Give --out FILE in a folder of yours, or --dry-run.")


def save(findings: Sequence[Finding], rig: Path, target: Path) -> Path | None:
    """Write `rig`, as it is now, with the findings to `target`. Returns the copy of what was there."""
    return rewrite(changes(findings), rig, target)


def rewrite(new: Changes, rig: Path, target: Path, keep_copy: bool = True) -> Path | None:
    """Raises InputError, and changes nothing, if the rig would then be unsound."""
    target = target.resolve()
    copy = None
    not_editable = Failure(
        f"{rig}: its layout could not be edited. It is unchanged: type in the values shown."
    )
    expected = _with_changes(load_rig(Source.read(rig)), new)
    with replacing(target) as draft:
        try:
            draft.write_bytes(edited(rig, new))
            written = Source(rig.name, Source.read(draft).text)
            written.parse()
        except (TOMLKitError, ValueError):
            raise not_editable from None
        if load_rig(written) != validate(RigFile, expected)[0]:
            raise not_editable
        if target.exists():
            shutil.copymode(target, draft)
        if target.exists() and keep_copy:
            copy = _dated(target)
            shutil.copyfile(target, copy)
            shutil.copystat(target, copy)
    return copy


def _with_changes(rig: RigFile, new: Changes) -> dict[str, Any]:
    """What the edited file must read as, worked out apart from the editing so as to check it."""
    document = rig.model_dump(exclude_defaults=True)
    for place, value in new.items():
        table = document
        for part in place[:-1]:
            table = table.setdefault(part, {})
        if value is None:
            table.pop(place[-1], None)
        else:
            table[place[-1]] = value
    return document


def _dated(path: Path) -> Path:
    """A free name beside `path`, with the time in it."""
    stem = f"{path.stem}.{datetime.datetime.now():%Y-%m-%d_%H%M%S}"
    dated = path.with_name(f"{stem}{path.suffix}")
    number = 1
    while dated.exists():
        number += 1
        dated = path.with_name(f"{stem}-{number}{path.suffix}")
    return dated


def is_dated_copy(path: Path) -> bool:
    """One that was kept when its file was changed."""
    return bool(re.search(r"\.\d{4}-\d\d-\d\d_\d{6}(-\d+)?$", path.stem))

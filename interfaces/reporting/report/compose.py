"""The results, arranged as a report."""

import datetime
from dataclasses import replace
from importlib.metadata import version

from ....acquisition.results.model import Results
from .blocks import Block, Heading, Paragraph, Report
from .conduct import conduct
from .findings import compression, consolidation, constant_rate, permeability, remarks
from .front_page import front_page
from .increment_pages import increment_pages
from .provenance import methods, rig, source
from .wording import moment

_UNFINISHED = {
    "running": "Test still running",
    "held": "Test on hold",
    "interrupted": "Test interrupted",
    "aborted": "Test aborted",
}
_SECTIONS = (compression, permeability, consolidation, constant_rate, remarks, conduct, rig, source, methods)
_SEPARATOR = "  ·  "


def compose(results: Results) -> Report:
    source_name = results.source.file if results.source else ""
    return Report(
        title="Consolidation test report" if results.source else "Hydraulic cell consolidation test",
        subject=results.specimen.name or source_name,
        stamp=_stamp(results),
        footer=_footer(results),
        blocks=_each_specimen(results) if results.specimens else _specimen(results),
    )


def _stamp(results: Results) -> str:
    stamps = []
    if results.simulated:
        stamps.append("SIMULATED: not a real specimen")
    if results.status in _UNFINISHED:
        stamps.append(_UNFINISHED[results.status])
    return _SEPARATOR.join(stamps)


def _footer(results: Results) -> str:
    parts = [f"Rowecell {version('rowecell')}", f"written {moment(datetime.datetime.now(datetime.UTC))}"]
    if results.run:
        parts.append(f"run {results.run.id[:8]}")
    return _SEPARATOR.join(parts)


def _each_specimen(results: Results) -> list[Block]:
    """Each can be signed alone, so each has the file's source and warnings."""
    blocks: list[Block] = []
    for specimen in results.specimens or ():
        blocks.append(Heading(f"Specimen {specimen.specimen.name}", new_page=bool(blocks)))
        warnings = (*results.warnings, *specimen.warnings)
        blocks += _specimen(replace(specimen, source=results.source, warnings=warnings))
    return blocks


def _specimen(results: Results) -> list[Block]:
    body = [block for section in _SECTIONS for block in section(results)]
    assert isinstance(body[0], Heading)
    body[0] = replace(body[0], new_page=True)
    blocks = [*front_page(results), *body, *increment_pages(results)]
    return [block for block in blocks if not (isinstance(block, Paragraph) and not block.text)]

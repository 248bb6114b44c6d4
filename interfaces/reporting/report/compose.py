"""The results document, arranged as a report."""

import datetime
from dataclasses import replace
from importlib.metadata import version

from .blocks import Block, Heading, Paragraph, Report
from .conduct import conduct, methods, rig, source
from .findings import compression, consolidation, permeability
from .front_page import front_page
from .increment_pages import increment_pages
from .remarks import remarks
from .straining import constant_rate
from .wording import Document, moment

_UNFINISHED = {
    "running": "Test still running",
    "held": "Test on hold",
    "interrupted": "Test interrupted",
    "aborted": "Test aborted",
}


def compose(document: Document) -> Report:
    blocks: list[Block] = []
    if specimens := document.get("specimens"):
        for specimen in specimens:
            blocks.append(Heading(f"Specimen {specimen['specimen']['name']}", new_page=bool(blocks)))
            warnings = [*document["warnings"], *specimen["warnings"]]
            blocks += _specimen({**specimen, "source": document["source"], "warnings": warnings})
    else:
        blocks = _specimen(document)
    stamps = (
        "SIMULATED: not a real specimen" if document["simulated"] else None,
        _UNFINISHED.get(document["status"]),
    )
    return Report(
        title="Consolidation test report" if "source" in document else "Hydraulic cell consolidation test",
        subject=document["specimen"].get("name") or document.get("source", {}).get("file", ""),
        stamp="  ·  ".join(filter(None, stamps)),
        footer=f"Rowecell {version('rowecell')}  ·  written {moment(datetime.datetime.now(datetime.UTC))}"
        + (f"  ·  run {document['id'][:8]}" if "id" in document else ""),
        blocks=blocks,
    )


def _specimen(document: Document) -> list[Block]:
    parts = (compression, permeability, consolidation, constant_rate, remarks, conduct, rig, source, methods)
    body = [block for part in parts for block in part(document)]
    assert isinstance(body[0], Heading)
    body[0] = replace(body[0], new_page=True)
    blocks = [*front_page(document), *body, *increment_pages(document)]
    return [block for block in blocks if not (isinstance(block, Paragraph) and not block.text)]

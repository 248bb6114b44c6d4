"""The analysis's warnings, each once, beside what it is about."""

from .blocks import Block, Column, Heading, Table
from .wording import Document, condensed, shared_by_steps


def remark_rows(document: Document) -> list[tuple[str, str]]:
    steps = document["increments"]
    rows = [("Test", text) for text in condensed(document["warnings"])]
    rows += [("Curve", text) for text in document["curve"]["warnings"]]
    rows += shared_by_steps(steps, (condensed(step["warnings"]) for step in steps))
    told = {warning for step in steps for warning in step["warnings"]}
    for stage in (*document.get("permeability", ()), *document.get("constant_rate", ())):
        new = [text for text in stage["warnings"] if text not in told]
        rows += [(f"Stage {stage['stage']}", text) for text in condensed(new)]
    return rows


def remarks(document: Document) -> list[Block]:
    rows = remark_rows(document)
    columns = [
        Column("About", [about or "Step" for about, _ in rows], words=True),
        Column("Remark", [text for _, text in rows], words=True),
    ]
    return [Heading("Remarks on the results"), Table(columns)] if rows else []

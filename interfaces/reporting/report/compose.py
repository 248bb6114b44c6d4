"""The results, arranged as a report: the client's pages, and then the evidence if it is asked for."""

import datetime
from dataclasses import replace
from importlib.metadata import version

from ....acquisition.results.model import Results
from ....config.formatting import Notation
from ...presentation.restating import restated_plot
from ..options import ReportOptions
from ..particulars import SEPARATOR, laboratory_of, stamp_of, title_of
from .blocks import Block, Facts, Heading, Panel, Paragraph, Plots, Report
from .conduct import conduct
from .details import details
from .findings import compression, consolidation, permeability, remarks
from .front_page import front_page, issue_line
from .increment_pages import increment_pages
from .provenance import methods, rig, source
from .step_panels import step_panels
from .wording import moment

_EVIDENCE = (
    compression,
    permeability,
    consolidation,
    remarks,
    conduct,
    rig,
    source,
    methods,
    increment_pages,
)
_ABOUT_THE_EVIDENCE = (
    "These pages are for whoever checks the report. They give the methods that were not reported, and how "
    "the test was run. The reported values are those of the first page."
)


def compose(results: Results, options: ReportOptions) -> Report:
    blocks = [block for each in _specimens(results) for block in _pages(each, options)]
    source_name = results.source.file if results.source else ""
    return Report(
        title=title_of(results),
        subject=results.specimen.name or source_name,
        stamp=stamp_of(results),
        footer=_footer(results),
        blocks=[_in_units(block, options.notation) for block in blocks if not _is_empty(block)],
        issuer=SEPARATOR.join(filter(None, (issue_line(results, options), laboratory_of(results, options)))),
    )


def _footer(results: Results) -> str:
    parts = [f"Rowecell {version('rowecell')}", f"written {moment(datetime.datetime.now(datetime.UTC))}"]
    if results.run:
        parts.append(f"run {results.run.id[:8]}")
    return SEPARATOR.join(parts)


def _specimens(results: Results) -> list[Results]:
    """Each of a file's specimens can be signed alone, so each has the file's source and warnings."""
    if not results.specimens:
        return [results]
    return [
        replace(each, source=results.source, warnings=(*results.warnings, *each.warnings))
        for each in results.specimens
    ]


def _pages(results: Results, options: ReportOptions) -> list[Block]:
    page = options.notation
    blocks = [*front_page(results, options), *details(results, page), *step_panels(results, page)]
    if options.full:
        blocks += [Heading("Evidence", new_page=True), Paragraph(_ABOUT_THE_EVIDENCE)]
        blocks += [block for section in _EVIDENCE for block in section(results, page)]
    return blocks


def _is_empty(block: Block) -> bool:
    match block:
        case Paragraph():
            return not block.text
        case Facts():
            return not block.pairs
        case Plots():
            return not block.plots
    return False


def _in_units(block: Block, page: Notation) -> Block:
    match block:
        case Plots():
            return replace(block, plots=[restated_plot(plot, page) for plot in block.plots])
        case Panel():
            beside = [restated_plot(plot, page) for plot in block.beside]
            return replace(block, plot=restated_plot(block.plot, page), beside=beside)
    return block

"""The sections of the evidence that set the methods side by side."""

from dataclasses import replace

from ....acquisition.results.model import Results
from ....config.formatting import Notation
from ...presentation import tables
from ...presentation.apparatus import apparatus_table
from ...presentation.content import ResultTable, TableColumn
from ...presentation.plots import (
    curve_construction,
    cv_against_degree_by_step,
    cv_on_loading,
    k_on_loading,
)
from ...presentation.quantities import CURVE, CV, MEASURED_K, PRECONSOLIDATION, STEP
from ...presentation.remarks import (
    warnings_of,
    why_missing,
    why_steps_lack,
)
from ...presentation.restating import restated
from ..client_values import flows_of_no_step
from .blocks import Block, Heading
from .client_remarks import client_warnings
from .wording import (
    condensed,
    not_given,
    plots,
    sentence,
    sentences,
    under_its_title,
    with_notes,
    without_backticks,
)

_CK = CURVE.named("ck")  # reported with the permeability


def compression(results: Results, page: Notation) -> list[Block]:
    curve = results.curve
    others = PRECONSOLIDATION.without(curve.reported.preconsolidation_method.value or "")
    drawn = [curve_construction(curve, method.name, page) for method in others]
    slopes = curve.constructions.get("cc")
    if slopes and len(slopes.lines) > 1:
        drawn.append(curve_construction(curve, "cc", page))
    pictures = plots(drawn)
    blocks: list[Block] = [pictures] if pictures.plots else []
    blocks += under_its_title(tables.laboratory_table(results, page))
    if curve.reported.preconsolidation_kpa.value:  # or else the client's remarks say why there is none
        names = {method: f"{method.symbol} by {method.lower_label}" for method in PRECONSOLIDATION}
        blocks += not_given([sentence(reason) for reason in why_missing(curve, names)], page)
    return [Heading("Compression"), *blocks] if blocks else []


def permeability(results: Results, page: Notation) -> list[Block]:
    run = results.run
    of_steps = tables.k_table(results, page)
    of_stages = None
    if run:
        told = flows_of_no_step(results)
        flows = [flow for flow in run.permeability if flow not in told]
        of_stages = tables.constant_head_table(replace(run, permeability=flows), page)
    if not of_steps and not of_stages:
        return []
    return [
        Heading(tables.k_title(results.increments)),
        *with_notes(of_steps),
        plots([curve_construction(results.curve, _CK.name, page), k_on_loading(results)]),
        *under_its_title(of_stages),
        *under_its_title(apparatus_table(results, page)),
        *not_given(_why_no_k(results), page),
    ]


def _why_no_k(results: Results) -> list[str]:
    why = sentences(why_steps_lack(results, MEASURED_K))
    if len(results.increments) > 1:
        why += map(sentence, why_missing(results.curve, {_CK: _CK.label}))
    if results.run:
        for flow in results.run.permeability:
            if flow.note:
                why.append(f"Stage {results.run.stage_number(flow.stage)}. {sentence(flow.note)}")
    return why


def consolidation(results: Results, page: Notation) -> list[Block]:
    if not any(step.duration_s for step in results.increments):
        return []
    why = [*why_steps_lack(results, CV), *why_steps_lack(results, STEP.only("c_alpha"))]
    return [
        Heading(tables.cv_title(results.increments)),
        *with_notes(tables.cv_table(results, page)),
        plots([cv_on_loading(results), cv_against_degree_by_step(results, page)]),
        *under_its_title(tables.picks_table(results, page)),
        *not_given(sentences(why), page),
    ]


def remarks(results: Results, page: Notation) -> list[Block]:
    """Those that the client's pages have not spelt out."""
    told = [remark.text for remark in client_warnings(results)]
    found = [each for each in warnings_of(results, tidy=condensed) if not _is_among(each.text, told)]
    if not found:
        return []
    texts = [restated(without_backticks(remark.text), page) for remark in found]
    columns = [
        TableColumn.of_texts("About", (remark.about or "Step" for remark in found), words=True),
        TableColumn.of_texts("Remark", texts, words=True),
    ]
    return [Heading("Further remarks"), ResultTable(columns)]


def _is_among(text: str, told: list[str]) -> bool:
    return any(text.rstrip(".") in each for each in told)

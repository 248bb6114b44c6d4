"""The client's pages between the first and the steps: how the test was made, and what to beware of."""

from dataclasses import replace

from ....acquisition.results.model import Results, RunDetails, SaturationInRun
from ....config.formatting import Notation
from ...presentation import tables
from ...presentation.cells import facts_of
from ...presentation.content import ResultTable, TableColumn, filled
from ...presentation.plots import constant_rate_plots
from ...presentation.quantities import B_CHECK, STEP, STRESS, TEST, Quantities, Quantity, Shown
from ...presentation.remarks import why_constant_rate_lacks
from ...presentation.tables import duration_cell, step_columns
from ..client_values import cumulative_settlements_mm, flows_of_no_step, stress_columns
from ..particulars import Particulars, further_particulars, measure, sample_of
from .blocks import Block, Heading, Panel, Plots
from .client_plots import trends, yield_construction
from .client_remarks import client_remarks
from .departures import departures
from .derivations import derivations
from .wording import facts, known, listed, not_given, sentence, under_its_title, with_notes

_MM3_PER_ML = 1000
_IN_THE_CELL = Quantities(
    (
        Quantity("in_run.diaphragm_kpa", "Diaphragm pressure", unit="kPa", decimals=0),
        Quantity("in_run.back_pressure_kpa", "Back pressure", unit="kPa", decimals=0),
        Quantity("in_run.undrained_settlement_mm", "Undrained settlement", unit="mm", decimals=3),
        Quantity("in_run.undrained_pore_change_kpa", "Undrained Δu", unit="kPa", decimals=1),
        Quantity("in_run.dissipation_pct", "Dissipation reached", unit="%", decimals=0),
        Quantity("in_run.cumulative_settlement_mm", "Cumulative settlement", unit="mm", decimals=3),
    )
)
_REACHED = Quantity("change_kpa", "Change in σ′", unit="kPa", decimals=1)
_SATURATION_METHODS = {"steps": "Back pressure, in steps", "ramp": "Back pressure, on a ramp"}
_CONSTRUCTION_MM = 75.0
_B_ACROSS = 12  # checks to a row of their table


def details(results: Results, page: Notation) -> list[Block]:
    conditions = facts(further_particulars(results) | _in_the_ground(results, page))
    blocks: list[Block] = [
        *([conditions] if conditions.pairs else []),
        *_saturation(results, page),
        *under_its_title(_steps_in_the_cell(results, page)),
        *_other_permeability(results, page),
        *_pictures(results, page),
        *_departures(results, page),
        *listed("Remarks", client_remarks(results, page)),
        *listed("How the values were derived", derivations(results), small=True),
    ]
    return [Heading("Details of the test", new_page=True), *blocks, *_continuous_stages(results, page)]


def _in_the_ground(results: Results, page: Notation) -> Particulars:
    sample = sample_of(results)
    stresses_kpa = {
        "Total stress in situ": sample.in_situ_total_stress_kpa,
        "Pore pressure in situ": sample.in_situ_pore_pressure_kpa,
        "Effective stress in situ": sample.in_situ_effective_kpa
        or results.curve.reported.in_situ_stress_kpa.value,
    }
    return {
        label: STRESS.format_with_unit(kpa, page) for label, kpa in stresses_kpa.items() if kpa is not None
    }


def _saturation(results: Results, page: Notation) -> list[Block]:
    run = results.run
    stage = results.saturation.in_run
    if run is None or not run.stages:
        return []
    heading = Heading("Saturation", minor=True)
    if stage is None or stage.target_b is None:
        return [heading, facts({"Method": "No saturation stage was run"})]
    water_mm3 = stage.water_taken_in_mm3
    b = TEST.named("b")
    found: Particulars = {
        "Method": _SATURATION_METHODS.get(stage.method or "", "Back pressure"),
        **_saturation_settings(run, page),
        "Water taken in": None if water_mm3 is None else measure(water_mm3 / _MM3_PER_ML, "mL", 1),
        "Last B": f"{b.format(results.saturation.b.value, page)} (target {stage.target_b:g})",
        "Outcome": (stage.outcome or "not finished").capitalize(),
    }
    if stage.back_pressure_kpa is not None:
        found["Final back pressure"] = _IN_THE_CELL.named("back_pressure_kpa").format_with_unit(
            stage.back_pressure_kpa, page
        )
    found |= known(facts_of(TEST.only("swelling_pressure_kpa", "heave_pct"), results, page))
    return [heading, facts(found), *_b_checks(stage, page)]


def _saturation_settings(run: RunDetails, page: Notation) -> Particulars:
    begun = [each for each in run.stages if each.type == "saturate" and each.started_s is not None]
    settings = begun[-1].settings if begun else {}
    labels = {"step_kpa": "Step, as planned", "differential_kpa": "Differential, as planned"}
    if settings.get("method") == "ramp":
        del labels["step_kpa"]
    return {
        label: STRESS.format_with_unit(settings[key], page)
        for key, label in labels.items()
        if key in settings
    }


def _b_checks(stage: SaturationInRun, page: Notation) -> list[Block]:
    """Across the page, as they are few figures."""
    quantities = B_CHECK.shown_in(Shown.MAIN)
    labels = [f"{each.label} ({each.unit_in(page)})" if each.unit else each.label for each in quantities]
    blocks: list[Block] = []
    for first in range(0, len(stage.checks), _B_ACROSS):
        columns = [TableColumn.of_texts("Check of B", labels, words=True)]
        for number, check in enumerate(stage.checks[first : first + _B_ACROSS], first + 1):
            texts = [each.format(getattr(check, each.key), page) for each in quantities]
            columns.append(TableColumn.of_texts(str(number), texts))
        blocks.append(ResultTable(columns))
    return blocks


def _steps_in_the_cell(results: Results, page: Notation) -> ResultTable | None:
    steps = results.increments
    if len(steps) < 2 and not any(step.in_run for step in steps):
        return None
    columns = step_columns(results, _IN_THE_CELL, page) or _as_far_as_a_file_tells(results, page)
    columns += _change_reached(results, page)
    durations = [duration_cell(step.duration_s or None, page) for step in steps]
    columns += filled([TableColumn("Duration", durations)])
    if not columns:
        return None
    columns += step_columns(results, STEP.only("temperature_degc"), page)
    notes = []
    if any(step.in_run and step.in_run.cumulative_settlement_mm for step in steps):
        notes.append(
            "Δu is the change of pore pressure. Cumulative settlement is since the specimen was mounted."
        )
    return ResultTable([*stress_columns(results, page), *columns], "Consolidation steps", notes)


def _change_reached(results: Results, page: Notation) -> list[TableColumn]:
    """mv rests on it, and cannot be checked from the nominal stresses."""
    texts = []
    for step in results.increments:
        from_kpa, to_kpa = step.stress_from_kpa.value, step.final_stress_kpa.value
        if from_kpa is None or to_kpa is None:
            texts.append(None)
        else:
            texts.append(_REACHED.format(to_kpa - from_kpa, page))
    return filled([TableColumn.of_texts(_REACHED.label, texts, _REACHED.unit_in(page))])


def _as_far_as_a_file_tells(results: Results, page: Notation) -> list[TableColumn]:
    degree = replace(STEP.named("from_pore_pressure"), label="Consolidation, by pore pressure")
    columns = step_columns(results, [degree], page)
    cumulative = _IN_THE_CELL.named("cumulative_settlement_mm")
    totals = [cumulative.format(total_mm, page) for total_mm in cumulative_settlements_mm(results.increments)]
    return [*columns, *filled([TableColumn.of_texts(cumulative.label, totals, cumulative.unit)])]


def _other_permeability(results: Results, page: Notation) -> list[Block]:
    if results.run is None:
        return []
    table = tables.constant_head_table(replace(results.run, permeability=flows_of_no_step(results)), page)
    return under_its_title(table and replace(table, title="Permeability stages outside the load steps"))


def _pictures(results: Results, page: Notation) -> list[Block]:
    construction = yield_construction(results, page)
    against_stress = trends(results)
    if construction and len(against_stress) < 2:
        return [Panel(construction, against_stress)]
    blocks: list[Block] = [Panel(construction, height_mm=_CONSTRUCTION_MM)] if construction else []
    return [*blocks, Plots(against_stress, across=max(len(against_stress), 2))]


def _departures(results: Results, page: Notation) -> list[Block]:
    """Of a file's procedure nothing is known, so nothing is claimed."""
    found = departures(results, page)
    if not found and results.source is None:
        found = ["None was recorded."]
    return listed("Departures from the procedure, and changes by hand", found)


def _continuous_stages(results: Results, page: Notation) -> list[Block]:
    run = results.run
    blocks: list[Block] = []
    for index, stage in enumerate(results.continuous_stages):
        blocks.append(Heading(tables.constant_rate_title(run, stage), keeps_section=True))
        blocks.append(Plots(constant_rate_plots(stage)))
        if index or results.increments:  # or else the first page has its table
            blocks += with_notes(tables.constant_rate_table(run, stage, page))
        blocks += not_given([sentence(reason) for reason in why_constant_rate_lacks(stage)], page)
    return blocks

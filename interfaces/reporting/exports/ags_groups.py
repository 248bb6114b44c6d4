"""What a run puts in each AGS group."""

from typing import NamedTuple

from ....acquisition.results.model import ConstantHead, Results, RunDetails, Step
from ....acquisition.results.reported import cv_by
from ....acquisition.results.run.run_view import RunView
from ....acquisition.results.run.spans import Span, spans
from ....analysis.curve.result import Curve
from ....config.imported import KnownSpecimen
from ....config.methods import (
    ASYMPTOTES,
    DEFAULT_METHOD,
    chosen_method,
    method_in_words,
    yield_method_in_words,
)
from ....config.phases import SpecimenState
from ....config.test import Specimen
from ....config.units import RADIAL
from ...presentation.cells import drains_radially, value_of
from ...presentation.quantities import CV
from .ags import Row, Sentence
from .exported import ExportedRun

_SIMULATED = "SIMULATED: not a real specimen."
_UNSTATED = "Not stated"  # for the few fields that AGS will not have empty
_ONLY_SPECIMEN = "1"
_DRAINAGE = {
    "one-way": "To top",
    "two-way": "Both ends",
    "radial-out": "Radial outwards",
    "radial-in": "Radial inwards",
}
_CONDITIONS = {"undisturbed": "UNDISTURBED", "remoulded": "REMOULDED", "remolded": "REMOULDED"}
_SECONDARY = "Secondary compression is strain for a tenfold time."
_BUILT_UP_POLLS = 5  # few, as the pore pressure may still have been rising when the drain opened


class _Run(NamedTuple):
    results: Results
    details: RunDetails
    stated: Specimen | KnownSpecimen
    view: RunView | None  # an imported run has none, and its cell is not known

    @property
    def mark(self) -> str | None:
        """For every remark, so that it survives a group being copied out alone."""
        return _SIMULATED if self.results.simulated else None

    @property
    def initial(self) -> SpecimenState:
        return self.results.specimen.initial or SpecimenState()

    @property
    def final(self) -> SpecimenState:
        return self.results.specimen.final or SpecimenState()

    @property
    def particle_density(self) -> str | None:
        """The dictionary marks an assumed one with #."""
        gravity = self.stated.specific_gravity
        if gravity is None:
            return None
        return f"#{gravity:.2f}" if self.stated.specific_gravity_measured is False else f"{gravity:.2f}"

    @property
    def condition(self) -> str | None:
        """One of the dictionary's two codes, if the specimen's type or condition is that very word."""
        words = (self.stated.type, self.stated.condition)
        return next(filter(None, (_CONDITIONS.get(word.strip().lower()) for word in words)), None)

    @property
    def radial(self) -> bool:
        return self.results.specimen.drainage in RADIAL


def run_groups(exported: ExportedRun, cons: bool, cv: str | None) -> dict[str, list[Row]]:
    results = exported.results
    details = exported.details
    view = exported.view
    run = _Run(results, details, exported.specimen, view)
    wanted = _cv_method(cv)
    sample = details.sample
    place = {"LOCA_ID": _stated(sample.location)}
    taken = place | {"SAMP_TOP": sample.depth_m, "SAMP_REF": sample.reference, "SAMP_TYPE": sample.type}
    keys = taken | {"SPEC_REF": results.specimen.name or _ONLY_SPECIMEN, "SPEC_DPTH": sample.depth_m}
    tested = keys | {"SPEC_DESC": sample.description, "TEST_STAT": _status(results)}
    tested["SPEC_PREP"] = run.stated.preparation
    steps = results.numbered_steps()
    flows = enumerate(details.permeability, 1)
    groups = {
        "PROJ": [_proj(run)],
        "TRAN": [_tran(run)],
        "LOCA": [place],
        "SAMP": [taken | {"SAMP_DESC": sample.description, "SAMP_REM": run.mark}],
        "ESCG": [tested | _general("ESCG", run) | _escg(run)],
        "ESCT": [keys | {"ESCT_INCN": str(number)} | _esct(step, wanted, run.mark) for number, step in steps],
        "PTST": [tested | {"PTST_TESN": str(number)} | _ptst(run, flow) for number, flow in flows],
    }
    cell = {}
    if view:
        groups["ESCG"][0] |= _cell_and_saturation(run, view)
        for row, span in zip(groups["ESCT"], spans(view), strict=False):
            row |= _pressures(view, span)
        corrected = details.rig.corrections["cell_deflection_mm"]
        cell = {"CONG_TYPE": "HYDRAULIC CELL", "CONG_CORR": "Y" if corrected else "N"}
    if cons:
        groups["CONG"] = [tested | _general("CONG", run) | cell]
        groups["CONS"] = [keys | {"CONS_INCN": str(number)} | _cons(step, run.mark) for number, step in steps]
    return groups


def _cv_method(name: str | None) -> str | None:
    """None for each step's reported Cv."""
    method = chosen_method("cv", name or DEFAULT_METHOD)
    return None if method == DEFAULT_METHOD else method


def _stated(text: str) -> str:
    return text.strip() or _UNSTATED


def _status(results: Results) -> str:
    if results.simulated:
        return "Simulated"
    return "Unchecked" if results.status == "complete" else "Preliminary"


def _remarks(*parts: str | None) -> Sentence:
    return Sentence(" ".join(filter(None, parts)))


def _proj(run: _Run) -> Row:
    sample = run.details.sample
    return {
        "PROJ_ID": _stated(sample.project_id),
        "PROJ_NAME": sample.project,
        "PROJ_CLNT": sample.client,
        "PROJ_MEMO": run.mark,
    }


def _tran(run: _Run) -> Row:
    sample = run.details.sample
    test = "Hydraulic cell consolidation test" if run.view else "Consolidation test"
    return {
        "TRAN_ISNO": "1",
        "TRAN_PROD": _stated(sample.laboratory),
        "TRAN_STAT": _status(run.results),
        "TRAN_RECV": _stated(sample.client),
        "TRAN_DESC": _remarks(run.mark, f"{test}, run {run.details.id}."),
    }


def _general(group: str, run: _Run) -> Row:
    """The headings that ESCG and CONG share."""
    results = run.results
    specimen = results.specimen
    initial = run.initial
    saturation = results.saturation.in_run
    origin = "Hydraulic (Rowe) cell" if run.view else f"Readings from the {run.details.rig.name}"
    remarks = [run.mark]
    if results.status != "complete":
        remarks.append(f"The test is {results.status}.")
    if specimen.void_ratio_from == "water_content":
        remarks.append("The initial void ratio takes the specimen as saturated.")
    if results.continuous_stages:
        remarks.append("The constant-rate stages are not in this file.")
    if group == "ESCG":
        remarks += [_how_yield_was_found(results.curve), _set_by_hand(results.curve)]
    remarks += [caveat.text for caveat in (*results.warnings, *results.curve.warnings)]
    values = {
        "SDIA": specimen.diameter_mm,
        "HIGT": specimen.height_mm,
        "MCI": _percent(initial.water_content_pct),
        "MCF": _percent(run.final.water_content_pct),
        "BDEN": initial.bulk_density_mg_per_m3,
        "DDEN": initial.dry_density_mg_per_m3,
        "PDEN": run.particle_density,
        "IVR": specimen.void_ratio,
        "SATR": initial.saturation_pct,
        "SPRS": saturation and saturation.swelling_pressure_kpa,
        "COND": run.condition,
        "DEV": run.details.sample.departures,
        "REM": _remarks(*remarks),
        "METH": f"{origin}, analysed by Rowecell {run.details.software.analysed_by}",
        "LAB": run.details.sample.laboratory,
    }
    return {f"{group}_{name}": value for name, value in values.items()}


def _percent(pct: float | None) -> str | None:
    """A water content is text in the dictionary."""
    return None if pct is None else f"{pct:.1f}"


def _how_yield_was_found(curve: Curve) -> str | None:
    reported = curve.reported
    if reported.preconsolidation_kpa.value is None:
        return None
    method = reported.preconsolidation_method.value or ASYMPTOTES
    text = "The yield stress is where the curve's asymptotes cross"
    if method != ASYMPTOTES:
        text = f"The yield stress is by the method that was chosen: {yield_method_in_words(method)}"
    low_kpa = reported.preconsolidation_low_kpa.value
    if low_kpa is not None:
        text += f"; range {low_kpa:.0f} to {reported.preconsolidation_high_kpa.value:.0f} kPa"
    casagrande_kpa = curve.preconsolidation_kpa.casagrande.value
    if casagrande_kpa and method != "casagrande":
        text += f". Casagrande gives {casagrande_kpa:.0f} kPa"
    return f"{text}."


def _set_by_hand(curve: Curve) -> str | None:
    values = {"ESCG_CC": curve.cc, "ESCG_CS": curve.cr, "ESCG_PCP": curve.reported.preconsolidation_kpa}
    headings = [heading for heading, value in values.items() if value.by_hand]
    return f"Set by hand: {', '.join(headings)}." if headings else None


def _escg(run: _Run) -> Row:
    drainage = run.results.specimen.drainage
    curve = run.results.curve
    saturation = run.results.saturation
    water_mm3 = saturation.in_run and saturation.in_run.water_taken_in_mm3
    row = {
        "ESCG_DRAG": drainage and _DRAINAGE[drainage],
        "ESCG_BACF": saturation.in_run.back_pressure_kpa if saturation.in_run else None,
        "ESCG_SVOL": water_mm3 and water_mm3 / 1000,
        "ESCG_BDEF": run.final.bulk_density_mg_per_m3,
        "ESCG_CELL": run.stated.cell,
        "ESCG_PPM": run.stated.pore_pressure_at,
        "ESCG_BVAL": saturation.b.value,
        "ESCG_PCP": curve.reported.preconsolidation_kpa.value,
        "ESCG_ISVS": curve.reported.in_situ_stress_kpa.value,
        "ESCG_YSR": curve.reported.ocr.value,
        "ESCG_CC": curve.cc.value,
        "ESCG_CS": curve.cr.value,
    }
    if run.radial:  # the test file says how it was loaded only for these
        row["ESCG_LOAD"] = "Equal" if run.stated.equal_strain else "Free"
    return row


def _cell_and_saturation(run: _Run, view: RunView) -> Row:
    cell = run.stated.cell or f"{view.specimen.diameter_mm:g} mm hydraulic cell: {run.details.rig.name}"
    row: Row = {"ESCG_CELL": cell}
    for stage in view.begun("saturate"):
        settings = stage.settings.model_dump()
        row |= {
            "ESCG_SATM": "Back pressure",
            "ESCG_SINC": settings["step_kpa"],
            "ESCG_SDIF": settings["differential_kpa"],
            "ESCG_CELF": view.levels(view.until_s(stage)).get("diaphragm_kpa"),
        }
    return row


def _step_remarks(step: Step, mark: str | None, *on_cv: str) -> Sentence:
    remarks = [mark]
    if step.stress_kpa.value is not None:
        remarks.append(f"Target effective stress {step.stress_kpa.value:g} kPa.")
    if step.under_way:
        remarks.append("Not finished: provisional.")
    if drains_radially([step]):
        remarks.append("Cv and k are horizontal.")
    remarks += on_cv
    if step.c_alpha_strain.value is not None:
        remarks.append(_SECONDARY)
    if step.methods_picked_by_hand:
        methods = [CV.named(method).lower_label for method in step.methods_picked_by_hand]
        remarks.append(f"Picked by hand: {', '.join(methods)}.")
    return _remarks(*remarks, *(caveat.text for caveat in step.warnings))


def _esct(step: Step, wanted: str | None, mark: str | None) -> Row:
    reported = step.reported
    method = wanted or reported.cv_method.value
    cv = cv_by(step, wanted) if wanted else reported.cv_m2_per_year
    on_cv = []
    if not cv.value:
        on_cv.append(f"No Cv: {cv.explanation}.")
    given = [other for other in CV if value_of(other, step).value and other.name != method]
    if given:
        others = [f"{other.lower_label} {value_of(other, step).value:.3g}" for other in given]
        on_cv.append(f"Other Cv in m2/yr: {', '.join(others)}.")
    k_m_per_s = reported.k_m_per_s.value
    if k_m_per_s:
        on_cv.append(f"ESCT_INK is {_how_k_was_found(step)}.")
    dissipated = step.degree_of_consolidation.from_pore_pressure.value
    outflow_mm3 = step.outflow_mm3.value
    return {
        "ESCT_REM": _step_remarks(step, mark, *on_cv),
        "ESCT_INCF": step.end_stress_kpa,
        "ESCT_VR0": step.start_void_ratio.value,
        "ESCT_VRE": step.void_ratio.value,
        "ESCT_DISS": dissipated and 100 * dissipated,
        "ESCT_DSET": step.settlement_mm.value,
        "ESCT_DVOL": outflow_mm3 and outflow_mm3 / 1000,
        "ESCT_INMV": step.mv_m2_per_mn.value,
        "ESCT_INCV": cv.value,
        "ESCT_INSC": step.c_alpha_strain.value,
        "ESCT_CVME": method and cv.value and Sentence(_how_cv_was_found(step, method)),
        "ESCT_TEMP": step.temperature_degc.value,
        "ESCT_INK": k_m_per_s and f"{k_m_per_s:.2E}",
    }


def _how_k_was_found(step: Step) -> str:
    reported = step.reported
    method = method_in_words(reported.k_method.required())
    if reported.measured_k_m_per_s is None:
        method += "; not measured"
    return (
        f"the reported k ({method}), at "
        f"{_temperature(step.viscosity_ratio.value)}, with a 95 % interval of "
        f"{reported.k_low_m_per_s.value:.2E} to {reported.k_high_m_per_s.value:.2E} m/s"
    )


def _how_cv_was_found(step: Step, method: str) -> str:
    label = method_in_words(method).capitalize()
    if method == "direct":
        k_method = step.direct_cv_from.required().replace("_", "-")
        return f"{label}, from mv and {k_method} k, at {_temperature(step.viscosity_ratio.value)}"
    if method == "inverse":
        return f"{label}, at half compression, at the test's temperature"
    if method == "pore_pressure":
        return f"{label}, at the test's temperature"
    return f"{label}, {step.signal}, at the test's temperature"


def _temperature(corrected_by: float | None) -> str:
    return "the test's temperature" if corrected_by is None else "20 °C"


def _pressures(view: RunView, span: Span) -> Row:
    built = view.levels(span.zero_s, polls=_BUILT_UP_POLLS)
    last = view.levels(span.end_s)
    return {
        "ESCT_INCC": last.get("diaphragm_kpa"),
        "ESCT_INCB": last.get("back_kpa"),
        "ESCT_PWP0": built.get("pore_kpa"),
        "ESCT_PWPF": last.get("pore_kpa"),
    }


def _cons(step: Step, mark: str | None) -> Row:
    return {
        "CONS_IVR": step.start_void_ratio.value,
        "CONS_INCF": step.end_stress_kpa,
        "CONS_INCE": step.void_ratio.value,
        "CONS_INMV": step.mv_m2_per_mn.value,
        "CONS_INSC": step.c_alpha_strain.value,
        "CONS_CVRT": step.cv_m2_per_year.root_time.value,
        "CONS_CVLG": step.cv_m2_per_year.log_time.value,
        "CONS_TEMP": step.temperature_degc.value,
        "CONS_REM": _step_remarks(step, mark),
    }


def _ptst(run: _Run, flow: ConstantHead) -> Row:
    """Constant-head stages only: a k that comes from a model of consolidation is not a permeability test."""
    assert run.view is not None
    specimen = run.view.specimen
    levels = run.view.levels(flow.to_s) if flow.to_s else {}
    stress_kpa = None
    if "stress_kpa" in levels and "back_kpa" in levels and flow.head_kpa is not None:
        stress_kpa = levels["stress_kpa"] - levels["back_kpa"] - flow.head_kpa / 2
    void_ratio = flow.void_ratio
    return {
        "PTST_DIAM": specimen.diameter_mm,
        "PTST_LEN": void_ratio and specimen.height_mm * (1 + void_ratio) / (1 + specimen.initial_void_ratio),
        "PTST_COND": run.condition,
        "PTST_MC": _percent(run.initial.water_content_pct),
        "PTST_BDEN": run.initial.bulk_density_mg_per_m3,
        "PTST_DDEN": run.initial.dry_density_mg_per_m3,
        "PTST_ISAT": run.initial.saturation_pct,
        "PTST_WCF": _percent(run.final.water_content_pct),
        "PTST_DEV": run.details.sample.departures,
        "PTST_IDIA": specimen.well_mm if run.radial else None,
        "PTST_VOID": run.initial.void_ratio,
        "PTST_K": flow.k_m_per_s,
        "PTST_TSTR": stress_kpa,
        "PTST_HYGR": flow.gradient,
        "PTST_PDEN": run.particle_density,
        "PTST_TYPE": "CONSTANT FLOW" if flow.asked_flow_mm3_per_s else "CONSTANT HEAD",
        "PTST_CELL": "HYDRAULIC CELL",
        "PTST_REM": _flow_remarks(run, flow),
        "PTST_LAB": run.details.sample.laboratory,
        "PTST_TEMP": flow.temperature_degc,
        "PTST_BACK": levels.get("base_kpa" if flow.reverse else "back_kpa"),  # at the outlet
        "PTST_BVAL": run.results.saturation.b.value,
    }


def _flow_remarks(run: _Run, flow: ConstantHead) -> Sentence:
    place = f"Stage {flow.stage} of the test. The densities and PTST_VOID are initial values."
    if flow.void_ratio:
        place += f" The length is that at this stage, where the void ratio was {flow.void_ratio:.3f}."
    if flow.note:
        on_k = f"No k: {flow.note}."
    else:
        on_k = f"{'Horizontal' if run.radial else 'Vertical'} k at {_temperature(flow.temperature_degc)}."
    if flow.reverse:
        place += " The flow was reversed, from the drain to the base."
    return _remarks(run.mark, place, on_k, *(caveat.text for caveat in flow.warnings))

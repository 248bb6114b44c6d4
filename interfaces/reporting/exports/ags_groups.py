"""What a run puts in each AGS group."""

from collections.abc import Iterator, Mapping
from typing import Any

from ....acquisition.results.run.run_view import RunView
from ....acquisition.results.run.spans import Span, spans
from ....config.errors import InputError
from ..phases import initial_phases
from .ags import Row, Sentence
from .tables import CV_METHODS, overridden

Document = Mapping[str, Any]

_SIMULATED = "SIMULATED: not a real specimen."
_UNSTATED = "Not stated"  # for the few fields that AGS will not have empty
_DRAINAGE = {
    "one-way": "To top",
    "two-way": "Both ends",
    "radial-out": "Radial outwards",
    "radial-in": "Radial inwards",
}
_SECONDARY = "Secondary compression is strain for a tenfold time."


def run_groups(document: Document, view: RunView, cons: bool, cv: str | None) -> dict[str, list[Row]]:
    if cv not in (None, *CV_METHODS):
        raise InputError(f"--cv {cv}: there is no such method. The methods are {', '.join(CV_METHODS)}.")
    sample, mark = document["sample"], _SIMULATED if document["simulated"] else None
    place = {"LOCA_ID": sample["location"].strip() or _UNSTATED}
    taken = place | {
        "SAMP_TOP": sample["depth_m"],
        "SAMP_REF": sample["reference"],
        "SAMP_TYPE": sample["type"],
    }
    keys = taken | {"SPEC_REF": document["specimen"]["name"], "SPEC_DPTH": sample["depth_m"]}
    status = "Simulated" if mark else "Unchecked" if document["status"] == "complete" else "Preliminary"
    tested = keys | {"SPEC_DESC": sample["description"], "TEST_STAT": status}
    steps = list(enumerate(document["increments"], 1))
    groups = {
        "PROJ": [
            {"PROJ_ID": sample["project_id"].strip() or _UNSTATED, "PROJ_NAME": sample["project"]}
            | {"PROJ_CLNT": sample["client"], "PROJ_MEMO": mark}
        ],
        "TRAN": [
            {"TRAN_ISNO": "1", "TRAN_PROD": sample["laboratory"].strip() or _UNSTATED, "TRAN_STAT": status}
            | {"TRAN_RECV": sample["client"].strip() or _UNSTATED}
            | {"TRAN_DESC": _remarks(mark, f"Hydraulic cell consolidation test, run {document['id']}.")}
        ],
        "LOCA": [place],
        "SAMP": [taken | {"SAMP_DESC": sample["description"], "SAMP_REM": mark}],
        "ESCG": [tested | _general("ESCG", document, mark) | _escg(document, view)],
        "ESCT": [
            keys | {"ESCT_INCN": str(n)} | _esct(step, cv, mark) | _pressures(view, span)
            for (n, step), span in zip(steps, spans(view), strict=False)
        ],
        "PTST": [tested | row for row in _ptst(document, view, mark)],
    }
    if cons:
        corrected = document["rig"]["corrections"]["cell_deflection_mm"]
        cell = {"CONG_TYPE": "HYDRAULIC CELL", "CONG_CORR": "Y" if corrected else "N"}
        groups["CONG"] = [tested | _general("CONG", document, mark) | cell]
        groups["CONS"] = [keys | {"CONS_INCN": str(n)} | _cons(step, mark) for n, step in steps]
    return groups


def _remarks(*parts: str | None) -> Sentence:
    return Sentence(" ".join(filter(None, parts)))


def _general(group: str, document: Document, mark: str | None) -> Row:
    """The headings that ESCG and CONG share."""
    specimen, curve, phases = document["specimen"], document["curve"], initial_phases(document["specimen"])
    initial_pct, final_pct = specimen["water_content_pct"], document["final_water_content"]["measured_pct"]
    remarks = _remarks(
        mark,
        f"The test is {document['status']}." if document["status"] != "complete" else None,
        "The initial void ratio takes the specimen as saturated." if phases.taken_as_saturated else None,
        "The constant-rate stages are not in this file." if document["constant_rate"] else None,
        *document["warnings"],
        *curve["warnings"],
    )
    values = {
        "SDIA": specimen["diameter_mm"],
        "HIGT": specimen["height_mm"],
        "MCI": initial_pct and f"{initial_pct:.1f}",
        "MCF": final_pct and f"{final_pct:.1f}",
        "BDEN": phases.bulk_mg_per_m3,
        "DDEN": phases.dry_mg_per_m3,
        "PDEN": f"{specimen['specific_gravity']:.2f}",
        "IVR": specimen["initial_void_ratio"],
        "SATR": phases.saturation_pct,
        "REM": remarks,
        "METH": f"Hydraulic (Rowe) cell, analysed by Rowecell {document['software']['analysed_by']}",
        "LAB": document["sample"]["laboratory"],
    }
    return {f"{group}_{name}": value for name, value in values.items()}


def _escg(document: Document, view: RunView) -> Row:
    specimen, curve, saturation = document["specimen"], document["curve"], document["saturation"]
    row = {
        "ESCG_CELL": f"{specimen['diameter_mm']:g} mm hydraulic cell: {document['rig']['name']}",
        "ESCG_DRAG": _DRAINAGE[specimen["drainage"]],
        "ESCG_BACF": saturation["back_pressure_kpa"],
        "ESCG_BVAL": saturation["b"],
        "ESCG_PCP": curve["preconsolidation_kpa"]["casagrande"],
        "ESCG_CC": curve["cc"],
        "ESCG_CS": curve["cr"],
    }
    if specimen["drainage"].startswith("radial"):  # the test file says how it was loaded only for these
        row["ESCG_LOAD"] = "Equal" if specimen["equal_strain"] else "Free"
    for stage in view.begun("saturate"):
        settings = stage.settings.model_dump()
        row |= {
            "ESCG_SATM": "Back pressure",
            "ESCG_SINC": settings["step_kpa"],
            "ESCG_SDIF": settings["differential_kpa"],
        }
        row["ESCG_CELF"] = view.levels(view.until_s(stage)).get("diaphragm_kpa")
    return row


def _end_kpa(step: Document) -> float:
    """The stress that the last void ratio and mv belong to."""
    return step["final_stress_kpa"] or step["stress_kpa"]


def _step_remarks(step: Document, mark: str | None, *parts: str | None) -> Sentence:
    by_hand = ", ".join(overridden(step)).replace("_", " ")
    return _remarks(
        mark,
        f"Target effective stress {step['stress_kpa']:g} kPa.",
        None if step["complete"] else "Not finished: provisional.",
        "Cv and k are horizontal." if step["drainage"].startswith("radial") else None,
        *parts,
        _SECONDARY if step["c_alpha_strain"] is not None else None,
        by_hand and f"Picked by hand: {by_hand}.",
        *step["warnings"],
    )


def _esct(step: Document, wanted: str | None, mark: str | None) -> Row:
    cvs, inferred = step["cv_m2_per_year"], step["k_inferred_m_per_s"]["from_root_time"]
    method = wanted or next((method for method in CV_METHODS if cvs[method]), "log_time")
    if method == "direct" and cvs[method]:
        at = "20 °C" if step["viscosity_ratio"] else "the test's temperature"
        described = f"Direct, from mv and {step['direct_cv_from'].replace('_', '-')} k, at {at}"
    else:
        signal = "" if method == "pore_pressure" else f", {step['signal']}"
        described = f"{method.replace('_', ' ').capitalize()}{signal}, at the test's temperature"
    others = ", ".join(
        f"{name.replace('_', ' ')} {cv:.3g}" for name, cv in cvs.items() if cv and name != method
    )
    dissipated = step["degree_of_consolidation"]["from_pore_pressure"]
    return {
        "ESCT_REM": _step_remarks(
            step,
            mark,
            None if cvs[method] else f"No Cv: {step['notes'][method]}.",
            others and f"Other Cv in m2/yr: {others}.",
            inferred and "ESCT_INK is inferred from root-time Cv and mv, not measured.",
        ),
        "ESCT_INCF": _end_kpa(step),
        "ESCT_VR0": step["start_void_ratio"],
        "ESCT_VRE": step["void_ratio"],
        "ESCT_DISS": dissipated and 100 * dissipated,
        "ESCT_DSET": step["settlement_mm"],
        "ESCT_DVOL": step["outflow_mm3"] and step["outflow_mm3"] / 1000,
        "ESCT_INMV": step["mv_m2_per_mn"],
        "ESCT_INCV": cvs[method],
        "ESCT_INSC": step["c_alpha_strain"],
        "ESCT_CVME": cvs[method] and Sentence(described),
        "ESCT_TEMP": step["temperature_degc"],
        "ESCT_INK": inferred and f"{inferred:.2E}",
    }


def _pressures(view: RunView, span: Span) -> Row:
    built, last = view.levels(span.zero_s, polls=5), view.levels(span.end_s)
    return {
        "ESCT_INCC": last.get("diaphragm_kpa"),
        "ESCT_INCB": last.get("back_kpa"),
        "ESCT_PWP0": built.get("pore_kpa"),
        "ESCT_PWPF": last.get("pore_kpa"),
    }


def _cons(step: Document, mark: str | None) -> Row:
    return {
        "CONS_IVR": step["start_void_ratio"],
        "CONS_INCF": _end_kpa(step),
        "CONS_INCE": step["void_ratio"],
        "CONS_INMV": step["mv_m2_per_mn"],
        "CONS_INSC": step["c_alpha_strain"],
        "CONS_CVRT": step["cv_m2_per_year"]["root_time"],
        "CONS_CVLG": step["cv_m2_per_year"]["log_time"],
        "CONS_TEMP": step["temperature_degc"],
        "CONS_REM": _step_remarks(step, mark),
    }


def _ptst(document: Document, view: RunView, mark: str | None) -> Iterator[Row]:
    """Constant-head stages only: a k that comes from a model of consolidation is not a permeability test."""
    specimen = view.specimen
    radial = specimen.drainage.startswith("radial")
    for n, flow in enumerate(document["permeability"], 1):
        levels = view.levels(flow["to_s"]) if flow["to_s"] else {}
        known = (
            all(signal in levels for signal in ("stress_kpa", "back_kpa")) and flow["head_kpa"] is not None
        )
        void_ratio = flow["void_ratio"]
        at = "20 °C" if flow["temperature_degc"] is not None else "the test's temperature"
        yield {
            "PTST_TESN": str(n),
            "PTST_DIAM": specimen.diameter_mm,
            "PTST_LEN": void_ratio
            and specimen.height_mm * (1 + void_ratio) / (1 + specimen.initial_void_ratio),
            "PTST_DDEN": void_ratio and specimen.specific_gravity / (1 + void_ratio),
            "PTST_IDIA": specimen.well_mm if radial else None,
            "PTST_VOID": void_ratio,
            "PTST_K": flow["k_m_per_s"],
            "PTST_TSTR": levels["stress_kpa"] - levels["back_kpa"] - flow["head_kpa"] / 2 if known else None,
            "PTST_HYGR": flow["gradient"],
            "PTST_PDEN": f"{specimen.specific_gravity:.2f}",
            "PTST_TYPE": "CONSTANT HEAD",
            "PTST_CELL": "HYDRAULIC CELL",
            "PTST_REM": _remarks(
                mark,
                f"Stage {flow['stage']} of the test; length, density and void ratio are those at this stage.",
                f"No k: {flow['note']}."
                if flow["note"]
                else f"{'Horizontal' if radial else 'Vertical'} k at {at}.",
                *flow["warnings"],
            ),
            "PTST_LAB": document["sample"]["laboratory"],
            "PTST_TEMP": flow["temperature_degc"],
            "PTST_BACK": levels.get("back_kpa"),
            "PTST_BVAL": document["saturation"]["b"],
        }

"""k from a constant-head stage."""

from typing import Any

import numpy as np

from ...analysis.physics.permeability import constant_head_k, radial_k
from ...analysis.physics.water import LIQUID_RANGE_DEGC, viscosity_ratio
from ...analysis.readings import Array
from ...config.units import WATER_UNIT_WEIGHT_KN_PER_M3
from ..record.state import StageState
from ..rig.history import middle_mean
from ..rig.hydraulics import flow_path_mm
from .run_view import RunView, column, typical

LEAST_VOLUME_MM3 = 20.0
LEAST_HEAD_KPA = 1.5
_KEYS = (
    "k_m_per_s",
    "head_kpa",
    "gradient",
    "outflow_mm3_per_s",
    "inflow_mm3_per_s",
    "void_ratio",
    "temperature_degc",
    "from_s",
    "to_s",
    "note",
)


def seepage(view: RunView, stage: StageState) -> dict[str, Any]:
    measured, flowing = stage.marks.get("measured"), stage.marks.get("flowing")
    entry: dict[str, Any] = dict.fromkeys(_KEYS)
    entry |= {"stage": stage.id, "steady": bool(measured and measured.data["steady"]), "warnings": []}
    if flowing is None:
        return entry | {"note": "the head had not been applied"}
    to_s = measured.time_s if measured else view.until_s(stage)
    resumed_s = max((end_s for _, end_s in view.gaps_s if end_s < to_s), default=0.0)
    from_s = measured.data["from_s"] if measured else max((flowing.time_s + to_s) / 2, resumed_s)
    samples = view.samples(from_s, to_s, most=1500)
    time_s, specimen = np.array([sample.time_s for sample in samples]), view.specimen
    outflow, inflow, settling = (
        _slope(time_s, column(samples, s)) for s in ("outflow_mm3", "inflow_mm3", "settlement_mm")
    )
    head_kpa, settlement_mm = middle_mean(samples, "head_kpa"), typical(column(samples, "settlement_mm"))
    if outflow is None or settling is None or head_kpa is None or settlement_mm is None:
        return entry | {"note": "too few readings of the flow and the head"}
    if inflow is None:
        inflow = outflow - settling * specimen.area_mm2
        entry["warnings"].append("No inflow was read, so a leak in the permeability stage would not show.")
    flow = (outflow + inflow) / 2  # water that the specimen gives up or takes in cancels in the mean
    head_kpa, doubts = _head_across(view, head_kpa, middle_mean(samples, "excess_kpa"), flow)
    entry["warnings"] += doubts
    height_mm, degc = specimen.height_mm - settlement_mm, typical(column(samples, "temperature_degc"))
    entry |= {
        "head_kpa": head_kpa,
        "gradient": head_kpa / WATER_UNIT_WEIGHT_KN_PER_M3 * 1000 / flow_path_mm(specimen, height_mm),
        "outflow_mm3_per_s": outflow,
        "inflow_mm3_per_s": inflow,
        "void_ratio": specimen.void_ratio_at(settlement_mm),
        "temperature_degc": degc,
        "from_s": from_s,
        "to_s": to_s,
    }
    if head_kpa < 0.3 or flow * (to_s - from_s) < LEAST_VOLUME_MM3:
        return entry | {"note": "too little water passed to measure"}
    if not 0.5 * inflow <= outflow <= 2 * inflow:
        return entry | {
            "note": "outflow and inflow differ by more than twice, so the flow is not seepage alone"
        }
    if specimen.drainage.startswith("radial"):
        k = radial_k(flow, head_kpa, height_mm, specimen.diameter_mm, specimen.well_mm)
    else:
        k = constant_head_k(flow, head_kpa, specimen.area_mm2, height_mm)
    liquid = degc is not None and LIQUID_RANGE_DEGC[0] <= degc <= LIQUID_RANGE_DEGC[1]
    entry["k_m_per_s"] = k * viscosity_ratio(degc) if degc is not None and liquid else k
    entry["warnings"] += _doubts(view, stage, entry)
    return entry


def _head_across(
    view: RunView, head_kpa: float, excess_kpa: float | None, flow_mm3_per_s: float
) -> tuple[float, list[str]]:
    """The head that the specimen itself bore, and any doubt of it."""
    doubts, loss = [], view.rig.corrections.head_loss_kpa
    lost_kpa = loss(flow_mm3_per_s) if loss else 0.0
    if lost_kpa > 0.05 * head_kpa > 0:
        doubts.append(
            f"The lines took {lost_kpa / head_kpa:.0%} of the head. Constant-head k allows for it, "
            "but they also slow consolidation: k and Cv from the curves may be too low."
        )
    head_kpa -= lost_kpa
    if excess_kpa is None or view.specimen.drainage.startswith("radial"):
        return head_kpa, doubts
    # Any part of the lines' loss may lie between the pore transducer and the back one.
    pore_kpa = excess_kpa - lost_kpa / 2
    if abs(pore_kpa - head_kpa) <= 0.04 * abs(head_kpa) + 0.15 + abs(lost_kpa) / 2:
        return head_kpa, doubts
    # Once tared, the pore transducer gives the head as a difference of its own readings.
    used = "k is from the pore transducer" if view.state.tare else "k may be as far out"
    doubts.append(
        f"The pore transducer saw {pore_kpa:.1f} kPa of head, and the lines' transducers {head_kpa:.1f}: "
        f"{used}. Zero the transducers, and calibrate the lines' head loss."
    )
    return pore_kpa if view.state.tare else head_kpa, doubts


def _doubts(view: RunView, stage: StageState, entry: dict[str, Any]) -> list[str]:
    doubts, head_kpa = [], entry["head_kpa"]
    if not entry["steady"]:
        doubts.append("Constant-head k is from a flow that had not become steady.")
    if head_kpa < LEAST_HEAD_KPA:
        doubts.append(
            f"Constant-head k rests on a head of {head_kpa:.1f} kPa, near the transducers' own error."
        )
    alarms = view.alarms_in(stage.started_s or 0.0, entry["to_s"])
    return doubts + [f"Alarm in the permeability stage: {alarm['message']}" for alarm in alarms]


def _slope(time_s: Array, values: Array) -> float | None:
    """Least squares, after leaving out the spikes that a line through the halves' medians shows up."""
    good = np.isfinite(values)
    t, y = time_s[good], values[good]
    if len(t) < 8:
        return None
    half = len(t) // 2
    rough = (np.median(y[half:]) - np.median(y[:half])) / (np.median(t[half:]) - np.median(t[:half]))
    residual = np.abs(y - rough * t - np.median(y - rough * t))
    kept = residual <= 6 * np.quantile(residual, 0.75)
    return float(np.polyfit(t[kept] - t[0], y[kept], 1)[0])

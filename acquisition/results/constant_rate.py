"""From a constant-rate stage's part of the record to its entry in the results."""

from typing import Any

import numpy as np

from ...analysis.constant_rate import analyze_constant_rate
from ..record.state import StageState
from .run_view import RunView, column, typical


def constant_rate(view: RunView, stage: StageState) -> dict[str, Any]:
    start_s, strained = stage.marks["straining"].time_s, stage.marks.get("strained")
    end_s = strained.time_s if strained else view.until_s(stage)
    samples, start_mm = (
        view.samples(start_s, end_s, most=8000),
        view.levels(start_s).get("settlement_mm", 0.0),
    )
    entry = analyze_constant_rate(
        np.array([sample.time_s - start_s for sample in samples]),
        column(samples, "settlement_mm") - start_mm,
        column(samples, "stress_kpa") - column(samples, "back_kpa"),
        column(samples, "excess_kpa"),
        height_mm=view.specimen.height_mm - start_mm,
        void_ratio=view.specimen.void_ratio_at(start_mm),
        temperature_degc=typical(column(samples, "temperature_degc")),
    )
    if "rate cut" in stage.marks:
        entry["warnings"].append(
            "The rate of strain was cut to keep the pore pressure ratio within its limit."
        )
    if any(start_s < to_s and from_s < end_s for from_s, to_s in view.gaps_s):
        entry["warnings"].append(
            "The strain was not driven during a gap, so the points next to it are unsteady."
        )
    entry["warnings"] += [
        f"Alarm in this stage: {alarm['message']}" for alarm in view.alarms_in(start_s, end_s)
    ]
    return entry | {"stage": stage.id}

"""Skempton's B, worked out again from the readings so that a corrected calibration reaches it."""

from typing import Any

from ...analysis.physics.skempton import skempton_b
from ...config.stages import Saturate
from .run_view import RunView


def saturation(view: RunView) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "b": None,
        "target_b": None,
        "outcome": None,
        "back_pressure_kpa": None,
        "checks": [],
    }
    for stage in view.begun("saturate"):
        assert isinstance(stage.settings, Saturate)
        entry |= {"target_b": stage.settings.target_b, "outcome": stage.outcome or None}
        entry["back_pressure_kpa"] = view.levels(view.until_s(stage)).get("back_kpa")
        for name, mark in stage.marks.items():
            if not name.startswith("b "):
                continue
            before, after = view.levels(stage.marks[f"shut {name[2:]}"].time_s), view.levels(mark.time_s)
            if not all(
                signal in levels for signal in ("stress_kpa", "pore_kpa") for levels in (before, after)
            ):
                continue
            if (rise_kpa := after["stress_kpa"] - before["stress_kpa"]) >= 1:
                entry["b"] = skempton_b(after["pore_kpa"] - before["pore_kpa"], rise_kpa)
                check = {
                    "time_s": mark.time_s,
                    "back_pressure_kpa": before.get("back_kpa"),
                    "rise_kpa": rise_kpa,
                }
                entry["checks"].append(check | {"b": entry["b"]})
    return entry

"""Skempton's B, worked out again from the readings so that a corrected calibration reaches it."""

from collections.abc import Iterator

from ....analysis.physics.skempton import skempton_b
from ....analysis.values import Value, missing
from ....config.stages import Saturate
from ...record.marks import BCheck, ShutForB
from ...record.state import StageState
from ..model import MeasuredB, Saturation, SaturationInRun
from .run_view import RunView

LEAST_RISE_KPA = 1.0  # B from a smaller rise of stress would be mostly noise


def saturation(view: RunView) -> Saturation:
    stages = view.begun("saturate")
    checks = [check for stage in stages for check in _checks(view, stage)]
    b = Value(checks[-1].b) if checks else missing("no B check was made")
    if not stages:
        return Saturation(b, SaturationInRun(target_b=None, outcome=None, back_pressure_kpa=None, checks=[]))
    last = stages[-1]
    assert isinstance(last.settings, Saturate)
    back_kpa = view.levels(view.until_s(last)).get("back_kpa")
    return Saturation(b, SaturationInRun(last.settings.target_b, last.outcome or None, back_kpa, checks))


def _checks(view: RunView, stage: StageState) -> Iterator[MeasuredB]:
    for mark in stage.find_all(BCheck):
        before = view.levels(stage.marked(ShutForB, mark.number).time_s)
        after = view.levels(mark.time_s)
        if not {"stress_kpa", "pore_kpa"} <= before.keys() & after.keys():
            continue
        rise_kpa = after["stress_kpa"] - before["stress_kpa"]
        if rise_kpa >= LEAST_RISE_KPA:
            b = skempton_b(after["pore_kpa"] - before["pore_kpa"], rise_kpa)
            yield MeasuredB(mark.time_s, before.get("back_kpa"), rise_kpa, b)

"""From a constant-rate stage's part of the record to its results."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ....analysis.constant_rate import constant_rate_result
from ....analysis.values import Caveat, CaveatKind
from ...record.marks import RateCut, Strained, Straining
from ...record.state import StageState
from ..model import ConstantRateStage
from .cache import cached
from .run_view import RunView, column, typical

MOST_SAMPLES = 8000  # some 80 to average for each point of the results


def constant_rate_stages(view: RunView) -> list[ConstantRateStage]:
    found = []
    for stage in view.begun("constant_rate", "constant_loading", "controlled_gradient"):
        if not stage.reached(Straining):
            continue
        until_s = view.until_s(stage)
        inputs = (view.calibration, until_s, view.alarms_in(stage.started_s or 0.0, until_s))
        compute = partial(_analyse, view, stage)
        found.append(
            cached(view.record.folder, f"constant-rate-{stage.id}", inputs, ConstantRateStage, compute)
        )
    return found


def _analyse(view: RunView, stage: StageState) -> ConstantRateStage:
    start_s = stage.marked(Straining).time_s
    strained = stage.find(Strained)
    end_s = strained.time_s if strained else view.until_s(stage)
    samples = view.samples(start_s, end_s, MOST_SAMPLES)
    start_mm = view.levels(start_s).get("settlement_mm", 0.0)
    readings = [
        [sample.time_s - start_s for sample in samples],
        column(samples, "settlement_mm") - start_mm,
        column(samples, "stress_kpa") - column(samples, "back_kpa"),
        column(samples, "excess_kpa"),
    ]
    result = constant_rate_result(
        np.array(readings, dtype=float),
        height_mm=view.specimen.height_mm - start_mm,
        void_ratio=view.specimen.void_ratio_at(start_mm),
        temperature_degc=typical(column(samples, "temperature_degc")),
    )
    result = replace(result, warnings=(*result.warnings, *_warnings(view, stage, start_s, end_s)))
    return ConstantRateStage(**vars(result), stage=stage.id)


def _warnings(view: RunView, stage: StageState, start_s: float, end_s: float) -> Iterator[Caveat]:
    if stage.reached(RateCut):
        yield Caveat("The rate of strain was cut to keep the pore pressure ratio within its limit.")
    if any(start_s < gap.to_s and gap.from_s < end_s for gap in view.gaps):
        text = "The strain was not driven during a gap, so the points next to it are unsteady."
        yield Caveat(text, CaveatKind.GAP)
    for alarm in view.alarms_in(start_s, end_s):
        yield Caveat(f"Alarm in this stage: {alarm.message}", CaveatKind.ALARM)

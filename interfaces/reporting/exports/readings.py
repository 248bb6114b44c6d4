"""Every poll of a run: calibrated and corrected, then as each instrument gave it, with its quality."""

import datetime
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from ....acquisition.results.run.run_view import RunView
from ....acquisition.results.run.spans import spans
from ....acquisition.rig.samples import SIGNAL

_WHEN = ("time_s", "time_utc", "stage", "step", "step_time_s")
_DERIVED = ("total_stress_kpa", "excess_pore_kpa", "void_ratio")


def reading_headings(view: RunView) -> list[str]:
    roles = view.rig.sensors
    raw = (f"{role}_{part}" for role in roles for part in ("raw", "quality"))
    return [*_WHEN, *(SIGNAL[role] for role in roles), *_DERIVED, *raw]


def reading_rows(view: RunView) -> Iterator[list[Any]]:
    roles, steps = list(view.rig.sensors), spans(view)
    signals = [*(SIGNAL[role] for role in roles), "stress_kpa", "excess_kpa"]
    stages = [stage for stage in view.state.stages if stage.started_s is not None]
    stage_starts, step_starts = [stage.started_s or 0.0 for stage in stages], [step.zero_s for step in steps]
    for poll in view.record.every_poll():
        if not view.state.outcome and poll.time_s > view.end_s:
            return  # a running test has moved on, perhaps through a reversal that this view has not seen
        values = view.converter.sample(poll).values
        if not view.state.zero:
            values = {signal: value for signal, value in values.items() if signal.endswith(("kpa", "degc"))}
        stage, step = bisect_right(stage_starts, poll.time_s), bisect_right(step_starts, poll.time_s)
        draining = step and poll.time_s <= steps[step - 1].end_s
        row: list[Any] = [
            poll.time_s,
            datetime.datetime.fromtimestamp(poll.unix_s, datetime.UTC),
            stages[stage - 1].id if stage else None,
            step if draining else None,
            poll.time_s - step_starts[step - 1] if draining else None,
            *(values.get(signal) for signal in signals),  # pyright: ignore[reportArgumentType]
            view.specimen.void_ratio_at(values["settlement_mm"]) if "settlement_mm" in values else None,
        ]
        for role in roles:
            reading = poll.readings.get(role)
            row += (reading.raw, reading.quality.value) if reading else (None, None)
        yield row

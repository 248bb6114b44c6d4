"""What a stage is doing and how far it has got, told from its marks and the latest readings."""

from typing import Any, NamedTuple

from ...config.stages import ConstantRate, Creep, Finish, Load, Permeability, Saturate, Stage, Wait
from ..record.state import StageState
from ..rig.samples import Signal


class Progress(NamedTuple):
    step: str
    fraction: float | None = None
    remaining_s: float | None = None


def title(stage: Stage) -> str:
    match stage:
        case Saturate():
            return f"Saturate to B = {stage.target_b:g}"
        case Load():
            return f"{stage.type.capitalize()} to {stage.stress_kpa:g} kPa"
        case Permeability():
            return "Constant-head permeability"
        case ConstantRate():
            return f"Strain at {stage.strain_rate_pct_per_h:g} %/h to {stage.stress_kpa:g} kPa"
        case Creep():
            return f"Creep for {stage.time_h:g} h"
        case Wait():
            return (
                f"Wait for {stage.time_h:g} h" if stage.time_h else f"Wait until {stage.until or 'continued'}"
            )
        case Finish():
            return "Finish"


def progress(
    stage: StageState, values: dict[Signal, float], now_s: float, live: dict[str, Any] | None, two_way: bool
) -> Progress:
    """`live` is the stage's entry in the latest results, where it has one."""
    step, marks = stage.settings, stage.marks
    match step:
        case Saturate():
            last = next(reversed(marks), "").split(" ")[0]
            doing = {"step": "checking B", "shut": "checking B", "b": "raising the back pressure"}
            checks = [mark.data["b"] for name, mark in marks.items() if name.startswith("b ")]
            return Progress(
                doing.get(last, "equalising"), _share(checks[-1], step.target_b) if checks else 0.0
            )
        case Load():
            return _load(stage, step, values, now_s, live, two_way)
        case Permeability():
            if "flowing" not in marks:
                return Progress("waiting for the excess pressure to go")
            return Progress("letting the head go" if "measured" in marks else "waiting for steady flow")
        case ConstantRate():
            if "strained" in marks:
                return Progress("waiting for the excess pressure to go")
            applied_kpa = values.get("stress_kpa", 0) - values.get("back_kpa", 0)
            return Progress("straining", _share(applied_kpa, step.stress_kpa))
        case Creep() | Wait():
            if (mark := marks.get("creeping") or marks.get("waiting")) is None:
                return Progress("waiting for the operator" if isinstance(step, Wait) else "starting")
            for_s = mark.data.get("for_s") or 3600 * (step.time_h or 0)
            return Progress(
                mark.name, _share(now_s - mark.time_s, for_s), max(mark.time_s + for_s - now_s, 0.0)
            )
        case Finish():
            return Progress("lowering the pressures" if "unloaded" in marks else "unloading")


def _load(
    stage: StageState,
    step: Load,
    values: dict[Signal, float],
    now_s: float,
    live: dict[str, Any] | None,
    two_way: bool,
) -> Progress:
    if "draining" not in stage.marks:
        return Progress("building up the pore pressure", 0.0)
    age_s, built_kpa = (
        now_s - stage.marks["draining"].data["at_s"],
        stage.marks["built up"].data.get("excess_kpa", 0),
    )
    share, fraction = step.dissipation_pct / 100, None
    if two_way or abs(built_kpa) < 1 or "excess_kpa" not in values:
        fraction = live["degree_of_consolidation"]["from_settlement"] if live else None
    else:
        fraction = _share(1 - values["excess_kpa"] / built_kpa, share)
    end_s = None
    if live and (forecast := (live["inverse"] or {}).get("forecast")) and set(step.end_on) <= {"dissipation"}:
        end_s = _interpolate(share, forecast["dissipation"], forecast["time_s"])
    if age_s < 60 * step.min_time_min and fraction is not None:
        fraction = min(fraction, age_s / (60 * step.min_time_min))
    if end_s is None:
        return Progress("consolidating", fraction)
    end_s = min(max(end_s, 60 * step.min_time_min), 3600 * step.max_time_h)
    return Progress("consolidating", fraction, max(end_s - age_s, 0.0))


def _share(part: float, whole: float) -> float:
    return min(max(part / whole, 0.0), 1.0) if whole else 1.0


def _interpolate(x: float, xs: list[float], ys: list[float | None]) -> float | None:
    for x0, x1, y0, y1 in zip(xs, xs[1:], ys, ys[1:], strict=False):
        if x0 <= x <= x1 and y0 is not None and y1 is not None:
            return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
    return None

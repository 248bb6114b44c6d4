"""Interlocks on where the water goes: leaks, valves that pass, and drains that do not."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..rig.samples import Signal
from ..stages.endings import OFFSET_KPA
from .interlock import InterlockContext, Trip

MOVEMENT_SHARE = 0.15  # of the volume change, for the calibrations and the cell's own give
AIR_SHARE = 0.12  # of the specimen's volume, which saturation may fill


@dataclass(frozen=True)
class _Datum:
    setting: object  # what the valves were doing; a new setting takes a new datum
    levels: dict[Signal, float]
    undrained_mm: float  # settlement that came with no outflow: air, which the drain gives back


class WaterBalance:
    def __init__(self) -> None:
        self._datum: _Datum | None = None
        self._held = False

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        state, stage = context.state, context.stage
        drain, base = state.output("drain_valve"), state.output("base_valve")
        if self._held and not state.held:  # the operator has seen to it
            self._datum = None
        self._held = state.held
        signals: tuple[Signal, ...] = ("settlement_mm", "outflow_mm3", "inflow_mm3", "expelled_mm3")
        levels: dict[Signal, float] = {
            signal: value for signal in signals if (value := context.history.level(signal)) is not None
        }
        if stage is None or drain.commanded_value is None or base.pending or "settlement_mm" not in levels:
            return
        lines = [state.output(line).value for line in ("back_kpa", "base_kpa")]
        saturating = not state.last_increment() and "straining" not in stage.marks
        setting = (stage.id, drain.commanded_value, base.commanded_value, None if saturating else lines)
        if (datum := self._datum) is None or datum.setting != setting:
            undrained_mm = abs(levels["settlement_mm"] - datum.levels["settlement_mm"]) if datum else 0.0
            self._datum = _Datum(setting, levels, undrained_mm if "built up" in stage.marks else 0.0)
            return
        moved: dict[Signal, float] = {
            signal: levels[signal] - datum.levels[signal] for signal in levels if signal in datum.levels
        }
        specimen = context.test.specimen
        volume_mm3 = specimen.area_mm2 * specimen.height_mm
        slack_mm3 = context.rig.interlocks.leak_pct / 100 * volume_mm3
        if context.stage_type not in ("saturate", "finish"):  # their lines swell and shrink with the pressure
            yield from _passing(context, moved, slack_mm3)
        if drain.commanded_value and base.commanded_value and not state.seeping and "outflow_mm3" in moved:
            yield from _one_face(moved["outflow_mm3"], moved["settlement_mm"] * specimen.area_mm2, slack_mm3)
        if (
            drain.commanded_value
            and "expelled_mm3" in moved
            and ("inflow_mm3" in moved or not base.commanded_value)
        ):
            lost_mm3 = moved["settlement_mm"] * specimen.area_mm2
            slack_mm3 += MOVEMENT_SHARE * abs(lost_mm3) + datum.undrained_mm * specimen.area_mm2
            slack_mm3 += 0.05 * abs(moved.get("inflow_mm3", 0.0))
            air_mm3 = AIR_SHARE * volume_mm3 if saturating else 0.0
            yield from _imbalance(context, moved["expelled_mm3"] - lost_mm3, slack_mm3, air_mm3)


def _imbalance(
    context: InterlockContext, surplus_mm3: float, slack_mm3: float, air_mm3: float
) -> Iterator[Trip]:
    slack_mm3 *= 0.7 if context.tripped("leak") else 1.0
    if surplus_mm3 > slack_mm3 + air_mm3 / 4:
        message = f"{surplus_mm3 / 1000:.1f} ml more water has come out than the settlement explains. "
        yield Trip(
            "leak", message + "The diaphragm may have burst, or the settlement gauge stuck.", shut_in=True
        )
    elif -surplus_mm3 > slack_mm3 + air_mm3:
        # The drain stays open: shut, the leak would take the back pressure with it and crush the specimen.
        message = f"{-surplus_mm3 / 1000:.1f} ml of water is missing against the settlement. "
        yield Trip(
            "leak", message + "Look for a leak, a base valve that passes, or a stuck volume-change unit."
        )


def _one_face(top_mm3: float, lost_mm3: float, slack_mm3: float) -> Iterator[Trip]:
    """A specimen that drains one way where two were meant would give a quarter of its Cv."""
    if abs(lost_mm3) > slack_mm3 and not 0.15 < top_mm3 / lost_mm3 < 0.85:
        message = f"The top gave {top_mm3 / lost_mm3:.0%} of the water, where it should give half. "
        yield Trip("blocked drain", message + "One face's drain is blocked or shut.")


def _passing(context: InterlockContext, moved: dict[Signal, float], slack_mm3: float) -> Iterator[Trip]:
    pairs: tuple[tuple[str, Signal], ...] = (("drain", "outflow_mm3"), ("base", "inflow_mm3"))
    for valve, signal in pairs:
        if (
            context.state.output(f"{valve}_valve").commanded_value == 0
            and abs(moved.get(signal, 0.0)) > slack_mm3
        ):
            message = (
                f"{abs(moved[signal]) / 1000:.1f} ml has passed while the {valve} valve should be shut. "
            )
            yield Trip(f"{valve} valve passing", message + "The valve is stuck open, or its line leaks.")


def blocked_drain(context: InterlockContext) -> Iterator[Trip]:
    since_s, stage = context.open_since_s("drain_valve"), context.stage
    if since_s is None or stage is None or context.stage_type in ("saturate", "finish", "wait"):
        return
    age_s, least_s = context.poll.time_s - since_s, 60 * context.rig.interlocks.blocked_drain_time_min
    history, base_s = context.history, context.open_since_s("base_valve")
    if "flowing" in stage.marks:
        yield from _no_seepage(context, base_s and max(base_s, stage.marks["flowing"].time_s), least_s)
        return
    excess_kpa, load = history.level("excess_kpa"), context.state.last_increment()
    settlement_mm, built = history.level("settlement_mm"), load.marks["built up"].data if load else {}
    if age_s < least_s or settlement_mm is None or context.state.seeping:
        return
    grain_mm = history.resolution("settlement_mm")
    grains = abs(settlement_mm - built.get("settlement_mm", 0.0)) / grain_mm
    # A stiff, slow clay shows little at first, and a coarse gauge less: those are given longer.
    window_s = max(least_s, age_s / 4) if grains > 30 else max(least_s * grain_mm / 0.0005, 0.9 * age_s)
    if age_s < window_s:
        return
    if excess_kpa is None:
        if load is stage and grains < 1 and abs(built["step_kpa"]) > 2 * OFFSET_KPA:
            yield Trip(
                "blocked drain", "Nothing has moved since the drain was opened. It may be blocked or shut."
            )
        return
    effective_kpa = (history.level("stress_kpa") or 0.0) - (history.level("back_kpa") or 0.0)
    if abs(excess_kpa) < max(OFFSET_KPA + 1, 0.04 * effective_kpa):
        return
    falling = history.rate("excess_kpa", window_s)
    stuck = falling is not None and -falling / excess_kpa * window_s < 0.01 + 0.2 / abs(excess_kpa)
    still = history.steady("settlement_mm", grain_mm * (2 if grains > 30 else 1), window_s)
    flow = history.rate("outflow_mm3", window_s) or 0.0
    if stuck and still and abs(flow) * window_s <= 3 * history.resolution("outflow_mm3"):
        yield Trip(
            "blocked drain",
            f"{excess_kpa:.0f} kPa of excess pore pressure is not dissipating, and nothing moves. "
            "The drain is blocked or shut, or the pore transducer is wrong.",
        )


def _no_seepage(context: InterlockContext, since_s: float | None, least_s: float) -> Iterator[Trip]:
    """Even a k of 1e-12 m/s moves a volume-change unit in a day; most soils do in minutes."""
    load = context.state.last_increment()
    if since_s is None or load is None or context.stage is None or "measured" in context.stage.marks:
        return
    ended = load.marks.get("consolidated")
    k_mm_per_s = 1000 * ((ended and ended.data["rough_k_m_per_s"]) or 1e-12)
    expected_mm3_per_s = (
        k_mm_per_s * context.test.specimen.area_mm2 * 2
    )  # at the least of the usual gradients
    window_s = max(least_s, 50 / expected_mm3_per_s)
    if context.poll.time_s - since_s > window_s and context.history.steady("outflow_mm3", 5.0, window_s):
        yield Trip(
            "blocked drain", "No water passes under the head. A drain is blocked, or a valve stuck shut."
        )

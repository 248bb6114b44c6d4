"""What to read before trusting any result of a run."""

from collections.abc import Iterator

from ....analysis.values import Caveat, CaveatKind
from ....config.formatting import format_duration
from ...record.alarms import AlarmKind, alarm_kind
from ..model import FinalWaterContent, RunDetails, Saturation
from .manual_changes import manual_warnings
from .run_view import RunView
from .saturation import saturation_warnings

WATER_BALANCE_ERROR = 0.1  # over a whole test, the lines' give and the gauges' noise stay under this
WATER_CONTENT_ERROR = 0.05  # of the water content; about what swelling on dismantling can explain


def run_warnings(view: RunView, saturation: Saturation, run: RunDetails) -> Iterator[Caveat]:
    for alarm in run.alarms:
        if alarm_kind(alarm.key) is AlarmKind.PRESSURE_LEFT:
            yield Caveat(f"{alarm.message} {alarm.action}", CaveatKind.ALARM)
    if overstress := view.state.overstress:
        text = f"The specimen may have been over-stressed. {overstress.data['message']}"
        yield Caveat(text, CaveatKind.OVERSTRESS)
    yield from manual_warnings(view, 0.0, view.end_s)
    yield from saturation_warnings(view, saturation)
    ratio = run.water_balance.required().ratio
    if ratio and abs(ratio - 1) > WATER_BALANCE_ERROR:
        text = (
            f"The water that left is {ratio:.0%} of the volume that the specimen lost. "
            "Suspect a leak, air, or a calibration."
        )
        yield Caveat(text, CaveatKind.WATER_BALANCE, about=("water_balance",))
    yield from _water_content_differs(run.final_water_content)
    if run.gaps:
        count = "1 gap" if len(run.gaps) == 1 else f"{len(run.gaps)} gaps"
        lost_s = sum(gap.to_s - gap.from_s for gap in run.gaps)
        yield Caveat(f"The record has {count}, {format_duration(lost_s)} in all.", CaveatKind.GAP)
    if run.alarms:
        keys = dict.fromkeys(alarm.key for alarm in run.alarms)
        yield Caveat(f"Alarms were raised: {', '.join(keys)}.", CaveatKind.ALARM)
    if any(action.action == "calibration" for action in run.operator_actions):
        text = "These results use a calibration that was corrected after the readings were taken."
        yield Caveat(text, CaveatKind.APPARATUS)


def _water_content_differs(final: FinalWaterContent) -> Iterator[Caveat]:
    measured_pct = final.measured_pct.value
    if not measured_pct or not final.computed_pct:
        return
    if abs(measured_pct / final.computed_pct - 1) > WATER_CONTENT_ERROR:
        text = (
            f"The final water content is {measured_pct:.1f} %, but the void ratio gives "
            f"{final.computed_pct:.1f} %. Check the initial void ratio, Gs and the gauge's calibration."
        )
        yield Caveat(text, CaveatKind.WATER_BALANCE, about=("measured_pct",))

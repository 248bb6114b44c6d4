"""What to read before trusting any result of a run."""

from collections.abc import Iterator

from ....analysis.values import Caveat, CaveatKind
from ....config.formatting import format_duration
from ...record.alarms import AlarmKind, alarm_kind
from ..model import RunDetails, Saturation, TestedSpecimen
from .manual_changes import manual_warnings
from .run_view import RunView
from .saturation import saturation_warnings
from .specimen_states import specimen_warnings

WATER_BALANCE_ERROR = 0.1  # over a whole test, the lines' give and the gauges' noise stay under this


def run_warnings(
    view: RunView, saturation: Saturation, run: RunDetails, specimen: TestedSpecimen
) -> Iterator[Caveat]:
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
    yield from specimen_warnings(specimen, view.specimen)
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

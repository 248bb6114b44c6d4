"""Short ways to ask what a trial did."""

from rowecell.acquisition.record.alarms import alarm_kind
from tests.campaign.values import comparisons

DAYS_30_S = 30 * 86400


def until_stage_ends(stage_id):
    """A script that stops the test once its point can be judged."""

    async def script(bench):
        await bench.until(lambda: bench.state.by_id(stage_id).ended_s is not None, most_s=DAYS_30_S)

    return script


def held_by(trial):
    return [alarm_kind(hold.alarm.name) for hold in trial.holds]


def unexcused(failings):
    return [failing for failing in failings if not failing.excused]


def far_from_truth(trial):
    """The values that are over 10 % out or withheld, whatever their warnings."""
    return [value[:5] for value in comparisons(trial) if not value.close]


def warning_kinds(result, about=None):
    return {each.kind for each in result.warnings if about is None or about in each.about}

"""What the campaign keeps of one test."""

from dataclasses import dataclass

from tests.campaign.conduct import Failing, conduct
from tests.campaign.values import rig_warnings, wrong_values

SOUND_RIGS = ("good", "usual")


@dataclass(frozen=True)
class Verdict:
    failings: list[Failing]
    ordinary: bool = False  # on a sound rig, and no mishap came
    finished_unheld: bool = False
    steps: int = 0
    steps_without_rig_warning: int = 0

    @property
    def failures(self):
        return [failing for failing in self.failings if not failing.excused]


def judge(case, trial):
    steps = trial.results.increments
    return Verdict(
        failings=[*conduct(trial), *wrong_values(trial)],
        ordinary=case.rig in SOUND_RIGS and not trial.struck,
        finished_unheld=trial.bench.state.outcome == "complete" and not trial.holds,
        steps=len(steps),
        steps_without_rig_warning=sum(not rig_warnings(step) for step in steps),
    )

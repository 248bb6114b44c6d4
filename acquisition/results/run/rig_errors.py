"""How far the rig's own errors may put a step's stress and mv out, from what the whole test shows of them.

Each error is estimated as a share of the value. A warning is given when they add up to more than a client
would accept, and names those that matter.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ....analysis.signal.cleaning import clean_readings
from ....analysis.values import Caveat, CaveatKind
from ....config.stages import Load
from ...record.marks import BuiltUp
from ...rig.samples import Signal
from ..model import Step
from .run_view import BEFORE_LOADING_POLLS, RunView, column
from .saturation import saturation
from .spans import Span
from .upsets import upset_in_build_up

ACCEPTED_SHARE = 0.1
WORTH_NAMING_SHARE = 0.03
STRESS_KEYS = ("stress_kpa", "final_stress_kpa")
GAUGE_KEYS = ("settlement_mm", "void_ratio")

# What a test cannot measure is allowed for by these. They are judgements of an ordinary laboratory's rig.
WALL_SHARE_PER_SLENDERNESS = 0.12  # of the stress, for each unit of height over diameter, in a greased cell
TRANSDUCER_KPA = 0.1
TRANSDUCER_KPA_PER_DEGC = 0.1
TRANSDUCER_SHARE_OF_BACK = 0.003  # by which the diaphragm's and the back pressure's gains differ
LEAST_GAIN_SHARE = 0.001
GAUGE_MM_PER_DEGC = 0.002
# A rig with a transducer this far off zero has not been looked after, and gets less benefit of the doubt.
NEGLECTED_ZERO_KPA = 2.5
NEGLECTED_WALL_TIMES = 4  # as for a wall with no grease

LEAST_RISE_KPA = 4.0  # the pore pressure's answer to a smaller rise of stress is too rough to judge a rig by
RATIO_SCATTER = 0.01  # and even to a larger one, it is no surer than this
GAIN_ERROR_RATIO = 1.03  # a soil that creeps behind a shut drain can take the ratio a little over 1
LEFT_EXCESS_MARGIN = 1.3  # on the excess that a step may be ended with, as the end is judged on an average
NOISE_SAMPLES = 100
LEAK_TIMES = 2  # with this many times more water missing than deflection could explain, the cause is another
GAUGE_NOISES = 3  # in a settlement, which is the difference of two readings


class _Error(NamedTuple):
    share: float
    cause: str
    one_way: bool = False  # it only ever takes stress away, so it adds to the others in full
    of_gauge: bool = False  # it is in the void ratio as well


class _Answer(NamedTuple):
    """Of the pore pressure to an undrained rise of stress, as shares of that rise."""

    ratio: float
    with_soil: float  # and what the soil bore, going by how far it was compressed


@dataclass(frozen=True)
class RigEvidence:
    """What the whole test shows of its rig."""

    best_ratio: float | None  # the highest undrained Δu/Δσ
    best_arrived_share: float | None  # the most of a rise of stress that the water and the soil accounted for
    worst_zero_kpa: float

    @classmethod
    def of(cls, view: RunView, spans: list[Span]) -> "RigEvidence":
        in_run = saturation(view).in_run
        checks = in_run.checks if in_run else []
        answers = [_Answer(check.b, check.b) for check in checks if check.rise_kpa >= LEAST_RISE_KPA]
        # A later load may find the soil creeping, which raises its pore pressure and would hide a loss.
        # Draining two ways, it also starts from an excess that the transducer cannot see.
        first_only = bool(answers) or view.specimen.drainage == "two-way"
        of_loads = (answer for span in spans for answer in _answer_to_load(view, span))
        answers += islice(of_loads, 1) if first_only else of_loads
        zeros_kpa = [view.rig.calibrated(role, raw) for role, raw in view.state.pressure_zeros.items()]
        return cls(
            best_ratio=max((answer.ratio for answer in answers), default=None),
            best_arrived_share=max((answer.with_soil for answer in answers), default=None),
            worst_zero_kpa=max(map(abs, zeros_kpa), default=0.0),
        )


def _answer_to_load(view: RunView, span: Span) -> Iterator[_Answer]:
    before = view.levels(span.loaded_s, BEFORE_LOADING_POLLS)
    built = view.levels(span.built_s)
    end = view.levels(span.end_s)
    needed = {"stress_kpa", "pore_kpa", "excess_kpa", "settlement_mm"}
    if span.loaded_drained or upset_in_build_up(view, span):
        return
    if not needed <= before.keys() & built.keys() & end.keys():
        return
    rise_kpa = built["stress_kpa"] - before["stress_kpa"]
    if rise_kpa < LEAST_RISE_KPA:
        return
    answer_kpa = built["pore_kpa"] - before["pore_kpa"]
    from_kpa = before["stress_kpa"] - before["pore_kpa"]
    to_kpa = end["stress_kpa"] - end["pore_kpa"]
    undrained_mm = built["settlement_mm"] - before["settlement_mm"]
    whole_mm = end["settlement_mm"] - before["settlement_mm"]
    borne_kpa = 0.0
    if 0 < undrained_mm < whole_mm and 0 < from_kpa < to_kpa:  # settlement goes with the logarithm of stress
        borne_kpa = from_kpa * (to_kpa / from_kpa) ** (undrained_mm / whole_mm) - from_kpa
    # A pore pressure that was still under the back pressure goes on rising, which is no error of gain.
    behind_kpa = max(-before["excess_kpa"], 0.0)
    doubt_kpa = max(2 * TRANSDUCER_KPA - RATIO_SCATTER * rise_kpa, 0.0)  # a small rise scatters more
    least_kpa = answer_kpa - behind_kpa - doubt_kpa
    yield _Answer(least_kpa / rise_kpa, (answer_kpa + borne_kpa + doubt_kpa) / rise_kpa)


def rig_error_warnings(view: RunView, span: Span, step: Step, evidence: RigEvidence) -> Iterator[Caveat]:
    claims_a_stress = step.finished or step.final_stress_kpa.value
    if step.under_way or not claims_a_stress:
        return
    errors = _StepErrors(view, span, step, evidence)
    in_stress = errors.of_stress()
    in_mv = errors.of_mv() if step.mv_m2_per_mn.value else []
    if _total(in_stress) > ACCEPTED_SHARE:  # mv is worked out from the stress, and is no surer
        yield _warning("the stress and mv", (*STRESS_KEYS, "mv_m2_per_mn"), [*in_stress, *in_mv])
    elif _total(in_mv) > ACCEPTED_SHARE:
        yield _warning("mv", ("mv_m2_per_mn",), in_mv)


def _warning(doubted: str, about: tuple[str, ...], errors: list[_Error]) -> Caveat:
    largest, *others = sorted(errors, reverse=True)
    named = [largest, *(error for error in others if error.share >= WORTH_NAMING_SHARE)]
    if any(error.of_gauge for error in named):
        about += GAUGE_KEYS
    causes = " ".join(dict.fromkeys(error.cause for error in named))
    text = f"The rig may put {doubted} out by more than {ACCEPTED_SHARE:.0%}. {causes}"
    return Caveat(text, CaveatKind.APPARATUS, about)


def _total(errors: list[_Error]) -> float:
    """Errors that may go either way are unlikely all to be at their worst."""
    one_way = sum(error.share for error in errors if error.one_way)
    return one_way + math.hypot(*(error.share for error in errors if not error.one_way))


class _StepErrors:
    def __init__(self, view: RunView, span: Span, step: Step, evidence: RigEvidence) -> None:
        self._view = view
        self._span = span
        self._step = step
        self._evidence = evidence
        self._before = view.levels(span.loaded_s, BEFORE_LOADING_POLLS)
        self._end_s = span.zero_s + step.duration_s
        self._end = view.levels(self._end_s)
        self._stress_kpa = abs(step.final_stress_kpa.value or span.target_kpa)
        self._back_kpa = self._before.get("back_kpa", 0.0)

    def of_stress(self) -> list[_Error]:
        first = self._view.levels(self._view.state.stages[0].started_s or 0.0)
        drift_kpa = TRANSDUCER_KPA_PER_DEGC * self._change(first, "temperature_degc")
        kpa = TRANSDUCER_KPA + math.hypot(drift_kpa, self._gain_share() * self._back_kpa)
        total_times = (self._back_kpa + self._stress_kpa) / self._stress_kpa
        return [
            *self._diaphragm(total_times),
            self._wall(total_times),
            *self._transducers(kpa, self._stress_kpa),
        ]

    def of_mv(self) -> list[_Error]:
        change_kpa = max(abs(self._stress_kpa - self._step.stress_from_kpa.required()), TRANSDUCER_KPA)
        kpa = TRANSDUCER_KPA + TRANSDUCER_KPA_PER_DEGC * self._change(self._before, "temperature_degc")
        return [*self._diaphragm(1.0), self._wall(1.0), *self._transducers(kpa, change_kpa), *self._gauge()]

    def _gain_share(self) -> float:
        """A pore pressure that took the whole of a load shows that the transducers' gains agree."""
        ratio = self._evidence.best_ratio
        if ratio is None:
            return TRANSDUCER_SHARE_OF_BACK
        return min(max(abs(1 - ratio), LEAST_GAIN_SHARE), TRANSDUCER_SHARE_OF_BACK)

    def _change(self, since: dict[Signal, float], signal: Signal) -> float:
        if signal not in since or signal not in self._end:
            return 0.0
        return abs(self._end[signal] - since[signal])

    def _diaphragm(self, total_times: float) -> Iterator[_Error]:
        """A share of the total stress is `total_times` as large a share of the value."""
        ratio = self._evidence.best_ratio
        arrived = self._evidence.best_arrived_share
        if ratio is None or arrived is None:
            return
        total_kpa = self._back_kpa + self._stress_kpa
        if ratio > GAIN_ERROR_RATIO:
            cause = (
                f"The pore pressure rose by {ratio:.2f} times a load, which cannot be: a transducer's gain "
                "or the diaphragm's calibration is wrong."
            )
            yield _Error((ratio - 1) * total_times, cause)
        elif arrived < 1 - RATIO_SCATTER and self._view.rig.corrections.diaphragm_loss_kpa is None:
            cause = (
                f"The diaphragm is not calibrated, and no more than {arrived:.0%} of a load was seen to "
                f"reach the specimen. At a back pressure of {self._back_kpa:.0f} kPa, its friction may take "
                f"{(1 - arrived) * total_kpa:.1f} kPa. Measure it with `rowe calibrate`."
            )
            yield _Error((1 - arrived - RATIO_SCATTER) * total_times, cause, one_way=True)

    def _wall(self, total_times: float) -> _Error:
        specimen = self._view.specimen
        share = WALL_SHARE_PER_SLENDERNESS * specimen.height_mm / specimen.diameter_mm
        zero_kpa = self._evidence.worst_zero_kpa
        if zero_kpa < NEGLECTED_ZERO_KPA:
            cause = f"Friction on the cell's wall may take {share:.0%} of the stress at this height."
            return _Error(share, cause, one_way=True)
        share = NEGLECTED_WALL_TIMES * share + RATIO_SCATTER * total_times
        cause = (
            f"A transducer was found {zero_kpa:.1f} kPa off zero, so the rig may be overdue for service. "
            f"Friction of its diaphragm and wall, which the test cannot measure, may then take {share:.0%}."
        )
        return _Error(share, cause, one_way=True)

    def _transducers(self, usual_kpa: float, beside_kpa: float) -> Iterator[_Error]:
        cause = "The step's pressures are small beside the transducers' own error and drift."
        yield _Error(usual_kpa / beside_kpa, cause)
        false_kpa = self._false_excess_kpa()
        cause = (
            f"The step ended with {false_kpa:.1f} kPa of excess pore pressure that its settlement does not "
            "bear out: a transducer has drifted."
        )
        yield _Error(false_kpa / beside_kpa, cause)

    def _false_excess_kpa(self) -> float:
        """What lies outside the range, from none to a little, that a finished step can have left."""
        stage = self._span.stage
        assert isinstance(stage.settings, Load)
        if "excess_kpa" not in self._end or stage.ending is None or stage.ending.cut_short:
            return 0.0
        step_kpa = stage.marked(BuiltUp).step_kpa
        left_kpa = math.copysign(1, step_kpa) * self._end["excess_kpa"]
        if left_kpa < 0:
            return -left_kpa
        if stage.settings.end_on and "dissipation" not in stage.settings.end_on:
            return 0.0  # a rate may end a step with any excess left
        allowed_kpa = LEFT_EXCESS_MARGIN * (1 - stage.settings.dissipation_pct / 100) * abs(step_kpa)
        return left_kpa if left_kpa > allowed_kpa else 0.0

    def _gauge(self) -> Iterator[_Error]:
        moved_mm = abs(self._step.settlement_mm.value or 0.0)
        if not moved_mm:
            return
        small = f"The specimen moved only {moved_mm:.3f} mm"
        cause = f"{small}, which is near the gauge's resolution and noise."
        yield _Error(GAUGE_NOISES * self._gauge_noise_mm() / moved_mm, cause, of_gauge=True)
        swing_degc = self._change(self._before, "temperature_degc")
        cause = f"{small} while the temperature, which moves the gauge, changed by {swing_degc:.1f} °C."
        yield _Error(GAUGE_MM_PER_DEGC * swing_degc / moved_mm, cause, of_gauge=True)
        if self._view.rig.corrections.cell_deflection_mm is None:
            share = self._deflection_share(moved_mm)
            cause = (
                f"The cell's deflection is not calibrated, and may be {share:.0%} of the settlement: "
                "that much came with the load, and moved no water."
            )
            yield _Error(share, cause, of_gauge=True)

    def _gauge_noise_mm(self) -> float:
        samples = self._view.samples(self._span.zero_s, self._end_s, NOISE_SAMPLES)
        ages_s = [sample.time_s - self._span.zero_s for sample in samples]
        cleaned = clean_readings(ages_s, column(samples, "settlement_mm"))
        return cleaned.noise if cleaned else 0.0

    def _deflection_share(self, moved_mm: float) -> float:
        """Air is compressed with the load too, but gives its water up later."""
        at_zero_mm = self._step.series.settlement_mm[0]
        balance = self._step.water_balance.value
        with_load = abs(at_zero_mm or 0.0) / moved_mm
        if balance is None:
            return with_load
        missing = max(1 - balance, 0.0)
        if self._span.loaded_drained:  # what came with the load was not seen apart
            return missing
        return 0.0 if missing > LEAK_TIMES * with_load else min(missing, with_load)

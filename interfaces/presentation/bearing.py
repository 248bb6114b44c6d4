"""Which of a step's warnings bear on the values that are reported."""

from collections.abc import Collection, Iterable, Sequence

from ...acquisition.results.model import Step
from ...analysis.values import Caveat
from ...config.methods import INFERRED_K
from .quantities import CV, MEASURED_K

_OF_CV = frozenset((*(method.name for method in CV), "t50_s", "t90_s"))
OF_CREEP = frozenset(("c_alpha", "c_alpha_strain"))
# A warning about any other key, or about no key, always bears on what is reported.
_EVIDENCE = _OF_CV | OF_CREEP | {*(method.name for method in MEASURED_K), *INFERRED_K}


def bearing_on(step: Step, also_shown: Collection[str] = ()) -> list[Caveat]:
    """All but those that are only about values which are not shown."""
    reported = step.reported
    shown = {reported.k_method.value, reported.cv_method.value, *also_shown}
    if reported.cv_method.value == "direct":
        shown.add(step.direct_cv_from.value)
    if reported.cv_method.value is None:  # its times are shown instead
        shown |= _OF_CV
    hidden = _EVIDENCE - shown
    return [each for each in step.warnings if not each.about or not hidden.issuperset(each.about)]


def unquoted(of_step: Iterable[Caveat], of_curve: Sequence[Caveat]) -> tuple[Caveat, ...]:
    """The curve quotes the warnings of the steps that it rests on, and once is enough."""
    return tuple(each for each in of_step if not any(each.text in quoting.text for quoting in of_curve))

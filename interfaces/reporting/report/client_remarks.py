"""The warnings that bear on a reported value, and why a value is missing, in words for a client."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from ....acquisition.results.model import Results
from ....analysis.curve.result import REPORTED_YIELD
from ....analysis.values import Caveat, CaveatKind
from ....config.formatting import Notation
from ...presentation.bearing import OF_CREEP, bearing_on, unquoted
from ...presentation.cells import as_drained
from ...presentation.content import Remark
from ...presentation.quantities import CURVE, STEP
from ...presentation.remarks import warnings_of, why_missing, why_steps_lack
from ...presentation.restating import restated
from ..client_values import flows_of_no_step, for_the_client, nominal_stress
from .wording import sentence

_OF_THE_CURVE = frozenset(("cc", "cr", "ck", REPORTED_YIELD, "ocr"))
_EXPLAINED = STEP.only("void_ratio", "mv_m2_per_mn", "cv_m2_per_year", "k_m_per_s")
_NEAR_NOMINAL_SHARE = 0.1  # a step that ends further from its load than this is not known by it
_MOST_ALARMS = 2  # that are spelt out for one step
_KPA = re.compile(r"(?<![\d.])\d+(?:\.\d+)?(?=(?:(?:,| to| and) [\d.]+)* kPa)")
_COMMAND = re.compile(r"`|(?<!\w)--[a-z]")
_ADDRESS = re.compile(
    r"""(?:\w+://                      # a URL
        | \b\d{1,3}(?:\.\d{1,3}){3}    # an IPv4 address
        | \b[a-zA-Z][\w.-]*:\d{2,5}\b  # a host and its port
        | \b[A-Za-z]:\\ | \\\\\w       # a Windows path
        | (?<![\w²³%)])~?/[\w.]        # any other path
        | \bCOM\d+
    )(?:\S*[\w/])?""",
    re.VERBOSE,
)


def client_remarks(results: Results, page: Notation) -> list[str]:
    remarks = [*client_warnings(results), *_why_missing(results)]
    told = []
    for remark in remarks:
        text = sentence(_for_an_outsider(with_nominal_stresses(remark.text, results), page))
        told.append(text if remark.about in ("", "Test", "Curve") else f"{remark.about}. {text}")
    return list(dict.fromkeys(told))


def client_warnings(results: Results) -> list[Remark]:
    of_steps = [bearing_on(step, OF_CREEP) for step in for_the_client(results).increments]
    own_texts = {caveat.text for caveats in of_steps for caveat in caveats}
    of_curve = [
        caveat
        for caveat in results.curve.warnings
        if _bears(caveat, _OF_THE_CURVE) and caveat.text not in own_texts
    ]
    steps = []
    for step, caveats in zip(results.increments, of_steps, strict=True):
        steps.append(replace(step, warnings=unquoted(caveats, of_curve)))
    run = results.run and replace(results.run, permeability=flows_of_no_step(results))
    curve = replace(results.curve, warnings=tuple(of_curve))
    parts = replace(results, warnings=(), increments=steps, curve=curve, run=run)
    of_test = [Remark("Test", caveat.text) for caveat in results.warnings]
    return [*of_test, *warnings_of(parts, brief=True, tidy=_few_alarms)]


def _bears(caveat: Caveat, keys: frozenset[str]) -> bool:
    return not caveat.about or not keys.isdisjoint(caveat.about)


def _few_alarms(warnings: Sequence[Caveat]) -> list[Caveat]:
    """One power cut raises a dozen. Those that doubt a particular value are still spelt out."""
    general = [caveat for caveat in warnings if caveat.kind is CaveatKind.ALARM and not caveat.about]
    if len(general) <= _MOST_ALARMS:
        return list(warnings)
    count = Caveat(f"There were {len(general)} alarms or interventions in this time.", CaveatKind.ALARM)
    return [*(caveat for caveat in warnings if caveat not in general), count]


def _why_missing(results: Results) -> list[Remark]:
    steps = results.increments
    # With no readings against time, as in a curve, nobody looks for Cv or k.
    timed = any(step.duration_s for step in steps)
    wanted = as_drained(_EXPLAINED if timed else _EXPLAINED.only("mv_m2_per_mn"), steps)
    found = why_steps_lack(for_the_client(results), wanted)
    if len(results.curve.points.stress_kpa) > 1:
        names = {each: each.label for each in CURVE.only("cc", "cr", REPORTED_YIELD)}
        found += [Remark("", reason) for reason in why_missing(results.curve, names)]
    return [replace(remark, text=remark.text.replace(":", " not given:", 1)) for remark in found]


def with_nominal_stresses(text: str, results: Results) -> str:
    """The curve's warnings know a step by the stress that was measured at its end, to four figures."""
    nominal = {}
    for step in results.increments:
        measured_kpa = step.final_stress_kpa.value
        nominal_kpa = step.stress_kpa.value
        if (
            measured_kpa
            and nominal_kpa
            and math.isclose(measured_kpa, nominal_kpa, rel_tol=_NEAR_NOMINAL_SHARE)
        ):
            nominal[f"{measured_kpa:.4g}"] = nominal_stress(results).format(nominal_kpa)
    return _KPA.sub(lambda found: nominal.get(found[0], found[0]), text)


def _for_an_outsider(text: str, page: Notation) -> str:
    """The program's words, without its advice on which command to type, or any address or path."""
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", text)
    kept = " ".join([first, *(each for each in others if not _COMMAND.search(each))])
    return restated(_ADDRESS.sub("…", kept), page)

"""A plan and a prediction as a person reads them in a terminal."""

from collections.abc import Callable
from typing import Any

from ..printing import print_rows, say, warn

Document = dict[str, Any]


def show_plan(plan: Document) -> None:
    def cells(entry: Document, settlement: str) -> tuple[str, str, str]:
        return (
            _spread(entry["duration_s"], lambda seconds: _figure(seconds / 3600)),
            _spread(entry[settlement], lambda mm: f"{mm:.2f}"),
            _spread(entry["outflow_mm3"], lambda mm3: f"{mm3 / 1000:.1f}"),
        )

    rows = [(stage["number"], stage["title"], *cells(stage, "settlement_mm")) for stage in plan["stages"]]
    print_rows(
        "Expected from index properties, with the range in brackets",
        ("", "Stage", "Hours", "Settlement mm", "Outflow mL"),
        [*rows, ("", "Whole test", *cells(plan, "travel_mm"))],
    )
    say(f"The test should take {_spread(plan['duration_s'], lambda s: _figure(s / 86400))} days.")
    passed = [check["message"] for check in plan["checks"] if check["verdict"] == "yes"]
    print(*passed, sep="\n", end="\n\n" if passed else "")
    warn(plan["warnings"])
    doubtful = any(check["verdict"] != "yes" for check in plan["checks"])
    verdict = "cannot" if not plan["fits"] else "can probably" if doubtful else "can"
    print(f"The rig {verdict} take this test.")


def show_prediction(document: Document) -> None:
    layer, constant = document["layer"], document["constant_cv"]
    say(
        f"{layer['thickness_m']:g} m of clay, {layer['drainage']} drainage, "
        f"at {layer['top_stress_kpa']:.3g} kPa on top and {layer['bottom_stress_kpa']:.0f} kPa "
        "at the bottom. Each stage waits for "
        f"{100 * document['degree']:g} % consolidation by {document['wait_on'].replace('-', ' ')}."
    )
    _stages("From the measured laws", document, document["measured_laws"])
    if constant:
        title = f"From a constant Cv of {constant['cv_m2_per_year']:.3g} m²/year ({constant['cv_from']})"
        _stages(title, document, constant)
    else:
        say(f"No constant-Cv answer: {document['notes']['constant_cv']}.")
    creep_m = document["creep_m_per_tenfold_time"]
    say(
        f"Primary settlement ends at {document['ultimate_settlement_m']:.3f} m. "
        + (
            f"Creep adds about {creep_m:.3f} m for each tenfold time after that."
            if creep_m
            else "Creep is left out."
        )
    )
    warn(document["warnings"])


def _stages(title: str, document: Document, answer: Document) -> None:
    print_rows(
        title,
        ("Stage", "Fill kPa", "Starts on day", "Wait days", "Ends on day", "Settlement m"),
        [
            (
                number,
                f"{fill['fill_kpa']:g}",
                *(_figure(stage[key]) for key in ("start_days", "wait_days", "end_days")),
                f"{stage['settlement_m']:.3f}",
            )
            for number, (fill, stage) in enumerate(zip(document["stages"], answer["stages"], strict=True), 1)
        ],
    )


def _figure(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def _spread(estimate: Document, word: Callable[[float], str]) -> str:
    low, expected, high = (word(estimate[key]) for key in ("low", "expected", "high"))
    return expected if low == high else f"{expected} ({low} to {high})"

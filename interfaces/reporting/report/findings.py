"""The sections that set the increments side by side."""

from collections.abc import Mapping, Sequence

from .blocks import (
    MOST_MARKS,
    Axis,
    Block,
    Column,
    Heading,
    Paragraph,
    Plot,
    Plots,
    Table,
    Trace,
    TraceStyle,
)
from .wording import (
    ABSENT,
    CV_METHODS,
    K_METHODS,
    OVERRIDDEN,
    Document,
    by_step,
    cv_cell,
    cv_symbol,
    duration,
    facts,
    filled,
    is_overridden,
    measure,
    not_given,
    number,
    reasons,
    scientific,
    sentence,
    step_columns,
    step_numbers,
    stress,
)

STRESS = Axis("Effective stress (kPa)", log=True)
_YIELD = {
    "casagrande": "Casagrande",
    "work": "work",
    "pacheco_silva": "Pacheco Silva",
    "bilogarithmic": "bilogarithmic",
}
_INFERRED = {"from_log_time": "Inferred, log time", "from_root_time": "Inferred, root time"}


def compression(document: Document) -> list[Block]:
    curve, steps = document["curve"], document["increments"]
    points, drawn = curve["points"], curve["constructions"]
    if len(points["stress_kpa"]) < 2 and len(steps) < 2:
        return []
    lines = [line for key in ("cc", "cr") if drawn[key] for line in drawn[key]["lines"]]
    traces = [Trace(points["stress_kpa"], points["void_ratio"], "curve", "Test")]
    traces += [Trace(line["x"], line["y"], "dashed", line["name"], i) for i, line in enumerate(lines, 1)]
    if len(points["stress_kpa"]) >= MOST_MARKS and steps:
        ends = [step["final_stress_kpa"] or step["stress_kpa"] for step in steps]
        traces.append(Trace(ends, [step["void_ratio"] for step in steps], "dots", "End of a step"))
    caption = "A point at zero stress is off this scale." * (0 in points["stress_kpa"])
    whole = Plot("Void ratio against effective stress", STRESS, Axis("Void ratio"), traces, caption)
    values = {"cc": curve["cc"], "cr": curve["cr"], **curve["preconsolidation_kpa"]}
    names = {"cc": "Cc", "cr": "Cr"} | {key: f"σ′p, {name}" for key, name in _YIELD.items()}
    missing = {key: name.replace(",", " by") for key, name in names.items() if values[key] is None}
    if len({curve["notes"].get(key) for key in _YIELD}) == 1:
        missing = {key: "σ′p" if key in _YIELD else name for key, name in missing.items()}
    return [
        Heading("Compression"),
        Plots([whole] if any(points["stress_kpa"]) else [], across=1),
        facts({name: measure(values[key], "kPa" * (key in _YIELD)) for key, name in names.items()}),
        Plots([_curve_construction(drawn[key]) for key in _YIELD if drawn[key]]),
        *_laboratory(steps),
        *not_given(
            reasons(curve["notes"], missing)
            + _missing(steps, None, {"void_ratio": "void ratio", "mv_m2_per_mn": "mv"})
        ),
    ]


def _curve_construction(drawn: Document, style: TraceStyle = "curve") -> Plot:
    traces = [Trace(drawn["series"]["x"], drawn["series"]["y"], style)]
    traces += [Trace(c["x"], c["y"], "dashed", c["name"], i) for i, c in enumerate(drawn["lines"], 1)]
    traces += [Trace([point["x"]], [point["y"]], "point") for point in drawn["points"]]
    if pick := drawn["pick"]:
        traces.append(Trace([pick["x"]], [pick["y"]], "pick", f"{pick['name']} = {number(pick['x'])} kPa"))
    x, y = (Axis(drawn[key]["label"], drawn[key]["scale"] == "log") for key in ("x_axis", "y_axis"))
    return Plot(drawn["title"], x, y, traces, drawn["remark"] or "")


def _laboratory(steps: Sequence[Document]) -> list[Block]:
    theirs = [step.get("laboratory") or {} for step in steps]

    def column(name: str, key: str, unit: str) -> Column:
        return Column(name, [ABSENT if t.get(key) is None else f"{t[key]:g}" for t in theirs], unit)

    agreement = {None: ABSENT, True: "yes", False: "no"}
    columns = filled(
        [
            column("Laboratory's mv", "mv_m2_per_mn", "m²/MN"),
            Column("Difference", [number(t.get("mv_difference_pct"), 0) for t in theirs], "%"),
            Column("Within rounding", [agreement[t.get("mv_within_rounding")] for t in theirs]),
            column("Laboratory's Cv", "cv_m2_per_year", "m²/year"),
            column("Its Cv, log time", "cv_log_time_m2_per_year", "m²/year"),
            column("Its Cv, root time", "cv_root_time_m2_per_year", "m²/year"),
        ]
    )
    ours = Column("mv from void ratios", [number(step["mv_m2_per_mn"]) for step in steps], "m²/MN")
    title = Heading("Beside the laboratory's own values", minor=True)
    return [title, Table([*step_columns(steps), ours, *columns])] if columns else []


def _missing(steps: Sequence[Document], group: str | None, names: Mapping[str, str]) -> list[str]:
    def explained(step: Document) -> list[str]:
        values = step[group] if group else step
        return reasons(
            step["notes"], {k: name[0].lower() + name[1:] for k, name in names.items() if values[k] is None}
        )

    return by_step(steps, map(explained, steps))


def _against_stress(steps: Sequence[Document], group: str, names: Mapping[str, str]) -> list[Trace]:
    """Loading only: a swelling step at the same stress is another quantity."""
    loads = [step for step in steps if step["stress_kpa"] and step["direction"] != "unloading"]
    traces = [
        Trace([s["stress_kpa"] for s in loads], [s[group][key] for s in loads], "marks", name, colour)
        for colour, (key, name) in enumerate(names.items())
    ]
    return [trace for trace in traces if any(trace.y)] if len(loads) > 1 else []


def permeability(document: Document) -> list[Block]:
    steps, flows, curve = document["increments"], document.get("permeability", []), document["curve"]

    def cells(group: str, key: str) -> list[str]:
        method = key.removeprefix("from_")
        return [OVERRIDDEN * is_overridden(step, method) + scientific(step[group][key]) for step in steps]

    measured, inferred = (
        filled(Column(name, cells(group, key), "m/s") for key, name in names.items())
        for group, names in (("k_m_per_s", K_METHODS), ("k_inferred_m_per_s", _INFERRED))
    )
    if not measured and not inferred and not flows:
        return []
    blocks: list[Block] = [Heading("Horizontal permeability" if cv_symbol(steps) == "Ch" else "Permeability")]
    if measured or inferred:
        keys = {
            _temperature(steps, "k is"): True,
            "Falling head is the published formula, which reads about 1.5 times high.": any(
                step["k_m_per_s"]["falling_head"] for step in steps
            ),
            "Inferred k is Cv × mv × γw: it is not a measurement.": inferred,
            f"{OVERRIDDEN} From a pick set by hand.": any(
                OVERRIDDEN in cell for c in inferred for cell in c.cells
            ),
        }
        note = " ".join(text for text, applies in keys.items() if applies)
        blocks += [Table(step_columns(steps) + measured + inferred), Paragraph(note, "small")]
    plots = [_curve_construction(drawn, "dots")] if (drawn := curve["constructions"]["ck"]) else []
    if traces := _against_stress(steps, "k_m_per_s", K_METHODS):
        plots.append(Plot("Measured k on loading", STRESS, Axis("k (m/s)", log=True), traces))
    why = _missing(steps, "k_m_per_s", K_METHODS)
    why += reasons(curve["notes"], {"ck": "Ck"} if curve["ck"] is None and steps[1:] else {})
    why += [f"Stage {flow['stage']}. {sentence(flow['note'])}" for flow in flows if flow["note"]]
    return [*blocks, Plots(plots), *_constant_head(flows), *not_given(why)]


def _temperature(steps: Sequence[Document], subject: str) -> str:
    known = [step["viscosity_ratio"] is not None for step in steps]
    if not any(known):
        return f"{subject} at the test's temperature, which was not recorded."
    return f"{subject} at 20 °C" + ("." if all(known) else ", where the step's temperature is known.")


def _constant_head(flows: Sequence[Document]) -> list[Block]:
    columns = [
        Column("Stage", [str(flow["stage"]) for flow in flows]),
        Column("Void ratio", [number(flow["void_ratio"], 3) for flow in flows]),
        Column("Head", [number(flow["head_kpa"]) for flow in flows], "kPa"),
        Column("Gradient", [number(flow["gradient"]) for flow in flows]),
        Column("Inflow", [number(flow["inflow_mm3_per_s"]) for flow in flows], "mm³/s"),
        Column("Outflow", [number(flow["outflow_mm3_per_s"]) for flow in flows], "mm³/s"),
        Column("Water", [number(flow["temperature_degc"], 1) for flow in flows], "°C"),
        Column("Steady", ["yes" if flow["steady"] else "no" for flow in flows]),
        Column("k", [scientific(flow["k_m_per_s"]) for flow in flows], "m/s"),
    ]
    return [Heading("Constant-head stages", minor=True), Table(columns)] if flows else []


def consolidation(document: Document) -> list[Block]:
    steps = document["increments"]
    if not any(step["duration_s"] for step in steps):
        return []
    cv = cv_symbol(steps)
    blocks: list[Block] = [Heading(f"Coefficient of consolidation, {cv}")]
    columns = filled(Column(n, [cv_cell(s, key) for s in steps], "m²/year") for key, n in CV_METHODS.items())
    if columns:
        note = "The graphical values are at the test's temperature."
        if used := dict.fromkeys(
            K_METHODS[s["direct_cv_from"]].lower() for s in steps if s["direct_cv_from"]
        ):
            direct = _temperature(steps, "It is")
            note = f"Direct {cv} is k / (mv γw), with k by {' or '.join(used)}. {direct} {note}"
        if any(is_overridden(step, method) for step in steps for method in CV_METHODS):
            note += f" {OVERRIDDEN} From a pick set by hand."
        blocks += [Table(step_columns(steps) + columns), Paragraph(note, "small")]
    y, plots = Axis(f"{cv} (m²/year)", log=True), []
    usual = {key: CV_METHODS[key] for key in ("direct", "log_time", "root_time", "pore_pressure")}
    if traces := _against_stress(steps, "cv_m2_per_year", usual):
        plots.append(Plot(f"Direct and graphical {cv} on loading", STRESS, y, traces))
    fitted = [
        (f"{n}: {stress(step['stress_kpa'])} kPa", step["inverse"]["against_degree"])
        for n, step in zip(step_numbers(steps), steps, strict=True)
        if step["inverse"] and step["inverse"]["against_degree"]["degree"]
    ]
    traces = [
        Trace([100 * u for u in curve["degree"]], curve["cv_m2_per_year"], "line", label, colour)
        for colour, (label, curve) in enumerate(fitted)
    ]
    if traces[1:]:
        degree = Axis("Degree of consolidation (%)", limits=(0, 100))
        plots.append(
            Plot(f"{cv} against degree of consolidation", degree, y, traces, "From the inverse fit.")
        )
    return [
        *blocks,
        Plots(plots),
        *_overrides(document),
        *not_given(_missing(steps, "cv_m2_per_year", CV_METHODS) + _no_creep(steps)),
    ]


def _no_creep(steps: Sequence[Document]) -> list[str]:
    """Without the advice on how long to hold each load, which comes too late for a report."""
    notes = ({"c_alpha": step["notes"].get("c_alpha", "").partition(": hold")[0]} for step in steps)
    return by_step(steps, (reasons(note, {"c_alpha": "Cα"}) for note in notes))


def _overrides(document: Document) -> list[Block]:
    steps = document["increments"]
    latest = {
        (action["increment"], action["method"]): action
        for action in document.get("operator_actions", ())
        if action["action"] == "pick"
    }
    picks = [
        (n, method, step["constructions"][method], latest.get((n, method), {}))
        for n, step in zip(step_numbers(steps), steps, strict=True)
        for method in CV_METHODS
        if is_overridden(step, method)
    ]
    columns = [
        Column("Step", [str(n) for n, *_ in picks]),
        Column("Method", [CV_METHODS[method] for _, method, *_ in picks], words=True),
        Column("Automatic", [duration(drawn["automatic_time_s"]) for _, _, drawn, _ in picks]),
        Column("Set by hand", [duration(drawn["pick"]["time_s"]) for _, _, drawn, _ in picks]),
        Column("By", [action.get("by") or "" for *_, action in picks], words=True),
        Column("Reason", [action.get("reason") or "" for *_, action in picks], words=True),
    ]
    return [Heading("Overridden picks", minor=True), Table(filled(columns))] if picks else []

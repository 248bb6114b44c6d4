"""A page for each increment: every construction drawn on its readings, so that a checker can redo it."""

from .blocks import (
    Axis,
    Block,
    Bullets,
    Column,
    Heading,
    Paragraph,
    Plot,
    Plots,
    Table,
    Trace,
    TraceStyle,
    Values,
)
from .wording import (
    CV_METHODS,
    OVERRIDDEN,
    Document,
    condensed,
    cv_symbol,
    duration,
    facts,
    measure,
    number,
    reasons,
    scientific,
    step_numbers,
    stress,
)

_SIGNALS = {
    "settlement_mm": Axis("Settlement (mm)", downward=True),
    "outflow_mm3": Axis("Outflow (mm³)", downward=True),
    "excess_pore_kpa": Axis("Excess pore pressure (kPa)"),
}
_LOG_TIME = Axis("Time (min)", log=True)
_FITTED = {
    "k_m_per_s": ("k", "m/s"),
    "mv_m2_per_mn": ("mv", "m²/MN"),
    "cc": ("Cc", ""),
    "cr": ("Cr", ""),
    "ck": ("Ck", ""),
    "c_alpha": ("Cα", ""),
    "preconsolidation_kpa": ("σ′p", "kPa"),
}


def increment_pages(document: Document) -> list[Block]:
    steps, blocks = document["increments"], []
    for n, step in zip(step_numbers(steps), steps, strict=True):
        if not step["series"]["time_s"]:
            continue
        title = f"Step {n}"
        if step["stress_kpa"] is not None:
            start = "" if step["stress_from_kpa"] is None else f" from {stress(step['stress_from_kpa'])}"
            title += f": {step['direction'] or 'loading'}{start} to {stress(step['stress_kpa'])} kPa"
        blocks.append(Heading(title, new_page=True))
        if step.get("complete") is False:
            blocks.append(Paragraph("This step had not finished. Its values are provisional.", "notice"))
        absent = {
            key: name.lower() for key, name in CV_METHODS.items() if step["cv_m2_per_year"][key] is None
        }
        absent |= {"inverse": "inverse fit"} if step["k_m_per_s"]["inverse"] is None else {}
        blocks += [facts(_state(step)), Plots(_plots(step), across=3), *_fitted(step)]
        missing = [f"Not given. {why}" for why in reasons(step["notes"], absent)]
        blocks.append(Bullets([*condensed(step["warnings"]), *missing], small=True))
    return blocks


def _state(step: Document) -> dict[str, str | None]:
    def change(before: float | None, after: float | None, decimals: int, unit: str = "") -> str | None:
        return (
            measure(after, unit, decimals)
            and f"{number(before, decimals)} to {measure(after, unit, decimals)}"
        )

    parts, degree = step["compression"], step["degree_of_consolidation"]
    dissipated = degree["from_pore_pressure"]
    return {
        "Duration": duration(step["duration_s"]),
        "Height": change(step["start_height_mm"], step["height_mm"], 2, "mm"),
        "Void ratio": change(step["start_void_ratio"], step["void_ratio"], 3),
        "Final effective stress": measure(step["final_stress_kpa"], "kPa", 1),
        "mv": measure(step["mv_m2_per_mn"], "m²/MN"),
        f"Direct {cv_symbol([step])}": measure(step["cv_m2_per_year"]["direct"], "m²/year"),
        "Temperature": measure(step["temperature_degc"], "°C", 1),
        "Initial compression": measure(parts["initial_mm"], "mm", 3),
        "Primary compression": measure(parts["primary_mm"], "mm", 3),
        "Secondary compression": measure(parts["secondary_mm"], "mm", 3),
        "Cα": measure(step["c_alpha"], "", 4),
        "Undrained Δu/Δσ": measure(step.get("pore_pressure_ratio"), "", 2),
        "Skempton's A": measure(step.get("skempton_a"), "", 2),
        "Pressure dissipated": measure(dissipated and 100 * dissipated, "%", 0),
        "Water balance": measure(step["water_balance"], "", 2),
    }


def _plots(step: Document) -> list[Plot]:
    drawn = {method: found for method, found in step["constructions"].items() if found}
    plots = [_construction(step, method, found) for method, found in drawn.items()]
    series, fit = step["series"], step["inverse"]
    minutes = _minutes(series["time_s"])
    shown = {found["signal"] for found in drawn.values() if found["axis"] == "log"}
    for signal, axis in _SIGNALS.items():
        traces = [Trace(minutes, series[signal], "readings")]
        if fit and signal == "settlement_mm" and step["k_m_per_s"]["inverse"]:
            traces.append(Trace(_minutes(fit["fitted"]["time_s"]), fit["fitted"][signal], "line", colour=1))
            plots.append(
                Plot("Inverse fit", _LOG_TIME, axis, traces, "The finite-strain model, on the readings.")
            )
        elif signal not in shown and any(series[signal]) and (signal != "outflow_mm3" or len(plots) < 7):
            plots.append(Plot(axis.label.partition(" (")[0], _LOG_TIME, axis, traces))
    if fit and (curve := fit["against_degree"])["degree"]:
        cv, band = cv_symbol([step]), (curve["cv_low_m2_per_year"], curve["cv_high_m2_per_year"])
        trace = Trace([100 * u for u in curve["degree"]], curve["cv_m2_per_year"], "line", band=band)
        x, y = Axis("Degree of consolidation (%)", limits=(0, 100)), Axis(f"{cv} (m²/year)")
        plots.append(
            Plot(f"{cv} against degree", x, y, [trace], "From the inverse fit, with its 95 % interval.")
        )
    return plots


def _minutes(time_s: list[float], exponent: float = 1) -> list[float]:
    return [(max(t, 0) / 60) ** exponent for t in time_s]


def _construction(step: Document, method: str, drawn: Document) -> Plot:
    exponent, pick, cv = drawn["exponent"] or 1, drawn["pick"], step["cv_m2_per_year"][method]

    def trace(
        time_s: list[float], values: Values, style: TraceStyle, label: str = "", colour: int = 0
    ) -> Trace:
        return Trace(_minutes(time_s, exponent), values, style, label, colour)

    traces = [trace(step["series"]["time_s"], step["series"][drawn["signal"]], "readings")]
    traces += [trace(line["time_s"], line["value"], "line", colour=1) for line in drawn["lines"]]
    traces += [
        trace([point["time_s"]], [point["value"]], "point", point["name"]) for point in drawn["points"]
    ]
    mark = OVERRIDDEN * drawn["overridden"]
    traces.append(trace([pick["time_s"]], [pick["value"]], "pick", pick["name"] + mark))
    label = "√(time in min)" if exponent == 0.5 else f"(time in min)^{exponent:g}"
    first, last = _minutes([drawn["span_s"][0], max(drawn["span_s"][1], 1.1 * pick["time_s"])], exponent)
    x = (_LOG_TIME if drawn["axis"] == "log" else Axis(label))._replace(limits=(first, last))
    lines = [f"{pick['name']} = {duration(pick['time_s'])}{mark}"]
    if cv is not None:
        lines[0] += f",  {cv_symbol([step])} = {number(cv)} m²/year"
        lines.append(f"T = {number(drawn['time_factor'])}, path {number(drawn['drainage_path_mm'], 2)} mm")
    if drawn["overridden"]:
        automatic = drawn["automatic_time_s"]
        lines.append(f"{mark} Set by hand; automatic: {duration(automatic) if automatic else 'none'}.")
    return Plot(
        drawn["title"],
        x,
        _SIGNALS[drawn["signal"]],
        traces,
        "\n".join([*lines, drawn["remark"] or ""]).strip(),
    )


def _fitted(step: Document) -> list[Block]:
    parameters = (step["inverse"] or {}).get("parameters", {})
    columns = [
        Column(name, [show(found["value"]), f"{show(found['low'])} to {show(found['high'])}"], unit)
        for key, (name, unit) in _FITTED.items()
        if (found := parameters.get(key))
        for show in [{"k_m_per_s": scientific, "c_alpha": lambda value: number(value, 4)}.get(key, number)]
    ]
    first = Column("Inverse fit", ["Value", "95 % interval"], "as tested", words=True)
    return [Table([first, *columns])] if columns else []

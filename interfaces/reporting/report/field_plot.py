"""The plot of a field prediction."""

from typing import Any

from matplotlib.figure import Figure

from ....config.formatting import Notation, format_number
from ....config.units import DAYS_PER_YEAR
from .figure import COLOURS, new_figure

_MOST_DAYS = 1500  # a longer time is easier to picture in years


def prediction_figure(document: dict[str, Any]) -> Figure:
    """Settlement above, and mean excess pore pressure below, with a mark where each wait ends."""
    figure = new_figure(7.5, 6.2)
    settlement, pressure = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    answers = [(document["measured_laws"], "measured laws", COLOURS[0], "-")]
    constant = document["constant_cv"]
    if constant:
        cv = format_number(constant["cv_m2_per_year"], Notation.TYPESET, trimmed=True)
        answers.append((constant, f"constant Cv, {cv} m²/year", COLOURS[1], "--"))
    in_years = max(answer["curve"]["time_days"][-1] for answer, *_ in answers) > _MOST_DAYS
    unit, unit_days = ("years", DAYS_PER_YEAR) if in_years else ("days", 1.0)
    for answer, label, colour, dashes in answers:
        curve = answer["curve"]
        stages = answer["stages"]
        time = [days / unit_days for days in curve["time_days"]]
        settlement.plot(time, curve["settlement_m"], dashes, color=colour, label=label)
        ends = [stage["end_days"] / unit_days for stage in stages]
        settlement.plot(ends, [stage["settlement_m"] for stage in stages], "o", color=colour)
        pressure.plot(time, curve["excess_pore_kpa"], dashes, color=colour)
    settlement.plot([], [], "o", color="grey", label=f"{100 * document['degree']:g} % of a stage")
    ultimate_m = document["ultimate_settlement_m"]
    layer = document["layer"]
    settlement.axhline(ultimate_m, color="grey", linestyle=":", label=f"end of primary, {ultimate_m:.3f} m")
    fill_kpa = document["stages"][-1]["total_kpa"]
    settlement.set(
        title=f"{layer['thickness_m']:g} m of clay under {fill_kpa:g} kPa, {layer['drainage']} drainage",
        ylabel="Settlement (m)",
        ylim=(1.05 * ultimate_m, 0),
    )
    settlement.legend(loc="upper right")
    pressure.set(
        xlabel=f"Time ({unit})", ylabel="Mean excess pore pressure (kPa)", xlim=(0, None), ylim=(0, None)
    )
    return figure

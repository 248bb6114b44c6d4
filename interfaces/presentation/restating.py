"""Plots and the program's own sentences, in the units that a reader has asked for."""

import re
from dataclasses import replace

from ...config.formatting import Notation, format_number
from .axes import scaled
from .content import Plot, PlotAxis, PlotSeries

_NUMBER = r"[-−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
# One value, or several that share a unit: "60 kPa", "30 to 60 kPa", "10, 30 and 60 kPa".
_VALUES = re.compile(
    rf"(?<![\w.])(?P<values>(?:(?:{_NUMBER}, )*{_NUMBER} (?:to|and) )?{_NUMBER}) "
    r"(?P<unit>kPa|m²/year|m/s)\b"
)
_QUOTED = re.compile(r'("[^"]*")')
_AXIS_LABEL = re.compile(r"(?P<name>.*) \((?P<unit>[^()]*)\)")


def restated(text: str, notation: Notation) -> str:
    """Never for a user's own words, which are printed as they were typed. Any that it quotes stay so."""

    def in_shown_unit(found: re.Match[str]) -> str:
        unit = notation.units.in_place_of(found["unit"])
        if unit.name == found["unit"]:
            return found[0]

        def converted(number: re.Match[str]) -> str:
            value = float(number[0].replace("−", "-")) * unit.factor
            return format_number(value, notation, scientific=unit.scientific, trimmed=True)

        return f"{re.sub(_NUMBER, converted, found['values'])} {unit.name}"

    parts = _QUOTED.split(text)
    parts[::2] = [_VALUES.sub(in_shown_unit, part) for part in parts[::2]]
    return "".join(parts)


def restated_plot(plot: Plot, notation: Notation) -> Plot:
    x_axis, x_factor = _restated_axis(plot.x, notation)
    y_axis, y_factor = _restated_axis(plot.y, notation)

    def converted(series: PlotSeries) -> PlotSeries:
        band = series.band and (scaled(series.band[0], y_factor), scaled(series.band[1], y_factor))
        label = restated(series.label, notation)
        return replace(
            series, x=scaled(series.x, x_factor), y=scaled(series.y, y_factor), band=band, label=label
        )

    series = [converted(each) for each in plot.series]
    return replace(plot, x=x_axis, y=y_axis, series=series, caption=restated(plot.caption, notation))


def _restated_axis(axis: PlotAxis, notation: Notation) -> tuple[PlotAxis, float]:
    """With the factor for its coordinates. A saved document has an axis's unit only in its label."""
    parts = _AXIS_LABEL.fullmatch(axis.label)
    if parts is None:
        return axis, 1.0
    unit = notation.units.in_place_of(parts["unit"])
    converted = replace(
        axis,
        label=f"{parts['name']} ({unit.name})",
        limits=axis.limits and (axis.limits[0] * unit.factor, axis.limits[1] * unit.factor),
        least_span=axis.least_span and axis.least_span * unit.factor,
        includes=tuple(value * unit.factor for value in axis.includes),
    )
    return converted, unit.factor

"""A Plot as a picture. A report has some seventy, so each is laid out by rule and not by search."""

import io
import math
from functools import partial
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray
from PIL import Image

from ....config.formatting import Notation, format_number
from ...presentation.content import MOST_DOTS, Plot, PlotAxis, PlotSeries
from .figure import COLOURS, log_tick_label, new_figure

_MM_PER_INCH = 25.4
_MARGINS_MM = (8.5, 3.8, 1.5)  # bottom, right, top
_INK = "#222222"
_MARKERS = "osD^v"
_DASHES = ("-", "--", ":", "-.")
_MOST_IN_LEGEND = 10
_MOST_IN_LEGEND_COLUMN = 5
_NARROW_MM = 80  # a plot narrower than this takes smaller type
_LARGE_MM = 100  # a plot wider than this has larger readings, which a line does not hide
_MANY_READINGS = 40  # more than this are drawn smaller, so that they do not merge
_MARGIN = 0.06  # of the span of the data, on either side
_LEAST_DECADES = 0.5
_LEAST_SHARE = 0.1  # of the largest value

Array = NDArray[np.float64]
Size = tuple[float, float]


class Plotter:
    """Keeps one figure of each size and draws on it again, as making axes costs more than filling them."""

    def __init__(self) -> None:
        self._figures: dict[Size, Figure] = {}

    def svg(self, plot: Plot, size_mm: Size) -> bytes:
        drawn = io.BytesIO()
        unstamped = dict.fromkeys(("Date", "Creator", "Type", "Format"))
        self._figure(plot, size_mm).savefig(drawn, format="svg", metadata=unstamped)
        return drawn.getvalue()

    def bitmap(self, plot: Plot, size_mm: Size) -> Image.Image:
        """In a palette, which is a third of the bytes to compress."""
        canvas = self._figure(plot, size_mm).canvas
        assert isinstance(canvas, FigureCanvasAgg)
        canvas.draw()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        picture = picture.quantize(255, Image.Quantize.FASTOCTREE)
        # The paper's white is averaged with the palest greys, and would print as a tint.
        palette = np.reshape(picture.getpalette() or [], (-1, 3))
        palette[palette.min(axis=1) > 248] = 255
        picture.putpalette(palette.astype(np.uint8).tobytes())
        return picture

    def _figure(self, plot: Plot, size_mm: Size) -> Figure:
        if size_mm not in self._figures:
            self._figures[size_mm] = _blank(size_mm)
        axes = self._figures[size_mm].axes[0]
        for artist in filter(None, (*axes.lines, *axes.collections, *axes.texts, axes.get_legend())):
            artist.remove()
        _fill(axes, plot, size_mm)
        return self._figures[size_mm]


def _type_pt(size_mm: Size) -> float:
    return 6 if size_mm[0] < _NARROW_MM else 7


def _blank(size_mm: Size) -> Figure:
    width, height = size_mm
    bottom, right, top = _MARGINS_MM
    left = 13.8 if width < _NARROW_MM else 15.5
    across = width - left - right
    up = height - bottom - top
    figure = new_figure(width / _MM_PER_INCH, height / _MM_PER_INCH)
    figure.set_layout_engine(None)
    figure.set_dpi(300)
    axes = figure.add_axes((left / width, bottom / height, across / width, up / height))
    axes.tick_params(labelsize=_type_pt(size_mm), length=2, pad=1.5, width=0.5)
    axes.spines[:].set_linewidth(0.5)
    axes.xaxis.set_label_coords(0.5, -4.6 / up)
    axes.yaxis.set_label_coords(-(left - 3.4) / across, 0.5)
    axes.set_title("", y=1)  # a fixed place spares the search for one
    return figure


def _fill(axes: Axes, plot: Plot, size_mm: Size) -> None:
    size_pt = _type_pt(size_mm)
    # A log axis is a linear one of logarithms, as matplotlib's own takes several times as long to draw.
    points = [(_scaled(series.x, plot.x), _scaled(series.y, plot.y)) for series in plot.series]
    # A reading is left out for being wild, and would squeeze the sound ones into a corner.
    sound = [each for each, series in zip(points, plot.series, strict=True) if series.style != "crosses"]
    x_view = _view(plot.x, np.concatenate([x for x, _ in sound]))
    seen = [y[(x >= x_view[0]) & (x <= x_view[1])] for x, y in sound]
    bands = [_scaled(edge, plot.y) for series in plot.series for edge in series.band or ()]
    y_view = _view(plot.y, np.concatenate(seen + bands))
    axes.set_xlim(x_view)
    axes.set_ylim(*sorted(y_view, reverse=plot.y.downward))
    _draw_series(axes, plot, points, size_pt)
    _rule(axes.xaxis, plot.x, x_view, round(size_mm[0] / 12))
    _rule(axes.yaxis, plot.y, y_view, round(size_mm[1] / 8))
    axes.set_xlabel(_axis_label(plot.x), fontsize=size_pt + 0.5)
    axes.set_ylabel(_axis_label(plot.y), fontsize=size_pt + 0.5)
    _legend(axes, size_pt)


def _draw_series(axes: Axes, plot: Plot, points: list[tuple[Array, Array]], size_pt: float) -> None:
    _, first_y = points[0]
    first_y = first_y[np.isfinite(first_y)]
    rising = bool(first_y.size) and (first_y[-1] > first_y[0]) != plot.y.downward
    for series, (x, y) in zip(plot.series, points, strict=True):
        known = np.isfinite(x + y)
        if series.style not in ("point", "pick"):
            _draw(axes, series, x[known], y[known])
        elif known.any():
            _draw_point(axes, series, (x[0], y[0]), size_pt, rising)
        if series.band:
            low, high = (_scaled(edge, plot.y) for edge in series.band)
            axes.fill_between(x, low, high, color=COLOURS[0], alpha=0.18, linewidth=0)


def _legend(axes: Axes, size_pt: float) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        shown = slice(_MOST_IN_LEGEND)
        columns = 1 if len(labels) <= _MOST_IN_LEGEND_COLUMN else 2
        axes.legend(handles[shown], labels[shown], fontsize=size_pt - 0.5, labelspacing=0.25, ncols=columns)


def _axis_label(axis: PlotAxis) -> str:
    """Only time is drawn to a power. Its ticks are evenly spaced values of that power, as on graph paper."""
    if axis.exponent is None:
        return axis.label
    return "√(time in min)" if axis.exponent == 0.5 else f"(time in min)^{axis.exponent:g}"


def _scaled(values: object, axis: PlotAxis) -> Array:
    array = np.array(values, dtype=float)
    if axis.log:
        return np.log10(np.where(array > 0, array, np.nan))
    return array if axis.exponent is None else array**axis.exponent


def _view(axis: PlotAxis, values: Array) -> tuple[float, float]:
    if axis.limits:
        values = _scaled(axis.limits, axis)
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if axis.limits and not axis.log and high > low:
        return low, high
    # Values that hardly differ are drawn so, and not stretched into a trend.
    least = _LEAST_DECADES if axis.log else _LEAST_SHARE * max(abs(low), abs(high)) or 1.0
    margin = max(_MARGIN * (high - low), (least - (high - low)) / 2)
    return low - margin, high + margin


def _rule(ruler: Ruler, axis: PlotAxis, view: tuple[float, float], most_ticks: int) -> None:
    if axis.log:
        low, high = view
        if ruler is ruler.axes.xaxis and not -3 <= low < high <= 5:  # labels such as 2×10⁻¹⁰ are wide
            most_ticks = round(0.55 * most_ticks)
        ticks = _log_ticks(view, most_ticks)
        _log_grid(ruler, view)
    else:
        ticks = _linear_ticks(view, most_ticks)
    ruler.set_major_locator(FixedLocator(list(ticks)))
    ruler.set_major_formatter(FixedFormatter(list(ticks.values())))
    ruler.set_minor_locator(NullLocator())


def _linear_ticks(view: tuple[float, float], most: int) -> dict[float, str]:
    """Each tick's place, with its label."""
    low, high = view
    candidates = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    places = [place for place in candidates if low <= place <= high]
    decimals = 2
    if len(places) > 1:
        decimals = max(0, -math.floor(math.log10(places[1] - places[0]) + 1e-6))
    return {place: format_number(place, Notation.TYPESET, decimals=decimals) for place in places}


def _decades(view: tuple[float, float]) -> range:
    low, high = view
    return range(math.floor(low), math.ceil(high) + 1)


def _log_ticks(view: tuple[float, float], most: int) -> dict[float, str]:
    """The fewer the decades, the more ticks each has."""
    low, high = view
    span = high - low
    if span < 0.9:
        digits = (1, 2, 3, 5, 7)
    elif 3 * span < most + 1:
        digits = (1, 2, 5)
    else:
        digits = (1,)
    every = math.ceil(span / (most + 1))
    ticks = {}
    for decade, digit in product(_decades(view), digits):
        place = decade + math.log10(digit)
        if decade % every == 0 and low <= place <= high:
            ticks[place] = log_tick_label(float(f"{digit}e{decade}"))
    return ticks


def _log_grid(ruler: Ruler, view: tuple[float, float]) -> None:
    places = [decade + math.log10(digit) for decade, digit in product(_decades(view), range(1, 10))]
    look = {"colors": "#E8E8E8", "linewidths": 0.4, "zorder": 0}
    axes = ruler.axes
    if ruler is axes.xaxis:
        axes.vlines(places, *axes.get_ylim(), **look)
    else:
        axes.hlines(places, *axes.get_xlim(), **look)


def _draw(axes: Axes, series: PlotSeries, x: Array, y: Array) -> None:
    draw = partial(axes.plot, x, y, color=COLOURS[series.colour % len(COLOURS)], label=series.label)
    match series.style:
        case "readings":
            size_pt = 1.6 if len(x) > _MANY_READINGS else 2.6
            if axes.figure.bbox.width / axes.figure.dpi * _MM_PER_INCH > _LARGE_MM:
                size_pt += 1.2
            draw("o", markersize=size_pt, markeredgewidth=0, alpha=0.7)
        case "dots":
            draw("o", markersize=3.2, zorder=3)
        case "crosses":
            draw("x", markersize=3.5, markeredgewidth=0.7)
        case "curve":
            draw("o-", markersize=3.2 if len(x) < MOST_DOTS else 0, linewidth=0.9)
        case "marks":
            draw(marker=_MARKERS[series.colour % len(_MARKERS)], markersize=3.5, linewidth=0.5)
        case "line":  # when the colours run out, they come round again with other dashes
            draw(_DASHES[series.colour // len(COLOURS) % len(_DASHES)], linewidth=0.8)
        case "dashed":
            draw("--", linewidth=0.9)


def _draw_point(
    axes: Axes, series: PlotSeries, at: tuple[float, float], size_pt: float, rising: bool
) -> None:
    is_pick = series.style == "pick"
    face, size = ("none", 5.5) if is_pick else (_INK, 2.2)
    axes.plot(*at, "o", color=_INK, markerfacecolor=face, markersize=size, markeredgewidth=0.9, zorder=4)
    across, up = axes.transLimits.transform(at)  # as shares of the plot
    # Beside a falling curve, above right and below left are clear; beside a rising one, the others.
    leftward = across > (0.88 if len(series.label) < 6 else 0.7)
    below = up > 0.88 or (leftward != rising and up > 0.12)
    axes.annotate(
        series.label,
        at,
        (-5 if leftward else 5, -4 if below else 3),
        textcoords="offset points",
        ha="right" if leftward else "left",
        va="top" if below else "bottom",
        fontsize=size_pt,
        fontweight="bold" if is_pick else "normal",
        color=_INK,
        zorder=4,
    )

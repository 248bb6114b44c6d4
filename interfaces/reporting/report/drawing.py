"""A Plot as a picture. A report has some seventy, so each is laid out by rule and not by search."""

import io
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray
from PIL import Image

from .blocks import MOST_MARKS, Axis, Plot, Trace
from .figure import COLOURS, new_figure
from .wording import power_of_ten

_MM_PER_INCH = 25.4
_MARGINS_MM = (8.5, 3.8, 1.5)  # bottom, right, top
_INK = "#222222"
_MARKERS = "osD^v"
_DASHES = ("-", "--", ":", "-.")
_MOST_IN_LEGEND = 10

Array = NDArray[np.float64]
Size = tuple[float, float]


class Plotter:
    """Keeps one figure of each size and draws on it again, as making axes costs more than filling them."""

    def __init__(self) -> None:
        self._figures: dict[Size, Figure] = {}

    def svg(self, plot: Plot, size_mm: Size) -> bytes:
        drawn, unstamped = io.BytesIO(), dict.fromkeys(("Date", "Creator", "Type", "Format"))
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
    return 6 if size_mm[0] < 80 else 7


def _blank(size_mm: Size) -> Figure:
    (width, height), (bottom, right, top) = size_mm, _MARGINS_MM
    left = 12.5 if width < 80 else 15.5
    across, up = width - left - right, height - bottom - top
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
    points = [(_scaled(trace.x, plot.x), _scaled(trace.y, plot.y)) for trace in plot.traces]
    x_view = _view(plot.x, np.concatenate([x for x, _ in points]))
    seen = [y[(x >= x_view[0]) & (x <= x_view[1])] for x, y in points]
    bands = [_scaled(edge, plot.y) for trace in plot.traces for edge in trace.band or ()]
    y_view = _view(plot.y, np.concatenate(seen + bands))
    axes.set_xlim(x_view)
    axes.set_ylim(*sorted(y_view, reverse=plot.y.downward))
    first = points[0][1][np.isfinite(points[0][1])]
    rising = bool(first.size) and (first[-1] > first[0]) != plot.y.downward
    for trace, (x, y) in zip(plot.traces, points, strict=True):
        _draw(axes, trace, x, y, size_pt, rising)
        if trace.band:
            low, high = (_scaled(edge, plot.y) for edge in trace.band)
            axes.fill_between(x, low, high, color=COLOURS[0], alpha=0.18, linewidth=0)
    _rule(axes.xaxis, plot.x, x_view, round(size_mm[0] / 12))
    _rule(axes.yaxis, plot.y, y_view, round(size_mm[1] / 8))
    axes.set_xlabel(plot.x.label, fontsize=size_pt + 0.5)
    axes.set_ylabel(plot.y.label, fontsize=size_pt + 0.5)
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        shown = slice(_MOST_IN_LEGEND)
        axes.legend(
            handles[shown],
            labels[shown],
            fontsize=size_pt - 0.5,
            labelspacing=0.25,
            ncols=1 + (len(labels) > 5),
        )


def _scaled(values: object, axis: Axis) -> Array:
    array = np.array(values, dtype=float)
    return np.log10(np.where(array > 0, array, np.nan)) if axis.log else array


def _view(axis: Axis, values: Array) -> tuple[float, float]:
    values = _scaled(axis.limits, axis) if axis.limits else values
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if axis.limits and not axis.log and high > low:
        return low, high
    # Values that hardly differ are drawn so, and not stretched into a trend.
    least = 0.5 if axis.log else 0.1 * max(abs(low), abs(high)) or 1.0
    margin = max(0.06 * (high - low), (least - (high - low)) / 2)
    return low - margin, high + margin


def _rule(ruler: Ruler, axis: Axis, view: tuple[float, float], most: int) -> None:
    low, high = view
    if axis.log:
        if ruler is ruler.axes.xaxis and not -3 <= low < high <= 5:  # labels such as 2×10⁻¹⁰ are wide
            most = round(0.55 * most)
        decades = range(math.floor(low), math.ceil(high) + 1)
        digits = (1, 2, 3, 5, 7) if high - low < 0.9 else (1, 2, 5) if 3 * (high - low) < most + 1 else (1,)
        every = math.ceil((high - low) / (most + 1))
        marks = [
            (n, d) for n in decades for d in digits if n % every == 0 and low <= n + math.log10(d) <= high
        ]
        ticks, labels = [n + math.log10(d) for n, d in marks], [_log_label(n, d) for n, d in marks]
        fine = [n + math.log10(d) for n in decades for d in range(1, 10)]
        lines = {"colors": "#EEEEEE", "linewidths": 0.4, "zorder": 0}
        axes = ruler.axes
        if ruler is axes.xaxis:
            axes.vlines(fine, *axes.get_ylim(), **lines)
        else:
            axes.hlines(fine, *axes.get_xlim(), **lines)
    else:
        ticks = [t for t in MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= t <= high]
        decimals = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6)) if ticks[1:] else 2
        labels = [f"{tick:z.{decimals}f}".replace("-", "−") for tick in ticks]
    ruler.set_major_locator(FixedLocator(ticks))
    ruler.set_major_formatter(FixedFormatter(labels))
    ruler.set_minor_locator(NullLocator())


def _log_label(decade: int, digit: int) -> str:
    if -3 <= decade <= 4:
        return f"{digit * 10.0**decade:g}"
    return power_of_ten(decade) if digit == 1 else f"{digit}×{power_of_ten(decade)}"


def _draw(axes: Axes, trace: Trace, x: Array, y: Array, size_pt: float, rising: bool) -> None:
    known = np.isfinite(x + y)
    x, y, colour = x[known], y[known], COLOURS[trace.colour % len(COLOURS)]
    match trace.style:
        case "readings":
            axes.plot(
                x, y, "o", color=colour, markersize=1.6 if len(x) > 40 else 2.6, markeredgewidth=0, alpha=0.7
            )
        case "dots":
            axes.plot(x, y, "o", color=colour, markersize=3.2, zorder=3, label=trace.label)
        case "curve":
            axes.plot(
                x,
                y,
                "o-",
                color=colour,
                markersize=3.2 * (len(x) < MOST_MARKS),
                linewidth=0.9,
                label=trace.label,
            )
        case "marks":
            marker = _MARKERS[trace.colour % len(_MARKERS)]
            axes.plot(x, y, marker=marker, color=colour, markersize=3.5, linewidth=0.5, label=trace.label)
        case "line":
            dashes = _DASHES[trace.colour // len(COLOURS) % len(_DASHES)]
            axes.plot(x, y, dashes, color=colour, linewidth=0.8, label=trace.label)
        case "dashed":
            axes.plot(x, y, "--", color=colour, linewidth=0.9, label=trace.label)
        case "point" | "pick" if len(x):
            pick = trace.style == "pick"
            face, size = ("none", 5.5) if pick else (_INK, 2.2)
            axes.plot(
                x, y, "o", color=_INK, markerfacecolor=face, markersize=size, markeredgewidth=0.9, zorder=4
            )
            across, up = axes.transLimits.transform((x[0], y[0]))
            # Beside a falling curve, above right and below left are clear; beside a rising one, the others.
            leftward = across > (0.88 if len(trace.label) < 6 else 0.7)
            below = up > 0.88 or (leftward != rising and up > 0.12)
            axes.annotate(
                trace.label,
                (x[0], y[0]),
                (-5 if leftward else 5, -4 if below else 3),
                textcoords="offset points",
                ha="right" if leftward else "left",
                va="top" if below else "bottom",
                fontsize=size_pt,
                fontweight="bold" if pick else "normal",
                color=_INK,
                zorder=4,
            )

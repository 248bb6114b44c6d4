// Draws any Plot of interfaces/presentation/content.py, at its real size so that its text suits a phone.

import { fill, h, svg } from "./dom.js";
import {
  CHARACTER_PX,
  TRACE_STYLES,
  drawAxes,
  drawCrosses,
  drawPick,
  drawPoint,
  drawRing,
  drawRuler,
  drawTrace,
  inkOf,
  legendEntry,
  seriesName,
} from "./drawing.js";
import { formatNumber } from "./format.js";
import { Grips } from "./grips.js";
import { Scale, canShow } from "./scales.js";

const MARGIN_PX = { top: 10, right: 14, bottom: 38, left: 26 }; // the ticks' labels are added to the left
const TICK_SPACING_PX = { x: 64, y: 42 };
const POINTER_REACH_PX = 40;
let chartCount = 0;

export class Chart {
  #plot = null;
  #tools = {};
  #frame = null;
  #dataPoints = [];
  #isSweeping = false;
  #grips = new Grips(() => this.#render());
  #clipId = `clip-${++chartCount}`;
  #title = h("h3");
  #readout = h("output");
  #legend = h("div", { class: "legend" });
  #picture = h("div");
  #paper = h(
    "div",
    {
      class: "paper",
      onpointerdown: (event) => this.#onPress(event),
      onpointermove: (event) => this.#onMove(event),
      onlostpointercapture: () => this.#onRelease(),
      onpointerleave: () => fill(this.#readout),
    },
    this.#picture,
    this.#grips.element,
  );

  constructor(kind = "") {
    const caption = h("figcaption", {}, this.#title, this.#readout);
    this.element = h("figure", { class: `chart ${kind}` }, caption, this.#paper, this.#legend);
    new ResizeObserver(() => this.#render()).observe(this.#paper);
  }

  // `tools` let the user work on the plot. Each is optional, and points are {x, y} in the units of the axes.
  //   grips: as in grips.js.
  //   rulers: pairs of points, each drawn as a line right across the plot.
  //   rings: points that are shown as chosen.
  //   targets: points that can be pressed, or null. `onTarget(index, extend)` is told of the nearest.
  //   sweeps: whether a drag goes on to tell of the others that it passes.
  draw(plot, tools = {}) {
    this.#plot = plot;
    this.#tools = tools;
    this.#title.textContent = plot.title;
    this.element.setAttribute("aria-label", plot.title);
    this.#paper.classList.toggle("pressable", Boolean(tools.targets));
    this.#render();
  }

  #render() {
    const plot = this.#plot;
    const width = this.#paper.clientWidth;
    const height = this.#paper.clientHeight;
    if (!plot || !width) return;

    const traces = tracesOf(plot);
    this.#dataPoints = dataPointsOf(plot, traces);
    if (this.#dataPoints.length === 0) {
      fill(this.#legend);
      this.#grips.show([], null);
      fill(this.#picture, h("p", { class: "empty" }, plot.when_empty || "Nothing to show yet."));
      return;
    }

    const points = namedPoints(plot, "point");
    const { grips = [], rulers = [], rings = [] } = this.#tools;
    // The axes stand still under a hand.
    if (!this.#grips.dragging) {
      const held = grips.filter((grip) => Number.isFinite(grip.y));
      const crossed = traces.filter((trace) => trace.style === "crosses").flatMap((trace) => trace.points);
      const xValues = [...this.#dataPoints, ...crossed.filter(Boolean)].map((point) => point.x);
      const yValues = [...this.#dataPoints, ...points, ...held].map((point) => point.y);
      this.#frame = makeFrame(plot, xValues, yValues, width, height);
    }
    const frame = this.#frame;
    const area = {
      x: frame.left,
      y: frame.top,
      width: frame.right - frame.left,
      height: frame.bottom - frame.top,
    };
    const drawnRulers = rulers.map((ends) => drawRuler(ends, frame));
    const drawnTraces = traces.map((trace) => drawTrace(trace, frame));
    const picture = svg(
      "svg",
      { width, height },
      svg("clipPath", { id: this.#clipId }, svg("rect", area)),
      drawAxes(plot, frame),
      svg("g", { "clip-path": `url(#${this.#clipId})` }, drawnRulers, drawnTraces),
      traces.map((trace) => drawCrosses(trace, frame)),
      rings.map((ring) => drawRing(ring, frame)),
      points.map((point) => drawPoint(point, frame)),
      namedPoints(plot, "pick").map((pick) => drawPick(pick, frame)),
    );

    fill(this.#picture, picture);
    this.#grips.show(grips, frame);
    const needsLegend = traces.length > 1 || traces[0].label;
    fill(this.#legend, needsLegend && traces.filter(seriesName).map(legendEntry));
  }

  #onPress(event) {
    this.#showNearestPoint(event);
    const { targets, onTarget, sweeps } = this.#tools;
    const index = targets && event.button === 0 ? this.#nearest(targets, event) : -1;
    if (index < 0) return;
    onTarget(index, event.shiftKey);
    this.#isSweeping = Boolean(sweeps);
    if (sweeps) this.#paper.setPointerCapture(event.pointerId);
  }

  #onMove(event) {
    this.#showNearestPoint(event);
    const { targets, onTarget } = this.#tools;
    const index = this.#isSweeping && targets ? this.#nearest(targets, event) : -1;
    if (index >= 0) onTarget(index, true);
  }

  #onRelease() {
    this.#isSweeping = false;
  }

  // The index of the point nearest to the pointer, or -1 if none is within reach.
  #nearest(points, event) {
    if (!this.#frame) return -1;
    const { left, top } = this.#paper.getBoundingClientRect();
    let nearest = -1;
    let nearestPx = POINTER_REACH_PX;
    for (const [index, point] of points.entries()) {
      if (!point) continue;
      const awayPx = Math.hypot(
        left + this.#frame.x.toPx(point.x) - event.clientX,
        top + this.#frame.y.toPx(point.y) - event.clientY,
      );
      if (awayPx < nearestPx) {
        nearest = index;
        nearestPx = awayPx;
      }
    }
    return nearest;
  }

  #showNearestPoint(event) {
    const nearest = this.#dataPoints[this.#nearest(this.#dataPoints, event)];
    fill(
      this.#readout,
      nearest && `${formatNumber(nearest.y, { figures: 4 })} at ${formatNumber(nearest.x)}`,
    );
  }
}

// A chart for each of a list of plots.
export class ChartGroup {
  #charts = [];

  constructor(kind = "") {
    this.element = h("div", { class: `plots ${kind}` }, h("p", { class: "aside" }, "Being worked out…"));
  }

  draw(plots) {
    if (plots.length !== this.#charts.length) {
      this.#charts = plots.map(() => new Chart());
      this.element.replaceChildren(...this.#charts.map((chart) => chart.element));
    }
    for (const [index, plot] of plots.entries()) this.#charts[index].draw(plot);
  }
}

// Null stands for each point that the axes cannot show.
export function pointsOf(series, plot) {
  return series.x.map((x, index) => {
    const y = series.y[index];
    return canShow(plot.x, x) && canShow(plot.y, y) ? { x, y } : null;
  });
}

// The series that are lines or dots and have something to draw. Guides come first, to lie under the data.
function tracesOf(plot) {
  const traces = plot.series
    .filter((series) => series.style in TRACE_STYLES)
    .map((series) => ({ ...series, points: pointsOf(series, plot) }))
    .filter((trace) => trace.points.some(Boolean));
  const guides = traces.filter((trace) => trace.guide);
  const data = traces.filter((trace) => !trace.guide);
  const lines = guides.filter((trace) => TRACE_STYLES[trace.style].line);
  return [...guides, ...data].map((trace) => ({ ...trace, ink: inkOf(trace, Math.max(lines.indexOf(trace), 0)) }));
}

// The points that the axes must take in. A guide does not stretch them.
function dataPointsOf(plot, traces) {
  const [least, most] = plot.x.limits ?? [-Infinity, Infinity];
  return traces
    .filter((trace) => !trace.guide)
    .flatMap((trace) => trace.points)
    .filter((point) => point && point.x >= least && point.x <= most);
}

function namedPoints(plot, style) {
  const found = [];
  for (const series of plot.series.filter((each) => each.style === style)) {
    const points = pointsOf(series, plot).filter(Boolean);
    found.push(...points.map((point) => ({ ...point, name: seriesName(series) })));
  }
  return found;
}

function makeFrame(plot, xValues, yValues, width, height) {
  const top = MARGIN_PX.top;
  const bottom = height - MARGIN_PX.bottom;
  const y = new Scale(plot.y, yValues, { fromPx: bottom, toPx: top, tickSpacingPx: TICK_SPACING_PX.y });

  const longestLabel = Math.max(2, ...y.ticks.map((tick) => tick.label?.length ?? 0));
  const left = MARGIN_PX.left + CHARACTER_PX * longestLabel;
  const right = width - MARGIN_PX.right;
  const x = new Scale(plot.x, xValues, { fromPx: left, toPx: right, tickSpacingPx: TICK_SPACING_PX.x });
  return { x, y, left, right, top, bottom };
}

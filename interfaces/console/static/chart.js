// Draws any Plot of interfaces/presentation/content.py, at its real size so that its text suits a phone.

import { fill, h, svg } from "./dom.js";
import {
  CHARACTER_PX,
  TRACE_STYLES,
  drawAxes,
  drawPick,
  drawPoint,
  drawTrace,
  inkOf,
  legendEntry,
  seriesName,
} from "./drawing.js";
import { formatNumber } from "./format.js";
import { Scale, canShow } from "./scales.js";

const MARGIN_PX = { top: 10, right: 14, bottom: 38, left: 26 }; // the ticks' labels are added to the left
const TICK_SPACING_PX = { x: 64, y: 42 };
const READOUT_REACH_PX = 40;
const ARROW_DIRECTIONS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };
const ARROW_STEP_PX = 2;
const SHIFT_ARROW_STEP_PX = 10;
let chartCount = 0;

export class Chart {
  #plot = null;
  #slider = null;
  #frame = null;
  #dataPoints = [];
  #dragging = false;
  #clipId = `clip-${++chartCount}`;
  #title = h("h3");
  #readout = h("output");
  #legend = h("div", { class: "legend" });
  #paper = h("div", {
    class: "paper",
    onpointerdown: (event) => this.#onPress(event),
    onpointermove: (event) => this.#onMove(event),
    onlostpointercapture: () => this.#onRelease(),
    onpointerleave: () => fill(this.#readout),
  });

  constructor(kind = "") {
    const caption = h("figcaption", {}, this.#title, this.#readout);
    this.element = h("figure", { class: `chart ${kind}` }, caption, this.#paper, this.#legend);
    new ResizeObserver(() => this.#render()).observe(this.#paper);
  }

  // With a `slider`, which is {name, onMove(x)}, the user can move the plot's pick along the x axis.
  draw(plot, slider = null) {
    this.#plot = plot;
    this.#slider = slider;
    this.#title.textContent = plot.title;
    this.element.setAttribute("aria-label", plot.title);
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
      fill(this.#paper, h("p", { class: "empty" }, plot.when_empty || "Nothing to show yet."));
      return;
    }

    const points = namedPoints(plot, "point");
    const frame = makeFrame(plot, this.#dataPoints, points, width, height);
    this.#frame = frame;
    const area = {
      x: frame.left,
      y: frame.top,
      width: frame.right - frame.left,
      height: frame.bottom - frame.top,
    };
    const drawnTraces = traces.map((trace) => drawTrace(trace, frame));
    const picture = svg(
      "svg",
      { width, height },
      svg("clipPath", { id: this.#clipId }, svg("rect", area)),
      drawAxes(plot, frame),
      svg("g", { "clip-path": `url(#${this.#clipId})` }, drawnTraces),
      points.map((point) => drawPoint(point, frame)),
      namedPoints(plot, "pick").map((pick) => drawPick(pick, frame, this.#sliderAttributes(pick))),
    );

    const hadFocus = this.#paper.contains(document.activeElement);
    fill(this.#paper, picture);
    if (hadFocus) this.#paper.querySelector(".handle")?.focus({ preventScroll: true });
    const needsLegend = traces.length > 1 || traces[0].label;
    fill(this.#legend, needsLegend && traces.filter(seriesName).map(legendEntry));
  }

  #sliderAttributes(pick) {
    if (!this.#slider) return {};
    return {
      class: "handle movable",
      role: "slider",
      tabindex: 0,
      "aria-label": this.#slider.name,
      "aria-valuenow": pick.x,
      onkeydown: (event) => this.#onKey(event, pick),
    };
  }

  #onKey(event, pick) {
    const direction = ARROW_DIRECTIONS[event.key];
    if (!direction) return;
    event.preventDefault();
    const stepPx = event.shiftKey ? SHIFT_ARROW_STEP_PX : ARROW_STEP_PX;
    this.#slideTo(this.#frame.x.toPx(pick.x) + direction * stepPx);
  }

  #onPress(event) {
    if (!event.target.closest(".movable")) {
      this.#showNearestPoint(event);
      return;
    }
    event.preventDefault();
    this.#paper.setPointerCapture(event.pointerId); // not the handle, which is drawn anew at every move
    this.#dragging = true;
  }

  #onMove(event) {
    if (this.#dragging) this.#slideTo(this.#pointerPx(event).x);
    else this.#showNearestPoint(event);
  }

  #onRelease() {
    this.#dragging = false;
  }

  #slideTo(xPx) {
    this.#slider?.onMove(this.#frame.x.toValue(xPx));
  }

  #pointerPx(event) {
    const { left, top } = this.#paper.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  #showNearestPoint(event) {
    const pointer = this.#pointerPx(event);
    let nearest = null;
    let nearestPx = READOUT_REACH_PX;
    for (const point of this.#dataPoints) {
      const awayPx = Math.hypot(
        this.#frame.x.toPx(point.x) - pointer.x,
        this.#frame.y.toPx(point.y) - pointer.y,
      );
      if (awayPx < nearestPx) {
        nearest = point;
        nearestPx = awayPx;
      }
    }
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
function pointsOf(series, plot) {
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
  return [...guides, ...data].map((trace, index) => ({ ...trace, ink: inkOf(trace, index) }));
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

function makeFrame(plot, dataPoints, labelledPoints, width, height) {
  const top = MARGIN_PX.top;
  const bottom = height - MARGIN_PX.bottom;
  const yValues = [...dataPoints, ...labelledPoints].map((point) => point.y);
  const y = new Scale(plot.y, yValues, { fromPx: bottom, toPx: top, tickSpacingPx: TICK_SPACING_PX.y });

  const longestLabel = Math.max(2, ...y.ticks.map((tick) => tick.label?.length ?? 0));
  const left = MARGIN_PX.left + CHARACTER_PX * longestLabel;
  const right = width - MARGIN_PX.right;
  const xValues = dataPoints.map((point) => point.x);
  const x = new Scale(plot.x, xValues, { fromPx: left, toPx: right, tickSpacingPx: TICK_SPACING_PX.x });
  return { x, y, left, right, top, bottom };
}

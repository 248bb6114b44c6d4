// A plot in SVG, drawn at its real size so that its text stays readable on a phone.
//
// draw({x, y, series, marks, handle, empty}). An axis is {label, scale, exponent, invert, domain, include, least}.
// A series is {name, x, y, colour, line, dots, dashed, guide}; a guide does not stretch the axes.
// A mark is {name, x, y}. A handle is {name, x, y, move}, which the user drags along the abscissa.

import { fill, h, svg } from "./dom.js";
import { figures } from "./format.js";
import { makeScale, plottable } from "./scales.js";

const MARGIN = { top: 10, right: 14, bottom: 38 };
let charts = 0;

export class Chart {
  #plot = null;
  #scales = null;
  #points = [];
  #dragging = false;
  #clip = `clip-${++charts}`;

  constructor(title, kind = "") {
    this.caption = h("h3", {}, title);
    this.paper = h("div", {
      class: "paper",
      onpointerdown: (event) => this.#press(event),
      onpointermove: (event) => (this.#dragging ? this.#drag(event) : this.#point(event)),
      onlostpointercapture: () => (this.#dragging = false),
      onpointerleave: () => fill(this.readout),
    });
    this.legend = h("div", { class: "legend" });
    this.readout = h("output", {});
    const top = h("figcaption", {}, this.caption, this.readout);
    this.element = h("figure", { class: `chart ${kind}`, "aria-label": title }, top, this.paper, this.legend);
    new ResizeObserver(() => this.#render()).observe(this.paper);
  }

  draw(plot) {
    this.#plot = plot;
    this.#render();
  }

  #render() {
    const [plot, width, height] = [this.#plot, this.paper.clientWidth, this.paper.clientHeight];
    if (!plot || !width) return;
    const series = (plot.series ?? []).map((one) => ({ ...one, points: pointsOf(one, plot) }));
    const drawn = series.filter(({ points }) => points.some(Boolean));
    const [from, to] = plot.x?.domain ?? [-Infinity, Infinity];
    const seen = drawn.filter(({ guide }) => !guide).flatMap(({ points }) => points);
    this.#points = seen.filter((point) => point && point.x >= from && point.x <= to);
    if (!this.#points.length) {
      fill(this.legend);
      return fill(this.paper, h("p", { class: "empty" }, plot.empty ?? "Nothing to show yet."));
    }
    const marks = (plot.marks ?? []).filter((mark) => plottable(plot.x, mark.x) && plottable(plot.y, mark.y));
    const bottom = height - MARGIN.bottom;
    const y = makeScale(
      plot.y,
      [...this.#points, ...marks].map((point) => point.y),
      bottom,
      MARGIN.top,
      42,
    );
    const left = 26 + 7 * Math.max(2, ...y.ticks.map(({ label }) => label?.length ?? 0));
    const box = { left, right: width - MARGIN.right, top: MARGIN.top, bottom };
    const x = makeScale(
      plot.x,
      this.#points.map((point) => point.x),
      left,
      box.right,
      64,
    );
    this.#scales = { x, y };
    const area = { x: left, y: box.top, width: box.right - left, height: bottom - box.top };
    const focused = this.paper.contains(document.activeElement);
    const picture = svg(
      "svg",
      { width, height },
      svg("clipPath", { id: this.#clip }, svg("rect", area)),
      axes(plot, x, y, box),
      svg(
        "g",
        { "clip-path": `url(#${this.#clip})` },
        drawn.map((one) => trace(one, x, y)),
      ),
      marks.map((one) => mark(one, x, y, box)),
      plot.handle && this.#handle(plot.handle, box),
    );
    fill(this.paper, picture);
    if (focused) this.paper.querySelector(".handle")?.focus({ preventScroll: true });
    const named = drawn.filter(({ name }) => name);
    fill(
      this.legend,
      named.map((one) => h("span", {}, h("i", { class: look(one) }), one.name)),
    );
  }

  #handle(handle, box) {
    const { x, y } = this.#scales;
    const [px, py] = [x.px(handle.x), y.px(handle.y)];
    const nudge = (event) => {
      const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      handle.move(x.value(px + step * (event.shiftKey ? 10 : 2)));
    };
    const slider = { role: "slider", tabindex: 0, "aria-label": handle.name, "aria-valuenow": handle.x };
    const flipped = px > box.right - 110;
    return svg(
      "g",
      {
        class: `handle${handle.move ? " movable" : ""}`,
        ...(handle.move && { ...slider, onkeydown: nudge }),
      },
      svg("rect", { x: px - 22, y: box.top, width: 44, height: box.bottom - box.top }),
      svg("line", { x1: px, x2: px, y1: box.top, y2: box.bottom }),
      svg("circle", { cx: px, cy: Math.min(Math.max(py, box.top), box.bottom), r: 7 }),
      svg(
        "text",
        { x: px + (flipped ? -8 : 8), y: box.top + 14, "text-anchor": flipped && "end" },
        handle.text,
      ),
    );
  }

  // The paper holds the pointer, as the handle is drawn anew at every move.
  #press(event) {
    if (!event.target.closest(".movable")) return this.#point(event);
    event.preventDefault();
    this.paper.setPointerCapture(event.pointerId);
    this.#dragging = true;
  }

  #drag(event) {
    this.#plot.handle?.move?.(this.#scales.x.value(event.clientX - this.paper.getBoundingClientRect().left));
  }

  #point(event) {
    if (!this.#points.length) return;
    const [{ left, top }, { x, y }] = [this.paper.getBoundingClientRect(), this.#scales];
    const away = (point) =>
      Math.hypot(x.px(point.x) + left - event.clientX, y.px(point.y) + top - event.clientY);
    const nearest = this.#points.reduce((best, point) => (away(point) < away(best) ? point : best));
    fill(this.readout, away(nearest) < 40 && `${figures(nearest.y, 4)} at ${figures(nearest.x)}`);
  }
}

// A reading that is missing breaks the line.
const pointsOf = (series, plot) =>
  series.x.map((x, index) =>
    plottable(plot.x, x) && plottable(plot.y, series.y[index]) ? { x, y: series.y[index] } : null,
  );

const look = ({ colour = 0, dashed, line = true }) =>
  `ink-${colour}${dashed ? " dashed" : ""}${line ? "" : " dotted"}`;

function trace(series, x, y) {
  const { points, line = true, dots = 0 } = series;
  const at = (point) => `${x.px(point.x).toFixed(1)} ${y.px(point.y).toFixed(1)}`;
  const path = points.map((point, index) =>
    point ? (points[index - 1] ? `L${at(point)}` : `M${at(point)}h0`) : "",
  );
  const spots = points.map((point) => (point ? `M${at(point)}h0` : ""));
  return svg(
    "g",
    { class: `trace ${look(series)}` },
    line && svg("path", { class: "line", d: path.join("") }),
    dots > 0 && svg("path", { "stroke-width": 2 * dots, d: spots.join("") }),
  );
}

function mark({ name, x: along, y: up }, x, y, box) {
  const [px, py] = [x.px(along), y.px(up)];
  if (px < box.left - 1 || px > box.right + 1) return null;
  const flipped = px > box.right - 7 * name.length - 10;
  const place = {
    x: px + (flipped ? -8 : 8),
    y: Math.max(py - 6, box.top + 12),
    "text-anchor": flipped && "end",
  };
  return svg("g", { class: "mark" }, svg("circle", { cx: px, cy: py, r: 4 }), svg("text", place, name));
}

function axes(plot, x, y, { left, right, top, bottom }) {
  const rule = (label, ends) => svg("line", { class: label ? "grid" : "grid minor", ...ends });
  const across = x.ticks.map(({ value, label }) => {
    const px = x.px(value);
    const text = label && svg("text", { x: px, y: bottom + 15, "text-anchor": "middle" }, label);
    return px <= right + 1 && [rule(label, { x1: px, x2: px, y1: top, y2: bottom }), text];
  });
  const up = y.ticks.map(({ value, label }) => {
    const py = y.px(value);
    const text = label && svg("text", { x: left - 6, y: py + 4, "text-anchor": "end" }, label);
    return [rule(label, { x1: left, x2: right, y1: py, y2: py }), text];
  });
  return svg(
    "g",
    { class: "axes" },
    across,
    up,
    svg("path", { class: "frame", d: `M${left} ${top}V${bottom}H${right}` }),
    svg("text", { x: (left + right) / 2, y: bottom + 32, "text-anchor": "middle" }, plot.x.label),
    svg(
      "text",
      { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" },
      plot.y.label,
    ),
  );
}

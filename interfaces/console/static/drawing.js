// The parts of a chart, in SVG. A `frame` has the scales `x` and `y`, and its four edges in pixels.

import { h, svg } from "./dom.js";
import { clamp } from "./scales.js";

export const CHARACTER_PX = 7; // about the width of one, in a label
const LABEL_GAP_PX = 8;
const CROSS_PX = 4; // each arm
const RULER_REACH_PX = 5000; // beyond any plot
const INK_COUNT = 7; // in drawing.css
const FIRST_GUIDE_INK = 2; // after those of the readings and the pick
const MOST_DOTS = 60; // a curve of more points is drawn as a plain line

// How each style of PlotSeries is drawn. A "point" and a "pick" have functions of their own.
export const TRACE_STYLES = {
  readings: { line: false, dotRadius: 2.2 },
  dots: { line: false, dotRadius: 3.5 },
  curve: { line: true, dotRadius: 3.5 },
  marks: { line: true, dotRadius: 3 },
  line: { line: true, dotRadius: 0 },
  dashed: { line: true, dotRadius: 0, dashed: true },
  crosses: { line: false, dotRadius: 0, crossed: true },
};

export function seriesName(series) {
  return series.label || series.screen_label;
}

// Lines that only the screen's legend names need an ink each, for the legend to tell them apart.
export function inkOf(series, index) {
  if (series.guide && series.screen_label) return FIRST_GUIDE_INK + (index % (INK_COUNT - FIRST_GUIDE_INK));
  return series.colour % INK_COUNT;
}

function classesOf(trace) {
  const { line, dashed, crossed } = TRACE_STYLES[trace.style];
  if (crossed) return "crossed";
  return [`ink-${trace.ink}`, dashed && "dashed", !line && "dotted"].filter(Boolean).join(" ");
}

export function legendEntry(trace) {
  return h("span", {}, h("i", { class: classesOf(trace) }), seriesName(trace));
}

// A point that is null breaks the line. "h0" is a stroke of no length, whose round ends make a dot.
export function drawTrace(trace, frame) {
  const { line, dotRadius } = TRACE_STYLES[trace.style];
  let linePath = "";
  let dotsPath = "";
  let isJoined = false;
  for (const point of trace.points) {
    if (point) {
      const place = `${frame.x.toPx(point.x).toFixed(1)} ${frame.y.toPx(point.y).toFixed(1)}`;
      linePath += isJoined ? `L${place}` : `M${place}h0`;
      dotsPath += `M${place}h0`;
    }
    isJoined = point !== null;
  }
  const isCrowded = line && trace.points.length > MOST_DOTS;
  return svg(
    "g",
    { class: `trace ${classesOf(trace)}` },
    line && svg("path", { class: "line", d: linePath }),
    dotRadius > 0 && !isCrowded && svg("path", { "stroke-width": 2 * dotRadius, d: dotsPath }),
  );
}

export function drawPoint({ name, x, y }, frame) {
  const xPx = frame.x.toPx(x);
  const yPx = frame.y.toPx(y);
  if (xPx < frame.left - 1 || xPx > frame.right + 1) return null;
  const label = labelBeside(name, xPx, Math.max(yPx - 6, frame.top + 12), frame);
  return svg("g", { class: "mark" }, svg("circle", { cx: xPx, cy: yPx, r: 4 }), label);
}

// One that is off the scale is drawn at its edge, so that it is never out of sight.
export function drawCrosses(trace, frame) {
  if (!TRACE_STYLES[trace.style].crossed) return null;
  let path = "";
  for (const point of trace.points.filter(Boolean)) {
    const xPx = frame.x.toPx(point.x);
    if (xPx < frame.left - 1 || xPx > frame.right + 1) continue;
    const yPx = clamp(frame.y.toPx(point.y), frame.top, frame.bottom);
    const side = 2 * CROSS_PX;
    path += `M${xPx - CROSS_PX} ${yPx - CROSS_PX}l${side} ${side}m0 ${-side}l${-side} ${side}`;
  }
  return svg("path", { class: "crosses", d: path });
}

export function drawRing({ x, y }, frame) {
  return svg("circle", { class: "ring", cx: frame.x.toPx(x), cy: frame.y.toPx(y), r: 8 });
}

// A line through two points, carried on both ways. With no x, it is level.
export function drawRuler([from, to], frame) {
  const [x1, x2] = from.x === undefined ? [frame.left, frame.right] : [from, to].map(({ x }) => frame.x.toPx(x));
  const [y1, y2] = [from, to].map(({ y }) => frame.y.toPx(y));
  const times = RULER_REACH_PX / Math.hypot(x2 - x1, y2 - y1);
  if (!Number.isFinite(times)) return null;
  const across = times * (x2 - x1);
  const down = times * (y2 - y1);
  return svg("line", { class: "ruler", x1: x1 - across, y1: y1 - down, x2: x1 + across, y2: y1 + down });
}

export function drawPick({ name, x, y }, frame) {
  const { top, bottom } = frame;
  const xPx = clamp(frame.x.toPx(x), frame.left, frame.right);
  return svg(
    "g",
    { class: "handle" },
    svg("line", { x1: xPx, x2: xPx, y1: top, y2: bottom }),
    svg("circle", { cx: xPx, cy: clamp(frame.y.toPx(y), top, bottom), r: 7 }),
    labelBeside(name, xPx, top + 14, frame),
  );
}

// To the right of the point, unless it would run off the plot.
function labelBeside(text, xPx, yPx, frame) {
  const fits = xPx + LABEL_GAP_PX + CHARACTER_PX * text.length <= frame.right;
  if (fits) return svg("text", { x: xPx + LABEL_GAP_PX, y: yPx }, text);
  return svg("text", { x: xPx - LABEL_GAP_PX, y: yPx, "text-anchor": "end" }, text);
}

export function drawAxes(plot, frame) {
  const { left, right, top, bottom } = frame;
  const sideways = `translate(11 ${(top + bottom) / 2}) rotate(-90)`;
  return svg(
    "g",
    { class: "axes" },
    frame.x.ticks.map((tick) => drawXTick(tick, frame)),
    frame.y.ticks.map((tick) => drawYTick(tick, frame)),
    svg("path", { class: "frame", d: `M${left} ${top}V${bottom}H${right}` }),
    svg("text", { x: (left + right) / 2, y: bottom + 32, "text-anchor": "middle" }, axisTitle(plot.x)),
    svg("text", { transform: sideways, "text-anchor": "middle" }, axisTitle(plot.y)),
  );
}

// A log scale shows in its grid. A power's does not.
function axisTitle({ label, log, exponent }) {
  if (log || !exponent) return label;
  return exponent === 0.5 ? `${label}, root scale` : `${label}, to the power ${exponent}`;
}

function drawXTick({ value, label }, frame) {
  const px = frame.x.toPx(value);
  if (px > frame.right + 1) return null; // rounding has moved it off the end
  return [
    gridLine(label, { x1: px, x2: px, y1: frame.top, y2: frame.bottom }),
    label && svg("text", { x: px, y: frame.bottom + 15, "text-anchor": "middle" }, label),
  ];
}

function drawYTick({ value, label }, frame) {
  const px = frame.y.toPx(value);
  return [
    gridLine(label, { x1: frame.left, x2: frame.right, y1: px, y2: px }),
    label && svg("text", { x: frame.left - 6, y: px + 4, "text-anchor": "end" }, label),
  ];
}

function gridLine(label, ends) {
  return svg("line", { class: label ? "grid" : "grid minor", ...ends });
}

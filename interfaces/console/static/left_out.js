// Choosing readings of a step to leave out of its analysis, and putting them back.

import { pointsOf } from "./chart.js";
import { fillIfChanged, h } from "./dom.js";
import { MINUTE_S, formatDuration, formatNumber } from "./format.js";
import { actWithReason, reasonInput } from "./review_parts.js";
import { clamp } from "./scales.js";
import { aside, button, labelled } from "./widgets.js";

const HOW =
  "Press a reading, or drag along several. With the keyboard, Tab to the plot and use the arrow keys; " +
  "Shift takes in more. They stay in the record and the exports.";

export class LeftOutView {
  #run;
  #chart;
  #step = null;
  #plot = null;
  #readings = []; // those on the plot
  #anchor = null; // the chosen ones run from this index to the cursor
  #cursor = 0;

  #chosen = h("p", { role: "status" });
  #reasonInput = reasonInput();
  #leaveButton = button("Leave out", () => this.#leaveOut(), { class: "primary" });
  #spans = h("ul", { class: "left-out" });
  element = h(
    "fieldset",
    { class: "stack" },
    aside(HOW),
    this.#chosen,
    labelled("Why it is left out or put back", this.#reasonInput),
    h("div", { class: "row" }, this.#leaveButton),
    this.#spans,
  );

  constructor(run, chart) {
    this.#run = run;
    this.#chart = chart;
  }

  show(step, { plot }) {
    this.element.disabled = !this.#run.controllable;
    if (plot === this.#plot) return;
    const readings = readingsOn(plot);
    const isSame = step.number === this.#step?.number && readings.length === this.#readings.length;
    if (!isSame || !this.#plot) this.#anchor = null;
    this.#step = step;
    this.#plot = plot;
    this.#readings = readings;
    this.#cursor = clamp(this.#cursor, 0, Math.max(readings.length - 1, 0));
    fillIfChanged(this.#spans, [step.number, step.left_out], () => step.left_out.map((span) => this.#entry(span)));
    this.#draw();
  }

  // The chart is wanted for something else.
  leave() {
    this.#plot = null;
  }

  #entry({ text, from_s, to_s }) {
    const putBack = () => this.#send({ from_s, to_s, back: true });
    return h("li", {}, h("span", {}, text), button("Put back", putBack, { "aria-label": `Put back: ${text}` }));
  }

  #choose(index, extend) {
    this.#cursor = clamp(index, 0, this.#readings.length - 1);
    if (!extend || this.#anchor === null) this.#anchor = this.#cursor;
    this.#draw();
  }

  #chosenReadings() {
    if (this.#anchor === null) return [];
    return this.#readings.slice(Math.min(this.#anchor, this.#cursor), Math.max(this.#anchor, this.#cursor) + 1);
  }

  async #leaveOut() {
    const chosen = this.#chosenReadings();
    await this.#send({ from_s: MINUTE_S * chosen[0].x, to_s: MINUTE_S * chosen.at(-1).x, as_drawn: true });
    this.#anchor = null;
    if (this.#plot) this.#draw();
  }

  #send(details) {
    return actWithReason(this.#run, "leave_out", { increment: this.#step.number, ...details }, this.#reasonInput);
  }

  #draw() {
    const rings = this.#chosenReadings();
    const text = chosenInWords(rings);
    this.#chosen.textContent = text;
    this.#leaveButton.disabled = rings.length === 0;
    // The first press of an arrow chooses the reading that the grip is on.
    const onArrow = (steps, extend) => this.#choose(this.#cursor + (rings.length ? steps : 0), extend);
    const at = this.#readings[this.#cursor];
    this.#chart.draw(withoutMarks(this.#plot), {
      grips: at ? [{ ...at, name: "Reading to leave out", kind: "reading", text, onArrow }] : [],
      rings,
      targets: this.#readings,
      sweeps: true,
      onTarget: (index, extend) => this.#choose(index, extend),
    });
  }
}

// So that they do not hide a reading.
function withoutMarks(plot) {
  return { ...plot, series: plot.series.filter(({ style }) => style !== "pick" && style !== "point") };
}

function readingsOn(plot) {
  const series = plot.series.find(({ style }) => style === "readings");
  const [, lastMin] = plot.x.limits ?? [0, Infinity];
  return pointsOf(series, plot).filter((point) => point && point.x > 0 && point.x <= lastMin);
}

function chosenInWords(readings) {
  if (readings.length === 0) return "No reading is chosen.";
  const [first, last] = [readings[0], readings.at(-1)].map(({ x }) => formatDuration(MINUTE_S * x));
  if (readings.length > 1) return `Chosen: the readings from ${first} to ${last}.`;
  return `Chosen: ${formatNumber(readings[0].y, { figures: 4 })} at ${first}.`;
}

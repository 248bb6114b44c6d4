// The cell in section, with each reading where it is taken and each valve as it stands.
// Lengths are in the units of the drawing's viewBox.

import { fill, fillIfChanged, svg } from "./dom.js";
import { clamp } from "./scales.js";
import { toast } from "./widgets.js";

// The inside of the cell.
const LEFT = 74;
const RIGHT = 266;
const WIDTH = RIGHT - LEFT;
const CENTRE = 170;
const ROOF = 140;
const FLOOR = 256;
const SPECIMEN_HEIGHT = 76;
const DRAIN_THICKNESS = 5;
// The specimen stays inside the drawing, whatever the gauge reads.
const LEAST_STRAIN = -0.15;
const MOST_STRAIN = 0.7;

// The two lines that lead out of the cell, each through a valve.
const VALVE_X = 240;
const DRAIN_LINE_Y = 103;
const BASE_LINE_Y = 332;
const VALVE_LINES_Y = { drain_valve: DRAIN_LINE_Y, base_valve: BASE_LINE_Y };
const VALVE_STATES = { 0: "shut", 1: "open" };

const GAUGE_PLACES = {
  diaphragm_kpa: { x: 1, y: 1 },
  settlement_mm: { x: 116, y: 1 },
  back_kpa: { x: 291, y: 1 },
  outflow_mm3: { x: 291, y: 74 },
  lateral_kpa: { x: 291, y: 152 },
  base_kpa: { x: 291, y: 230 },
  inflow_mm3: { x: 291, y: 303 },
  pore_kpa: { x: 1, y: 303 },
};
const GAUGE_SIZE = { width: 108, height: 58 };
const MOST_LARGE_DIGITS = 5; // more need smaller type, to fit a gauge

export class CellDiagram {
  #drawing = svg("g");
  #handles = svg("g"); // apart from the drawing, so that one keeps the focus while the readings change
  #actions = {};
  element = svg("svg", { class: "cell", viewBox: "0 0 400 364", role: "group", "aria-label": "The cell" }, this.#drawing, this.#handles);

  // `gauges` has a Gauge of interfaces/presentation/readings.py for each signal that the rig reads.
  // `actions` has a { label, work } for each gauge or valve that can be pressed.
  update({ readings, gauges, outputs, drainage, height_mm: heightMm }, actions = {}) {
    this.#offer(actions);
    const settlementMm = readings.settlement_mm?.value ?? 0;
    const strain = clamp(settlementMm / heightMm, LEAST_STRAIN, MOST_STRAIN);
    const specimenTop = FLOOR - SPECIMEN_HEIGHT * (1 - strain);
    const baseIsDrained = drainage === "two-way"; // and so has no excess pressure to show
    fill(
      this.#drawing,
      pipes(gauges, outputs),
      body(specimenTop, drainage),
      !baseIsDrained && excessPressure(gauges.excess_kpa, specimenTop),
      valve("Drain", DRAIN_LINE_Y, outputs.drain_valve),
      "base_valve" in outputs && valve("Base", BASE_LINE_Y, outputs.base_valve),
      Object.keys(GAUGE_PLACES).map((signal) => gauges[signal] && gaugeBox(signal, gauges[signal])),
      temperature(gauges.temperature_degc),
    );
  }

  #offer(actions) {
    this.#actions = actions;
    const names = Object.keys(actions).filter((name) => name in GAUGE_PLACES || name in VALVE_LINES_Y);
    fillIfChanged(this.#handles, names, () => names.map((name) => handle(name, () => this.#press(name))));
    for (const [index, name] of names.entries()) {
      this.#handles.children[index].setAttribute("aria-label", actions[name].label);
    }
  }

  async #press(name) {
    try {
      await this.#actions[name].work();
    } catch (error) {
      toast(error.message, "bad");
    }
  }
}

function handle(name, press) {
  const valveBox = { x: VALVE_X - 42, y: VALVE_LINES_Y[name] - 32, width: 84, height: 48 };
  const area = name in GAUGE_PLACES ? { ...GAUGE_PLACES[name], ...GAUGE_SIZE } : valveBox;
  function onkeydown(event) {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    press();
  }
  const control = { class: "handle-of-cell", role: "button", tabindex: 0, onclick: press, onkeydown };
  return svg("rect", { ...area, rx: 6, ...control });
}

function pipes(gauges, outputs) {
  const hasBaseLine = "base_valve" in outputs;
  return [
    pipe(`M92 58V${ROOF}`), // from the diaphragm's regulator
    pipe(`M${CENTRE} ${DRAIN_LINE_Y}H${VALVE_X}`),
    pipe(`M${VALVE_X} ${DRAIN_LINE_Y}H345V58`, outputs.drain_valve === 1),
    (gauges.pore_kpa || hasBaseLine) && pipe(`M${CENTRE} ${FLOOR}V${BASE_LINE_Y}`),
    gauges.pore_kpa && pipe(`M${CENTRE} ${BASE_LINE_Y}H108`),
    hasBaseLine && pipe(`M${CENTRE} ${BASE_LINE_Y}H${VALVE_X}`),
    hasBaseLine && pipe(`M${VALVE_X} ${BASE_LINE_Y}H345V286`, outputs.base_valve === 1),
    gauges.lateral_kpa && pipe("M280 200H292"),
  ];
}

function pipe(path, isOpen = true) {
  return svg("path", { class: isOpen ? "pipe" : "pipe still", d: path });
}

function box(material, x, y, width, height, cornerRadius) {
  return svg("rect", { class: material, x, y, width, height, rx: cornerRadius });
}

function body(specimenTop, drainage) {
  const cover = box("steel", LEFT - 20, ROOF - 14, WIDTH + 40, 14, 3);
  const base = box("steel", LEFT - 20, FLOOR + DRAIN_THICKNESS, WIDTH + 40, 16, 3);
  const wall = box("steel", LEFT - 11, ROOF, WIDTH + 22, FLOOR - ROOF + DRAIN_THICKNESS);
  const water = box("water", LEFT, ROOF, WIDTH, specimenTop - ROOF);
  const specimen = box("soil", LEFT, specimenTop, WIDTH, FLOOR - specimenTop);
  const diaphragmPath = `M${LEFT + 2} ${ROOF}V${specimenTop - 7}H${RIGHT - 2}V${ROOF}`;
  const diaphragm = svg("path", { class: "rubber", d: diaphragmPath });
  const spindle = box("steel", CENTRE - 4, 58, 8, specimenTop - 64);
  return [cover, base, wall, water, specimen, drains(drainage, specimenTop), diaphragm, spindle];
}

function drains(drainage, top) {
  const disc = (y) => box("stone", LEFT, y, WIDTH, DRAIN_THICKNESS);
  const upright = (x, width) => box("stone", x, top, width, FLOOR - top);
  switch (drainage) {
    case "two-way":
      return [disc(top - DRAIN_THICKNESS), disc(FLOOR)];
    case "radial-out":
      return [upright(LEFT, DRAIN_THICKNESS), upright(RIGHT - DRAIN_THICKNESS, DRAIN_THICKNESS)];
    case "radial-in":
      return upright(CENTRE - 4, 8);
    default:
      return disc(top - DRAIN_THICKNESS);
  }
}

function excessPressure(gauge, specimenTop) {
  if (!gauge || gauge.fault) return null;
  const middle = (specimenTop + FLOOR) / 2;
  return [
    svg("text", { class: "on-soil", x: CENTRE, y: middle - 6 }, gauge.label),
    svg("text", { class: "on-soil figure", x: CENTRE, y: middle + 14 }, `${gauge.text} ${gauge.unit}`),
  ];
}

function temperature(gauge) {
  if (!gauge) return null;
  const reading = gauge.fault ?? `${gauge.text} ${gauge.unit}`;
  return svg("text", { class: "label", x: 54, y: 293 }, `${gauge.label} ${reading}`);
}

function valve(name, y, commanded) {
  const state = VALVE_STATES[commanded];
  return svg(
    "g",
    { class: `valve ${state ?? "unknown"}` },
    svg("path", { d: `M${VALVE_X - 13} ${y - 9}l26 18v-18l-26 18z` }),
    svg("text", { x: VALVE_X, y: y - 16 }, `${name} ${state ?? "?"}`),
  );
}

function gaugeBox(signal, gauge) {
  const { x, y } = GAUGE_PLACES[signal];
  return svg(
    "g",
    { class: gauge.fault ? "gauge bad" : "gauge", transform: `translate(${x} ${y})`, "data-signal": signal },
    svg("rect", { ...GAUGE_SIZE, rx: 6 }),
    svg("text", { class: "label", x: 8, y: 16 }, gauge.label),
    gaugeReading(gauge),
    gauge.set_point && svg("text", { class: "label", x: 8, y: 52 }, `set to ${gauge.set_point}`),
  );
}

function gaugeReading({ text, unit, fault }) {
  if (fault) return svg("text", { class: "fault", x: 8, y: 36 }, fault);
  const isLong = text.replace(".", "").length > MOST_LARGE_DIGITS;
  const attributes = { class: isLong ? "figure long" : "figure", x: 8, y: 37 };
  return svg("text", attributes, text, svg("tspan", {}, ` ${unit}`));
}

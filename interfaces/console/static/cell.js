// The cell in section, with each reading where it is taken and each valve as it stands.

import { fill, svg } from "./dom.js";
import { fixed } from "./format.js";

// Signal: label, place, unit, decimals, and the divisor that gives that unit.
const GAUGES = {
  diaphragm_kpa: ["Diaphragm", 1, 1, "kPa", 1],
  settlement_mm: ["Settlement", 116, 1, "mm", 3],
  back_kpa: ["Back pressure", 291, 1, "kPa", 1],
  outflow_mm3: ["Outflow", 291, 74, "mL", 2, 1000],
  lateral_kpa: ["Lateral", 291, 152, "kPa", 1],
  base_kpa: ["Base pressure", 291, 230, "kPa", 1],
  inflow_mm3: ["Inflow", 291, 303, "mL", 2, 1000],
  pore_kpa: ["Pore pressure", 1, 303, "kPa", 1],
};
const [LEFT, RIGHT, AXIS, ROOF, FLOOR, SPECIMEN] = [74, 266, 170, 140, 256, 76];

export function cellDiagram() {
  const element = svg("svg", {
    class: "cell",
    viewBox: "0 0 400 364",
    role: "img",
    "aria-label": "The cell",
  });
  return { element, update: (status) => fill(element, draw(status)) };
}

function draw({ readings, outputs, drainage, height_mm: heightMm }) {
  const strain = Math.min(Math.max((readings.settlement_mm?.value ?? 0) / heightMm, -0.15), 0.7);
  const top = FLOOR - SPECIMEN * (1 - strain);
  const hasBase = "base_valve" in outputs;
  const pipe = (d, open = true) => svg("path", { class: open ? "pipe" : "pipe still", d });
  const box = (kind, x, y, width, height, rx) => svg("rect", { class: kind, x, y, width, height, rx });
  const middle = (top + FLOOR) / 2;
  const [excess, temperature] = [readings.excess_kpa?.value, readings.temperature_degc];
  return [
    pipe(`M92 58V${ROOF}`),
    pipe(`M${AXIS} 103H240`),
    pipe("M240 103H345V58", outputs.drain_valve === 1),
    (readings.pore_kpa || hasBase) && pipe(`M${AXIS} ${FLOOR}V332`),
    readings.pore_kpa && pipe(`M${AXIS} 332H108`),
    hasBase && [pipe(`M${AXIS} 332H240`), pipe("M240 332H345V286", outputs.base_valve === 1)],
    readings.lateral_kpa && pipe("M280 200H292"),
    box("steel", LEFT - 20, ROOF - 14, RIGHT - LEFT + 40, 14, 3),
    box("steel", LEFT - 20, FLOOR + 5, RIGHT - LEFT + 40, 16, 3),
    box("steel", LEFT - 11, ROOF, RIGHT - LEFT + 22, FLOOR - ROOF + 5),
    box("water", LEFT, ROOF, RIGHT - LEFT, top - ROOF),
    box("soil", LEFT, top, RIGHT - LEFT, FLOOR - top),
    drains(drainage, top).map((place) => box("stone", ...place)),
    svg("path", { class: "rubber", d: `M${LEFT + 2} ${ROOF}V${top - 7}H${RIGHT - 2}V${ROOF}` }),
    box("steel", AXIS - 4, 58, 8, top - 64),
    drainage !== "two-way" &&
      excess != null && [
        svg("text", { class: "on-soil", x: AXIS, y: middle - 6 }, "Excess pore pressure"),
        svg("text", { class: "on-soil figure", x: AXIS, y: middle + 14 }, `${fixed(excess, 1)} kPa`),
      ],
    valve("Drain", 240, 103, outputs.drain_valve),
    hasBase && valve("Base", 240, 332, outputs.base_valve),
    Object.keys(GAUGES).map((signal) => readings[signal] && gauge(signal, readings[signal], outputs[signal])),
    temperature && svg("text", { class: "label", x: 54, y: 293 }, `Water ${fixed(temperature.value, 1)} °C`),
  ];
}

function drains(drainage, top) {
  const [width, height] = [RIGHT - LEFT, FLOOR - top];
  return {
    "one-way": [[LEFT, top - 5, width, 5]],
    "two-way": [
      [LEFT, top - 5, width, 5],
      [LEFT, FLOOR, width, 5],
    ],
    "radial-out": [
      [LEFT, top, 5, height],
      [RIGHT - 5, top, 5, height],
    ],
    "radial-in": [[AXIS - 4, top, 8, height]],
  }[drainage];
}

function valve(name, x, y, state) {
  const word = { 0: "shut", 1: "open" }[state] ?? "unknown";
  return svg(
    "g",
    { class: `valve ${word}` },
    svg("path", { d: `M${x - 13} ${y - 9}l26 18v-18l-26 18z` }),
    svg("text", { x, y: y - 16 }, `${name} ${word === "unknown" ? "?" : word}`),
  );
}

function gauge(signal, { value, quality }, setPoint) {
  const [label, x, y, unit, decimals, divisor = 1] = GAUGES[signal];
  const shown =
    value == null
      ? svg("text", { class: "fault", x: 8, y: 36 }, quality.replaceAll("_", " ").toUpperCase())
      : svg(
          "text",
          { class: "figure", x: 8, y: 37 },
          fixed(value / divisor, decimals),
          svg("tspan", {}, ` ${unit}`),
        );
  return svg(
    "g",
    {
      class: value == null ? "gauge bad" : "gauge",
      transform: `translate(${x} ${y})`,
      "data-signal": signal,
    },
    svg("rect", { width: 108, height: 58, rx: 6 }),
    svg("text", { class: "label", x: 8, y: 16 }, label),
    shown,
    setPoint != null && svg("text", { class: "label", x: 8, y: 52 }, `set to ${fixed(setPoint, 1)}`),
  );
}

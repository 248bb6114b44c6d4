// The steps that prove a rig: its channels as they read, its calibrations, and its leak test.

import { fillIfChanged, h } from "./dom.js";
import { choiceField, fieldGrid, numberField, textField } from "./rig_forms.js";
import { aside, bullets, button, card, confirmFirst, table, titleRow, userText } from "./widgets.js";

const FORMS = [
  ["linear", "A straight line"],
  ["polynomial", "A parabola"],
  ["table", "Point to point"],
];
const HIGHEST = ["max_kpa", "Highest pressure (kPa)", "The usual"];
// What each calibration of the apparatus is, and its figures: [key, label, default].
const APPARATUS = {
  diaphragm: {
    about: "The pressure that never reaches the soil. Give the bore only if you measure it with a load cell.",
    figures: [HIGHEST, ["load_cell_diameter_mm", "The cell's bore (mm)", "No load cell"]],
  },
  cell: { about: "How far the cell itself gives under pressure, on a steel dummy.", figures: [HIGHEST] },
  lines: { about: "How much the lines swell under pressure, with a steel dummy in the cell.", figures: [HIGHEST] },
  head_loss: {
    about: "The head that the lines and discs take at each flow, with no specimen.",
    figures: [["max_flow_mm3_per_s", "Fastest flow (mm³/s)", "1000"]],
  },
};
const LEAK_FIGURES = [
  ["max_kpa", "Water pressure (kPa)", "500"],
  ["watch_min", "Minutes for each part", "10"],
  ["k_m_per_s", "Lowest k to be measured (m/s)", "1e-9"],
  ["diameter_mm", "The cell's bore (mm)", "100"],
];

export function channelsStep({ watch }) {
  const values = h("tbody");
  const findings = h("div", { class: "stack" });
  const listing = table(["Channel", "Value", "Raw", "Noise", "Quality", "From"], []);
  listing.querySelector("tbody").replaceWith(values);
  const again = button("Check again", () => watch.act("release"));
  const hint = aside("Looking changes nothing on the rig. Press on a gauge, or raise a pressure, and see it answer.");
  function update() {
    const { view } = watch;
    const channels = view.is_live ? view.channels : [];
    fillIfChanged(values, channels, () => channels.map(channelRow));
    const causes = channels.filter(({ cause }) => cause).map(({ name, cause }) => `${name}: ${cause}`);
    const isSound = view.problems.length === 0 && channels.every(({ quality }) => quality === "good");
    fillIfChanged(findings, [view.is_live, isSound, view.warnings, causes], () => {
      if (!view.is_live) return null;
      const answers = view.devices.filter(({ identity }) => identity);
      const passes = answers.map(({ name, identity }) => userText(`${name}: ${identity}`));
      if (isSound) passes.unshift("Every instrument answers.");
      return [bullets(passes, "passes"), bullets([...view.warnings, ...causes], "cautions")];
    });
  }
  return { element: card(null, titleRow(h("h2", {}, "Channels"), again), hint, listing, findings), update };
}

function channelRow({ role, name, value, raw, noise, quality, source }) {
  const cells = [name, h("strong", {}, value), raw, noise, quality, userText(source)];
  return h("tr", { "data-role": role, class: quality !== "good" && "bad" }, cells.map((cell) => h("td", {}, cell)));
}

export function calibrateStep(screen) {
  const { rig, watch } = screen;
  const readings = new Map();
  function row({ kind, sensor, label, date, age, is_old: isOld, certificate }) {
    const reading = h("td");
    if (sensor) readings.set(`sensors.${sensor}`, reading);
    const ask = () => (sensor ? askSensor(watch, sensor, label) : askApparatus(watch, kind, label));
    const calibrate = button("Calibrate…", ask, { "aria-label": `Calibrate: ${label}` });
    const when = [age, h("small", {}, userText([date, certificate].filter(Boolean).join(", ")))];
    const cells = [h("td", {}, label), reading, h("td", { class: isOld && "old" }, when), h("td", {}, calibrate)];
    return h("tr", { class: "editable" }, cells);
  }
  const zero = button("Zero the pressures…", () => watch.act("jobs", { kind: "zero" }));
  const hint = aside("A sensor that was never calibrated is read by its label. One over a year old is marked.");
  const listing = table(["What", "Reads now", "Calibrated", "Action"], rig.calibrations.map(row));
  const controls = h("fieldset", { class: "calibrations" }, titleRow(h("h2", {}, "Calibrations"), zero), hint, listing);
  function update() {
    const { view } = watch;
    controls.disabled = !watch.isReady;
    for (const [role, cell] of readings) {
      const channel = view.is_live ? view.channels.find((each) => each.role === role) : null;
      cell.textContent = channel ? channel.value || channel.quality : "";
    }
  }
  return { element: card(null, controls), update };
}

function askSensor(watch, sensor, label) {
  const order = { kind: "sensor", sensor, certificate: "", figures: {} };
  const about = "You apply known values, and type each. Nothing is driven, and nothing is kept until you say so.";
  const inputs = fieldGrid(
    choiceField("Curve", order, "form", FORMS),
    numberField("Largest residual (% of span)", order.figures, "tolerance_pct", "0.25"),
    textField("The reference's certificate", order, "certificate"),
  );
  confirmJob(watch, `Calibrate: ${label}`, [h("p", {}, about), inputs], order);
}

function askApparatus(watch, kind, label) {
  const order = { kind, certificate: "", figures: {} };
  const { about, figures } = APPARATUS[kind];
  const inputs = fieldGrid(figureFields(figures, order), textField("Certificate", order, "certificate"));
  confirmJob(watch, `Calibrate: ${label}`, [h("p", {}, about), inputs], order);
}

function figureFields(figures, order) {
  return figures.map(([key, label, usual]) => numberField(label, order.figures, key, usual));
}

function confirmJob(watch, title, body, order) {
  confirmFirst({ title, body, verb: "Begin", work: () => watch.act("jobs", order) });
}

export function leaksStep({ watch }) {
  const order = { kind: "leak", figures: {} };
  const about =
    "The lines, the cell and each valve are held under pressure in turn, with no specimen in the cell. " +
    "With the usual figures it takes about an hour.";
  const buttons = h(
    "div",
    { class: "row" },
    button("Begin the leak test", () => watch.act("jobs", order), { class: "primary" }),
    button("Take all pressure off…", () => watch.act("jobs", { kind: "vent" })),
  );
  const controls = h("fieldset", {}, fieldGrid(figureFields(LEAK_FIGURES, order)), buttons);
  function update() {
    controls.disabled = !watch.isReady;
  }
  return { element: card("Leak test", h("p", {}, about), controls), update };
}

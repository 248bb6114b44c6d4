// The first step of preparing a rig: its instruments, and what each of their channels does.

import { fill, h } from "./dom.js";
import { keyInWords } from "./format.js";
import { choiceField, fieldGrid, numberField, suggestingField, textField, tickField } from "./rig_forms.js";
import { aside, button, card, confirmFirst, table, titleRow, userText } from "./widgets.js";

const GROUPS = {
  sensors: { title: "Sensors", one: "sensor", kind: "input" },
  regulators: { title: "Regulators", one: "regulator", kind: "setpoint" },
  valves: { title: "Valves", one: "valve", kind: "relay" },
};
const SIGNALS = ["4-20 mA", "0-20 mA", "0-10 V", "0-5 V"];
const PRESSURE_UNITS = "diaphragm_pressure";

// `screen` has the `rig`, the `choices` of its forms, and `change(part, form)`.
export function instrumentsStep(screen) {
  const { rig } = screen;
  const change = button("Change…", () => askFacts(screen), { "aria-label": "Change the name and rating" });
  const rating = h("p", {}, `Rated for ${rig.max_pressure_kpa} kPa, which is that of its weakest part.`);
  const kept = aside("Everything here is kept in ", userText(rig.file), ", which you may also edit by hand.");
  return {
    element: h(
      "div",
      { class: "stack" },
      card(null, titleRow(h("h2", {}, "Name and rating"), change), rating, kept),
      devicesCard(screen),
      Object.keys(GROUPS).map((group) => wiringCard(screen, group)),
    ),
  };
}

function askFacts(screen) {
  const values = { name: screen.rig.name, max_pressure_kpa: String(screen.rig.max_pressure_kpa) };
  confirmFirst({
    title: "The rig's name and rating",
    body: fieldGrid(textField("Name", values, "name"), numberField("Rating (kPa)", values, "max_pressure_kpa")),
    verb: "Save",
    work: () => screen.change("facts", values),
  });
}

function row(cells, what, ask) {
  const change = button("Change…", ask, { "aria-label": `Change ${what}` });
  return h("tr", { class: "editable" }, [...cells, change].map((cell) => h("td", {}, cell)));
}

function devicesCard(screen) {
  const rows = Object.entries(screen.rig.devices).map(([name, { driver, bus, address }]) =>
    row([userText(name), driver, userText(bus), address], name, () => askDevice(screen, name)),
  );
  const add = button("Add an instrument…", () => askDevice(screen, null));
  const listed = rows.length > 0 && table(["Instrument", "Kind", "Cable", "Address", "Edit"], rows);
  return card(null, titleRow(h("h2", {}, "Instruments"), add), listed || aside("There are none yet."));
}

function askDevice(screen, name) {
  const { rig, choices } = screen;
  const { channels: _, ...old } = rig.devices[name] ?? { bus: Object.keys(rig.buses)[0] ?? "cable_1" };
  const values = { name: name ?? "", ...old };
  const drivers = [...new Set([old.driver, ...choices.drivers].filter(Boolean))];
  function work() {
    if (name === null && values.name.trim() in rig.devices) throw new Error("Another instrument has that name.");
    return screen.change("devices", values);
  }
  confirmFirst({
    title: name ? `Change ${name}` : "Add an instrument",
    body: [
      fieldGrid(
        name === null && textField("Name", values, "name", { placeholder: "gauge_1" }),
        choiceField("Kind", values, "driver", name ? [...drivers, ["", "None: take it out"]] : drivers),
        suggestingField("Cable", values, "bus", "cables", Object.keys(rig.buses)),
        textField("Address, if it has one", values, "address"),
        tickField("Checksum on (ADAM)", values, "checksum"),
      ),
      aside("Instruments with addresses may share a cable. Type a new name for another cable."),
    ],
    verb: "Save",
    work,
  });
}

function wiringCard(screen, group) {
  const { title, one } = GROUPS[group];
  const wiring = screen.rig.wiring[group];
  const rows = Object.entries(wiring).map(([role, wired]) =>
    row([keyInWords(role), source(wired), span(wired)], `the ${keyInWords(role).toLowerCase()} ${one}`, () =>
      askWiring(screen, group, [role], wired),
    ),
  );
  const unused = screen.choices.roles[group].filter((role) => !(role in wiring));
  const add = unused.length > 0 && button(`Add a ${one}…`, () => askWiring(screen, group, unused, null));
  const listed = rows.length > 0 && table(["For", "Instrument and channel", "Details", "Edit"], rows);
  return card(null, titleRow(h("h2", {}, title), add), listed || aside("There are none yet."));
}

function source({ manual, device, channel }) {
  return manual ? "By hand" : userText(`${device}, ${channel}`);
}

function span({ manual, range, unit, signal, max_kpa: maxKpa, open_when: openWhen }) {
  if (manual) return "";
  if (openWhen) return `Open when its relay is ${openWhen}`;
  const parts = [range ? `${range[0]} to ${range[1]} ${unit}` : unit, signal, maxKpa && `up to ${maxKpa} kPa`];
  return parts.filter(Boolean).join(", ");
}

function askWiring(screen, group, roles, old) {
  const values = { group, role: roles[0], ...typedWiring(old) };
  const form = h("div");
  function draw() {
    const focused = [...form.querySelectorAll("select")].indexOf(document.activeElement);
    fill(form, fieldGrid(wiringFields(screen, roles, old, values, draw)));
    form.querySelectorAll("select")[focused]?.focus();
  }
  draw();
  const { one } = GROUPS[group];
  const hint = "Copy the signal and the range from its label. A calibration is kept only for the same channel and, for a pressure, the same range.";
  confirmFirst({
    title: old ? `Change the ${keyInWords(roles[0]).toLowerCase()} ${one}` : `Add a ${one}`,
    body: [form, group === "sensors" && aside(hint)],
    verb: "Save",
    work: () => screen.change("wiring", values),
  });
}

// As the form holds it: all text, but for the tick.
function typedWiring(wired) {
  if (!wired) return { how: "device" };
  const { manual, range, falling, ...rest } = wired;
  if (manual) return { how: "hand" };
  const texts = Object.entries({ ...rest, lowest: range?.[0] ?? "", highest: range?.[1] ?? "" });
  return { how: "device", falling, ...Object.fromEntries(texts.map(([key, value]) => [key, String(value)])) };
}

function wiringFields(screen, roles, old, values, redraw) {
  const { group } = values;
  const ways = [["device", "Through an instrument"]];
  if (group !== "sensors") ways.push(["hand", "By hand"]);
  if (old) ways.push(["none", "Not at all: take it out"]);
  const named = roles.map((role) => [role, keyInWords(role)]);
  const first = [
    !old && choiceField("For", values, "role", named, redraw),
    ways.length > 1 && choiceField(group === "sensors" ? "Read" : "Worked", values, "how", ways, redraw),
  ];
  if (values.how !== "device") return first;

  const { devices } = screen.rig;
  const channelsOf = (name) =>
    Object.keys(devices[name]?.channels ?? {}).filter((key) => devices[name].channels[key] === GROUPS[group].kind);
  const suitable = Object.keys(devices).filter((name) => channelsOf(name).length > 0);
  if (suitable.length === 0) return [first, aside("No instrument has such a channel. Add one first.")];
  return [
    first,
    choiceField("Instrument", values, "device", suitable, redraw),
    choiceField("Channel", values, "channel", channelsOf(values.device)),
    detailFields(screen.choices, old, values),
  ];
}

function detailFields({ units }, old, values) {
  if (values.group === "valves") return choiceField("Open when its relay is", values, "open_when", ["on", "off"]);
  const isSensor = values.group === "sensors";
  const offered = new Set([old?.unit, ...units[isSensor ? values.role : PRESSURE_UNITS]].filter(Boolean));
  return [
    choiceField("Unit", values, "unit", [...offered]),
    suggestingField("Signal, if it is analogue", values, "signal", "signals", SIGNALS),
    numberField("Lowest of its range", values, "lowest"),
    numberField("Highest of its range", values, "highest"),
    isSensor && numberField("Shunt (ohm), if it has one", values, "shunt_ohm"),
    isSensor && tickField("The signal falls as it rises", values, "falling"),
    !isSensor && numberField("The most it may give (kPa)", values, "max_kpa"),
  ];
}

// The second step of preparing a rig: which port each of its cables is plugged into.

import { get, post } from "./api.js";
import { fill, h } from "./dom.js";
import { choiceField, fieldGrid, numberField, textField, tickField } from "./rig_forms.js";
import { aside, bullets, button, card, confirmFirst, titleRow, toast, userText } from "./widgets.js";

const OTHER = "other";
const NO_PORTS =
  "This computer shows no serial ports. Plug the adapter in, or type a network address. " +
  "To rehearse with no hardware, run “rowe sim --rig hand --out bench” and list the ports again.";

export async function portsStep(screen) {
  const { rig } = screen;
  const { ports, benches } = await get("ports");
  const cables = Object.fromEntries(Object.entries(rig.buses).map(([bus, settings]) => [bus, typed(settings)]));
  if (Object.keys(cables).length === 0) return { element: card("Ports", aside("Add an instrument first.")) };

  const forms = h("div", { class: "stack" });
  const verdict = h("div", { role: "status" });
  const draw = () => fill(forms, Object.keys(cables).map((bus) => cableForm(rig, bus, cables[bus], ports)));
  draw();

  async function save() {
    await screen.change("buses", { buses: cables });
    toast("The ports are saved.");
  }
  async function search() {
    const { found } = await post(`${screen.path}/find-ports`);
    const lines = Object.entries(found).map(([bus, answering]) => {
      if (answering.length === 1) cables[bus].port = answering[0];
      return foundText(bus, answering, ports);
    });
    draw();
    fill(verdict, bullets(lines, "cautions"));
  }
  const buttons = h(
    "div",
    { class: "row" },
    button("Save the ports", save, { class: "primary" }),
    ports.length > 0 && button("Find them for me…", () => confirmSearch(search)),
    button("List the ports again", () => screen.redraw()),
  );
  const none = ports.length === 0 && bullets([NO_PORTS], "cautions");
  return {
    element: h(
      "div",
      { class: "stack" },
      benches.map((bench) => benchCard(screen, bench)),
      card("Ports", none, forms, verdict, buttons),
    ),
  };
}

function typed({ rts, ...settings }) {
  return { rts, ...Object.fromEntries(Object.entries(settings).map(([key, value]) => [key, String(value)])) };
}

function confirmSearch(work) {
  const text =
    "Each instrument is asked what it is, on every port in the list that is not in use. " +
    "Unplug any other equipment that a stray question could upset.";
  confirmFirst({ title: "Try every port?", body: h("p", {}, text), verb: "Try them", work });
}

function foundText(bus, answering, ports) {
  const labels = answering.map((port) => ports.find((each) => each.port === port)?.label ?? port);
  if (labels.length === 0) return `${bus}: not found. Check the power, the addresses and the baud rate.`;
  if (labels.length === 1) return `${bus}: found on ${labels[0]}. Save the ports to keep that.`;
  return `${bus}: such instruments answer on ${labels.join(" and on ")}. Choose this rig's.`;
}

function cableForm(rig, bus, cable, ports) {
  const isListed = cable.port === "" || ports.some(({ port }) => port === cable.port);
  const picked = { port: isListed ? cable.port : OTHER };
  const choices = [["", "Choose…"], ...ports.map(({ port, label }) => [port, label]), [OTHER, "Type it…"]];
  const other = textField(`Name or address of ${bus}`, cable, "port", { placeholder: "COM3 or tcp://HOST:PORT" });
  other.hidden = isListed;
  const list = choiceField(`Port of ${bus}`, picked, "port", choices, () => {
    other.hidden = picked.port !== OTHER;
    cable.port = other.hidden ? picked.port : other.querySelector("input").value;
  });
  list.classList.add("long");
  const names = Object.keys(rig.devices).filter((name) => rig.devices[name].bus === bus);
  const lineSettings = fieldGrid(
    numberField("Baud rate", cable, "baud"),
    choiceField("Data bits", cable, "data_bits", ["8", "7"]),
    choiceField("Parity", cable, "parity", ["none", "even", "odd"]),
    choiceField("Stop bits", cable, "stop_bits", ["1", "2"]),
    tickField("RTS on", cable, "rts"),
  );
  return h(
    "fieldset",
    {},
    h("legend", {}, h("strong", {}, userText(bus)), ": ", userText(names.join(", "))),
    fieldGrid(list, other),
    h("details", {}, h("summary", {}, "Line settings"), lineSettings),
  );
}

function benchCard(screen, bench) {
  const buses = Object.keys(screen.rig.buses);
  const fits = buses.every((bus) => bus in bench.ports);
  // A simulated port takes no parity, whatever the instrument that it stands for.
  const cables = buses.map((bus) => [bus, { port: bench.ports[bus], parity: "none", data_bits: "8" }]);
  async function use() {
    await screen.change("buses", { buses: Object.fromEntries(cables) });
    toast("The rig now uses the bench's ports.");
  }
  const heading = h("h2", {}, "A simulated bench is running");
  const text = ["It imitates ", userText(bench.rig), ` at ${bench.speed} times real time, in `, userText(bench.folder)];
  return card(
    null,
    titleRow(heading, fits && button("Use this bench", use, { class: "primary" })),
    aside(text, fits ? "." : ". Its cables are not this rig's."),
  );
}

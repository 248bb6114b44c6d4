// The Rig screen, which leads from an empty folder to a rig that is ready for a test.
// Its address is #/rig for the folder's rigs, and #/rig/FILE/STEP for one of them.

import { get, post } from "./api.js";
import { fill, h } from "./dom.js";
import { BenchPanel } from "./rig_bench.js";
import { calibrateStep, channelsStep, leaksStep } from "./rig_checks.js";
import { textField } from "./rig_forms.js";
import { instrumentsStep } from "./rig_instruments.js";
import { JobPanel } from "./rig_job.js";
import { mountStep, startStep } from "./rig_mount.js";
import { portsStep } from "./rig_ports.js";
import { RigWatch } from "./rig_watch.js";
import { aside, bullets, button, card, confirmFirst, pill, titleRow, userText } from "./widgets.js";

// Each step gives { element, update }. Those that are `live` read the instruments.
const STEPS = {
  instruments: { title: "Instruments", draw: instrumentsStep },
  ports: { title: "Ports", draw: portsStep },
  channels: { title: "Channels", draw: channelsStep, live: true },
  calibrate: { title: "Calibrate", draw: calibrateStep, live: true },
  leaks: { title: "Leaks", draw: leaksStep, live: true },
  mount: { title: "Flush and mount", draw: mountStep, live: true },
  start: { title: "Start", draw: startStep, live: true },
};

function addressOf(file, step) {
  return `#/rig/${encodeURIComponent(file)}/${step}`;
}

export async function openRigScreen(_site, [file, step]) {
  const { rigs, ...choices } = await get("rigs");
  const rig = rigs.find((each) => each.file === file);
  if (!rig) return { element: rigList(rigs, choices.ready) };
  const screen = new RigScreen(rig, choices, Object.hasOwn(STEPS, step) ? step : "instruments");
  await screen.open();
  return screen;
}

function rigList(rigs, ready) {
  const own = rigs.length > 0 && h("div", { class: "runs" }, rigs.map(rigCard));
  const offers = ready.map((offer) =>
    card(
      null,
      h("h3", {}, offer.title),
      aside(offer.about),
      h("div", {}, button("Choose…", () => askName(offer), { "aria-label": `Choose: ${offer.title}` })),
    ),
  );
  return h(
    "div",
    { class: "stack" },
    h("h1", {}, "Rigs"),
    own,
    h("h2", {}, own ? "Add another rig" : "Which rig is most like yours?"),
    aside("You can then add, change or take out any instrument."),
    h("div", { class: "runs" }, offers),
  );
}

function rigCard(rig) {
  const title = titleRow(h("h2", {}, userText(rig.name)), rig.simulated && pill("simulated"));
  const href = addressOf(rig.file, rig.has_ports ? "channels" : "instruments");
  return h("a", { class: "card", href }, title, aside(userText(rig.file)), h("p", {}, rigState(rig)));
}

function rigState({ problems, has_ports: hasPorts, calibrations }) {
  if (problems.length > 0) return "Its file has a mistake.";
  if (!hasPorts) return "Its ports are not chosen yet.";
  const sensors = calibrations.filter(({ sensor }) => sensor);
  const recent = sensors.filter(({ date, is_old: isOld }) => date && !isOld);
  return `${recent.length} of ${sensors.length} sensors calibrated within a year.`;
}

function askName({ key, title }) {
  const values = { ready: key, name: key === "own" ? "" : title };
  async function work() {
    const { file } = await post("rigs", values);
    location.hash = addressOf(file, "instruments");
  }
  const body = textField("Name of the rig", values, "name");
  confirmFirst({ title: "Add this rig", body, verb: "Add the rig", work });
}

class RigScreen {
  watch = null;
  job = null;
  bench = null;
  #stepKey;
  #step = null;
  #heading = h("h1");
  #body = h("div");

  constructor(rig, choices, stepKey) {
    this.rig = rig;
    this.choices = choices;
    this.path = `rigs/${encodeURIComponent(rig.file)}`;
    this.#stepKey = stepKey;
    if (STEPS[stepKey].live && rig.has_ports) {
      this.watch = new RigWatch(this.path, () => this.#update());
      this.job = new JobPanel(this.watch, () => this.#readAgain());
      if (rig.simulated) this.bench = new BenchPanel(this.path, { isFree: true });
    }
    const work = h("div", { class: "stack" }, this.watch?.notices, this.job?.element, this.#body);
    this.element = h(
      "div",
      { class: "stack rig-screen" },
      titleRow(this.#heading, this.#nextLink()),
      this.#stepList(),
      h("div", { class: this.bench && "with-bench" }, work, this.bench?.element),
    );
  }

  async open() {
    await this.redraw();
    this.watch?.start();
  }

  stop() {
    this.watch?.stop();
  }

  async change(part, form) {
    this.rig = await post(`${this.path}/${part}`, form);
    await this.redraw();
  }

  async #readAgain() {
    this.rig = await get(this.path);
    await this.redraw();
  }

  async redraw() {
    const { rig } = this;
    fill(this.#heading, userText(rig.name), rig.simulated && [" ", pill("simulated")]);
    this.#step = await this.#draw();
    fill(this.#body, this.#step.element);
    this.#step.update?.();
  }

  #draw() {
    const { rig } = this;
    const { draw, live } = STEPS[this.#stepKey];
    if (rig.problems.length > 0) {
      const fix = aside("Correct the file in a text editor, and then load this page again.");
      return { element: card("The rig's file has a mistake", bullets(rig.problems, "problems"), fix) };
    }
    if (live && !rig.has_ports) {
      const link = h("a", { class: "button", href: addressOf(rig.file, "ports") }, "Choose the ports");
      return { element: card("The rig cannot be read until it has instruments and ports", h("div", {}, link)) };
    }
    return draw(this);
  }

  #update() {
    this.job.update();
    this.#step.update?.();
    this.bench?.update(this.job.asked, !this.watch.view.occupant);
  }

  #stepList() {
    const links = Object.entries(STEPS).map(([key, { title }]) => {
      const attributes = { href: addressOf(this.rig.file, key), "aria-current": key === this.#stepKey && "step" };
      return h("li", {}, h("a", attributes, title));
    });
    return h("ol", { class: "rig-steps", "aria-label": "Steps" }, links);
  }

  #nextLink() {
    const keys = Object.keys(STEPS);
    const next = keys[keys.indexOf(this.#stepKey) + 1];
    return next && h("a", { class: "button", href: addressOf(this.rig.file, next) }, `Next: ${STEPS[next].title}`);
  }
}

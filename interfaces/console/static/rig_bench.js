// The knobs, valves and reference gauges of a simulated bench, which nobody could otherwise reach.

import { get, post } from "./api.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { formatNumber } from "./format.js";
import { isPressure, outputLabel, tickField, valveStates } from "./rig_forms.js";
import { aside, bullets, button, card, chooser, labelled, toast } from "./widgets.js";

const CONTENTS = [
  ["soil", "A fresh specimen"],
  ["steel", "A steel dummy"],
  ["empty", "Only water"],
];
const obeying = { isOn: false }; // outlives the screen, so that it is ticked once for a whole rehearsal

export class BenchPanel {
  state = null; // the bench's last answer
  #path;
  #canMount;
  #isBusy = false;
  #obeyed = new Set();
  #references = new Map();
  #problem = h("div");
  #knobs = h("div", { class: "knobs" });
  #valves = h("div", { class: "knobs" });
  #contents = h("div", { class: "field" });
  #controls = h("fieldset");

  // `path` is that of a rig or of a run. With no test on the bench, the cell can be opened, and
  // any line can be given a pressure, as a dead-weight tester would.
  constructor(path, { isFree }) {
    this.#path = `${path}/bench`;
    this.#canMount = isFree;
    const obey = tickField("Work the bench for me, whenever I am asked to", obeying, "isOn");
    fill(this.#controls, obey, this.#knobs, this.#valves, this.#contents);
    const hint = aside("These stand in for your hands, and for a reference gauge on each line.");
    this.element = card("Simulated bench", hint, this.#problem, this.#controls);
    this.element.classList.add("bench");
  }

  // `asked` lists what a person is being asked to set, each as { id, output, value, done }.
  async update(asked, isEnabled = true) {
    this.#controls.disabled = !isEnabled;
    if (this.#isBusy) return;
    this.#isBusy = true;
    try {
      const toDo = asked.filter(({ id, output }) => isEnabled && obeying.isOn && output && !this.#obeyed.has(id));
      for (const { id, output, value, done } of toDo) {
        await this.#work({ hand: { [output]: value } });
        await done?.();
        this.#obeyed.add(id);
      }
      if (toDo.length === 0 && !document.hidden) this.#show(await get(this.#path));
    } catch (error) {
      fillIfChanged(this.#problem, error.message, () => bullets([error.message], "problems"));
    } finally {
      this.#isBusy = false;
    }
  }

  async #work(work) {
    this.#show(await post(this.#path, work));
  }

  #tryTo(work) {
    this.#work(work).catch((error) => toast(error.message, "bad"));
  }

  #show(state) {
    this.state = state;
    fillIfChanged(this.#problem, null, () => null);
    const lines = state.controls.filter(({ name, manual }) => isPressure(name) && (manual || this.#canMount));
    const valves = state.controls.filter(({ name, manual }) => manual && !isPressure(name));
    const names = lines.map(({ name }) => name);
    fillIfChanged(this.#knobs, names, () => names.map((name) => this.#knob(name)));
    for (const { name, position, true_kpa: kpa } of lines) {
      const { input, gauge } = this.#references.get(name);
      input.placeholder = formatNumber(position, { decimals: 1 });
      gauge.textContent = formatNumber(kpa, { decimals: 2 });
    }
    fillIfChanged(this.#valves, valves, () => valves.map((valve) => this.#valve(valve)));
    if (!this.#canMount) return;
    // Nobody opens a cell under pressure, and a test takes the hand valves to start shut and forward.
    const hand = Object.fromEntries(state.controls.filter(({ manual }) => manual).map(({ name }) => [name, 0]));
    fillIfChanged(this.#contents, state.mounted, () => [
      h("span", {}, "Put in the cell"),
      chooser("Put in the cell", CONTENTS, state.mounted, (mount) => this.#tryTo({ mount, hand })),
      aside("The leak test, the diaphragm's loss and the head loss need only water. The cell and the lines need steel."),
    ]);
  }

  #knob(name) {
    const label = outputLabel(name);
    const turn = button(
      "Turn",
      async () => {
        await this.#work({ hand: { [name]: input.value } });
        input.value = "";
      },
      { "aria-label": `Turn the ${label.toLowerCase()} knob` },
    );
    const onkeydown = (event) => event.key === "Enter" && turn.click();
    const input = h("input", { inputmode: "decimal", autocomplete: "off", onkeydown });
    const gauge = h("b", { "data-reference": name });
    this.#references.set(name, { input, gauge });
    return h(
      "div",
      {},
      h("div", { class: "entry" }, labelled(`${label} knob (kPa)`, input), turn),
      aside("Reference gauge: ", gauge, " kPa"),
    );
  }

  #valve({ name, position }) {
    const states = valveStates(name).map((text, value) => [value, text]);
    const label = outputLabel(name);
    const choose = (value) => this.#tryTo({ hand: { [name]: value } });
    return h("div", { class: "field" }, h("span", {}, label), chooser(label, states, position, choose));
  }
}

// Working the rig by hand: the dialogs behind the cell's diagram, for a free rig and a held run alike.

import { fillIfChanged, h } from "./dom.js";
import { formatNumber } from "./format.js";
import { choiceField, fieldGrid, isPressure, numberField, outputLabel, textField, valveStates } from "./rig_forms.js";
import { aside, bullets, button, confirmFirst } from "./widgets.js";

// The sensor behind each gauge of the diagram.
const SENSORS = {
  diaphragm_kpa: "diaphragm_pressure",
  back_kpa: "back_pressure",
  base_kpa: "base_pressure",
  pore_kpa: "pore_pressure",
  lateral_kpa: "lateral_pressure",
  settlement_mm: "settlement",
  outflow_mm3: "outflow",
  inflow_mm3: "inflow",
};
const RATE = "rate_kpa_per_min";

export class HandControls {
  #rig;
  #driven = [];
  #outputs = {};
  #gauges = {};

  // `rig` has `set(settings, reason)`, `zero(sensor)` and `caution()`, and `isRecorded` for a run.
  constructor(rig) {
    this.#rig = rig;
  }

  update(driven, { outputs, gauges }) {
    this.#driven = driven;
    this.#outputs = outputs;
    this.#gauges = gauges;
  }

  // What each part of the diagram does when it is pressed, by its name there.
  get actions() {
    const actions = {};
    for (const signal of Object.keys(SENSORS).filter((each) => this.#canZero(each))) {
      actions[signal] = { label: `Zero: ${this.#gauges[signal].label}`, work: () => this.#rig.zero(SENSORS[signal]) };
    }
    for (const output of this.#driven) {
      const name = outputLabel(output).toLowerCase();
      if (isPressure(output)) {
        actions[output] = { label: `Set the ${name}`, work: () => this.ask(`Set the ${name}`, [output]) };
      } else {
        const verb = this.#outputs[output] === 1 ? "Shut" : "Open";
        actions[output] = { label: `${verb} the ${name}`, work: () => this.#askValve(output, verb) };
      }
    }
    return actions;
  }

  // A run keeps the other zeros itself.
  #canZero(signal) {
    const isLine = ["diaphragm_kpa", "back_kpa", "base_kpa"].includes(signal);
    return signal in this.#gauges && (!this.#rig.isRecorded || (isLine && !this.#outputs[signal]));
  }

  askAll(title = "Set pressures and valves", preset = {}) {
    this.ask(title, this.#driven, preset);
  }

  // Only what is filled in is changed.
  ask(title, outputs, preset = {}) {
    const values = Object.fromEntries(outputs.map((output) => [output, preset[output] ?? ""]));
    const inputs = outputs.map((output) => this.#field(output, values));
    if (outputs.some(isPressure)) inputs.push(numberField("Ramp (kPa per minute)", values, RATE, "At once"));
    const [only] = outputs;
    const zero = outputs.length === 1 && this.#canZero(only) && this.#zeroButton(only);
    const filled = () => Object.fromEntries(Object.entries(values).filter(([, value]) => value.trim() !== ""));
    this.#confirm({ title, verb: "Set", settings: filled, body: [fieldGrid(inputs), zero] });
  }

  #zeroButton(signal) {
    const element = button("Zero this gauge…", () => {
      element.closest("dialog").close();
      return this.#rig.zero(SENSORS[signal]);
    });
    return h("div", {}, element);
  }

  #field(output, values) {
    const now = this.#outputs[output] ?? null;
    if (isPressure(output)) {
      const stays = now === null ? "Stays" : `Stays at ${formatNumber(now, { decimals: 1 })}`;
      return numberField(`${outputLabel(output)} (kPa)`, values, output, stays);
    }
    const states = valveStates(output);
    const stays = ["", now === null ? "Stays" : `Stays ${states[now]}`];
    return choiceField(outputLabel(output), values, output, [stays, ...states]);
  }

  #askValve(output, verb) {
    const title = `${verb} the ${outputLabel(output).toLowerCase()}?`;
    this.#confirm({ title, verb, settings: () => ({ [output]: verb }), body: null });
  }

  #confirm({ title, verb, settings, body }) {
    const why = { reason: "" };
    confirmFirst({
      title,
      verb,
      body: [body, this.#rig.isRecorded && textField("Why (for the record)", why, "reason"), aside(this.#rig.caution())],
      work: () => this.#rig.set(settings(), why.reason),
    });
  }
}

const IN_A_RUN =
  "This is recorded, and the results will say that the step was disturbed. " +
  "Continuing the test first puts the pressures and valves back.";

// Under the cell of a run: what can be done by hand just now, and what has been.
export class RunByHand {
  element = h("div", { class: "by-hand", role: "status" });
  #run;
  #controls;

  constructor(run) {
    this.#run = run;
    this.#controls = new HandControls({
      isRecorded: true,
      set: (settings, reason) => run.act("set", { settings, reason }),
      zero: (sensor) => this.#confirmZero(sensor),
      caution: () => IN_A_RUN,
    });
  }

  get #isOperable() {
    return this.#run.status.status === "held" && this.#run.controllable;
  }

  get actions() {
    return this.#isOperable ? this.#controls.actions : {};
  }

  update() {
    const { status, controllable } = this.#run;
    this.#controls.update(status.manual.driven, status);
    fillIfChanged(this.element, [status.manual, status.status, controllable], () => this.#content());
  }

  #content() {
    const run = this.#run;
    const { driven, under_way: underWay, problem, to_put_back: toPutBack } = run.status.manual;
    if (driven.length === 0 || !run.controllable) return null;
    if (!this.#isOperable) {
      return run.status.status === "running" && aside("To work a valve or a pressure by hand, hold the test.");
    }
    return [
      aside("Press a pressure or a valve that the computer drives to work it by hand."),
      underWay && h("p", {}, h("strong", {}, "Under way. "), underWay),
      problem && bullets([`The change is not complete. ${problem}`], "problems"),
      toPutBack.length > 0 && bullets([`Continuing first puts back: ${toPutBack.join(", ")}.`], "cautions"),
      h(
        "div",
        { class: "row" },
        button("Set several…", () => this.#controls.askAll()),
        underWay && button("Stop here", () => run.act("hold"), { class: "risky" }),
      ),
    ];
  }

  #confirmZero(sensor) {
    confirmFirst({
      title: `Zero the ${sensor.replace("_", " ")} gauge?`,
      body: h("p", {}, "Its line must be vented. What it reads now is taken off all of its readings in this test."),
      verb: "Zero it",
      work: () => this.#run.act("set", { settings: { zero: sensor } }),
    });
  }
}

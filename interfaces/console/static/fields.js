// The fields of a test file, as the server describes them, and the editor of a list of stages.

import { fill, h } from "./dom.js";
import { spoken } from "./format.js";

const STAGE_NAMES = {
  saturate: "Saturate",
  load: "Load",
  unload: "Unload",
  permeability: "Permeability",
  constant_rate: "Constant rate of strain",
  creep: "Creep",
  wait: "Wait",
  finish: "Finish",
};
const ALWAYS_SHOWN = ["target_b", "message"];

export function select(choices, chosen, choose, attributes = {}) {
  const options = choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { ...attributes, onchange: (event) => choose(event.target.value) }, options);
}

// `place` is how the server names this field when it finds a problem in it.
export function placed(place, label, input) {
  return h("label", { class: "field", "data-place": place }, h("span", {}, label), input, h("em", {}));
}

// What is typed goes into `values` as it is. The server reads the numbers.
export function field(spec, values, prefix, changed) {
  const { key, kind, choices, unit } = spec;
  const [place, label] = [prefix ? `${prefix}.${key}` : key, unit ? `${spec.label} (${unit})` : spec.label];
  const set = (value) => ((values[key] = value), changed());
  const tick = (text, checked, change) =>
    h(
      "label",
      { class: "tick" },
      h("input", { type: "checkbox", checked, onchange: (event) => change(event.target.checked) }),
      text,
    );
  if (kind === "boolean") return tick(label, values[key] ?? spec.default, set);
  if (kind === "array") {
    const toggle = (choice) => (on) =>
      set(choices.filter((one) => (one === choice ? on : values[key]?.includes(one))));
    const ticks = choices.map((choice) =>
      tick(spoken(choice), Boolean(values[key]?.includes(choice)), toggle(choice)),
    );
    return h(
      "div",
      { class: "field long", role: "group", "data-place": place },
      h("span", {}, label),
      h("div", { class: "row" }, ticks),
      h("em", {}),
    );
  }
  if (choices)
    return placed(
      place,
      label,
      select(
        choices.map((one) => [one, one]),
        values[key] ?? spec.default,
        set,
      ),
    );
  const input = h("input", {
    name: place,
    value: values[key],
    placeholder: spec.default,
    inputmode: kind === "number" && "decimal",
    dir: kind === "string" && "auto",
    required: spec.required,
    autocomplete: "off",
    oninput: () => set(input.value),
  });
  const element = placed(place, label, input);
  element.classList.toggle("long", ["description", "message"].includes(key));
  return element;
}

// Marks each field that has a problem, and opens whatever hides it.
export function markProblems(form, problems) {
  for (const element of form.querySelectorAll("[data-place]")) {
    const own = problems.filter(({ place }) => place === element.dataset.place);
    element.classList.toggle("wrong", own.length > 0);
    element.querySelector(":scope > em").textContent = own.map(({ message }) => message).join(" ");
    if (own.length) element.closest("details")?.setAttribute("open", "");
  }
}

export function stageEditor(specs, stages, changed, word = "Stage") {
  const list = h("ol", { class: "stage-editor" });
  const opened = new WeakSet();
  const edit = (change) => () => (change(), draw(), changed());

  function row(stage, index) {
    const prefix = `stages ${index + 1}`;
    const main = (spec) => spec.required || ALWAYS_SHOWN.includes(spec.key);
    const fields = (test) =>
      specs[stage.type].filter(test).map((spec) => field(spec, stage, prefix, changed));
    const more = fields((spec) => !main(spec));
    const altered = specs[stage.type].filter(
      (spec) => !main(spec) && String(stage[spec.key] ?? "") !== "",
    ).length;
    const tool = (sign, name, change, disabled) =>
      h(
        "button",
        {
          type: "button",
          title: name,
          "aria-label": `${name} stage ${index + 1}`,
          disabled,
          onclick: edit(change),
        },
        sign,
      );
    const move = (by) => () => stages.splice(index + by, 0, ...stages.splice(index, 1));
    const retype = (type) => edit(() => (stages[index] = retyped(stage, type, specs)))();
    const ontoggle = (event) => (event.target.open ? opened.add(stage) : opened.delete(stage));
    return h(
      "li",
      { "data-place": prefix },
      h(
        "div",
        { class: "fields" },
        placed(`${prefix}.type`, `${word} ${index + 1}`, select(kinds(specs), stage.type, retype)),
        fields(main),
      ),
      h(
        "div",
        { class: "tools" },
        tool("↑", "Move up", move(-1), index === 0),
        tool("↓", "Move down", move(1), index === stages.length - 1),
        tool("✕", "Remove", () => stages.splice(index, 1)),
      ),
      more.length > 0 &&
        h(
          "details",
          { open: opened.has(stage), ontoggle },
          h("summary", {}, altered ? `Settings (${altered} set)` : "Settings"),
          h("div", { class: "fields" }, more),
        ),
      h("em", {}),
    );
  }

  const draw = () => fill(list, stages.map(row));
  const adders = kinds(specs).map(([type, name]) =>
    h("button", { type: "button", onclick: edit(() => add(stages, type)) }, `+ ${name}`),
  );
  draw();
  return h("div", {}, list, h("div", { class: "row adders" }, adders));
}

const kinds = (specs) => Object.keys(specs).map((type) => [type, STAGE_NAMES[type] ?? spoken(type)]);

const retyped = (stage, type, specs) =>
  Object.fromEntries([
    ["type", type],
    ...Object.entries(stage).filter(([key]) => specs[type].some((spec) => spec.key === key)),
  ]);

// Where it most likely belongs. A load doubles the last one and keeps its settings, as is usual.
function add(stages, type) {
  const last = stages.findLast((stage) => stage.stress_kpa);
  const factor = { load: 2, unload: 0.25 }[type];
  const stage =
    factor && Number(last?.stress_kpa)
      ? { ...(last.type.endsWith("load") && last), type, stress_kpa: factor * last.stress_kpa }
      : { type };
  const finished = stages.at(-1)?.type === "finish" && type !== "finish";
  stages.splice(type === "saturate" ? 0 : stages.length - finished, 0, stage);
}

// The fields of a test file, as /api/form describes them.
// A "place" is how the server names a field when it finds a problem there, such as "stages 2.stress_kpa".

import { h } from "./dom.js";
import { keyInWords } from "./format.js";
import { select } from "./widgets.js";

const ANSWERS = [
  ["null", "Not stated"],
  ["true", "Yes"],
  ["false", "No"],
];

export function stagePlace(number) {
  return `stages ${number}`;
}

// Undefined for a place that is not in a stage.
export function stageNumberOf(place) {
  return place.match(/^stages (\d+)/)?.[1];
}

// The <em> is where its problem is shown.
export function placedField(place, label, input) {
  return h("label", { class: "field", "data-place": place }, h("span", {}, label), input, h("em"));
}

// A field for each spec. What is typed goes into `values` as it is, and the server reads the numbers.
export function fields(specs, values, tablePlace, onChange) {
  return specs.map((spec) => {
    function set(value) {
      values[spec.key] = value;
      onChange();
    }
    const place = tablePlace ? `${tablePlace}.${spec.key}` : spec.key;
    return field(spec, place, values[spec.key], set);
  });
}

export function field(spec, place, value, set) {
  const label = spec.unit ? `${spec.label} (${spec.unit})` : spec.label;
  if (spec.kind === "boolean" && spec.default === null) {
    const answers = select(ANSWERS, String(value ?? null), (answer) => set(JSON.parse(answer)));
    return placedField(place, label, answers);
  }
  if (spec.kind === "boolean") return checkbox(label, value ?? spec.default, set);
  if (spec.kind === "array") return checkboxGroup(place, label, spec.choices, value ?? [], set);
  if (spec.choices) {
    const choices = spec.choices.map((choice) => [choice, choice]);
    if ((value ?? spec.default) === null) choices.unshift(["", "Not stated"]);
    return placedField(place, label, select(choices, value ?? spec.default, set));
  }
  const input = h("input", {
    name: place,
    value,
    placeholder: spec.default,
    inputmode: spec.kind === "number" && "decimal",
    dir: spec.kind === "string" && "auto",
    required: spec.required,
    autocomplete: "off",
    oninput: () => set(input.value),
  });
  const element = placedField(place, label, input);
  element.classList.toggle("long", spec.wide);
  return element;
}

function checkbox(text, checked, set) {
  const input = h("input", { type: "checkbox", checked, onchange: () => set(input.checked) });
  return h("label", { class: "tick" }, input, text);
}

function checkboxGroup(place, label, choices, chosen, set) {
  const ticked = new Set(chosen);
  function tick(choice, isOn) {
    if (isOn) ticked.add(choice);
    else ticked.delete(choice);
    set(choices.filter((each) => ticked.has(each)));
  }
  const boxes = choices.map((choice) =>
    checkbox(keyInWords(choice), ticked.has(choice), (isOn) => tick(choice, isOn)),
  );
  return h(
    "div",
    { class: "field long", role: "group", "data-place": place },
    h("span", {}, label),
    h("div", { class: "row" }, boxes),
    h("em"),
  );
}

export function placedElements(form) {
  return [...form.querySelectorAll("[data-place]")];
}

// Marks each field that has a problem, and opens whatever hides it.
export function markProblems(form, problems) {
  for (const element of placedElements(form)) {
    const own = problems.filter((problem) => problem.place === element.dataset.place);
    element.classList.toggle("wrong", own.length > 0);
    element.querySelector(":scope > em").textContent = own.map((problem) => problem.message).join(" ");
    if (own.length > 0) element.closest("details")?.setAttribute("open", "");
  }
}

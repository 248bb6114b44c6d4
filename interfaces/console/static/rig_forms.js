// The fields of the Rig screen's forms. What is typed goes into `values` as it is, and the server reads it.

import { h } from "./dom.js";
import { keyInWords } from "./format.js";
import { labelled, select } from "./widgets.js";

export function textField(label, values, key, attributes = {}) {
  const input = h("input", {
    value: values[key],
    autocomplete: "off",
    ...attributes,
    oninput: () => {
      values[key] = input.value;
    },
  });
  return labelled(label, input);
}

export function numberField(label, values, key, placeholder) {
  return textField(label, values, key, { inputmode: "decimal", placeholder });
}

// Each choice is [value, text], or a value that is its own text. The first stands in for a missing value.
export function choiceField(label, values, key, choices, onChange = () => {}) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  if (!pairs.some(([value]) => value === values[key])) values[key] = pairs[0]?.[0] ?? "";
  function choose(value) {
    values[key] = value;
    onChange();
  }
  return labelled(label, select(pairs, values[key], choose));
}

export function tickField(label, values, key, onChange = () => {}) {
  function tick() {
    values[key] = box.checked;
    onChange();
  }
  const box = h("input", { type: "checkbox", checked: Boolean(values[key]), onchange: tick });
  return h("label", { class: "tick" }, box, label);
}

// Typed freely, with some answers offered.
export function suggestingField(label, values, key, id, suggestions) {
  const options = suggestions.map((value) => h("option", { value }));
  return h("div", {}, textField(label, values, key, { list: id }), h("datalist", { id }, options));
}

export function fieldGrid(...children) {
  return h("div", { class: "fields" }, children);
}

export function isPressure(output) {
  return output.endsWith("_kpa");
}

// Such as "Back pressure" or "Drain valve".
export function outputLabel(output) {
  return keyInWords(output.replace("_kpa", "_pressure").replace("_reverse_", "_reversing_"));
}

// A valve's words for 0 and for 1.
export function valveStates(output) {
  return output.includes("_reverse_") ? ["forward", "reversed"] : ["shut", "open"];
}

// The options of `rowe import` as fields, and the importer's messages with each flag made a link to its field.

import { fillIfChanged, h } from "./dom.js";
import { formatNumber } from "./format.js";
import { GAUGE_ROLES, isDivision, roleName } from "./import_columns.js";
import { labelled, select } from "./widgets.js";

const BY_FILE = "As the file shows";
const DRAINAGES = [
  ["", "Not stated"],
  ["one-way", "One-way"],
  ["two-way", "Two-way"],
  ["radial-out", "Radial, outward"],
  ["radial-in", "Radial, inward"],
];
const LOAD_UNITS = ["kPa", "MPa", "kgf/cm2", "t/m2", "tsf", "ksf", "psf", "psi", "bar"];

function plainChoices(...values) {
  return [["", BY_FILE], ...values.map((value) => [value, value])];
}

// By flag. A key with a point in it is one name of a table, as `--unit stress=`.
const MAIN_FIELDS = {
  height_mm: { label: "Height", unit: "mm" },
  diameter_mm: { label: "Diameter", unit: "mm" },
  void_ratio: { label: "Void ratio at the start" },
  drainage: { label: "Drainage", choices: DRAINAGES },
  loads_kpa: { label: "Stresses", unit: "kPa", text: true, long: true, hint: "Before, then each load: 0 25 50" },
};
const SAMPLE_FIELDS = {
  "fact.location": { label: "Borehole or pit", text: true },
  "fact.depth_m": { label: "Depth", unit: "m" },
  "fact.reference": { label: "Sample reference", text: true },
  "fact.laboratory": { label: "Laboratory", text: true },
};
const MORE_FIELDS = {
  "unit.stress": { label: "Unit of the loads", text: true, offers: LOAD_UNITS },
  lever_ratio: { label: "Lever ratio" },
  dial: { label: "Under load the dial counts", choices: plainChoices("up", "down") },
  zero_mm: { label: "Gauge's zero", unit: "mm" },
  start_s: { label: "Time of the first load", unit: "s" },
  stage: { label: "Only this step" },
  back_pressure_kpa: { label: "Back pressure", unit: "kPa" },
  temperature_degc: { label: "Temperature", unit: "°C" },
  in_situ_stress_kpa: { label: "Stress in the ground", unit: "kPa" },
  well_diameter_mm: { label: "Well diameter", unit: "mm" },
  equal_strain: { label: "Rigid plate, if radial", tick: true },
  signal: { label: "Draw Cv on", choices: plainChoices("settlement", "volume") },
  decimal: { label: "Decimal mark", choices: plainChoices("point", "comma") },
  dates: { label: "Order in dates", choices: plainChoices("day-first", "month-first") },
  time_zone: { label: "Time zone", text: true, hint: "Europe/London" },
  encoding: { label: "Code page", text: true, hint: "cp1256" },
  cv: { label: "Cv to report", text: true, hint: "default" },
  k: { label: "k to report", text: true, hint: "default" },
};
const FIELDS = { ...MAIN_FIELDS, ...SAMPLE_FIELDS, ...MORE_FIELDS };
const OTHER_LABELS = { sheet: "Worksheet", specimen: "Specimen" };
// A flag, with what follows it if that is `name=value`, or is in capitals and so only stands for a value.
const FLAG = /(--[a-z]+(?:-[a-z]+)*(?: (?:[a-z_-]+=[^\s,]*[^\s,.]|depth_m|FROM(?: TO)?|[A-Z]{4,}|N)\b)?)/;
const VALUE_WORDS = { FROM: " as the stress before, then", HEADING: "", UNIT: "", none: " = not used" };

export function emptyOptions() {
  return { column: {}, unit: {}, fact: {} };
}

export class OptionFields {
  #options;
  #onChange;
  #specimens = [];
  #worksheet = h("div", { "data-option": "sheet" });
  #specimen = h("div", { "data-option": "specimen" });
  #factor = h("div", { "data-option": "factor" });

  // `options` is edited in place.
  constructor(options, onChange) {
    this.#options = options;
    this.#onChange = onChange;
    const main = [this.#worksheet, this.#specimen, this.#fields(MAIN_FIELDS), this.#factor];
    this.element = h(
      "div",
      { class: "import-options" },
      h("div", { class: "fields" }, main),
      this.#folded("The sample", SAMPLE_FIELDS),
      this.#folded("More options", MORE_FIELDS),
    );
  }

  // Offers what this file has, and shows in each empty field what was used in its place.
  update({ outline, specimens, specimen }) {
    if (specimens.length > 0) this.#specimens = specimens;
    this.#showWorksheets(outline?.worksheets ?? []);
    this.#showSpecimens();
    this.#showFactor(outline?.columns.find((column) => GAUGE_ROLES.includes(column.role))?.role);
    for (const key of ["height_mm", "diameter_mm", "void_ratio"]) {
      const used = specimen[key] && formatNumber(specimen[key], { figures: 4 });
      this.#input(key).placeholder = used ? `${used}, from the file` : "";
    }
    const loadUnit = this.#input("unit.stress");
    if (loadUnit !== document.activeElement) loadUnit.value = this.#get("unit.stress");
  }

  // A sentence of the importer's, which names the flags of the terminal.
  withLinks(sentence) {
    return sentence.split(FLAG).map((part, index) => (index % 2 === 0 ? part : this.#link(part)));
  }

  #link(flagged) {
    const [flag, argument = ""] = flagged.split(" ");
    const [name, value = ""] = argument.split("=");
    const key = flag === "--stress-kpa" ? "loads_kpa" : flag.slice(2).replaceAll("-", "_");
    const target = this.#targetOf(key, name.replaceAll("-", " "));
    if (!target) return flagged;
    const link = h("button", { type: "button", class: "link", onclick: target.reach }, target.label);
    if (flagged.endsWith(" FROM")) return [link, VALUE_WORDS.FROM];
    return [link, value && (VALUE_WORDS[value] ?? ` = ${value}`)];
  }

  #targetOf(key, name) {
    const field = [`${key}.${name}`, key].find((each) => Object.hasOwn(FIELDS, each));
    if (field) return { label: FIELDS[field].label, reach: () => this.#reach(field) };
    if (Object.hasOwn(OTHER_LABELS, key)) return { label: OTHER_LABELS[key], reach: () => this.#reach(key) };
    if (key !== "column" && key !== "unit") return null;
    const whose = name ? ` of the ${roleName(name).toLowerCase()}` : "";
    return { label: `the ${key}${whose}`, reach: () => reachColumn(key, name) };
  }

  #reach(key) {
    if (key === "specimen") this.#showSpecimens(true);
    const input = this.#input(key);
    input?.closest("details")?.setAttribute("open", "");
    input?.focus();
  }

  #input(key) {
    return this.element.querySelector(`[data-option="${key}"] :is(input, select)`);
  }

  #folded(title, specs) {
    const isSet = Object.keys(specs).some((key) => this.#get(key));
    return h("details", { open: isSet }, h("summary", {}, title), h("div", { class: "fields" }, this.#fields(specs)));
  }

  #fields(specs) {
    return Object.entries(specs).map(([key, spec]) =>
      h("div", { "data-option": key, class: spec.long && "long" }, this.#field(key, spec)),
    );
  }

  #field(key, { label, unit, choices, offers, tick, text, hint }) {
    const title = unit ? `${label} (${unit})` : label;
    const set = (value) => this.#set(key, value);
    if (choices) return labelled(title, select(choices, this.#get(key), set));
    if (tick) {
      const box = h("input", { type: "checkbox", checked: this.#get(key) === true, onchange: () => set(box.checked) });
      return h("label", { class: "tick" }, box, title);
    }
    const input = h("input", {
      value: this.#get(key),
      placeholder: hint,
      inputmode: !text && "decimal",
      dir: text && "auto",
      autocomplete: "off",
      list: offers && `offers-${key}`,
      oninput: () => set(input.value),
    });
    const offered = offers?.map((value) => h("option", { value }));
    return [labelled(title, input), offers && h("datalist", { id: `offers-${key}` }, offered)];
  }

  #get(key) {
    const [table, name] = key.split(".");
    return (name ? this.#options[table][name] : this.#options[key]) ?? "";
  }

  #set(key, value) {
    const [table, name] = key.split(".");
    if (name) this.#options[table][name] = value;
    else this.#options[key] = value;
    if (key === "sheet") this.#forgetLastWorksheet();
    this.#onChange();
  }

  #forgetLastWorksheet() {
    this.#options.column = {};
    this.#options.specimen = "";
    this.#specimens = [];
  }

  // Saved options may name a worksheet that this file lacks. It is listed too, so that it can be taken back.
  #showWorksheets(names) {
    const chosen = this.#get("sheet");
    const all = chosen && !names.includes(chosen) ? [...names, chosen] : names;
    const choices = [["", "All that belong to the test"], ...all.map((name) => [name, name])];
    const isAsked = all.length > 1 || chosen !== "";
    const spec = { label: "Worksheet", choices };
    fillIfChanged(this.#worksheet, choices, () => isAsked && this.#field("sheet", spec));
  }

  // A file that is refused as a whole lists no specimens. One can then be typed, by its name or number.
  #showSpecimens(isWanted = false) {
    const names = this.#specimens;
    const choices = names.length > 0 && [["", "Choose…"], ...names.map((name, index) => [`${index + 1}`, name])];
    const isAsked = isWanted || names.length > 0 || this.#get("specimen") !== "";
    const spec = { label: "Specimen", choices, text: true };
    fillIfChanged(this.#specimen, [choices, isAsked], () => isAsked && this.#field("specimen", spec));
  }

  #showFactor(role) {
    const key = `unit.${role}`;
    const spec = { label: "Dial's factor", unit: "mm a division", hint: "If it counts divisions" };
    fillIfChanged(this.#factor, [role], () => role && this.#field(key, spec));
    const input = this.#input("factor");
    if (!input || input === document.activeElement) return;
    input.value = isDivision(this.#get(key)) ? this.#get(key).replace(/mm$/, "") : "";
  }
}

function reachColumn(key, role) {
  const roleLists = [...document.querySelectorAll(".sheet thead tr:nth-child(2) select")];
  const index = Math.max(0, roleLists.findIndex((list) => list.value === role));
  const unitList = document.querySelector(`.sheet [aria-label="Unit of column ${index + 1}"]`);
  ((key === "unit" && unitList) || roleLists[index])?.focus();
}

// The editor of a list of stages. The kinds of stage and their fields are those of /api/form.

import { fill, h } from "./dom.js";
import { fields, placedField, stagePlace } from "./fields.js";
import { select } from "./widgets.js";

export class StageEditor {
  #specs; // the fields of each type of stage
  #choices; // a StageChoice of interfaces/console/form.py for each type
  #stages;
  #firstNumber;
  #onChange;
  #withSettingsOpen = new WeakSet();
  #list = h("ol", { class: "stage-editor" });

  // `stages` is edited in place.
  constructor(form, stages, { firstNumber = 1, onChange = () => {} }) {
    this.#specs = form.stages;
    this.#choices = form.stage_choices;
    this.#stages = stages;
    this.#firstNumber = firstNumber;
    this.#onChange = onChange;
    const addButtons = this.#typesAndNames().map(([type, name]) =>
      h("button", { type: "button", onclick: () => this.#add(type) }, `+ ${name}`),
    );
    this.element = h("div", {}, this.#list, h("div", { class: "row adders" }, addButtons));
    this.#draw();
  }

  #typesAndNames() {
    return Object.entries(this.#choices).map(([type, choice]) => [type, choice.name]);
  }

  #draw() {
    const rows = this.#stages.map((stage, index) => this.#row(stage, index));
    fill(this.#list, rows);
  }

  // The rows are built anew, so the focus is put back: on `selector` in that row, or else on its type.
  #edited(index, selector = "select") {
    this.#draw();
    const row = this.#list.children[Math.min(index, this.#stages.length - 1)];
    (row?.querySelector(`${selector}:enabled`) ?? row?.querySelector("select"))?.focus();
    this.#onChange();
  }

  #row(stage, index) {
    const place = stagePlace(index + 1);
    const typeList = select(this.#typesAndNames(), stage.type, (type) => this.#changeType(index, type));
    const typeField = placedField(`${place}.type`, `Stage ${this.#firstNumber + index}`, typeList);
    const mainSpecs = this.#specs[stage.type].filter((spec) => spec.always_shown);
    return h(
      "li",
      { "data-place": place },
      h("div", { class: "fields" }, typeField, fields(mainSpecs, stage, place, this.#onChange)),
      this.#tools(index),
      this.#settings(stage, place),
      h("em"),
    );
  }

  #tools(index) {
    const number = this.#firstNumber + index;
    function tool(sign, name, onclick, disabled) {
      const label = `${name} stage ${number}`;
      return h("button", { type: "button", title: name, "aria-label": label, disabled, onclick }, sign);
    }
    return h(
      "div",
      { class: "tools" },
      tool("↑", "Move up", () => this.#move(index, index - 1), index === 0),
      tool("↓", "Move down", () => this.#move(index, index + 1), index === this.#stages.length - 1),
      tool("✕", "Remove", () => this.#remove(index), false),
    );
  }

  // The fields that are folded away.
  #settings(stage, place) {
    const specs = this.#specs[stage.type].filter((spec) => !spec.always_shown);
    if (specs.length === 0) return null;
    const setCount = specs.filter((spec) => String(stage[spec.key] ?? "") !== "").length;
    const ontoggle = (event) => {
      if (event.target.open) this.#withSettingsOpen.add(stage);
      else this.#withSettingsOpen.delete(stage);
    };
    return h(
      "details",
      { open: this.#withSettingsOpen.has(stage), ontoggle },
      h("summary", {}, setCount > 0 ? `Settings (${setCount} set)` : "Settings"),
      h("div", { class: "fields" }, fields(specs, stage, place, this.#onChange)),
    );
  }

  #move(fromIndex, toIndex) {
    const [stage] = this.#stages.splice(fromIndex, 1);
    this.#stages.splice(toIndex, 0, stage);
    this.#edited(toIndex, toIndex < fromIndex ? '[title="Move up"]' : '[title="Move down"]');
  }

  #remove(index) {
    this.#stages.splice(index, 1);
    this.#edited(index);
  }

  // It keeps the settings that the new type has too.
  #changeType(index, type) {
    const old = this.#stages[index];
    const stage = { type };
    for (const { key } of this.#specs[type]) {
      if (key in old) stage[key] = old[key];
    }
    this.#stages[index] = stage;
    this.#edited(index);
  }

  #add(type) {
    const index = this.#usualIndex(type);
    this.#stages.splice(index, 0, this.#newStage(type));
    this.#edited(index);
  }

  #usualIndex(type) {
    const { place } = this.#choices[type];
    if (place === "first") return 0;
    const end = this.#stages.length;
    const lastType = this.#stages.at(-1)?.type;
    const lastStaysLast = this.#choices[lastType]?.place === "last" && place !== "last";
    return lastStaysLast ? end - 1 : end;
  }

  // A load step follows on from the last stress, with the settings of the last load step.
  #newStage(type) {
    const factor = this.#choices[type].stress_factor;
    const previous = this.#stages.findLast((stage) => stage.stress_kpa);
    const previousKpa = Number(previous?.stress_kpa);
    if (!factor || !previousKpa) return { type };
    const settings = this.#choices[previous.type].stress_factor ? previous : {};
    return { ...settings, type, stress_kpa: factor * previousKpa };
  }
}

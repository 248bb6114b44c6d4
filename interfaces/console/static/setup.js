// The Set-up screen: a form that writes a test file, checked as it is typed, and the start of its run.

import { get, post } from "./api.js";
import { fill, h } from "./dom.js";
import { Draft } from "./draft.js";
import { fields, markProblems, placedElements, placedField, stageNumberOf } from "./fields.js";
import { keyInWords } from "./format.js";
import { resultTable, tile } from "./results.js";
import { StageEditor } from "./stage_editor.js";
import {
  aside,
  bullets,
  button,
  card,
  confirmFirst,
  DoubtfulFigures,
  labelled,
  saveFile,
  select,
  toast,
  UNCONFIRMED,
  userText,
} from "./widgets.js";

const CHECK_AFTER_MS = 400; // of no typing
const PLACES_TO_RUN = [
  ["rig", "The rig"],
  ["simulator", "The simulator"],
];
const SPEEDS = [
  ["1", "Real time"],
  ["60", "60 times"],
  ["300", "300 times"],
  ["1000", "1000 times"],
  ["3000", "3000 times"],
];
const VOID_RATIO_HINT =
  "The initial void ratio comes from the first that is given: " +
  "void ratio, dry mass, wet mass with water content, or water content alone. " +
  "A guess will do: any fact can be corrected later, on the run's Specimen tab.";

let keptDraft = null; // outlives the screen, so that a look at a running test loses nothing

export async function openSetupScreen(site, [rig] = []) {
  const [specs, files] = await Promise.all([get("form"), get("files")]);
  keptDraft ??= await Draft.create(files);
  if (files.rigs.includes(rig)) {
    keptDraft.rig = rig;
    await keptDraft.setSimulated(false);
  }
  return new SetupScreen(site, specs, files, keptDraft);
}

class SetupScreen {
  #site;
  #specs;
  #files;
  #draft;
  #checked = null; // the answer to the latest check
  #editCount = 0;
  #checkTimer = 0;
  #form = h("div", { class: "stack" });
  #verdict = h("div", { class: "stack", "aria-live": "polite" });
  #startButton = button("Start the test…", () => this.#confirmStart(), { class: "primary", disabled: true });

  constructor(site, specs, files, draft) {
    this.#site = site;
    this.#specs = specs;
    this.#files = files;
    this.#draft = draft;
    const saveButton = button("Save the test file", () => this.#saveTestFile());
    const buttons = h("div", { class: "row end" }, saveButton, this.#startButton);
    const heading = h("h1", { class: "unseen" }, "Set up a test");
    const checks = card("Plan and checks", this.#verdict, buttons);
    this.element = h("div", { class: "setup" }, heading, this.#form, checks);
    this.#drawForm();
  }

  #drawForm() {
    const onChange = () => this.#edited();
    const { test } = this.#draft;
    const section = (name) => foldedFields(this.#specs[name], test[name], name, onChange);
    const stageEditor = new StageEditor(this.#specs, test.stages, { onChange });
    const whereKept = aside("The run and its test file are kept in ", userText(this.#site.folder), ".");
    const stagesHint = aside("Every stress is effective. A blank takes the default shown in grey.");
    const limits = grid(fields(this.#specs.test, test, "", onChange));
    fill(
      this.#form,
      card("New test", grid(this.#runFields()), whereKept),
      card("Specimen", placedGroup("specimen", section("specimen")), aside(VOID_RATIO_HINT)),
      card("Stages", stagesHint, placedGroup("stages", stageEditor.element)),
      card("Sample, for the report", section("sample")),
      card("Readings and limits", placedGroup("sampling", section("sampling")), limits),
    );
    this.#edited();
  }

  #runFields() {
    const draft = this.#draft;
    const files = this.#files;
    const nameInput = h("input", {
      name: "name",
      value: draft.name,
      dir: "auto",
      autocomplete: "off",
      oninput: () => this.#set("name", nameInput.value),
    });
    const templates = select(asChoices(files.tests), draft.template, (name) => this.#startFrom(name));
    const places = select(PLACES_TO_RUN, draft.simulated ? "simulator" : "rig", (place) =>
      this.#runOn(place),
    );
    const rigs = select([["", "Choose…"], ...asChoices(files.rigs)], draft.rig, (rig) =>
      this.#set("rig", rig),
    );
    const soils = select(asChoices(files.soils), draft.soil, (soil) => this.#set("soil", soil));
    const speeds = select(SPEEDS, draft.speed, (speed) => this.#set("speed", speed));
    return [
      placedField("name", "Name of the run", nameInput),
      labelled("Start from", templates),
      labelled("Run on", places),
      placedField("rig", "Rig file", rigs),
      draft.simulated && [labelled("Soil file", soils), labelled("Speed", speeds)],
    ];
  }

  #set(key, value) {
    this.#draft[key] = value;
    this.#edited();
  }

  async #startFrom(template) {
    try {
      await this.#draft.startFrom(template);
      this.#drawForm();
    } catch (error) {
      toast(error.message, "bad");
    }
  }

  async #runOn(place) {
    await this.#draft.setSimulated(place === "simulator");
    this.#drawForm();
  }

  #edited() {
    this.#startButton.disabled = true;
    this.#editCount++;
    clearTimeout(this.#checkTimer);
    this.#checkTimer = setTimeout(() => this.#check(), CHECK_AFTER_MS);
  }

  async #check() {
    const editCount = this.#editCount;
    let checked;
    try {
      checked = await post("check", this.#draft.order());
    } catch (error) {
      checked = { problems: [{ place: "", message: error.message }], warnings: [], doubts: [] };
    }
    if (editCount !== this.#editCount) return; // it has been edited since, and will be checked again

    this.#checked = checked;
    markProblems(this.#form, [...checked.problems, ...checked.doubts]);
    const problems = bullets(this.#lines(checked.problems), "problems");
    const doubts = bullets(this.#lines(checked.doubts), "cautions");
    fill(this.#verdict, problems, doubts, planSummary(checked));
    this.#startButton.disabled = checked.problems.length > 0;
  }

  #lines(problems) {
    return problems.map((problem) => problemLine(this.#form, problem));
  }

  async #saveTestFile() {
    const { text } = await post("check", this.#draft.order());
    saveFile(new Blob([text]), `${this.#draft.name || "test"}.toml`);
  }

  #confirmStart() {
    const { simulated, rig } = this.#draft;
    const order = structuredClone(this.#draft.order());
    const caution = "The specimen must be mounted and the lines full of water: pressure goes on at once.";
    const where = simulated
      ? "on the simulator. No instrument is touched."
      : `on the rig of ${rig}. ${caution}`;
    const doubts = new DoubtfulFigures();
    const needsAnswer = this.#checked.doubts.length > 0;
    doubts.show(this.#checked.doubts.map(({ message }) => message));
    async function start() {
      if (needsAnswer && !doubts.confirmed) throw new Error(UNCONFIRMED);
      await post("runs", { ...order, yes: doubts.confirmed });
      keptDraft = null;
      location.hash = `#/run/${encodeURIComponent(order.name)}/live`;
    }
    confirmFirst({
      title: "Start this test?",
      body: [
        h("p", {}, userText(order.name), ` runs ${where}`),
        h("p", {}, this.#checked.view.outline),
        bullets(this.#checked.warnings, "cautions"),
        doubts.element,
      ],
      verb: simulated ? "Start the simulation" : "Start on the rig",
      danger: !simulated,
      work: start,
    });
  }
}

function grid(...children) {
  return h("div", { class: "fields" }, children);
}

// Those that a test can start without are folded away, unless one of them has been filled in.
function foldedFields(specs, values, place, onChange) {
  const under = (title) => specs.filter((spec) => (spec.folded_under ?? null) === title);
  const gridOf = (title) => grid(fields(under(title), values, place, onChange));
  const titles = new Set(specs.map((spec) => spec.folded_under).filter(Boolean));
  const folds = [...titles].map((title) => {
    const open = under(title).some(({ key }) => values[key]);
    return h("details", { open }, h("summary", {}, title), gridOf(title));
  });
  return [gridOf(null), folds];
}

function asChoices(names) {
  return names.map((name) => [name, name]);
}

// For a problem that is about several fields together.
function placedGroup(place, content) {
  return h("div", { "data-place": place }, content, h("em"));
}

// With a link to its field, if the form has one.
function problemLine(form, { place, message }) {
  const element = placedElements(form).find((each) => each.dataset.place === place);
  if (!element) return place ? `${place}: ${message}` : message;
  function goToField() {
    element.scrollIntoView({ block: "center" });
    element.querySelector("input, select")?.focus({ preventScroll: true });
  }
  const link = h("button", { type: "button", class: "link", onclick: goToField }, placeName(element, place));
  return [link, `: ${message}`];
}

function placeName(element, place) {
  const label = element.querySelector(":scope > span")?.textContent;
  const stageNumber = stageNumberOf(place);
  if (!stageNumber) return label ?? keyInWords(place);
  const isOneSetting = label && !place.endsWith(".type");
  return isOneSetting ? `Stage ${stageNumber}, ${label}` : `Stage ${stageNumber}`;
}

// `view` is a PlanView of interfaces/console/views.py.
function planSummary({ view, warnings }) {
  if (!view) return aside("The plan appears once the specimen and the stages are sound.");
  return [
    h("dl", { class: "tiles" }, view.tiles.map(tile)),
    bullets(warnings, "cautions"),
    bullets(view.passes, "passes"),
    h("details", {}, h("summary", {}, view.stages.title), resultTable(view.stages)),
  ];
}

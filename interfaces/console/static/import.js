// The Import screen: a file is chosen, shown as it was understood, corrected, and made into a run.

import { get, post } from "./api.js";
import { ChartGroup } from "./chart.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { formatPercent } from "./format.js";
import { columnsTable } from "./import_columns.js";
import { FolderFile, SentFile } from "./import_file.js";
import { OptionFields, emptyOptions } from "./import_options.js";
import { resultTable } from "./results.js";
import {
  aside,
  bullets,
  button,
  card,
  confirmFirst,
  fileChooser,
  labelled,
  select,
  titleRow,
  toast,
  userText,
} from "./widgets.js";

const TYPING_PAUSE_MS = 350;
const LONGEST_RUN_NAME = 60;
const KINDS_READ = "CSV, text, Excel, OpenDocument, GDSLAB, TOA5 or AGS, of up to 100 MB.";
const BAD_INPUT = 400;
const SLOW_MS = 120_000; // the importer may be busy with another's large file

let droppedElsewhere = null;

// A file that was dropped on another screen is opened on this one.
export function importDropped(file) {
  droppedElsewhere = file;
  location.hash = "#/import";
}

export async function openImportScreen() {
  const { files } = await get("import/files");
  const screen = new ImportScreen(files);
  if (droppedElsewhere) screen.takeFile(droppedElsewhere);
  droppedElsewhere = null;
  return screen;
}

class ImportScreen {
  #draft = null;
  #folderList;
  #work = h("div");

  constructor(folderFiles) {
    savedNames(); // which has the importer started while the user looks for the file
    const choices = [["", "Choose…"], ...folderFiles.map((name) => [name, name])];
    this.#folderList = select(choices, "", (name) => name && this.#open(new FolderFile(name)));
    const chooser = h(
      "section",
      { class: "card drop", "aria-label": "The file" },
      h("div", {}, h("p", {}, h("strong", {}, "Drop a file of readings on this page.")), aside(KINDS_READ)),
      fileChooser({ label: "Choose a file", onFile: (file) => this.takeFile(file) }),
      folderFiles.length > 0 && labelled("Or one in the folder, which can be followed", this.#folderList),
    );
    this.element = h("div", { class: "stack import" }, h("h1", {}, "Import a file"), chooser, this.#work);
  }

  takeFile(file) {
    this.#folderList.value = "";
    this.#open(new SentFile(file, (share) => this.#draft.showSending(share)));
  }

  stop() {
    this.#draft?.close();
  }

  // Nothing carries over from the last file: its figures would give this one confident wrong numbers.
  #open(file) {
    this.stop();
    this.#draft = new ImportDraft(file);
    fill(this.#work, this.#draft.element);
    this.#draft.read();
  }
}

// One file, on its way to being a run.
class ImportDraft {
  #file;
  #options = emptyOptions();
  #savedKeys = []; // those of the options that came from saved ones
  #fields;
  #preview = null;
  #edits = 0;
  #editsRead = null; // as many as the preview on show has
  #isReading = false;
  #isClosed = false;
  #timer;
  #state = h("p", { class: "aside", role: "status" });
  #problems = h("div", { role: "alert" });
  #warnings = h("div");
  #sheet = h("div", { class: "scrolls", tabindex: 0, role: "group", "aria-label": "The first rows" });
  #remarks = h("div", { class: "remarks" });
  #undoColumns = button("Undo my column choices", () => this.#forgetColumns(), { hidden: true });
  #fieldsPlace = h("div");
  #saved = h("div", { class: "entry" });
  #steps = h("div");
  #plots = new ChartGroup("preview");
  #resultsCard = card("What it gives", this.#plots.element, this.#steps);
  #name = h("input", { dir: "auto", autocomplete: "off" });
  #follow = h("input", { type: "checkbox", onchange: () => this.#showState() });
  #refusal = h("div", { role: "alert" });
  #import = button("Import as a run", () => this.#makeRun(), { class: "primary", disabled: true });

  constructor(file) {
    this.#file = file;
    this.#name.value = runNameOf(file.name);
    this.#resultsCard.hidden = true;
    this.#showFields();
    this.#showSaved([]);
    savedNames().then((names) => this.#showSaved(names));
    const title = titleRow(h("h2", {}, userText(file.name)), this.#state);
    const undo = h("div", { class: "row" }, this.#undoColumns);
    const asRead = card(null, title, this.#problems, this.#warnings, this.#sheet, this.#remarks, undo);
    const follow = h("label", { class: "tick" }, this.#follow, "It is still being logged: follow it");
    const finish = h("div", { class: "entry" }, labelled("Name of the run", this.#name), this.#import);
    this.element = h(
      "div",
      { class: "import-draft" },
      asRead,
      h(
        "div",
        { class: "stack" },
        card("The specimen and its loads", this.#fieldsPlace, this.#saved),
        card(null, file.canBeFollowed && follow, finish, this.#refusal),
      ),
      this.#resultsCard,
    );
  }

  close() {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.#file.discard();
  }

  showSending(share) {
    this.#state.textContent = share < 1 ? `Sending, ${formatPercent(share)}…` : "Reading…";
  }

  // One request is out at a time, and the last edit is never dropped.
  async read() {
    if (this.#isReading) return;
    this.#isReading = true;
    this.#showState();
    while (this.#editsRead !== this.#edits && !this.#isClosed) {
      const edits = this.#edits;
      const preview = await this.#file.post("import/preview", { options: this.#options }).catch(failedPreview);
      this.#editsRead = edits;
      if (edits === this.#edits) this.#show(preview);
    }
    this.#isReading = false;
    this.#showState();
  }

  #edited() {
    this.#edits++;
    fill(this.#refusal);
    this.#showState();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.read(), TYPING_PAUSE_MS);
  }

  #forgetColumns() {
    this.#options.column = {};
    this.#options.unit = {};
    this.#edited();
  }

  #showFields() {
    this.#fields = new OptionFields(this.#options, () => this.#edited());
    fill(this.#fieldsPlace, this.#fields.element);
  }

  // A file that is followed may have nothing to read yet.
  #canBeImported() {
    const { problems, specimens } = this.#preview;
    return this.#follow.checked ? specimens.length === 0 : problems.length === 0;
  }

  // What is imported is what is on show.
  #showState() {
    const isCurrent = this.#editsRead === this.#edits;
    this.#import.disabled = !isCurrent || !this.#canBeImported();
    this.#import.textContent = this.#follow.checked ? "Follow as a run" : "Import as a run";
    this.element.classList.toggle("outdated", !isCurrent);
    this.#state.textContent = isCurrent ? sourceInWords(this.#preview) : "Reading…";
  }

  #show(preview) {
    this.#preview = preview;
    const { problems, warnings, source, outline, steps, plots } = preview;
    const linked = (sentences) => sentences.map((sentence) => this.#fields.withLinks(sentence));
    this.#fields.update(preview);
    const again = preview.failed && button("Try again", () => this.#edited());
    fill(this.#problems, bullets(linked(problems), "problems"), again);
    fill(this.#warnings, bullets(linked(warnings), "cautions"));
    const skipped = source?.skipped.map((sentence) => `Skipped: ${sentence}`) ?? [];
    fill(this.#remarks, bullets(linked([...(source?.remarks ?? []), ...skipped]), "notes"));
    this.#showSheet(outline);
    this.#resultsCard.hidden = !steps && plots.length === 0;
    this.#plots.draw(plots);
    fill(this.#steps, steps && resultTable(steps));
  }

  // The list that was just used keeps the focus, though the table is built anew.
  #showSheet(outline) {
    const { column, unit } = this.#options;
    const focused = this.#sheet.contains(document.activeElement) && document.activeElement.ariaLabel;
    const draw = () => outline && columnsTable(outline, this.#options, () => this.#edited());
    fillIfChanged(this.#sheet, [outline, column, unit], draw);
    if (focused) this.#sheet.querySelector(`[aria-label="${focused}"]`)?.focus();
    this.#sheet.hidden = !outline?.rows.length;
    this.#undoColumns.hidden = ![...Object.values(column), ...Object.values(unit)].some(Boolean);
  }

  #showSaved(names, chosen = "") {
    const choices = [["", "None"], ...names.map((name) => [name, name])];
    const use = (name) => this.#useSaved(name).catch((error) => toast(error.message, "bad"));
    const list = select(choices, chosen, use);
    const save = button("Save the options…", () => this.#askToSave(list.value));
    fill(this.#saved, names.length > 0 && labelled("Use saved options", list), save);
  }

  // They take the place of the last that were used, and leave the specimen's own figures as typed.
  async #useSaved(name) {
    const saved = name ? await get(`import/options/${encodeURIComponent(name)}`, SLOW_MS) : {};
    for (const key of this.#savedKeys) this.#options[key] = emptyOptions()[key] ?? "";
    const { fact = {}, ...others } = saved;
    Object.assign(this.#options, others);
    Object.assign(this.#options.fact, fact);
    this.#savedKeys = Object.keys(others);
    this.#showFields();
    this.#edited();
  }

  #askToSave(lastName) {
    const name = h("input", { value: lastName, dir: "auto", autocomplete: "off" });
    const work = async () => {
      await post("import/options", { name: name.value.trim(), options: this.#options });
      toast("The options are saved.");
      this.#showSaved(await savedNames(), name.value.trim().toLowerCase());
    };
    const what = aside(
      "The columns, units, worksheet and drainage are saved for the next file like this one, ",
      "in place of any of that name. The specimen's own figures and its stresses never are.",
    );
    const body = [what, labelled("Name of the options", name)];
    confirmFirst({ title: "Save the options", body, verb: "Save", work });
  }

  async #makeRun() {
    const follow = this.#follow.checked;
    try {
      const order = { name: this.#name.value.trim(), options: this.#options, follow };
      const { name } = await this.#file.post("import/runs", order);
      if (!this.#isClosed) location.hash = `#/run/${encodeURIComponent(name)}/${follow ? "live" : "review"}`;
    } catch (error) {
      const problems = (error.problems ?? [error.message]).map((problem) => this.#fields.withLinks(problem));
      fill(this.#refusal, bullets(problems, "problems"));
    }
  }
}

function savedNames() {
  return get("import/options", SLOW_MS).catch(() => []);
}

function failedPreview(error) {
  const problems = error.problems ?? [error.message];
  const isOfTheFile = error.code === BAD_INPUT;
  return { problems, failed: !isOfTheFile, warnings: [], specimens: [], specimen: {}, plots: [] };
}

function sourceInWords({ source, outline }) {
  const worksheet = outline?.worksheets.length > 1 && `showing the worksheet ${outline.worksheet}`;
  const read = source && `${source.format}, ${source.rows.toLocaleString("en")} readings`;
  return [read || "Not understood yet", worksheet].filter(Boolean).join(", ");
}

// The file's own name, as far as a run can have it.
function runNameOf(fileName) {
  const stem = fileName.replace(/^.*\//, "").replace(/\.[^.]*$/, "");
  const plain = stem.replace(/[^\p{L}\p{N}_ .\u200c-]+/gu, "-").slice(0, LONGEST_RUN_NAME);
  return plain.replace(/^[ .-]+|[ .-]+$/g, "");
}

// The buttons that deliver a run's reports and exports, and the units and logo that go into them.

import { base64Of, get, getFile, post } from "./api.js";
import { fill, h } from "./dom.js";
import { remember, remembered } from "./storage.js";
import { aside, bullets, button, fileChooser, labelled, saveFile, select, toast } from "./widgets.js";

const DOWNLOADS = [
  { text: "Report, PDF", kind: "pdf", leads: true },
  { text: "Report, HTML", kind: "html" },
  { text: "Full report (PDF)", kind: "pdf", full: true },
  { text: "Full report (HTML)", kind: "html", full: true },
  { text: "Excel", kind: "xlsx" },
  { text: "CSV", kind: "csv" },
  { text: "AGS", kind: "ags" },
];
const UNIT_LABELS = { stress_unit: "Stress", cv_unit: "Cv", k_unit: "k" };
const PREVIEW_PX = { width: 240, height: 80 };

export function downloadButtons(run) {
  async function download({ kind, full = false }) {
    const query = new URLSearchParams({ ...chosenUnits(), full });
    const { blob, name, remarks } = await getFile(`${run.path}/download/${kind}?${query}`);
    saveFile(blob, name);
    if (remarks) toast(remarks, "long");
  }
  function showUnits() {
    inForce.textContent = Object.values(chosenUnits()).join(", ");
    inForce.hidden = !inForce.textContent;
  }
  const inForce = h("small");
  showUnits();
  const buttons = DOWNLOADS.map((each) => button(each.text, () => download(each), { class: each.leads && "primary" }));
  const options = button(["Units and logo", inForce], () => openOptions(run, showUnits));
  return h("div", { class: "row", role: "group", "aria-label": "Download" }, buttons, options);
}

// Those that are not the usual ones. The browser keeps them, as a laboratory seldom changes its units.
function chosenUnits() {
  const units = Object.keys(UNIT_LABELS).map((key) => [key, remembered(key)]);
  return Object.fromEntries(units.filter(([, unit]) => unit));
}

async function openOptions(run, onUnits) {
  const options = await get(`${run.path}/report-options`);
  const close = h("button", { type: "button", class: "primary", onclick: () => dialog.close() }, "Done");
  const dialog = h(
    "dialog",
    { "aria-label": "Units and logo", onclose: () => dialog.remove() },
    h("h2", {}, "Units and logo"),
    h("div", { class: "fields" }, unitFields(options.units, onUnits)),
    aside("The reports and the workbook's summary use these units, for every run that this browser opens. CSV and AGS keep their own."),
    new LogoSetting(run, options).element,
    aside("The laboratory's name, and the report's number and revision, are set on the Specimen screen."),
    h("div", { class: "row end" }, close),
  );
  document.body.append(dialog);
  dialog.showModal();
}

function unitFields(units, onUnits) {
  return Object.entries(UNIT_LABELS).map(([key, label]) => {
    const choices = units[key].map((unit, index) => [index === 0 ? "" : unit, unit]);
    function choose(unit) {
      remember(key, unit);
      onUnits();
    }
    return labelled(`${label} in`, select(choices, remembered(key), choose));
  });
}

class LogoSetting {
  #run;
  #mostBytes;
  #picture = h("div");
  #refusal = h("div", { role: "alert" });
  #remove = button("Remove the logo", () => this.#attempt(() => this.#send(null)), { hidden: true });

  constructor(run, options) {
    this.#run = run;
    this.#mostBytes = options.most_logo_bytes;
    const onFile = (file) => this.#attempt(() => this.#upload(file));
    const choose = fileChooser({ label: "Choose a logo", accept: "image/png,image/jpeg", onFile });
    this.element = h(
      "div",
      { class: "stack" },
      this.#picture,
      run.controllable && h("div", { class: "row" }, choose, this.#remove),
      this.#refusal,
      aside(`A PNG or JPEG of up to ${this.#mostBytes / 1000} kB. It goes on the reports of every run in this folder.`),
    );
    this.#attempt(() => this.#show(options.has_logo));
  }

  async #attempt(work) {
    fill(this.#refusal);
    try {
      await work();
    } catch (error) {
      fill(this.#refusal, bullets(error.problems ?? [error.message], "problems"));
    }
  }

  async #upload(file) {
    if (file.size > this.#mostBytes) {
      throw new Error(`${file.name} is over ${this.#mostBytes / 1000} kB. Save it smaller.`);
    }
    await this.#send(await base64Of(file));
  }

  async #send(base64) {
    const options = await post(`${this.#run.path}/logo`, { base64 });
    await this.#show(options.has_logo);
  }

  async #show(hasLogo) {
    this.#remove.hidden = !hasLogo;
    if (!hasLogo) {
      fill(this.#picture, h("p", {}, "The reports have no logo."));
      return;
    }
    const { blob } = await getFile(`${this.#run.path}/logo`);
    fill(this.#picture, onPaper(await createImageBitmap(blob)));
  }
}

// A canvas, as an image's own request could not carry the token.
function onPaper(bitmap) {
  const scale = Math.min(PREVIEW_PX.width / bitmap.width, PREVIEW_PX.height / bitmap.height);
  const width = Math.ceil(scale * bitmap.width);
  const height = Math.ceil(scale * bitmap.height);
  const canvas = h("canvas", { width, height, role: "img", "aria-label": "The logo" });
  const pen = canvas.getContext("2d");
  pen.fillStyle = "white";
  pen.fillRect(0, 0, width, height);
  pen.imageSmoothingQuality = "high";
  pen.drawImage(bitmap, 0, 0, width, height);
  return canvas;
}

// What an operator can add to a run's record: a name, a note, the water content, and a corrected calibration.

import { h } from "./dom.js";
import { parseNumber } from "./format.js";
import { remember, remembered } from "./storage.js";
import { button, confirmFirst, labelled, userText } from "./widgets.js";

const LONGEST_NAME = 80;
const LONGEST_NOTE = 2000;
const LARGEST_RIG_FILE_BYTES = 500000;
const ENCODING_BY_FIRST_BYTE = { 255: "utf-16le", 254: "utf-16be" }; // of a byte order mark

export function recordEntries(run) {
  const entries = [nameEntry(), noteEntry(run), waterContentEntry(run)];
  if (!run.status.imported) entries.push(calibrationEntry(run));
  return entries.map((parts) => h("div", { class: "entry" }, parts));
}

export function nameEntry() {
  const input = h("input", {
    value: remembered("operator"),
    maxlength: LONGEST_NAME,
    dir: "auto",
    oninput: () => remember("operator", input.value),
  });
  return labelled("Your name, recorded with each action", input);
}

function noteEntry(run) {
  const input = h("textarea", { rows: 2, maxlength: LONGEST_NOTE, dir: "auto" });
  async function addNote() {
    await run.act("note", { text: input.value });
    input.value = "";
  }
  return [labelled("Note", input), button("Add note", addNote)];
}

function waterContentEntry(run) {
  const input = h("input", { inputmode: "decimal" });
  async function record() {
    const pct = parseNumber(input.value);
    if (Number.isNaN(pct)) throw new Error("Write the water content as a number, like 24.5.");
    await run.act("water_content", { pct });
    input.value = "";
  }
  return [labelled("Final water content (%)", input), button("Record", record)];
}

function calibrationEntry(run) {
  const input = h("input", { type: "file", accept: ".toml" });
  async function recalibrate() {
    const [file] = input.files;
    if (!file) throw new Error("Choose the corrected rig file first.");
    const text = await readRigFile(file);
    const body = h(
      "p",
      {},
      "Every result is worked out again with the sensors of ",
      userText(file.name),
      ". The raw readings and the control of the rig do not change, and the report says that it was done.",
    );
    const work = () => run.act("calibration", { name: file.name, text });
    confirmFirst({ title: "Use this calibration?", body, verb: "Use it", work });
  }
  return [labelled("Corrected rig file", input), button("Recalibrate…", recalibrate)];
}

// UTF-8 or UTF-16, as Notepad saves them.
async function readRigFile(file) {
  if (file.size > LARGEST_RIG_FILE_BYTES) {
    throw new Error(`${file.name} is too large for a rig file. Is it the right one?`);
  }
  const bytes = new Uint8Array(await file.arrayBuffer());
  const decoder = new TextDecoder(ENCODING_BY_FIRST_BYTE[bytes[0]] ?? "utf-8", { fatal: true });
  try {
    return decoder.decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    throw new Error(`${file.name}: save it as UTF-8 (in Notepad: Save as, Encoding).`);
  }
}

// The buttons that deliver a run's reports and exports.

import { getFile } from "./api.js";
import { h } from "./dom.js";
import { button, saveFile, toast } from "./widgets.js";

const DOWNLOADS = { pdf: "Report, PDF", html: "Report, HTML", xlsx: "Excel", csv: "CSV", ags: "AGS" };

export function downloadButtons(run) {
  async function download(kind) {
    const { blob, name, remarks } = await getFile(`${run.path}/download/${kind}`);
    saveFile(blob, name);
    if (remarks) toast(remarks, "long");
  }
  const buttons = Object.entries(DOWNLOADS).map(([kind, text]) =>
    button(text, () => download(kind), { class: kind === "pdf" && "primary" }),
  );
  return h("div", { class: "row", role: "group", "aria-label": "Download" }, buttons);
}

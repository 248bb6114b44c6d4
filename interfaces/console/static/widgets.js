// The parts that every screen is made of.

import { fill, h } from "./dom.js";

const TOAST_MS = 5000;
const LONG_TOAST_MS = 15000;
const DOWNLOAD_KEPT_MS = 60000; // for the browser to have begun saving it
export const UNCONFIRMED = "Correct the figures, or tick the box if they are right.";

// A user's own words, which may run from right to left.
export function userText(text) {
  return h("bdi", {}, text);
}

export function card(title, ...children) {
  return h("section", { class: "card" }, title && h("h2", {}, title), children);
}

// A heading, with whatever stands at the other end of its line.
export function titleRow(heading, beside) {
  return h("div", { class: "title" }, heading, beside);
}

export function aside(...text) {
  return h("p", { class: "aside" }, text);
}

export function pill(kind, text = kind) {
  return h("span", { class: `pill ${kind}` }, text);
}

export function labelled(label, input) {
  return h("label", { class: "field" }, h("span", {}, label), input);
}

export function bullets(lines, kind) {
  if (lines.length === 0) return null;
  const items = lines.map((line) => h("li", {}, line));
  return h("ul", { class: kind }, items);
}

// It takes the focus, so that the arrow keys can scroll a wide one.
export function table(headings, rows) {
  const headingCells = headings.map((heading) => h("th", { scope: "col" }, heading));
  const head = h("thead", {}, h("tr", {}, headingCells));
  return h("div", { class: "scrolls", tabindex: 0 }, h("table", {}, head, h("tbody", {}, rows)));
}

// One of several, as a row of buttons. Each choice is [value, text].
export function chooser(label, choices, chosen, choose) {
  const buttons = choices.map(([value, text]) => {
    const pressed = String(value === chosen);
    return h("button", { type: "button", "aria-pressed": pressed, onclick: () => choose(value) }, text);
  });
  return h("div", { class: "chooser", role: "group", "aria-label": label }, buttons);
}

// One of several, as a drop-down list. Each choice is [value, text].
export function select(choices, chosen, choose) {
  const options = choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { onchange: (event) => choose(event.target.value) }, options);
}

// A button that opens the browser's own choice of a file. The same file may be chosen again.
export function fileChooser({ label, accept, onFile, kind = "" }) {
  function onchange() {
    const [file] = input.files;
    input.value = "";
    if (file) onFile(file);
  }
  const input = h("input", { type: "file", class: "unseen", accept, onchange });
  return h("label", { class: `button ${kind}` }, label, input);
}

// A message at the foot of the page. One of any `kind`, such as "bad", stays longer.
export function toast(text, kind = "") {
  const note = h("p", { class: kind, onclick: () => note.remove() }, text);
  fill(document.getElementById("toast"), note);
  setTimeout(() => note.remove(), kind ? LONG_TOAST_MS : TOAST_MS);
}

// A button for work that takes a moment. It cannot be pressed twice, and a failure is always shown.
export function button(text, work, attributes = {}) {
  async function press() {
    if (element.getAttribute("aria-busy")) return;
    element.setAttribute("aria-busy", "true");
    try {
      await work();
    } catch (error) {
      toast(error.message, "bad");
    } finally {
      element.removeAttribute("aria-busy");
    }
  }
  const element = h("button", { type: "button", ...attributes, onclick: press }, text);
  return element;
}

// Asks before `work`. The dialog stays, with the reason, if the work is refused. Cancel has the focus.
// With `backTo`, cancelling is called Back, and leads there.
export function confirmFirst({ title, body, verb, danger = false, wide = false, work, backTo = null }) {
  const refusal = h("div", { role: "alert" });
  async function goAhead() {
    try {
      await work();
      dialog.close();
    } catch (error) {
      fill(refusal, bullets(error.problems ?? [error.message], "problems"));
      refusal.scrollIntoView({ block: "nearest" });
    }
  }
  function giveUp() {
    dialog.close();
    backTo?.();
  }
  const cancel = h("button", { type: "button", autofocus: true, onclick: giveUp }, backTo ? "Back" : "Cancel");
  const agree = button(verb, goAhead, { class: danger ? "danger" : "primary" });
  const dialog = h(
    "dialog",
    { class: wide && "wide", "aria-label": title, oncancel: giveUp, onclose: () => dialog.remove() },
    h("h2", {}, title),
    body,
    refusal,
    h("div", { class: "row end" }, cancel, agree),
  );
  document.body.append(dialog);
  dialog.showModal();
}

// Asks whether figures that look like typing mistakes are meant. It is hidden until there are some.
export class DoubtfulFigures {
  #box = h("input", { type: "checkbox" });
  element = h("div", { role: "alert" });

  get confirmed() {
    return this.#box.checked;
  }

  // An answer holds only for the figures that it was given to.
  show(doubts) {
    this.#box.checked = false;
    const question = h("label", { class: "tick" }, this.#box, "I have checked these figures, and they are right");
    const heading = h("p", {}, h("strong", {}, "These figures look like typing mistakes."));
    fill(this.element, doubts.length > 0 && [heading, bullets(doubts, "cautions"), question]);
  }
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_KEPT_MS);
}

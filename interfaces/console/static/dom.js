// Building the page. Text only ever enters it as text nodes, so nothing that a user typed can become markup.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const h = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const fill = (element, ...children) => element.replaceChildren(...present(children));

const shown = new WeakMap();

// Rebuilds only when `key` has changed, so that a button is not swapped from under a finger.
export function refill(element, key, make) {
  const text = JSON.stringify(key);
  if (shown.get(element) === text) return;
  shown.set(element, text);
  fill(element, make());
}

// A user's own words, which may run from right to left.
export const words = (text) => h("bdi", {}, text);

export const card = (title, ...children) =>
  h("section", { class: "card" }, title && h("h2", {}, title), children);

export const labelled = (label, input) => h("label", { class: "field" }, h("span", {}, label), input);

export const bullets = (lines, kind) =>
  lines.length > 0 &&
  h(
    "ul",
    { class: kind },
    lines.map((line) => h("li", {}, line)),
  );

export function table(headings, rows) {
  const head = h(
    "tr",
    {},
    headings.map((heading) => h("th", { scope: "col" }, heading)),
  );
  return h("div", { class: "scrolls" }, h("table", {}, h("thead", {}, head), h("tbody", {}, rows)));
}

export const cells = (...values) => values.map((value) => h("td", {}, value));

// One of several, as a row of buttons.
export function chooser(label, choices, chosen, choose) {
  const buttons = choices.map(([value, text]) =>
    h(
      "button",
      { type: "button", "aria-pressed": String(value === chosen), onclick: () => choose(value) },
      text,
    ),
  );
  return h("div", { class: "chooser", role: "group", "aria-label": label }, buttons);
}

export function toast(text, kind = "") {
  const box = document.getElementById("toast");
  const note = h("p", { class: kind, onclick: () => note.remove() }, text);
  fill(box, note);
  setTimeout(() => note.remove(), kind ? 15000 : 5000);
}

// A button for work that takes a moment. It cannot be pressed twice, and a failure is always told.
export function button(text, work, attributes = {}) {
  const press = async () => {
    if (element.getAttribute("aria-busy")) return;
    element.setAttribute("aria-busy", "true");
    try {
      await work();
    } catch (error) {
      toast(error.message, "bad");
    } finally {
      element.removeAttribute("aria-busy");
    }
  };
  const element = h("button", { type: "button", ...attributes, onclick: press }, text);
  return element;
}

// Asks before `work`. The dialog stays, with the reason, if the work is refused. Cancel has the focus.
export function ask({ title, body, verb, danger = false, wide = false, work }) {
  const refused = h("div", { role: "alert" });
  const go = async () => {
    try {
      await work();
      dialog.close();
    } catch (error) {
      fill(refused, bullets(error.problems ?? [error.message], "problems"));
      refused.scrollIntoView({ block: "nearest" });
    }
  };
  const cancel = h("button", { type: "button", autofocus: true, onclick: () => dialog.close() }, "Cancel");
  const choices = h(
    "div",
    { class: "row end" },
    cancel,
    button(verb, go, { class: danger ? "danger" : "primary" }),
  );
  const attributes = { class: wide && "wide", "aria-label": title, onclose: () => dialog.remove() };
  const dialog = h("dialog", attributes, h("h2", {}, title), body, refused, choices);
  document.body.append(dialog);
  dialog.showModal();
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

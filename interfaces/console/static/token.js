// The form that asks for a token.

import { NEEDS_TOKEN, get } from "./api.js";
import { fill, h } from "./dom.js";
import { remember } from "./storage.js";
import { aside, button, card, labelled } from "./widgets.js";

const FITS_A_HEADER = /^[!-~]+$/;

// The token is tried on `path`, whose answer goes to `onOpened`. `siteName` is what the form calls the site.
export function askForToken(page, { siteName, path, onOpened, hint }) {
  async function unlock() {
    const token = input.value.trim();
    remember("token", FITS_A_HEADER.test(token) ? token : "");
    try {
      onOpened(await get(path));
    } catch (error) {
      if (error.code === NEEDS_TOKEN) error.message = `That is not a token of this ${siteName}.`;
      throw error;
    }
  }
  function onKey(event) {
    if (event.key === "Enter") openButton.click();
  }
  const input = h("input", { type: "password", autocomplete: "current-password", onkeydown: onKey });
  const openButton = button("Open", unlock, { class: "primary" });
  const entry = h("div", { class: "entry" }, labelled("Token", input), openButton);
  const title = h("h1", {}, `This ${siteName} needs a token`);
  fill(page, h("div", { class: "lock" }, card(null, title, entry, hint && aside(hint))));
  input.focus();
}

// Forgets the token, and then calls `onLocked`.
export function lockButton(text, onLocked) {
  function lock() {
    remember("token", "");
    onLocked();
  }
  return h("button", { type: "button", onclick: lock }, text);
}

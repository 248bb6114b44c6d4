// The form that asks for a token.

import { get, remember } from "./api.js";
import { button, card, fill, h, labelled } from "./dom.js";

// The token is tried on `path`, whose answer goes to `opened`. `place` is what the form calls the site.
export function askForToken(page, { place, path, opened, hint }) {
  const token = h("input", {
    type: "password",
    autocomplete: "current-password",
    onkeydown: (event) => event.key === "Enter" && open.click(),
  });
  const unlock = async () => {
    remember("token", /^[!-~]+$/.test(token.value.trim()) ? token.value.trim() : "");
    const answer = await get(path).catch((error) => {
      throw error.code === 401 ? new Error(`That is not a token of this ${place}.`) : error;
    });
    opened(answer);
  };
  const open = button("Open", unlock, { class: "primary" });
  const entry = h("div", { class: "entry" }, labelled("Token", token), open);
  const aside = hint && h("p", { class: "aside" }, hint);
  fill(page, h("div", { class: "lock" }, card(`This ${place} needs a token`, entry, aside)));
  token.focus();
}

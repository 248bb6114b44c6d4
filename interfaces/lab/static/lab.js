// The frame of the laboratory page: which screen it is, and whether the server still answers.

import { get, remember, repeat } from "./api.js";
import { fill, h, refill } from "./dom.js";
import { moment } from "./format.js";
import { rigsScreen } from "./rigs.js";
import { testsScreen } from "./tests.js";
import { askForToken } from "./token.js";

const [page, tabs, link] = ["page", "tabs", "link"].map((id) => document.getElementById(id));
const screens = {};
let about = null;
let heardUnixS = null;
let locks = 0;
let stop = () => {};

async function look() {
  const turn = locks;
  try {
    const answer = await get("lab");
    if (turn !== locks) return; // it would take the place of the token form, with nothing to refresh it
    about = answer;
    heardUnixS = Date.now() / 1000;
    show();
  } catch (error) {
    if (turn !== locks) return;
    if (error.code === 401) return showLock();
    const since = heardUnixS ? ` What you see is from ${moment(heardUnixS)}.` : "";
    warn(`Connection lost.${since} Trying again…`, true);
    document.title = "NO CONNECTION · Laboratory";
  }
}

function warn(text, lost) {
  document.body.classList.toggle("lost", lost);
  refill(link, text, () => text && h("p", {}, text));
}

function show() {
  if (!about) return;
  const name = about.database && (location.hash === "#/tests" || !about.broker) ? "tests" : "rigs";
  const screen = (screens[name] ??= name === "tests" ? testsScreen() : rigsScreen());
  if (!screen.element.isConnected) fill(page, screen.element);
  screen.update?.(about.rigs);
  const tab = (key, text) => h("a", { href: `#/${key}`, "aria-current": key === name && "page" }, text);
  const lock = () => (remember("token", ""), showLock());
  refill(tabs, name, () => [
    about.broker && tab("rigs", "Rigs"),
    about.database && tab("tests", "Finished tests"),
    about.tokens && h("button", { type: "button", onclick: lock }, "Lock"),
  ]);
  warn(about.problem && `${about.problem} The rigs themselves do not depend on it.`, false);
  // A tab in the background still shows that someone is wanted.
  const count = about.rigs.filter((rig) => rig.wanting).length;
  document.title = `${count ? `(${count}) ` : ""}Laboratory · Rowecell`;
}

function showLock() {
  stop();
  locks += 1;
  about = null;
  warn(null, false);
  refill(tabs, null, () => null);
  askForToken(page, { place: "page", path: "lab", opened: keepLooking });
}

function keepLooking() {
  stop();
  stop = repeat(look, 2000);
}

addEventListener("hashchange", show);
keepLooking();

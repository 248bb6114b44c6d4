// The frame of the laboratory page: which screen it is, and whether the server still answers.

import { NEEDS_TOKEN, get, repeat } from "./api.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { formatTimeOfDay, nowUnixS } from "./format.js";
import { RigsScreen } from "./rigs.js";
import { TestsScreen } from "./tests.js";
import { askForToken, lockButton } from "./token.js";

const REFRESH_PERIOD_MS = 2000;

const page = document.getElementById("page");
const tabs = document.getElementById("tabs");
const connectionBar = document.getElementById("link");

const screens = {}; // each is made once, so that a search outlasts a look at the rigs
let lab = null; // the last answer to /api/lab
let heardUnixS = null;
let lockCount = 0;
let stopPolling = () => {};

async function refresh() {
  const lockCountBefore = lockCount;
  const reply = await get("lab").catch((error) => ({ error }));
  // An answer from before the page was locked would take the place of the token form.
  if (lockCount !== lockCountBefore) return;
  if (!reply.error) {
    lab = reply;
    heardUnixS = nowUnixS();
    show();
  } else if (reply.error.code === NEEDS_TOKEN) {
    showLock();
  } else {
    showConnectionLost();
  }
}

function show() {
  if (!lab) return;
  const showsTests = lab.database && (location.hash === "#/tests" || !lab.broker);
  const name = showsTests ? "tests" : "rigs";
  screens[name] ??= showsTests ? new TestsScreen() : new RigsScreen();
  const screen = screens[name];
  if (!screen.element.isConnected) fill(page, screen.element);
  if (!showsTests) screen.update(lab.rigs);

  const tab = (key, text) => h("a", { href: `#/${key}`, "aria-current": key === name && "page" }, text);
  fillIfChanged(tabs, name, () => [
    lab.broker && tab("rigs", "Rigs"),
    lab.database && tab("tests", "Finished tests"),
    lab.tokens && lockButton("Lock", showLock),
  ]);
  showWarning(lab.problem && `${lab.problem} The rigs themselves do not depend on it.`);

  // A browser's tab in the background still shows that someone is wanted.
  const wantingCount = lab.rigs.filter((rig) => rig.wanting).length;
  const badge = wantingCount > 0 ? `(${wantingCount}) ` : "";
  document.title = `${badge}Laboratory · Rowecell`;
}

function showWarning(text, { greyOut = false } = {}) {
  document.body.classList.toggle("lost", greyOut);
  fillIfChanged(connectionBar, text, () => text && h("p", {}, text));
}

function showConnectionLost() {
  const age = heardUnixS ? ` What you see is from ${formatTimeOfDay(heardUnixS)}.` : "";
  showWarning(`Connection lost.${age} Trying again…`, { greyOut: true });
  document.title = "NO CONNECTION · Laboratory";
}

function showLock() {
  stopPolling();
  lockCount++;
  lab = null;
  showWarning(null);
  fillIfChanged(tabs, null, () => null);
  askForToken(page, { siteName: "page", path: "lab", onOpened: startPolling });
}

function startPolling() {
  stopPolling();
  stopPolling = repeat(refresh, REFRESH_PERIOD_MS);
}

addEventListener("hashchange", show);
startPolling();

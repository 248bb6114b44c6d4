// The frame of every screen: who is looking, which screen it is, and whether the server still answers.

import { NEEDS_TOKEN, NO_ANSWER, get, repeat } from "./api.js";
import { ControlScreen } from "./control.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { FactsScreen } from "./facts.js";
import { formatClock, formatTimeOfDay } from "./format.js";
import { importDropped, openImportScreen } from "./import.js";
import { LiveScreen } from "./live.js";
import { Notices } from "./notices.js";
import { ReviewScreen } from "./review.js";
import { openRigScreen } from "./rig.js";
import { Run } from "./run.js";
import { RunsScreen } from "./runs.js";
import { openSetupScreen } from "./setup.js";
import { askForToken, lockButton } from "./token.js";
import { aside, pill, toast, userText } from "./widgets.js";

const RETRY_MS = 2000;
const RUNS_PERIOD_MS = 2000;
const RUN_SCREENS = {
  live: { title: "Live", Screen: LiveScreen },
  control: { title: "Control", Screen: ControlScreen },
  specimen: { title: "Specimen", Screen: FactsScreen },
  review: { title: "Review", Screen: ReviewScreen },
};
// For whoever may operate. `open(site, rest)` takes the rest of the address, and gives { element, stop }.
// With a `takeFile(file)` too, files can be dropped on it.
const FOLDER_SCREENS = {
  rig: { title: "Rig", open: openRigScreen },
  new: { title: "Set-up", open: openSetupScreen },
  import: { title: "Import", open: openImportScreen },
};

const page = document.getElementById("page");
const identity = document.getElementById("identity");
const tabs = document.getElementById("tabs");
const connectionBar = document.getElementById("link");

let site = null; // the answer to /api/console
let stopPolling = () => {};
let visitCount = 0;
let takeFile = null; // what the present screen does with a file that is dropped on it

// Leaves the present screen. Returns a test of whether the next is still shown, for answers that come late.
function beginVisit() {
  const visit = ++visitCount;
  stopPolling();
  stopPolling = () => {};
  takeFile = null;
  return () => visit === visitCount;
}

function clearFrame() {
  showConnection(null);
  fillIfChanged(identity, null, () => null);
  document.title = "Rowecell";
}

async function route() {
  const isCurrent = beginVisit();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  try {
    site ??= await get("console");
    if (!isCurrent()) return;
    clearFrame();
    await showScreen(isCurrent);
  } catch (error) {
    showConnection(error);
    setTimeout(() => isCurrent() && route(), RETRY_MS);
  }
}

// The address ends in #/, #/SCREEN or #/run/NAME/SCREEN.
async function showScreen(isCurrent) {
  const [, section, encodedName, screenKey] = location.hash.split("/");
  if (site.run !== null || section === "run") {
    const name = site.run ?? decodeURIComponent(encodedName);
    showRun(name, Object.hasOwn(RUN_SCREENS, screenKey) ? screenKey : "live", isCurrent);
  } else if (Object.hasOwn(FOLDER_SCREENS, section) && site.role === "control") {
    await showFolderScreen(FOLDER_SCREENS[section], isCurrent);
  } else {
    showRuns(isCurrent);
  }
}

function showRuns(isCurrent) {
  const screen = new RunsScreen(site);
  showTabs([], "Runs");
  fill(page, screen.element);
  if (site.role === "control") takeFile = importDropped;
  async function refresh() {
    const reply = await get("runs").catch((error) => ({ error }));
    if (!isCurrent()) return;
    showConnection(reply.error);
    if (reply.runs) screen.update(reply.runs);
  }
  stopPolling = repeat(refresh, RUNS_PERIOD_MS);
}

async function showFolderScreen({ title, open }, isCurrent) {
  showTabs([], title);
  document.title = `${title} · Rowecell`;
  fill(page);
  const rest = location.hash.split("/").slice(2).map(decodeURIComponent);
  const screen = await open(site, rest);
  if (!isCurrent()) {
    screen.stop?.();
    return;
  }
  stopPolling = () => screen.stop?.();
  takeFile = screen.takeFile?.bind(screen);
  fill(page, screen.element);
}

function showRun(name, screenKey, isCurrent) {
  const { title, Screen } = RUN_SCREENS[screenKey];
  let parts = null; // made when the first status has come
  function onChange() {
    if (!isCurrent()) return;
    if (run.status) {
      if (!parts) {
        parts = [new Notices(run), new Screen(run)];
        fill(page, ...parts.map((part) => part.element));
      }
      showIdentity(run);
      for (const part of parts) part.update();
    }
    showConnection(run.lost, run);
  }
  const run = new Run(name, site, onChange);
  stopPolling = run.stop;

  const runTabs = Object.entries(RUN_SCREENS).map(([key, screen]) => ({
    href: `#/run/${encodeURIComponent(name)}/${key}`,
    title: screen.title,
  }));
  showTabs(runTabs, title);
  fill(page, aside("Opening the run…"));
}

function showLock() {
  beginVisit();
  site = null;
  clearFrame();
  fill(tabs);
  askForToken(page, {
    siteName: "console",
    path: "console",
    hint: "One token lets you watch, and another lets you operate. Ask whoever started the console.",
    onOpened(answer) {
      site = answer;
      route();
    },
  });
}

function showTabs(runTabs, currentTitle) {
  const folderTabs = [];
  if (site.run === null) {
    folderTabs.push({ href: "#/", title: "Runs" });
    if (runTabs.length === 0 && site.role === "control") {
      for (const [key, { title }] of Object.entries(FOLDER_SCREENS)) folderTabs.push({ href: `#/${key}`, title });
    }
  }
  const links = [...folderTabs, ...runTabs].map(({ href, title }) =>
    h("a", { href, "aria-current": title === currentTitle && "page" }, title),
  );
  const lockText = site.role === "view" ? "Watching only: lock" : "Lock";
  fill(tabs, links, site.tokens && lockButton(lockText, showLock));
}

// `error` is that of the last request, if it failed.
function showConnection(error, run) {
  if (error?.code === NEEDS_TOKEN) {
    showLock();
    return;
  }
  const closedAsExpected = Boolean(run?.status && run.over && run.site.ends_with_run);
  document.body.classList.toggle("lost", Boolean(error) && !closedAsExpected);
  const headline = error && connectionHeadline(error);
  fillIfChanged(connectionBar, [headline, closedAsExpected], () => {
    if (!error) return null;
    if (closedAsExpected) return closedMessage();
    return h("p", {}, h("strong", {}, headline), ` ${connectionAdvice(error, run)}`);
  });
}

function connectionHeadline(error) {
  return wasRefused(error) ? error.message : "Connection lost.";
}

function wasRefused(error) {
  return (error.code ?? NO_ANSWER) !== NO_ANSWER;
}

function connectionAdvice(error, run) {
  const sentences = [];
  if (run?.heardUnixS) {
    sentences.push(
      `What you see is from ${formatTimeOfDay(run.heardUnixS)}, and the test may have moved on.`,
    );
  }
  if (!wasRefused(error) && site?.ends_with_run) {
    sentences.push("This console closes with its controller, so the test may have ended or stopped.");
  }
  sentences.push("Trying again…");
  return sentences.join(" ");
}

function closedMessage() {
  const command = h("code", {}, "rowe serve ", userText(site.folder));
  return h(
    "p",
    { class: "calm" },
    "The test is over, and its console has closed. To review it, run ",
    command,
  );
}

function showIdentity({ status, lost, over }) {
  const isOutOfTouch = lost && !over;
  const state = isOutOfTouch ? "unknown" : status.status;
  fillIfChanged(identity, [status.id, state], () => [
    h("strong", {}, userText(status.specimen)),
    h("span", { class: "rig" }, userText(status.rig)),
    status.simulated && pill("simulated"),
    pill(state),
    h("time", { title: "Time since the start" }),
  ]);
  identity.querySelector("time").textContent = formatClock(status.time_s);
  document.title = `${tabHeadline(status, isOutOfTouch)} · ${status.specimen} · Rowecell`;
}

// A browser's tab in the background still shows that it wants someone.
function tabHeadline(status, isOutOfTouch) {
  if (isOutOfTouch) return "NO CONNECTION";
  if (status.alarms.some((alarm) => !alarm.acknowledged)) return "ALARM";
  if (status.prompt) return "YOUR TURN";
  return status.status;
}

// Left to the browser, a dropped file would take the console's place in its tab.
function onDrag(event) {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  event.dataTransfer.dropEffect = takeFile ? "copy" : "none";
  document.body.classList.toggle("dropping", Boolean(takeFile) && event.type === "dragover");
  if (event.type !== "drop" || !takeFile) return;
  const { files } = event.dataTransfer;
  if (files.length === 1) takeFile(files[0]);
  else toast("Drop one file at a time.", "bad");
}

for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, onDrag);
addEventListener("hashchange", route);
route();

// The frame of every screen: who is looking, which screen it is, and whether the server still answers.

import { get, remember, repeat } from "./api.js";
import { controlScreen } from "./control.js";
import { fill, h, refill, words } from "./dom.js";
import { clock, moment } from "./format.js";
import { liveScreen } from "./live.js";
import { notices } from "./notices.js";
import { reviewScreen } from "./review.js";
import { Run } from "./run.js";
import { pill, runsScreen } from "./runs.js";
import { setupScreen } from "./setup.js";
import { askForToken } from "./token.js";

const SCREENS = {
  live: ["Live", liveScreen],
  control: ["Control", controlScreen],
  review: ["Review", reviewScreen],
};
const [page, identity, tabs, link] = ["page", "identity", "tabs", "link"].map((id) =>
  document.getElementById(id),
);
let about = null;
let stop = () => {};
let visit = 0;

async function route() {
  const mine = ++visit;
  const current = () => mine === visit;
  stop();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  try {
    about ??= await get("console");
    if (!current()) return;
    const [, first, name, screen] = location.hash.split("/");
    showLink(null);
    refill(identity, null, () => null);
    document.title = "Rowecell";
    if (about.run != null || first === "run")
      showRun(
        about.run ?? decodeURIComponent(name),
        Object.hasOwn(SCREENS, screen) ? screen : "live",
        current,
      );
    else if (first === "new" && about.role === "control") await showSetup(current);
    else showRuns(current);
  } catch (error) {
    if (error.code === 401) return showLock();
    showLink(error);
    setTimeout(() => current() && route(), 2000);
  }
}

function showTabs(own, at) {
  const folder =
    about.run == null
      ? [["#/", "Runs"], ...(own.length || about.role !== "control" ? [] : [["#/new", "Set-up"]])]
      : [];
  const lock = () => (remember("token", ""), showLock());
  fill(
    tabs,
    [...folder, ...own].map(([href, text]) => h("a", { href, "aria-current": text === at && "page" }, text)),
    about.tokens &&
      h("button", { type: "button", onclick: lock }, about.role === "view" ? "Watching only: lock" : "Lock"),
  );
}

function showLink(error, run) {
  if (error?.code === 401) return showLock();
  const closed = run?.status && run.over && run.about.ends_with_run;
  document.body.classList.toggle("lost", Boolean(error) && !closed);
  refill(link, [error?.code, error?.code && error.message, closed], () => {
    if (!error) return null;
    if (closed)
      return h(
        "p",
        { class: "calm" },
        "The test is over, and its console has closed. To review it, run ",
        h("code", {}, "rowe serve ", words(about.folder)),
      );
    const since = run?.heardUnixS
      ? `What you see is from ${moment(run.heardUnixS)}, and the test may have moved on. `
      : "";
    const gone =
      !error.code && about?.ends_with_run
        ? "This console closes with its controller, so the test may have ended or stopped. "
        : "";
    return h(
      "p",
      {},
      h("strong", {}, error.code ? error.message : "Connection lost."),
      ` ${since}${gone}Trying again…`,
    );
  });
}

function showLock() {
  stop();
  visit++;
  about = null;
  showLink(null);
  refill(identity, null, () => null);
  fill(tabs);
  document.title = "Rowecell";
  askForToken(page, {
    place: "console",
    path: "console",
    hint: "One token lets you watch, and another lets you operate. Ask whoever started the console.",
    opened(answer) {
      about = answer;
      route();
    },
  });
}

function showRuns(current) {
  const screen = runsScreen(about);
  showTabs([], "Runs");
  fill(page, screen.element);
  const look = async () => {
    const reply = await get("runs").catch((error) => ({ error }));
    if (!current()) return;
    showLink(reply.error);
    if (reply.runs) screen.update(reply.runs);
  };
  stop = repeat(look, 2000);
}

async function showSetup(current) {
  showTabs([], "Set-up");
  fill(page);
  const element = await setupScreen(about);
  if (current()) fill(page, element);
}

function showRun(name, screenName, current) {
  const [title, make] = SCREENS[screenName];
  const changed = () => {
    if (!current()) return;
    if (run.status) {
      if (!parts.length) {
        parts.push(notices(run), make(run));
        fill(
          page,
          parts.map((part) => part.element),
        );
      }
      showIdentity(run);
      for (const part of parts) part.update();
    }
    showLink(run.lost, run);
  };
  const [run, parts] = [new Run(name, about, changed), []];
  stop = run.stop;
  showTabs(
    Object.entries(SCREENS).map(([key, [text]]) => [`#/run/${encodeURIComponent(name)}/${key}`, text]),
    title,
  );
  fill(page, h("p", { class: "aside" }, "Opening the run…"));
}

function showIdentity({ status, lost, over }) {
  const word = lost && !over ? "unknown" : status.status;
  const alarmed = status.alarms.some((alarm) => !alarm.acknowledged);
  refill(identity, [status.id, word], () => [
    h("strong", {}, words(status.specimen)),
    h("span", { class: "rig" }, words(status.rig)),
    status.simulated && pill("simulated"),
    pill(word),
    h("time", { title: "Time since the start" }),
  ]);
  identity.querySelector("time").textContent = clock(status.time_s);
  // A tab in the background still shows that it wants someone.
  const call = lost && !over ? "NO CONNECTION" : alarmed ? "ALARM" : status.prompt ? "YOUR TURN" : word;
  document.title = `${call} · ${status.specimen} · Rowecell`;
}

addEventListener("hashchange", route);
route();

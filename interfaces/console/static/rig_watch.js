// A free rig as this page sees it. The server holds its ports only while a page keeps looking.

import { NO_ANSWER, post, repeat } from "./api.js";
import { fillIfChanged, h } from "./dom.js";
import { bullets, button, confirmFirst, userText } from "./widgets.js";

const LOOK_PERIOD_MS = 700;
const LOST = "The console does not answer, so nothing here is known to be up to date. Trying again…";

export class RigWatch {
  view = { is_live: false, problems: [], job: null, occupant: null };
  notices = h("div", { role: "status" });
  #path;
  #onChange;
  #lastAsked = 0;
  #lastAnswered = 0;

  constructor(path, onChange) {
    this.#path = path;
    this.#onChange = onChange;
  }

  start() {
    this.stop = repeat(() => this.#lookIfWanted(), LOOK_PERIOD_MS);
  }

  get isBusy() {
    return Boolean(this.view.job && !this.view.job.is_over);
  }

  get isReady() {
    return this.view.is_live && !this.isBusy;
  }

  // A hidden page lets the ports go, unless a job would be stopped for want of it.
  async #lookIfWanted() {
    if (!document.hidden || this.isBusy) await this.look();
  }

  async look() {
    const turn = ++this.#lastAsked;
    const view = await post(`${this.#path}/look`).catch((error) => ({
      ...this.view,
      is_live: false,
      problems: error.code === NO_ANSWER ? [LOST] : error.problems,
    }));
    if (turn < this.#lastAnswered) return;
    this.#lastAnswered = turn;
    const isTryingAgain = !view.is_live && !view.occupant && view.problems.length === 0;
    if (isTryingAgain && !this.view.is_live) view.problems = this.view.problems;
    this.view = view;
    const { occupant, problems, is_live: isLive } = view;
    fillIfChanged(this.notices, [occupant, problems, isLive], () => [
      occupant && this.#occupiedNotice(occupant),
      bullets(problems, "problems"),
      !isLive && !occupant && problems.length === 0 && h("p", { class: "aside" }, "Reading the instruments…"),
    ]);
    this.#onChange();
  }

  async act(action, body) {
    try {
      return await post(`${this.#path}/${action}`, body);
    } finally {
      await this.look();
    }
  }

  #occupiedNotice({ run, folder, has_controller: hasController }) {
    const state = hasController ? " has this rig." : " was interrupted, and its specimen may be in the cell.";
    const text = [h("strong", {}, "The rig is not free."), " The test ", userText(run ?? folder), state];
    return h(
      "div",
      { class: "notice warn" },
      h("p", {}, text),
      run && h("a", { class: "button", href: `#/run/${encodeURIComponent(run)}/live` }, "Go to the test"),
      !hasController && button("The cell is empty…", () => this.#confirmEmptied(run ?? folder)),
    );
  }

  #confirmEmptied(name) {
    const consequence = " can then no longer be carried on: calibrating or flushing would ruin its specimen.";
    confirmFirst({
      title: "Has the specimen been taken out?",
      body: h("p", {}, "The test ", userText(name), consequence),
      verb: "It has been taken out",
      danger: true,
      work: () => this.act("emptied"),
    });
  }
}

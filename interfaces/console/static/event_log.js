// A run's log: the newest page, or an older one that the user has turned back to. The page never grows.

import { Follower } from "./api.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { formatClock, formatTimeOfDay } from "./format.js";
import { button, userText } from "./widgets.js";

export class EventLog {
  #run;
  #beforeId = null; // null on the newest page
  #pages = new Follower((page) => this.#draw(page));
  #list = h("ol", { class: "log", "aria-label": "Event log", tabindex: 0 });
  #buttons = h("div", { class: "row end" });

  constructor(run) {
    this.#run = run;
    this.element = h("div", {}, this.#list, this.#buttons);
  }

  update() {
    const path = `${this.#run.path}/events`;
    if (this.#beforeId === null) this.#pages.follow(path, this.#run.status.last_event);
    else this.#pages.follow(`${path}?before=${this.#beforeId}`);
  }

  #turnTo(beforeId) {
    this.#beforeId = beforeId;
    this.update();
  }

  #draw({ events, more }) {
    const ids = events.map((event) => event.id);
    fillIfChanged(this.#list, ids, () => events.map(logLine).reverse());
    fill(
      this.#buttons,
      this.#beforeId !== null && button("Newest", () => this.#turnTo(null)),
      more && button("Earlier", () => this.#turnTo(ids[0])),
    );
  }
}

function logLine(event) {
  const time = h("time", {}, formatClock(event.time_s), h("small", {}, formatTimeOfDay(event.unix_s)));
  return h("li", { class: `event-${event.kind}` }, time, userText(event.text));
}

// One run as this page knows it: its status, and the way to ask it for an action.

import { get, post, repeat } from "./api.js";
import { nowUnixS } from "./format.js";
import { remembered } from "./storage.js";
import { toast } from "./widgets.js";

const STATUS_PERIOD_MS = 1000;

export function hasEnded(state) {
  return state === "complete" || state === "aborted";
}

export function hasController(state) {
  return state === "running" || state === "held";
}

export class Run {
  status = null;
  lost = null; // the error, while the server cannot be reached
  heardUnixS = null;
  #onChange;
  #lastAsked = 0;
  #lastAnswered = 0;

  // `site` is the answer to /api/console.
  constructor(name, site, onChange) {
    this.site = site;
    this.path = `runs/${encodeURIComponent(name)}`;
    this.#onChange = onChange;
    this.stop = repeat(() => this.refresh(), STATUS_PERIOD_MS);
  }

  get over() {
    return hasEnded(this.status.status);
  }

  get stale() {
    return Boolean(this.lost) || this.status.stale || !hasController(this.status.status);
  }

  get controllable() {
    return this.site.role === "control" && !this.lost;
  }

  // It changes with the results, and is empty until there are any.
  get resultsVersion() {
    return this.status.results.version;
  }

  async refresh() {
    const turn = ++this.#lastAsked;
    try {
      const status = await get(`${this.path}/status`);
      if (turn < this.#lastAnswered) return;
      if (this.status && status.id !== this.status.id) {
        // Another run has taken this address. Nothing shown or half typed may carry over to it.
        location.reload();
        return;
      }
      this.#lastAnswered = turn;
      this.status = status;
      this.lost = null;
      this.heardUnixS = nowUnixS();
    } catch (error) {
      this.lost = error;
    }
    this.#onChange();
  }

  async act(action, details = {}) {
    try {
      const reply = await post(`${this.path}/actions/${action}`, { by: remembered("operator"), ...details });
      toast(reply.told);
    } finally {
      await this.refresh();
    }
  }
}
